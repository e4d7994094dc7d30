package admin

import (
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"aa-proxy/internal/state/access"
	"aa-proxy/internal/state/audit"
)

// The last streams are kept for admins, so that readers cannot lock them out.
const maxStreams, maxReadersStreams, maxPrincipalsStreams = 64, 48, 8

type streamCount struct {
	mu          sync.Mutex
	all         int
	byPrincipal map[string]int
}

func (s *streamCount) open(p *access.Principal, isOperator bool) (done func(), _ error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case !isOperator && s.byPrincipal[p.ID] >= maxPrincipalsStreams:
		return nil, failf(http.StatusTooManyRequests, "this principal has %d streams open, which is the limit; close one", maxPrincipalsStreams)
	case s.all >= maxStreams, !p.IsAdmin() && s.all >= maxReadersStreams:
		return nil, failf(http.StatusTooManyRequests, "%d streams are open, which is the limit", s.all)
	case s.byPrincipal == nil:
		s.byPrincipal = map[string]int{}
	}
	s.all++
	s.byPrincipal[p.ID]++
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.all--
		if s.byPrincipal[p.ID]--; s.byPrincipal[p.ID] == 0 {
			delete(s.byPrincipal, p.ID)
		}
	}, nil
}

const (
	// An address is reported at its fifth bad token in a minute, and again at ten times as many.
	firstReportAt = 5
	maxGuessers   = 100
)

type badTokens struct {
	mu        sync.Mutex
	since     time.Time
	byAddress map[string]int
}

func (b *badTokens) add(address string) (from string, count int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.since) > time.Minute {
		b.since, b.byAddress = time.Now(), map[string]int{}
	}
	if b.byAddress[address] == 0 && len(b.byAddress) >= maxGuessers {
		address = "other addresses"
	}
	b.byAddress[address]++
	return address, b.byAddress[address]
}

func (c *call) noteBadToken() {
	address, _, _ := net.SplitHostPort(c.r.RemoteAddr)
	from, count := c.badTokens.add(address)
	reportAt := firstReportAt
	for reportAt < count {
		reportAt *= 10
	}
	if count != reportAt {
		return
	}
	err := c.Trail.Record(&audit.Event{
		Type: audit.AdminAuthFailed, Reason: "repeated bad admin tokens", Stage: "admin", Client: c.r.RemoteAddr,
		Detail: fmt.Sprintf("%d requests to the admin port from %s within a minute had a token that is not known", count, from),
	})
	if err != nil {
		c.report(err)
	}
}
