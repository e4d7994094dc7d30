package logging

import (
	"io"
	"sync"
	"time"
)

const (
	maxQueued = 4 << 20
	// pause lets lines gather under load. The first after a quiet spell goes at once.
	pause        = 40 * time.Millisecond
	closeTimeout = 2 * time.Second
)

// A queue stands between the proxy and whatever reads its log, so that a stalled
// reader loses log lines but does not block traffic. The store still has every event.
type queue struct {
	out    io.Writer
	onDrop func(lines int)

	mu      sync.Mutex
	waiting []byte
	dropped int
	idle    chan struct{} // closed when the writer stops; nil while none runs
}

// Write takes one whole line.
func (q *queue) Write(line []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting)+len(line) > maxQueued {
		q.dropped++
	} else {
		q.waiting = append(q.waiting, line...)
	}
	if q.idle == nil {
		q.idle = make(chan struct{})
		go q.drain()
	}
	return len(line), nil
}

func (q *queue) drain() {
	var batch []byte
	for {
		q.mu.Lock()
		batch, q.waiting = q.waiting, batch[:0]
		dropped := q.dropped
		if q.dropped = 0; len(batch) == 0 && dropped == 0 {
			close(q.idle)
			q.idle, q.waiting = nil, nil
			q.mu.Unlock()
			return
		}
		q.mu.Unlock()
		_, _ = q.out.Write(batch) // there is nowhere to report it
		if dropped > 0 {
			q.onDrop(dropped)
		}
		time.Sleep(pause)
	}
}

func (q *queue) flush() {
	q.mu.Lock()
	idle := q.idle
	q.mu.Unlock()
	if idle != nil {
		select {
		case <-idle:
		case <-time.After(closeTimeout):
		}
	}
}
