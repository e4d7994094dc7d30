package e2e

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"reflect"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

func TestACleanExchangePassesUnchanged(t *testing.T) {
	t.Parallel()
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, _ = io.WriteString(zipper, "compressed")
	check(t, zipper.Close())
	replyHeader := http.Header{"Set-Cookie": {"a=1", "b=2"}, "Content-Encoding": {"gzip"}, "Content-Length": {strconv.Itoa(zipped.Len())}, "Location": {"/x"}}
	o := startOrigin(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header()["Date"], w.Header()["Content-Type"] = nil, nil
		for name, values := range replyHeader {
			w.Header()[name] = values
		}
		w.WriteHeader(http.StatusTeapot)
		_, _ = w.Write(zipped.Bytes())
	})
	const target, body = "/@scope%2fname//./a%20b;v=1?z=%zz&a=1;b=2&a=+", "{ \"b\" :1.0,\n\"a\":\"\\u00e9\" }"
	eachProtocol(t, startProxy(t, o), func(t *testing.T, c *client) {
		for _, site := range []string{"https://api.test", "http://plain.test"} {
			got := c.try(request(http.MethodPatch, site+target, body, "X-Twice: 1", "X-Twice: 2", "User-Agent: ", "X-Forwarded-For: kept")).want(t, http.StatusTeapot)
			if got.body != zipped.String() || !reflect.DeepEqual(got.header, replyHeader) {
				t.Errorf("the client got %v and %q", got.header, got.body)
			}
			arrived := o.last(t)
			wantHeader := http.Header{"X-Twice": {"1", "2"}, "X-Forwarded-For": {"kept"}, "Content-Length": {strconv.Itoa(len(body))}}
			if arrived.Method != http.MethodPatch || !strings.HasSuffix(site, "/"+arrived.Host) || arrived.RequestURI != target || arrived.body != body || !reflect.DeepEqual(arrived.Header, wantHeader) {
				t.Errorf("the origin got %s %s %s %v %q", arrived.Method, arrived.Host, arrived.RequestURI, arrived.Header, arrived.body)
			}
		}
	})
}

func TestEitherHTTPVersionOnEitherSide(t *testing.T) {
	t.Parallel()
	for h2, upstream := range map[bool]string{false: "HTTP/1.1", true: "HTTP/2.0"} {
		o := startBareOrigin(t, h2, func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			w.Header().Set("Trailer", "X-Announced")
			fmt.Fprintf(w, "%s %s %s", r.Proto, body, r.Trailer.Get("X-Sum"))
			w.Header().Set("X-Announced", "1")
			w.Header().Set(http.TrailerPrefix+"Grpc-Status", "0")
		})
		eachProtocol(t, startProxy(t, o), func(t *testing.T, c *client) {
			for range 3 {
				req := request(http.MethodPost, "https://api.test/", "sent")
				req.ContentLength, req.Trailer = -1, http.Header{"X-Sum": {"42"}}
				got := c.try(req).want(t, http.StatusOK, upstream+" sent 42")
				if (got.proto == "HTTP/2.0") != c.transport.ForceAttemptHTTP2 || got.trailer.Get("X-Announced") != "1" || got.trailer.Get("Grpc-Status") != "0" {
					t.Errorf("the client got %s with trailers %v", got.proto, got.trailer)
				}
			}
		})
		if o.connections() != 1 {
			t.Errorf("six requests in turn took %d upstream connections", o.connections())
		}
	}
}

func TestFramingOnOneKeptConnection(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch status, _ := strconv.Atoi(r.URL.Path[1:]); {
		case status != 0:
			w.Header().Set("Link", "</a>")
			w.WriteHeader(status)
		case r.Method == http.MethodHead:
			w.Header().Set("Content-Length", "12345")
		default:
			answerOK(w, r)
		}
	})
	w := startProxy(t, o).tlsTunnel("api.test:443", "api.test")
	ask := func(line, more string) *wire { return w.send(line + " HTTP/1.1\r\nHost: api.test\r\n" + more + "\r\n") }

	wantContains(t, ask("HEAD /", "").head(), "Content-Length: 12345")
	for _, status := range []string{"204", "304"} {
		if head := ask("GET /"+status, "").head(); !strings.HasPrefix(head, "HTTP/1.1 "+status) || strings.Contains(head, "chunked") {
			t.Errorf("got %q", head)
		}
	}
	wantContains(t, ask("GET /103", "").head(), " 103 ", "Link: </a>")
	w.answer().want(t, http.StatusOK)

	wantContains(t, ask("PUT /", "Expect: 100-continue\r\nContent-Length: 4\r\n").head(), " 100 ")
	w.send("body").answer().want(t, http.StatusOK, "ok")

	for sent, want := range map[string]string{"http://api.test:443/npm%2fstyle": "/npm%2fstyle", "/a|b%2f{c}": "/a|b%2f{c}", "/empty?": "/empty?"} {
		ask("GET "+sent, "Connection: X-Hop\r\nX-Hop: 1\r\nProxy-Authorization: Basic eDp5\r\nProxy-Connection: keep-alive\r\n").answer().want(t, http.StatusOK)
		if got := o.last(t); got.RequestURI != want || got.TLS == nil || len(got.Header) != 0 {
			t.Errorf("%s arrived as %s with %v", sent, got.RequestURI, got.Header)
		}
	}
}

// eager writes CONNECT and the ClientHello together, and reads past the 200 later.
type eager struct {
	*wire
	connect string
	opened  bool
}

func (e *eager) Write(p []byte) (int, error) {
	e.send(e.connect + string(p))
	e.connect = ""
	return len(p), nil
}

func (e *eager) Read(p []byte) (int, error) {
	if !e.opened {
		e.head()
		e.opened = true
	}
	return e.wire.Read(p)
}

func TestWaysIntoATunnel(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o)
	get := func(w *wire, host string) {
		w.send("GET / HTTP/1.1\r\nHost: "+host+"\r\n\r\n").answer().want(t, http.StatusOK, "ok")
	}

	config := &tls.Config{RootCAs: p.roots(), ServerName: "api.test", ClientSessionCache: tls.NewLRUClientSessionCache(1)}
	get(newWire(t, tls.Client(&eager{wire: p.dial(), connect: "CONNECT api.test:443 HTTP/1.1\r\n\r\n"}, config)), "api.test")
	again := tls.Client(p.tunnel("api.test:443"), config)
	if get(newWire(t, again), "api.test"); !again.ConnectionState().DidResume {
		t.Error("the TLS session was not resumed")
	}
	get(p.tlsTunnel("127.0.0.1:443", "127.0.0.1"), "127.0.0.1")
	get(p.tlsTunnel("API.test.:443", "api.TEST"), "Api.Test.:443")
	get(p.tunnel("plain.test:80"), "plain.test")
	p.dial().send("GET https://api.test/ HTTP/1.1\r\nHost: other.test\r\n\r\n").answer().want(t, http.StatusOK)
	if got := o.last(t); got.TLS == nil || got.Host != "api.test" {
		t.Errorf("an absolute https target arrived for %s, TLS %v", got.Host, got.TLS != nil)
	}
}

func flush(w http.ResponseWriter, text string) {
	_, _ = io.WriteString(w, text)
	_ = http.NewResponseController(w).Flush()
}

func wantNext(t testing.TB, stream io.Reader, want string) {
	t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(stream, got); err != nil || string(got) != want {
		t.Fatalf("read %q, %v; want %q", got, err, want)
	}
}

// The origin sends a piece only when the client has had the one before, so buffering would hang.
func TestEveryStreamIsFlushedAsItComes(t *testing.T) {
	t.Parallel()
	next := make(chan string)
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/x-ndjson")
		if r.URL.Path == "/sized" {
			w.Header().Set("Content-Length", "2")
		}
		flush(w, "")
		flush(w, <-next)
		flush(w, <-next)
	})
	eachProtocol(t, startProxy(t, o), func(t *testing.T, c *client) {
		for _, path := range []string{"/sized", "/open"} {
			stream := c.open(request(http.MethodGet, "https://api.test"+path, ""))
			next <- "1"
			wantNext(t, stream, "1")
			next <- "2"
			wantNext(t, stream, "2")
		}
	})
}

func TestABrokenUpstreamLooksBroken(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, func(w http.ResponseWriter, _ *http.Request) {
		flush(w, "half")
		panic(http.ErrAbortHandler)
	})
	p := startProxy(t, o)
	eachProtocol(t, p, func(t *testing.T, c *client) {
		if got := c.get("http://plain.test/"); got.err == nil {
			t.Errorf("the plain body %q ended as if whole", got.body)
		}
		if got := c.get("https://api.test/"); got.err == nil {
			t.Errorf("the body %q ended as if whole", got.body)
		}
	})
	if e := p.event("--event-type=UpstreamFailed"); e.RequestID != p.event("--verdict=forward").ID {
		t.Errorf("the failure is not tied to its request: %+v", e)
	}
}

func TestAClientThatHangsUpCancelsUpstream(t *testing.T) {
	t.Parallel()
	started, cancelled := make(chan bool), make(chan bool)
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/midway" {
			flush(w, "some")
		}
		started <- true
		<-r.Context().Done()
		cancelled <- true
	})
	p := startProxy(t, o)
	eachProtocol(t, p, func(t *testing.T, c *client) {
		for _, path := range []string{"/before", "/midway"} {
			ctx, cancel := context.WithCancel(t.Context())
			go c.try(request(http.MethodPost, "https://api.test"+path, "body").WithContext(ctx))
			receive(t, "the request", started)
			cancel()
			receive(t, "the cancellation", cancelled)
		}
	})
	if failures := p.events("--event-type=UpstreamFailed"); len(failures) > 0 {
		t.Errorf("upstream got the blame: %+v", failures[0])
	}
}

func TestSIGTERMDrains(t *testing.T) {
	t.Parallel()
	finish := make(chan bool)
	o := startOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		flush(w, "start ")
		select {
		case <-finish:
			flush(w, "end")
		case <-r.Context().Done():
		}
	})
	patient, hasty := startProxy(t, o), startProxy(t, o, "--drain-timeout=100ms")

	cut := hasty.client().open(request(http.MethodGet, "https://api.test/", ""))
	hasty.signal(syscall.SIGTERM)
	if body, err := io.ReadAll(cut); err == nil {
		t.Errorf("a stream that outlasted the drain ended as if whole: %q", body)
	}

	streams := []io.Reader{
		patient.client().open(request(http.MethodGet, "https://api.test/", "")),
		patient.client().withH2().open(request(http.MethodGet, "https://api.test/", "")),
	}
	patient.tunnel("idle.test:443")
	patient.signal(syscall.SIGTERM)
	eventually(t, "the port closes", func() bool {
		conn, err := net.Dial("tcp", patient.Addr)
		return err != nil || conn.Close() != nil
	})
	close(finish)
	for _, stream := range streams {
		if body, err := io.ReadAll(stream); err != nil || string(body) != "start end" {
			t.Errorf("got %q, %v", body, err)
		}
	}
	for _, p := range []*proxy{patient, hasty} {
		if receive(t, "the exit", p.exit); p.cmd.ProcessState.ExitCode() != 0 {
			t.Errorf("exit code %d", p.cmd.ProcessState.ExitCode())
		}
	}
}
