package intercept

import (
	"errors"
	"net/http"
	"time"

	"aa-proxy/internal/credential/restore"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/steps"
	"aa-proxy/policy"
)

// maxProviderTools is how many an event lists.
const maxProviderTools = 32

// A modelCall is an LLM call, in a request or in a WebSocket message, until it is settled.
type modelCall struct {
	x       *exchange
	request *llm.Request
	// providerLimits are the rate limits of the tools that the provider may run. judgeParts sets them.
	providerLimits map[string][]policy.RateLimit
	// labels and identified are set by followLabels, if there is anything to follow.
	labels     *restore.Conversation
	identified func(id string)
	// exempt is set by --allow-unmetered.
	exempt bool
	// reservation is set by reserve, for a call that spends.
	reservation *ledger.Reservation
}

// newModelCall takes what a parser returned. It returns nil for what is no LLM call.
func (x *exchange) newModelCall(request *llm.Request, err error, header http.Header) (*modelCall, error) {
	switch {
	case err != nil:
		return nil, x.ambiguous(err)
	case request == nil:
		return nil, nil
	}
	x.event.Model, x.event.Unmetered = x.scrub(request.Model), request.Unmetered()
	x.event.ConversationID = x.scrub(request.ConversationID(header))
	if request.Unknown() {
		x.event.Detail = steps.UnknownAPI
	}
	x.modelCall = &modelCall{x: x, request: request}
	return x.modelCall, nil
}

// describe may be called on nil.
func (c *modelCall) describe() *steps.ModelCall {
	if c == nil {
		return nil
	}
	call := steps.ModelCallOf(c.request)
	call.Subscription, call.Exempt = c.x.event.Subscription, c.exempt
	return call
}

// judgeParts judges the tools that the provider is to run, and the results of those that the agent ran.
func (c *modelCall) judgeParts() error {
	x := c.x
	x.event.WithheldResults = c.request.Recall(&x.pipeline.conversations, x.event.AgentID, x.rules.ReadsToolResult())
	for _, judge := range []func() error{c.judgeProviderTools, c.judgeToolResults} {
		if err := judge(); err != nil {
			return err
		} else if err := c.request.NotebookErr(); err != nil {
			return x.storeFailure(err)
		}
	}
	return nil
}

// judgeProviderTools takes out of the request each provider-run tool that may not run.
func (c *modelCall) judgeProviderTools() (failed error) {
	x := c.x
	var spent error
	err := c.request.RemoveProviderTools(func(tool llm.ProviderTool) llm.Fate {
		err := c.judgeProviderTool(tool)
		if err == nil {
			if x.noteToolUse(x.scrub(tool.Name)); len(x.event.ProviderTools) < maxProviderTools {
				x.event.ProviderTools = append(x.event.ProviderTools, x.scrub(tool.Name))
			}
			return llm.Kept
		}
		refused := x.refusalFor(err)
		if refused.event != nil {
			refused.event.Outcome = "removed from the request"
		}
		if refused = x.record(refused); !refused.isDecision() {
			failed = refused
		}
		if denial, ok := errors.AsType[*steps.Denial](err); ok && denial.Reason == policy.ReasonRateLimit {
			denial.Detail += ", and " + llm.ErrToolsFixed.Error()
			spent = steps.DenialOf(denial.Decision)
			return llm.Paused
		}
		return llm.Removed
	})
	if errors.Is(err, llm.ErrToolsFixed) {
		return spent
	}
	if err != nil && x.rules.HasToolRules() {
		return x.ambiguous(err)
	}
	return failed
}

// judgeProviderTool reads the rate limits but counts nothing, since a declared tool may never run: see countProviderTools.
func (c *modelCall) judgeProviderTool(tool llm.ProviderTool) error {
	x, call := c.x, steps.Call{ToolCall: policy.ToolCall{Kind: policy.ProviderRun, Name: tool.Name, Alias: tool.Alias}, Counted: true}
	decision, _ := x.rules.Explain(policy.Action{Tool: &call.ToolCall, Facts: x.pipeline.facts}, time.Now())
	if decision.Outcome == policy.Deny {
		return &steps.Denial{Decision: decision, Call: &call}
	}
	if _, err := x.steps().Call(call); err != nil || len(decision.RateLimits) == 0 {
		return err
	}
	if c.providerLimits == nil {
		c.providerLimits = map[string][]policy.RateLimit{}
	}
	c.providerLimits[tool.Name] = decision.RateLimits
	return nil
}

// judgeToolResults keeps from the model each new tool result that is refused.
func (c *modelCall) judgeToolResults() error {
	if !c.x.rules.ReadsToolResult() {
		return nil
	}
	results, err := c.request.NewToolResults()
	if err != nil {
		return c.x.ambiguous(err)
	}
	for _, result := range results {
		call := policy.ToolCall{Kind: policy.ModelRequested, Name: result.Name}
		if asked := result.Calls(); len(asked) > 0 && asked[0].Name == result.Name { // its shape says which family's rules apply
			call = c.x.requestedCall(asked[0]).ToolCall
		}
		err := c.x.judgeResult(call, []byte(result.Text()))
		if err == nil {
			continue
		}
		if refused := c.x.refusalFor(err); !refused.isDecision() || refused.status == statusClientGone {
			return refused
		}
		c.request.Withhold(result, err.Error())
	}
	return nil
}
