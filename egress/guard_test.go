package egress

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"slices"
	"sync"
	"testing"
)

// fakeNetwork answers every look-up with the same addresses and records dials.
// It never opens a connection, except to the loopback server in leadsTo.
type fakeNetwork struct {
	mu      sync.Mutex
	answer  []string
	dialled []string
	leadsTo string
	hangsOn string
}

func (n *fakeNetwork) upstream(t *testing.T, config Config) *Upstream {
	u := NewUpstream(config)
	t.Cleanup(u.Close)
	u.resolver.lookup = func(context.Context, string, string) (addrs []netip.Addr, _ error) {
		for _, text := range n.answer {
			addrs = append(addrs, netip.MustParseAddr(text))
		}
		return addrs, nil
	}
	u.dial = func(ctx context.Context, _, addr string) (net.Conn, error) {
		n.mu.Lock()
		n.dialled = append(n.dialled, addr)
		n.mu.Unlock()
		if addr == n.hangsOn {
			<-ctx.Done()
			return nil, ctx.Err()
		}
		if n.leadsTo != "" {
			return net.Dial("tcp", n.leadsTo)
		}
		conn, _ := net.Pipe()
		return conn, nil
	}
	return u
}

func isForbidden(err error) bool {
	failure, ok := errors.AsType[*Error](err)
	return ok && failure.Kind == Forbidden
}

func TestTheGuardJudgesTheAddressDialled(t *testing.T) {
	everything := prefixes("0.0.0.0/0", "::/0")
	for _, class := range []struct {
		addrs                []string
		byDefault, onRequest bool
	}{
		{[]string{"203.0.113.7", "2001:db8::7", "64:ff9b::cb00:7107"}, true, true},
		{[]string{"127.0.0.2", "::1", "::ffff:127.0.0.1", "10.1.2.3", "172.31.0.1", "192.168.0.1", "100.64.0.1", "fd12::1", "64:ff9b::a00:1"}, false, true},
		{[]string{"169.254.169.254", "::ffff:169.254.169.254", "64:ff9b::a9fe:a9fe", "2002:a9fe:a9fe::", "fe80::1%eth0", "fd00:ec2::254",
			"100.100.100.200", "168.63.129.16", "0.0.0.0", "::", "224.0.0.1"}, false, false},
	} {
		for _, addr := range class.addrs {
			for _, c := range []struct {
				config      Config
				named, want bool
			}{{Config{}, false, class.byDefault}, {Config{}, true, class.onRequest}, {Config{AllowPrivate: everything}, false, class.onRequest}} {
				network := &fakeNetwork{answer: []string{addr}}
				u, to := network.upstream(t, c.config), Destination{"api.test", 443, c.named}
				_, err := u.Dial(t.Context(), to)
				if (len(network.dialled) > 0) != c.want || isForbidden(err) == c.want || isForbidden(u.Check(t.Context(), to)) == c.want {
					t.Errorf("%s with %+v: dialled %v, error %v", addr, c, network.dialled, err)
				}
			}
		}
	}
}

func TestAnAnswerThatChangesAfterTheCheckIsJudgedAgain(t *testing.T) {
	network := &fakeNetwork{answer: []string{"203.0.113.7"}}
	u, to := network.upstream(t, Config{}), Destination{Host: "rebind.test", Port: 443}
	if err := u.Check(t.Context(), to); err != nil {
		t.Fatal(err)
	}
	network.answer = []string{"169.254.169.254"}
	u.resolver.answers.Purge()
	if _, err := u.Dial(t.Context(), to); !isForbidden(err) || len(network.dialled) > 0 {
		t.Errorf("dialled %v, error %v", network.dialled, err)
	}
}

func TestDialSkipsForbiddenAndHangingAddresses(t *testing.T) {
	network := &fakeNetwork{answer: []string{"10.0.0.1", "2001:db8::1", "2001:db8::2", "203.0.113.7"}, hangsOn: "[2001:db8::1]:443"}
	_, err := network.upstream(t, Config{}).Dial(t.Context(), Destination{Host: "api.test", Port: 443})
	network.mu.Lock()
	defer network.mu.Unlock()
	if want := []string{"[2001:db8::1]:443", "203.0.113.7:443"}; err != nil || !slices.Equal(network.dialled[:2], want) {
		t.Errorf("dialled %v, error %v", network.dialled, err)
	}
}

func TestOwnListenersAreNeverDialled(t *testing.T) {
	route, err := ParseRoute("routed.test=127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	network := &fakeNetwork{}
	u := network.upstream(t, Config{AllowPrivate: prefixes("127.0.0.0/8", "::1/128"), Routes: []Route{route}})
	u.Protect(netip.MustParseAddrPort("127.0.0.1:8900"))
	u.Protect(netip.MustParseAddrPort("[::]:8899"))
	for _, to := range []Destination{{"127.0.0.1", 8900, true}, {"127.9.9.9", 8899, true}, {"::1", 8899, true}, {"routed.test", 8900, true}} {
		if _, err := u.Dial(t.Context(), to); !isForbidden(err) {
			t.Errorf("%v: %v", to, err)
		}
	}
	if _, err := u.Dial(t.Context(), Destination{"routed.test", 8901, false}); err != nil || !slices.Equal(network.dialled, []string{"127.0.0.1:8901"}) {
		t.Errorf("dialled %v, error %v", network.dialled, err)
	}
}

func TestAConnectionOpenedForANamedHostIsNotShared(t *testing.T) {
	origin := httptest.NewServer(http.NotFoundHandler())
	defer origin.Close()
	network := &fakeNetwork{answer: []string{"10.0.0.1"}, leadsTo: origin.Listener.Addr().String()}
	u := network.upstream(t, Config{})
	for _, named := range []bool{true, false} {
		req, _ := http.NewRequestWithContext(t.Context(), http.MethodHead, "http://internal.test/", nil)
		resp, err := u.RoundTrip(req, Destination{"internal.test", 80, named})
		if err == nil {
			resp.Body.Close()
		}
		if (err == nil) != named {
			t.Errorf("named %v: %v", named, err)
		}
	}
}

func TestAnUpstreamProxyIsAskedForTheCheckedPort(t *testing.T) {
	asked := make(chan string, 1)
	proxy := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { asked <- r.RequestURI }))
	defer proxy.Close()
	network := &fakeNetwork{answer: []string{"203.0.113.7"}, leadsTo: proxy.Listener.Addr().String()}
	u := network.upstream(t, Config{Proxy: &url.URL{Scheme: "http", Host: "proxy.test:3128"}})
	req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://api.test:8900/a|b%2f?q", nil)
	resp, err := u.RoundTrip(req, Destination{Host: "api.test", Port: 81})
	if err != nil {
		t.Fatal(err)
	}
	resp.Body.Close()
	if got := <-asked; got != "http://api.test:81/a|b%2f?q" {
		t.Errorf("it was asked for %s", got)
	}
}
