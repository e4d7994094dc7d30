package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
)

// A terminal is a shell in a tmux server of its own, 80 columns by 24.
type terminal struct {
	t      *testing.T
	env    []string
	socket string
}

// openTerminal has the binary on its PATH, unless env sets another.
func (p *proxy) openTerminal(t *testing.T, env ...string) *terminal {
	testenv.Program(t, "tmux")
	dir := must(os.MkdirTemp("", "tmux")) // a socket's path must be short
	term := &terminal{t: t, socket: filepath.Join(dir, "socket")}
	term.env = append(append(p.env(), "PATH="+filepath.Dir(binary())+":"+os.Getenv("PATH"), "LANG=C.UTF-8"), env...)
	term.tmux("-f", os.DevNull, "new-session", "-d", "-x", "80", "-y", "24", "exec sh")
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("the screen:\n" + strings.TrimSpace(term.screen()))
		}
		term.tmux("kill-server")
		_ = os.RemoveAll(dir)
	})
	eventually(t, "the shell prompts", func() bool { return strings.TrimSpace(term.screen()) != "" })
	return term
}

func (term *terminal) tmux(args ...string) string {
	term.t.Helper()
	return succeed(term.t, command(term.env, "tmux", append([]string{"-S", term.socket}, args...)...))
}

func (term *terminal) screen() string { return term.tmux("capture-pane", "-p") }

func (term *terminal) property(name string) string {
	return strings.TrimSpace(term.tmux("display-message", "-p", "#{"+name+"}"))
}

func (term *terminal) press(key string) { term.tmux("send-keys", key) }

func (term *terminal) enter(line string) {
	term.tmux("send-keys", "-l", line+"\n")
}

func (term *terminal) see(texts ...string) {
	term.t.Helper()
	for _, text := range texts {
		eventually(term.t, "the screen shows "+text, func() bool { return strings.Contains(term.screen(), text) })
	}
}

// answer repeats a key in watch, as a person does who is told that the call has only just come up.
func (term *terminal) answer(key string) {
	term.t.Helper()
	eventually(term.t, key+" answers the call", func() bool {
		term.press(key)
		return strings.Contains(term.screen(), nothingWaits)
	})
}
