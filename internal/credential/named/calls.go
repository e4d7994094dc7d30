package named

import (
	"strings"

	"aa-proxy/internal/base/lazy"
)

// This file finds the string literals that code gives to a secret's name through a call, a list or a fallback.

const callReach = 160

func (c cursor) hasQuoteAhead() bool {
	for end := min(c.at+callReach, len(c.text)); c.at < end; c.at++ {
		b := c.text[c.at]
		if b == '\\' {
			b = c.peekEscape().byte
		}
		if b == '\n' || classes[b] == quoteClass {
			return b != '\n'
		}
	}
	return false
}

// literals returns the first few in what is left of a line, or of a call that goesOn past it.
func (c cursor) literals(goesOn bool) (all []value) {
	const most = 4
	for end, depth := c.at+callReach, 0; c.at < end && len(all) < most; {
		next := c.peek()
		switch c.at += next.size; next.byte {
		case '(', '[', '{':
			depth++
		case ')', ']', '}':
			depth--
		case '"', '\'', '`':
			v := c.readQuoted(next)
			if !v.quoted {
				return all
			}
			all, c = append(all, v), cursor{c.text, v.end}.plus(1)
		}
		opensBlock := next.byte == '{' && depth == 1
		endsLine := next.byte == '\n' && (depth == 0 || !goesOn)
		if depth < 0 || opensBlock || endsLine || isOneOf(next.byte, "\x00;#") || next.byte == ',' && depth == 0 {
			break
		}
	}
	return all
}

// offerLiterals is for setPassword("..."), []byte("...") and getenv("NAME") or "...".
// Most such literals are names and messages, so each must look like a secret by itself.
func (f *Finder) offerLiterals(n name, c cursor) (found bool) {
	takesHex := n.promise > opaque || n.takesUserFirst() || n.shouts() // or every test vector would be one
	for i, v := range c.literals(n.takesUserFirst()) {
		if (n.promise == password || n.takesUserFirst() && i > 0) && v.looksChosen() {
			found = f.offer(chosen, v) || found
		} else if isRandom(v.text) && !isShouted(v.text) && (takesHex || isDrawnAtRandom([]byte(v.text))) {
			found = f.offer(n, v) || found
		}
	}
	return found
}

// offerSecondLiteral is for a call with no brackets, as in basic_auth "user", "password".
func (f *Finder) offerSecondLiteral(c cursor) bool {
	user := c.readValue("")
	if c = f.at(user.end).plus(1); !user.quoted || !c.takeText(", ") {
		return false
	}
	v := c.readValue("")
	return v.quoted && v.looksChosen() && f.offer(chosen, v)
}

// isFirstArgument is for define('NAME', 'value') and getenv("NAME", "default"), and for an option in a list of arguments.
func isFirstArgument(before cursor) bool {
	return strings.HasSuffix(strings.TrimRight(before.before(12), quotes+blanks), "(") || before.takeText("--")
}

func (f *Finder) readSecondArgument(n name, c cursor) {
	if !c.take(",") {
		return
	}
	if c.skip(blanks); isOneOf(c.peek().byte, quotes) || c.takeText("default=") || c.takeText("default:") {
		f.offerNext(n, c, either(n.shouts(), spaced, loose), "")
	}
}

var twoArguments = lazy.Regexp(`^[\w>-]+\((?:\s*(?:"[^"]*"|'[^']*'|[^,()'"]+),){2}\s*`)

// atConnect is for the database calls that take an address, a user and a password.
func (f *Finder) atConnect(at int) {
	if lead := twoArguments().FindString(f.at(at).following()); lead != "" {
		if v := f.at(at).plus(len(lead)).readValue(""); v.quoted {
			f.offer(chosen, v)
		}
	}
}
