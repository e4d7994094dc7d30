// Package quota bounds the memory of all the large bodies and messages that must be held whole.
package quota

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// exempt is what a claim may hold without counting, so that small messages never wait.
	exempt    = 64 << 10
	firstRead = 4 << 10
	maxWait   = 30 * time.Second
)

// ErrBusy means that no room came free in time.
var ErrBusy = errors.New("too many large bodies and messages are in flight; try again")

// A Quota is memory that claims share. A nil Quota has no bound.
type Quota struct {
	shared *semaphore.Weighted
	// overdraft lets one claim at a time go past the bound. Without it, messages
	// that are each half read could wait for one another's room until they all failed.
	overdraft *semaphore.Weighted
}

// New returns a quota of the given bytes.
func New(size int64) *Quota {
	return &Quota{semaphore.NewWeighted(size), semaphore.NewWeighted(1)}
}

// A Claim is the memory reserved for one body or message. One goroutine grows it, and any may release it.
type Claim struct {
	quota *Quota
	size  int64
	turn  <-chan struct{}

	mu        sync.Mutex
	counted   int64
	overdrawn bool
	released  bool
}

// Claim returns an empty claim, which the caller must release.
func (q *Quota) Claim() *Claim { return &Claim{quota: q} }

// ClaimAfter is Claim for a message that is read ahead. It takes no room until turn is closed,
// so that none is tied up behind a message that waits long.
func (q *Quota) ClaimAfter(turn <-chan struct{}) *Claim { return &Claim{quota: q, turn: turn} }

// Grow waits until n more bytes may be held.
func (c *Claim) Grow(ctx context.Context, n int64) error {
	if c.size += n; c.quota == nil || c.size <= exempt {
		return nil
	}
	if c.turn != nil {
		select {
		case <-c.turn:
		case <-ctx.Done():
			return ErrBusy
		}
	}
	c.mu.Lock()
	counted, overdrawn := c.counted, c.overdrawn
	c.mu.Unlock()
	if overdrawn {
		return nil
	}
	more := c.size - counted
	if !c.quota.shared.TryAcquire(more) {
		ctx, cancel := context.WithTimeout(ctx, maxWait)
		defer cancel()
		var err error
		if overdrawn = counted > 0; overdrawn {
			more, err = 0, c.quota.overdraft.Acquire(ctx, 1)
		} else {
			err = c.quota.shared.Acquire(ctx, more)
		}
		if err != nil {
			return ErrBusy
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.counted, c.overdrawn = c.counted+more, overdrawn
	if c.released {
		c.giveBack()
	}
	return nil
}

// Append reads n bytes from r onto data, or fewer if r ends first. The claim grows
// with what arrives, so a length that a peer only announces costs nothing.
func (c *Claim) Append(ctx context.Context, data []byte, r io.Reader, n int64) ([]byte, error) {
	for end := len(data) + int(n); len(data) < end; {
		step := min(end-len(data), max(firstRead, len(data)))
		if err := c.Grow(ctx, int64(step)); err != nil {
			return nil, err
		}
		data = slices.Grow(data, step)
		for full := len(data) + step; len(data) < full; {
			read, err := r.Read(data[len(data):full])
			if data = data[:len(data)+read]; err == io.EOF {
				return data, nil
			} else if err != nil {
				return nil, err
			}
		}
	}
	return data, nil
}

// Release gives the room back. It may be called twice, and on nil.
func (c *Claim) Release() {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.released = true
	c.giveBack()
}

func (c *Claim) giveBack() {
	if c.counted > 0 {
		c.quota.shared.Release(c.counted)
	}
	if c.overdrawn {
		c.quota.overdraft.Release(1)
	}
	c.counted, c.overdrawn = 0, false
}
