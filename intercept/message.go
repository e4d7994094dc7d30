package intercept

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/steps"
	"aa-proxy/internal/wire/jsonwalk"
	"aa-proxy/mitm"
)

// A message is the subject of something that a client sends on an open WebSocket or RPC stream.
// It has an exchange of its own, so it meets the agent and the policy as they are by then.
type message struct {
	data   []byte
	binary bool
	// aside marks a control frame or a stream's trailers, which are scanned but are no request.
	aside bool
	// admitted is what the request that opened the stream has done on this message's behalf.
	admitted steps.Call
	// session is set on a socket that is itself one LLM call, such as a realtime session.
	session *steps.ModelCall
	// calls is set on a socket that carries OpenAI Responses calls.
	calls *llm.Socket
	// scanned is set if the transport has scanned the message. It then does the redacting too.
	scanned *inspect.Result

	// release gives back the quota that the message was read under.
	release func()

	opener *request
	x      *exchange
	// Read
	call     *modelCall
	found    inspect.Result
	redacted []byte
	// Prepare
	redact bool
	out    []byte
}

// judgeMessage takes a message through the steps. A refusal is recorded before it is returned.
func (r *request) judgeMessage(ctx context.Context, m *message) (refused *refusal) {
	var err error
	m.opener = r
	m.x, err = r.x.pipeline.identify(ctx, r.x.route, steps.MethodMessage, r.x.path)
	to := r.target(m.x)
	to.OpensSocket, to.Approved = false, r.approved
	if m.x.event.RequestID = r.x.event.ID; err == nil {
		err = m.x.judge(m, to)
	}
	if err != nil {
		return m.x.record(err)
	}
	return nil
}

func (m *message) Read() (content steps.Content, err error) {
	content.Model = m.session
	if m.scanned != nil {
		content.Found = *m.scanned
	} else {
		content.Found, m.redacted = m.scan(m.data)
	}
	if m.found = content.Found; !m.aside {
		content.AsCall, content.Open = m.asCall, func() io.Reader { return bytes.NewReader(m.data) }
	}
	if m.calls == nil {
		return content, nil
	}
	m.x.event.Subscription = m.opener.x.event.Subscription
	parsed, err := m.calls.Parse(m.data)
	m.call, err = m.x.newModelCall(parsed, err, m.opener.in.Header)
	content.Model = m.call.describe()
	return content, err
}

func (m *message) scan(data []byte) (found inspect.Result, redacted []byte) {
	to := m.x.secretsDestination()
	to.Model = m.session != nil || m.calls != nil
	return inspect.Message(data, m.binary, to, m.x.scanner)
}

func (m *message) asCall() (steps.Call, error) {
	call := steps.Call{Counted: m.admitted.Counted}
	call.Args, call.ArgsUnknown = m.data, m.binary && !json.Valid(m.data)
	// An approver would see no more of an unreadable message than of the request that opened its stream.
	call.Approved = m.admitted.Approved && call.ArgsUnknown
	return call, nil
}

func (m *message) describeTo(q *question) {
	if q.describeHead(m.opener.in); q.call.ArgsUnknown && q.shown.Unseen == nil {
		q.note("The message is binary, and may mean something other than the text that is shown.")
	}
}

func (m *message) setAside() int64 {
	if m.release != nil {
		m.release()
	}
	return int64(len(m.data))
}

func (m *message) JudgeParts() error {
	switch {
	case m.call != nil:
		return m.call.judgeParts()
	case m.x.governsMCP() && jsonwalk.Mentions(m.data, "method", "tools/call"):
		// MCP defines no such transport, but some servers offer one, and it would be a way round the rules.
		return &refusal{
			status: http.StatusForbidden, stage: stageProtocol, reason: string(mitm.OtherProtocol),
			detail: "MCP tool calls can be judged only in ordinary HTTP requests",
		}
	}
	return nil
}

func (m *message) Prepare(redact bool) error {
	var edited []byte
	if m.call != nil {
		edited = m.call.request.Edited()
		m.call.followLabels(m.found, redact)
	}
	switch m.redact = redact; {
	case edited != nil && redact:
		_, m.out = m.scan(edited)
	case edited != nil:
		m.out = edited
	case redact:
		m.out = m.redacted
	default:
		m.out = m.data
	}
	return nil
}

func (m *message) CheckAddress() error { return nil }

// Commit records a message only if there is something to say. The event of its socket or stream covers the rest.
func (m *message) Commit(result steps.Result) error {
	asTool := result.AsTool != nil && (result.AsTool.ApprovalID != "" || result.AsTool.Counted && !m.admitted.Counted)
	if m.call == nil && len(result.Found.Findings) == 0 && !asTool && !result.Approved {
		return nil
	}
	m.x.transfer.up.Store(int64(len(m.out)))
	return m.x.commit(result, m.call)
}

// rpcJudge returns the judge of each message of a gRPC or Connect stream. It runs as the transport reads the body.
func (r *request) rpcJudge() inspect.Judge {
	first := true
	return func(data []byte, found inspect.Result) (redact bool, _ error) {
		m := &message{data: data, binary: true, aside: data == nil, scanned: &found, release: r.inspected.ReleaseMessage}
		if first && r.asTool != nil { // a unary call is one message, and must count as one request
			m.admitted = *r.asTool
		}
		first = false
		if refused := r.judgeMessage(r.x.ctx, m); refused != nil {
			r.watch.cancel(refused)
			return false, refused
		}
		return m.redact, nil
	}
}
