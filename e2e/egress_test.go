package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"net/http"
	"testing"
)

func TestADeniedHostNeverHearsOfTheRequest(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o, policyFlag(t, "metadata: {name: tight}\nspec:\n  network:\n    allowlist: [api.test, '*.wild.test']"))
	c := p.client()
	for _, url := range []string{"https://evil.test/x", "https://wild.test/x", "https://notwild.test/x", "https://api.test.evil.test/x", "http://plain.test/x"} {
		got := c.post(url, "{}").wantRefusal(t, http.StatusForbidden, "host not in network allowlist", `"stage":"allowlist"`, `"policy":"tight"`, `"hint":`)
		if e := p.event(); e.ID != got.header.Get("X-AA-Event-Id") || e.Type != "PolicyViolation" || e.Verdict != "block" || e.Method != http.MethodPost || e.Path != "/x" || e.AgentID != "anonymous" {
			t.Errorf("%s was recorded as %+v", url, e)
		}
	}
	if o.connections() != 0 {
		t.Errorf("the origin saw %d connections", o.connections())
	}
	for _, url := range []string{"https://api.test/", "https://API.test./", "https://a.b.wild.test:8443/"} {
		c.get(url).want(t, http.StatusOK)
	}
	o.wantCount(t, 3)
	p.waitForLog(`"verdict":"block","reason":"host not in network allowlist"`)
}

func TestLoopbackOpensOnlyOnTheOperatorsWord(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	_, port, _ := net.SplitHostPort(o.plainAddr)
	for _, flag := range []string{"--log-level=info", policyFlag(t, "network: {allowlist: ['*']}"), "--allow-private=127.0.0.2"} {
		p := newProxy(t).start(flag)
		for _, host := range []string{"127.0.0.1", "localhost", "[::ffff:127.0.0.1]"} {
			p.client().get("http://"+host+":"+port).wantRefusal(t, http.StatusForbidden, "address not allowed", "--allow-private")
		}
		if forwarded := p.events("--verdict=forward"); len(forwarded) > 0 {
			t.Errorf("recorded as forwarded: %+v", forwarded[0])
		}
	}
	o.wantCount(t, 0)
	for _, flag := range []string{"--allow-private=127.0.0.0/8", policyFlag(t, "network: {allowlist: [127.0.0.1]}")} {
		p := newProxy(t).start(flag)
		p.client().get("http://"+o.plainAddr).want(t, http.StatusOK)
		for _, own := range []string{p.Addr, p.Admin} {
			p.client().get("http://"+own+"/healthz").wantRefusal(t, http.StatusForbidden, "address not allowed", "own listeners")
		}
	}
}

func TestAnUpstreamProxyCarriesEverything(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	outer := newProxy(t)
	login := outer.addAgent("inner")
	outer.start(append(o.flags(), "--socks-listen=127.0.0.1:0")...)
	socks := outer.url(login)
	socks.Scheme, socks.Host = "socks5", outer.SOCKS
	// Addresses as hosts, so that nothing is looked up. The outer proxy sends them to the origin.
	flags := []string{"--upstream-ca", outer.state + "/ca-cert.pem", "--allow-private=127.0.0.1"}
	for _, via := range []string{outer.url(login).String(), socks.String()} {
		inner := newProxy(t).start(append(flags, "--upstream-proxy", via)...)
		inner.client().get("https://127.0.0.1:1/through").want(t, http.StatusOK, "ok")
		inner.client().get("http://127.0.0.1:1/plain").want(t, http.StatusBadRequest, "HTTP request to an HTTPS server")
		inner.client().get("https://127.0.0.2:1/").wantRefusal(t, http.StatusForbidden, "address not allowed")
		inner.wantNowhere(login.Token)
	}
	if events := outer.events("--verdict=forward"); len(events) != 4 || events[0].AgentID != login.ID || events[0].Path != "/through" {
		t.Errorf("the outer proxy recorded %+v", events)
	}
	newProxy(t).start(append(flags, "--upstream-proxy", outer.Addr)...).client().get("https://127.0.0.1:1/").want(t, http.StatusBadGateway, "upstream proxy answered 407")
}

func TestPassthrough(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	speaksFirst := listenOnLoopback()
	defer speaksFirst.Close()
	go func() {
		if conn, err := speaksFirst.Accept(); err == nil {
			_, _ = io.WriteString(conn, "hello ")
			heard, _ := io.ReadAll(conn)
			_, _ = conn.Write(heard)
			_ = conn.Close()
		}
	}()
	p := startProxy(t, o, "--passthrough=*.pinned.test,ssh.test:22", "--connect-to=ssh.test="+speaksFirst.Addr().String(),
		policyFlag(t, "network: {allowlist: [a.pinned.test, ssh.test]}"))
	pinned := p.client()
	pinned.transport.TLSClientConfig.RootCAs = x509.NewCertPool()
	pinned.transport.TLSClientConfig.RootCAs.AddCert(o.ca.Certificate())

	pinned.get("https://a.pinned.test/").want(t, http.StatusOK, "ok")
	if e := p.event(); !e.Uninspected || e.Verdict != "forward" || e.Host != "a.pinned.test" {
		t.Errorf("got %+v", e)
	}
	p.dial().send("CONNECT b.pinned.test:443 HTTP/1.1\r\n\r\n").answer().wantRefusal(t, http.StatusForbidden, "host not in network allowlist")

	fronting := &tls.Config{ServerName: "evil.test", RootCAs: pinned.transport.TLSClientConfig.RootCAs}
	if err := tls.Client(p.tunnel("a.pinned.test:443"), fronting).Handshake(); err == nil || p.event().Reason != "host mismatch" {
		t.Errorf("another SNI: %v, %+v", err, p.event())
	}

	ssh := p.tunnel("ssh.test:22")
	wantNext(t, ssh, "hello ")
	check(t, ssh.send("bye").Conn.(*net.TCPConn).CloseWrite())
	if rest := ssh.rest(); rest != "bye" {
		t.Errorf("after a half close: %q", rest)
	}
	if rest := p.tunnel("ssh.test:23").send("SSH-2.0\r\n").rest(); rest != "" {
		t.Errorf("another port was passed through: %q", rest)
	}
}
