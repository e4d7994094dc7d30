package intercept

import (
	"context"
	"errors"
	"net/http"
	"time"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/restore"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

const (
	reasonLabelOnDisk = "it would write a [REDACTED] label in place of a secret"
	outcomeRestored   = "secrets put back in the file"
)

// followLabels notes what the model is shown in place of secrets. It must come before the body is dropped.
func (c *modelCall) followLabels(found inspect.Result, redact bool) {
	x := c.x
	turn := restore.Turn{
		Request: c.request, Owner: x.event.AgentID + " " + x.route.Host, Earlier: x.kindsRedactedEarlier,
		Setting: restore.Setting{Scanner: x.scanner.ForModel(), To: x.secretsDestination(), ToolCan: x.rules.ToolCan},
	}
	if redact {
		for _, f := range found.Findings {
			if f.InContent() {
				turn.Redacted = append(turn.Redacted, f.Kind)
			}
		}
	}
	c.labels, c.identified = x.pipeline.labels.Follow(turn)
}

// kindsRedactedEarlier asks the trail, for a history that began before a restart or on another replica.
func (x *exchange) kindsRedactedEarlier() (kinds []string) {
	const providersKeep, enough = 30 * 24 * time.Hour, 50
	ctx, cancel := context.WithTimeout(x.ctx, lookUpTimeout)
	defer cancel()
	filter := audit.Filter{
		Type: audit.CredentialRedacted, AgentID: x.event.AgentID, Host: x.event.Host, Since: time.Now().Add(-providersKeep),
	}
	events, err := x.config.Trail.Page(ctx, filter, 0, enough)
	if err != nil {
		return x.scanner.Kinds()
	}
	for _, e := range events {
		for _, f := range e.Findings {
			kinds = append(kinds, f.Kind)
		}
	}
	return kinds
}

// refuseLabel records a call that would have damaged a file.
func (x *exchange) refuseLabel(call llm.ToolCall, cause error) error {
	refused := &refusal{
		status: http.StatusForbidden, stage: policy.StageCredentials.String(), reason: reasonLabelOnDisk, detail: cause.Error(),
		eventType: audit.ToolCallIntercepted, event: x.toolEvent(x.requestedCall(call)),
	}
	if advice, ok := errors.AsType[*restore.Refusal](cause); ok {
		refused.hint = advice.Instead
	}
	return x.record(refused)
}
