package watch

import (
	"bytes"
	"errors"
	"os"
	"strings"

	"golang.org/x/term"
)

const (
	keyUp, keyDown, keyPageUp, keyPageDown = "\x1b[A", "\x1b[B", "\x1b[5~", "\x1b[6~"
	ctrlC, ctrlD                           = "\x03", "\x04"

	// The other screen, with no cursor, no wrapping, and marks around what is pasted.
	enter, leave         = "\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[?2004h", "\x1b[?2004l\x1b[?7h\x1b[?25h\x1b[?1049l"
	pasteStart, pasteEnd = "\x1b[200~", "\x1b[201~"
)

// ErrNoTerminal is the error for input or output that is a file or a pipe.
var ErrNoTerminal = errors.New("watch needs a terminal; without one, use `aa-proxy audit tail` and `aa-proxy approval`")

// HasTerminal reports whether Run could start.
func HasTerminal() bool {
	return term.IsTerminal(int(os.Stdin.Fd())) && term.IsTerminal(int(os.Stdout.Fd()))
}

type terminal struct {
	before *term.State
	keys   chan string // closed when the terminal is gone
	drawn  string
}

func openTerminal() (*terminal, error) {
	before, err := term.MakeRaw(int(os.Stdin.Fd()))
	if err != nil {
		return nil, ErrNoTerminal
	}
	t := &terminal{before: before, keys: make(chan string, 16)}
	t.write(enter)
	go t.readKeys()
	return t, nil
}

func (t *terminal) write(text string) { _, _ = os.Stdout.WriteString(text) } // if it is gone, reading says so

func (t *terminal) close() {
	t.write(leave)
	_ = term.Restore(int(os.Stdin.Fd()), t.before)
}

// readKeys passes on each read whole, so a burst of text is no key. What is pasted is dropped.
func (t *terminal) readKeys() {
	defer close(t.keys)
	buffer, pasting := make([]byte, 256), false
	for {
		n, err := os.Stdin.Read(buffer)
		if err != nil {
			return
		}
		got := buffer[:n]
		switch pasting = pasting || bytes.Contains(got, []byte(pasteStart)); {
		case bytes.Contains(got, []byte(ctrlC)):
			t.keys <- ctrlC
		case pasting:
			pasting = !bytes.Contains(got, []byte(pasteEnd))
		default:
			t.keys <- string(got)
		}
	}
}

func (t *terminal) size() (columns, lines int) {
	columns, lines, err := term.GetSize(int(os.Stdout.Fd()))
	if err != nil || columns == 0 {
		return 80, 24
	}
	return max(columns, 10), max(lines, 4)
}

func (t *terminal) draw(rows []row) {
	var screen strings.Builder
	colours := os.Getenv("NO_COLOR") == ""
	for i, r := range rows {
		start := "\r\n"
		if i == 0 {
			start = "\x1b[H"
		}
		if screen.WriteString(start + "\x1b[2K"); colours && r.style != plain {
			r.text = "\x1b[" + string(r.style) + "m" + r.text + "\x1b[m"
		}
		screen.WriteString(r.text)
	}
	if screen.String() != t.drawn {
		t.drawn = screen.String()
		t.write(t.drawn)
	}
}
