package intercept_test

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"aa-proxy/certs"
	"aa-proxy/egress"
	"aa-proxy/intercept"
	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/files/pemfile"
	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/notes"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
	"aa-proxy/internal/state/waiver"
	"aa-proxy/mitm"
	"aa-proxy/policy"
)

// patience bounds every wait for something that should come at once.
const patience = 20 * time.Second

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// A rig is a real Pipeline on a real store, between a client and an origin on loopback.
// Every name under .test and .com leads to the origin, except down.test, which leads to a closed port.
// Tunnels to pinnedAddress, and to port 443 under pinned.test, are passed through.
type rig struct {
	t *testing.T
	intercept.Config
	store  *store.Store
	policy atomic.Pointer[policy.Policy]
	origin *origin
	agent  *registry.Agent
	proxy  *url.URL
	roots  *x509.CertPool
}

const pinnedAddress = "127.0.0.2"

// injectedKey is bound to keyed.test.
var injectedKey = "real-" + secretstest.Blob(18, 7)

func newRig(t *testing.T, document string) *rig {
	t.Helper()
	r := &rig{t: t, store: storetest.Open(t, store.Options{Dir: t.TempDir()}), roots: x509.NewCertPool()}
	ca := must(certs.LoadOrCreate(t.TempDir()))
	r.roots.AppendCertsFromPEM(ca.PEM())
	r.origin = startOrigin(t, ca)
	r.setPolicy(document)

	bindings := []inject.Binding{{Name: "key", Env: "KEY", Hosts: []string{"keyed.test"}, Agents: []string{"*bot"}, Exclusive: true}}
	r.Config = intercept.Config{
		Policy: r.policy.Load, StallTimeout: patience, Log: zerolog.Nop(),
		Passthrough: []intercept.Passthrough{
			must(intercept.ParsePassthrough("*.pinned.test:443")), must(intercept.ParsePassthrough(pinnedAddress)),
		},
		Upstream: egress.NewUpstream(egress.Config{
			Roots: must(pemfile.Certificates(ca.Path())),
			Routes: []egress.Route{
				must(egress.ParseRoute("down.test=127.0.0.1:1")),
				must(egress.ParseRoute("*.test=" + r.origin.addr)), must(egress.ParseRoute("*.com=" + r.origin.addr)),
			},
		}),
		Trail: audit.NewTrail(r.store), Prices: must(prices.Load("", nil)), Scanner: secrets.Default(), Inspector: inspect.New(inspect.Limits{}),
		Injector: must(inject.New(bindings, func(string) string { return injectedKey })),
	}
	r.Notes = notes.New(r.store)
	r.Waivers = waiver.New(r.store, r.Trail)
	r.Limiter = ratelimit.New(r.store, r.Trail)
	r.Approvals = approval.New(r.store, r.Trail, r.Limiter)
	r.Registry = must(registry.Open(t.Context(), r.store, r.Trail))
	r.Ledger = must(ledger.Open(t.Context(), r.store, r.Trail, ledger.Options{Registrars: r.Registry.RegistrarsOf}))
	agent, token, err := r.Registry.Add("test", registry.Agent{Name: "bot"})
	if err != nil {
		t.Fatal(err)
	}

	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	server := mitm.NewServer(mitm.Config{Pipeline: intercept.New(r.Config), Leaf: ca.Leaf})
	var running sync.WaitGroup
	running.Go(func() { _ = server.Serve(listener) })
	running.Go(func() { r.Approvals.Run(t.Context(), func(error) {}) })
	t.Cleanup(func() {
		_ = server.Shutdown(t.Context()) // which has ended, so nothing drains
		running.Wait()
		r.Upstream.Close()
	})
	r.agent, r.proxy = agent, &url.URL{Scheme: "http", Host: listener.Addr().String(), User: url.UserPassword(agent.Username, token)}
	return r
}

// addRecipient registers an agent that serves pay.test, and returns how it would use the proxy.
func (r *rig) addRecipient() *url.Userinfo {
	agent, token, err := r.Registry.Add("test", registry.Agent{Name: "payroll", Team: "finance", Serves: []string{"pay.test"}})
	if err != nil {
		r.t.Fatal(err)
	}
	return url.UserPassword(agent.Username, token)
}

func (r *rig) setPolicy(document string) {
	r.policy.Store(must(policy.Parse("test", []byte(cmp.Or(document, `version: "1"`)), policy.Options{})))
}

func (r *rig) client() *http.Client {
	transport := &http.Transport{Proxy: http.ProxyURL(r.proxy), TLSClientConfig: &tls.Config{RootCAs: r.roots}, ForceAttemptHTTP2: true}
	r.t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport, Timeout: patience}
}

// do sends a request with a JSON body. Headers are given as "Name: value".
func (r *rig) do(method, url, body string, headers ...string) string {
	request := must(http.NewRequest(method, url, strings.NewReader(body)))
	request.Header.Set("Content-Type", "application/json")
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	return r.send(request)
}

// send returns the response's headers and body as text, or the error's text.
func (r *rig) send(request *http.Request) string {
	resp, err := r.client().Do(request)
	if err != nil {
		return err.Error()
	}
	defer resp.Body.Close()
	read, _ := io.ReadAll(resp.Body)
	return fmt.Sprint(resp.StatusCode, resp.Header, string(read), resp.Trailer)
}

// events returns the decisions about traffic, oldest first. The end of a request is left out: it is written after the reply.
func (r *rig) events() []audit.Event {
	events := must(r.Trail.Page(context.Background(), audit.Filter{}, 0, 1000))
	slices.Reverse(events)
	return slices.DeleteFunc(events, func(e audit.Event) bool {
		return e.Type == audit.GovernanceMutation || e.Type == audit.RequestCompleted
	})
}

// lastBlock waits for a refusal's event.
func (r *rig) lastBlock() (last audit.Event) {
	r.t.Helper()
	eventually(r.t, "a refusal is recorded", func() bool {
		for _, e := range r.events() {
			if e.Verdict == audit.Block {
				last = e
			}
		}
		return last.ID != ""
	})
	return last
}

func (r *rig) approvals(state approval.State) []*approval.Approval {
	return must(r.Approvals.List(context.Background(), approval.Filter{State: state}, 0))
}

// answering gives every approval the same answer while work runs, and returns the approvals that it answered.
func (r *rig) answering(grant bool, work func()) (answered []*approval.Approval) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	for {
		select {
		case <-done:
			return answered
		case <-time.After(5 * time.Millisecond):
		}
		for _, pending := range r.approvals(approval.Pending) {
			answer := approval.Answer{Grant: grant, Actor: "test"}
			answered = append(answered, must(r.Approvals.Decide(approval.Filter{}, pending.ID, answer)))
		}
	}
}

func wantContains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in: %.1500s", part, text)
		}
	}
}
