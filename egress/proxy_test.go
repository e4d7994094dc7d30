package egress

import (
	"crypto/x509"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync/atomic"
	"testing"
)

func TestAnUpstreamProxyIsNotAskedForAForbiddenAddress(t *testing.T) {
	proxy := httptest.NewServer(http.NotFoundHandler())
	defer proxy.Close()
	for _, scheme := range []string{"http", "https"} {
		network := &fakeNetwork{answer: []string{"10.0.0.1"}, leadsTo: proxy.Listener.Addr().String()}
		u := network.upstream(t, Config{Proxy: &url.URL{Scheme: "http", Host: "proxy.test:3128"}})
		req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, scheme+"://internal.test/", nil)
		resp, err := u.RoundTrip(req, Destination{Host: "internal.test", Port: 8080})
		if err == nil {
			resp.Body.Close()
		}
		if !isForbidden(err) || len(network.dialled) > 0 {
			t.Errorf("%s: dialled %v, error %v", scheme, network.dialled, err)
		}
	}
}

func TestAnHTTPSProxyGetsTheLoginOnlyIfItsCertificateIsGood(t *testing.T) {
	var asked atomic.Bool
	proxy := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { asked.Store(true) }))
	proxy.Config.ErrorLog = log.New(io.Discard, "", 0)
	proxy.StartTLS()
	defer proxy.Close()
	trusted := []*x509.Certificate{proxy.Certificate()}
	for name, c := range map[string]struct {
		host  string
		roots []*x509.Certificate
		want  bool
	}{
		"good":         {proxy.Certificate().DNSNames[0], trusted, true},
		"unknown CA":   {proxy.Certificate().DNSNames[0], nil, false},
		"another name": {"proxy.test", trusted, false},
	} {
		network := &fakeNetwork{answer: []string{"203.0.113.7"}, leadsTo: proxy.Listener.Addr().String()}
		u := network.upstream(t, Config{Roots: c.roots, Proxy: &url.URL{Scheme: "https", Host: c.host, User: url.User("me")}})
		conn, err := u.Dial(t.Context(), Destination{Host: "api.test", Port: 443})
		if err == nil {
			_ = conn.Close()
		}
		if got := asked.Swap(false); got != c.want || (err == nil) != c.want {
			t.Errorf("%s: the proxy was asked: %v, error %v", name, got, err)
		}
	}
}
