package explain

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"aa-proxy/egress"
	"aa-proxy/internal/rules/network"
	"aa-proxy/policy"
)

// An Action is a question as a person puts it.
type Action struct {
	Question
	URL, Tool, Args, Result, Tier string
	Headers, Pushed               []string
}

// Read fills in the question.
func (q *Action) Read() (err error) {
	q.Header = http.Header{}
	for _, line := range q.Headers {
		name, value, ok := strings.Cut(line, ":")
		if !ok {
			return errors.New(`give --header as "Name: value"`)
		}
		q.Header.Add(strings.TrimSpace(name), strings.TrimSpace(value))
	}
	call := &policy.ToolCall{Name: q.Tool, Args: []byte(q.Args)}
	if q.Result != "" {
		call.Result = []byte(q.Result)
	}
	switch {
	case q.URL != "":
		if q.Body = call.Args; q.Tool != "" && q.Tool != policy.HTTPRequest.String() && q.Tool != policy.Message.String() {
			q.Call, call.Kind = call, policy.MCP
		}
		return q.readURL(q.asPush(q.URL))
	case q.Tool == "":
		return errors.New("give a URL, or a tool with --tool")
	case q.Tool == policy.AgentSpawn.String():
		call.Kind = policy.AgentSpawn
		call.ChildRiskTier, err = policy.ParseRiskTier(q.Tier)
	}
	q.Call = call
	return err
}

// asPush returns the URL that git would push to, if there is a push to judge.
func (q *Action) asPush(remote string) string {
	if q.Pushed == nil {
		return remote
	}
	q.To.Method, q.To.Recorded = http.MethodPost, &network.Summary{}
	for _, pushed := range q.Pushed {
		name := strings.TrimPrefix(pushed, ":")
		if !strings.HasPrefix(name, "refs/") {
			pushed = strings.TrimSuffix(pushed, name) + "refs/heads/" + name
		}
		q.To.Recorded.Refs = append(q.To.Recorded.Refs, pushed)
	}
	return strings.TrimSuffix(remote, "/") + "/git-receive-pack"
}

func (q *Action) readURL(text string) error {
	if !strings.Contains(text, "://") {
		text = "https://" + text
	}
	u, err := url.Parse(text)
	if err != nil {
		return fmt.Errorf("not a URL: %w", errors.Unwrap(err))
	}
	// On the wire, a WebSocket has the scheme of the request that opens it.
	q.To.OpensSocket = strings.HasPrefix(u.Scheme, "ws")
	q.To.Scheme, q.To.URI, q.Path = strings.Replace(u.Scheme, "ws", "http", 1), u.RequestURI(), u.Path
	if _, q.To.Port, err = egress.SplitPort(u.Host); err != nil {
		return err
	}
	q.To.Host, err = egress.CanonicalHost(u.Hostname())
	return err
}
