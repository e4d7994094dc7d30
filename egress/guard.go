package egress

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
)

// forbidden ranges are never dialled: link-local, cloud metadata, and addresses
// that do not name a single host.
var forbidden = prefixes(
	"169.254.0.0/16", "fe80::/10",
	"100.100.100.200/32", "168.63.129.16/32", "192.0.0.192/32", "fd00:ec2::/32", "fd20:ce::254/128",
	"0.0.0.0/8", "::/128", "224.0.0.0/4", "255.255.255.255/32", "ff00::/8",
)

// private ranges are dialled only if the operator allows it.
var private = prefixes(
	"127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "192.0.0.0/24", "198.18.0.0/15", "240.0.0.0/4",
	"::/96", "fc00::/7", "fec0::/10", "64:ff9b:1::/48", "2001::/32",
)

var (
	nat64     = netip.MustParsePrefix("64:ff9b::/96")
	sixToFour = netip.MustParsePrefix("2002::/16")
)

func prefixes(texts ...string) (list []netip.Prefix) {
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

func within(list []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(list, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// guard decides which IP addresses may be dialled. It never looks at names.
type guard struct {
	allowPrivate []netip.Prefix

	mu  sync.RWMutex
	own []netip.AddrPort
}

func (g *guard) judge(to netip.AddrPort, named bool) error {
	if err := g.refuseOwn(to); err != nil {
		return err
	}
	addr := embeddedIPv4(to.Addr())
	switch {
	case within(forbidden, addr):
		return &Error{Kind: Forbidden, Detail: fmt.Sprintf("%s is a link-local, metadata or reserved address", addr)}
	case within(private, addr) && !named && !within(g.allowPrivate, addr):
		return &Error{
			Kind:   Forbidden,
			Detail: fmt.Sprintf("%s is a loopback or private address", addr),
			Hint: fmt.Sprintf("name the host exactly in network.allowlist, or pass --allow-private %s",
				netip.PrefixFrom(addr, addr.BitLen())),
		}
	}
	return nil
}

// embeddedIPv4 returns the IPv4 address that an IPv6 one stands for, if it does.
func embeddedIPv4(addr netip.Addr) netip.Addr {
	addr = addr.Unmap().WithZone("")
	raw := addr.As16()
	switch {
	case nat64.Contains(addr):
		return netip.AddrFrom4([4]byte(raw[12:]))
	case sixToFour.Contains(addr):
		return netip.AddrFrom4([4]byte(raw[2:6]))
	}
	return addr
}

func (g *guard) refuseOwn(to netip.AddrPort) error {
	addr := to.Addr().Unmap().WithZone("")
	g.mu.RLock()
	defer g.mu.RUnlock()
	for _, own := range g.own {
		if own.Port() == to.Port() && (own.Addr().Unmap() == addr || addr.IsUnspecified() || own.Addr().IsUnspecified() && isLocal(addr)) {
			return &Error{Kind: Forbidden, Detail: fmt.Sprintf("%s is one of aa-proxy's own listeners", to)}
		}
	}
	return nil
}

func isLocal(addr netip.Addr) bool {
	if addr.IsLoopback() {
		return true
	}
	local, err := net.InterfaceAddrs()
	return err != nil || slices.ContainsFunc(local, func(a net.Addr) bool {
		network, ok := a.(*net.IPNet)
		return ok && network.IP.Equal(addr.AsSlice())
	})
}
