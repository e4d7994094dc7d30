package admin

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
	"aa-proxy/internal/state/waiver"
	"aa-proxy/policy"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type world struct {
	Config
	t   *testing.T
	url string
}

func newWorld(t *testing.T, opts store.Options) *world {
	s := storetest.Open(t, opts)
	trail := audit.NewTrail(s)
	w := &world{t: t, Config: Config{
		Token: registry.NewToken(), Log: zerolog.New(t.Output()), Store: s, Trail: trail, Metrics: &Metrics{}, Policy: policy.Default,
		Approvals: approval.New(s, trail, ratelimit.New(s, trail)),
		Registry:  must(registry.Open(t.Context(), s, trail)), Ledger: must(ledger.Open(t.Context(), s, trail, ledger.Options{})),
	}}
	server := httptest.NewServer(New(w.Config))
	t.Cleanup(server.Close)
	w.url = server.URL
	return w
}

// populate adds an agent with an event, spend and a held call, all marked with its name. It returns their ids by the first part of their path.
func (w *world) populate(org, name string, cost money.USD, visibleTo ...string) map[string]string {
	agent, _, err := w.Registry.Add("pat", registry.Agent{Name: name, Org: org, Team: name, VisibleTo: visibleTo})
	e := &audit.Event{Type: audit.RequestForwarded, Verdict: audit.Forward, Host: name + ".test", Model: name, Tool: name, RunID: name + "-run", ConversationID: name}
	e.Findings = []audit.Finding{{Kind: "Jwt", Location: "body", Fingerprint: "abcd"}}
	agent.Attribute(e)
	must(w.Ledger.Reserve(w.t.Context(), nil, cost, e)).Settle(&audit.Event{Cost: &cost}, "")
	if err := cmp.Or(err, w.Store.Ready()); err != nil {
		w.t.Fatal(err)
	}
	ids := map[string]string{"agents": agent.ID, "logs": e.ID, "runs": e.RunID}
	ids["waivers"] = must(waiver.New(w.Store, w.Trail).Add(w.t.Context(), waiver.Request{EventID: e.ID})).ID
	ids["approvals"], ids["grants"] = w.hold(e, ""), w.hold(e, e.Host)
	must(w.Approvals.Decide(approval.Filter{}, ids["grants"], approval.Answer{Grant: true, Span: approval.ForAgent}))
	return ids
}

// hold opens an approval, whose caller then hangs up.
func (w *world) hold(e *audit.Event, newHost string) (id string) {
	ctx, hangUp := context.WithCancel(w.t.Context())
	defer hangUp()
	trail := audit.NewTrail(w.Store, func(events []*audit.Event) { id = events[0].ApprovalID; hangUp() })
	asked := approval.Request{Shown: e, NewHost: newHost, Decision: policy.Decision{Approval: &policy.Approval{Timeout: time.Hour}}}
	_, _ = approval.New(w.Store, trail, ratelimit.New(w.Store, trail)).Hold(ctx, asked.Question())
	return id
}

func (w *world) open(token, route, body string, headers ...string) *http.Response {
	method, path, _ := strings.Cut(route, " ")
	r := must(http.NewRequestWithContext(w.t.Context(), method, w.url+path, strings.NewReader(body)))
	r.Header.Set("Authorization", "Bearer "+token)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	return must((&http.Client{Timeout: time.Minute}).Do(r))
}

// ask reads a stream only until it has caught up.
func (w *world) ask(token, route, body string, headers ...string) (status int, text string) {
	resp := w.open(token, route, body, headers...)
	defer resp.Body.Close()
	if resp.Header.Get("Content-Type") == "text/event-stream" {
		return resp.StatusCode, readBacklog(resp.Body)
	}
	return resp.StatusCode, string(must(io.ReadAll(resp.Body)))
}

func readBacklog(stream io.Reader) string {
	var text []byte
	for b := []byte{0}; !strings.HasSuffix(string(text), "\n\n") || strings.HasSuffix(string(text), "}\n\n"); text = append(text, b[0]) {
		must(io.ReadFull(stream, b))
	}
	return string(text)
}

func (w *world) want(status int, token, route, body string, headers ...string) string {
	w.t.Helper()
	got, text := w.ask(token, route, body, headers...)
	if got != status {
		w.t.Errorf("%s %s: got %d, want %d: %.300s", route, body, got, status, text)
	}
	return text
}

func (w *world) principal(id, attributes string) (token string) {
	var issued struct{ Token string }
	if err := json.Unmarshal([]byte(w.want(201, w.Token, "POST /api/v1/principals", `{"id":"`+id+`","attributes":{`+attributes+`}}`)), &issued); err != nil {
		w.t.Fatal(err)
	}
	return issued.Token
}
