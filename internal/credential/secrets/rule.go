package secrets

import (
	"bytes"
	"regexp/syntax"

	"github.com/cloudflare/ahocorasick"

	"aa-proxy/egress"
)

// An origin ranks rules: where matches overlap, the lowest names the secret.
type origin uint8

const (
	fromVendor origin = iota
	fromShape         // built in, but less telling than a vendor's own prefix
	fromKnown
	fromFile
	fromPolicy
	fromName
)

type rule struct {
	kind   string
	origin origin
	label  []byte

	anchors  []anchor
	alphabet byteSet // bytes that a match can hold
	longest  int
	needs    stretch
	find     func(text []byte) []hit
	// worthWindow, if set, is a quick test that spares most anchors a window.
	worthWindow func(text []byte, anchorAt int) bool
	// keywords, if set, must occur in the text for a match to count.
	keywords *ahocorasick.Matcher
	// distinct says that the rule does not match random base64 by chance.
	distinct bool

	homes  egress.Allowlist
	roams  bool // anyone may run its service, so it has no fixed home
	inPath bool // its service takes it in the URL's path
	// gateways says that anyone's gateway or service may issue keys of this shape.
	gateways bool
	// handedOn says that its vendor's services take it anywhere in a request, to act for the sender.
	handedOn bool
	// variables are those of the environment that hold a known secret.
	variables []string
}

// A hit is what a rule found in a window.
type hit struct {
	whole, secret span
	as            *rule // set by a rule that finds several kinds
	url           urlFacts
}

// newRule derives all but find from a pattern that is known to be valid.
func newRule(kind string, from origin, pattern string) *rule {
	r := &rule{kind: kind, origin: from, label: []byte(Label(kind))}
	re, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		panic(err)
	}
	r.alphabet, r.longest = extent(re)
	r.needs = longestStretch(re)
	r.anchorOn(required(re))
	return r
}

func (r *rule) anchorOn(c choice) {
	r.anchors = nil
	for _, s := range c {
		r.anchors = append(r.anchors, newAnchor(s, r, noLayer))
	}
}

func literalRule(k Known) *rule {
	value := []byte(k.Value)
	r := &rule{
		kind: k.Kind, origin: fromKnown, label: []byte(Label(k.Kind)),
		alphabet: setOf(k.Value), longest: len(value), distinct: true, roams: k.Kind != KindInjected, variables: k.Variables,
	}
	r.anchorOn(required(&syntax.Regexp{Op: syntax.OpLiteral, Rune: []rune(k.Value)}))
	r.find = func(text []byte) (hits []hit) {
		for at := 0; ; {
			i := bytes.Index(text[at:], value)
			if i < 0 {
				return hits
			}
			found := span{at + i, at + i + len(value)}
			hits, at = append(hits, hit{whole: found, secret: found}), found.hi
		}
	}
	return r
}

// reach returns all that a match round text[at] could cover. It does not walk back over seen.
// An escape is taken in whatever it stands for, since too wide a window costs only time.
func (r *rule) reach(text []byte, at int, seen span) span {
	lo := at
	for room := r.longest; lo > 0 && room > 0 && (lo >= seen.hi || lo <= seen.lo); room-- {
		if start := escapeStart(text, lo-1); text[start] == '\\' {
			lo = start
		} else if r.alphabet.has(text[lo-1]) {
			lo--
		} else {
			break
		}
	}
	return span{lo, r.reachRight(text, at, r.longest)}
}

func (r *rule) reachRight(text []byte, at, room int) int {
	for ; at < len(text) && room > 0; room-- {
		switch {
		case text[at] == '\\':
			at = escapeEnd(text, at+1)
		case r.alphabet.has(text[at]):
			at++
		default:
			return at
		}
	}
	return at
}

// edges says at which ends a window was cut from longer text. A match that touches
// such an end may be a part of something else; a real one has a window of its own.
type edges struct{ left, right bool }

// match runs the rule on text as it stands, and again with its backslash escapes undone.
func (r *rule) match(text []byte, cut edges, depth int) []Match {
	matches := r.matchAsIs(text, cut)
	if depth < maxDepth && hasEscape(text) {
		matches = append(matches, r.matchUnescaped(text, cut, depth)...)
	}
	return matches
}

func (r *rule) matchUnescaped(text []byte, cut edges, depth int) []Match {
	if !hasEscape(text) {
		return r.matchAsIs(text, cut)
	}
	decoded := unescape(text)
	return decoded.liftEscaped(text, r.match(decoded.text, cut, depth+1))
}

func (r *rule) matchAsIs(text []byte, cut edges) (matches []Match) {
	if !r.needs.occursIn(text) {
		return nil
	}
	for _, h := range r.find(text) {
		at := h.secret
		if r.origin >= fromFile && (cut.left && at.lo == 0 || cut.right && at.hi == len(text)) {
			continue
		}
		// Half an escape would break JSON held in this text; the unescaped reading has the right ends.
		if r.origin == fromPolicy && insideEscape(text, at.lo) {
			continue
		}
		if _, isHex := hexValue(text[at.lo:min(at.lo+2, at.hi)]); isHex && r.origin == fromPolicy && at.lo > 0 && text[at.lo-1] == '%' {
			at.lo-- // nor may half a percent escape stay
		}
		if r.origin != fromKnown && insideEscape(text, at.hi) {
			at.hi = escapeStart(text, at.hi)
		}
		if at.lo >= at.hi {
			continue
		}
		as := r
		if h.as != nil {
			as = h.as
		}
		m := Match{
			Kind: as.kind, Start: at.lo, End: at.hi, rule: as, with: as.label, url: h.url,
			Fingerprint: fingerprint(text[h.whole.lo:h.whole.hi], at.hi-at.lo < guessableLength),
		}
		if r.origin == fromKnown {
			m.known = r
		}
		matches = append(matches, m)
	}
	return matches
}
