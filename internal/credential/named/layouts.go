package named

import (
	"bytes"
	"regexp"
	"strings"
)

// This file has the layouts in which a value does not follow its name at once.

var (
	// nameIs ends the text before a name that is itself a value: of name:, "key":, key= or <key>.
	nameIs = regexp.MustCompile(`(?i)(?:(?:name|key|id)["']?\s{0,20}[:=]\s{0,20}["']?|<(?:key|name|param-name)>)$`)
	// valueIs leads from such a name to its value, over one line break or a comment's two, and what starts the next line.
	valueIs = regexp.MustCompile(`(?i)^(?:["']?,?|</[\w-]+>)(?: \w+="\w*")?>?[ \t\r]*(?:\n[^\n]*#[^\n]*)??(?:\n[^\n]{0,200}?[\s:+-])??` +
		`(?:["']?(?:parameter)?value["']?\s{0,20}[:=]\s{0,20}|<(string|value|param-value)>)`)
	defaultIs = regexp.MustCompile(`^[^{}]*?\sdefault\s*=\s*`)
	kindIs    = regexp.MustCompile(`kind"?: ?["']?$`)
)

// following returns the next characters, as many as a few lines have.
func (c cursor) following() string {
	var text []byte
	for next := c.peek(); next.size > 0 && len(text) < maxLine; next = c.peek() {
		text, c.at = append(text, next.byte), c.at+next.size
	}
	return string(text)
}

// followsMark reports whether only blanks and quotes lie between the cursor and a colon, an equals sign or a tag.
func (c cursor) followsMark() bool {
	for at := c.at - 1; at >= max(c.at-maxWords, 0); at-- {
		if b := c.text[at]; !isOneOf(b, " \"'\\") {
			return isOneOf(b, ":=>") || bytes.Contains(c.text[max(at-len(`\u00`), 0):at], []byte(`u00`))
		}
	}
	return false
}

// mayFollowName reports whether name, key, id, kind or a tag could stand before the mark.
func (c cursor) mayFollowName() bool {
	if !c.followsMark() {
		return false
	}
	at := c.at - 1
	for at > 0 && c.at-at < maxWords && !isLetter(c.text[at]) {
		at--
	}
	return at > 0 && isOneOf(lower(c.text[at]), "eyd") && isOneOf(lower(c.text[at-1]), "meni3")
}

// readPair is for Kubernetes' env, .NET's appSettings, Hadoop's properties and their like. It reports whether it saw one.
func (f *Finder) readPair(n name, before, after cursor) bool {
	if !isOneOf(after.peek().byte, "\"'\r\n,<") || !before.mayFollowName() || !nameIs.MatchString(before.before(48)) {
		return false
	}
	var lead []string
	if ahead := f.text[after.at:min(after.at+2*maxLine, len(f.text))]; after.peek().byte == '<' || bytes.Contains(ahead, []byte("alue")) {
		lead = valueIs.FindStringSubmatch(after.following())
	}
	switch {
	case lead != nil && lead[1] != "":
		f.offer(n, after.moveTo(len(lead[0])).readLiteral("<\n"))
	case lead != nil:
		f.offerNext(n, after.moveTo(len(lead[0])), spaced, "}")
	case isOneOf(after.peek().byte, `"'`) && after.moveTo(1).peek().byte == '>': // <entry key="password">
		f.readElement(n, after.moveTo(1))
	default:
		return false
	}
	return true
}

// readDefault is for Terraform's variable "NAME" { default = ... }.
func (f *Finder) readDefault(n name, c cursor) {
	if lead := defaultIs.FindString(c.following()); lead != "" {
		f.offerNext(n, c.moveTo(len(lead)), spaced, "")
	}
}

var innerValue = regexp.MustCompile(`^\{?\s*(?:\n(?:[^\n]{0,200}?[\s:+-])??(?:["']?\w+["']? *[:=][^\n]{0,80}\n[^\n]{0,200}?[\s:+-])??)?` +
	`["']?(?:value|default|defaultValue)["']? *[:=] *`)

// readInnerValue is for a parameter that is an object, as in "adminPassword": {"value": ...}.
func (f *Finder) readInnerValue(n name, c cursor) {
	if !isOneOf(c.peek().byte, "{\r\n") || !c.hasKeyAhead("value") && !c.hasKeyAhead("Value") && !c.hasKeyAhead("default") {
		return
	}
	if lead := innerValue.FindString(c.following()); lead != "" {
		f.offer(n, c.moveTo(len(lead)).readSetting())
	}
}

// hasKeyAhead reports whether a word is soon given something on its own line.
func (c cursor) hasKeyAhead(word string) bool {
	i := bytes.Index(c.text[c.at:min(c.at+maxLine, len(c.text))], []byte(word))
	if c.at += i + len(word); i < 0 {
		return false
	}
	c.take(quotes)
	c.skip(blanks)
	return c.take(":=") && !isOneOf(c.peek().byte, "=\r\n")
}

func (c cursor) readSetting() value {
	v := c.readValue("}")
	v.form = spaced
	return v
}

var blockEntry = regexp.MustCompile(`^(?:["']?([\w.-]+)["']? *(?:=>|:|= ) *)?`)

// readBlock offers the random values in a list or a map that has a name such as tokens or api_keys.
func (f *Finder) readBlock(n name, c cursor) {
	const mostEntries = 20
	if !strings.HasSuffix(n.last, "s") {
		return
	}
	if c.take("{["); c.skip("\r\n") == 0 {
		return
	}
	for range mostEntries {
		start := c
		line, _ := c.line()
		margin := marginOf(line)
		if strings.HasPrefix(line[margin:], "#") {
			continue
		}
		entry := blockEntry.FindStringSubmatch(line[margin:])
		v := start.moveTo(margin + len(entry[0])).readValue("")
		as := either(n.promise == password && v.looksChosen(), chosen, name{text: n.text, promise: opaque})
		if last, _ := lastWord(entry[1]); aboutWords[last] || !v.quoted && !v.endsLine || !f.offer(as, v) {
			return
		}
	}
}

var (
	cookieAttributes = words(`path domain expires max-age samesite priority`)
	cookieName       = regexp.MustCompile(`^ ?([\w.$%-]+)=`)
)

// readCookies offers each value in a Cookie or Set-Cookie header, or after curl's --cookie. It reports whether it saw one.
func (f *Finder) readCookies(c cursor) (seen bool) {
	c.take(quotes)
	if c.skip(":= ") == 0 {
		return false
	}
	c.take(quotes)
	for ; ; seen = true {
		lead := cookieName.FindStringSubmatch(c.following())
		if lead == nil || isOneOf(c.moveTo(len(lead[0])).peek().byte, "=\r\n\"\x00") && !seen { // the end of base64
			return seen
		}
		v := c.moveTo(len(lead[0])).readUntil("; \r\n'")
		if !cookieAttributes[strings.ToLower(lead[1])] && !strings.HasPrefix(lead[1], "_g") && isRandom(v.text) {
			f.offer(name{promise: token}, v)
		}
		if c.at, f.next = v.end, v.end; !c.take(";") {
			return true
		}
	}
}

var (
	dataStarts = regexp.MustCompile(`( *)"?\b(data|stringData)"?: *\{?$`)
	dataEntry  = regexp.MustCompile(`( *)"?([\w.-]+)"?: +\S`)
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
		start, line = start.moveTo(gutterOf(line)), line[gutterOf(line):]
		entry := dataEntry.FindStringSubmatchIndex(line)
		switch opens := dataStarts.FindStringSubmatch(line); {
		case isNext:
			return
		case opens != nil:
			indent, encoded = len(opens[1]), opens[2] == "data"
		case indent < 0 || entry == nil && !strings.HasSuffix(line, ":") && !strings.HasSuffix(line, "{"):
		case entry == nil || entry[3]-entry[2] <= indent:
			indent = -1
		default:
			f.offerEntry(line[entry[4]:entry[5]], start.moveTo(entry[1]-1), encoded)
		}
	}
}

var base64Value = regexp.MustCompile(`^[A-Za-z0-9+/]{6,}={0,2}$`)

func (f *Finder) offerEntry(key string, c cursor, encoded bool) {
	last, _ := lastWord(key)
	v := c.readValue("")
	switch v.form = spaced; {
	case openEntries[last] && (!encoded || last != "url"):
	case encoded && base64Value.MatchString(v.text):
		f.add(v)
	default:
		f.offer(name{text: strings.ToUpper(key), promise: token}, v)
	}
}

// isHeaderByte reports whether a CSV file's header can hold a byte.
func isHeaderByte(b byte) bool { return isAlnum(b) || b == '_' || b == ' ' || b == ',' }

// column returns the number of commas before the cursor, if the line so far could be a header.
func (c cursor) column() (n int) {
	for at := c.at - 1; at >= max(c.at-maxLine, 0) && isHeaderByte(c.text[at]); at-- {
		if c.text[at] == ',' {
			if n++; c.text[at+1] == ' ' {
				return 0
			}
		}
	}
	return n
}

// readColumn is for a CSV file whose header has the name. It reports whether it saw one.
func (f *Finder) readColumn(n name, before, after cursor) bool {
	if before.at < f.tableEnd && before.at > f.headerEnd || !isOneOf(after.peek().byte, ",\r\n") {
		return false
	}
	column := before.column()
	if column == 0 || column > maxColumns {
		return false
	}
	right, more := after.line()
	if strings.ContainsAny(right, "(){};=") || strings.Contains(right, ", ") {
		return false
	}
	for f.headerEnd = after.at; more; {
		start := after
		var row string
		if row, more = after.line(); strings.Count(row, ",") < column+strings.Count(right, ",") {
			break
		}
		cells := strings.SplitAfterN(row, ",", column+1)
		v := start.moveTo(len(row) - len(cells[column])).readValue(",")
		v.endsLine, f.tableEnd = true, after.at
		f.offer(n, v)
	}
	return f.tableEnd > f.headerEnd
}

const maxColumns = 30
