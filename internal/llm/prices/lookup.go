package prices

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"aa-proxy/internal/base/money"
)

var builtIn = sync.OnceValue(func() *catalogue { return readCatalogue(additions + generated) })

// No model has a longer name, so those are neither matched nor cached.
const maxName = 512

type query struct {
	host, model, alias string
	local              bool
}

// A match is the answer to a query.
type match struct {
	model     *model
	source    Source
	maxOutput int64 // 0 if it is not known
}

var freeModel = &model{prices: []price{{}}}

func (t *Table) lookup(q query) match {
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
	name := strings.ToLower(q.model)
	m.model, m.source = t.search(q, name, strings.ToLower(q.alias))
	m.maxOutput = cmp.Or(m.model.maxOutput, builtInOutputLimit(name))
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.found == nil || len(t.found) >= 1024 {
		t.found = map[query]match{}
	}
	t.found[q] = m
	return m
}

func (t *Table) search(q query, names ...string) (*model, Source) {
	for _, name := range names {
		for _, m := range t.overrides {
			if m.names.match(name) && (m.hosts == nil || m.hosts.match(q.host)) {
				return m, Listed
			}
		}
	}
	if q.local {
		return freeModel, Local
	}
	for _, name := range names {
		if m := builtIn().search(q.host, spellings(name)); m != nil {
			return m, Listed
		}
	}
	for _, name := range names {
		for _, spelled := range spellings(name)[1:] {
			if m := builtIn().dearestNamed(spelled); m != nil {
				return m, SameName
			}
		}
	}
	return cmp.Or(t.unknown, unknownModel), Unknown
}

// dearestNamed looks at every provider's models, without their "vendor/". That one gives a model away says nothing of another.
func (c *catalogue) dearestNamed(name string) (dearest *model) {
	var highest money.USD
	for _, p := range c.providers {
		for _, l := range p.models {
			if !slices.ContainsFunc(l.names, func(listed string) bool { return withoutVendor(listed) == name }) {
				continue
			}
			m, _ := l.model()
			now := m.priceAt("", time.Now())
			if sum := now.amount(input, 0) + now.amount(output, 0); sum > highest {
				dearest, highest = m, sum
			}
		}
	}
	return dearest
}

// IsKnownModel reports whether the built-in table has a model of this name, at any provider.
func IsKnownModel(name string) bool {
	return name != "" && builtInOnly.lookup(query{model: name}).source != Unknown
}

var builtInOnly Table

// HasPrices reports whether the built-in table has a provider at a canonical host.
func HasPrices(host string) bool {
	return slices.ContainsFunc(builtIn().providers, func(p *provider) bool { return p.hosts.match(host) })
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
	variant        = regexp.MustCompile(`(:(online|nitro|floor|exacto|thinking|extended)|[:-]cloud)+$`)
)

func withoutVendor(name string) string { return name[strings.LastIndexByte(name, '/')+1:] }

// spellings returns a name, then ever plainer forms of it: without a gateway's "vendor/" and
// ":variant", without Bedrock's region and version, and without a snapshot date.
func spellings(name string) []string {
	whole := variant.ReplaceAllString(name, "")
	bare := withoutVendor(whole)
	plain := strings.Replace(bedrockAffixes.ReplaceAllString(bare, ""), "@", "-", 1)
	if strings.HasSuffix(name, "cloud") {
		plain = strings.Replace(plain, ":", "-", 1) // Ollama's gpt-oss:120b is others' gpt-oss-120b
	}
	return []string{name, whole, bare, plain, snapshotDate.ReplaceAllString(plain, "")}
}
