package secrets

import (
	"bytes"
	"strings"

	"aa-proxy/internal/base/lazy"
)

const maxUserinfo = 512

var urlSchemes = []struct{ kind, schemes string }{
	{"PostgresUrl", "postgres postgresql"},
	{"MysqlUrl", "mysql mysql2 mysqlx mariadb"},
	{"MongodbUrl", "mongodb"},
	{"RedisUrl", "redis rediss valkey"},
	{"AmqpUrl", "amqp amqps"},
	{"SqlServerUrl", "sqlserver mssql"},
}

var (
	schemeBytes   = alnums.or(setOf("+"))
	userinfoBytes = alnums.or(nonASCII).or(setOf("%-._~:@!$&*+,;=^#?(){}[]<>|"))
	slashedBytes  = userinfoBytes.or(setOf("/"))
	// template is a password that is filled in later, or was taken out already.
	template = lazy.Regexp(`^(?:\$[A-Za-z_]+|\$\d|[$#%]?[{(<\[«].*|%[a-z]|%\w+%|\d+[?#,;].*|[*xX.]+|[A-Z_]*(?:PASSWORD|TOKEN|SECRET)[A-Z_]*)$|\$\{|\{\{`)
	// sampleWord is what manuals and tests put in an example of a web address.
	sampleWord = lazy.Regexp(`^(?i:.{0,3}|(?:my|your|the|some|test|proxy)?[-_]?(?:pass|passwd|password|secret|token)|x-oauth-basic|test|user|port|\d+)$`)
)

// urlFacts are what a URL tells about the password in it.
type urlFacts struct {
	host    string
	fixture bool
}

var hostBytes = alnums.or(setOf(".-_"))

// hostOf returns the host at the start of text, in lower case.
func hostOf(text []byte) string {
	if address, ok := bytes.CutPrefix(text, []byte("[")); ok {
		address, _, _ = bytes.Cut(address, []byte("]"))
		return string(address)
	}
	return strings.ToLower(string(text[:hostBytes.widen(text, span{}, len(text)).hi]))
}

// urlRules returns a rule for each kind of URL with a password. The first finds them all.
func urlRules() []*rule {
	newKind := func(kind string) *rule {
		return &rule{kind: kind, origin: fromShape, label: []byte(Label(kind)), distinct: true}
	}
	finder := newKind("UrlPassword")
	rules, byScheme := []*rule{finder}, map[string]*rule{}
	for _, u := range urlSchemes {
		rules = append(rules, newKind(u.kind))
		for scheme := range strings.FieldsSeq(u.schemes) {
			byScheme[scheme] = rules[len(rules)-1]
		}
	}
	finder.roams = true
	finder.alphabet, finder.longest = slashedBytes, 2*maxUserinfo
	finder.anchorOn(choice{literalSequence("://")})
	finder.worthWindow = func(text []byte, at int) bool {
		from := at + len("://")
		end := userinfoBytes.widen(text, span{from, from}, maxUserinfo).hi
		if bytes.IndexByte(text[from:end], ':') >= 0 && bytes.IndexByte(text[from:end], '@') < 0 {
			end = slashedBytes.widen(text, span{end, end}, maxUserinfo).hi
		}
		return bytes.IndexByte(text[from:end], '@') >= 0 || bytes.HasPrefix(text[end:], []byte(`\u`))
	}
	finder.find = func(text []byte) (hits []hit) {
		for at := 0; ; {
			i := bytes.Index(text[at:], []byte("://"))
			if i < 0 {
				return hits
			}
			if h, ok := urlPassword(text, at+i, byScheme); ok {
				hits = append(hits, h)
			}
			at += i + len("://")
		}
	}
	return rules
}

// urlPassword returns the password of the URL whose scheme ends at text[colon].
func urlPassword(text []byte, colon int, byScheme map[string]*rule) (hit, bool) {
	from := colon + len("://")
	authority := text[from:userinfoBytes.widen(text, span{from, from}, maxUserinfo).hi]
	slashed := !bytes.Contains(authority, []byte("@"))
	if slashed {
		authority = throughSlashes(text[from:])
	}
	if first := bytes.IndexByte(authority, '@'); first >= 0 {
		// A password may hold an @, but so may a query or the next item of a list.
		if stop := bytes.IndexAny(authority[first:], "?,;&<>()[]{}|"); stop >= 0 {
			authority = authority[:min(first+stop+1, len(authority))]
		}
	}
	at := bytes.LastIndexByte(authority, '@')
	user, password, ok := bytes.Cut(authority[:max(at, 0)], []byte(":"))
	if !ok || len(password) == 0 || at == len(authority)-1 || bytes.ContainsAny(user, "?#[/") || template().Match(password) {
		return hit{}, false
	}
	scheme := text[schemeBytes.widen(text, span{colon, colon}, 32).lo:colon]
	name, _, _ := strings.Cut(strings.ToLower(strings.TrimLeft(string(scheme), "+")), "+") // a diff's mark may come first
	as := byScheme[name]
	if as == nil {
		_, afterColor, _ := strings.Cut(name, "m") // a terminal's color code ends in m
		as = byScheme[afterColor]
	}
	plainUser, plainPassword := string(unpercent(user, false).text), string(unpercent(password, false).text)
	if name == "" || as == nil && sampleWord().Match(password) || isStockPassword(plainUser, plainPassword) ||
		slashed && !isSlashedPassword(password, as != nil) {
		return hit{}, false
	}
	facts := urlFacts{host: hostOf(authority[at+1:])}
	facts.fixture = isFixture(plainUser, plainPassword, facts.host)
	return hit{span{from, from + at}, span{from + len(user) + 1, from + at}, as, facts}, true
}

// throughSlashes returns what would be the authority if the slashes before the first @ were in a password.
func throughSlashes(text []byte) []byte {
	text = text[:slashedBytes.widen(text, span{}, maxUserinfo).hi]
	at := bytes.IndexByte(text, '@')
	if at < 0 || bytes.HasPrefix(text[at:], []byte("@sha256:")) {
		return nil
	}
	return text[:userinfoBytes.widen(text, span{at, at}, maxUserinfo).hi]
}

var (
	portAndPath = lazy.Regexp(`^(?:\d*|(?i:\w*port))/|://|^\d+,`)
	generated   = lazy.Regexp(`^[A-Za-z0-9+/]{12,}={0,2}$`)
)

// isSlashedPassword tells a password with a slash from a port and a path, as in host:8080/@scope.
func isSlashedPassword(password []byte, ofDatabase bool) bool {
	if portAndPath().Match(password) {
		return generated().Match(password) && isRandom(password) && !looksMadeUp(string(password))
	}
	return ofDatabase || isRandom(password)
}
