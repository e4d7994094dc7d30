package cores

import (
	"context"
	"math"
	"os"
	"runtime"
	"runtime/metrics"
	"syscall"
	"time"

	"github.com/prometheus/procfs"

	"aa-proxy/internal/base/periodic"
)

// Manage sets how many cores the process may use, until ctx ends. GOMAXPROCS turns it off.
func Manage(ctx context.Context, onError func(error)) {
	if os.Getenv("GOMAXPROCS") != "" {
		return
	}
	defer runtime.SetDefaultGOMAXPROCS()
	runtime.GOMAXPROCS(1)
	var g governor
	m := newMeter()
	periodic.Run(ctx, interval, onError, func(context.Context) error {
		switch wasSpread := g.isSpread; {
		case g.shouldSpread(m.read()) == wasSpread:
		case wasSpread:
			runtime.GOMAXPROCS(1)
		default:
			runtime.SetDefaultGOMAXPROCS()
		}
		return nil
	})
}

// A meter holds the running totals as they were at its last reading.
type meter struct {
	at          time.Time
	used        time.Duration
	idleSeconds float64 // 0 if it was not read
	waits       []metrics.Sample
	all, long   uint64
}

func newMeter() *meter {
	m := &meter{waits: []metrics.Sample{{Name: "/sched/latencies:seconds"}}}
	m.read()
	return m
}

func (m *meter) read() (l load) {
	before := *m
	m.at, m.used, m.idleSeconds = time.Now(), processTime(), 0
	elapsed := max(m.at.Sub(before.at), interval).Seconds()
	if l.used = (m.used - before.used).Seconds() / elapsed; l.used >= full {
		if m.idleSeconds = machineIdleSeconds(); m.idleSeconds == 0 {
			l.idle = math.Inf(1)
		} else if before.idleSeconds > 0 {
			l.idle = (m.idleSeconds - before.idleSeconds) / elapsed
		}
	}
	l.waitedLong = m.shareOfLongWaits()
	return l
}

// shareOfLongWaits lets the runtime's samples gather until there are enough to say anything.
func (m *meter) shareOfLongWaits() float64 {
	const fewest = 8
	metrics.Read(m.waits)
	histogram := m.waits[0].Value.Float64Histogram()
	var all, long uint64
	for i, count := range histogram.Counts {
		if all += count; histogram.Buckets[i] >= longWait.Seconds() {
			long += count
		}
	}
	if all-m.all < fewest {
		return 0
	}
	share := float64(long-m.long) / float64(all-m.all)
	m.all, m.long = all, long
	return share
}

func processTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only for a bad argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// machineIdleSeconds returns 0 in a sandbox that hides it.
func machineIdleSeconds() float64 {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return 0
	}
	stat, _ := proc.Stat()
	return stat.CPUTotal.Idle + stat.CPUTotal.Iowait
}
