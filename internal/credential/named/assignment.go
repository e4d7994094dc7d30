package named

import (
	"bytes"
	"slices"
	"strings"

	"aa-proxy/internal/base/lazy"
)

// atName is for a cue inside a name.
func (f *Finder) atName(at int) {
	start, end := at, at
	for end < len(f.text) && isNameByte(f.text[end]) && end-at <= maxName {
		end++
	}
	// These letters start the cues for password, secret, mnemonic, cookie and credentials. Another cue may come first, as in auth_pass.
	takesWords := isUpper(f.text[end-1]) || isOneOf(lower(f.text[at]), "psmc") || bytes.ContainsAny(f.text[at:end], "pP")
	if f.next = end; !mayBeGiven(f.at(end), takesWords) {
		return
	}
	for start > 0 && isNameByte(f.text[start-1]) && end-start <= maxName {
		start--
	}
	start = min(f.pastEscape(start), at)
	before, after := f.at(start), f.at(end)
	if end-start > maxName || isOneOf(after.peek().byte, ",\r\n") && !before.mayFollowName() && before.column() == 0 &&
		!before.isPiped() && !isOneOf(before.previous(), "{:$") {
		return
	}
	switch n := readName(string(f.text[start:end])); {
	case n.promise == nothing:
	case n.last == "cookie" && f.readCookies(after):
	case n.text == "Secret" && kindIs().MatchString(before.before(24)):
		f.readManifest(start)
	case n.text == "htpasswd" || n.text == "mosquitto_passwd" || n.text == "change_password":
		f.atLastArgument(start)
	case n.text == "chpasswd":
		f.readPipedIn(start, ":")
	case f.readPair(n, before, after) || f.readColumn(n, before, after):
	default:
		f.readAssignment(n, before, after)
	}
}

// typeNames stand in declarations such as `password: str = "..."` and `var token string = "..."`.
var typeNames = []string{"string", "str", "secretstr", "text", "char[]"}

func (c *cursor) takeDeclaredType() bool {
	ahead := *c
	ahead.take(":")
	ahead.skip(" &")
	if !slices.ContainsFunc(typeNames, ahead.takeText) {
		return false
	}
	if ahead.skip(blanks); !ahead.take("=") {
		return false
	}
	*c = ahead
	return true
}

// takeClosingQuote moves past the quote that ends a name, but not one that starts a value, as in -password'...'.
func (c *cursor) takeClosingQuote() bool {
	ahead := *c
	if !ahead.take(quotes) || !isOneOf(ahead.peek().byte, ":=,] \t") {
		return false
	}
	*c = ahead
	return true
}

func (f *Finder) readAssignment(n name, before, c cursor) {
	opener := before.previous()
	isQuoted := c.takeClosingQuote()
	if c.take("]") && opener == '[' {
		f.readBlock(n, c)
	}
	if opener == '<' || opener == ':' && c.peek().byte == '>' {
		f.readElement(n, c)
		return
	}
	c.takeText("**") // Markdown
	spaces := c.skip(blanks)
	switch {
	case opener == '{' && before.at > 1 && f.text[before.at-2] == '$' && c.take(":"): // ${NAME:-default}
		c.take("-=")
		f.offer(n, c.readLiteral("}\n"))
	case opener == '?' && strings.HasSuffix(before.before(8), ".svg?"): // a badge
	case c.takeText(":/"):
	case c.takeText("=="), c.takeText("!="):
		if c.skip("= "); isOneOf(c.peek().byte, quotes) {
			f.offerLiterals(n, c)
		}
	case c.takeText("::"):
		f.offerLiterals(n, c)
	case isOneOf(opener, "{:$") && !isQuoted && c.takeText(", "): // Erlang, a symbol in Ruby, a variable in Perl
		c.takeText("<<")
		if v := c.readValue(""); v.quoted {
			f.offerNext(n, c, spaced, "")
		}
	case c.takeDeclaredType(), c.takeText("<- "), c.takeText("=>"), c.takeText(":="), c.takeText("?="), c.takeText("||"), c.takeText("??"):
		f.offerNext(n, c, spaced, "")
	case c.take("="):
		isTight := spaces == 0 && !isOneOf(c.peek().byte, blanks)
		f.offerNext(n, c, either(isTight, tight, spaced), separatorsAfter(before))
	case c.take(":"):
		// These are a test's result, and a part of an ARN.
		if n.text == "PASS" && !isQuoted || opener == ':' && !isQuoted && !isOneOf(c.peek().byte, quotes+blanks+"\r\n") {
			return
		}
		c.takeText("** ")
		f.offerNext(n, c, spaced, "")
	case spaces == 0 && c.peek().byte == '(':
		f.offerLiterals(n, c)
	case isQuoted && isFirstArgument(before):
		f.readSecondArgument(n, c)
	case isQuoted && spaces > 0 && c.take("{"):
		f.readDefault(n, c)
	case spaces > 0 && c.peek().byte == '{':
		f.readBlock(n, c)
	case spaces > 0:
		f.readAfterBlank(n, opener, c)
	}
}

// readAfterBlank is for .netrc, options, tables and sentences.
func (f *Finder) readAfterBlank(n name, opener byte, c cursor) {
	switch {
	case c.takeText("--value") || c.takeText("--plaintext") || c.takeText("--body") || c.takeText("-b ") || c.take("|"):
		c.take("=")
	case c.takeText("0 "): // a router's word for plain text
	case n.takesUserFirst() && f.offerSecondLiteral(c):
		return
	case opener == '/', strings.EqualFold(n.text, "pass") && !isOneOf(c.peek().byte, quotes) && !c.readValue("").isAloneAndChosen():
		return
	case c.takeText("is ") && n.promise != password:
		return
	}
	if f.offerNext(n, c, loose, "") {
		return
	}
	if ahead := c; ahead.skipWords() && ahead.take(":=") && ahead.skip(blanks) > 0 {
		v := ahead.readValue("")
		isStated := n.promise == password && v.looksChosen() || isRandom(v.text) && (n.promise == password || n.last == "secret")
		if v.endsLine && isStated {
			f.offer(n, v)
		}
	} else if isDigit(c.peek().byte) || n.promise == password { // as in a router's key 1 md5 ..., and a sentence that ends in one
		rest := c
		line, _ := rest.line()
		if last := strings.LastIndexByte(line, ' ') + 1; last < maxWords && isRandom(line[last:]) &&
			(isDigit(line[0]) || strings.HasSuffix(line[:last], " is ")) {
			f.offerNext(n, c.plus(last), loose, "")
		}
	}
}

// separatorsAfter returns what ends a value in a query or a connection string, if the name stands in one.
func separatorsAfter(before cursor) string {
	switch previous := before.previous(); {
	case previous == '?' || previous == '&':
		return "&)"
	case previous == ';' || previous == ' ' && strings.Contains(before.before(12), ";"):
		return ";"
	case previous == ',' || previous == '{':
		return ","
	}
	return ""
}

func (f *Finder) readElement(n name, c cursor) {
	if c.skip(blanks) > 0 && c.takeText("value=") {
		f.offerNext(n, c, spaced, "")
	} else if c.take(">") {
		c.takeText("<![cdata[")
		v := c.readLiteral("<\n")
		if text, ok := strings.CutSuffix(v.text, "]]>"); ok {
			v.text, v.end = text, c.plus(len(text)).at
		}
		if closing := f.at(v.end); closing.takeText("</") || closing.takeText("]]>") {
			f.offer(n, v)
		}
	}
}

// schemes stand between an Authorization header's name and its secret.
var schemes = []string{"bearer ", "basic ", "token ", "bot ", "apikey ", "api-key ", "key ", "oauth ", "ssws ", "splunk ", "pass:"}

// offerNext offers the value at the cursor. Separators end one that has no quotes.
func (f *Finder) offerNext(n name, c cursor, how form, separators string) bool {
	if c.skip(blanks); how == spaced {
		f.readBlock(n, c)
		f.readInnerValue(n, c)
	}
	if next := c; how == spaced && (next.take("|>") && next.skip("-+") < 2 || isOneOf(next.peek().byte, "\r\n")) && next.skip("\r\n") > 0 {
		return f.offerBelow(n, next)
	}
	if prefixed := c; prefixed.take("rb@") && isOneOf(prefixed.peek().byte, quotes) { // a raw or byte string
		c = prefixed
	}
	v := c.readValue(separators)
	if inner := f.at(v.start); slices.ContainsFunc(schemes, inner.takeText) {
		v, how, n.promise = inner.readValue(",;"), tight, max(n.promise, token)
	}
	if user, rest, ok := strings.Cut(v.text, ":"); ok && n.takesUserFirst() && identifier().MatchString(user) && !strings.ContainsAny(rest, "/:") {
		v, n = value{start: f.at(v.start).plus(len(user) + 1).at, end: v.end, text: rest, quoted: true}, chosen
	}
	v.form = how
	return f.offer(n, v) || how != loose && !v.quoted && f.offerLiterals(n, c)
}

// gutter is a line's number, its file's name or a diff mark.
var gutter = lazy.Regexp(`^(?:\d{4}-\S+ |\S+?[:-]\d+[:-]|\s*L?\d+(?:[\t:|-]|\x{FFFD}|→))?[+-]?`)

// marginOf returns the width of a line's gutter and indent.
func marginOf(line string) int {
	return len(line) - len(strings.TrimLeft(line[gutterOf(line):], "- \t"))
}

func lastLine(text string) string { return text[strings.LastIndexByte(text, '\n')+1:] }

func gutterOf(line string) int { return len(gutter().FindString(line)) }

// offerBelow offers a value that has the next line to itself.
func (f *Finder) offerBelow(n name, c cursor) bool {
	ahead := c
	line, _ := ahead.line()
	c = c.plus(marginOf(line))
	v := c.readValue("")
	v.form = loose
	return (v.quoted || v.endsLine) && !strings.ContainsAny(v.text, ":(") && isRandom(v.text) && f.offer(n, v)
}
