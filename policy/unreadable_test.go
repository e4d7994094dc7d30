package policy_test

import (
	"io"
	"testing"
	"time"

	"aa-proxy/policy"
)

func TestArgumentsThatCannotBeReadPassNoRuleOnThem(t *testing.T) {
	const harmless = `{"url":"https://a.com/"}`
	computed, cutOff := tool(policy.ToolCall{Name: "x", Args: []byte(harmless), ArgsUnknown: true}), call("x", `{"url":"https://a.com/`)
	for document, reason := range map[string]string{
		"scope: tool:x\nnetwork: {allowlist: [a.com]}":              "host not in network allowlist",
		`tools: {x: {requires_approval_if: url contains "evil"}}`:   held,
		`tools: {x: {requires_approval_if: command contains "rm"}}`: held,
	} {
		rules := cascade(t, "scope: global", document).For(nil)
		expect(t, rules, call("x", harmless), "")
		expect(t, rules, computed, reason)
		expect(t, rules, cutOff, reason)
	}
	rules := cascade(t, `tools: {x: {requires_approval_if: args.url contains "evil"}}`).For(nil)
	expect(t, rules, call("x", harmless), "")
	expect(t, rules, computed, held)
}

func TestExplainDoesNotTakeAnUnreadableCounterForRoom(t *testing.T) {
	rules := cascade(t, `tools: {x: {limit_per_hour: 9}}`).For(nil)
	for err, want := range map[error]policy.Outcome{nil: policy.Allow, io.ErrClosedPipe: policy.Deny} {
		action := call("x", "{}")
		action.Facts = facts{err}
		if got, _ := rules.Explain(action, time.Now()); got.Outcome != want {
			t.Errorf("with the error %v: got %+v", err, got)
		}
	}
}
