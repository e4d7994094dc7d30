package named

import "strings"

type class uint8

const (
	letterClass class = 1 << iota
	digitClass
	joinerClass
	blankClass
	markClass // ties a value to a name
	quoteClass
	otherClass
)

var classes = func() (table [256]class) {
	for i := range table {
		table[i] = either(isLetter(byte(i)), letterClass, either(isDigit(byte(i)), digitClass, otherClass))
	}
	for c, members := range map[class]string{joinerClass: "_-.", blankClass: blanks, markClass: "=:>?|", quoteClass: quotes} {
		for _, b := range members {
			table[b] = c
		}
	}
	return table
}()

func lower(b byte) byte {
	if isUpper(b) {
		return b + 'a' - 'A'
	}
	return b
}

func isUpper(b byte) bool  { return b-'A' < 26 }
func isLower(b byte) bool  { return b-'a' < 26 }
func isDigit(b byte) bool  { return b-'0' < 10 }
func isLetter(b byte) bool { return isUpper(b) || isLower(b) }
func isAlnum(b byte) bool  { return isLetter(b) || isDigit(b) }

func isOneOf(b byte, some string) bool {
	return strings.IndexByte(some, b) >= 0
}

type wordSet map[string]bool

func words(list string) wordSet {
	set := wordSet{}
	for word := range strings.FieldsSeq(list) {
		set[word] = true
	}
	return set
}
