package run

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"
)

const (
	// noticeDelay passes over a call whose answer is there already.
	noticeDelay = 300 * time.Millisecond
	// titleInterval wins the title back from an agent that keeps setting its own.
	titleInterval = 500 * time.Millisecond

	pushTitle, popTitle = "\x1b[22;0t", "\x1b[23;0t"
)

// A Notifier tells the person at the terminal that a call waits for them. The screen is the
// agent's, so it writes only what leaves no mark there: a bell, a title and a notification.
type Notifier struct {
	// Console is where calls can be answered too, if anywhere.
	Console string
	// Quiet leaves out the line that goes to standard error when that is no terminal.
	Quiet bool

	terminal io.Writer // nil if there is none
	tmux     string

	mu      sync.Mutex
	waiting int
	title   string
}

// NewNotifier finds the terminal. If isolated, it runs no program that the agent could replace.
func NewNotifier(isolated bool) *Notifier {
	n := &Notifier{}
	if tty, err := os.OpenFile("/dev/tty", os.O_WRONLY, 0); err == nil && os.Getenv("TERM") != "dumb" {
		n.terminal = tty
	} else if term.IsTerminal(int(os.Stderr.Fd())) && os.Getenv("TERM") != "dumb" {
		n.terminal = os.Stderr
	}
	if path, err := exec.LookPath("tmux"); err == nil && os.Getenv("TMUX") != "" && (!isolated || isOutOfReach(path)) {
		n.tmux = path
	}
	return n
}

// Waiting announces a tool or a host, until done is called.
func (n *Notifier) Waiting(subject string) (done func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var announcing sync.WaitGroup
	announcing.Go(func() {
		select {
		case <-ctx.Done():
			return
		case <-time.After(noticeDelay):
		}
		n.begin(ctx, "aa-proxy: "+harmless(subject)+" waits for approval")
		defer n.end()
		for ctx.Err() == nil {
			select {
			case <-ctx.Done():
			case <-time.After(titleInterval):
				n.setTitle()
			}
		}
	})
	return func() {
		cancel()
		announcing.Wait()
	}
}

// harmless keeps what can end no escape sequence, and means nothing to tmux.
func harmless(text string) string {
	const longest = 60
	return strings.Map(func(c rune) rune {
		if c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c >= '0' && c <= '9' || strings.ContainsRune("._-:", c) {
			return c
		}
		return '?'
	}, text[:min(len(text), longest)])
}

func (n *Notifier) begin(ctx context.Context, headline string) {
	advice := "answer it in aa-proxy watch"
	if n.Console != "" {
		advice += " or at " + n.Console
	}
	n.mu.Lock()
	n.waiting++
	isFirst := n.waiting == 1
	if n.title = headline + " - " + advice; isFirst {
		n.write(pushTitle + "\x1b]2;" + n.title + "\x1b\\" + desktopNotification(n.title) + "\a")
	}
	n.mu.Unlock()
	if !n.Quiet && (n.terminal == nil || !term.IsTerminal(int(os.Stderr.Fd()))) {
		fmt.Fprintf(os.Stderr, "%s; %s, or see `aa-proxy approval list`\n", headline, advice)
	}
	if isFirst && n.tmux != "" {
		_ = exec.CommandContext(ctx, n.tmux, "display-message", "-d", "8000", headline+" - "+advice).Run() // the bell has marked the window anyway
	}
}

// desktopNotification is in the form that the terminal knows. The others ignore it.
func desktopNotification(text string) string {
	sequence := "\x1b]9;" + text + "\x1b\\"
	switch name := os.Getenv("TERM"); {
	case os.Getenv("KITTY_WINDOW_ID") != "":
		sequence = "\x1b]99;;" + text + "\x1b\\"
	case os.Getenv("VTE_VERSION") != "", strings.HasPrefix(name, "foot"), strings.HasPrefix(name, "rxvt"):
		sequence = "\x1b]777;notify;aa-proxy;" + text + "\x1b\\"
	}
	if os.Getenv("TMUX") != "" {
		return "\x1bPtmux;" + strings.ReplaceAll(sequence, "\x1b", "\x1b\x1b") + "\x1b\\"
	}
	return sequence
}

func (n *Notifier) setTitle() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.write("\x1b]2;" + n.title + "\x1b\\")
}

func (n *Notifier) end() {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.waiting--; n.waiting == 0 {
		n.write("\x1b]2;\x1b\\" + popTitle) // emptied first, for a terminal that keeps no titles
	}
}

func (n *Notifier) write(sequence string) {
	if n.terminal != nil {
		_, _ = io.WriteString(n.terminal, sequence) // with the terminal gone, there is nobody to tell
	}
}
