// Package named finds secrets that have no format of their own, by what stands beside them:
// DB_PASSWORD=..., <password>...</password>, mysql -p... It reads text at any depth of JSON
// escaping, and depends on no line's start, which may be a number, a path or a diff mark.
//
// A cue leads to a name. glance.go drops most at once, names.go says what a name promises, and
// assignment.go and read.go find the value that it is given. values.go, code.go and standins.go tell
// a secret from the rest. The other files have the places where no name stands next to the value.
package named

import "strings"

// A Secret is a value in a text.
type Secret struct {
	Start, End int
	// Value is its start, without escapes.
	Value string
}

// A Cue is a few bytes near which a Finder may find a secret. Each string is the bytes that may stand at that place.
type Cue struct {
	Bytes []string
	find  func(f *Finder, at int)
}

func anyCase(word string, then ...string) (sets []string) {
	for _, r := range word {
		sets = append(sets, strings.ToLower(string(r))+strings.ToUpper(string(r)))
	}
	return append(sets, then...)
}

func exactly(word string, then ...string) []string { return append(strings.Split(word, ""), then...) }

// afterName is what can follow a short word that ends a name, or one part of it.
const afterName = "=:\"'\\ \t>]_-.0123456789"

// Cues lists every cue.
var Cues = []Cue{
	{anyCase("pass"), (*Finder).atTellingName},
	{anyCase("pw", "dD=: \"'\\"), (*Finder).atName},
	{anyCase("psk"), (*Finder).atName},
	{anyCase("secret"), (*Finder).atTellingName},
	{anyCase("token"), (*Finder).atToken},
	{anyCase("key", afterName+"sS(,<\r\n"), (*Finder).atName},
	{anyCase("auth"), (*Finder).atName},
	{anyCase("cred"), (*Finder).atName},
	{anyCase("salt"), (*Finder).atName},
	{anyCase("cookie"), (*Finder).atName},
	{anyCase("login"), (*Finder).atName},
	{anyCase("encrypt"), (*Finder).atName},
	{anyCase("licen", "sScC"), (*Finder).atName},
	{anyCase("community"), (*Finder).atName},
	{anyCase("pepper"), (*Finder).atName},
	{anyCase("mnemonic"), (*Finder).atName},
	{exactly("_PAT", afterName), (*Finder).atName},
	{exactly("_USER"), (*Finder).atUser},
	{exactly("Bearer "), (*Finder).atName},
	{[]string{" ", "-/", "pPuUaw-"}, (*Finder).atOption},
	{exactly("add_user "), (*Finder).atLastArgument},
	{exactly("alias set "), (*Finder).atLastArgument},
	{exactly("on ", `>\`), (*Finder).atRedisUser},
	{exactly("://"), (*Finder).atURL},
	{exactly("@tcp("), (*Finder).atGoDSN},
	{exactly("543", "0123456789", ":"), (*Finder).atPgpass},
	{exactly(":*:"), (*Finder).atPgpass},
	{exactly("IDENTIFIED "), (*Finder).atSQL},
	{exactly(":thin:"), (*Finder).atOracle},
	{exactly("sqlplus "), (*Finder).atOracle},
	{exactly("CONNECT "), (*Finder).atOracle},
	{exactly("getConnection("), (*Finder).atConnect},
	{exactly("mysqli"), (*Finder).atConnect},
	{exactly("PDO("), (*Finder).atConnect},
	{exactly("Sequelize("), (*Finder).atConnect},
	{exactly("DBI-"), (*Finder).atConnect},
}

// A Finder gathers the secrets of one text.
type Finder struct {
	text   []byte
	isJSON bool
	found  []Secret
	// suspect has the places around which Finish looks.
	suspect []int
	// What has been read is not read again, which keeps the work in step with the text's size.
	next, headerEnd, tableEnd, manifestEnd, runEnd int
}

// NewFinder returns a Finder for a text.
func NewFinder(text []byte, isJSON bool) *Finder { return &Finder{text: text, isJSON: isJSON} }

// Visit adds the secrets that a cue at text[at] leads to. Cues are visited in order.
func (f *Finder) Visit(c *Cue, at int) {
	if at >= f.next {
		c.find(f, at)
	}
}

func (f *Finder) at(offset int) cursor { return cursor{f.text, offset} }

// pastEscape corrects the start of a word that follows a backslash: the letters of an escape are no part of it.
func (f *Finder) pastEscape(start int) int {
	if start > 0 && f.text[start-1] == '\\' {
		return f.at(start - 1).plus(1).at
	}
	return start
}

func (f *Finder) add(v value) { f.found = append(f.found, Secret{v.start, v.end, v.text}) }

// offer adds a value if it is likely to be a secret.
func (f *Finder) offer(n name, v value) bool {
	likely := v.text != "" && v.isSecretFor(n)
	if likely {
		f.add(v)
	}
	return likely
}
