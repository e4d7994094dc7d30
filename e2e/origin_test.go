package e2e

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"slices"
	"sync"
	"testing"

	"aa-proxy/certs"
)

// An origin stands in for every host: over TLS, and in the clear as plain.test.
type origin struct {
	listen             func() net.Listener
	ca                 *certs.Authority
	tlsAddr, plainAddr string

	mu       sync.Mutex
	arrivals []arrival
	conns    int
}

// An arrival is a request as the origin got it.
type arrival struct {
	*http.Request
	body string
}

func answerOK(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok") }

// startOrigin records each request whole, and then lets the handler answer.
func startOrigin(t testing.TB, handler http.HandlerFunc) *origin {
	o := &origin{listen: listenOnLoopback}
	o.record(t, handler)
	return o
}

func listenOnLoopback() net.Listener { return must(net.Listen("tcp", "127.0.0.1:0")) }

func (o *origin) record(t testing.TB, handler http.HandlerFunc) {
	o.serve(t, true, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		o.mu.Lock()
		o.arrivals = append(o.arrivals, arrival{r.Clone(r.Context()), string(body)})
		o.mu.Unlock()
		r.Body = io.NopCloser(bytes.NewReader(body))
		handler(w, r)
	})
}

// startBareOrigin leaves the body to the handler, and records nothing.
func startBareOrigin(t testing.TB, h2 bool, handler http.HandlerFunc) *origin {
	o := &origin{listen: listenOnLoopback}
	o.serve(t, h2, handler)
	return o
}

func (o *origin) serve(t testing.TB, h2 bool, handler http.HandlerFunc) {
	o.ca = must(certs.LoadOrCreate(t.TempDir()))
	start := func(serve func(*http.Server, net.Listener) error) string {
		listener := o.listen()
		server := &http.Server{Handler: handler, Protocols: new(http.Protocols), ErrorLog: log.New(io.Discard, "", 0), ConnState: o.countConns}
		server.Protocols.SetHTTP1(true)
		server.Protocols.SetHTTP2(h2)
		server.Protocols.SetUnencryptedHTTP2(h2)
		t.Cleanup(func() { _ = server.Close() })
		go func() { _ = serve(server, listener) }()
		return listener.Addr().String()
	}
	o.plainAddr = start((*http.Server).Serve)
	o.tlsAddr = start(func(server *http.Server, listener net.Listener) error {
		server.TLSConfig = &tls.Config{GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			return o.ca.Leaf(cmp.Or(hello.ServerName, "127.0.0.1"))
		}}
		return server.ServeTLS(listener, "", "")
	})
}

func (o *origin) countConns(_ net.Conn, state http.ConnState) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if state == http.StateNew {
		o.conns++
	}
}

func (o *origin) trustFlag() string { return "--upstream-ca=" + o.ca.Path() }

// flags send every host to the origin.
func (o *origin) flags() []string {
	return []string{o.trustFlag(), "--connect-to=plain.test=" + o.plainAddr, "--connect-to=*=" + o.tlsAddr}
}

func (o *origin) received() []arrival {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.Clone(o.arrivals)
}

func (o *origin) connections() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.conns
}

func (o *origin) last(t testing.TB) arrival {
	t.Helper()
	arrivals := o.received()
	if len(arrivals) == 0 {
		t.Fatal("nothing reached the origin")
	}
	return arrivals[len(arrivals)-1]
}

func (o *origin) wantCount(t testing.TB, want int) {
	t.Helper()
	if got := o.received(); len(got) != want {
		t.Errorf("%d requests reached the origin, want %d", len(got), want)
	}
}
