package secrets

import (
	"io"
	"slices"
	"sync"
)

const (
	streamStep = 512 << 10
	// streamOverlap is how much of a stream is seen on each side of a step, and so its longest secret.
	streamOverlap = 64 << 10
	// StreamMemory is the size of the buffer that Stream holds.
	StreamMemory = streamStep + 2*streamOverlap
)

var streamBuffers = sync.Pool{New: func() any { return new([StreamMemory]byte) }}

// Stream copies r to w in bounded memory. It calls redact for each secret, in order and with
// offsets from the start of r, and makes the edit if that returns true. How r divides its
// bytes between reads makes no difference.
func (s *Scanner) Stream(w io.Writer, r io.Reader, format Format, redact func(Match) bool) error {
	buffer := streamBuffers.Get().(*[StreamMemory]byte)
	defer streamBuffers.Put(buffer)
	st := stream{Scanner: s, w: w, format: format, redact: redact}
	for held := 0; ; held = 2 * streamOverlap {
		n, err := fill(r, buffer[held:])
		if err != nil {
			return err
		}
		if held+n < len(buffer) {
			return st.step(buffer[:held+n], held+n)
		}
		if err := st.step(buffer[:], len(buffer)-streamOverlap); err != nil {
			return err
		}
		copy(buffer[:], buffer[streamStep:])
		st.cursor.base += streamStep
		st.cursor.at -= streamStep
		st.judged -= streamStep
		st.written -= streamStep
	}
}

// fill is io.ReadFull, except that it does not mistake a source that was cut short for one that ended.
func fill(r io.Reader, buffer []byte) (n int, err error) {
	for n < len(buffer) && err == nil {
		var read int
		read, err = r.Read(buffer[n:])
		n += read
	}
	if err == io.EOF {
		err = nil
	}
	return n, err
}

type stream struct {
	*Scanner
	w       io.Writer
	format  Format
	redact  func(Match) bool
	cursor  jsonCursor
	judged  int // in the buffer, where the last step ended
	written int
}

// step handles the secrets that start before text[end].
func (st *stream) step(text []byte, end int) error {
	matches := slices.DeleteFunc(st.find(text, st.format), func(m Match) bool { return m.End <= st.judged || m.Start >= end })
	for i := range matches {
		m := &matches[i]
		if m.Start < st.judged || m.End == len(text) && end < len(text) {
			// Longer than the overlap, so its two ends were never seen together.
			m.Start, m.Unsafe = max(m.Start, st.judged), true
		}
	}
	if len(matches) > 0 {
		end = max(end, matches[len(matches)-1].End)
	}
	if st.format == JSON {
		matches = st.cursor.fit(text, matches)
		st.cursor.advance(text, end)
	}
	st.judged = end
	var out []byte
	for _, m := range matches {
		edit := m
		m.Start, m.End = m.Start+st.cursor.base, m.End+st.cursor.base
		if st.redact(m) && edit.End > st.written {
			out = append(append(out, text[st.written:max(edit.Start, st.written)]...), edit.with...)
			st.written = edit.End
		}
	}
	if _, err := st.w.Write(out); err != nil || st.written >= end {
		return err
	}
	_, err := st.w.Write(text[st.written:end])
	st.written = end
	return err
}
