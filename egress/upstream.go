package egress

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

// Config says how destinations are reached. The zero value dials public addresses
// directly and trusts the system's roots.
type Config struct {
	// Roots are trusted besides the system's. Verification cannot be turned off.
	Roots []*x509.Certificate
	// Routes are tried in order. A routed host skips the guard and the Proxy, but
	// still cannot reach the addresses given to Protect.
	Routes       []Route
	AllowPrivate []netip.Prefix
	// Proxy is an http, https or socks5 proxy to go through.
	Proxy *url.URL
	// HeaderTimeout bounds the wait for a response's headers; 0 is no limit. The body has no deadline.
	HeaderTimeout time.Duration
}

// A Destination is where a request goes.
type Destination struct {
	Host string // canonical
	Port uint16
	// Named is set when an allowlist names the host exactly, which opens private addresses to it.
	Named bool
}

func (d Destination) String() string { return net.JoinHostPort(d.Host, strconv.Itoa(int(d.Port))) }

// Upstream reaches destinations. Every error of its methods is an *Error.
type Upstream struct {
	routes        []Route
	proxy         *url.URL
	tls           *tls.Config
	guard         guard
	resolver      resolver
	dial          func(ctx context.Context, network, addr string) (net.Conn, error)
	transports    map[pool]*http.Transport
	headerTimeout time.Duration
}

// A pool is a set of connections that requests may share. One that was opened to a
// private address for a named host must not serve an agent whose policy does not name it.
type pool struct{ named, proxied, cleartextH2, http1 bool }

// NewUpstream returns an Upstream, which should be closed.
func NewUpstream(config Config) *Upstream {
	u := &Upstream{
		routes:     config.Routes,
		proxy:      config.Proxy,
		tls:        &tls.Config{ClientSessionCache: tls.NewLRUClientSessionCache(1024), Renegotiation: tls.RenegotiateFreelyAsClient},
		guard:      guard{allowPrivate: config.AllowPrivate},
		resolver:   resolver{lookup: net.DefaultResolver.LookupNetIP, timeout: dialTimeout, failureLifetime: failureLifetime},
		dial:       (&net.Dialer{Timeout: dialTimeout}).DialContext,
		transports: map[pool]*http.Transport{},

		headerTimeout: config.HeaderTimeout,
	}
	u.resolver.answers, _ = lru.New[string, answer](maxAnswers) // fails only for a size below 1
	if config.Proxy != nil {
		// Behind a proxy, public names often do not resolve here at all.
		u.resolver.timeout, u.resolver.failureLifetime = 2*time.Second, time.Minute
	}
	if len(config.Roots) > 0 {
		if u.tls.RootCAs, _ = x509.SystemCertPool(); u.tls.RootCAs == nil {
			u.tls.RootCAs = x509.NewCertPool()
		}
		for _, root := range config.Roots {
			u.tls.RootCAs.AddCert(root)
		}
	}
	for bits := range 16 {
		p := pool{bits&1 != 0, bits&2 != 0, bits&4 != 0, bits&8 != 0}
		u.transports[p] = u.newTransport(p)
	}
	return u
}

func (u *Upstream) newTransport(p pool) *http.Transport {
	t := &http.Transport{
		TLSClientConfig:        u.tls.Clone(),
		TLSHandshakeTimeout:    dialTimeout,
		ResponseHeaderTimeout:  u.headerTimeout,
		MaxResponseHeaderBytes: 1 << 20,
		DisableCompression:     true,
		MaxIdleConns:           2048,
		MaxIdleConnsPerHost:    256,
		IdleConnTimeout:        50 * time.Second, // under the minute after which common load balancers hang up
		Protocols:              new(http.Protocols),
		HTTP2:                  &http.HTTP2Config{SendPingTimeout: 6 * time.Minute}, // gRPC servers demand five between pings
	}
	t.Protocols.SetHTTP1(!p.cleartextH2)
	t.Protocols.SetHTTP2(!p.cleartextH2)
	t.Protocols.SetUnencryptedHTTP2(p.cleartextH2)
	if p.proxied {
		t.Proxy = http.ProxyURL(u.proxy)
		t.DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
			return patient(u.dial(ctx, network, addr))
		}
		return t
	}
	destination := func(addr string) Destination {
		host, port, _ := SplitPort(addr) // RoundTrip wrote it
		return Destination{host, port, p.named}
	}
	protocols := []string{"h2", "http/1.1"}
	if p.http1 {
		protocols = protocols[1:]
	}
	t.DialContext = func(ctx context.Context, _, addr string) (net.Conn, error) {
		return patient(u.connect(ctx, destination(addr)))
	}
	t.DialTLSContext = func(ctx context.Context, _, addr string) (net.Conn, error) {
		return u.dialTLS(ctx, destination(addr), protocols)
	}
	return t
}

// Protect adds one of the proxy's own listeners to the addresses that are never dialled.
func (u *Upstream) Protect(listener netip.AddrPort) {
	u.guard.mu.Lock()
	defer u.guard.mu.Unlock()
	u.guard.own = append(u.guard.own, listener)
}

// Check resolves a destination and tells whether the guard would let it be dialled,
// so that a refusal can be recorded as the request's one verdict.
func (u *Upstream) Check(ctx context.Context, to Destination) error {
	_, err := u.addresses(ctx, to)
	if _, unresolved := errors.AsType[*net.DNSError](err); err == nil || unresolved && u.viaProxy(to) {
		return nil
	}
	return classify(err)
}

// Dial opens a plain connection to a destination.
func (u *Upstream) Dial(ctx context.Context, to Destination) (net.Conn, error) {
	conn, err := u.connect(ctx, to)
	if err != nil {
		return nil, classify(err)
	}
	return conn, nil
}

func (u *Upstream) connect(ctx context.Context, to Destination) (net.Conn, error) {
	if !u.viaProxy(to) {
		return u.dialDirect(ctx, to)
	}
	if err := u.Check(ctx, to); err != nil {
		return nil, err
	}
	return u.dialThroughProxy(ctx, to)
}

func (u *Upstream) viaProxy(to Destination) bool { return u.proxy != nil && u.route(to.Host) == nil }

// RoundTrip sends a request to a destination, whatever host its URL names. It sets
// the URL's host. A plain http request that came as HTTP/2 goes on as HTTP/2.
func (u *Upstream) RoundTrip(req *http.Request, to Destination) (*http.Response, error) {
	return u.RoundTripIn(nil, req, to)
}

// RoundTripIn is RoundTrip for a client that has a Session, which may be nil.
func (u *Upstream) RoundTripIn(session *Session, req *http.Request, to Destination) (*http.Response, error) {
	keepPathSpelling(req.URL)
	plain := req.URL.Scheme == "http"
	p := pool{named: to.Named, cleartextH2: plain && req.ProtoMajor == 2, http1: req.Header["Upgrade"] != nil}
	if keepZeroLength(req) {
		p.http1 = true
	}
	// Proxies often allow CONNECT to port 443 alone, so plain requests go in absolute form.
	if p.proxied = plain && !p.cleartextH2 && u.viaProxy(to); p.proxied {
		if err := u.Check(req.Context(), to); err != nil {
			return nil, err
		}
		// Left alone, net/http would take the target from Host, whose port has not been checked.
		req.URL.Opaque = "//" + strings.TrimSuffix(to.String(), ":80") + cmp.Or(req.URL.Opaque, req.URL.EscapedPath(), "/")
	}
	req.URL.Host = to.String()
	resp, err := cmp.Or(session.transport(u, to, p, req.Header), u.transports[p]).RoundTrip(req)
	if err != nil {
		return nil, classify(err)
	}
	return resp, nil
}

// keepPathSpelling stops net/url from encoding a path afresh, which it does when
// the client left a character such as | bare, and which would turn %2f into a slash.
func keepPathSpelling(target *url.URL) {
	if target.RawPath == "" || strings.HasPrefix(target.RawPath, "//") || target.EscapedPath() == target.RawPath {
		return
	}
	if path, err := url.PathUnescape(target.RawPath); err == nil && path == target.Path {
		target.Opaque = target.RawPath
	}
}

// keepZeroLength has "Content-Length: 0" sent with a method for which net/http drops it. That works only in
// HTTP/1.1, so it reports whether a signature covers the header.
func keepZeroLength(req *http.Request) (isSigned bool) {
	writes := req.Method == http.MethodPost || req.Method == http.MethodPut || req.Method == http.MethodPatch
	if writes || req.ContentLength != 0 || req.Header.Get("Content-Length") != "0" {
		return false
	}
	req.Header = req.Header.Clone()
	const unnoticed = "content-length" // net/http looks only for its own spelling
	req.Header[unnoticed] = []string{"0"}
	signatures := slices.Concat(req.Header["Authorization"], req.Header["Signature"], req.Header["Signature-Input"], []string{req.URL.RawQuery})
	return slices.ContainsFunc(signatures, func(text string) bool { return strings.Contains(strings.ToLower(text), unnoticed) })
}

// Close closes the idle connections.
func (u *Upstream) Close() {
	for _, t := range u.transports {
		t.CloseIdleConnections()
	}
}
