package e2e

import (
	"net"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets/secretstest"
)

func TestSOCKS5FeedsTheSamePipeline(t *testing.T) {
	t.Parallel()
	curl, secret := testenv.Program(t, "curl"), secretstest.Of("GitHubPat", 1)
	o, p := startOrigin(t, answerOK), newProxy(t)
	coder := p.addAgent("coder")
	p.start(append(o.flags(), "--socks-listen=127.0.0.1:0", policyFlag(t, "network: {allowlist: [api.test, plain.test]}"))...)
	through := func(scheme, login string, args ...string) result {
		return execute(t, command(bareEnv(t), curl, append([]string{"-sS", "--cacert", p.state + "/ca-cert.pem", "-x", scheme + "://" + login + p.SOCKS}, args...)...))
	}
	login := coder.Username + ":" + coder.Token + "@"

	// With socks5://, curl gives an address, and only SNI or Host has the name.
	for _, scheme := range []string{"socks5h", "socks5"} {
		for _, url := range []string{"https://api.test/", "http://plain.test/"} {
			got := through(scheme, login, "--resolve", "api.test:443:127.0.0.9", "--resolve", "plain.test:80:127.0.0.9", url, "-H", "Content-Type: text/plain", "-d", secret.Text)
			if e := p.event(); got.stdout != "ok" || o.last(t).body != secret.Redacted() || e.AgentID != coder.ID || !strings.Contains(url, e.Host) {
				t.Errorf("%s to %s: %v, %+v", scheme, url, got, e)
			}
		}
	}
	wantContains(t, through("socks5h", login, "https://evil.test/").stdout, "host not in network allowlist")
	wantContains(t, through("socks5h", "..other:"+coder.Token+"@", "https://api.test/").stdout, "registered to a different agent")
	for _, bad := range []string{"", coder.Username + ":wrong@"} {
		if got := through("socks5h", bad, "https://api.test/"); got.code == 0 {
			t.Errorf("login %q: %v", bad, got)
		}
	}
	if rest := newWire(t, must(net.Dial("tcp", p.SOCKS))).send("GET / HTTP/1.1\r\n\r\n").rest(); rest != "" || p.event().Reason != "unsupported protocol" {
		t.Errorf("HTTP on the SOCKS port: %q, %+v", rest, p.event())
	}
	o.wantCount(t, 4)
}
