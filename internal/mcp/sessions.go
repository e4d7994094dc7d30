package mcp

import (
	"bytes"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"aa-proxy/internal/base/recent"
)

const (
	maxKeptArguments = 4 << 10
	// Each stream is an open connection; the bound is against a leak, not a load.
	maxStreams = 16384
)

// callTable remembers calls whose story goes on in another request.
type callTable struct {
	// pending is by request id or task id.
	pending recent.Map[Call]
	// repeatable holds the calls that were answered with input_required.
	repeatable recent.Map[struct{}]
}

func (t *callTable) remember(key recent.Key, call Call) {
	if len(call.Arguments) > maxKeptArguments {
		call.Arguments = nil
	}
	call.Arguments = bytes.Clone(call.Arguments)
	t.pending.Put(key, call)
}

// streamTable holds the GET streams of the legacy HTTP+SSE transport, by the
// agent and the address to which it posts.
type streamTable struct {
	mu   sync.Mutex
	open map[string]*client
}

func (t *streamTable) add(key string, c *client) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open == nil {
		t.open = map[string]*client{}
	}
	if len(t.open) < maxStreams {
		t.open[key] = c
	}
}

func (t *streamTable) find(key string) *client {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.open[key]
}

func (t *streamTable) remove(key string, c *client) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open[key] == c {
		delete(t.open, key)
	}
}

// address names an agent's endpoint the same way however a client spells the URL.
func address(agent string, target *url.URL) string {
	host := strings.ToLower(target.Host)
	for _, suffix := range []string{":443", ":80"} {
		host = strings.TrimSuffix(host, suffix)
	}
	return agent + "\x00" + host + target.Path + "?" + target.Query().Encode()
}

func targetOf(r *http.Request) *url.URL {
	return &url.URL{Scheme: "https", Host: r.Host, Path: r.URL.Path, RawQuery: r.URL.RawQuery}
}

// looksLegacy guesses the transport of a POST whose stream this process does not carry.
func looksLegacy(r *http.Request) bool {
	if r.Header.Get("Mcp-Session-Id") != "" || acceptsEvents(r) {
		return false
	}
	query := strings.ToLower(r.URL.RawQuery)
	return strings.Contains(query, "sessionid=") || strings.Contains(query, "session_id=")
}

func acceptsEvents(r *http.Request) bool {
	return strings.Contains(strings.ToLower(strings.Join(r.Header.Values("Accept"), ",")), "text/event-stream")
}
