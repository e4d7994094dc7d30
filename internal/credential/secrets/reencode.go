package secrets

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"slices"
)

// maxReencoded is how much text after a secret may be re-encoded.
const maxReencoded = 16 << 10

// A reencoder turns edits to decoded bytes into edits to the base64 or hex that held them.
type reencoder struct {
	run *encodedRun
	reading
	data []byte
}

// lift re-encodes everything from the first secret on, where it can. Otherwise it
// pads each label with up to two spaces, so that the groups after it can stay.
func (e reencoder) lift(matches []Match) []Match {
	for rest, tried := matches, false; len(rest) > 0; {
		if !tried && len(e.data)-rest[0].End <= maxReencoded {
			if tried = true; e.editToEnd(rest) {
				break
			}
		}
		n := 1
		for n < len(rest) && rest[n].Start/e.bytes <= (rest[n-1].End-1)/e.bytes {
			n++
		}
		e.editInPlace(rest[:n])
		rest = rest[n:]
	}
	return matches
}

// editToEnd fails unless the run shows which alphabet and padding its reader expects, as far as the new text needs.
func (e reencoder) editToEnd(matches []Match) bool {
	after := e.run.raw[e.run.end():]
	goesOn := bytes.HasPrefix(after, []byte("%")) || bytes.HasPrefix(after, []byte(`\u`)) || bytes.HasPrefix(after, []byte(`\/`))
	if e.radix == hexRadix || e.hi < len(e.run.text) || goesOn || notText(e.data[matches[0].End:]) > 0 {
		return false
	}
	lo := matches[0].Start / e.bytes * e.bytes
	chars := e.encode(Apply(e.data[lo:], shifted(slices.Clone(matches), -lo)))
	standard := bytes.ContainsAny(e.nearby(lo), "+/")
	if !standard && bytes.ContainsAny(chars, "+/") {
		return false
	}
	padding, missing := bytes.Count(after[:min(len(after), 2)], []byte("=")), -(e.hi-e.lo)&3
	switch {
	case missing == 3, padding != 0 && (padding != missing || after[0] != '='):
		return false // the run is not all base64
	case padding > 0, missing == 0 && standard:
		chars = append(chars, "=="[:-len(chars)&3]...)
	case missing == 0 && len(chars)%4 != 0:
		return false
	}
	e.share(matches, span{lo, len(e.data)}, chars, padding)
	return true
}

func (e reencoder) editInPlace(matches []Match) {
	last := matches[len(matches)-1]
	at := span{matches[0].Start / e.bytes * e.bytes, min((last.End+e.bytes-1)/e.bytes*e.bytes, len(e.data))}
	text := Apply(e.data[at.lo:at.hi], shifted(slices.Clone(matches), -at.lo))
	labelEnd, pad := len(text)-(at.hi-last.End), []byte(" ")
	if text[labelEnd-2] == 0 {
		pad = []byte("\x00 ") // the label is in UTF-16
	}
	for len(text)%e.bytes != (at.hi-at.lo)%e.bytes {
		text = slices.Insert(text, labelEnd, pad...)
		// A space would be out of place in another encoding.
		matches[0].Unsafe = matches[0].Unsafe || last.Encoded && len(pad) == 1
	}
	e.share(matches, at, e.encode(text), 0)
}

// share gives matches one edit: chars in place of what encoded a stretch of data, and of the padding after it.
func (e reencoder) share(matches []Match, at span, chars []byte, padding int) {
	first, last := e.lo+at.lo/e.bytes*e.chars, min(e.lo+(at.hi*e.chars+e.bytes-1)/e.bytes, e.hi)
	with := e.run.wrap(chars, first)
	for i := range matches {
		m := &matches[i]
		m.Start, m.End, m.with = e.run.start+e.run.source(first), e.run.start+e.run.source(last-1)+1+padding, with
	}
}

// nearby returns the characters around data[at].
func (e reencoder) nearby(at int) []byte {
	middle := e.lo + at/e.bytes*e.chars
	return e.run.text[max(middle-readingMargin, e.lo):min(middle+maxReencoded, e.hi)]
}

// encode uses the alphabet that the reading starts in, and no padding.
func (e reencoder) encode(data []byte) []byte {
	sample := e.nearby(0)
	switch {
	case e.radix == hexRadix && bytes.ContainsAny(sample[:min(len(sample), 2*readingMargin)], "ABCDEF"):
		return bytes.ToUpper(hex.AppendEncode(nil, data))
	case e.radix == hexRadix:
		return hex.AppendEncode(nil, data)
	case bytes.ContainsAny(sample, "-_"):
		return base64.RawURLEncoding.AppendEncode(nil, data)
	}
	return base64.RawStdEncoding.AppendEncode(nil, data)
}

func (run *encodedRun) end() int { return run.start + run.source(len(run.text)) }

// wrap breaks new characters into lines like the run's own, given the place of the first.
func (run *encodedRun) wrap(chars []byte, first int) (out []byte) {
	if run.width == 0 {
		return chars
	}
	room := run.width - ((first-run.shifts[0].decoded)%run.width+run.width)%run.width
	for len(chars) > room {
		out = append(append(out, chars[:room]...), run.newline...)
		chars, room = chars[room:], run.width
	}
	return append(out, chars...)
}
