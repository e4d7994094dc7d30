package secrets

import (
	"regexp"
	"strings"
	"sync"

	"aa-proxy/egress"
)

type builtinRules struct {
	all      []*rule
	nearRuns *gramIndex // anchors that are looked for only in and before a run of token bytes
	unrun    []anchor   // anchors of formats that need not hold such a run
}

var builtin = sync.OnceValue(func() *builtinRules {
	b := &builtinRules{nearRuns: new(gramIndex)}
	for _, f := range formats {
		r := f.compile()
		b.all = append(b.all, r)
		for _, a := range r.anchors {
			if f.traits&short != 0 || !b.nearRuns.add(a) {
				b.unrun = append(b.unrun, a)
			}
		}
	}
	for _, family := range [][]*rule{pemRules(), urlRules()} {
		b.all = append(b.all, family...)
		b.unrun = append(b.unrun, family[0].anchors...)
	}
	return b
})

type traits uint8

const (
	roams    traits = 1 << iota // see rule.roams
	inPath                      // see rule.inPath
	gateways                    // see rule.gateways
	mixed                       // names can look like it, so it must mix digits and letters, or both cases
	general                     // a vendor's own format wins over it
	short                       // it may hold no run of minRun token bytes
)

// A format is one shape of one kind. If its pattern has a group, that is the secret and the rest is context.
type format struct {
	kind, pattern string
	homes         string // globs, with spaces between
	traits        traits
}

// distinctPrefix is the length of a literal prefix that random base64 is unlikely to contain.
const distinctPrefix = 6

// wordStart also accepts a terminal's color code, and a protobuf length that happens to be a letter.
const (
	wordStart   = `(?:^|[^A-Za-z0-9]|\x1b\[[0-9;]*[mK]|[\x00-\x1f][A-Z0-9])`
	maxColorLen = 24
)

func (f format) compile() *rule {
	r := newRule(f.kind, fromVendor, f.pattern)
	r.roams, r.inPath, r.gateways = f.traits&roams != 0, f.traits&inPath != 0, f.traits&gateways != 0
	if f.traits&general != 0 {
		r.origin = fromShape
	}
	var globs []egress.Glob
	for pattern := range strings.FieldsSeq(f.homes) {
		glob, err := egress.ParseGlob(pattern)
		if err != nil {
			panic(err)
		}
		globs = append(globs, glob)
	}
	r.homes = egress.NewAllowlist(globs...)
	r.distinct = strings.IndexAny(f.pattern, `[(\{?`) >= distinctPrefix

	// A short prefix must start a word: "task-list" holds "sk-".
	pattern := wordStart + `(` + f.pattern + `)`
	r.alphabet, r.longest = r.alphabet.or(alnums).or(setOf("[;")), r.longest+maxColorLen
	if r.distinct || strings.HasPrefix(f.pattern, "(?i") {
		pattern = `(` + f.pattern + `)`
	}
	re := sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
	r.find = func(text []byte) (hits []hit) {
		for _, groups := range re().FindAllSubmatchIndex(text, -1) {
			at := secretGroup(groups[2:], 0)
			if at.hi < len(text) && alnums.has(text[at.hi]) && alnums.has(text[at.hi-1]) {
				continue
			}
			secret := text[at.lo:at.hi]
			if !isExample(secret, re().Match) && (f.traits&mixed == 0 || isMixed(secret)) && (f.kind != kindJWT || !isPublicToken(secret)) {
				hits = append(hits, hit{whole: at, secret: at})
			}
		}
		return hits
	}
	return r
}

// isMixed reports whether the end of a value looks drawn at random, not made of words.
func isMixed(value []byte) bool {
	tail := value[max(len(value)-64, min(len(value), 4)):]
	nDigits, nUppers, nLowers := digits.count(tail), uppers.count(tail), lowers.count(tail)
	if nDigits > 0 && nUppers+nLowers > 0 {
		return 5*(len(tail)-nDigits-nUppers-nLowers) <= len(tail) && (nUppers > 0 || nDigits > 2)
	}
	return 4*nUppers >= len(tail) && 5*nLowers >= len(tail)
}
