package named

import (
	"bytes"
	"math/bits"
	"strconv"
	"strings"
)

// A cursor reads characters, however many times they were escaped for JSON.
type cursor struct {
	text []byte
	at   int
}

// A char is one character. For a double quote, depth says how many strings it is inside.
type char struct {
	byte
	depth, size int
}

const (
	endOfText      = 0
	maxBackslashes = 32
	notASCII       = 0x80
)

func (c cursor) peek() char {
	if c.at >= len(c.text) || c.text[c.at] == '\\' {
		return c.peekEscape()
	}
	return char{c.text[c.at], 0, 1}
}

func (c cursor) peekEscape() char {
	if c.at >= len(c.text) {
		return char{endOfText, 0, 0}
	}
	n := 1
	for c.at+n < len(c.text) && c.text[c.at+n] == '\\' && n < maxBackslashes {
		n++
	}
	rest := c.text[c.at+n:]
	if len(rest) == 0 {
		return char{'\\', 0, n}
	}
	switch b := rest[0]; b {
	case '"':
		return char{b, bits.TrailingZeros(^uint(n)), n + 1}
	case '/', '\'', '\n':
		return char{b, 0, n + 1}
	case 'n', 'r', 't':
		return char{"\n\r\t"[strings.IndexByte("nrt", b)], 0, n + 1}
	case 'u':
		if code, err := strconv.ParseUint(string(rest[1:min(len(rest), 5)]), 16, 16); err == nil && len(rest) >= 5 {
			return char{byte(min(code, notASCII)), 0, n + 5}
		}
	}
	return char{'\\', 0, n}
}

// take moves past the next character if it is one of some.
func (c *cursor) take(some string) bool {
	next := c.peek()
	if !isOneOf(next.byte, some) {
		return false
	}
	c.at += next.size
	return true
}

// skip moves past any of some characters, up to a line's width of them, and returns how many.
func (c *cursor) skip(some string) (n int) {
	for n < maxLine && c.take(some) {
		n++
	}
	return n
}

// takeText moves past a text, in any letter case, if that is what follows.
func (c *cursor) takeText(text string) bool {
	if c.at >= len(c.text) || lower(c.text[c.at]) != text[0] && c.text[c.at] != '\\' {
		return false
	}
	ahead := *c
	for i := range len(text) {
		next := ahead.peek()
		if lower(next.byte) != text[i] {
			return false
		}
		ahead.at += next.size
	}
	*c = ahead
	return true
}

const (
	blanks  = " \t"
	quotes  = "\"'`"
	maxLine = 400
)

// line returns the rest of the line, or its start, and moves to the next. It reports whether there is one.
func (c *cursor) line() (text string, more bool) {
	var out []byte
	for limit := c.at + maxValue; c.at < limit; {
		next := c.peek()
		if c.at += next.size; next.byte == '\n' || next.size == 0 {
			return string(bytes.TrimSuffix(out, []byte("\r"))), next.size > 0
		} else if len(out) < maxLine {
			out = append(out, next.byte)
		}
	}
	return string(out), false
}

// plus returns the cursor n characters on.
func (c cursor) plus(n int) cursor {
	for range n {
		c.at += c.peek().size
	}
	return c
}

// following returns the next characters, as many as a few lines have.
func (c cursor) following() string {
	var text []byte
	for next := c.peek(); next.size > 0 && len(text) < maxLine; next = c.peek() {
		text, c.at = append(text, next.byte), c.at+next.size
	}
	return string(text)
}

// before returns the characters in front of the cursor, as far back as reach bytes.
func (c cursor) before(reach int) string {
	var out []byte
	for back := (cursor{c.text[:c.at], max(c.at-reach, 0)}); back.at < c.at; {
		next := back.peek()
		out, back.at = append(out, next.byte), back.at+next.size
	}
	return string(out)
}

// previous returns the character in front of the cursor.
func (c cursor) previous() byte {
	switch {
	case c.at == 0:
		return '\n'
	case c.at >= len(`\u0000`) && c.text[c.at-5] == 'u' && c.text[c.at-6] == '\\':
		return (cursor{c.text, c.at - 6}).peek().byte
	case c.at >= len(`\n`) && c.text[c.at-2] == '\\':
		if escape := (cursor{c.text, c.at - 2}).peek(); escape.size == 2 {
			return escape.byte
		}
	}
	return c.text[c.at-1]
}
