package watch

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"aa-proxy/internal/base/safetext"
)

// A style is the parameters of an SGR escape.
type style string

const (
	plain, bold, faint, inverse style = "", "1", "2", "7"
	red, green, yellow          style = "31", "32", "33"
)

// A row is one line of the screen. Its text is safe to print.
type row struct {
	style style
	text  string
}

func columnsOf(c rune) int {
	switch kind := width.LookupRune(c).Kind(); {
	case unicode.In(c, unicode.Mn, unicode.Me):
		return 0
	case kind == width.EastAsianWide, kind == width.EastAsianFullwidth:
		return 2
	}
	return 1
}

// fit splits off as much of a text as fits in some columns, and at least one character.
func fit(text string, columns int) (start, rest string) {
	for i, c := range text {
		if columns -= columnsOf(c); columns < 0 && i > 0 {
			return text[:i], text[i:]
		}
	}
	return text, ""
}

func visible(text string) string { return safetext.Line(strings.ReplaceAll(text, "\t", "    ")) }

// cut returns one row, for text that decides nothing.
func cut(s style, text string, columns int) row {
	text = visible(text)
	if _, rest := fit(text, columns); rest != "" {
		text, _ = fit(text, columns-1)
		text += "…"
	}
	return row{s, text}
}

// continued starts each row of a line but the first, so that no text can pass for a line of its own.
const continued = "  ↪ "

// wrap returns all of a text, broken after a space where there is one.
func wrap(s style, text string, columns int) (rows []row) {
	const indent = 4
	start, rest := breakAt(visible(text), columns)
	for rows = append(rows, row{s, start}); rest != ""; rows = append(rows, row{s, continued + start}) {
		start, rest = breakAt(rest, columns-indent)
	}
	return rows
}

func breakAt(text string, columns int) (start, rest string) {
	start, rest = fit(text, columns)
	if space := strings.LastIndexByte(start, ' '); rest != "" && space > len(start)/2 {
		return text[:space+1], text[space+1:]
	}
	return start, rest
}
