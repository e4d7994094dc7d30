// Package cores keeps the process on one core for as long as that is enough. A request passes through
// several goroutines, and to wake another core for each of them costs more time than their work does.
package cores

import "time"

const (
	interval = 250 * time.Millisecond
	// These are in cores. The same work costs about a third more when it is spread, so calm is well clear of full.
	full, calm, spare = 0.9, 0.8, 0.75
	// calmIntervals keeps a pause between two bursts from counting as their end.
	calmIntervals = 4
	// Work is backed up when more than a tenth of it has waited longWait for its turn.
	longWait, backedUpShare = 20 * time.Millisecond, 0.1
)

// A load is what one interval was like.
type load struct {
	// used is the cores that the process took, and idle those that nobody did. Idle is 0 where it was not measured.
	used, idle float64
	// waitedLong is the share of goroutines that waited longWait to run.
	waitedLong float64
}

type governor struct {
	isSpread bool
	calmFor  int
}

// shouldSpread reports whether the next interval gets every core. A second core that other programs
// are using adds no speed, so a full one is reason enough only if another is spare.
func (g *governor) shouldSpread(last load) bool {
	switch {
	case last.waitedLong > backedUpShare, last.used >= full && last.idle >= spare:
		g.isSpread, g.calmFor = true, 0
	case last.used >= calm:
		g.calmFor = 0
	default:
		g.calmFor++
	}
	g.isSpread = g.isSpread && g.calmFor < calmIntervals
	return g.isSpread
}
