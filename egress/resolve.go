package egress

import (
	"context"
	"net/netip"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"
)

const (
	// answerLifetime is how long a DNS answer is cached. The guard checks each dial,
	// so a stale answer cannot bypass it.
	answerLifetime  = 10 * time.Second
	failureLifetime = time.Second
	maxAnswers      = 4096
)

type answer struct {
	addrs   []netip.Addr
	err     error
	expires time.Time
}

// resolver caches look-ups, and shares one among the requests that wait for it.
type resolver struct {
	lookup          func(ctx context.Context, network, host string) ([]netip.Addr, error)
	timeout         time.Duration
	failureLifetime time.Duration

	inFlight singleflight.Group
	answers  *lru.Cache[string, answer]
}

func (r *resolver) resolve(ctx context.Context, host string) ([]netip.Addr, error) {
	if cached, ok := r.answers.Get(host); ok && time.Now().Before(cached.expires) {
		return cached.addrs, cached.err
	}
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr}, nil
	}
	select {
	case result := <-r.inFlight.DoChan(host, func() (any, error) { return r.refresh(host), nil }):
		fresh := result.Val.(answer)
		return fresh.addrs, fresh.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (r *resolver) refresh(host string) answer {
	ctx, cancel := context.WithTimeout(context.Background(), r.timeout)
	defer cancel()
	addrs, err := r.lookup(ctx, "ip", host)
	fresh := answer{addrs, err, time.Now().Add(answerLifetime)}
	if err != nil {
		fresh.expires = time.Now().Add(r.failureLifetime)
	}
	r.answers.Add(host, fresh)
	return fresh
}
