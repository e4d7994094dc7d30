package steps

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"strings"

	"aa-proxy/egress"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/rules/network"
	"aa-proxy/policy"
)

// A Subject is one thing that gets a verdict. Run calls its methods in this order, each at most once.
type Subject interface {
	// Read takes in what the subject carries.
	Read() (Content, error)
	// JudgeParts gives Judge.Call each tool call and result inside, and takes out those that are refused.
	JudgeParts() error
	// Prepare makes what will be sent.
	Prepare(redact bool) error
	// CheckAddress applies the address guard, unless the connection is open already.
	CheckAddress() error
	// Commit records the subject. If Result.Spends, it also judges the budget with policy.Cap.Judge.
	Commit(Result) error
}

// Content is what the steps need to know of a subject.
type Content struct {
	// AsCall gives the body as the arguments of a call. It is asked only if a rule could read them.
	// It is nil for what is no request of its own, such as a ping or a stream's trailers.
	AsCall func() (Call, error)
	// Open reads the decoded body from its start. It is nil if that is not at hand.
	Open func() io.Reader
	// Model is nil unless the subject is an LLM call.
	Model *ModelCall
	Found inspect.Result
}

var errStreamed = errors.New("its body is not at hand")

// Spends reports whether the subject counts against a budget.
func (c Content) Spends() bool { return c.Model != nil && c.Model.Spends }

// WithBody returns the AsCall of a body that is at hand. If it is not readable, a condition on it requires approval.
func WithBody(header http.Header, body []byte, readable bool) func() (Call, error) {
	return func() (Call, error) {
		return Call{ToolCall: policy.ToolCall{Header: header, Args: body, ArgsUnknown: !readable}}, nil
	}
}

// A ModelCall is what the steps need to know of an LLM call. See llm.Request for the fields.
type ModelCall struct {
	Models                                     []string
	Spends, Unmetered, HidesToolCalls, Unknown bool
	// Free and Subscription are those of policy.Action.
	Free, Subscription bool
	// Exempt says that the operator lets what cannot be read pass here.
	Exempt bool
}

// Action is the call as the budget sees it.
func (c ModelCall) Action() policy.Action {
	return policy.Action{Model: c.Models[0], Free: c.Free, Subscription: c.Subscription}
}

// ModelCallOf describes a parsed request.
func ModelCallOf(r *llm.Request) *ModelCall {
	call := &ModelCall{Models: r.Models(), Spends: r.Spends(), Unmetered: r.Unmetered(), HidesToolCalls: r.HidesToolCalls()}
	call.Unknown, call.Free = r.Unknown(), r.IsLocal()
	if r.Model == "" {
		call.Models = append(call.Models, llm.UnnamedModel) // so that an allow list of models still refuses it
	}
	return call
}

// Known is a Subject that is only described. Nothing in it is sent or recorded.
type Known struct{ Content }

// Read returns the description.
func (k Known) Read() (Content, error) { return k.Content, nil }

// JudgeParts finds none.
func (Known) JudgeParts() error { return nil }

// Prepare does nothing.
func (Known) Prepare(bool) error { return nil }

// CheckAddress looks nothing up.
func (Known) CheckAddress() error { return nil }

// Commit does nothing.
func (Known) Commit(Result) error { return nil }

// MethodMessage is the method of a message on a WebSocket or an RPC stream.
const MethodMessage = "MESSAGE"

// A Target is where a subject is going.
type Target struct {
	Method, Scheme string
	Host           string // canonical
	Port           uint16 // 0 is the scheme's own
	// URI is the path and the query, as sent.
	URI    string
	Header http.Header
	// OpensSocket marks the request that opens a WebSocket.
	OpensSocket bool
	// Approved is set for a message if the network rules have asked a person about the request that opened its stream.
	Approved bool
	// Recorded stands in for the body of a request from the trail.
	Recorded *network.Summary
}

func (t Target) request() *policy.Request {
	r := &policy.Request{
		Host: t.Host, Port: cmp.Or(t.Port, t.usualPort()), Method: t.conditionMethod(), URI: cmp.Or(t.URI, "/"), Header: t.Header,
		OpensSocket: t.OpensSocket, IsMessage: t.Method == MethodMessage, Recorded: t.Recorded,
	}
	if t.Method == http.MethodConnect {
		r.Method = ""
	}
	return r
}

func (t Target) usualPort() uint16 {
	if t.Scheme == "http" {
		return 80
	}
	return 443
}

// describe makes a call of the subject itself.
func (t Target) describe(call *Call, kind policy.ToolKind) {
	call.Kind, call.Name, call.Method, call.URL = kind, kind.String(), t.conditionMethod(), t.url()
}

// conditionMethod makes a message count as a POST, so that a call gets the same verdict on any transport.
func (t Target) conditionMethod() string {
	if t.Method == MethodMessage {
		return http.MethodPost
	}
	return t.Method
}

// url has one spelling for each scheme, host and port, so that no other gets past a condition.
func (t Target) url() string {
	scheme, usual := cmp.Or(t.Scheme, "https"), egress.Destination{Port: t.usualPort()}
	authority := egress.Destination{Host: t.Host, Port: cmp.Or(t.Port, usual.Port)}.String()
	return scheme + "://" + strings.TrimSuffix(authority, usual.String()) + cmp.Or(t.URI, "/")
}
