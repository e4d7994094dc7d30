package secrets

import (
	"fmt"
	"hash/maphash"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"aa-proxy/egress"
)

// A credential's home is a host to which it may authenticate. homes holds the configured
// ones by kind, and under "*" those for every kind.
type homes map[string]egress.Allowlist

func parseHomes(settings, kinds []string) (homes, error) {
	globs := map[string][]egress.Glob{}
	for _, setting := range settings {
		name, pattern, ok := strings.Cut(setting, "=")
		if name = strings.TrimSpace(name); !ok {
			return nil, fmt.Errorf("credential home %q: write KIND=GLOB, as in GitHubPat=github.example.com", setting)
		}
		if i := slices.IndexFunc(kinds, func(kind string) bool { return strings.EqualFold(kind, name) }); i >= 0 {
			name = kinds[i]
		} else if name != "*" {
			return nil, fmt.Errorf("credential home %q: there is no kind %q; use the kind that a finding shows, or *", setting, name)
		}
		glob, err := egress.ParseGlob(pattern)
		if err != nil {
			return nil, fmt.Errorf("credential home for %s: %w", name, err)
		}
		globs[name] = append(globs[name], glob)
	}
	h := homes{}
	for kind, list := range globs {
		h[kind] = egress.NewAllowlist(list...)
	}
	return h, nil
}

// A Destination is where a request goes.
type Destination struct {
	Host string // canonical
	TLS  bool
	// Model says that a model reads all that is sent, as on a realtime socket.
	Model bool
	// Resigned says that the proxy signs the request itself, after any change to it.
	Resigned bool
	// Waivers, if set, knows the findings that a person has let through to the host.
	Waivers interface{ Cover(fingerprint string) bool }
}

// Waives reports whether a person has let a secret through to the destination.
func (d Destination) Waives(m Match) bool { return d.Waivers != nil && d.Waivers.Cover(m.Fingerprint) }

// Private reports whether a credential would not cross the internet in the clear:
// it goes over TLS, or to a local or private host.
func (d Destination) Private() bool {
	if d.TLS {
		return true
	}
	if addr, err := netip.ParseAddr(d.Host); err == nil {
		return addr.IsLoopback() || addr.IsPrivate()
	}
	dot := strings.LastIndexByte(d.Host, '.')
	return dot < 0 || slices.Contains([]string{".localhost", ".local", ".internal", ".svc"}, d.Host[dot:])
}

// Home reports whether a secret in an authentication position may go to a destination.
// A kind with no fixed home may go to any host, until a home is configured for it.
func (s *Scanner) Home(m Match, to Destination) bool {
	return m.rule.roams && s.roamsTo(m.Kind, to) || s.NamedHome(m, to)
}

func (s *Scanner) roamsTo(kind string, to Destination) bool {
	_, pinned := s.homes[kind]
	return !pinned && to.Private()
}

// entrusted reports whether a host is a configured home of a kind.
func (s *Scanner) entrusted(kind string, to Destination) bool {
	return s.homes[kind].Match(to.Host) || s.homes["*"].Match(to.Host)
}

// NamedHome is Home without the allowance for kinds that have no fixed home.
func (s *Scanner) NamedHome(m Match, to Destination) bool {
	return to.TLS && (m.rule.homes.Match(to.Host) || m.url.host != "" && sameService(m.url.host, to.Host)) || s.entrusted(m.Kind, to)
}

// AuthenticatesInPath reports whether the secret's service takes it in the path of a URL.
func (m Match) AuthenticatesInPath() bool { return m.rule.inPath }

// Generic reports whether the match is of a general shape, not a vendor's format or a known value.
func (m Match) Generic() bool {
	return m.FromPolicy() || m.Named() || m.rule.origin == fromShape && m.rule.roams
}

// Strays returns the secrets in an authentication header's value that may not go to a destination.
func (s *Scanner) Strays(value string, to Destination) []Match {
	slot, sum := s.atHome.slot(value, to)
	if slot.Load() == sum {
		return nil
	}
	strays := slices.DeleteFunc(s.ScanString(value, Text), func(m Match) bool {
		return s.Home(m, to) || m.rule.gateways && !m.Injected() && s.roamsTo(m.Kind, to)
	})
	if len(strays) == 0 {
		slot.Store(sum)
	}
	return strays
}

// A homeCache remembers keyed hashes of values that had no strays, since an agent sends the same key with every request.
type homeCache struct {
	seed maphash.Seed
	sums [256]atomic.Uint64
}

func newHomeCache() *homeCache { return &homeCache{seed: maphash.MakeSeed()} }

func (c *homeCache) slot(value string, to Destination) (*atomic.Uint64, uint64) {
	sum := maphash.String(c.seed, value) ^ maphash.String(c.seed, to.Host)*0x9e3779b97f4a7c15
	if to.TLS {
		sum = ^sum
	}
	return &c.sums[sum>>56], sum | 1
}
