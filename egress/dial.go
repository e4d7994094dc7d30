package egress

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"time"
)

const (
	dialTimeout = 30 * time.Second
	// nextAddressDelay is how long one address may hang before the next is tried beside it (RFC 8305).
	nextAddressDelay = 250 * time.Millisecond
)

// addresses returns where a destination may be dialled.
func (u *Upstream) addresses(ctx context.Context, to Destination) ([]netip.AddrPort, error) {
	host, port, judge := to.Host, to.Port, func(addr netip.AddrPort) error { return u.guard.judge(addr, to.Named) }
	if route := u.route(to.Host); route != nil {
		host, port, judge = route.host, cmp.Or(route.port, to.Port), u.guard.refuseOwn
	}
	found, err := u.resolver.resolve(ctx, host)
	if err != nil {
		return nil, err
	}
	var allowed []netip.AddrPort
	err = &Error{Kind: Unresolved, Detail: "the name has no address"}
	for _, addr := range found {
		candidate := netip.AddrPortFrom(addr.Unmap(), port)
		if refusal := judge(candidate); refusal != nil {
			err = refusal
		} else {
			allowed = append(allowed, candidate)
		}
	}
	if len(allowed) == 0 {
		return nil, err
	}
	return allowed, nil
}

// dialDirect connects to the first allowed address that answers.
func (u *Upstream) dialDirect(ctx context.Context, to Destination) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	addrs, err := u.addresses(ctx, to)
	if err != nil {
		return nil, err
	}
	// The other IP version is tried second, in case the first has no route.
	if other := slices.IndexFunc(addrs, func(a netip.AddrPort) bool { return a.Addr().Is4() != addrs[0].Addr().Is4() }); other > 1 {
		addrs[1], addrs[other] = addrs[other], addrs[1]
	}

	type attempt struct {
		conn net.Conn
		err  error
	}
	attempts, returned := make(chan attempt), make(chan struct{})
	defer close(returned)
	try := func(addr netip.AddrPort) {
		conn, err := u.dial(ctx, "tcp", addr.String())
		select {
		case attempts <- attempt{conn, err}:
		case <-returned:
			if err == nil {
				_ = conn.Close()
			}
		}
	}
	for started, failed := 0, 0; failed < len(addrs); {
		var tryNext <-chan time.Time
		if started < len(addrs) {
			go try(addrs[started])
			started++
			tryNext = time.After(nextAddressDelay)
		}
		select {
		case result := <-attempts:
			if result.err == nil {
				return result.conn, nil
			}
			failed++
			err = cmp.Or(err, result.err)
		case <-tryNext:
		}
	}
	return nil, err
}
