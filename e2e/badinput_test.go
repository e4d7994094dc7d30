package e2e

import (
	"crypto/tls"
	"net/http"
	"strings"
	"testing"

	"aa-proxy/internal/base/testenv"
)

func TestABadStartNamesItsCause(t *testing.T) {
	t.Parallel()
	taken := listenOnLoopback()
	defer taken.Close()
	junk := writeFile(t, t.TempDir(), "junk.pem", "junk")
	for _, c := range []struct {
		flags []string
		code  int
		want  string
	}{
		{[]string{"--listen", taken.Addr().String()}, 1, "is in use; stop the process that uses it, or choose another --listen"},
		{[]string{"--admin-listen", taken.Addr().String()}, 1, "another --admin-listen"},
		{[]string{"--policy=/absent.yaml"}, 1, "/absent.yaml"},
		{[]string{policyFlag(t, "data:\n  credential_action: blok")}, 1, "error: data.credential_action:"},
		{[]string{"--ca-cert", junk, "--ca-key", junk}, 1, "junk.pem holds no certificate"},
		{[]string{"--upstream-ca", junk}, 1, "junk.pem holds no certificate"},
		{[]string{"--state-dir", junk}, 1, "cannot make the state folder"},
		{[]string{"--connect-to=api.test"}, 2, "should read GLOB=ADDR"},
		{[]string{"--passthrough=api.*.test"}, 2, "whole first label"},
		{[]string{"--allow-private=lan"}, 2, "10.0.0.0/8"},
		{[]string{"--max-body=big"}, 2, "use a size"},
		{[]string{"--header-timeout=-1s"}, 2, "use a duration"},
		{[]string{"--upstream-proxy=ftp://me:hunter2@127.0.0.1"}, 2, "http, https or socks5"},
	} {
		got := execute(t, newProxy(t).command(append([]string{"serve", "--listen=127.0.0.1:0", "--admin-listen=127.0.0.1:0"}, c.flags...)...))
		if got.code != c.code || !strings.Contains(got.stderr, c.want) || strings.Contains(got.stderr, "hunter2") {
			t.Errorf("%v: want exit %d and %q, got %v", c.flags, c.code, c.want, got)
		}
	}
}

func TestBadClientsAreRefusedAndHarmNobody(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o, "--header-timeout=2s", "--stall-timeout=2s")
	inside := func() *wire { return p.tlsTunnel("api.test:443", "api.test") }
	silent, slowHead := p.tunnel("api.test:22"), inside().send("GET / HTTP/1.1\r\nHost: api")
	slowBody := inside().send("POST / HTTP/1.1\r\nHost: api.test\r\nContent-Length: 9\r\n\r\nhalf")

	inside().send("GET / HTTP/1.1\r\nHost: api.test\r\nno colon\r\n\r\n").answer().want(t, http.StatusBadRequest)
	inside().send("GET / HTTP/1.1\r\nHost: api.test\r\nX: "+strings.Repeat("x", 300<<10)+"\r\n\r\n").answer().want(t, http.StatusRequestHeaderFieldsTooLarge)
	inside().send("POST / HTTP/1.1\r\nHost: api.test\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n").answer().want(t, http.StatusBadRequest)
	inside().send("GET / HTTP/1.1\r\nHost: api.test\r\nConnection: Upgrade\r\nUpgrade: SPDY/3.1\r\n\r\n").answer().wantRefusal(t, http.StatusForbidden, "unsupported protocol")
	inside().send("CONNECT other.test:443 HTTP/1.1\r\nHost: api.test\r\n\r\n").answer().wantRefusal(t, http.StatusForbidden, "unsupported protocol")
	p.dial().send("GET / HTTP/1.1\r\nHost: proxy\r\n\r\n").answer().want(t, http.StatusBadRequest, "set HTTPS_PROXY")
	p.dial().send("GET ftp://api.test/ HTTP/1.1\r\nHost: api.test\r\n\r\n").answer().wantRefusal(t, http.StatusForbidden, "unsupported protocol")
	for _, target := range []string{"evil.test%00.api.test:443", "api..test:443", "0x7f.1:443", "api.test:99999"} {
		p.dial().send("CONNECT "+target+" HTTP/1.1\r\n\r\n").answer().want(t, http.StatusBadRequest)
	}
	if rest := p.tunnel("ssh.test:22").send("SSH-2.0-OpenSSH_9.2\r\n").rest(); rest != "" {
		t.Errorf("SSH got %q", rest)
	}
	if e := p.event("--host=ssh.test"); e.Verdict != "block" || e.Reason != "unsupported protocol" {
		t.Errorf("got %+v", e)
	}
	p.tlsTunnel("db.test:443", "db.test").send("\x00\x00\x00\x08\x04\xd2\x16\x2f\n").rest()
	p.event("--host=db.test", "--verdict=block")

	silent.rest()
	slowHead.rest()
	slowBody.answer().wantRefusal(t, http.StatusRequestTimeout, "client too slow")
	o.wantCount(t, 0)
	p.client().get("https://api.test/").want(t, http.StatusOK)
}

func TestConnectSNIAndHostMustAgree(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o, policyFlag(t, "network: {allowlist: [api.test]}"))
	const forAPI, forEvil = "GET / HTTP/1.1\r\nHost: api.test\r\n\r\n", "GET / HTTP/1.1\r\nHost: evil.test\r\n\r\n"

	p.tlsTunnel("api.test:443", "evil.test").send(forAPI).answer().wantRefusal(t, http.StatusForbidden, "host mismatch", "SNI")
	kept := p.tlsTunnel("api.test:443", "api.test")
	kept.send(forAPI).answer().want(t, http.StatusOK)
	kept.send(forEvil).answer().wantRefusal(t, http.StatusForbidden, "host mismatch", "Host")
	kept.send("GET https://evil.test/ HTTP/1.1\r\nHost: api.test\r\n\r\n").answer().wantRefusal(t, http.StatusForbidden, "host mismatch")
	overH2 := request(http.MethodGet, "https://api.test/", "")
	overH2.Host = "evil.test"
	p.client().withH2().try(overH2).wantRefusal(t, http.StatusForbidden, "host mismatch")
	o.wantCount(t, 1)
}

func closedPort() string {
	listener := listenOnLoopback()
	defer listener.Close()
	return listener.Addr().String()
}

func TestUpstreamTroubleSaysWhich(t *testing.T) {
	t.Parallel()
	o, stranger := startOrigin(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }), startOrigin(t, answerOK)
	p := startProxy(t, o, "--upstream-timeout=500ms", "--connect-to=down.test="+closedPort(), "--connect-to=stranger.test="+stranger.tlsAddr)
	c := p.client()
	c.get("https://down.test/").wantRefusal(t, http.StatusBadGateway, "upstream unreachable", "refused")
	c.get("https://stranger.test/").wantRefusal(t, http.StatusBadGateway, "upstream certificate invalid", "unknown authority", "--upstream-ca")
	c.get("https://127.0.0.2/").wantRefusal(t, http.StatusBadGateway, "upstream certificate invalid", "not 127.0.0.2")
	c.get("https://stalled.test/").wantRefusal(t, http.StatusGatewayTimeout, "upstream timed out")
	stranger.wantCount(t, 0)
}

func TestAClientThatDoesNotTrustTheCAGetsAdviceInTheLog(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, answerOK))
	advised := func(t *testing.T, host string) {
		eventually(t, "the log has advice", func() bool {
			for line := range strings.Lines(p.log.String()) {
				if strings.Contains(line, host) && strings.Contains(line, "aa-proxy env") {
					return true
				}
			}
			return false
		})
	}
	if err := tls.Client(p.tunnel("go.test:443"), &tls.Config{ServerName: "go.test"}).Handshake(); err == nil {
		t.Error("the system's roots accepted the proxy")
	}
	advised(t, "go.test")
	t.Run("curl", func(t *testing.T) {
		execute(t, command(bareEnv(t), testenv.Program(t, "curl"), "-x", p.Addr, "https://curl.test/"))
		advised(t, "curl.test")
	})
	t.Run("node", func(t *testing.T) {
		execute(t, command(append(bareEnv(t), "HTTPS_PROXY=http://"+p.Addr), testenv.Program(t, "npm"), "view", "x", "--registry=https://node.test", "--fetch-retries=0", "--no-update-notifier"))
		advised(t, "node.test")
	})
}
