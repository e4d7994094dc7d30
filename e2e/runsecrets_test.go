package e2e

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
)

const oneInjectedKey = "credentials: [{name: llm, env: LLM_KEY, hosts: [api.test]}]"

func TestRunKeepsItsSettingsAndKeysFromTheCommand(t *testing.T) {
	t.Parallel()
	eachRunMode(t, func(t *testing.T, mode string) {
		key, setting := secretstest.Make("OpenAiKey"), rand.Text()
		run := newProxy(t).runScript("env", mode, configFlag(t, oneInjectedKey))
		run.Env = append(run.Env, "AA_PROXY_WEBHOOK_SECRET="+setting, "LLM_KEY="+key, "COPY=Bearer "+key, "EDITOR=ed")
		environ := succeed(t, run)
		wantContains(t, environ, "EDITOR=ed\n", "LLM_KEY=aa-proxy-llm-placeholder\n")
		for line := range strings.Lines(environ) {
			if name, value, _ := strings.Cut(line, "="); strings.HasPrefix(name, "AA_PROXY_") || strings.Contains(value, key) {
				t.Errorf("the command got %s", name)
			}
		}
	})
}

func TestRunLendsInjectedKeysToItsCommandAlone(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	o, key := startOrigin(t, answerOK), secretstest.Make("OpenAiKey")
	// The second call is that of another user, who can find the port but not the run's token.
	const call = `curl -s -o /dev/null -w '%{http_connect} ' https://api.test/ -H "X-Api-Key: $LLM_KEY"`
	run := newProxy(t).runScript(call+"; "+call+` -x "${https_proxy#*@}"; true`, append(o.flags(), configFlag(t, oneInjectedKey))...)
	run.Env = append(run.Env, "LLM_KEY="+key)
	if statuses := succeed(t, run); statuses != "200 407 " || o.last(t).Header.Get("X-Api-Key") != key {
		t.Errorf("the tunnels got %q", statuses)
	}
	o.wantCount(t, 1)
}

func TestRunsOwnPortCannotBeReachedThroughIt(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	wantContains(t, succeed(t, newProxy(t).runScript(`curl -s "$http_proxy/"`)), `"reason":"address not allowed"`)
}

func TestIsolateHidesTheProxysFilesWhereverTheyAre(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	p, dir := newProxy(t), t.TempDir()
	succeed(t, command(bareEnv(t), binary(), "ca", "path", "--state-dir", dir))
	writeFile(t, dir, "config.yaml", "log-level: info")
	writeFile(t, dir, "proxy.log", "an earlier line\n")
	p.store = "sqlite:" + filepath.Join(dir, "trail.db")
	// A hidden file has /dev/null in its place, which is no regular file.
	const files = "ca-cert.pem ca-key.pem config.yaml proxy.log trail.db trail.db-wal"
	for mode, want := range map[string]string{"--isolate=false": files, "--isolate": "ca-cert.pem"} {
		run := p.runScript(`for file in `+files+`; do [ -f $file ] && echo $file; done; true`,
			mode, "--ca-cert=ca-cert.pem", "--ca-key=ca-key.pem", "--config=config.yaml", "--log-file=proxy.log")
		run.Dir = dir
		if got := strings.Join(strings.Fields(succeed(t, run)), " "); got != want {
			t.Errorf("with %s the command can read %q, want %q", mode, got, want)
		}
	}
}

func TestIsolateHidesTheStateFolderFromACommandThatStartsInIt(t *testing.T) {
	t.Parallel()
	eachRunMode(t, func(t *testing.T, mode string) {
		p := newProxy(t)
		p.cli("ca", "path")
		run := p.runScript("cat ca-key.pem; true", mode)
		run.Dir = p.state
		if read := strings.Contains(succeed(t, run), "PRIVATE KEY"); read == (mode == "--isolate") {
			t.Errorf("the command read the key: %v", read)
		}
	})
}

func TestAnIsolatedCommandHasItsOwnNamespacesAndNoPrivileges(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	script := fmt.Sprintf("readlink /proc/self/ns/*; cat /proc/self/status /proc/%d/cmdline; true", os.Getpid())
	got := succeed(t, newProxy(t).runScript(script, "--isolate"))
	for _, kind := range []string{"user", "net", "mnt", "ipc", "pid"} {
		if !strings.Contains(got, kind+":[") || strings.Contains(got, must(os.Readlink("/proc/self/ns/"+kind))) {
			t.Errorf("it has no %s namespace of its own", kind)
		}
	}
	wantContains(t, got, "NoNewPrivs:\t1\n", "CapPrm:\t0000000000000000\n", "CapAmb:\t0000000000000000\n")
	if strings.Contains(got, os.Args[0]) {
		t.Error("it can see the test's process")
	}
}

func TestIsolateDoesNotOpenTheHostsLoopback(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	testenv.Program(t, "curl")
	o := startOrigin(t, answerOK)
	wantContains(t, succeed(t, newProxy(t).runScript("curl -s --noproxy '' http://"+o.plainAddr, "--isolate")), `"reason":"address not allowed"`)
	o.wantCount(t, 0)
}

func TestAnIsolatedCommandCannotLoosenItsPolicy(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	testenv.Program(t, "curl")
	o := startOrigin(t, answerOK)
	path := writeFile(t, t.TempDir(), "policy.yaml", "network: {allowlist: [api.test]}")
	// The sleep outlasts the two seconds in which a proxy that reloads sees a change.
	script := `echo 'network: {allowlist: [evil.test]}' > "` + path + `" && sleep 3 && curl -s https://evil.test/`
	got := succeed(t, newProxy(t).runScript(script, append(o.flags(), "--isolate", "--policy="+path)...))
	wantContains(t, got, "host not in network allowlist")
	o.wantCount(t, 0)
}
