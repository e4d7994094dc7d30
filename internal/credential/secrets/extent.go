package secrets

import (
	"regexp/syntax"
	"unicode/utf8"
)

// extent returns the set of bytes that a match can hold, and its greatest length.
func extent(re *syntax.Regexp) (alphabet byteSet, longest int) {
	for _, sub := range re.Sub {
		set, n := extent(sub)
		alphabet = alphabet.or(set)
		if re.Op == syntax.OpAlternate {
			longest = max(longest, n)
		} else {
			longest = min(longest+n, unbounded-1)
		}
	}
	switch re.Op {
	case syntax.OpLiteral:
		for _, r := range re.Rune {
			alphabet = alphabet.or(runeBytes(r, re.Flags))
		}
		longest = len(re.Rune)
	case syntax.OpCharClass:
		alphabet, longest = classBytes(re.Rune), 1
	case syntax.OpAnyChar:
		alphabet, longest = anyByte, 1
	case syntax.OpAnyCharNotNL:
		alphabet, longest = setOf("\n").inverse(), 1
	case syntax.OpStar, syntax.OpPlus:
		longest = unbounded - 1
	case syntax.OpRepeat:
		if longest = int(min(int64(longest)*int64(re.Max), unbounded-1)); re.Max < 0 {
			longest = unbounded - 1
		}
	}
	if len(re.Sub) == 0 && alphabet.meets(nonASCII) {
		longest *= utf8.UTFMax
	}
	return alphabet, longest
}

// A stretch is a run of length bytes, all from one set.
type stretch struct {
	set    byteSet
	length int
}

// longestStretch returns a stretch that every match holds. Looking for it is far
// cheaper than running a pattern that starts with a common word, such as "token".
func longestStretch(re *syntax.Regexp) (longest stretch) {
	switch re.Op {
	case syntax.OpRepeat:
		if re.Sub[0].Op == syntax.OpCharClass {
			return stretch{classBytes(re.Sub[0].Rune), re.Min}
		}
	case syntax.OpConcat, syntax.OpCapture:
		for _, sub := range re.Sub {
			if s := longestStretch(sub); s.length > longest.length {
				longest = s
			}
		}
	case syntax.OpAlternate:
		longest.length = unbounded
		for _, sub := range re.Sub {
			s := longestStretch(sub)
			longest = stretch{longest.set.or(s.set), min(longest.length, s.length)}
		}
	}
	return longest
}

func (s *stretch) occursIn(text []byte) bool {
	run := 0
	for i := 0; i < len(text) && run < s.length; i++ {
		if run++; !s.set.has(text[i]) {
			run = 0
		}
	}
	return run >= s.length
}
