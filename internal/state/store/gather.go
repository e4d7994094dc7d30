package store

import (
	"fmt"
	"runtime"
	"time"
)

// A commit costs as much as ten writes do, so under load it pays to wait for more of them.
const (
	maxLinger   = 3 * time.Millisecond
	maxDeferral = 3 * time.Millisecond
	fullGroup   = 32
	// minSharedGroup is the smallest group that is worth waiting for. Fewer clients are never kept waiting.
	minSharedGroup = 4
)

func (s *Store) enqueue(w Job, callerWaits bool) {
	s.mu.Lock()
	if s.closed {
		s.mu.Unlock()
		w.done(fmt.Errorf("%w: it is closed", ErrUnavailable))
		return
	}
	defer s.mu.Unlock()
	if s.takesLane(w) {
		s.addToLane(w)
		return
	}
	s.queue = append(s.queue, w)
	if callerWaits {
		if s.waiting++; s.waiting >= s.awaited {
			s.wakeWriter()
		}
	} else if len(s.queue) == 1 {
		s.soon.Reset(maxDeferral)
	}
}

// A pace is the group size to expect, and when the last group was taken.
type pace struct {
	expected int
	at       time.Time
}

// gather returns the next writes. Under load, it waits briefly so that more writes share the commit.
func (s *Store) gather(p *pace) (queued []Job, closed bool) {
	runtime.Gosched() // on one core, requests that are ready to run have not had their turn yet
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.waiting > 0 && s.waiting < p.expected && p.expected >= minSharedGroup && time.Since(p.at) < 2*maxLinger && !s.closed {
		s.linger(p.expected)
	}
	if s.waiting > 0 {
		p.expected, p.at = min(max(s.waiting, p.expected-1), fullGroup), time.Now()
	}
	s.soon.Stop()
	queued, s.queue, s.waiting = s.queue, make([]Job, 0, min(len(s.queue), maxGroup)), 0
	return queued, s.closed
}

// linger releases the lock until that many callers wait, or maxLinger has passed.
func (s *Store) linger(callers int) {
	select { // a wake-up from before would end the wait at once
	case <-s.wake:
	default:
	}
	s.awaited = callers
	s.soon.Reset(maxLinger)
	s.mu.Unlock()
	<-s.wake
	s.mu.Lock()
	s.awaited = 0
}
