package secrets

import (
	"encoding/binary"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// patternRules finds a policy's pattern as Go reads it, and in other alphabets as Agent Assembly does,
// to which \w, \d, \s and \b are Unicode. The second is apart so that ASCII text does not pay for it.
func patternRules(pattern string) []*rule {
	rules := []*rule{patternRule(regexp.MustCompile(pattern), nil)}
	wide := widen(pattern)
	compiled, err := regexp.Compile(wide)
	if wide == pattern || err != nil {
		return rules
	}
	plain := strings.TrimPrefix(pattern, "(?i)")
	startsWord, endsWord := strings.HasPrefix(plain, `\b`), strings.HasSuffix(plain, `\b`)
	r := patternRule(compiled, func(text []byte, at span) bool {
		return !isASCII(text[at.lo:at.hi]) && (!startsWord || isBoundary(text, at.lo)) && (!endsWord || isBoundary(text, at.hi))
	})
	if !r.alphabet.meets(nonASCII) {
		return rules
	}
	if tree, _ := syntax.Parse(wide, syntax.Perl); required(tree).frequency() > rareEnough {
		r.anchorOn(choice{{leadBytes(tree)}}) // each match that it adds has a wide character
	}
	find := r.find
	r.find = func(text []byte) []hit {
		if isASCII(text) {
			return nil
		}
		return find(text)
	}
	return append(rules, r)
}

func patternRule(pattern *regexp.Regexp, accept func(text []byte, at span) bool) *rule {
	r := newRule(KindCustom, fromPolicy, pattern.String())
	r.roams = true
	r.find = func(text []byte) (hits []hit) {
		for _, at := range pattern.FindAllIndex(text, -1) {
			if found := (span{at[0], at[1]}); accept == nil || accept(text, found) {
				hits = append(hits, hit{whole: found, secret: found})
			}
		}
		return hits
	}
	return r
}

// leadBytes returns the first bytes of the characters beyond ASCII that a pattern can match.
func leadBytes(re *syntax.Regexp) (leads byteSet) {
	lead := func(c rune) int { return int(string(max(c, utf8.RuneSelf))[0]) }
	switch re.Op {
	case syntax.OpCharClass:
		for pair := range slices.Chunk(re.Rune, 2) {
			if pair[1] >= utf8.RuneSelf {
				leads = leads.or(rangeOf(lead(pair[0]), lead(pair[1])))
			}
		}
	case syntax.OpLiteral, syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		if alphabet, _ := extent(re); alphabet.meets(nonASCII) {
			leads = rangeOf(lead(utf8.RuneSelf), lead(unicode.MaxRune))
		}
	}
	for _, sub := range re.Sub {
		leads = leads.or(leadBytes(sub))
	}
	return leads
}

var wideClasses = map[byte]string{'w': `\p{L}\p{M}\p{Nd}\p{Nl}\p{Pc}`, 'd': `\p{Nd}`, 's': `\s\x{85}\p{Z}`}

// widen writes out the Unicode classes, and takes out \b, which Go has only for ASCII.
func widen(pattern string) string {
	var out strings.Builder
	classStart := -1 // where the members of an open [class] begin
	for i := 0; i < len(pattern); i++ {
		rest := pattern[i:]
		size := 1
		switch {
		case strings.HasPrefix(rest, `\Q`):
			quoted, _, _ := strings.Cut(rest, `\E`)
			size = len(quoted)
		case rest[0] == '\\':
			out.WriteString(widenEscape(rest[1], classStart >= 0))
			i++
			continue
		case classStart >= 0 && strings.HasPrefix(rest, "[:"):
			size = strings.Index(rest, ":]") + len(":]")
		case classStart < 0 && rest[0] == '[':
			classStart = i + len(rest) - len(strings.TrimPrefix(rest[1:], "^"))
		case rest[0] == ']' && i > classStart:
			classStart = -1
		}
		out.WriteString(rest[:size])
		i += size - 1
	}
	return out.String()
}

func widenEscape(letter byte, inClass bool) string {
	members, negated := wideClasses[letter|0x20], letter < 'a'
	switch {
	case letter == 'b' && !inClass:
		return "(?:)"
	case members == "" || letter < 'A' || inClass && negated:
		return string([]byte{'\\', letter})
	case inClass:
		return members
	case negated:
		return "[^" + members + "]"
	}
	return "[" + members + "]"
}

func isASCII(text []byte) bool { return asciiPrefix(text) == len(text) }

// asciiPrefix returns how many bytes come before the first that is not ASCII.
func asciiPrefix(text []byte) (n int) {
	const step, topBits = 32, 0x8080808080808080
	le := binary.LittleEndian
	for ; n+step <= len(text); n += step {
		if block := text[n : n+step]; (le.Uint64(block)|le.Uint64(block[8:])|le.Uint64(block[16:])|le.Uint64(block[24:]))&topBits != 0 {
			break
		}
	}
	for n < len(text) && text[n] < utf8.RuneSelf {
		n++
	}
	return n
}

func isBoundary(text []byte, at int) bool {
	isWord := func(c rune, _ int) bool {
		return unicode.In(c, unicode.L, unicode.M, unicode.Nd, unicode.Nl, unicode.Pc)
	}
	return isWord(utf8.DecodeLastRune(text[:at])) != isWord(utf8.DecodeRune(text[at:]))
}
