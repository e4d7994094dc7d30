package mcp_test

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"aa-proxy/internal/mcp"
)

type input struct {
	Text string `json:"text"`
}

func say(text string) *sdk.CallToolResult {
	return &sdk.CallToolResult{Content: []sdk.Content{&sdk.TextContent{Text: text}}}
}

func toolServer(*http.Request) *sdk.Server {
	server := sdk.NewServer(&sdk.Implementation{Name: "origin"}, nil)
	add := func(name string, run func(*sdk.CallToolRequest, input) *sdk.CallToolResult) {
		sdk.AddTool(server, &sdk.Tool{Name: name}, func(_ context.Context, r *sdk.CallToolRequest, in input) (*sdk.CallToolResult, any, error) {
			return run(r, in), nil, nil
		})
	}
	for _, name := range []string{"echo", "remove"} {
		add(name, func(_ *sdk.CallToolRequest, in input) *sdk.CallToolResult { return say(in.Text) })
	}
	add("ask", func(r *sdk.CallToolRequest, in input) *sdk.CallToolResult {
		if r.Params.RequestState == "" {
			return &sdk.CallToolResult{RequestState: "asked", InputRequests: sdk.InputRequestMap{"sure": &sdk.ElicitParams{Message: "Sure?"}}}
		}
		return say(in.Text)
	})
	add("later", func(r *sdk.CallToolRequest, in input) *sdk.CallToolResult {
		r.Extra.CloseSSEStream(sdk.CloseSSEStreamArgs{RetryAfter: time.Millisecond})
		return say(in.Text)
	})
	return server
}

type transport struct {
	name, version string
	options       *sdk.StreamableHTTPOptions // nil for HTTP+SSE
}

var transports = []transport{
	{"legacy", "2024-11-05", nil},
	{"legacy", "2025-11-25", nil},
	{"events", "2025-03-26", &sdk.StreamableHTTPOptions{}},
	{"json", "2025-03-26", &sdk.StreamableHTTPOptions{JSONResponse: true}},
	{"events", "2025-06-18", &sdk.StreamableHTTPOptions{}},
	{"events", "2025-11-25", &sdk.StreamableHTTPOptions{}},
	{"json", "2025-11-25", &sdk.StreamableHTTPOptions{JSONResponse: true}},
	{"events", "2026-07-28", &sdk.StreamableHTTPOptions{Stateless: true}},
	{"json", "2026-07-28", &sdk.StreamableHTTPOptions{Stateless: true, JSONResponse: true}},
}

type session struct {
	*sdk.ClientSession
	t        *testing.T
	relay    *relay
	progress chan struct{}
}

func (tr transport) connect(t *testing.T, judge func(mcp.Call) error, rules mcp.Rules) *session {
	s := &session{t: t, progress: make(chan struct{}, 1000)}
	var over sdk.Transport
	if tr.options == nil {
		s.relay = newRelay(t, sdk.NewSSEHandler(toolServer, nil), judge, rules)
		over = &sdk.SSEClientTransport{Endpoint: s.relay.URL + "/sse"}
	} else {
		s.relay = newRelay(t, sdk.NewStreamableHTTPHandler(toolServer, tr.options), judge, rules)
		over = &sdk.StreamableClientTransport{Endpoint: s.relay.URL + "/mcp"}
	}
	client := sdk.NewClient(&sdk.Implementation{Name: "agent"}, &sdk.ClientOptions{
		ProgressNotificationHandler: func(context.Context, *sdk.ProgressNotificationClientRequest) { s.progress <- struct{}{} },
		ElicitationHandler: func(context.Context, *sdk.ElicitRequest) (*sdk.ElicitResult, error) {
			return &sdk.ElicitResult{Action: "accept"}, nil
		},
	})
	var err error
	if s.ClientSession, err = client.Connect(t.Context(), over, &sdk.ClientSessionOptions{ProtocolVersion: tr.version}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	if got := s.InitializeResult().ProtocolVersion; got != tr.version {
		t.Fatalf("negotiated %s", got)
	}
	return s
}

func (s *session) expect(tool, text string, isError bool, want string) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), 20*time.Second)
	defer cancel()
	params := &sdk.CallToolParams{Name: tool, Arguments: input{text}}
	params.SetProgressToken("token")
	result, err := s.CallTool(ctx, params)
	if err != nil {
		s.t.Fatalf("%s: %v", tool, err)
	}
	if got := result.Content[0].(*sdk.TextContent).Text; result.IsError != isError || !strings.Contains(got, want) {
		s.t.Errorf("%s gave %q, isError %v; want %q", tool, got, result.IsError, want)
	}
}

func eachTransport(t *testing.T, test func(*testing.T, transport)) {
	for _, tr := range transports {
		t.Run(tr.name+" "+tr.version, func(t *testing.T) { test(t, tr) })
	}
}

func TestSDKThroughAllowAndDeny(t *testing.T) {
	eachTransport(t, func(t *testing.T, tr transport) {
		s := tr.connect(t, denyRemove, strict)
		list, err := s.ListTools(t.Context(), nil)
		if err != nil {
			t.Fatal(err)
		}
		var names []string
		for _, tool := range list.Tools {
			names = append(names, tool.Name)
		}
		if !slices.Equal(names, []string{"ask", "echo", "later"}) {
			t.Errorf("listed %v", names)
		}
		s.expect("remove", "everything", true, errDenied.Error())
		s.expect("echo", "classified", true, "not from echo")
		s.expect("echo", "still works", false, "still works")
		if s.relay.received("everything") {
			t.Error("the refused call reached the server")
		}
	})
}

func TestSDKWaitsForApproval(t *testing.T) {
	eachTransport(t, func(t *testing.T, tr transport) {
		var current atomic.Pointer[session]
		// The approver acts only once the client has heard that it is waiting.
		wait := func(text string) error {
			for range 2 {
				select {
				case <-current.Load().progress:
				case <-time.After(10 * time.Second):
					return errors.New("no progress was reported")
				}
			}
			if strings.Contains(text, "rejected") {
				return errors.New("approval rejected")
			}
			return nil
		}
		s := tr.connect(t, func(c mcp.Call) error { return wait(string(c.Arguments)) }, mcp.Rules{})
		current.Store(s)
		s.expect("echo", "granted", false, "granted")
		s.expect("echo", "rejected", true, "approval rejected")

		s = tr.connect(t, denyRemove, mcp.Rules{Judge: func(r mcp.Result) error {
			time.Sleep(70 * time.Millisecond)
			return strict.Judge(r)
		}})
		s.expect("echo", "slowly granted", false, "slowly granted")
		s.expect("echo", "classified", true, "not from echo")
	})
}

func TestRepeatAfterInputRequired(t *testing.T) {
	for _, tr := range transports[len(transports)-2:] {
		var first, repeats atomic.Int32
		s := tr.connect(t, func(c mcp.Call) error {
			if c.Repeat {
				repeats.Add(1)
			} else {
				first.Add(1)
			}
			return nil
		}, mcp.Rules{})
		s.expect("ask", "done", false, "done")
		// The same state again was not asked for, so it is a new call.
		if _, err := s.CallTool(t.Context(), &sdk.CallToolParams{Name: "ask", Arguments: input{"done"}, RequestState: "asked"}); err != nil {
			t.Fatal(err)
		}
		if first.Load() != 2 || repeats.Load() != 1 {
			t.Errorf("%s: %d new calls and %d repeats, want 2 and 1", tr.name, first.Load(), repeats.Load())
		}
	}
}

func TestResultOnResumedStream(t *testing.T) {
	tr := transport{"events", "2025-11-25", &sdk.StreamableHTTPOptions{EventStore: sdk.NewMemoryEventStore(nil)}}
	s := tr.connect(t, denyRemove, strict)
	s.expect("later", "classified", true, "not from later")
	s.expect("later", "plain", false, "plain")
}
