package sse

import "time"

// KeepAliveInterval is well under the shortest idle timeout of known clients, 60 seconds.
const KeepAliveInterval = 10 * time.Second

// KeepAlive keeps a client from timing out while work runs. It calls beat from another goroutine each
// interval (zero is the default) until work returns or beat fails. No call of beat outlasts KeepAlive.
func KeepAlive(interval time.Duration, beat func() error, work func()) {
	if interval <= 0 {
		interval = KeepAliveInterval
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
