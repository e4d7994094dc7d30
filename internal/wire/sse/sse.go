// Package sse cuts a stream of server-sent events into events, keeping their
// bytes, and writes events.
package sse

import (
	"bytes"
	"errors"
)

// ErrTooLarge is returned for an event past a Splitter's Limit.
var ErrTooLarge = errors.New("a stream event is too large")

// Event is an event, a comment or a blank line.
type Event struct {
	// Raw is the event as it was sent, with the blank line that ends it.
	Raw  []byte
	Name []byte
	// Data is the data lines, joined by newlines.
	Data []byte
	// Stray is set if some line is neither a known field nor a comment.
	Stray bool
}

// Splitter finds the events in a stream however it is cut into writes.
// Lines may end in LF, CRLF or CR.
type Splitter struct {
	// Limit is the most bytes that one event may have.
	Limit int

	pending []byte
	// Offsets from the start of the unfinished event.
	line, scanned int
	name, data    span
	dataLines     int
	joined        []byte
	stray, bareCR bool
	event         Event
}

type span struct{ from, to int }

// Write calls emit with each event that p completes. Their Raw bytes add up to
// the input. An event lasts only for the call.
func (s *Splitter) Write(p []byte, emit func(*Event) error) error {
	buffered := len(s.pending) > 0
	if buffered {
		s.pending = append(s.pending, p...)
		p = s.pending
	}
	size := len(p)
	hasCR := bytes.IndexByte(p[s.scanned:], '\r') >= 0
	for s.scanned < len(p) {
		end, next := s.lineEnd(p, hasCR)
		if next < 0 {
			s.scanned = end
			break
		}
		if next > s.Limit {
			return ErrTooLarge
		}
		if !s.readLine(p, end) {
			s.line, s.scanned = next, next
			continue
		}
		if err := emit(s.finish(p[:next])); err != nil {
			return err
		}
		p = p[next:]
	}
	if len(p) > s.Limit {
		return ErrTooLarge
	}
	if !buffered || len(p) < size {
		s.keep(p)
	}
	return nil
}

// keep stores the unfinished event, letting go of a buffer that one large event grew.
func (s *Splitter) keep(rest []byte) {
	if cap(s.pending) > 64<<10 {
		s.pending, s.joined, s.event = nil, bytes.Clone(s.joined), Event{}
	}
	s.pending = append(s.pending[:0], rest...)
}

// Close emits an event that the stream left unfinished, since some clients act on one.
func (s *Splitter) Close(emit func(*Event) error) error {
	rest := s.pending
	if len(rest) == 0 {
		return nil
	}
	s.pending = nil
	s.readLine(rest, max(s.line, len(bytes.TrimSuffix(rest, []byte("\r")))))
	return emit(s.finish(rest))
}

// lineEnd returns where the current line's text ends and the next line starts.
// If that is not yet known, next is -1 and end is where to look again.
func (s *Splitter) lineEnd(p []byte, hasCR bool) (end, next int) {
	rest := p[s.scanned:]
	n := 0
	if hasCR {
		n = bytes.IndexAny(rest, "\r\n")
	} else if rest[0] != '\n' {
		n = bytes.IndexByte(rest, '\n')
	}
	end = s.scanned + n
	switch {
	case n < 0:
		return len(p), -1
	case p[end] == '\n':
		s.bareCR = false
		return end, end + 1
	case end+1 < len(p) && p[end+1] == '\n':
		s.bareCR = false
		return end, end + 2
	case end+1 == len(p) && (!s.bareCR || end > s.line):
		return end, -1 // It may be half of a CRLF.
	}
	s.bareCR = true
	return end, end + 1
}

// readLine notes the line that ends at end, and reports whether it ends the event.
func (s *Splitter) readLine(p []byte, end int) bool {
	line := p[s.line:end]
	if len(line) == 0 {
		return true
	}
	if line[0] == ':' {
		return s.line == 0
	}
	name, value := field(line)
	at := span{end - len(value), end}
	switch string(name) {
	case "data":
		if s.dataLines++; s.dataLines == 1 {
			s.data = at
			break
		}
		if s.dataLines == 2 {
			s.joined = append(s.joined[:0], p[s.data.from:s.data.to]...)
		}
		s.joined = append(append(s.joined, '\n'), value...)
	case "event":
		s.name = at
	case "id", "retry":
	default:
		s.stray = true
	}
	return false
}

func field(line []byte) (name, value []byte) {
	if len(line) > 5 && string(line[:6]) == "data: " {
		return line[:4], line[6:]
	}
	name, value, _ = bytes.Cut(line, []byte(":"))
	return bytes.TrimPrefix(name, []byte("\uFEFF")), bytes.TrimPrefix(value, []byte(" "))
}

func (s *Splitter) finish(raw []byte) *Event {
	e := &s.event
	e.Raw, e.Name, e.Data, e.Stray = raw, raw[s.name.from:s.name.to], raw[s.data.from:s.data.to], s.stray
	if s.dataLines > 1 {
		e.Data = s.joined
	}
	s.line, s.scanned, s.name, s.data, s.dataLines, s.stray = 0, 0, span{}, span{}, 0, false
	return e
}

// Newline returns the line ending that an event's raw bytes end in: CRLF or LF.
func Newline(raw []byte) string {
	if bytes.HasSuffix(raw, []byte("\r\n")) {
		return "\r\n"
	}
	return "\n"
}

// Append adds an event to out. The name may be empty.
func Append(out []byte, name string, data []byte, newline string) []byte {
	if name != "" {
		out = append(out, "event: "+name+newline...)
	}
	for _, line := range bytes.FieldsFunc(data, isLineEnd) {
		out = append(append(append(out, "data: "...), line...), newline...)
	}
	return append(out, newline...)
}

// WithData returns the event with other data, and its other lines as they were.
func (e *Event) WithData(data []byte) []byte {
	var out []byte
	newline := Newline(e.Raw)
	for _, line := range bytes.FieldsFunc(e.Raw, isLineEnd) {
		if name, _ := field(line); string(name) != "data" {
			out = append(append(out, line...), newline...)
		}
	}
	return Append(out, "", data, newline)
}

func isLineEnd(r rune) bool { return r == '\n' || r == '\r' }
