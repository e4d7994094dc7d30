package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aa-proxy/certs"
	"aa-proxy/internal/base/testenv"
)

func (p *proxy) inShell(script string) result {
	return execute(p.t, command(append(p.env(), "PATH="+filepath.Dir(binary())+":"+os.Getenv("PATH"), "NODE_OPTIONS=--no-warnings"), "sh", "-c", script))
}

func TestEnvSaysWhenNoProxyListensAndCanBeUndone(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, answerOK))
	env := "aa-proxy env --listen " + p.Addr
	got := p.inShell(`env | sort; echo ==; eval "$(` + env + `)"; eval "$(` + env + `)"; echo $HTTPS_PROXY; echo ==; eval "$(aa-proxy env --unset)"; env | sort`)
	if parts := strings.Split(got.stdout, "==\n"); parts[0] != parts[2] || !strings.Contains(parts[1], p.Addr) || got.stderr != "" {
		t.Error(got)
	}
	p.kill()
	wantContains(t, p.inShell(env).String(), "exit 0", "HTTPS_PROXY", "no proxy is listening on "+p.Addr)
	if got := p.inShell(env + " --check"); got.code != 1 || got.stdout != "" {
		t.Error(got)
	}
}

func TestEnvHandsOutTheCAThatTheProxyUses(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	o, next := startOrigin(t, answerOK), t.TempDir()
	must(certs.LoadOrCreate(next))
	old := startProxy(t, o)
	rotated := old.sibling().start(append(o.flags(), "--ca-cert="+next+"/ca-cert.pem", "--ca-key="+next+"/ca-key.pem")...)
	for _, p := range []*proxy{rotated, old} {
		if got := p.inShell(`eval "$(aa-proxy env --listen ` + p.Addr + `)"; curl -sS https://api.test/`); got.stdout != "ok" {
			t.Error(got)
		}
	}
}

func TestAnEmptySettingsFileIsNotPassedOver(t *testing.T) {
	t.Parallel()
	for _, flag := range []string{"--config=", "--prices="} {
		run := func(content string) string {
			return execute(t, newProxy(t).runScript("true", "--quiet", flag+writeFile(t, t.TempDir(), "given.yaml", content))).String()
		}
		for _, blank := range []string{"", " \r\n", "\uFEFF", "\xff\xfe"} {
			wantContains(t, run(blank), "exit 1", "given.yaml is empty")
		}
		wantContains(t, run("# nothing yet\n"), "exit 0", "given.yaml sets nothing")
		if got := run("{}"); got != "exit 0\n" {
			t.Error(got)
		}
	}
}
