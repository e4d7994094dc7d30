package intercept

import (
	"context"
	"sync"
	"time"
)

const watchInterval = 400 * time.Millisecond

// A watchdog ends an exchange under way when check returns an error. Most exchanges
// are over before the first check.
type watchdog struct {
	cancel context.CancelCauseFunc

	mu    sync.Mutex
	timer *time.Timer // nil once stopped
}

func startWatchdog(cancel context.CancelCauseFunc, check func() error) *watchdog {
	w := &watchdog{cancel: cancel}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timer = time.AfterFunc(watchInterval, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.timer == nil {
			return
		}
		if err := check(); err != nil {
			cancel(err)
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
