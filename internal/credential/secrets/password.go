package secrets

import (
	"net/netip"
	"strings"

	"aa-proxy/internal/base/lazy"
)

// This file tells a password that somebody chose to keep from one that a manual or a test made up.

var (
	// stockPassword is up to three words that stand for a password, and a few digits.
	stockPassword = lazy.Regexp(`^(?i:(?:(?:p[a@4]ss(?:w[o0]r?d)?|pwd?|s[e3]cr[e3]t|token|my|your|the|some|top|very|db|` +
		`test(?:ing)?|dev|local|demo|dummy|fake|sample|example|default|admin|root|guest|user|change|me|it|redacted|foo|bar|qwerty|` +
		`opensesame|personal|access|postgres(?:ql)?|mysql|mariadb|mongo(?:db)?|redis|rabbit(?:mq)?)[-_ ]?){1,3}` +
		`(?:\d|123|1234|12345|123456)?|123456(?:78)?)$`)
	sampleUser      = lazy.Regexp(`^(?i:(?:my|your|some|test)?[-_ ]?user(?:name)?\W?|foo|alice|bob|jane|john)$`)
	sampleDomain    = lazy.Regexp(`(?:^|\.)(?:localhost|test|invalid|example|tld|example\.(?:com|net|org))$|^[^.]*$`)
	word            = lazy.Regexp(`[A-Z]?[a-z]{3,}|[A-Z]{4,}`)
	vowels          = setOf("aeiouyAEIOUY")
	notAlphanumeric = lazy.Regexp(`[^A-Za-z0-9]`)
)

const shortestPassword = 6

func isStockPassword(user, password string) bool {
	return stockPassword().MatchString(password) || strings.EqualFold(user, password) && looksMadeUp(password)
}

// isFixture reports whether a password is too short to be a real one, or a made-up one for a local or example account.
func isFixture(user, password, host string) bool {
	addr, err := netip.ParseAddr(host)
	sampleHost := err == nil && (addr.IsLoopback() || addr.IsUnspecified()) || err != nil && sampleDomain().MatchString(host)
	return (sampleHost || sampleUser().MatchString(user)) && looksMadeUp(password) || sampleHost && sampleWord().MatchString(password) ||
		len(password) < shortestPassword
}

// looksMadeUp reports whether a password is short, or mostly words.
func looksMadeUp(password string) bool {
	plain := strings.ToLower(notAlphanumeric().ReplaceAllString(password, ""))
	size := len(plain)
	inWords := []byte(strings.Join(word().FindAllString(password, -1), ""))
	return size < MinKnownLength || strings.Contains(plain, "password") || strings.Contains(plain, "secret") ||
		4*len(inWords) >= 3*size && 4*vowels.count(inWords) >= len(inWords) && 4*uppers.count(inWords) <= len(inWords)
}
