package named

import (
	"strings"

	"aa-proxy/internal/base/lazy"
)

var (
	cookieAttributes = words(`path domain expires max-age samesite priority`)
	cookieName       = lazy.Regexp(`^ ?([\w.$%-]+)=`)
)

// readCookies offers each value in a Cookie or Set-Cookie header, or after curl's --cookie. It reports whether it saw one.
func (f *Finder) readCookies(c cursor) (seen bool) {
	c.take(quotes)
	if c.skip(":= ") == 0 {
		return false
	}
	c.take(quotes)
	for ; ; seen = true {
		lead := cookieName().FindStringSubmatch(c.following())
		if lead == nil || isOneOf(c.plus(len(lead[0])).peek().byte, "=\r\n\"\x00") && !seen { // the end of base64
			return seen
		}
		v := c.plus(len(lead[0])).readUntil("; \r\n'")
		if !cookieAttributes[strings.ToLower(lead[1])] && !strings.HasPrefix(lead[1], "_g") && isRandom(v.text) {
			f.offer(name{promise: token}, v)
		}
		if c.at, f.next = v.end, v.end; !c.take(";") {
			return true
		}
	}
}
