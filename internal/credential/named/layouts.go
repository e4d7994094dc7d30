package named

import (
	"bytes"
	"strings"

	"aa-proxy/internal/base/lazy"
)

// This file has the layouts in which a value does not follow its name at once.

var (
	// nameIs ends the text before a name that is itself a value: of name:, "key":, key= or <key>.
	nameIs = lazy.Regexp(`(?i)(?:(?:name|key|id)["']?\s{0,20}[:=]\s{0,20}["']?|<(?:key|name|param-name)>)$`)
	// valueIs leads from such a name to its value, over one line break or a comment's two, and what starts the next line.
	valueIs = lazy.Regexp(`(?i)^(?:["']?,?|</[\w-]+>)(?: \w+="\w*")?>?[ \t\r]*(?:\n[^\n]*#[^\n]*)??(?:\n[^\n]{0,200}?[\s:+-])??` +
		`(?:["']?(?:parameter)?value["']?\s{0,20}[:=]\s{0,20}|<(string|value|param-value)>)`)
	defaultIs = lazy.Regexp(`^[^{}]*?\sdefault\s*=\s*`)
	kindIs    = lazy.Regexp(`kind"?: ?["']?$`)
)

// followsMark reports whether only blanks and quotes lie between the cursor and a colon, an equals sign or a tag.
func (c cursor) followsMark() bool {
	for at := c.at - 1; at >= max(c.at-maxWords, 0); at-- {
		if b := c.text[at]; !isOneOf(b, " \"'\\") {
			return isOneOf(b, ":=>") || bytes.Contains(c.text[max(at-len(`\u00`), 0):at], []byte(`u00`))
		}
	}
	return false
}

// mayFollowName reports whether name, key, id, kind or a tag could stand before the mark.
func (c cursor) mayFollowName() bool {
	if !c.followsMark() {
		return false
	}
	at := c.at - 1
	for at > 0 && c.at-at < maxWords && !isLetter(c.text[at]) {
		at--
	}
	return at > 0 && isOneOf(lower(c.text[at]), "eyd") && isOneOf(lower(c.text[at-1]), "meni3")
}

// readPair is for Kubernetes' env, .NET's appSettings, Hadoop's properties and their like. It reports whether it saw one.
func (f *Finder) readPair(n name, before, after cursor) bool {
	if !isOneOf(after.peek().byte, "\"'\r\n,<") || !before.mayFollowName() || !nameIs().MatchString(before.before(48)) {
		return false
	}
	var lead []string
	if ahead := f.text[after.at:min(after.at+2*maxLine, len(f.text))]; after.peek().byte == '<' || bytes.Contains(ahead, []byte("alue")) {
		lead = valueIs().FindStringSubmatch(after.following())
	}
	switch {
	case lead != nil && lead[1] != "":
		f.offer(n, after.plus(len(lead[0])).readLiteral("<\n"))
	case lead != nil:
		f.offerNext(n, after.plus(len(lead[0])), spaced, "}")
	case isOneOf(after.peek().byte, `"'`) && after.plus(1).peek().byte == '>': // <entry key="password">
		f.readElement(n, after.plus(1))
	default:
		return false
	}
	return true
}

// readDefault is for Terraform's variable "NAME" { default = ... }.
func (f *Finder) readDefault(n name, c cursor) {
	if lead := defaultIs().FindString(c.following()); lead != "" {
		f.offerNext(n, c.plus(len(lead)), spaced, "")
	}
}

var innerValue = lazy.Regexp(`^\{?\s*(?:\n(?:[^\n]{0,200}?[\s:+-])??(?:["']?\w+["']? *[:=][^\n]{0,80}\n[^\n]{0,200}?[\s:+-])??)?` +
	`["']?(?:value|default|defaultValue)["']? *[:=] *`)

// readInnerValue is for a parameter that is an object, as in "adminPassword": {"value": ...}.
func (f *Finder) readInnerValue(n name, c cursor) {
	if !isOneOf(c.peek().byte, "{\r\n") || !c.hasKeyAhead("value") && !c.hasKeyAhead("Value") && !c.hasKeyAhead("default") {
		return
	}
	if lead := innerValue().FindString(c.following()); lead != "" {
		f.offer(n, c.plus(len(lead)).readSetting())
	}
}

// hasKeyAhead reports whether a word is soon given something on its own line.
func (c cursor) hasKeyAhead(word string) bool {
	i := bytes.Index(c.text[c.at:min(c.at+maxLine, len(c.text))], []byte(word))
	if c.at += i + len(word); i < 0 {
		return false
	}
	c.take(quotes)
	c.skip(blanks)
	return c.take(":=") && !isOneOf(c.peek().byte, "=\r\n")
}

func (c cursor) readSetting() value {
	v := c.readValue("}")
	v.form = spaced
	return v
}

var blockEntry = lazy.Regexp(`^(?:["']?([\w.-]+)["']? *(?:=>|:|= ) *)?`)

// readBlock offers the random values in a list or a map that has a name such as tokens or api_keys.
func (f *Finder) readBlock(n name, c cursor) {
	const mostEntries = 20
	if !strings.HasSuffix(n.last, "s") {
		return
	}
	if c.take("{["); c.skip("\r\n") == 0 {
		return
	}
	for range mostEntries {
		start := c
		line, _ := c.line()
		margin := marginOf(line)
		if strings.HasPrefix(line[margin:], "#") {
			continue
		}
		entry := blockEntry().FindStringSubmatch(line[margin:])
		v := start.plus(margin + len(entry[0])).readValue("")
		as := either(n.promise == password && v.looksChosen(), chosen, name{text: n.text, promise: opaque})
		if last, _ := lastWord(entry[1]); aboutWords[last] || !v.quoted && !v.endsLine || !f.offer(as, v) {
			return
		}
	}
}
