package named

import (
	"strings"

	"aa-proxy/internal/base/lazy"
)

// A form is how a value is tied to its name.
type form int

const (
	tight  form = iota // NAME=value, or an element's text
	spaced             // name = value, name: value
	loose              // name value
)

// A value is what follows a name.
type value struct {
	start, end int
	text       string // the first maxLine characters
	form       form
	quoted     bool
	// endsLine is set if nothing follows but a comment.
	endsLine bool
}

const maxValue = 16 << 10

// isJoined reports whether what seemed to open a value closes a string, as in "password=" + input.
func isJoined(v value) bool {
	return v.text != "" && isOneOf(v.text[0], "+.,)") && (!v.quoted || v.text[0] == v.text[len(v.text)-1])
}

// nextItem is a closing tag, or the next setting of a connection string.
var nextItem = lazy.Regexp(`</|;(?:[A-Z]?[a-z]+)+(?:=|$)|;[A-Z]{3,}=`)

func (c cursor) readValue(separators string) (v value) {
	opening := c.peek()
	switch {
	case isOneOf(opening.byte, quotes):
		if c.at += opening.size; c.peek() == opening && c.plus(1).peek() == opening { // three quotes
			c = c.plus(2)
		}
		if v = c.readQuoted(opening); isJoined(v) {
			return value{start: c.at, end: c.at}
		} else if v.quoted {
			return v
		}
	case opening.byte == '{' && separators == ";": // ODBC's quotes
		c.at++
		return c.readLiteral("}\n")
	}
	v = c.read(func(next char) bool {
		return next.byte <= ' ' || next.byte == '\\' || classes[next.byte] == quoteClass || isOneOf(next.byte, separators)
	})
	if strings.ContainsAny(v.text, "<;") {
		if at := nextItem().FindStringIndex(v.text); at != nil && at[0] > 0 {
			v.text, v.end = v.text[:at[0]], c.plus(at[0]).at
		}
	}
	rest := cursor{c.text, v.end}
	spaces := rest.skip(blanks)
	// The end of the JSON string that holds a text is the end of its last line.
	v.endsLine = isOneOf(rest.peek().byte, "\r\n\x00\"") || spaces > 0 && isOneOf(rest.peek().byte, "#;")
	if trimmed := strings.TrimRight(v.text, ",;"); trimmed != v.text && len(v.text) < maxLine {
		v.text, v.end, v.endsLine = trimmed, c.plus(len(trimmed)).at, false
	}
	return v
}

// readUntil reads up to one of some characters. A double quote always ends a value, since it may end the string that holds it.
func (c cursor) readUntil(some string) value {
	return c.read(func(next char) bool { return next.byte == '"' || isOneOf(next.byte, some) })
}

// readLiteral is readUntil for a place where no code can stand.
func (c cursor) readLiteral(until string) value {
	v := c.readUntil(until)
	v.quoted = true
	return v
}

func (c cursor) readQuoted(opening char) value {
	v := c.read(func(next char) bool {
		isInner := next.byte == '"' && opening.byte == '"' && next.depth > opening.depth
		return next.byte == '\n' || !isInner && (next.byte == opening.byte || next.byte == '"')
	})
	closing := (cursor{c.text, v.end}).peek()
	v.quoted = closing.byte == opening.byte && closing.depth == opening.depth
	return v
}

func (c cursor) read(ends func(char) bool) value {
	var buffer [maxLine]byte
	v, text := value{start: c.at}, buffer[:0]
	for next := c.peek(); next.size > 0 && !ends(next) && c.at-v.start < maxValue; next = c.peek() {
		if c.at += next.size; len(text) < maxLine {
			text = append(text, next.byte)
		}
	}
	v.end, v.text = c.at, string(text)
	return v
}
