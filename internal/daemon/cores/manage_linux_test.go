package cores

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestABusyProcessGetsEveryCoreAndGivesThemBack(t *testing.T) {
	t.Setenv("GOMAXPROCS", "")
	runtime.SetDefaultGOMAXPROCS()
	all := runtime.GOMAXPROCS(0)
	if all == 1 {
		t.Skip("this machine has one core")
	}
	await := func(when string, want int) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); runtime.GOMAXPROCS(0) != want; time.Sleep(20 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("%s there are %d cores, want %d", when, runtime.GOMAXPROCS(0), want)
			}
		}
	}
	ctx, stop := context.WithCancel(t.Context())
	go Manage(ctx, func(err error) { t.Error(err) })
	await("at the start", 1)

	var isDone atomic.Bool
	var work sync.WaitGroup
	defer isDone.Store(true)
	for range 8 {
		work.Go(func() {
			for !isDone.Load() { //nolint:revive // being busy is the point
			}
		})
	}
	await("under load", all)
	isDone.Store(true)
	work.Wait()
	await("afterwards", 1)
	stop()
	await("once nothing manages them", all)
}

func TestGOMAXPROCSIsObeyed(t *testing.T) {
	t.Setenv("GOMAXPROCS", "3")
	runtime.GOMAXPROCS(3)
	defer runtime.SetDefaultGOMAXPROCS()
	ctx, stop := context.WithCancel(t.Context())
	stop()
	if Manage(ctx, nil); runtime.GOMAXPROCS(0) != 3 {
		t.Errorf("there are %d cores, want 3", runtime.GOMAXPROCS(0))
	}
}
