package named

import (
	"bytes"
	"slices"
)

// This file has the quick tests that spare most words in code and prose a closer look.

// atToken passes over a lexer's token.IDENT, which some code has on every line.
func (f *Finder) atToken(at int) {
	if rest := f.text[at+len("token"):]; len(rest) < 2 || rest[0] != '.' || !isUpper(rest[1]) {
		f.atName(at)
	}
}

// mayBeGiven looks on from the end of a name. Only a password or a variable of the environment may be given plain words.
func mayBeGiven(c cursor, takesWords bool) bool {
	first := c.peek().byte
	if first == ']' {
		c.at++
		isSection := c.text[c.at-2] == 's' && isOneOf(c.peek().byte, "\r\n")
		if first = c.peek().byte; first != ' ' && first != '=' {
			return isSection
		}
	}
	switch first {
	case '"', '\'', '`', '>', '<', '*', '\r', '\n', endOfText:
		return true
	case ',':
		return !c.takeText(", ") || c.takeText("value") || isOneOf(c.peek().byte, `"'<`)
	case '(':
		return c.hasQuoteAhead() || lower(c.text[c.at-1]) == 'h' // a call of some BasicAuth may go on
	case '=', ':', '?', ' ', '\t':
		return c.mayBeValue(takesWords)
	}
	return false
}

func (c cursor) mayBeValue(takesWords bool) bool {
	isAssigned := false
	for ; c.at < len(c.text) && classes[c.text[c.at]]&(blankClass|markClass) != 0; c.at++ {
		isAssigned = isAssigned || classes[c.text[c.at]] == markClass
	}
	word := c.glanceAtWord()
	switch first := c.peek().byte; {
	case word.isCut && takesWords:
		return true
	case word.size == 0 && first == '&':
		return false
	case word.size == 0:
		return isAssigned || first != '\n'
	case isAssigned && bytes.IndexByte(c.text[c.at:c.at+word.size], ':') > 0: // user:password
		return true
	case word.seen&(digitClass|quoteClass) != 0, word.isOdd, first == '-', first == '*', word.size <= len("<-") && isOneOf(first, "<{["):
		return true
	case isAssigned:
		return takesWords && word.size >= shortestPassword || c.hasQuoteAhead() || slices.ContainsFunc(schemes, c.takeText)
	}
	c.at += word.size
	if takesWords && word.size >= shortestPassword && (word.seen != letterClass || word.size == longEnough || c.peek().byte != ' ') {
		return true
	}
	return (takesWords || word.size <= len("string")) && c.hasMarkAhead(takesWords)
}

// A glance is what the first bytes of a word are made of.
type glance struct {
	size int
	seen class
	// isOdd is set for more capitals or hyphens than a name in code has.
	isOdd bool
	// isCut is set if an escape stands in it.
	isCut bool
}

func (c cursor) glanceAtWord() (g glance) {
	const fewestOdd = 4
	odd := 0
	for _, b := range c.text[c.at:min(c.at+longEnough, len(c.text))] {
		if b <= ' ' || b == '\\' {
			g.isCut = b == '\\' && !isOneOf(c.plus(g.size).peek().byte, " \t\r\n")
			break
		}
		g.size, g.seen, odd = g.size+1, g.seen|classes[b], odd+either(isUpper(b), 1, either(b == '-', 2, 0))
	}
	g.isOdd = odd >= fewestOdd && g.size >= shortestWord
	return g
}

// hasMarkAhead reports whether a few more words lead to a value, as in "password for root: ..." and `token string = "..."`.
func (c cursor) hasMarkAhead(orVerb bool) bool {
	from := c.at
	return c.skipWords() && (isOneOf(c.text[c.at], ":=") || orVerb && bytes.Contains(c.text[from:c.at], []byte(" is ")))
}

func (c *cursor) skipWords() bool {
	for end := min(c.at+maxWords, len(c.text)); c.at < end; c.at++ {
		if b := c.text[c.at]; !isLetter(b) && !isOneOf(b, " @-_") {
			return true
		}
	}
	return false
}

const maxWords = 48 // bytes of them between a name and its value
