package e2e

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// A client is a Go program that uses the proxy.
type client struct {
	t testing.TB
	*http.Client
	transport *http.Transport
}

func (p *proxy) roots() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(must(os.ReadFile(filepath.Join(p.state, "ca-cert.pem"))))
	return pool
}

func (p *proxy) client() *client { return p.clientAs(agent{}) }

func (p *proxy) clientAs(as agent) *client {
	transport := &http.Transport{
		Proxy:               http.ProxyURL(p.url(as)),
		TLSClientConfig:     &tls.Config{RootCAs: p.roots()},
		DisableCompression:  true,
		MaxIdleConnsPerHost: 100,
	}
	p.t.Cleanup(transport.CloseIdleConnections)
	return &client{p.t, &http.Client{Transport: transport, Timeout: 2 * patience}, transport}
}

func (c *client) withH2() *client {
	c.transport.ForceAttemptHTTP2 = true
	return c
}

// eachProtocol runs a test with an HTTP/1.1 client and with an HTTP/2 one.
func eachProtocol(t *testing.T, p *proxy, test func(*testing.T, *client)) {
	for name, c := range map[string]*client{"h1": p.client(), "h2": p.client().withH2()} {
		t.Run(name, func(t *testing.T) {
			c.t = t
			test(t, c)
		})
	}
}

// An answer is a response that has been read to its end, or the error instead.
type answer struct {
	status          int
	header, trailer http.Header
	proto           string
	body            string
	err             error
}

// request takes headers as "Name: value".
func request(method, url, body string, headers ...string) *http.Request {
	req := must(http.NewRequest(method, url, strings.NewReader(body)))
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		req.Header.Add(name, value)
	}
	return req
}

// try may be called from any goroutine.
func (c *client) try(req *http.Request) answer {
	resp, err := c.Do(req)
	if err != nil {
		return answer{err: err}
	}
	defer resp.Body.Close()
	return readAnswer(resp)
}

func readAnswer(resp *http.Response) answer {
	body, err := io.ReadAll(resp.Body)
	return answer{resp.StatusCode, resp.Header, resp.Trailer, resp.Proto, string(body), err}
}

func (c *client) get(url string, headers ...string) answer {
	return c.try(request(http.MethodGet, url, "", headers...))
}

// post sends JSON unless the headers say otherwise.
func (c *client) post(url, body string, headers ...string) answer {
	req := request(http.MethodPost, url, body, headers...)
	if req.Header.Get("Content-Type") == "" {
		req.Header.Set("Content-Type", "application/json")
	}
	return c.try(req)
}

// open returns a response whose body is yet to be read.
func (c *client) open(req *http.Request) io.ReadCloser {
	c.t.Helper()
	resp, err := c.Do(req)
	check(c.t, err)
	c.t.Cleanup(func() { resp.Body.Close() })
	return resp.Body
}

func (a answer) want(t testing.TB, status int, inBody ...string) answer {
	t.Helper()
	if a.err != nil || a.status != status {
		t.Fatalf("got status %d, want %d; error %v; body %.600s", a.status, status, a.err, a.body)
	}
	wantContains(t, a.body, inBody...)
	return a
}

func (a answer) wantRefusal(t testing.TB, status int, reason string, inBody ...string) answer {
	t.Helper()
	a.want(t, status, inBody...)
	if got := a.header.Get("X-AA-Reason"); got != reason || a.header.Get("X-AA-Event-Id") == "" {
		t.Errorf("got reason %q and event %q, want %q; body %s", got, a.header.Get("X-AA-Event-Id"), reason, a.body)
	}
	return a
}

// A wire is a connection on which a test writes HTTP by hand.
type wire struct {
	t testing.TB
	net.Conn
	reader *bufio.Reader
}

func newWire(t testing.TB, conn net.Conn) *wire {
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	t.Cleanup(func() { _ = conn.Close() })
	return &wire{t, conn, bufio.NewReader(conn)}
}

func (p *proxy) dial() *wire { return newWire(p.t, must(net.Dial("tcp", p.Addr))) }

func (p *proxy) tunnel(target string) *wire {
	p.t.Helper()
	w := p.dial()
	w.send(fmt.Sprintf("CONNECT %s HTTP/1.1\r\nHost: %[1]s\r\n\r\n", target))
	wantContains(p.t, w.head(), " 200 ")
	return w
}

func (p *proxy) tlsTunnel(target, serverName string) *wire {
	p.t.Helper()
	return newWire(p.t, tls.Client(p.tunnel(target), &tls.Config{RootCAs: p.roots(), ServerName: serverName}))
}

func (w *wire) Read(p []byte) (int, error) { return w.reader.Read(p) }

func (w *wire) send(text string) *wire {
	w.t.Helper()
	_, err := io.WriteString(w.Conn, text)
	check(w.t, err)
	return w
}

// head reads up to the next empty line.
func (w *wire) head() (head string) {
	w.t.Helper()
	for !strings.HasSuffix(head, "\r\n\r\n") {
		line, err := w.reader.ReadString('\n')
		check(w.t, err)
		head += line
	}
	return head
}

func (w *wire) answer() answer {
	resp, err := http.ReadResponse(w.reader, nil)
	if err != nil {
		return answer{err: err}
	}
	defer resp.Body.Close()
	return readAnswer(resp)
}

// rest returns what comes before the proxy hangs up.
func (w *wire) rest() string {
	w.t.Helper()
	rest, err := io.ReadAll(w.reader)
	if os.IsTimeout(err) {
		w.t.Fatalf("the proxy kept the connection open after %q", rest)
	}
	return string(rest)
}
