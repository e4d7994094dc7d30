package codemode

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/tdewolff/parse/v2/js"
)

// quotedOf returns the source of a string, or of a template with no substitutions. For any other node it returns nil.
func quotedOf(node js.INode) []byte {
	if literal, ok := node.(*js.LiteralExpr); ok && literal.TokenType == js.StringToken {
		return literal.Data
	} else if template, ok := node.(*js.TemplateExpr); ok && template.Tag == nil && len(template.List) == 0 {
		return template.Tail
	}
	return nil
}

// textOf returns the value of such a string.
func textOf(node js.INode) (text string, ok bool) {
	quoted := quotedOf(node)
	if quoted == nil {
		return "", false
	}
	var out []byte
	for rest := string(quoted[1 : len(quoted)-1]); rest != ""; {
		plain, escape, _ := strings.Cut(rest, `\`)
		if out, rest = append(out, plain...), escape; rest != "" {
			out, rest = unescape(out, rest)
		}
	}
	return string(out), true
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
