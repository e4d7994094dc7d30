// Package keepalive keeps a client from timing out while its answer waits.
package keepalive

import "time"

// Interval is well under the shortest idle timeout of known clients, 60 seconds.
const Interval = 10 * time.Second

// While runs work, and calls beat from another goroutine each interval (or
// Interval, if that is zero) until work returns or beat fails. No call of beat
// outlasts While.
func While(interval time.Duration, beat func() error, work func()) {
	if interval <= 0 {
		interval = Interval
	}
	done, stopped := make(chan struct{}), make(chan struct{})
	// Most work is quick, and then no goroutine starts.
	timer := time.AfterFunc(interval, func() {
		defer close(stopped)
		for beat() == nil {
			select {
			case <-done:
				return
			case <-time.After(interval):
			}
		}
	})
	defer func() {
		close(done)
		if !timer.Stop() {
			<-stopped
		}
	}()
	work()
}
