package admin

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/store"
)

// The expectations come from each route's path, so that a wrong rank in the table shows.
func TestEveryRouteWantsATokenAndEveryChangeAnAdmin(t *testing.T) {
	w := newWorld(t, store.Options{Dir: t.TempDir()})
	ids := w.populate("acme", "mine", money.Dollar)
	reader := w.principal("reader", "")
	ids["principals"] = "reader"
	for _, r := range routes {
		if r.pattern == "GET /healthz" || r.pattern == "GET /readyz" {
			continue
		}
		_, path, _ := strings.Cut(r.pattern, "/api/v1/")
		kind, _, _ := strings.Cut(path, "/")
		route := strings.Replace(r.pattern, "{id}", ids[kind], 1)
		w.want(401, "", route, "")
		if !strings.HasPrefix(route, "GET ") && kind != "policy" || kind == "principals" || kind == "access" {
			w.want(403, reader, route, "{}")
		}
	}
}

func TestMetricsAreRefusedWhileAnyRowIsHidden(t *testing.T) {
	w := newWorld(t, store.Options{Dir: t.TempDir()})
	reader := w.principal("reader", "")
	w.want(200, reader, "GET /metrics", "")
	w.want(200, w.Token, "PATCH /api/v1/access", `{"enabled":true}`)
	w.want(403, reader, "GET /metrics", "")
}

func TestAPreviewNamesNoAgentThatTheAskerCannotSee(t *testing.T) {
	w := newWorld(t, store.Options{Dir: t.TempDir()})
	w.populate("acme", "mine", money.Dollar, "alice")
	w.populate("acme", "secret", money.Dollar, "bob")
	alice := w.principal("alice", `"admin":"true"`)
	w.want(200, w.Token, "PATCH /api/v1/access", `{"enabled":true,"predicate":"$principal.id = ANY(visible_to)"}`)
	text := w.want(200, alice, "POST /api/v1/access/compile-preview", `{"predicate":"org_id = 'acme'"}`)
	if !strings.Contains(text, "mine") || strings.Contains(text, "secret") {
		t.Error(text)
	}
}

func TestAnOpenStreamFollowsANarrowerScope(t *testing.T) {
	w := newWorld(t, store.Options{Dir: t.TempDir()})
	resp := w.open(w.principal("alice", ""), "GET /api/v1/logs/stream", "")
	defer resp.Body.Close()
	readUntil := func(text string) (read string) {
		for b := []byte{0}; !strings.HasSuffix(read, text); read += string(b) {
			must(io.ReadFull(resp.Body, b))
		}
		return read
	}
	w.want(200, w.Token, "PATCH /api/v1/principals/alice", `{"attributes":{"org":"acme"}}`)
	// The stream checks its scope after each round that it flushes.
	readUntil("principal updated")
	w.populate("beta", "secret", money.Dollar)
	w.populate("acme", "last", money.Dollar)
	if text := readUntil("last.test"); strings.Contains(text, "secret") {
		t.Errorf("the stream went on to another org: %.500s", text)
	}
}

func TestAReadWhoseDecisionCannotBeLoggedIsNotAnswered(t *testing.T) {
	w := newWorld(t, store.Options{Dir: t.TempDir()})
	w.want(200, w.Token, "PATCH /api/v1/access", `{"enabled":true}`)
	w.want(200, w.Token, "GET /api/v1/agents", "")
	if err := w.Store.Write(func(tx *store.Tx) error { return tx.Exec("DROP TABLE access_decisions") }); err != nil {
		t.Fatal(err)
	}
	w.want(503, w.Token, "GET /api/v1/agents", "")
}

func TestATokenPastedAsAnIDIsNeitherLoggedNorRepeated(t *testing.T) {
	w := newWorld(t, store.Options{Dir: t.TempDir()})
	w.want(200, w.Token, "PATCH /api/v1/access", `{"enabled":true}`)
	answer := w.want(404, w.Token, "GET /api/v1/agents/"+w.Token, "")
	log := w.want(200, w.Token, "GET /api/v1/access/decisions", "")
	if strings.Contains(answer+log, w.Token) || !strings.Contains(log, `"decision":"deny"`) {
		t.Errorf("the answer is %s and the log %s", answer, log)
	}
}

func TestBrowsersAreToldToRunNothingInlineAndKeepNothing(t *testing.T) {
	w := newWorld(t, store.Options{Dir: t.TempDir()})
	for _, route := range []string{"GET /", "GET /api/v1/logs"} {
		resp := w.open(w.Token, route, "")
		resp.Body.Close()
		header, rules := resp.Header, resp.Header.Get("Content-Security-Policy")
		for _, rule := range []string{"default-src 'none';", "script-src 'self';", "style-src 'self';", "frame-ancestors 'none'"} {
			if !strings.Contains(rules, rule) {
				t.Errorf("%s: %q lacks %s", route, rules, rule)
			}
		}
		if resp.StatusCode != http.StatusOK || header.Get("X-Content-Type-Options") != "nosniff" ||
			header.Get("Cache-Control") != "no-store" || header.Get("Set-Cookie") != "" {
			t.Errorf("%s: %d %v", route, resp.StatusCode, header)
		}
	}
}
