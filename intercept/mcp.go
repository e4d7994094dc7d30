package intercept

import (
	"aa-proxy/internal/mcp"
	"aa-proxy/policy"
)

// judgeMCPCalls judges each tools/call. A refused one gets its answer here, and the rest of its batch goes on.
func (t *transfer) judgeMCPCalls() *refusal {
	if t.mcp == nil {
		return nil
	}
	if !t.mcp.JudgeCalls(t.judgeMCPCall) {
		return answered
	}
	var rules mcp.Rules
	if t.rules.HasToolRules() {
		rules.Hidden = func(tool string) bool {
			return t.evaluate(policy.Action{Tool: &policy.ToolCall{Kind: policy.MCP, Name: tool, NameOnly: true}}).Outcome == policy.Deny
		}
	}
	if t.rules.ReadsToolResult() {
		rules.Judge = func(result mcp.Result) error {
			return asError(t.judgeResult(mcpCall(result.Call), []byte(result.Text), result.Structured, result.JSON))
		}
	}
	t.mcp.Filter(rules)
	return nil
}

func mcpCall(call mcp.Call) policy.ToolCall {
	return policy.ToolCall{Kind: policy.MCP, Name: call.Name, Args: call.Arguments, Approved: call.Repeat}
}

func (t *transfer) judgeMCPCall(call mcp.Call) error {
	use := toolUse{ToolCall: mcpCall(call), counted: call.Repeat}
	if !use.counted && t.rules.HasToolRules() {
		var err error
		// If the model asked for this call a moment ago, it has been counted and approved then.
		if use.ToolCall, use.counted, err = t.config.Limiter.Claim(t.event.AgentID, use.ToolCall); err != nil {
			return t.storeFailure(err)
		}
	}
	e, refused := t.judgeTool(&use)
	if refused != nil {
		refused = t.record(refused)
		refused.label(t.mcp.Header())
		return refused
	}
	t.toolEvents = append(t.toolEvents, e)
	return nil
}

// asError keeps a nil refusal from becoming an error that is not nil.
func asError(refused *refusal) error {
	if refused == nil {
		return nil
	}
	return refused
}
