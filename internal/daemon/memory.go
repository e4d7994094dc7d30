package daemon

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"aa-proxy/internal/periodic"
)

const (
	// headroom is extra garbage allowed between collections. A proxy's live heap is so
	// small that Go would otherwise collect every hundred requests.
	headroom = 24 << 20
	// quietBytes is less than any traffic allocates between two looks.
	quietBytes    = 4 << 20
	quietInterval = 10 * time.Second
)

// manageMemory trades a little memory for CPU under load, and returns it to the system afterwards.
func manageMemory(ctx context.Context, onError func(error)) {
	ballast := make([]byte, headroom) // never touched, so never resident
	defer runtime.KeepAlive(ballast)
	allocated := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	var atLastLook, atLastReturn uint64
	periodic.Run(ctx, quietInterval, onError, func(context.Context) error {
		metrics.Read(allocated)
		now := allocated[0].Value.Uint64()
		if now-atLastLook < quietBytes && now-atLastReturn >= quietBytes {
			runtime.GC() // a pooled buffer outlives one collection
			debug.FreeOSMemory()
			atLastReturn = now
		}
		atLastLook = now
		return nil
	})
}
