package intercept

import (
	"net/http"

	"aa-proxy/internal/mcp"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/steps"
	"aa-proxy/internal/wire/codec"
	"aa-proxy/internal/wire/httprelay"
	"aa-proxy/policy"
)

// governsMCP reports whether a rule could apply to an MCP call or to its result.
func (x *exchange) governsMCP() bool { return x.rules.HasToolRules() || x.rules.ReadsToolResult() }

// judgeMCP judges each tools/call, and returns the events of those that pass.
// A refused one gets its answer here, and the rest of its batch goes on.
func (x *exchange) judgeMCP(request *mcp.Exchange) (events []*audit.Event, _ error) {
	send := request.JudgeCalls(func(call mcp.Call) error {
		passed, err := x.judgeMCPCall(call)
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
		rules.Hidden = func(tool string) bool {
			return x.Evaluate(policy.Action{Tool: &policy.ToolCall{Kind: policy.MCP, Name: tool, NameOnly: true}}).Outcome == policy.Deny
		}
	}
	if x.rules.ReadsToolResult() {
		rules.Judge = func(result mcp.Result) error {
			return x.judgeResult(mcpCall(result.Call), []byte(result.Text), result.Structured, result.JSON)
		}
	}
	request.Filter(rules)
	return events, nil
}

func mcpCall(call mcp.Call) policy.ToolCall {
	return policy.ToolCall{Kind: policy.MCP, Name: call.Name, Args: call.Arguments, Approved: call.Repeat}
}

func (x *exchange) judgeMCPCall(asked mcp.Call) (call steps.Call, err error) {
	call = steps.Call{ToolCall: mcpCall(asked), Counted: asked.Repeat}
	if !call.Counted && x.rules.HasToolRules() {
		// If the model asked for this call a moment ago, it was counted and approved then.
		if call.ToolCall, call.Counted, err = x.config.Limiter.Claim(x.event.AgentID, call.ToolCall); err != nil {
			return call, x.storeFailure(err)
		}
	}
	return x.steps().Call(call)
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
