package mitm

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"net"
	"net/http"
	"strings"

	"github.com/elazarl/goproxy"

	"aa-proxy/egress"
)

// serveFront handles what a client says to the proxy itself: CONNECT, or a request in absolute form.
func (s *Server) serveFront(w http.ResponseWriter, r *http.Request, conn *clientConn) {
	route := Route{Client: conn.route.Client, Connection: conn.route.Connection, Opaque: r.Header[OpaqueHeader] != nil}
	route.Username, route.Token = proxyCredentials(r)
	var fault *Fault
	switch {
	case r.Method == http.MethodConnect:
		fault = route.setTarget(r.URL.Host, 443)
	case !r.URL.IsAbs():
		fault = &Fault{Malformed, "this is a proxy port: set HTTPS_PROXY to it, as `aa-proxy env` does"}
	case r.URL.Scheme != "http" && r.URL.Scheme != "https":
		fault = &Fault{OtherProtocol, "only http and https URLs are served"}
	default:
		route.Scheme = r.URL.Scheme
		fault = route.setTarget(r.URL.Host, defaultPort(route.Scheme))
	}
	switch {
	case fault != nil:
		s.config.Pipeline.Refuse(route, *fault).Send(w)
	case r.Method == http.MethodConnect:
		s.serveConnect(w, r, conn, route)
	default:
		s.config.Pipeline.Serve(w, r, route)
	}
}

func (s *Server) serveConnect(w http.ResponseWriter, r *http.Request, conn *clientConn, route Route) {
	var upstream net.Conn
	refusal := s.config.Pipeline.Authenticate(route)
	if refusal == nil {
		upstream, refusal = s.config.Pipeline.Admit(r.Context(), route)
	}
	if refusal != nil {
		refusal.Send(w)
		return
	}
	open := func() {
		conn.route, conn.avoidH2 = route, strings.HasPrefix(r.UserAgent(), "git/")
		conn.served.Store(false)
		// If the client has gone, the next read says so.
		_, _ = io.WriteString(conn, "HTTP/1.1 200 Connection established\r\n\r\n")
		s.serveTunnel(conn, upstream)
	}
	s.connect.ServeHTTP(earlyBytesKeeper{w}, r.WithContext(context.WithValue(r.Context(), openKey{}, open)))
}

type openKey struct{}

// newConnectDispatcher returns a goproxy that only hijacks. It never dials, so it
// can neither open an uninspected tunnel nor follow HTTPS_PROXY.
func newConnectDispatcher() *goproxy.ProxyHttpServer {
	dispatcher := goproxy.NewProxyHttpServer()
	dispatcher.Tr.Proxy, dispatcher.ConnectDial = nil, nil
	dispatcher.OnRequest().HijackConnect(func(r *http.Request, _ net.Conn, _ *goproxy.ProxyCtx) {
		r.Context().Value(openKey{}).(func())()
	})
	return dispatcher
}

// earlyBytesKeeper saves what a client sent without waiting for the 200, which goproxy would drop.
type earlyBytesKeeper struct{ http.ResponseWriter }

func (w earlyBytesKeeper) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := http.NewResponseController(w.ResponseWriter).Hijack()
	if err == nil && buffered.Reader.Buffered() > 0 {
		early := make([]byte, buffered.Reader.Buffered())
		_, err = io.ReadFull(buffered, early)
		clientOf(conn).unread = early
	}
	return conn, buffered, err
}

func proxyCredentials(r *http.Request) (username, token string) {
	header := r.Header["Proxy-Authorization"]
	if header == nil {
		return "", ""
	}
	username, token, ok := (&http.Request{Header: http.Header{"Authorization": header}}).BasicAuth()
	if !ok {
		// Credentials that cannot be read must be refused, not taken for none.
		return "", header[0]
	}
	return username, token
}

func defaultPort(scheme string) uint16 {
	if scheme == "https" {
		return 443
	}
	return 80
}

func (r *Route) setTarget(authority string, usualPort uint16) *Fault {
	r.Authority = authority
	host, port, err := egress.SplitPort(authority)
	if err == nil {
		r.Host, err = egress.CanonicalHost(host)
	}
	if err != nil {
		return &Fault{Malformed, err.Error()}
	}
	r.Port = cmp.Or(port, usualPort)
	return nil
}
