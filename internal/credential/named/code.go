package named

import (
	"strings"

	"aa-proxy/internal/base/lazy"
)

// This file tells an expression from a secret that has no quotes.

var (
	// expression is a member, a call, an index, a generic type or an operation.
	expression = lazy.Regexp(`^[!&*@$(\[{+-]*[A-Za-z_$][\w$]*[?!]?(?:(?:\.|->|::)[#$]?[A-Za-z_]|[(\[{<]|` +
		`\|\||&&|[=?]|[)\]}>]+$|\+\+)|^[(\[{/]`)
	member     = lazy.Regexp(`^[!&*@$]*[A-Za-z_][\w$]*(?:\??\.[A-Za-z_]|->|::|[(\[])`)
	identifier = lazy.Regexp(`^[A-Za-z_$][\w$]*[!?]?$`)
	// codeMarks are rare in a password, even a random one.
	codeMarks = lazy.Regexp(`^[*)]\(|^[\w.(]+\)+[:\]]$|^\*?\[\d*\]|^\w+\[[\w+-]+\]$|` +
		`func(?:tion)?\(|\)[{;]|\}\)|===|&&|\|\||=>|^\W*\w+(?:\.\w+)*\([\w.]*[,)]?$|^\w+\*\w+$|\[\w+\]\W`)
)

// isCode is for a value with no quotes.
func (v value) isCode(n name, looks look) bool {
	isSetting := v.endsLine || v.form != spaced
	isVariable := n.shouts() && v.form == tight
	mayBeChosen := (n.promise == password || n.last == "secret") && (v.endsLine || v.form == tight || endsAsChosen().MatchString(v.text))
	switch {
	case mayBeChosen && v.looksChosen() && !codeMarks().MatchString(v.text):
		return false
	case !isVariable && looks.inWords*5 > looks.size*2 && hasOrdinaryWord(v.text) && !strings.Contains(v.text, "-"):
		return true
	case identifier().MatchString(v.text):
		return !looks.isRandom() && (!isSetting || looks.digits == 0 && v.form == tight && !v.endsLine) ||
			!isSetting && (looks.digits == 0 && looks.uppers > 0 || looks.digits == 1 && looks.size <= longEnough)
	case v.form == spaced && isOneOf(v.text[len(v.text)-1], ")]") && member().MatchString(v.text) && !v.isUnbalanced():
		return true
	case looks.symbols > 0 && codeMarks().MatchString(v.text):
		return true
	case isVariable && looks.symbols > 1:
		return false
	case looks.isRandom() && isSetting, looks.symbols > 2 && looks.changes*2 > looks.size && v.endsLine:
		return looks.inWords*2 > looks.letters && member().MatchString(v.text) && !v.isUnbalanced()
	}
	return expression().MatchString(v.text)
}

func (v value) isUnbalanced() bool { return strings.Count(v.text, "(") != strings.Count(v.text, ")") }
