package intercept

import (
	"io"
	"sync/atomic"
	"time"

	"aa-proxy/internal/state/audit"
)

// A transfer is how a request that was let through has gone so far.
type transfer struct {
	// sent is when it left the proxy.
	sent     time.Time
	up, down atomic.Int64
	// isRecorded is set once an event has the figures.
	isRecorded atomic.Bool
}

func milliseconds(d time.Duration) float64 { return float64(max(d.Microseconds(), 1)) / 1000 }

// describeEnd puts the duration and the sizes on the event that closes the exchange.
func (x *exchange) describeEnd(e *audit.Event) {
	t := &x.transfer
	if t.sent.IsZero() || t.isRecorded.Swap(true) {
		return
	}
	e.DelayMS, e.DurationMS = milliseconds(t.sent.Sub(x.event.Time)), milliseconds(time.Since(x.event.Time))
	e.RequestBytes, e.ResponseBytes = t.up.Load(), t.down.Load()
}

// complete records the end of an exchange that was let through, unless its spend has. Nothing waits for that.
func (x *exchange) complete(status int, outcome string) {
	if !x.committed || x.transfer.isRecorded.Load() {
		return
	}
	e := x.followUp(audit.RequestCompleted)
	e.Status, e.Outcome = status, outcome
	x.describeEnd(e)
	x.config.Trail.RecordSoon(e, func(err error) { _ = x.storeFailure(err) })
}

// A countedStream is the way to a server, with the bytes counted both ways.
type countedStream struct {
	io.ReadWriteCloser
	*transfer
}

func (c countedStream) Read(p []byte) (int, error) {
	n, err := c.ReadWriteCloser.Read(p)
	c.down.Add(int64(n))
	return n, err
}

func (c countedStream) Write(p []byte) (int, error) {
	n, err := c.ReadWriteCloser.Write(p)
	c.up.Add(int64(n))
	return n, err
}

type countedBody struct {
	io.ReadCloser
	bytes *atomic.Int64
}

func (c countedBody) Read(p []byte) (int, error) {
	n, err := c.ReadCloser.Read(p)
	c.bytes.Add(int64(n))
	return n, err
}
