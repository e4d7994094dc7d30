// Package safetext keeps text from traffic harmless wherever it is shown.
package safetext

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// hidden reports whether r moves the cursor, reorders a line or is invisible.
func hidden(r rune) bool { return !unicode.IsGraphic(r) || r == utf8.RuneError }

// Line returns text for one line of a terminal, with every control, format and
// invalid character written as a visible escape.
func Line(text string) string {
	if !strings.ContainsFunc(text, hidden) {
		return text
	}
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if hidden(r) {
			out.WriteString(strings.Trim(strconv.QuoteToASCII(text[:size]), `"`))
		} else {
			out.WriteRune(r)
		}
		text = text[size:]
	}
	return out.String()
}

// Key returns a name from traffic as text that any database accepts in an index: valid, visible and short.
func Key(name string) string {
	const maxKey = 200
	name = Line(name[:min(len(name), maxKey)])
	return strings.ToValidUTF8(name[:min(len(name), maxKey)], "")
}

// Cell returns text for a CSV cell that a spreadsheet will not run as a formula.
func Cell(text string) string {
	text = Line(text)
	if trimmed := strings.TrimSpace(text); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		if _, err := strconv.ParseFloat(trimmed, 64); err != nil {
			return "'" + text
		}
	}
	return text
}

// Header returns text for an HTTP header value: printable ASCII only.
func Header(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '—':
			return '-'
		case r < ' ' || r > '~':
			return '?'
		}
		return r
	}, text)
}

// JSON returns a JSON text of equal value that is safe to print on a terminal.
// Encoders escape only the ASCII controls.
func JSON(encoded []byte) []byte {
	var out []byte
	copied := 0
	for i := 0; i < len(encoded); i++ {
		if encoded[i] < 0x7f {
			continue
		}
		r, size := utf8.DecodeRune(encoded[i:])
		if hidden(r) {
			out = append(out, encoded[copied:i]...)
			for _, unit := range utf16.AppendRune(nil, r) {
				out = fmt.Appendf(out, `\u%04x`, unit)
			}
			copied = i + size
		}
		i += size - 1
	}
	if out == nil {
		return encoded
	}
	return append(out, encoded[copied:]...)
}
