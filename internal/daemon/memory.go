package daemon

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"aa-proxy/internal/base/periodic"
)

const (
	// headroom is the garbage allowed between collections. By Go's default, a heap as
	// small as a proxy's is collected every hundred requests, and a large one doubles.
	headroom               = 32 << 20
	minPercent, maxPercent = 40, 800
	// quietBytes is less than any traffic allocates in one quietInterval.
	quietBytes    = 4 << 20
	quietInterval = 10 * time.Second
)

// manageMemory trades a little memory for CPU under load, and returns it to the system afterwards.
func manageMemory(ctx context.Context, onError func(error)) {
	if os.Getenv("GOGC") == "" {
		tuneAfterEachCollection(ctx, 0)
	}
	allocated := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	var atLastCheck, atLastReturn uint64
	periodic.Run(ctx, quietInterval, onError, func(context.Context) error {
		metrics.Read(allocated)
		now := allocated[0].Value.Uint64()
		if now-atLastCheck < quietBytes && now-atLastReturn >= quietBytes {
			runtime.GC() // a pooled buffer outlives one collection
			debug.FreeOSMemory()
			atLastReturn = now
		}
		atLastCheck = now
		return nil
	})
}

func tuneAfterEachCollection(ctx context.Context, percent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	// In steps, since each change stops the world.
	if wanted := min(max(int(headroom*100/(live[0].Value.Uint64()+1))/20*20, minPercent), maxPercent); wanted != percent {
		percent = wanted
		debug.SetGCPercent(percent)
	}
	if ctx.Err() == nil {
		runtime.AddCleanup(new([64]byte), func(percent int) { tuneAfterEachCollection(ctx, percent) }, percent)
	}
}
