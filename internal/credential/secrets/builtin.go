package secrets

import (
	"bytes"
	"strings"
	"sync"

	"aa-proxy/egress"
	"aa-proxy/internal/base/lazy"
)

type builtinRules struct {
	all      []*rule
	nearRuns *gramIndex // anchors that are looked for only in and before a run of token bytes
	unrun    []anchor   // anchors of formats that need not hold such a run
	bare     []*rule
}

var builtin = sync.OnceValue(func() *builtinRules {
	b := &builtinRules{nearRuns: new(gramIndex)}
	for _, f := range formats {
		b.add(f.compile(), f.traits)
	}
	for _, p := range pairs {
		b.add(p.compile(), p.traits)
	}
	for _, family := range [][]*rule{pemRules(), urlRules()} {
		b.all = append(b.all, family...)
		b.unrun = append(b.unrun, family[0].anchors...)
	}
	return b
})

func (b *builtinRules) add(r *rule, t traits) {
	if b.all = append(b.all, r); t&bare != 0 {
		b.bare = append(b.bare, r)
		return
	}
	for _, a := range r.anchors {
		if t&short != 0 || !b.nearRuns.add(a) {
			b.unrun = append(b.unrun, a)
		}
	}
}

// mayBeBare reports whether a run is cut as a bare format is: Discord's 24.6.27, or Mailgun's 32-8-8.
func mayBeBare(text []byte, run span) bool {
	const middle, group = len(".123456"), len("-12345678")
	size := run.hi - run.lo
	return size >= 24 && run.hi+middle < len(text) && text[run.hi] == '.' && text[run.hi+middle] == '.' ||
		size >= 50 && text[run.hi-group] == '-' && text[run.hi-2*group] == '-' && hexDigits.count(text[run.hi-50:run.hi]) == 48
}

type traits uint16

const (
	roams    traits = 1 << iota // see rule.roams
	inPath                      // see rule.inPath
	gateways                    // see rule.gateways
	mixed                       // names can look like it, so it must mix digits and letters, or both cases
	general                     // a vendor's own format wins over it
	short                       // it may hold no run of minRun token bytes
	random                      // it must have plenty of both cases
	alone                       // it must not be a part of a longer name or a path, as in cache-key-...
	bare                        // it has no literal text, so mayBeBare must know it
	handedOn                    // see rule.handedOn
)

// A format is one shape of one kind. If its pattern has a group, that is the secret and the rest is context.
type format struct {
	kind, pattern string
	homes         string // globs, with spaces between
	traits        traits
	source        source
}

// distinctPrefix is the length of a literal prefix that random base64 is unlikely to contain.
const distinctPrefix = 6

// wordStart also accepts a terminal's color code, and a protobuf length that happens to be a letter.
const (
	wordStart   = `(?:^|[^A-Za-z0-9]|\x1b\[[0-9;]*[mK]|[\x00-\x1f][A-Z0-9])`
	maxColorLen = 24
)

// newRule derives all but find, with the anchors of a pattern.
func (f format) newRule(pattern string) *rule {
	r := newRule(f.kind, fromVendor, pattern)
	r.roams, r.inPath, r.gateways, r.handedOn = f.traits&roams != 0, f.traits&inPath != 0, f.traits&gateways != 0, f.traits&handedOn != 0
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
	return r
}

var joiners = setOf("-_/")

// isJoined takes a hyphen that follows no word for a diff's mark or a list's.
func isJoined(text []byte, at span) bool {
	return at.hi < len(text) && joiners.has(text[at.hi]) ||
		at.lo > 0 && joiners.has(text[at.lo-1]) && (text[at.lo-1] != '-' || at.lo > 1 && alnums.has(text[at.lo-2]))
}

// accepts makes the checks that a pattern cannot.
func (f format) accepts(text []byte, at span) bool {
	secret := text[at.lo:at.hi]
	switch {
	case at.hi < len(text) && alnums.has(text[at.hi]) && alnums.has(text[at.hi-1]):
		return false
	case f.traits&alone != 0 && isJoined(text, at):
		return false
	}
	return (f.traits&mixed == 0 || isMixed(secret)) && (f.traits&random == 0 || isRandom(secret)) &&
		(f.kind != kindJWT || !isPublicToken(secret))
}

func (f format) compile() *rule {
	r := f.newRule(f.pattern)
	r.distinct = strings.IndexAny(f.pattern, `[(\{?`) >= distinctPrefix

	// A short prefix must start a word: "task-list" holds "sk-".
	pattern := wordStart + `(` + f.pattern + `)`
	r.alphabet, r.longest = r.alphabet.or(alnums).or(setOf("[;-")), r.longest+maxColorLen
	if r.distinct || strings.HasPrefix(f.pattern, "(?i") {
		pattern = `(` + f.pattern + `)`
	}
	re := lazy.Regexp(pattern)
	r.find = func(text []byte) (hits []hit) {
		for _, groups := range re().FindAllSubmatchIndex(text, -1) {
			at := secretGroup(groups[2:], 0)
			if f.accepts(text, at) && !isExample(text[at.lo:at.hi], re().Match) {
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

// isRandom is true of nearly all values that are drawn from both cases, and of few names or paths.
func isRandom(value []byte) bool {
	nUppers, nLowers := uppers.count(value), lowers.count(value)
	return 10*nUppers >= len(value) && 10*nLowers >= len(value) && !bytes.Contains(value, []byte("AAAAA")) && !isWords(value)
}

// isWords reports whether most of a value is runs of small letters with vowels in them.
func isWords(value []byte) bool {
	inWords := 0
	for _, run := range bytes.FieldsFunc(value, func(r rune) bool { return r < 'a' || r > 'z' }) {
		if len(run) >= 3 && 4*vowels.count(run) >= len(run) {
			inWords += len(run)
		}
	}
	return 5*inWords > 3*len(value)
}
