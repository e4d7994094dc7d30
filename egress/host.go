// Package egress decides where traffic may go and takes it there: the canonical
// form of a host, glob allowlists, the address guard and the upstream transport.
package egress

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

const (
	maxHostLen  = 253
	maxLabelLen = 63
)

// Underscores and hyphens in any position occur in real host names, so the
// profile allows them, and checkLabels decides which bytes are valid.
var idnaProfile = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.StrictDomainName(false), idna.CheckHyphens(false))

// CanonicalHost returns the one spelling of a host that is checked, recorded and
// dialled: lower case, IDNA, no trailing dot, and an IP address in its shortest
// form without brackets. It takes no port. Its errors never quote the input.
func CanonicalHost(host string) (string, error) {
	if strings.ContainsAny(host, ":[") {
		return canonicalIPv6(host)
	}
	name := host
	if strings.ContainsFunc(host, func(r rune) bool { return r >= utf8.RuneSelf }) {
		var err error
		if name, err = idnaProfile.ToASCII(host); err != nil || !utf8.ValidString(host) {
			return "", errors.New("host is not a valid international name")
		}
	}
	name = strings.ToLower(strings.TrimSuffix(name, "."))
	if err := checkLabels(name); err != nil {
		return "", err
	}
	if endsInNumber(name) {
		// Resolvers read 0x7f.1, 2130706433 and 0177.0.0.1 as addresses, each in its own way.
		if _, err := netip.ParseAddr(name); err != nil {
			return "", errors.New("host looks like an IPv4 address but is not four decimal numbers")
		}
	}
	return name, nil
}

func canonicalIPv6(host string) (string, error) {
	if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
		host = host[1 : len(host)-1]
	}
	addr, err := netip.ParseAddr(host)
	if err != nil || addr.Zone() != "" {
		return "", errors.New("host is neither a name nor an IP address")
	}
	return addr.Unmap().String(), nil
}

func checkLabels(name string) error {
	if name == "" {
		return errors.New("host is empty")
	}
	if len(name) > maxHostLen {
		return fmt.Errorf("host is longer than %d bytes", maxHostLen)
	}
	for label := range strings.SplitSeq(name, ".") {
		if label == "" || len(label) > maxLabelLen {
			return fmt.Errorf("host has a label that is empty or longer than %d bytes", maxLabelLen)
		}
		for _, c := range []byte(label) {
			if (c < 'a' || c > 'z') && (c < '0' || c > '9') && c != '-' && c != '_' {
				return fmt.Errorf("host holds the character %q", c)
			}
		}
	}
	return nil
}

func endsInNumber(name string) bool {
	last := name[strings.LastIndexByte(name, '.')+1:]
	if hex, ok := strings.CutPrefix(last, "0x"); ok {
		return strings.Trim(hex, "0123456789abcdef") == ""
	}
	return strings.Trim(last, "0123456789") == ""
}
