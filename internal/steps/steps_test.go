package steps_test

import (
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/steps"
	"aa-proxy/policy"
)

// A witness is a Subject that holds a credential, and notes which steps reach it.
type witness struct{ reached []string }

func (w *witness) note(step string) error {
	w.reached = append(w.reached, step)
	return nil
}

func (w *witness) Read() (steps.Content, error) {
	found := inspect.Result{Findings: []inspect.Finding{{Kind: "GitHubPat"}}}
	return steps.Content{AsCall: steps.WithBody(nil, nil, true), Found: found}, w.note("read")
}

func (w *witness) JudgeParts() error         { return w.note("parts") }
func (w *witness) Prepare(bool) error        { return w.note("prepare") }
func (w *witness) CheckAddress() error       { return w.note("DNS") }
func (w *witness) Commit(steps.Result) error { return w.note("commit") }

// stateless has no other agents and no budget. Nothing asks it to admit a call.
type stateless struct {
	steps.State
	rules policy.Rules
}

func (s stateless) Evaluate(action policy.Action) policy.Decision {
	return s.rules.Evaluate(action, time.Now())
}
func (stateless) Serving(string) *registry.Agent { return nil }
func (stateless) Suspended() *policy.Decision    { return nil }

// A DNS query is itself a way out, so it must wait for every rule.
func TestARefusalEndsTheStepsBeforeAnyLookUp(t *testing.T) {
	for document, want := range map[string]string{
		`network: {allowlist: [other.test]}`:    "",
		`tools: {http_request: {allow: false}}`: "read",
		`data: {credential_action: block}`:      "read parts",
		`data: {credential_action: alert_only}`: "read parts prepare DNS commit",
	} {
		parsed, err := policy.Parse("test", []byte(document), policy.Options{})
		if err != nil {
			t.Fatal(err)
		}
		subject, rules := new(witness), parsed.For(nil)
		_, err = steps.Judge{Rules: rules, State: stateless{rules: rules}}.Run(steps.Target{Method: "POST", Host: "api.test"}, subject)
		if got := strings.Join(subject.reached, " "); got != want || (err == nil) != strings.HasSuffix(want, "commit") {
			t.Errorf("under %s: reached %q, want %q; the error is %v", document, got, want, err)
		}
	}
}
