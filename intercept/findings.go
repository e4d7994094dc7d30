package intercept

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/steps"
	"aa-proxy/policy"
)

const (
	lookUpTimeout = 5 * time.Second
	// reasonRedacted is the X-AA-Reason of a response whose request was redacted.
	reasonRedacted = "credential detected and redacted"
)

// waivers reads the store at an exchange's first finding, so a new waiver holds at once and a clean request costs nothing.
type waivers struct {
	x      *exchange
	read   sync.Once
	waived map[string]bool
}

func (w *waivers) Cover(fingerprint string) bool {
	w.read.Do(func() {
		x := w.x
		if x.config.Waivers == nil {
			return
		}
		ctx, cancel := context.WithTimeout(x.ctx, lookUpTimeout)
		defer cancel()
		var err error
		w.waived, err = x.config.Waivers.Fingerprints(ctx, x.event.OrgID, x.route.Host)
		if err != nil && x.ctx.Err() == nil && x.pipeline.warnOnce("waivers") {
			x.config.Log.Error().Err(err).Msg("the waivers cannot be read, so none applies")
		}
	})
	return w.waived[fingerprint]
}

// describeFindings puts what stage 6 found in the event.
func (x *exchange) describeFindings(result steps.Result) {
	e, found := x.event, result.Found
	e.Findings = nil
	for _, f := range found.Findings {
		e.Findings = append(e.Findings, audit.Finding{Kind: f.Kind, Location: f.Location, Fingerprint: f.Fingerprint})
	}
	e.Type, e.Reason = audit.CredentialAlert, policy.ReasonCredential
	e.Stage, e.Policy = policy.StageCredentials.String(), x.rules.Credentials().Document
	if result.Redact {
		e.Type, e.Verdict = audit.CredentialRedacted, audit.ForwardRedacted
	}
	if found.NamedLeft != "" {
		e.Detail = secrets.KindNamed + " was not redacted: " + found.NamedLeft
	}
	toService := slices.IndexFunc(found.Findings, func(f inspect.Finding) bool { return !found.ToModel || !f.InContent() })
	if toService < 0 {
		e.Hint = "to let it through, pass " + found.Findings[0].Allow
		return
	}
	f := found.Findings[toService]
	if e.Hint = "to let it through, " + x.howToAllow(f); result.Redact {
		e.Outcome, e.Detail = audit.OutcomeLabelSent, "the service got "+secrets.Label(f.Kind)+" in "+f.Location
	}
}

func (x *exchange) howToAllow(f inspect.Finding) string {
	if strings.HasPrefix(x.event.Host, "[") {
		return "pass " + f.Allow
	}
	return "a person can run `aa-proxy waive " + x.event.ID + "`, or pass " + f.Allow
}

// labelRedacted tells the client, whose request has an ordinary answer, that it was not sent as it was written.
func (x *exchange) labelRedacted(header http.Header) {
	if x.event.Verdict == audit.ForwardRedacted {
		header.Set("X-AA-Reason", reasonRedacted)
		header.Set("X-AA-Event-Id", x.event.ID)
	}
}

// credentialRefusal adds to the refusal of stage 6 what was found, and where. The call is nil unless this is an LLM call.
func (x *exchange) credentialRefusal(decision policy.Decision, found inspect.Result) *refusal {
	first, refused := found.Findings[0], denied(decision)
	refused.eventType, refused.detail, refused.findings = audit.CredentialBlocked, first.Kind+" in "+first.Location, found.Findings
	x.event.MoreFingerprints = slices.Sorted(maps.Keys(found.Unlisted))
	inPrompt := found.ToModel && first.InContent()
	if inPrompt && x.modelCall != nil {
		refused.detail += x.modelCall.whereIs(first)
	}
	redacts := x.rules.Credentials().Action == policy.RedactOnly
	if redacts {
		refused.detail += ", which cannot be redacted: " + found.Unredactable
	}
	if refused.hint = "take it out of the request; if it is no secret, " + x.howToAllow(first); !inPrompt {
		return refused
	}
	refused.hint = "that message is sent again with every turn, so go back to before it (/rewind) or start a new conversation (/clear)"
	if !redacts && found.Unredactable == "" {
		refused.hint += "; with credential_action: redact_only the model would see a label, and the conversation could go on"
	}
	return refused
}

// whereIs names the message that holds a finding, as a person would look for it.
func (c *modelCall) whereIs(f inspect.Finding) string {
	isIt := func(m secrets.Match) bool { return m.Fingerprint == f.Fingerprint }
	for _, p := range c.request.Transcript() {
		text := p.Content.Raw()
		if !p.Content.Exists() {
			text = p.CallSource()
		}
		switch {
		case !slices.ContainsFunc(c.x.scanner.Scan(text, secrets.JSON), isIt):
		case p.IsResult:
			return fmt.Sprintf(" (message %d, the result of %s)", p.Message, c.describeCall(p.Call()))
		case !p.Content.Exists():
			return fmt.Sprintf(" (message %d, the model's call of %s)", p.Message, c.describeCall(p.Call()))
		case p.Message == 0:
			return " (the system prompt)"
		default:
			return fmt.Sprintf(" (message %d)", p.Message)
		}
	}
	return ""
}

func (c *modelCall) describeCall(calls []llm.ToolCall) string {
	if len(calls) == 0 {
		return "a tool"
	}
	call := calls[len(calls)-1]
	operands, _ := toolargs.Read(call.Arguments)
	words := append([]string{call.Name}, append(operands.Scripts, operands.Files...)...)
	return fmt.Sprintf("%.200s", c.x.scrub(strings.Join(words, " ")))
}
