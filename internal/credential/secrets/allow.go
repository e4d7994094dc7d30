package secrets

import (
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"

	"aa-proxy/internal/base/lazy"
)

// A Place is where a match stands in a request. The zero value is prose, a file or a tool's argument.
type Place struct {
	// SignsIn is set for an authentication header or parameter, and a field of an OAuth token request.
	SignsIn bool
	// Field is set for any header, parameter, path segment, form part or field. Named is set if it has a credential's name.
	Field, Named bool
	// Parameter and Segment say which part of a URL it is.
	Parameter, Segment bool
}

// Passes reports whether a secret may go to a destination from the place where it stands.
func (s *Scanner) Passes(m Match, at Place, to Destination) bool {
	switch {
	case at.SignsIn && s.Home(m, to), at.Segment && m.rule.inPath && s.NamedHome(m, to):
		return true
	case m.Injected():
		return false
	case s.entrusted(m.Kind, to), m.rule.handedOn && s.NamedHome(m, to):
		return true
	case m.Whole && (at.Named && !m.FromPolicy() || at.Field && m.Kind == kindJWT) && s.Home(m, to):
		return true
	case m.known == nil || m.rule != m.known && !m.rule.gateways || !s.roamsTo(m.Kind, to):
		return false
	}
	// What is left is a secret from the environment, with no vendor's marks.
	isNamedAfterHost := func(variable string) bool { return namedAfter(variable, to.Host) }
	return at.Named || m.Whole && (at.Parameter || at.Segment) && slices.ContainsFunc(m.known.variables, isNamedAfterHost)
}

var genericWord = lazy.Regexp(`^(?:api|app|key|token|secret|pass|password|passwd|pwd|pat|auth|access|private|client|my|db|dev|prod|test)+$`)

// namedAfter reports whether some words of a variable's name spell the name under which a host's domain is registered.
func namedAfter(variable, host string) bool {
	suffix, isRegistry := publicsuffix.PublicSuffix(host)
	if !isRegistry && strings.Contains(suffix, ".") {
		return false // anyone can have a name under vercel.app
	}
	site := strings.TrimSuffix(host, "."+suffix)
	site = strings.ReplaceAll(site[strings.LastIndexByte(site, '.')+1:], "-", "")
	words := strings.Split(strings.ToLower(variable), "_")
	for from := range words {
		for to := from + 1; to <= len(words); to++ {
			if strings.Join(words[from:to], "") == site {
				return !genericWord().MatchString(site)
			}
		}
	}
	return false
}

// sameService reports whether two hosts are one, or differ only in their first label under a domain that has one owner.
func sameService(a, b string) bool {
	_, parentA, _ := strings.Cut(a, ".")
	_, parentB, _ := strings.Cut(b, ".")
	suffix, _ := publicsuffix.PublicSuffix(a)
	return a == b || parentA == parentB && len(parentA) > len(suffix) && letters.has(a[len(a)-1])
}

var (
	letters    = uppers.or(lowers)
	authScheme = lazy.Regexp(`^(?i:bearer|token|jwt|bot|key|apikey|dpop)? ?$`)
)

// Fills reports whether a match is all of a value, given the bytes on each side of it.
// An authentication scheme may stand before it, and a line break after it.
func (m Match) Fills(before, after []byte) bool {
	const longestScheme = len("bearer ")
	return !m.Encoded && len(before) <= longestScheme && authScheme().Match(before) &&
		(len(after) == 0 || slices.Contains([]string{"\n", "\r\n", `\n`, `\r\n`}, string(after)))
}
