package secrets

import (
	"bytes"
	"sort"
)

// A decoding is text with its escapes undone, and a map back to the original offsets.
type decoding struct {
	text   []byte
	shifts []shift
	// retrace, if set, decodes again to learn the shifts. Most text holds no secret and never needs them.
	retrace func() []shift
}

// A shift pairs an offset in the decoded text with the offset in the source that it came from.
type shift struct{ decoded, source int }

// decodeLazily returns what undo makes of text, in which each escape starts with the given byte.
func decodeLazily(text []byte, escape byte, undo func(*decoding)) decoding {
	d := decoding{text: make([]byte, 0, len(text))}
	d.retrace = func() []shift {
		again := decoding{text: make([]byte, 0, len(text)), shifts: make([]shift, 0, bytes.Count(text, []byte{escape}))}
		undo(&again)
		return again.shifts
	}
	undo(&d)
	return d
}

func (d *decoding) resume(source int) {
	if d.retrace == nil {
		d.shifts = append(d.shifts, shift{len(d.text), source})
	}
}

func (d *decoding) trace() {
	if d.retrace != nil {
		d.shifts, d.retrace = d.retrace(), nil
	}
}

func (d *decoding) source(offset int) int {
	d.trace()
	i := sort.Search(len(d.shifts), func(i int) bool { return d.shifts[i].decoded > offset })
	if i == 0 {
		return offset
	}
	return d.shifts[i-1].source + offset - d.shifts[i-1].decoded
}

// offset is the inverse of source.
func (d *decoding) offset(source int) int {
	d.trace()
	i := sort.Search(len(d.shifts), func(i int) bool { return d.shifts[i].source > source })
	if i == 0 {
		return min(source, len(d.text))
	}
	return min(d.shifts[i-1].decoded+source-d.shifts[i-1].source, len(d.text))
}
