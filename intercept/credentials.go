package intercept

import (
	"errors"
	"net/http"

	"aa-proxy/internal/base/recent"
	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

// scannerFor returns the scanner with a policy's patterns and the injected keys of the moment.
func (p *Pipeline) scannerFor(credentials policy.Credentials) *secrets.Scanner {
	if credentials.PatternsID == "" {
		return p.config.Injector.Scanner(p.config.Scanner)
	}
	key := recent.KeyOf(credentials.PatternsID)
	scanner, ok := p.scanners.Get(key)
	if !ok {
		scanner = p.config.Scanner.WithPatterns(secrets.MustCompile(credentials.Patterns))
		p.scanners.Put(key, scanner)
	}
	return p.config.Injector.Scanner(scanner)
}

// judgeCredentials is stage 6. It reports whether the findings are to be redacted.
func (x *exchange) judgeCredentials(found inspect.Result) (redact bool, refused *refusal) {
	if len(found.Findings) == 0 {
		return false, nil
	}
	e, credentials := x.event, x.rules.Credentials()
	for _, f := range found.Findings {
		e.Findings = append(e.Findings, audit.Finding{Kind: f.Kind, Location: f.Location, Fingerprint: f.Fingerprint})
	}
	first := found.Findings[0]
	e.Reason, e.Stage, e.Policy = policy.ReasonCredential, policy.StageCredentials.String(), credentials.Document
	if first.Allow != "" {
		e.Hint = "to let it through, pass " + first.Allow
	}
	switch {
	case credentials.Action == policy.AlertOnly:
		e.Type = audit.CredentialAlert
		return false, nil
	case credentials.Action == policy.RedactOnly && found.Unredactable == "":
		e.Type, e.Verdict = audit.CredentialRedacted, audit.ForwardRedacted
		return true, nil
	}
	refused = denied(credentials.Refusal())
	refused.eventType, refused.detail = audit.CredentialBlocked, first.Kind+" in "+first.Location
	if credentials.Action == policy.RedactOnly {
		refused.detail += ", which cannot be redacted: " + found.Unredactable
	}
	refused.hint = "take it out of the request"
	if first.Allow != "" {
		refused.hint += ", or pass " + first.Allow
	}
	return false, refused
}

// prepare makes the request that will go upstream: redacted, edited as policy
// requires, and with real keys in place of their placeholders.
func (t *transfer) prepare() *refusal {
	redact, refused := t.judgeCredentials(t.inspected.Result)
	if refused != nil {
		return refused
	}
	if redact {
		if err := t.inspected.Redact(); err != nil {
			return t.uninspectable(err)
		}
	}
	if edited := t.editedBody(); edited != nil {
		if err := t.inspected.Replace(edited); err != nil {
			return &refusal{
				status: http.StatusForbidden, stage: policy.StageTools.String(), reason: policy.ReasonToolDenied,
				detail: "a tool or its result must be taken out of the request, but " + err.Error(),
			}
		}
	}
	if t.call != nil { // from here on, a large body no longer counts against the memory bound
		t.call.DropBody()
	}
	t.out = t.inspected.Outgoing()
	return t.injectKeys()
}

func (t *transfer) editedBody() []byte {
	switch {
	case t.call != nil:
		// Without a cap an estimate will do, and the request can stay as it is.
		if len(t.rules.Caps()) > 0 && t.inspected.Replaceable() {
			t.call.AskForUsage(t.route.Host)
		}
		return t.call.Edited()
	case t.mcp != nil:
		return t.mcp.Edited()
	}
	return nil
}

func (t *transfer) injectKeys() *refusal {
	used, err := t.config.Injector.Swap(t.out, inject.Call{To: t.secretsDestination(), Agent: t.username(), KeyInBody: t.inspected.KeyInBody})
	switch {
	case errors.Is(err, inject.ErrOtherKey):
		return &refusal{
			status: http.StatusForbidden, stage: policy.StageCredentials.String(), eventType: audit.CredentialBlocked,
			reason: "credential not allowed for this host", detail: err.Error(), hint: "authenticate with the placeholder, or turn off exclusive in the config file",
		}
	case err != nil:
		return &refusal{status: http.StatusServiceUnavailable, stage: policy.StageCredentials.String(), reason: inject.ErrUnavailable.Error(), detail: err.Error()}
	}
	t.event.Injected = used
	return nil
}

// judgeRPCMessage judges one message of a gRPC or Connect stream, as the transport reads it.
func (t *transfer) judgeRPCMessage(_ []byte, found inspect.Result) (redact bool, err error) {
	m := t.message(t.ctx)
	refused := m.identify()
	if refused == nil {
		refused = m.judgeDestination()
	}
	if refused == nil {
		redact, refused = m.judgeCredentials(found)
	}
	if refused == nil && len(found.Findings) > 0 { // the stream's own event covers the clean ones
		refused = m.commit()
	}
	if refused != nil {
		refused = m.record(refused)
		t.watch.cancel(refused)
		return false, refused
	}
	return redact, nil
}
