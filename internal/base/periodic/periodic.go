// Package periodic runs background work at intervals.
package periodic

import (
	"context"
	"time"
)

// Run calls work at once and then at each interval, until ctx ends. Of
// consecutive failures, only the first goes to onError, so an outage is one log line.
func Run(ctx context.Context, interval time.Duration, onError func(error), work func(context.Context) error) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for failing := false; ; {
		err := work(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			onError(err)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}
