package e2e

import (
	"bytes"
	"encoding/json"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"aa-proxy/internal/state/audit"
)

// A proxy is a running `aa-proxy serve`.
type proxy struct {
	t     testing.TB
	state string
	store string
	cmd   *exec.Cmd
	log   syncBuffer
	exit  chan struct{}

	Addr        string `json:"listen"`
	Admin       string `json:"admin_listen"`
	SOCKS       string `json:"socks_listen"`
	Transparent string `json:"transparent_listen"`
}

type syncBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *syncBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}

// startProxy starts a proxy on a new state folder that sends every host to the origin.
func startProxy(t testing.TB, o *origin, flags ...string) *proxy {
	t.Helper()
	return newProxy(t).start(append(flags, o.flags()...)...)
}

func newProxy(t testing.TB) *proxy {
	return &proxy{t: t, state: filepath.Join(t.TempDir(), "state")}
}

// sibling returns another proxy, not yet started, on the same state.
func (p *proxy) sibling() *proxy { return &proxy{t: p.t, state: p.state, store: p.store} }

func (p *proxy) start(flags ...string) *proxy {
	p.t.Helper()
	return p.launch([]string{binary()}, flags...)
}

// launch starts the proxy by a command that ends in the path of a binary.
func (p *proxy) launch(argv []string, flags ...string) *proxy {
	p.t.Helper()
	p.cmd = command(p.env(), argv[0], slices.Concat(argv[1:], []string{"serve", "--listen=127.0.0.1:0", "--admin-listen=127.0.0.1:0"}, flags)...)
	p.cmd.Stderr, p.exit = &p.log, make(chan struct{})
	check(p.t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait()
		close(p.exit)
	}()
	p.t.Cleanup(func() {
		p.kill()
		if log := p.log.String(); strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic") {
			p.t.Errorf("the proxy broke:\n%s", log)
		} else if p.t.Failed() {
			p.t.Logf("the proxy's log ends:\n%s", log[max(0, len(log)-4000):])
		}
	})
	eventually(p.t, "the proxy listens", func() bool {
		select {
		case <-p.exit:
			p.t.Fatal("the proxy did not start")
		default:
		}
		for line := range strings.Lines(p.log.String()) {
			if strings.Contains(line, `"listen":`) && json.Unmarshal([]byte(line), p) == nil {
				return true
			}
		}
		return false
	})
	return p
}

func (p *proxy) env() []string {
	return append(bareEnv(p.t), "AA_PROXY_STATE_DIR="+p.state, "AA_PROXY_STORE="+p.store)
}

// kill is kill -9.
func (p *proxy) kill() {
	_ = p.cmd.Process.Kill()
	<-p.exit
}

func (p *proxy) signal(s syscall.Signal) { check(p.t, p.cmd.Process.Signal(s)) }

// command returns another aa-proxy command on the same state.
func (p *proxy) command(args ...string) *exec.Cmd { return command(p.env(), binary(), args...) }

// cli runs a short command. Tests run a thousand of them, and the race detector would triple the cost of each.
func (p *proxy) cli(args ...string) string {
	p.t.Helper()
	return succeed(p.t, command(p.env(), shippedBinary(), args...))
}

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %.500q", err, text)
	}
	return value
}

// events leaves out the ends of requests unless they are asked for, since each comes a moment after its response.
func (p *proxy) events(filters ...string) []audit.Event {
	p.t.Helper()
	return slices.DeleteFunc(p.everyEvent(filters...), func(e audit.Event) bool {
		return e.Type == audit.RequestCompleted && !slices.Contains(filters, "--event-type=RequestCompleted")
	})
}

func (p *proxy) everyEvent(filters ...string) []audit.Event {
	p.t.Helper()
	return decode[[]audit.Event](p.t, p.cli(append([]string{"audit", "list", "--format=json", "--limit=0"}, filters...)...))
}

// event waits for an event that matches, and returns the newest.
func (p *proxy) event(filters ...string) audit.Event {
	p.t.Helper()
	var events []audit.Event
	eventually(p.t, "an event matches "+strings.Join(filters, " "), func() bool {
		events = p.events(filters...)
		return len(events) > 0
	})
	return events[len(events)-1]
}

func (p *proxy) waitForLog(text string) {
	p.t.Helper()
	eventually(p.t, "the log says "+text, func() bool { return strings.Contains(p.log.String(), text) })
}

// wantNowhere checks the log and every file of the state folder.
func (p *proxy) wantNowhere(secrets ...string) {
	p.t.Helper()
	places := map[string]string{"the log": p.log.String()}
	for _, file := range must(os.ReadDir(p.state)) {
		content, _ := os.ReadFile(filepath.Join(p.state, file.Name()))
		places[file.Name()] = string(content)
	}
	for place, content := range places {
		for _, secret := range secrets {
			if strings.Contains(strings.ToLower(content), strings.ToLower(secret)) {
				p.t.Errorf("%s holds the secret %.12s...", place, secret)
			}
		}
	}
}

type agent struct{ ID, Username, Token string }

func (p *proxy) addAgent(name string, flags ...string) agent {
	p.t.Helper()
	return decode[agent](p.t, p.cli(append([]string{"agent", "add", name, "--format=json"}, flags...)...))
}

func (p *proxy) url(as agent) *url.URL {
	u := &url.URL{Scheme: "http", Host: p.Addr}
	if as.Token != "" {
		u.User = url.UserPassword(as.Username, as.Token)
	}
	return u
}

// agentEnv is a bare environment and what `aa-proxy env` prints.
func (p *proxy) agentEnv(flags ...string) []string {
	printed := p.cli(append([]string{"env", "--shell=docker", "--listen", p.Addr}, flags...)...)
	return append(bareEnv(p.t), strings.Split(strings.TrimSpace(printed), "\n")...)
}
