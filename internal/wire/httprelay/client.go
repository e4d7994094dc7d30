package httprelay

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// ErrClientGone is wrapped by the error of a failed write to a Client.
var ErrClientGone = errors.New("the client cannot be written to")

// A Client is a ResponseWriter that flushes every write, whatever the content type, and notices a client that stalls.
type Client struct {
	http.ResponseWriter
	Control *http.ResponseController

	http1, headSent bool
	reads, writes   pulse

	mu sync.Mutex
	// headWaits is set while headers wait to share a packet with a short body.
	headWaits bool
}

// NewClient wraps the writer of a request's response.
func NewClient(w http.ResponseWriter, r *http.Request) *Client {
	return &Client{ResponseWriter: w, Control: http.NewResponseController(w), http1: r.ProtoMajor == 1}
}

// SendHead passes on a response's status and headers, through the Client or through a writer that wraps it.
func (c *Client) SendHead(through http.ResponseWriter, resp *http.Response) {
	c.headSent = true
	header := through.Header()
	header["Date"], header["Content-Type"] = nil, nil // or net/http would make them up
	maps.Copy(header, resp.Header)
	for name := range resp.Trailer {
		header.Add("Trailer", name)
	}
	if len(resp.Trailer) > 0 && c.http1 {
		delete(header, "Content-Length") // trailers need chunks
	}
	through.WriteHeader(resp.StatusCode)
	switch {
	case resp.Body == http.NoBody || resp.ContentLength == 0:
	case resp.ContentLength < 0 || resp.ContentLength > largeBuffer || through != c:
		through.(http.Flusher).Flush()
	default:
		c.mu.Lock()
		defer c.mu.Unlock()
		c.headWaits = true
	}
}

// HeadSent reports whether it is too late to answer with another status.
func (c *Client) HeadSent() bool { return c.headSent }

func (c *Client) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.headWaits = false
	c.writes.beat()
	defer c.writes.beat()
	n, err := c.ResponseWriter.Write(p)
	if err == nil {
		err = c.Control.Flush()
	}
	if err != nil {
		return n, fmt.Errorf("%w: %w", ErrClientGone, err)
	}
	return n, nil
}

// Flush implements http.Flusher.
func (c *Client) Flush() {
	c.writes.beat()
	defer c.writes.beat()
	_ = c.Control.Flush() // the next write fails too
}

// WatchBody returns the request's body in a form whose stalls Tend notices.
func (c *Client) WatchBody(body io.ReadCloser) io.ReadCloser { return watchedBody{body, &c.reads} }

// Tend is called at intervals, from one other goroutine. If a read or a write has been blocked for the
// limit, it calls stalled and then fails that call. Otherwise it sends headers whose body is slow to come.
func (c *Client) Tend(limit time.Duration, stalled func(detail string)) {
	switch {
	case c.reads.blockedFor(limit):
		stalled(fmt.Sprintf("nothing of the request's body came for %v", limit))
		_ = c.Control.SetReadDeadline(time.Now())
	case c.writes.blockedFor(limit):
		stalled(fmt.Sprintf("nothing of the response was read for %v", limit))
		_ = c.Control.SetWriteDeadline(time.Now())
	case c.mu.TryLock():
		defer c.mu.Unlock()
		if c.headWaits {
			c.headWaits = false
			_ = c.Control.Flush()
		}
	}
}

// A pulse shows another goroutine how long one call has been blocked, at the cost of two additions a call.
type pulse struct {
	beats atomic.Uint64 // odd during a call

	seen  uint64
	since time.Time
}

func (p *pulse) beat() { p.beats.Add(1) }

func (p *pulse) blockedFor(limit time.Duration) bool {
	if beats := p.beats.Load(); beats != p.seen {
		p.seen, p.since = beats, time.Now()
	}
	return p.seen%2 == 1 && time.Since(p.since) >= limit
}

type watchedBody struct {
	io.ReadCloser
	reads *pulse
}

func (b watchedBody) Read(p []byte) (int, error) {
	b.reads.beat()
	defer b.reads.beat()
	return b.ReadCloser.Read(p)
}
