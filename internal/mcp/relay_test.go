package mcp_test

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"aa-proxy/internal/mcp"
	"aa-proxy/internal/wire/jsonwalk"
)

// relay is the least proxy that uses the package.
type relay struct {
	*httptest.Server
	sessions mcp.Sessions
	origin   *httptest.Server
	judge    func(mcp.Call) error
	rules    mcp.Rules

	mu   sync.Mutex
	sent []string // the bodies that reached the origin
}

func newRelay(t *testing.T, origin http.Handler, judge func(mcp.Call) error, rules mcp.Rules) *relay {
	p := &relay{origin: httptest.NewServer(origin), judge: judge, rules: rules}
	p.sessions.KeepAlive = 20 * time.Millisecond
	p.Server = httptest.NewServer(p)
	t.Cleanup(func() {
		p.CloseClientConnections()
		p.Close()
		p.origin.Close()
	})
	return p
}

func (p *relay) received(text string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return strings.Contains(strings.Join(p.sent, "\n"), text)
}

func (p *relay) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	x := p.sessions.Open(w, r, r.Header.Get("Agent"), body)
	if x != nil {
		defer x.Abort()
		if !x.JudgeCalls(p.judge) {
			return
		}
		if edited := x.Edited(); edited != nil {
			body = edited
		}
		x.Filter(p.rules)
		w = x
	}
	p.mu.Lock()
	p.sent = append(p.sent, string(body))
	p.mu.Unlock()
	out, _ := http.NewRequestWithContext(r.Context(), r.Method, p.origin.URL+r.RequestURI, bytes.NewReader(body))
	out.Header = r.Header.Clone()
	response, err := p.origin.Client().Do(out)
	if err != nil {
		return
	}
	defer response.Body.Close()
	maps.Copy(w.Header(), response.Header)
	w.WriteHeader(response.StatusCode)
	_ = http.NewResponseController(w).Flush()
	if _, err = io.Copy(flushing{w}, response.Body); err == nil && x != nil {
		_ = x.Close()
	}
}

type flushing struct{ http.ResponseWriter }

func (f flushing) Write(p []byte) (int, error) {
	n, err := f.ResponseWriter.Write(p)
	_ = http.NewResponseController(f.ResponseWriter).Flush()
	return n, err
}

var errDenied = errors.New("tool denied by policy")

func denyRemove(c mcp.Call) error {
	if c.Name == "remove" {
		return errDenied
	}
	return nil
}

var strict = mcp.Rules{
	Hidden: func(tool string, _ jsonwalk.Value) bool { return tool == "remove" },
	Judge: func(r mcp.Result) error {
		if strings.Contains(r.Text, "classified") {
			return errors.New("not from " + r.Call.Name)
		}
		return nil
	},
}
