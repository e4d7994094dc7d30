// Package progress shows how far long work has come, on a terminal only.
package progress

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"
)

const interval = 200 * time.Millisecond

// A Meter rewrites one line with a count. Work that ends quickly shows nothing.
type Meter struct {
	out   io.Writer
	label string
	next  time.Time
	shown bool
}

// New returns a Meter that is silent unless out is a terminal.
func New(out io.Writer, label string) *Meter {
	if !IsTerminal(out) {
		out = io.Discard
	}
	return &Meter{out: out, label: label, next: time.Now().Add(interval)}
}

// Set reports the count so far.
func (m *Meter) Set(count int64) {
	if now := time.Now(); now.After(m.next) {
		fmt.Fprintf(m.out, "\r%s: %d", m.label, count)
		m.next, m.shown = now.Add(interval), true
	}
}

// Done clears the line.
func (m *Meter) Done() {
	if m.shown {
		fmt.Fprint(m.out, "\r\x1b[K")
	}
}

// IsTerminal reports whether out is a terminal.
func IsTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
