package intercept

import (
	"net/http"
	"strings"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

const (
	reasonToolUnseen = "tool call cannot be inspected"
	// maxProviderTools is how many an event lists.
	maxProviderTools = 32
)

// judgeModel judges what an LLM request names and carries: its models, the tools
// that the provider is to run, and the results of the tools that the agent ran.
func (x *exchange) judgeModel() *refusal {
	if x.call == nil {
		return nil
	}
	x.event.Model = x.scrub(x.call.Model)
	if x.call.Spends() {
		models := x.call.Models()
		if x.call.Model == "" {
			models = append(models, llm.UnnamedModel) // so that an allow list of models still refuses it
		}
		for _, model := range models {
			if decision := x.evaluate(policy.Action{Model: model}); decision.Outcome != policy.Allow {
				return denied(decision)
			}
		}
	}
	if x.call.Unmetered() && len(x.rules.Caps()) > 0 {
		return &refusal{
			status: http.StatusForbidden, stage: policy.StageBudget.String(), reason: "call cannot be metered",
			detail: "its cost does not show on the wire", hint: "make it as an agent with no budget",
		}
	}
	if x.call.HidesToolCalls() && x.rules.HasToolRules() {
		return &refusal{
			status: http.StatusForbidden, stage: policy.StageTools.String(), reason: reasonToolUnseen,
			detail: "this API's tool calls do not pass the proxy in a form that it can judge", hint: "make it as an agent with no tool rules",
		}
	}
	x.call.Recall(&x.conversations, x.event.AgentID)
	if refused := x.judgeProviderTools(); refused != nil {
		return refused
	}
	return x.judgeToolResults()
}

// judgeProviderTools takes out of the request each provider-run tool that may not run.
func (x *exchange) judgeProviderTools() (failed *refusal) {
	err := x.call.RemoveProviderTools(func(name string) bool {
		refused := x.judgeProviderTool(policy.ToolCall{Kind: policy.ProviderRun, Name: name})
		if refused == nil {
			if len(x.event.ProviderTools) < maxProviderTools {
				x.event.ProviderTools = append(x.event.ProviderTools, x.scrub(name))
			}
			return false
		}
		refused.event.Outcome = "removed from the request"
		if refused = x.record(refused); !refused.isDecision() {
			failed = refused
		}
		return true
	})
	if err != nil && x.rules.HasToolRules() {
		return x.ambiguous(err)
	}
	return failed
}

// judgeProviderTool counts nothing, since a declared tool may never run: see countProviderTools.
func (x *exchange) judgeProviderTool(call policy.ToolCall) (refused *refusal) {
	limits := x.evaluate(policy.Action{Tool: &call}).RateLimits
	for _, limit := range limits {
		if used, err := x.config.Limiter.CallsInLastHour(x.event.AgentID, limit.Tool); err != nil || used >= limit.PerHour {
			refused = denied(limit.Refusal())
		}
	}
	if refused == nil {
		_, refused = x.judgeTool(&toolUse{ToolCall: call, counted: true})
	}
	if refused != nil && refused.event == nil {
		refused.eventType, refused.event = audit.ToolCallIntercepted, x.toolEvent(call)
	}
	if refused == nil && len(limits) > 0 {
		if x.providerLimits == nil {
			x.providerLimits = map[string][]policy.RateLimit{}
		}
		x.providerLimits[call.Name] = limits
	}
	return refused
}

// countProviderTools counts searches as the provider reports them. Other tools
// are not reported, so each call that declares one counts once.
func (x *exchange) countProviderTools(bill llm.Bill) {
	if len(bill.Usage) == 0 {
		return
	}
	for name, limits := range x.providerLimits {
		uses := int64(1)
		switch name {
		case "web_search":
			uses = bill.Usage[0].WebSearches
		case "file_search":
			uses = bill.Usage[0].FileSearches
		}
		for range uses {
			if spent, err := x.config.Limiter.Take(x.event.AgentID, limits); spent != nil || err != nil {
				break
			}
		}
	}
}

// judgeToolResults keeps from the model each new tool result that is refused.
func (x *exchange) judgeToolResults() *refusal {
	if !x.rules.ReadsToolResult() {
		return nil
	}
	results, err := x.call.NewToolResults()
	if err != nil {
		return x.ambiguous(err)
	}
	for _, result := range results {
		switch refused := x.judgeResult(policy.ToolCall{Kind: policy.ModelRequested, Name: result.Name}, []byte(result.Text())); {
		case refused == nil:
		case refused.isDecision() && refused.status != statusClientGone:
			x.call.Withhold(result, refused.Error())
		default:
			return refused
		}
	}
	return nil
}

// replyTools says what becomes of the calls that the model asks for. With no tool rule, none is held back.
func (x *exchange) replyTools() llm.Tools {
	if x.rules.HasToolRules() {
		return llm.Tools{Judge: func(call llm.ToolCall) error { return asError(x.judgeModelCall(call)) }}
	}
	return llm.Tools{Observe: func(call llm.ToolCall) {
		e := x.toolEvent(modelCall(call))
		x.noteToolUse(e.Tool)
		if err := x.config.Trail.Record(e); err != nil {
			x.config.Log.Error().Err(err).Str("tool", e.Tool).Msg("a tool call could not be recorded")
		}
	}}
}

func modelCall(call llm.ToolCall) policy.ToolCall {
	return policy.ToolCall{Kind: policy.ModelRequested, Name: call.Name, Args: call.Arguments, ArgsUnknown: call.Computed}
}

func (x *exchange) judgeModelCall(call llm.ToolCall) *refusal {
	use := toolUse{ToolCall: modelCall(call)}
	if call.Unreadable != nil {
		refused := x.ambiguous(call.Unreadable)
		refused.reason, refused.eventType, refused.event = reasonToolUnseen, audit.ToolCallIntercepted, x.toolEvent(use.ToolCall)
		return x.record(refused)
	}
	e, refused := x.judgeTool(&use)
	if refused != nil {
		return x.record(refused)
	}
	var err error
	// On its way to an MCP server it must not count again, and there its name no longer says which server.
	if use.counted || !strings.EqualFold(policy.ToolName(use.Name), use.Name) {
		err = x.config.Limiter.Expect(x.event.AgentID, use.ToolCall, e)
	} else {
		err = x.config.Trail.Record(e)
	}
	if err != nil {
		return x.storeFailure(err)
	}
	return nil
}
