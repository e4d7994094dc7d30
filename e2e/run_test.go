package e2e

import (
	"bufio"
	"crypto/rand"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"aa-proxy/internal/base/testenv"
)

// runScript returns `aa-proxy run` for a shell script.
func (p *proxy) runScript(script string, flags ...string) *exec.Cmd {
	return p.command(slices.Concat([]string{"run"}, flags, []string{"--", "sh", "-c", script})...)
}

// eachRunMode runs a test with and without --isolate.
func eachRunMode(t *testing.T, test func(t *testing.T, mode string)) {
	t.Run("plain", func(t *testing.T) { test(t, "--isolate=false") })
	t.Run("isolated", func(t *testing.T) {
		needNamespaces(t)
		test(t, "--isolate")
	})
}

func TestRunKeepsStdioAndExitCodeAndSumsUp(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	eachRunMode(t, func(t *testing.T, mode string) {
		o, p := startOrigin(t, answerOK), newProxy(t)
		shapeless := strings.ToLower(rand.Text())
		run := p.runScript(`cat; echo mine >&2; curl -s https://api.test/ -d "is $DEPLOY_PASSWORD"; curl -s https://evil.test/ >/dev/null; exit 7`,
			append(o.flags(), mode, policyFlag(t, "network: {allowlist: [api.test]}"))...)
		run.Stdin, run.Env = strings.NewReader("typed "), append(run.Env, "NO_PROXY=*", "No_Proxy=*", "DEPLOY_PASSWORD="+shapeless)
		got := execute(t, run)
		if got.code != 7 || got.stdout != "typed ok" || !strings.HasPrefix(got.stderr, "mine\naa-proxy: 0 forwarded, 1 redacted, 1 blocked\n") || strings.Count(got.stderr, "\n") != 5 {
			t.Errorf("got %v", got)
		}
		wantContains(t, got.stderr, "blocked evil.test: host not in network allowlist")
		if body := o.last(t).body; body != "is [REDACTED:EnvironmentSecret]" {
			t.Errorf("the origin got %q", body)
		}
		p.wantNowhere(shapeless)

		if got := execute(t, p.command("run", mode, "no-such-program")); got.code != 127 || !strings.Contains(got.stderr, "no-such-program") {
			t.Errorf("got %v", got)
		}
		if got := execute(t, p.runScript("kill -9 $$", mode, "--quiet")); got != (result{code: 137}) {
			t.Errorf("got %v", got)
		}
	})
}

func TestRunPassesSignalsOn(t *testing.T) {
	t.Parallel()
	eachRunMode(t, func(t *testing.T, mode string) {
		run := newProxy(t).runScript(`trap 'echo hup' HUP; trap 'echo int' INT; trap 'exit 3' TERM; echo up; for i in $(seq 600); do sleep 0.1; done`, mode)
		run.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // away from any terminal that the tests have
		out := bufio.NewReader(must(run.StdoutPipe()))
		check(t, run.Start())
		defer func() { _ = run.Process.Kill() }()
		for _, step := range []struct {
			after string
			send  syscall.Signal
		}{{"up\n", syscall.SIGHUP}, {"hup\n", syscall.SIGINT}, {"int\n", syscall.SIGTERM}} {
			wantNext(t, out, step.after)
			check(t, run.Process.Signal(step.send))
		}
		if _ = run.Wait(); run.ProcessState.ExitCode() != 3 {
			t.Errorf("it ended with %v", run.ProcessState)
		}
	})
}

func TestRunAsAnAgent(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	o, p := startOrigin(t, answerOK), newProxy(t)
	coder := p.addAgent("coder", "--org=acme")
	if got := execute(t, p.runScript("echo ran")); got.code != 1 || got.stdout != "" || !strings.Contains(got.stderr, "--agent") {
		t.Errorf("with no --agent: %v", got)
	}
	// Loopback is open under run. The port is not, to someone without the run's own token.
	out := succeed(t, p.runScript(`curl -s http://`+o.plainAddr+`/; curl -s -x "${http_proxy#*@}" http://`+o.plainAddr+`/`, "--agent=coder"))
	wantContains(t, out, "ok{", "proxy authentication required")
	if e := p.event("--verdict=forward"); e.AgentID != coder.ID || e.OrgID != "acme" {
		t.Errorf("got %+v", e)
	}
	o.wantCount(t, 1)
}

func TestDemo(t *testing.T) {
	t.Parallel()
	wantDemo(t, binary())
}

func wantDemo(t *testing.T, program string) {
	t.Helper()
	demo := command(bareEnv(t), program, "demo")
	demo.Dir = t.TempDir()
	wantContains(t, succeed(t, demo), "origin got   Push with [REDACTED:GitHubPat] please.", "origin got   nothing\n   agent got    403",
		"tool denied by policy", "400 Blocked by aa-proxy: budget exceeded", "events verifies")
}
