package secrets

import (
	"regexp/syntax"
	"slices"
	"unicode"
	"unicode/utf8"
)

// An anchor is a short byte sequence that every match of a rule contains, so the rule runs only near one.
// A gram is its rarest few bytes.
const (
	gramLen         = 4  // bytes that a filter compares
	maxAnchorLen    = 24 // bytes that are compared before a rule runs
	maxAlternatives = 16
	rareEnough      = 1e-3 // hits per byte of text
	unbounded       = 1 << 30
)

// A sequence matches consecutive bytes, each from its own set.
type sequence []byteSet

func literalSequence(literal string) (s sequence) {
	for _, b := range []byte(literal) {
		var set byteSet
		set.add(b)
		s = append(s, set)
	}
	return s
}

func (s sequence) matchesAt(text []byte, at int) bool {
	if at < 0 || at+len(s) > len(text) {
		return false
	}
	for i, b := range text[at : at+len(s)] {
		if !s[i].has(b) {
			return false
		}
	}
	return true
}

// rarest returns the offset of the gram least likely to occur, and how likely it is.
func (s sequence) rarest() (offset int, frequency float64) {
	frequencies := make([]float64, len(s))
	for i, set := range s {
		if i > 0 && set == s[i-1] {
			frequencies[i] = frequencies[i-1]
		} else {
			frequencies[i] = set.frequency()
		}
	}
	frequency = 1
	for i := range max(len(s)-gramLen+1, 1) {
		f := 1.0
		for _, each := range frequencies[i:min(i+gramLen, len(s))] {
			f *= each
		}
		if f < frequency {
			offset, frequency = i, f
		}
	}
	return offset, frequency
}

// A choice is sequences of which at least one must occur.
type choice []sequence

func (c choice) frequency() (sum float64) {
	for _, s := range c {
		_, f := s.rarest()
		sum += f
	}
	return sum
}

func (c choice) then(next choice) (joined choice) {
	for _, a := range c {
		for _, b := range next {
			joined = append(joined, slices.Concat(a, b))
		}
	}
	return joined
}

// required returns what every match of a pattern contains. It prefers bytes that JSON leaves alone.
func required(re *syntax.Regexp) choice {
	best := deriver{avoid: oftenEscaped}.derive(re)
	if best.frequency() > rareEnough {
		if other := (deriver{}).derive(re); other.frequency() < best.frequency()/4 {
			best = other
		}
	}
	for i, s := range best {
		if len(s) == 0 {
			return choice{{anyByte}}
		}
		offset, _ := s.rarest()
		s = s[max(offset-maxAnchorLen/2, 0):]
		best[i] = s[:min(len(s), maxAnchorLen)]
	}
	return best
}

// A deriver walks a pattern from left to right, growing the sequences it is sure of.
type deriver struct {
	avoid         byteSet
	growing, best choice
}

func (d deriver) derive(re *syntax.Regexp) choice {
	d.growing, d.best = choice{nil}, choice{nil}
	d.walk(re)
	d.cut()
	return d.best
}

func (d *deriver) offer(c choice) {
	if c.frequency() < d.best.frequency() {
		d.best = c
	}
}

func (d *deriver) cut() {
	d.offer(d.growing)
	d.growing = choice{nil}
}

func (d *deriver) grow(next choice) {
	if len(d.growing)*len(next) > maxAlternatives || len(d.growing[0]) > 4*maxAnchorLen {
		d.cut()
	}
	d.growing = d.growing.then(next)
}

func (d *deriver) walk(re *syntax.Regexp) {
	if exact := d.exactly(re); exact != nil {
		d.grow(exact)
		return
	}
	switch re.Op {
	case syntax.OpConcat, syntax.OpCapture:
		for _, sub := range re.Sub {
			d.walk(sub)
		}
	case syntax.OpLiteral:
		for _, r := range re.Rune {
			d.walkRune(r, re.Flags)
		}
	case syntax.OpPlus, syntax.OpRepeat:
		d.walkRepeat(re)
	case syntax.OpAlternate:
		d.cut()
		var union choice
		for _, sub := range re.Sub {
			union = append(union, d.derive(sub)...)
		}
		d.offer(union)
	case syntax.OpCharClass:
		// Only the first byte of a wide character has a fixed place.
		if set := classBytes(re.Rune); !set.meets(d.avoid) {
			d.grow(choice{{set}})
		}
		d.cut()
	default:
		d.cut()
	}
}

func (d *deriver) walkRune(r rune, flags syntax.Flags) {
	if exact := d.spellings(r, flags); exact != nil {
		d.grow(exact)
	} else {
		d.cut()
	}
}

// walkRepeat uses the minimum number of repeats twice: they follow what came before, and precede what comes after.
func (d *deriver) walkRepeat(re *syntax.Regexp) {
	fewest := min(re.Min, maxAnchorLen)
	if re.Op == syntax.OpPlus {
		fewest = 1
	}
	if d.exactly(re.Sub[0]) == nil {
		if fewest > 0 {
			d.walk(re.Sub[0])
		}
		d.cut()
		return
	}
	for range fewest {
		d.walk(re.Sub[0])
	}
	d.cut()
	for range min(fewest, gramLen) {
		d.walk(re.Sub[0])
	}
}

// exactly returns all that a pattern can match, or nil if that is not a few short sequences.
func (d *deriver) exactly(re *syntax.Regexp) choice {
	var parts []choice
	switch re.Op {
	case syntax.OpEmptyMatch, syntax.OpWordBoundary, syntax.OpNoWordBoundary,
		syntax.OpBeginLine, syntax.OpEndLine, syntax.OpBeginText, syntax.OpEndText:
	case syntax.OpLiteral:
		for _, r := range re.Rune {
			parts = append(parts, d.spellings(r, re.Flags))
		}
	case syntax.OpCharClass:
		set := classBytes(re.Rune)
		if set.meets(nonASCII.or(d.avoid)) {
			return nil
		}
		return choice{{set}}
	case syntax.OpConcat, syntax.OpCapture:
		for _, sub := range re.Sub {
			parts = append(parts, d.exactly(sub))
		}
	case syntax.OpRepeat:
		if re.Min != re.Max || re.Min > maxAnchorLen {
			return nil
		}
		parts = slices.Repeat([]choice{d.exactly(re.Sub[0])}, re.Min)
	case syntax.OpAlternate, syntax.OpQuest:
		return d.anyOf(re)
	default:
		return nil
	}
	all := choice{nil}
	for _, part := range parts {
		if part == nil || len(all)*len(part) > maxAlternatives || len(all[0]) > 4*maxAnchorLen {
			return nil
		}
		all = all.then(part)
	}
	return all
}

func (d *deriver) anyOf(re *syntax.Regexp) (all choice) {
	if re.Op == syntax.OpQuest {
		all = choice{nil}
	}
	for _, sub := range re.Sub {
		exact := d.exactly(sub)
		if all = append(all, exact...); exact == nil || len(all) > maxAlternatives {
			return nil
		}
	}
	return all
}

func (d *deriver) spellings(r rune, flags syntax.Flags) (all choice) {
	set := runeBytes(r, flags)
	if set.meets(d.avoid) || r == utf8.RuneError {
		return nil
	}
	if r < utf8.RuneSelf {
		return choice{{set}}
	}
	all = choice{literalSequence(string(r))}
	for f := unicode.SimpleFold(r); flags&syntax.FoldCase != 0 && f != r; f = unicode.SimpleFold(f) {
		all = append(all, literalSequence(string(f)))
	}
	return all
}

func runeBytes(r rune, flags syntax.Flags) byteSet {
	if r >= utf8.RuneSelf {
		return nonASCII
	}
	if flags&syntax.FoldCase != 0 {
		return setOf(string([]rune{unicode.ToLower(r), unicode.ToUpper(r)}))
	}
	return setOf(string(r))
}

// classBytes returns the bytes that a class can match. It leaves out the Kelvin sign and
// the long s, which (?i) adds to every range of letters and no token holds.
func classBytes(ranges []rune) (set byteSet) {
	for pair := range slices.Chunk(ranges, 2) {
		lo, hi := pair[0], pair[1]
		set = set.or(rangeOf(int(lo), int(min(hi, utf8.RuneSelf-1))))
		if hi >= utf8.RuneSelf && (lo != hi || lo != '\u212a' && lo != '\u017f') {
			set = set.or(nonASCII)
		}
	}
	return set
}
