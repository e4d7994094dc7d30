package named

import (
	"bytes"
	"strings"

	"aa-proxy/internal/base/lazy"
)

var (
	dataStarts = lazy.Regexp(`( *)"?\b(data|stringData)"?: *\{?$`)
	dataEntry  = lazy.Regexp(`( *)"?([\w.-]+)"?: +\S`)
	// openEntries hold what a model needs to see, and nobody keeps from it.
	openEntries = words(`user username host hostname port database db name namespace region crt type kind version url`)
)

// readManifest offers the data of the Kubernetes Secret whose kind is stated at text[at]. That may come before the data or after it.
func (f *Finder) readManifest(at int) {
	const reach = 8 << 10
	if at < f.manifestEnd {
		return
	}
	from := max(at-reach, f.manifestEnd)
	for _, boundary := range []string{"apiVersion", "---"} {
		if i := bytes.LastIndex(f.text[from:at], []byte(boundary)); i >= 0 {
			from += i
		}
	}
	c, indent, encoded := f.at(from), -1, false
	for more := true; more && c.at < at+reach; {
		start := c
		var line string
		line, more = c.line()
		f.manifestEnd = start.at
		isNext := start.at > at && (strings.HasSuffix(line, "---") || strings.Contains(line, "kind:") || strings.Contains(line, `"kind":`))
		start, line = start.plus(gutterOf(line)), line[gutterOf(line):]
		entry := dataEntry().FindStringSubmatchIndex(line)
		switch opens := dataStarts().FindStringSubmatch(line); {
		case isNext:
			return
		case opens != nil:
			indent, encoded = len(opens[1]), opens[2] == "data"
		case indent < 0 || entry == nil && !strings.HasSuffix(line, ":") && !strings.HasSuffix(line, "{"):
		case entry == nil || entry[3]-entry[2] <= indent:
			indent = -1
		default:
			f.offerEntry(line[entry[4]:entry[5]], start.plus(entry[1]-1), encoded)
		}
	}
}

var base64Value = lazy.Regexp(`^[A-Za-z0-9+/]{6,}={0,2}$`)

func (f *Finder) offerEntry(key string, c cursor, encoded bool) {
	last, _ := lastWord(key)
	v := c.readValue("")
	switch v.form = spaced; {
	case openEntries[last] && (!encoded || last != "url"):
	case encoded && base64Value().MatchString(v.text):
		f.add(v)
	default:
		f.offer(name{text: strings.ToUpper(key), promise: token}, v)
	}
}
