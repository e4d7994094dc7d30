package mcp

import (
	"errors"
	"net/http"
	"sync"

	"aa-proxy/internal/wire/sse"
)

// client is the response to one request. A legacy POST also writes to the
// client of its GET stream, hence the lock.
type client struct {
	w http.ResponseWriter

	mu     sync.Mutex
	closed bool
}

var errClosed = errors.New("the MCP stream has ended")

// write sends p, which may be empty, and flushes.
func (c *client) write(p []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return errClosed
	}
	if len(p) > 0 {
		if _, err := c.w.Write(p); err != nil {
			return err
		}
	}
	if err := http.NewResponseController(c.w).Flush(); !errors.Is(err, http.ErrNotSupported) {
		return err
	}
	return nil
}

func (c *client) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
}

func asEvents(messages ...string) (events []byte) {
	for _, message := range messages {
		events = sse.Append(events, "message", []byte(message), "\n")
	}
	return events
}
