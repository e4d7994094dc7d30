package intercept_test

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
)

func (r *rig) waitForAHeldCall() {
	r.t.Helper()
	eventually(r.t, "a call is held", func() bool { return len(r.approvals(approval.Pending)) > 0 })
}

func TestACallThatCannotBeCountedOrHeldIsRefused(t *testing.T) {
	t.Parallel()
	for _, rule := range []string{`limit_per_hour: 9`, `requires_approval_if: args.amount > 1000`} {
		// The trail still works, so only the missing table can stop the request.
		r := newRig(t, `tools: {http_request: {`+rule+`}}`)
		r.dropTable("counted_calls")
		r.dropTable("approvals")
		if got := r.do(http.MethodPost, payURL, large); !strings.HasPrefix(got, "503") || r.origin.received() != "" {
			t.Errorf("under %s: got %s", rule, got)
		}
	}
}

func TestAProvidersToolThatCannotBeHeldStopsItsCall(t *testing.T) {
	t.Parallel()
	r := newRig(t, `tools: {web_search: {requires_approval_if: 'tool == "web_search"'}}`)
	r.dropTable("approvals")
	got := r.do(http.MethodPost, responsesURL, `{"model":"gpt-4o","input":"go","tools":[{"type":"web_search"}]}`)
	if !strings.HasPrefix(got, "503") || r.origin.received() != "" {
		t.Errorf("got %s", got)
	}
}

func (r *rig) dropTable(name string) {
	if err := r.store.Write(func(tx *store.Tx) error { return tx.Exec("DROP TABLE " + name) }); err != nil {
		r.t.Fatal(err)
	}
}

func TestAHeldRequestWhoseClientLeavesIsNeverAllowed(t *testing.T) {
	t.Parallel()
	r := newRig(t, holdLarge)
	ctx, leave := context.WithCancel(t.Context())
	request := must(http.NewRequestWithContext(ctx, http.MethodPost, payURL, strings.NewReader(large)))
	go r.send(request)
	r.waitForAHeldCall()
	leave()
	if e := r.lastBlock(); e.Reason != "request cancelled" || e.Tool != "http_request" || e.Type != audit.ToolCallIntercepted {
		t.Errorf("got %+v", e)
	}
}

func TestARequestsBodyIsStoredOnlyForAnApproverAndOnlyAsText(t *testing.T) {
	t.Parallel()
	r := newRig(t, `tools: {http_request: {allow: false}}`)
	if r.do(http.MethodPost, payURL+"?plan=merger", `{"plan":"merger"}`); strings.Contains(r.stored(), "merger") {
		t.Errorf("the store holds %s", r.stored())
	}
	r.setPolicy(`tools: {http_request: {requires_approval_if: 'method == "POST"'}}`)
	held := r.answering(false, func() { r.do(http.MethodPost, payURL, string(secretstest.Noise(200, 1))) })
	if len(held) != 1 || held[0].Arguments != "POST "+payURL+" [binary]" {
		t.Errorf("got %+v", held)
	}
}

func TestTheEventNamesAnApprovalOfEitherToolThatARequestIs(t *testing.T) {
	t.Parallel()
	r := newRig(t, `tools: {message: {requires_approval_if: args.amount > 1000}, http_request: {allow: true}}`)
	r.addRecipient()
	held := r.answering(true, func() { r.do(http.MethodPost, payURL, large) })
	if events := r.events(); len(held) != 1 || events[len(events)-1].ApprovalID != held[0].ID {
		t.Errorf("got %+v", events)
	}
}

func TestABodyTooLargeToReadIsHeldUnderAConditionOnIt(t *testing.T) {
	t.Parallel()
	r := newRig(t, holdLarge)
	held := r.answering(false, func() { r.do(http.MethodPut, payURL, small+strings.Repeat(" ", inspect.MaxParsed)) })
	if len(held) != 1 || r.origin.received() != "" {
		t.Errorf("%d approvals, and the origin got %.100q", len(held), r.origin.received())
	}
}

func TestComputedArgumentsCannotPassACondition(t *testing.T) {
	t.Parallel()
	r := newRig(t, `tools: {shell: {requires_approval_if: 'command contains "rm"'}}`)
	r.origin.askFor(llmtest.Call{ID: "c", Name: "exec", Custom: true, Arguments: `tools.exec_command({cmd: "r" + "m x"})`})
	if held := r.answering(false, func() { r.do(http.MethodPost, responsesURL, `{"model":"gpt-4o","input":"go"}`) }); len(held) != 1 {
		t.Errorf("%d approvals", len(held))
	}
}

func TestARefusalIsSafeToPrint(t *testing.T) {
	t.Parallel()
	r := newRig(t, "tools: {http_request: {requires_approval_if: 'url != \"\u202e\"'}}")
	r.answering(false, func() { wantContains(t, r.do(http.MethodGet, payURL, ""), `\u202e`) })
}
