package prices

import (
	"regexp"
	"strings"
	"sync"
)

var builtIn = sync.OnceValue(func() *catalogue { return readCatalogue(additions + generated) })

// No model has a longer name, so those are neither matched nor cached.
const maxName = 512

type query struct{ host, model, alias string }

// lookup returns nil for an unknown model.
func (t *Table) lookup(q query) *model {
	if len(q.model) > maxName {
		q.model = ""
	}
	if len(q.alias) > maxName {
		q.alias = ""
	}
	t.mu.RLock()
	m, ok := t.found[q]
	t.mu.RUnlock()
	if ok {
		return m
	}
	m = t.search(q.host, strings.ToLower(q.model), strings.ToLower(q.alias))
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.found == nil || len(t.found) >= 1024 {
		t.found = map[query]*model{}
	}
	t.found[q] = m
	return m
}

func (t *Table) search(host string, names ...string) *model {
	for _, name := range names {
		for _, m := range t.overrides {
			if m.names.match(name) && (m.hosts == nil || m.hosts.match(host)) {
				return m
			}
		}
	}
	for _, name := range names {
		if m := builtIn().search(host, spellings(name)); m != nil {
			return m
		}
	}
	return nil
}

// search prefers the price of the host's own provider to that of the model's maker.
func (c *catalogue) search(host string, spellings []string) *model {
	for _, byHost := range []bool{true, false} {
		for _, name := range spellings {
			for _, p := range c.providers {
				if byHost && p.hosts.match(host) || !byHost && p.makes.match(name) {
					if m := p.search(name); m != nil {
						return m
					}
				}
			}
		}
	}
	return nil
}

func (p *provider) search(name string) *model {
	for _, l := range p.models {
		if l.names.match(name) {
			m, _ := l.model() // A test reads every listing.
			return m
		}
	}
	return nil
}

var (
	bedrockAffixes = regexp.MustCompile(`^([a-z-]+\.)?(anthropic|openai)\.|-v\d+:\d+$`)
	snapshotDate   = regexp.MustCompile(`[-@](\d{8}|\d{4}-\d\d-\d\d|latest)$`)
)

// spellings returns a name, then ever plainer forms of it: without a gateway's
// "vendor/", without Bedrock's region and version, and without a snapshot date.
func spellings(name string) []string {
	bare := name[strings.LastIndexByte(name, '/')+1:]
	plain := strings.Replace(bedrockAffixes.ReplaceAllString(bare, ""), "@", "-", 1)
	return []string{name, bare, plain, snapshotDate.ReplaceAllString(plain, "")}
}
