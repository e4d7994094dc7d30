package named

import (
	"bytes"
	"strings"

	"aa-proxy/internal/base/lazy"
)

// This file has the places where a password stands in an address or a statement, with no name.

// chosen is the name of a value that can only be a password, where it stands.
var chosen = name{text: "PASSWORD", promise: password}

// offerBefore offers the n characters in front of text[at] as a password.
func (f *Finder) offerBefore(at, n int) {
	start := max(at-6*n, 0)
	c := f.at(start).plus(len(f.at(at).before(at-start)) - n)
	v := cursor{f.text[:at], c.at}.read(func(char) bool { return false })
	v.quoted = true
	f.offer(chosen, v)
}

var goDSN = lazy.Regexp("(?:^|[\\s\"'`=(+])[\\w.-]+:([^\\s\"`]+)$")

// atGoDSN is for user:password@tcp(host).
func (f *Finder) atGoDSN(at int) {
	line := lastLine(f.at(at).before(maxLine))
	if parts := goDSN().FindStringSubmatch(line[gutterOf(line):]); parts != nil && !strings.HasPrefix(parts[1], "//") {
		f.offerBefore(at, len(parts[1]))
	}
}

var pgpassRest = lazy.Regexp(`^(?:543\d|:\*):[\w*-]+:[\w*@.-]+:`)

// atPgpass is for host:port:database:user:password.
func (f *Finder) atPgpass(at int) {
	if lead := pgpassRest().FindString(f.at(at).following()); lead != "" && !strings.Contains(f.at(at).before(maxWords), "arn:") {
		if v := f.at(at).plus(len(lead)).readValue(""); v.endsLine {
			v.quoted, f.next = true, v.end
			f.offer(chosen, v)
		}
	}
}

var identifiedBy = lazy.Regexp(`^IDENTIFIED (?:WITH \w+ )?BY `)

func (f *Finder) atSQL(at int) {
	if lead := identifiedBy().FindString(f.at(at).following()); lead != "" {
		f.offerNext(chosen, f.at(at).plus(len(lead)), tight, "")
	}
}

var oracleUser = lazy.Regexp(`^(?::thin:|sqlplus (?:-\w+ )*|CONNECT )\w+/`)

// atOracle is for Oracle's user/password@host.
func (f *Finder) atOracle(at int) {
	if _, rest, ok := bytes.Cut(f.text[at:min(at+maxWords, len(f.text))], []byte("/")); !ok || bytes.HasPrefix(rest, []byte("/")) {
		return
	}
	if lead := oracleUser().FindString(f.at(at).following()); lead != "" {
		f.offer(chosen, f.at(at).plus(len(lead)).readLiteral(" \r\n@;"))
	}
}

// atRedisUser is for user NAME on >password.
func (f *Finder) atRedisUser(at int) {
	c := f.at(at)
	if c.previous() != ' ' || !c.takeText("on >") {
		return
	}
	if v := c.readLiteral(" \r\n'"); v.looksChosen() || isRandom(v.text) {
		f.offer(chosen, v)
	}
}

// atURL is for a token that stands alone before a host. With a user's name, it has a kind of its own.
func (f *Finder) atURL(at int) {
	start := at + len("://")
	end := start
	for end < len(f.text) && end-start < maxLine && isNameByte(f.text[end]) && f.text[end] != '.' {
		end++
	}
	if end-start >= longEnough && f.at(end).peek().byte == '@' {
		f.offer(name{text: "TOKEN", promise: opaque}, f.at(start).readLiteral("@"))
	}
}

var userAndPassword = lazy.Regexp(`^_USERS?(?:=|: )["']?[\w.@-]+:`)

// atUser is for a variable that holds user:password.
func (f *Finder) atUser(at int) {
	if c := f.at(at); isOneOf(c.plus(len("_USER")).peek().byte, "S=:") {
		if lead := userAndPassword().FindString(c.following()); lead != "" {
			if v := c.plus(len(lead)).readLiteral(" \r\n,'"); v.looksChosen() {
				f.offer(chosen, v)
			}
		}
	}
}
