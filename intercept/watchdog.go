package intercept

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

const watchInterval = 400 * time.Millisecond

var errClientGone = errors.New("the client cannot be written to")

// A watchdog ends an exchange under way when check finds a reason. Most exchanges
// are over before its first look.
type watchdog struct {
	cancel context.CancelCauseFunc

	mu    sync.Mutex
	timer *time.Timer // nil once stopped
}

func startWatchdog(cancel context.CancelCauseFunc, check func() *refusal) *watchdog {
	w := &watchdog{cancel: cancel}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timer = time.AfterFunc(watchInterval, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.timer == nil {
			return
		}
		if refused := check(); refused != nil {
			cancel(refused)
		}
		w.timer.Reset(watchInterval)
	})
	return w
}

// stop returns once check is not running and never will.
func (w *watchdog) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.timer != nil {
		w.timer.Stop()
		w.timer = nil
	}
	w.cancel(nil)
}

// watchRequest ends a request whose agent has lost its standing, or whose client has stalled.
func (p *Pipeline) watchRequest(t *transfer, cancel context.CancelCauseFunc) *watchdog {
	body := &clientBody{ReadCloser: t.r.Body}
	if t.r.Body != http.NoBody && !t.streaming { // between messages, a stream may rest as long as it likes
		t.r.Body = body
	}
	return startWatchdog(cancel, func() *refusal {
		limit := p.config.StallTimeout
		slow := &refusal{status: http.StatusRequestTimeout, stage: stageProtocol, reason: "client too slow", hint: "raise --stall-timeout"}
		switch {
		case body.reads.stalled(limit):
			slow.detail = fmt.Sprintf("nothing of the request's body came for %v", limit)
			cancel(slow) // first, so that the failed read finds its cause
			_ = t.w.control.SetReadDeadline(time.Now())
		case t.w.writes.stalled(limit):
			slow.detail = fmt.Sprintf("nothing of the response was read for %v", limit)
			cancel(slow)
			_ = t.w.control.SetWriteDeadline(time.Now())
		default:
			t.w.flushLateHead()
			if _, err := p.caller(t.route); err != nil {
				return &refusal{status: http.StatusForbidden, stage: stageIdentity, reason: err.Error()}
			}
		}
		return nil
	})
}

// A pulse tells a watchdog how long one call has been blocked, at the cost of two additions a call.
type pulse struct {
	beats atomic.Uint64 // odd during a call

	seen  uint64
	since time.Time
}

func (p *pulse) beat() { p.beats.Add(1) }

func (p *pulse) stalled(limit time.Duration) bool {
	if beats := p.beats.Load(); beats != p.seen {
		p.seen, p.since = beats, time.Now()
	}
	return p.seen%2 == 1 && time.Since(p.since) >= limit
}

type clientBody struct {
	io.ReadCloser
	reads pulse
}

func (b *clientBody) Read(p []byte) (int, error) {
	b.reads.beat()
	defer b.reads.beat()
	return b.ReadCloser.Read(p)
}

// A clientWriter flushes every write, whatever the content type.
type clientWriter struct {
	http.ResponseWriter
	control *http.ResponseController
	writes  pulse

	mu sync.Mutex
	// headWaits is set while headers wait to share a packet with a short body.
	headWaits bool
}

func (w *clientWriter) holdHead() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.headWaits = true
}

// flushLateHead lets the watchdog send headers whose body is slow to come.
func (w *clientWriter) flushLateHead() {
	if !w.mu.TryLock() {
		return
	}
	defer w.mu.Unlock()
	if w.headWaits {
		w.headWaits = false
		_ = w.control.Flush()
	}
}

func (w *clientWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.headWaits = false
	w.writes.beat()
	defer w.writes.beat()
	n, err := w.ResponseWriter.Write(p)
	if err == nil {
		err = w.control.Flush()
	}
	if err != nil {
		return n, fmt.Errorf("%w: %w", errClientGone, err)
	}
	return n, nil
}

func (w *clientWriter) Flush() {
	w.writes.beat()
	defer w.writes.beat()
	_ = w.control.Flush() // the next write fails too
}
