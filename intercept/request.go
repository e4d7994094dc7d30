package intercept

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/dustin/go-humanize"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/mcp"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/steps"
	"aa-proxy/internal/wire/httprelay"
	"aa-proxy/mitm"
	"aa-proxy/policy"
)

const webSocket = "websocket"

// A request is the subject of an HTTP request. Each group of fields is set by one step, and read by the later ones.
type request struct {
	x         *exchange
	in        *http.Request
	client    *httprelay.Client
	watch     *watchdog
	upgrade   string        // the protocol that the client asks to switch to
	streaming bool          // the body is RPC messages, which are judged one by one as they come
	endpoint  *llm.Endpoint // nil unless the client expects an LLM API

	// Read
	wasRead   bool
	inspected *inspect.Request
	call      *modelCall    // nil unless this is an LLM call
	mcp       *mcp.Exchange // nil unless the request involves MCP tools
	// JudgeParts
	toolEvents []*audit.Event
	// Prepare
	out *http.Request
	// Commit
	asTool   *steps.Call
	approved bool // by a person whom the network rules asked
	// forward
	status  int
	outcome string
}

func newRequest(x *exchange, w http.ResponseWriter, in *http.Request, cancel context.CancelCauseFunc) *request {
	r := &request{
		x: x, in: in.WithContext(x.ctx), client: httprelay.NewClient(w, in),
		upgrade: httprelay.RequestedUpgrade(in.Header), streaming: inspect.IsStream(in),
	}
	r.endpoint, x.event.OpensSocket = r.head(in.Header).Endpoint(), r.upgrade == webSocket
	httprelay.RemoveHopHeaders(r.in.Header)
	if r.in.Body != http.NoBody && !r.streaming { // a stream may be idle between messages for as long as it likes
		r.in.Body = r.client.WatchBody(r.in.Body)
	}
	// The request ends early if its client stalls, or its agent is suspended, removed or given a new token.
	r.watch = startWatchdog(cancel, func() error {
		r.client.Tend(x.config.StallTimeout, func(detail string) {
			cancel(&refusal{
				status: http.StatusRequestTimeout, stage: stageProtocol, reason: "client too slow",
				detail: detail, hint: "raise --stall-timeout",
			})
		})
		if _, err := x.pipeline.caller(x.route); err != nil {
			return &refusal{status: http.StatusForbidden, stage: stageIdentity, reason: err.Error()}
		}
		return nil
	})
	return r
}

// target is where the request is going, for its own exchange or that of one of its messages.
func (r *request) target(x *exchange) steps.Target {
	to := x.target(r.in.URL.RequestURI())
	to.Header, to.OpensSocket = r.in.Header, r.upgrade == webSocket
	return to
}

// head is the request as package llm needs it, with the headers that came or those that go.
func (r *request) head(header http.Header) llm.Head {
	return llm.Head{
		Method: r.in.Method, Host: r.x.route.Host, Port: r.x.route.Port, Path: r.in.URL.Path, Query: r.in.URL.RawQuery,
		Header: header, IsSocket: r.upgrade == webSocket,
	}
}

func (r *request) close() {
	r.watch.stop()
	if r.mcp != nil {
		r.mcp.Abort()
	}
	if r.inspected != nil {
		r.inspected.Close()
	}
	r.call.release()
	r.x.complete(r.status, r.outcome)
}

// Read takes in the whole request, scans it, and finds out what kind it is.
func (r *request) Read() (content steps.Content, err error) {
	x := r.x
	r.wasRead = true
	if r.upgrade != "" && r.upgrade != webSocket {
		return content, &refusal{
			status: http.StatusForbidden, stage: stageProtocol, reason: string(mitm.OtherProtocol),
			detail: "WebSocket is the only upgrade that can be inspected", hint: "pass --passthrough for the host",
		}
	}
	if isAWSEventStream(r.in) {
		return content, &refusal{
			status: http.StatusForbidden, stage: stageProtocol, reason: string(mitm.OtherProtocol),
			detail: "a two-way AWS event stream cannot be inspected, since each event is signed", hint: "relay it unread with --passthrough " + x.event.Host,
		}
	}
	if r.streaming {
		_ = r.client.Control.EnableFullDuplex() // HTTP/2 always is
		r.inspected, err = x.config.Inspector.Stream(r.in, x.secretsDestination(), x.scanner, r.rpcJudge())
	} else {
		// Only a prompt is better redacted than refused. Another of AWS's services would store the label.
		to := x.secretsDestination()
		to.Resigned = (r.endpoint != nil || strings.HasPrefix(x.route.Host, "bedrock-runtime")) && x.config.Injector.Signs(r.in, x.keyCall())
		r.inspected, err = x.config.Inspector.Request(r.in, to, x.scanner)
	}
	if err != nil {
		return content, x.uninspectable(err)
	}
	if r.call, err = r.recognizeLLM(); err == nil && r.call == nil {
		r.mcp, err = r.recognizeMCP()
	}
	content = steps.Content{AsCall: r.asCall, Model: r.call.describe(), Found: r.inspected.Result}
	if !r.streaming {
		content.Open = r.inspected.Open
	}
	return content, err
}

// asCall has no arguments for a stream, whose messages bring their own.
func (r *request) asCall() (steps.Call, error) {
	body, err := r.inspected.Body()
	if err != nil && !errors.Is(err, inspect.ErrTooLarge) {
		return steps.Call{}, r.x.uninspectable(err)
	}
	return steps.WithBody(r.in.Header, body, err == nil)()
}

func (r *request) describeTo(q *question) {
	switch q.describeHead(r.in); {
	case r.streaming:
		q.note("The body is a stream that has not been sent yet. This approves its first message too, if that is binary.")
	case r.upgrade != "":
		q.note("This opens a WebSocket. Its messages are streamed later, and each is judged as it comes.")
	case q.call.ArgsUnknown:
		q.note("The body is too large to show (" + humanize.IBytes(uint64(r.inspected.Size())) + "), and may be anything.")
		q.scope = append(q.scope, r.inspected.Digest())
	}
}

func (r *request) setAside() int64 { return r.inspected.SetAside(r.call != nil || r.mcp != nil) }

func (r *request) JudgeParts() (err error) {
	switch {
	case r.call != nil:
		err = r.call.judgeParts()
	case r.mcp != nil:
		r.toolEvents, err = r.x.judgeMCP(r.mcp)
	}
	return err
}

// Prepare makes the request that will go upstream: redacted, edited as policy
// requires, and with real keys in place of their placeholders.
func (r *request) Prepare(redact bool) error {
	if redact {
		if err := r.inspected.Redact(); err != nil {
			return r.x.uninspectable(err)
		}
	}
	if edited := r.editedBody(); edited != nil {
		if err := r.inspected.Replace(edited); err != nil {
			return &refusal{
				status: http.StatusForbidden, stage: policy.StageTools.String(), reason: policy.ReasonToolDenied,
				detail: "a tool or its result must be taken out of the request, but " + err.Error(),
			}
		}
	}
	if r.call != nil {
		r.call.followLabels(r.inspected.Result, redact)
		r.call.request.DropBody() // from here on, a large body no longer counts against the memory bound
	}
	r.out = r.inspected.Outgoing()
	err := r.x.injectKeys(r.out, r.inspected.KeyInBody)
	if r.endpoint != nil || r.call != nil { // the key that goes says who pays
		r.x.event.Subscription = r.head(r.out.Header).IsSubscription()
	}
	return err
}

func (r *request) editedBody() []byte {
	switch {
	case r.call != nil:
		// Without a cap an estimate will do, and the request can stay as it is.
		if len(r.x.rules.Caps()) > 0 && r.inspected.Replaceable() {
			r.call.request.AskForUsage()
		}
		return r.call.request.Edited()
	case r.mcp != nil:
		return r.mcp.Edited()
	}
	return nil
}

func (r *request) CheckAddress() error { return r.x.checkAddress() }

func (r *request) Commit(result steps.Result) error {
	r.asTool, r.approved = result.AsTool, result.Approved
	return r.x.commit(result, r.call, r.toolEvents...)
}
