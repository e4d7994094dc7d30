package e2e

import (
	"context"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
)

type commandInput struct {
	Command string `json:"command"`
}

// echoServer has tools that answer with their command, and counts the calls that reach it.
func echoServer(ran *atomic.Int64) func(*http.Request) *mcp.Server {
	server := mcp.NewServer(&mcp.Implementation{Name: "origin"}, nil)
	for _, name := range []string{"free", "denied", "limited", "held", "hurried"} {
		mcp.AddTool(server, &mcp.Tool{Name: name}, func(_ context.Context, _ *mcp.CallToolRequest, in commandInput) (*mcp.CallToolResult, any, error) {
			ran.Add(1)
			return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: "ran " + in.Command}}}, nil, nil
		})
	}
	return func(*http.Request) *mcp.Server { return server }
}

func connectMCP(t *testing.T, transport mcp.Transport) (*mcp.ClientSession, toolClient) {
	session, err := mcp.NewClient(&mcp.Implementation{Name: "agent"}, nil).Connect(t.Context(), transport, nil)
	check(t, err)
	t.Cleanup(func() { _ = session.Close() })
	return session, func(tool, command string) (bool, string) {
		result, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: tool, Arguments: commandInput{command}})
		if err != nil {
			return false, "the call failed"
		}
		return !result.IsError, result.Content[0].(*mcp.TextContent).Text
	}
}

func streamable(c *client) mcp.Transport {
	return &mcp.StreamableClientTransport{Endpoint: "https://mcp.test/mcp", HTTPClient: c.Client}
}

func TestMCPWithTheOfficialSDK(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]*mcp.StreamableHTTPOptions{
		"event streams": {DisableLocalhostProtection: true},
		"JSON replies":  {DisableLocalhostProtection: true, JSONResponse: true},
		"stateless":     {DisableLocalhostProtection: true, Stateless: true},
		"legacy SSE":    nil,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var ran atomic.Int64
			handler, transport := http.Handler(mcp.NewStreamableHTTPHandler(echoServer(&ran), options)), streamable
			if options == nil {
				handler = mcp.NewSSEHandler(echoServer(&ran), &mcp.SSEOptions{DisableLocalhostProtection: true})
				transport = func(c *client) mcp.Transport {
					return &mcp.SSEClientTransport{Endpoint: "https://mcp.test/sse", HTTPClient: c.Client}
				}
			}
			p := startProxy(t, startOrigin(t, handler.ServeHTTP), policyFlag(t, toolRules+"\ndata: {credential_action: block}"))
			session, call := connectMCP(t, transport(p.client()))

			var listed []string
			for _, tool := range must(session.ListTools(t.Context(), nil)).Tools {
				listed = append(listed, tool.Name)
			}
			if got := strings.Join(listed, " "); got != "free held hurried limited" {
				t.Errorf("listed %s", got)
			}
			wantEveryFate(t, p, call)
			if through, text := call("free", secretstest.Make("GitHubPat")); through || !strings.Contains(text, "credential detected") {
				t.Errorf("a credential: %q", text)
			}
			if e := p.event("--event-type=CredentialBlocked"); e.Tool != "free" {
				t.Errorf("got %+v", e)
			}
			if ran.Load() != 4 {
				t.Errorf("the server ran %d calls", ran.Load())
			}
		})
	}
}

func TestACallSeenTwiceCountsAndIsApprovedOnce(t *testing.T) {
	t.Parallel()
	var ran atomic.Int64
	mux := http.NewServeMux()
	mux.Handle("/mcp", mcp.NewStreamableHTTPHandler(echoServer(&ran), &mcp.StreamableHTTPOptions{DisableLocalhostProtection: true}))
	mux.Handle("/", llmtest.Handler(obedient))
	p := startProxy(t, startOrigin(t, mux.ServeHTTP), policyFlag(t, `
tools:
  held: {limit_per_hour: 1, requires_approval_if: 'command contains "rm"'}
  free: {requires_approval_if: 'tool_result contains "classified"'}`))
	c := p.client()
	_, call := connectMCP(t, streamable(c))

	answering(p, "approve", func() answer { return c.ask("mcp__files__held", `{"command": "rm a"}`) }).want(t, http.StatusOK, "mcp__files__held")
	if through, text := call("held", "rm a"); !through {
		t.Errorf("on its way to the server: %s", text)
	}
	if through, text := call("held", "rm a"); through || !strings.Contains(text, "rate limit exceeded") {
		t.Errorf("a second time: %s", text)
	}
	if text := answering(p, "reject", func() string { _, text := call("free", "classified"); return text }); strings.Contains(text, "ran classified") {
		t.Errorf("the agent read %q", text)
	}
}

func TestMCPRefusalsOutsideTheToolRules(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	c := startProxy(t, o, policyFlag(t, "network: {allowlist: [mcp.test]}\ntools: {denied: {allow: false}}")).client()
	call := func(params string) string {
		return `{"jsonrpc":"2.0","id":"a-7","method":"tools/call","params":` + params + `}`
	}
	c.post("https://other.test/mcp", call(`{"name":"free"}`)).wantRefusal(t, http.StatusOK, "host not in network allowlist", `"id":"a-7"`, `"isError":true`)
	c.post("https://mcp.test/mcp", call(`{"name":"free","Name":"denied"}`)).wantRefusal(t, http.StatusOK, "ambiguous request")
	c.post("https://mcp.test/mcp", encode(t, "gzip", call(`{"name":"denied"}`)), "Content-Encoding: gzip").wantRefusal(t, http.StatusOK, "tool denied by policy")
	for _, disguised := range []string{"\ufeff" + call(`{"name":"denied"}`), strings.Repeat(" ", 8000) + call(`{"name":"denied"}`), utf16LE(call(`{"name":"denied"}`))} {
		c.post("https://mcp.test/mcp", disguised, "Content-Type: text/plain")
	}
	o.wantCount(t, 0)
}

func TestAnUploadThatOnlyMentionsMCPIsOrdinary(t *testing.T) {
	t.Parallel()
	const transcript = `[10:00] sent {"jsonrpc":"2.0","method":"tools/call"}`
	o := startOrigin(t, answerOK)
	startProxy(t, o).client().post("https://logs.test/", transcript).want(t, http.StatusOK, "ok")
	startProxy(t, o, policyFlag(t, toolRules)).client().try(request(http.MethodPut, "https://logs.test/", transcript)).want(t, http.StatusOK, "ok")
}

func TestMCPOverAWebSocketIsNoWayRoundToolRules(t *testing.T) {
	t.Parallel()
	send := socketCarrier(startProxy(t, startEchoOrigin(t), policyFlag(t, toolRules)).client(), false)
	for message, want := range map[string]bool{
		`{"method":"tools/call"}`: true, `{"method":"ping","Method":"tools\/call"}`: true, `{"method":"ping","text":"try tools/call"}`: false,
	} {
		if _, blocked := send(t, "", message); blocked != want {
			t.Errorf("%s: blocked %v", message, blocked)
		}
	}
}
