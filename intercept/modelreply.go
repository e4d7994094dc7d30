package intercept

import (
	"io"
	"net/http"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/steps"
	"aa-proxy/internal/wire/codec"
	"aa-proxy/internal/wire/httprelay"
	"aa-proxy/policy"
)

// passReply meters an LLM response and judges its tool calls. However it ends, the call is settled.
func (c *modelCall) passReply(client *httprelay.Client, resp *http.Response) (err error) {
	encoding, out := httprelay.ContentEncoding(resp), &replyWriter{to: client}
	reply := c.request.NewReply(out, resp.StatusCode, resp.Header, c.replyTools())
	defer func() { c.settle(reply.Bill(), resp.StatusCode, c.x.outcomeOf(err)) }()

	out.sendHead = func(firstWrite int) {
		// A reply that was held whole and came through unchanged can keep its length.
		if reply.Rewrites() && (c.request.Stream || int64(firstWrite) != resp.ContentLength || !codec.IsIdentity(encoding)) {
			httprelay.ForgetEncoding(resp)
		}
		client.SendHead(client, resp)
	}
	// The head of a reply that is held whole waits too, so that a refusal can still take its place.
	if !reply.Rewrites() || httprelay.IsEventStream(resp) {
		out.start(-1)
	}
	if !reply.Rewrites() && !codec.IsIdentity(encoding) {
		out.to = io.Discard // the client gets the encoded bytes untouched
		whole, err := httprelay.PumpAndDecode(client, reply, resp.Body, encoding)
		if whole {
			_ = reply.Close() // it holds nothing back, so it cannot fail
		}
		return err
	}
	if err := httprelay.PumpDecoded(reply, resp.Body, encoding); err != nil {
		return err
	}
	if err := reply.Close(); err != nil {
		return err
	}
	out.start(0)
	return nil
}

// A replyWriter sends the response's head before its first bytes.
type replyWriter struct {
	to       io.Writer
	sendHead func(firstWrite int) // nil once called
}

func (w *replyWriter) start(firstWrite int) {
	if w.sendHead != nil {
		w.sendHead(firstWrite)
		w.sendHead = nil
	}
}

func (w *replyWriter) Write(p []byte) (int, error) {
	w.start(len(p))
	return w.to.Write(p)
}

// replyTools says what becomes of the calls that the model asks for. With no tool rule and no label, none is held back.
func (c *modelCall) replyTools() llm.Tools {
	x, tools := c.x, llm.Tools{Identified: c.identified}
	if x.rules.HasToolRules() {
		tools.Judge = x.judgeRequestedCall
	} else {
		tools.Observe = x.observeRequestedCall
	}
	if c.labels.HasLabels() {
		tools.Amender, tools.Refused = c.labels, x.refuseLabel
	}
	return tools
}

func (x *exchange) observeRequestedCall(asked llm.ToolCall) {
	e := x.allowedAs(asked, x.requestedCall(asked))
	if err := x.config.Trail.Record(e); err != nil {
		x.config.Log.Error().Err(err).Str("tool", e.Tool).Msg("a tool call could not be recorded")
	}
}

// allowedAs is allowed for a call that a model asked for.
func (x *exchange) allowedAs(asked llm.ToolCall, call steps.Call) *audit.Event {
	e := x.allowed(call)
	if asked.Amended {
		e.Outcome = outcomeRestored
	}
	return e
}

func (x *exchange) requestedCall(call llm.ToolCall) steps.Call {
	asked := policy.ToolCall{Kind: policy.ModelRequested, Name: call.Name, Alias: call.Toolset, Args: call.Arguments, ArgsUnknown: call.Computed}
	asked.Declared = toolargs.ReadDeclaration(x.modelCall.request.Declaration(call.Name))
	return steps.Call{ToolCall: asked}
}

func (x *exchange) judgeRequestedCall(asked llm.ToolCall) error {
	if asked.Unreadable != nil {
		refused := x.ambiguous(asked.Unreadable)
		refused.reason, refused.eventType = steps.ReasonToolUnseen, audit.ToolCallIntercepted
		refused.event = x.toolEvent(x.requestedCall(asked))
		return x.record(refused)
	}
	call, err := x.steps().Call(x.requestedCall(asked))
	if err != nil {
		return x.record(err)
	}
	if !call.Counted && policy.ServerName(call.Name) == "" {
		return x.save(x.allowedAs(asked, call))
	}
	// The agent may now send the call to an MCP server. There it must not count again, and its name no longer says which server.
	if err := x.config.Limiter.Expect(x.event.AgentID, call.ToolCall, call.ApprovalID, x.allowedAs(asked, call)); err != nil {
		return x.storeFailure(err)
	}
	return nil
}
