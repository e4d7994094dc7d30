package secrets

import (
	"iter"
	"math/bits"
)

type span struct{ lo, hi int }

type byteSet [4]uint64

func setOf(members string) (s byteSet) {
	for _, b := range []byte(members) {
		s.add(b)
	}
	return s
}

func rangeOf(lo, hi int) (s byteSet) {
	for b := lo; b <= hi; b++ {
		s.add(byte(b))
	}
	return s
}

func (s *byteSet) add(b byte)      { s[b>>6] |= 1 << (b & 63) }
func (s *byteSet) has(b byte) bool { return s[b>>6]>>(b&63)&1 != 0 }

func (s byteSet) or(t byteSet) byteSet {
	return byteSet{s[0] | t[0], s[1] | t[1], s[2] | t[2], s[3] | t[3]}
}

func (s byteSet) meets(t byteSet) bool { return s[0]&t[0]|s[1]&t[1]|s[2]&t[2]|s[3]&t[3] != 0 }

func (s byteSet) members() iter.Seq[byte] {
	return func(yield func(byte) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(byte(i<<6 + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}

// count returns how many bytes of text are members.
func (s *byteSet) count(text []byte) (n int) {
	for _, b := range text {
		if s.has(b) {
			n++
		}
	}
	return n
}

// widen grows a span over members, by at most limit bytes each way.
func (s *byteSet) widen(text []byte, at span, limit int) span {
	for floor := max(at.lo-limit, 0); at.lo > floor && s.has(text[at.lo-1]); {
		at.lo--
	}
	for ceiling := min(at.hi+limit, len(text)); at.hi < ceiling && s.has(text[at.hi]); {
		at.hi++
	}
	return at
}

func (s byteSet) inverse() byteSet { return byteSet{^s[0], ^s[1], ^s[2], ^s[3]} }

var (
	digits    = rangeOf('0', '9')
	uppers    = rangeOf('A', 'Z')
	lowers    = rangeOf('a', 'z')
	alnums    = digits.or(uppers).or(lowers)
	hexDigits = digits.or(setOf("abcdefABCDEF"))
	nonASCII  = rangeOf(0x80, 0xff)
	anyByte   = rangeOf(0, 0xff)
	// tokenBytes are those of both base64 alphabets, which nearly every token is made of.
	tokenBytes = alnums.or(setOf("+/-_"))
	// oftenEscaped are the bytes that ordinary JSON encoders escape.
	oftenEscaped = rangeOf(0, 0x1f).or(nonASCII).or(setOf(`"\<>&'`))
)

// frequency guesses how often a byte of source code or prose is a member. Digits and
// capitals come in runs, so a whole class tells less than its share of text suggests.
func (s byteSet) frequency() (sum float64) {
	const classSize, classFrequency = 8, 0.25
	size := 0
	for i, word := range s {
		size += bits.OnesCount64(word)
		for ; word != 0; word &= word - 1 {
			sum += byteFrequency[i<<6+bits.TrailingZeros64(word)]
		}
	}
	if size >= classSize {
		sum = max(sum, classFrequency)
	}
	return min(sum, 1)
}

var byteFrequency = func() (table [256]float64) {
	for _, class := range []struct {
		set byteSet
		f   float64
	}{
		{anyByte, 0.0003}, {uppers, 0.002}, {digits, 0.003}, {lowers, 0.01}, {setOf(`"\/.,()=:_-`), 0.008},
		{setOf("etaoinsr\n\t"), 0.045}, {setOf(" "), 0.15},
	} {
		for b := range class.set.members() {
			table[b] = class.f
		}
	}
	return table
}()
