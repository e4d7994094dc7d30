package codemode

import (
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

type kind int

const (
	end   kind = iota
	word       // a name, keyword or number
	text       // a string, decoded
	punct      // one character
	other      // a regular expression, or a piece of a template with substitutions
)

type token struct {
	kind  kind
	value string
}

func (t token) is(mark string) bool { return t.kind == punct && t.value == mark }

func (t token) closes() bool { return t.is(")") || t.is("]") || t.is("}") }

// lexer knows just enough JavaScript to tell code from strings and comments.
type lexer struct {
	rest   string
	tokens []token
	// braces has an entry for each open brace: true if it is a template's "${".
	braces []bool
	broken bool
}

func tokenize(source string) (tokens []token, ok bool) {
	l := &lexer{rest: source}
	for !l.broken {
		if l.rest = strings.TrimLeft(l.rest, " \t\r\n\v\f"); l.rest == "" {
			return l.tokens, len(l.braces) == 0
		}
		l.next()
	}
	return nil, false
}

func (l *lexer) next() {
	c := l.rest[0]
	switch {
	case strings.HasPrefix(l.rest, "//"):
		if n := strings.IndexAny(l.rest, "\r\n\u2028\u2029"); n >= 0 {
			l.rest = l.rest[n:]
		} else {
			l.rest = ""
		}
	case strings.HasPrefix(l.rest, "/*"):
		var closed bool
		_, l.rest, closed = strings.Cut(l.rest[2:], "*/")
		l.broken = !closed
	case c == '"' || c == '\'' || c == '`':
		l.quoted(c, text)
	case c == '/' && l.expectsValue():
		l.regex()
	case c == '\\' || c >= utf8.RuneSelf:
		l.broken = true // Escapes and unusual spaces could disguise a name.
	case isWordByte(c):
		n := 1
		for n < len(l.rest) && (isWordByte(l.rest[n]) || c <= '9' && c >= '0' && l.rest[n] == '.') {
			n++
		}
		l.take(word, n)
	case c == '{' || c == '}':
		l.brace(c)
	case strings.HasPrefix(l.rest, "..."):
		l.take(punct, 3)
	case strings.HasPrefix(l.rest, "++") || strings.HasPrefix(l.rest, "--"):
		l.take(other, 2)
	default:
		l.take(punct, 1)
	}
}

func (l *lexer) take(k kind, n int) {
	l.tokens, l.rest = append(l.tokens, token{k, l.rest[:n]}), l.rest[n:]
}

func isWordByte(c byte) bool { return c == '_' || c == '$' || c-'0' <= 9 || c|0x20-'a' < 26 }

func (l *lexer) brace(c byte) {
	last := len(l.braces) - 1
	switch {
	case c == '{':
		l.braces = append(l.braces, false)
	case last < 0:
		l.broken = true
	case l.braces[last]:
		l.braces, l.tokens = l.braces[:last], append(l.tokens, token{punct, "}"})
		l.quoted('`', other)
		return
	default:
		l.braces = l.braces[:last]
	}
	l.take(punct, 1)
}

func (l *lexer) expectsValue() bool {
	if len(l.tokens) == 0 {
		return true
	}
	last := l.tokens[len(l.tokens)-1]
	if last.kind == word {
		return slices.Contains([]string{"return", "typeof", "case", "await", "in", "of", "else"}, last.value)
	}
	return last.kind == punct && !last.closes()
}

func (l *lexer) regex() {
	inClass := false
	for i := 1; i < len(l.rest) && l.rest[i] != '\n'; i++ {
		switch c := l.rest[i]; {
		case c == '\\':
			i++
		case c == '[' || c == ']':
			inClass = c == '['
		case c == '/' && !inClass:
			l.take(other, i+1)
			return
		}
	}
	l.broken = true
}

// quoted reads from the opening byte to the closing quote or a template's "${".
func (l *lexer) quoted(quote byte, k kind) {
	var value []byte
	for rest := l.rest[1:]; rest != ""; {
		switch c := rest[0]; {
		case c == quote:
			l.tokens, l.rest = append(l.tokens, token{k, string(value)}), rest[1:]
			return
		case quote == '`' && strings.HasPrefix(rest, "${"):
			l.tokens, l.rest = append(l.tokens, token{kind: other}, token{punct, "${"}), rest[2:]
			l.braces = append(l.braces, true)
			return
		case c == '\\' && len(rest) > 1:
			value, rest = unescape(value, rest[1:])
		default:
			value, rest = append(value, c), rest[1:]
		}
	}
	l.broken = true
}

// unescape appends what the escape at the start of s, after its backslash, stands for.
func unescape(out []byte, s string) (_ []byte, rest string) {
	if r, rest, ok := codePoint(s); ok {
		if next, escaped := strings.CutPrefix(rest, `\`); escaped && utf16.IsSurrogate(r) {
			if low, after, ok := codePoint(next); ok && utf16.IsSurrogate(low) {
				r, rest = utf16.DecodeRune(r, low), after
			}
		}
		return utf8.AppendRune(out, r), rest
	}
	for _, continuation := range []string{"\r\n", "\n", "\r", "\u2028", "\u2029"} {
		if rest, ok := strings.CutPrefix(s, continuation); ok {
			return out, rest
		}
	}
	if i := strings.IndexByte("nrtbfv0", s[0]); i >= 0 {
		return append(out, "\n\r\t\b\f\v\x00"[i]), s[1:]
	}
	return append(out, s[0]), s[1:]
}

func codePoint(s string) (r rune, rest string, ok bool) {
	var digits string
	switch {
	case strings.HasPrefix(s, "u{"):
		if n := strings.IndexByte(s[:min(len(s), 32)], '}'); n > 0 {
			digits, rest = s[2:n], s[n+1:]
		}
	case len(s) >= 5 && s[0] == 'u':
		digits, rest = s[1:5], s[5:]
	case len(s) >= 3 && s[0] == 'x':
		digits, rest = s[1:3], s[3:]
	}
	n, err := strconv.ParseUint(digits, 16, 21)
	return rune(n), rest, err == nil
}
