package jsonwalk

import (
	"bytes"
	"errors"
)

// errElementTooLarge is returned for an element past an ArraySplitter's Limit.
var errElementTooLarge = errors.New("an element of the JSON array is too large")

// ArraySplitter cuts a JSON array of objects into its elements as it arrives.
type ArraySplitter struct {
	// Limit is the most bytes that one element may have.
	Limit int

	element           []byte
	depth             int
	inString, escaped bool
}

// Write calls emit with each whole object, and with the brackets, commas and
// space between them. The pieces add up to the input, and last only for the call.
func (s *ArraySplitter) Write(p []byte, emit func(piece []byte, isObject bool) error) error {
	for len(p) > 0 {
		if s.depth == 0 && p[0] != '{' {
			n := len(p) - len(bytes.TrimLeft(p, "[], \t\r\n"))
			if n == 0 {
				return errors.New("an element of the JSON array is not an object")
			}
			if err := emit(p[:n], false); err != nil {
				return err
			}
			p = p[n:]
			continue
		}
		n := s.scan(p)
		if len(s.element)+n > s.Limit {
			return errElementTooLarge
		}
		s.element, p = append(s.element, p[:n]...), p[n:]
		if s.depth == 0 {
			if err := emit(s.element, true); err != nil {
				return err
			}
			s.element = s.element[:0]
		}
	}
	return nil
}

// Pending returns the unfinished element.
func (s *ArraySplitter) Pending() []byte { return s.element }

// scan returns how much of p belongs to the open object.
func (s *ArraySplitter) scan(p []byte) int {
	for i, c := range p {
		switch {
		case s.escaped:
			s.escaped = false
		case c == '"':
			s.inString = !s.inString
		case s.inString:
			s.escaped = c == '\\'
		case c == '{':
			s.depth++
		case c == '}':
			if s.depth--; s.depth == 0 {
				return i + 1
			}
		}
	}
	return len(p)
}
