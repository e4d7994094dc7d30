package secrets

import (
	"slices"
)

// A radix is base64 or hex: groups of characters that stand for groups of bytes.
type radix struct {
	chars, bytes int    // in a group
	minChars     int    // characters in a row that must look like text
	firstBit     uint64 // its place in textStates
	alphabet     byteSet
	values       [256]byte
}

const base64Alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"

var (
	base64Radix = newRadix(radix{chars: 4, bytes: 3, minChars: 20, firstBit: 1}, base64Alphabet, base64Alphabet[:62]+"-_")
	hexRadix    = newRadix(radix{chars: 2, bytes: 1, minChars: 22, firstBit: 1 << 32}, "0123456789abcdef", "0123456789ABCDEF")
)

func newRadix(r radix, alphabets ...string) *radix {
	for _, alphabet := range alphabets {
		for value, char := range []byte(alphabet) {
			r.values[char] = byte(value)
			r.alphabet.add(char)
		}
	}
	return &r
}

func (r *radix) lastBit() uint64 { return r.firstBit << (r.minChars - 1) }

// textStates drives a shift-and automaton that tries every alignment of both radixes at once.
// Bit i says that a character may come i-th in a stretch whose bytes all have their top bit clear.
var textStates = func() (table [256]uint64) {
	for r, topBits := range map[*radix][]byte{base64Radix: {32, 8, 2, 0}, hexRadix: {8, 0}} {
		for char := range r.alphabet.members() {
			for i := range r.minChars {
				if r.values[char]&topBits[i%r.chars] == 0 {
					table[char] |= r.firstBit << i
				}
			}
		}
	}
	return table
}()

// nextText returns the end of the first stretch from at on that is text in some radix, and the automaton's state there.
func nextText(chars []byte, at int, state uint64) (int, uint64) {
	const firstBits, lastBits = 1 | 1<<32, 1<<19 | 1<<53
	for ; at < len(chars); at++ {
		if state = (state*2 + firstBits) & textStates[chars[at]]; state&lastBits != 0 {
			return at + 1, state
		}
	}
	return -1, 0
}

// lineBreak returns the length of the line break at text[at], plain or escaped, and of the indent after it.
func lineBreak(text []byte, at int) int {
	end := at
	for breaks := 0; breaks < 2 && end < len(text); breaks++ {
		next := end
		for next < len(text)-1 && next-end < maxBackslashes && text[next] == '\\' {
			next++
		}
		if b := text[next]; next == end && b != '\n' && b != '\r' || next > end && b != 'n' && b != 'r' {
			break
		}
		if end = next + 1; text[next] == '\n' || text[next] == 'n' {
			break
		}
	}
	for indent := end + 16; end > at && end < min(indent, len(text)) && text[end] == ' '; {
		end++
	}
	return end - at
}

const minWrapped = 32 // the narrowest lines that are taken for wrapped text

// An encodedRun is token bytes on one line or several.
type encodedRun struct {
	decoding        // the characters without the line breaks
	raw      []byte // the text that holds them
	start    int
	width    int // of a line, if there are several
	newline  []byte
}

func gatherRun(text []byte, first span) (run encodedRun, end int) {
	if _, n := readEscape(text[max(first.lo-1, 0):]); n > 0 && first.lo > 0 {
		first.lo += n - 1
	}
	run = encodedRun{decoding: decoding{text: text[first.lo:first.hi:first.hi]}, raw: text, start: first.lo}
	for line := first; ; {
		gap := 0
		if line.hi-line.lo >= max(minWrapped, run.width) {
			gap = lineBreak(text, line.hi)
		}
		next := span{line.hi + gap, tokenEnd(text, line.hi+gap)}
		if gap == 0 || next.lo == next.hi || run.width > 0 && next.hi-next.lo > run.width {
			return run, line.hi
		}
		if run.width == 0 {
			// The first line may be short of what stood before it.
			run.width, run.newline = max(line.hi-line.lo, next.hi-next.lo), text[line.hi:next.lo]
		}
		run.resume(next.lo - run.start)
		run.text, line = append(run.text, text[next.lo:next.hi]...), next
	}
}

// A reading is a part of a run that looks like text in one radix and alignment.
type reading struct {
	*radix
	span
}

const readingMargin = 256 // characters: bridges words that are not ASCII

func (p *pass) decodeRun(first span) {
	run, end := gatherRun(p.text, first)
	p.encodedEnd = end
	var open []reading
	for at, state := nextText(run.text, 0, 0); at >= 0; at, state = nextText(run.text, at, state) {
		for _, r := range [...]*radix{base64Radix, hexRadix} {
			if state&r.lastBit() == 0 {
				continue
			}
			lo := at - r.minChars
			next := reading{r, span{max(lo-readingMargin, lo%r.chars), min(at+readingMargin, len(run.text))}}
			i := slices.IndexFunc(open, func(o reading) bool { return o.radix == r && (o.lo-lo)%r.chars == 0 })
			switch {
			case i < 0:
				open = append(open, next)
			case next.lo <= open[i].hi:
				open[i].hi = next.hi
			default:
				p.scanReading(&run, open[i])
				open[i] = next
			}
		}
	}
	for _, r := range open {
		p.scanReading(&run, r)
	}
}

func (r *radix) decode(chars []byte) []byte {
	out := make([]byte, 0, len(chars)*r.bytes/r.chars)
	width, held, bits := 8*r.bytes/r.chars, 0, uint(0)
	for _, char := range chars {
		bits = bits<<width | uint(r.values[char])
		if held += width; held >= 8 {
			held -= 8
			out = append(out, byte(bits>>held))
		}
	}
	return out
}

func (p *pass) scanReading(run *encodedRun, r reading) {
	if r.radix == hexRadix {
		middle := min(r.lo+readingMargin, r.hi-r.minChars)
		if hexes := r.alphabet.widen(run.text[:r.hi], span{middle, middle}, readingMargin); hexes.lo > r.lo {
			r.lo += (hexes.lo - r.lo) &^ 1
		}
	}
	data := r.decode(run.text[r.lo:r.hi])
	matches := p.scanDecoded(data, p.depth+1)
	if len(matches) == 0 {
		return
	}
	media := IsMedia(r.decode(run.text[:min(len(run.text), 32)]))
	binary := media || notText(data) > maxStrayBytes
	if media {
		matches = slices.DeleteFunc(matches, Match.FromPolicy)
	}
	if len(matches) == 0 {
		return
	}
	for _, m := range (reencoder{run, r, data}).lift(matches) {
		m.Encoded, m.Unsafe, m.Path = true, m.Unsafe || binary, ""
		p.matches = append(p.matches, m)
	}
}
