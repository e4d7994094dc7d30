// Package jsonwalk reads and edits JSON without decoding it. One pass notes
// where each value lies and jumps over the contents of strings, so a long
// prompt costs little more than a search for its quotes.
package jsonwalk

import (
	"bytes"
	"errors"
	"fmt"
	"math"
)

const (
	maxDepth  = 1000
	maxValues = 1 << 22
)

// ErrTooLarge is the error for JSON that may be valid, but is past the limits.
var ErrTooLarge = fmt.Errorf("JSON is past the limit of 2 GiB, %d values or %d levels", maxValues, maxDepth)

// node is a value or a key. Children follow their parent, and next is the
// first node that is not a descendant.
type node struct{ start, end, next int32 }

type document struct {
	data      []byte
	nodes     []node
	ambiguity error
	edits     map[int32]*edit
}

// Parse indexes one JSON value. It checks everything but the insides of
// strings. The result refers to data and is not safe for concurrent use.
func Parse(data []byte) (Value, error) {
	v, end, err := parse(data)
	if err != nil {
		return Value{}, err
	}
	if end = skipSpace(data, end); end < len(data) {
		return Value{}, v.doc.syntaxError(end)
	}
	return v, nil
}

// ParsePrefix is Parse for a value that other bytes may follow.
func ParsePrefix(data []byte) (Value, error) {
	v, _, err := parse(data)
	return v, err
}

func parse(data []byte) (Value, int, error) {
	if len(data) > math.MaxInt32 {
		return Value{}, 0, ErrTooLarge
	}
	doc := &document{data: data, nodes: make([]node, 0, min(len(data)/8+1, 64))}
	end, err := doc.value(firstByte(data), 0)
	if err != nil {
		return Value{}, 0, err
	}
	return Value{doc: doc}, end, nil
}

// Opener returns the first byte after any byte order mark and white space, or 0.
func Opener(data []byte) byte {
	if i := firstByte(data); i < len(data) {
		return data[i]
	}
	return 0
}

func firstByte(data []byte) int {
	return skipSpace(data, len(data)-len(bytes.TrimPrefix(data, []byte("\uFEFF"))))
}

func (d *document) value(at, depth int) (end int, err error) {
	if at >= len(d.data) {
		return 0, d.syntaxError(at)
	}
	self := len(d.nodes)
	if self >= maxValues || depth > maxDepth {
		return 0, ErrTooLarge
	}
	d.nodes = append(d.nodes, node{})
	switch c := d.data[at]; c {
	case '{', '[':
		if end, err = d.container(at, depth); err != nil {
			return 0, err
		}
	case '"':
		end = stringEnd(d.data, at)
	default:
		end = scalarEnd(d.data, at)
	}
	if end < 0 {
		return 0, d.syntaxError(at)
	}
	d.nodes[self] = node{int32(at), int32(end), int32(len(d.nodes))}
	return end, nil
}

func (d *document) container(at, depth int) (end int, err error) {
	isObject, closer := d.data[at] == '{', byte(']')
	if isObject {
		closer = '}'
	}
	if at = skipSpace(d.data, at+1); d.has(at, closer) {
		return at + 1, nil
	}
	for {
		if isObject {
			if at, err = d.key(at); err != nil {
				return 0, err
			}
		}
		if at, err = d.value(at, depth+1); err != nil {
			return 0, err
		}
		if at = skipSpace(d.data, at); d.has(at, closer) {
			return at + 1, nil
		}
		if !d.has(at, ',') {
			return 0, d.syntaxError(at)
		}
		at = skipSpace(d.data, at+1)
	}
}

// key reads a key and its colon, and returns where the value starts.
func (d *document) key(at int) (int, error) {
	if !d.has(at, '"') {
		return 0, d.syntaxError(at)
	}
	end := stringEnd(d.data, at)
	if end < 0 {
		return 0, d.syntaxError(at)
	}
	d.nodes = append(d.nodes, node{int32(at), int32(end), int32(len(d.nodes) + 1)})
	if end = skipSpace(d.data, end); !d.has(end, ':') {
		return 0, d.syntaxError(end)
	}
	return skipSpace(d.data, end+1), nil
}

func (d *document) has(at int, c byte) bool { return at < len(d.data) && d.data[at] == c }

func (d *document) syntaxError(at int) error {
	if at >= len(d.data) {
		return errors.New("JSON ends too early")
	}
	return fmt.Errorf("invalid JSON at byte %d", at)
}

func skipSpace(data []byte, at int) int {
	for at < len(data) && data[at] <= ' ' && (data[at] == ' ' || data[at] == '\n' || data[at] == '\r' || data[at] == '\t') {
		at++
	}
	return at
}

// stringEnd returns the offset after the string that opens at data[at], or -1.
func stringEnd(data []byte, at int) int {
	for {
		n := bytes.IndexByte(data[at+1:], '"')
		if n < 0 {
			return -1
		}
		at += n + 1
		before := at - 1
		for data[before] == '\\' {
			before--
		}
		if (at-before)%2 == 1 {
			return at + 1
		}
	}
}

// scalarEnd returns the offset after the literal or number at data[at], or -1.
func scalarEnd(data []byte, at int) int {
	if data[at] > '9' {
		for _, word := range [...]string{"null", "true", "false"} {
			if end := at + len(word); end <= len(data) && string(data[at:end]) == word {
				return end
			}
		}
		return -1
	}
	if data[at] == '-' {
		at++
	}
	end := digitsEnd(data, at)
	if end < 0 || data[at] == '0' && end > at+1 {
		return -1
	}
	if end < len(data) && data[end] == '.' {
		end = digitsEnd(data, end+1)
	}
	if end > 0 && end < len(data) && data[end]|0x20 == 'e' {
		if end++; end < len(data) && (data[end] == '+' || data[end] == '-') {
			end++
		}
		end = digitsEnd(data, end)
	}
	return end
}

func digitsEnd(data []byte, at int) int {
	end := at
	for end < len(data) && data[end]-'0' <= 9 {
		end++
	}
	if end == at {
		return -1
	}
	return end
}
