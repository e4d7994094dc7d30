package intercept

import (
	"net/http"

	"aa-proxy/internal/mcp"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/steps"
	"aa-proxy/internal/wire/codec"
	"aa-proxy/internal/wire/httprelay"
	"aa-proxy/internal/wire/jsonwalk"
	"aa-proxy/policy"
)

// governsMCP reports whether a rule could apply to an MCP call or to its result.
func (x *exchange) governsMCP() bool { return x.rules.HasToolRules() || x.rules.ReadsToolResult() }

// judgeMCP judges each tools/call, and returns the events of those that pass.
// A refused one gets its answer here, and the rest of its batch goes on.
func (x *exchange) judgeMCP(request *mcp.Exchange) (events []*audit.Event, _ error) {
	if x.rules.HasToolRules() && request.HasRequests() {
		x.pipeline.mcpTools.noteHost(x.event.AgentID, x.route.Host, anyTool)
	}
	send := request.JudgeCalls(func(call mcp.Call) error {
		passed, err := x.judgeMCPCall(call, request.InSession)
		if err != nil {
			refused := x.record(err)
			refused.label(request.Header())
			return refused
		}
		events = append(events, x.allowed(passed))
		return nil
	})
	if !send {
		return nil, errAnswered
	}
	var rules mcp.Rules
	if x.rules.HasToolRules() {
		rules.Hidden = x.hidesListedTool
	}
	if x.rules.ReadsToolResult() {
		rules.Judge = func(result mcp.Result) error {
			return x.judgeResult(x.mcpCall(result.Call), []byte(result.Text), result.Structured, result.JSON)
		}
	}
	request.Filter(rules)
	return events, nil
}

func (x *exchange) hidesListedTool(name string, declaration jsonwalk.Value) bool {
	call := policy.ToolCall{Kind: policy.MCP, Name: name, NameOnly: true, Declared: toolargs.ReadDeclaration(declaration)}
	x.pipeline.mcpTools.note(x.event.AgentID, x.route.Host, name, call.Declared)
	return x.Evaluate(policy.Action{Tool: &call}).Outcome == policy.Deny
}

func (x *exchange) mcpCall(call mcp.Call) policy.ToolCall {
	declared := x.pipeline.mcpTools.declaration(x.event.AgentID, x.route.Host, call.Name)
	return policy.ToolCall{Kind: policy.MCP, Name: call.Name, Args: call.Arguments, Approved: call.Repeat, Declared: declared}
}

func (x *exchange) judgeMCPCall(asked mcp.Call, inSession bool) (call steps.Call, err error) {
	call = steps.Call{ToolCall: x.mcpCall(asked), Counted: asked.Repeat}
	if call.Counted || !x.rules.HasToolRules() {
		return x.steps().Call(call)
	}
	// If the model asked for this call a moment ago, it was counted then, and perhaps approved.
	note, err := x.config.Limiter.Claim(x.event.AgentID, x.route.Host, call.ToolCall, func(note ratelimit.Expected) ratelimit.Fit {
		return x.fitOf(note, inSession)
	})
	switch {
	case err != nil:
		return call, x.storeFailure(err)
	case note == nil:
		return x.steps().Call(call)
	}
	if call.Name, call.Counted = note.Name, true; note.Fit == ratelimit.TheServer {
		call.Approved, call.ApprovalID = note.Approved, note.ApprovalID
		return x.steps().Call(call)
	}
	if policy.ServerName(note.Name) != "" {
		call.RecordedAs = asked.Name
	}
	if call, err = x.steps().Call(call); err != nil || !note.Approved {
		return call, err
	}
	if err := x.config.Limiter.Confirm(note, x.route.Host, call.Approved); err != nil {
		return call, x.storeFailure(err)
	}
	return call, nil
}

func passMCPReply(request *mcp.Exchange, client *httprelay.Client, resp *http.Response) error {
	encoding := httprelay.ContentEncoding(resp)
	if !codec.IsIdentity(encoding) {
		httprelay.ForgetEncoding(resp)
	}
	client.SendHead(request, resp)
	if err := httprelay.PumpDecoded(request, resp.Body, encoding); err != nil {
		return err
	}
	return request.Close()
}
