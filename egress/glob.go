package egress

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
)

// A Glob is a host pattern in one of three shapes: an exact host, "*.suffix" for
// sub-domains at any depth but not the apex, or "*" for every host.
type Glob struct{ pattern string }

// ParseGlob reads a pattern and puts its host in canonical form. For a common mistake,
// the error says what to write instead.
func ParseGlob(pattern string) (Glob, error) {
	pattern = strings.TrimSpace(pattern)
	if pattern == "*" {
		return Glob{pattern}, nil
	}
	if err := explainMistake(pattern); err != nil {
		return Glob{}, err
	}
	name, wild := strings.CutPrefix(pattern, "*.")
	host, err := CanonicalHost(name)
	if err != nil {
		return Glob{}, fmt.Errorf("%q: %w", pattern, err)
	}
	if !wild {
		return Glob{host}, nil
	}
	if _, err := netip.ParseAddr(host); err == nil {
		return Glob{}, fmt.Errorf("%q: an IP address has no sub-domains; write %q", pattern, host)
	}
	return Glob{"*." + host}, nil
}

func explainMistake(pattern string) error {
	if pattern == "" {
		return errors.New("host pattern must not be empty")
	}
	if _, err := netip.ParsePrefix(pattern); err == nil {
		return fmt.Errorf("%q is an address range; list each host or address", pattern)
	}
	bare := pattern
	if _, rest, ok := strings.Cut(bare, "://"); ok {
		bare = rest
	}
	bare, _, _ = strings.Cut(bare, "/")
	isURL := bare != pattern
	if host, _, err := net.SplitHostPort(bare); err == nil {
		bare = host
	}
	switch {
	case isURL:
		return fmt.Errorf("%q is a URL; write only the host, %q", pattern, bare)
	case bare != pattern:
		return fmt.Errorf("%q has a port; write only the host, %q", pattern, bare)
	case strings.Contains(strings.TrimPrefix(pattern, "*."), "*"):
		return fmt.Errorf(`%q: a wildcard must be the whole first label, as in "*.example.com"`, pattern)
	case strings.HasPrefix(pattern, "."):
		return fmt.Errorf("%q starts with a dot; write %q for its sub-domains", pattern, "*"+pattern)
	}
	return nil
}

// Match reports whether the glob covers a canonical host.
func (g Glob) Match(host string) bool {
	if suffix, wild := strings.CutPrefix(g.pattern, "*"); wild {
		return len(host) > len(suffix) && strings.HasSuffix(host, suffix)
	}
	return host == g.pattern
}

// String returns the pattern in canonical form.
func (g Glob) String() string { return g.pattern }

// An Allowlist is a set of globs. A look-up costs one map access for each label
// of the host, however many globs there are. The zero value matches nothing.
type Allowlist struct {
	exact    map[string]bool
	suffixes map[string]bool // ".example.com", or "" for every host
}

// NewAllowlist returns the set of the given globs.
func NewAllowlist(globs ...Glob) Allowlist {
	list := Allowlist{exact: map[string]bool{}, suffixes: map[string]bool{}}
	for _, g := range globs {
		if suffix, wild := strings.CutPrefix(g.pattern, "*"); wild {
			list.suffixes[suffix] = true
		} else {
			list.exact[g.pattern] = true
		}
	}
	return list
}

// Names reports whether the list holds a canonical host exactly, not by wildcard.
func (a Allowlist) Names(host string) bool { return a.exact[host] }

// Match reports whether any glob covers a canonical host.
func (a Allowlist) Match(host string) bool {
	if a.exact[host] || a.suffixes[""] {
		return true
	}
	for i := 1; i < len(host); i++ {
		if host[i] == '.' && a.suffixes[host[i:]] {
			return true
		}
	}
	return false
}
