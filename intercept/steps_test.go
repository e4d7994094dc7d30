package intercept_test

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

const (
	payURL       = "https://pay.test/transfer"
	small, large = `{"amount":5}`, `{"amount":5000}`
	holdLarge    = `tools: {http_request: {requires_approval_if: args.amount > 1000}}`
)

var githubToken = secretstest.Of("GitHubPat", 1)

// closedHours is a schedule that does not hold now.
func closedHours() string {
	hour := (time.Now().UTC().Hour() + 6) % 23
	return fmt.Sprintf(`schedule: {active_hours: {start: "%02d:00", end: "%02[1]d:30", timezone: UTC}}`, hour)
}

// Each rule comes into force after the way is open, so it is the message that meets it.
func TestEveryRuleHoldsOnEveryTransport(t *testing.T) {
	eachTransport(t, func(t *testing.T, over transport) {
		r := newRig(t, "")
		r.addRecipient()
		for i, c := range []struct{ document, reason string }{
			{closedHours(), "outside active hours"},
			{`network: {allowlist: [other.test]}`, "host not in network allowlist"},
			{`capabilities: {deny: [network_outbound]}`, "capability denied by policy"},
			{`tools: {http_request: {allow: false}}`, policy.ReasonToolDenied},
			{`tools: {message: {allow: false}}`, policy.ReasonToolDenied},
			{`tools: {http_request: {limit_per_hour: 0}}`, policy.ReasonRateLimit},
			{holdLarge, policy.ReasonApprovalRejected},
			{`tools: {http_request: {requires_approval_if: 'method == "POST"'}}`, policy.ReasonApprovalRejected},
			{`tools: {http_request: {requires_approval_if: 'url == "https://pay.test/transfer?x=1"'}}`, policy.ReasonApprovalRejected},
			{`tools: {message: {requires_approval_if: 'target.team_id == "finance"'}}`, policy.ReasonApprovalRejected},
			{`data: {credential_action: block}`, policy.ReasonCredential},
		} {
			r.setPolicy("")
			send := over.open(r, payURL+"?x=1")
			if !send(small) {
				t.Fatal("nothing passes")
			}
			r.setPolicy(c.document)
			marker, note := fmt.Sprint("case-", i, "-"), ""
			if c.reason == policy.ReasonCredential {
				note = githubToken.Text
			}
			body := fmt.Sprintf(`{"amount":5000,"id":%q,"note":%q}`, marker, note)
			r.answering(false, func() { send(body) })
			if e := r.lastBlock(); strings.Contains(r.origin.received(), marker) || e.Reason != c.reason || e.AgentID != r.agent.ID {
				t.Errorf("under %s the origin got %q, and the last refusal is %+v", c.document, r.origin.received(), e)
			}
		}
	})
}

func TestOnlyWhatAConditionNamesIsHeld(t *testing.T) {
	eachTransport(t, func(t *testing.T, over transport) {
		r := newRig(t, holdLarge)
		held := r.answering(true, func() {
			if send := over.open(r, payURL); !send(small) || !send(large) || !send(small) {
				t.Error("a body did not pass")
			}
		})
		if len(held) != 1 {
			t.Fatalf("%d approvals, want 1", len(held))
		}
		wantContains(t, held[0].Arguments, payURL+" "+large)
		granted := func(e audit.Event) bool {
			return e.Verdict == audit.Forward && e.ApprovalID == held[0].ID && e.Tool == "http_request"
		}
		if !slices.ContainsFunc(r.events(), granted) {
			t.Errorf("no event names the approval: %+v", r.events())
		}
	})
}

func TestARateLimitCountsEachRequestAndMessage(t *testing.T) {
	eachTransport(t, func(t *testing.T, over transport) {
		r := newRig(t, `tools: {http_request: {limit_per_hour: 3}}`)
		want, passed := 3, 0
		if over.opens && !over.sharesFirst {
			want--
		}
		for send := over.open(r, payURL); passed < 9 && send(small); {
			passed++
		}
		if passed != want || r.lastBlock().Reason != policy.ReasonRateLimit || len(r.events()) != 4 {
			t.Errorf("%d passed, want %d; events %+v", passed, want, r.events())
		}
	})
}

func TestABinaryMessageCannotPassAConditionUnseen(t *testing.T) {
	t.Parallel()
	const protobuf = "\x08\x88\x27"
	for _, over := range []transport{binarySocket, gRPC} {
		r := newRig(t, holdLarge)
		held := r.answering(false, func() { over.open(r, payURL)(protobuf) })
		if len(held) != 1 || strings.Contains(r.origin.received(), protobuf) {
			t.Errorf("%s: %d approvals, and the origin got %q", over.name, len(held), r.origin.received())
		}
	}
}

func TestAnApprovedStreamCoversOnlyAFirstMessageThatCannotBeShown(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		messages  []string
		approvals int
	}{{[]string{"\x08\x01"}, 1}, {[]string{"\x08\x01", "\x08\x02"}, 2}, {[]string{large}, 2}} {
		r := newRig(t, `tools: {http_request: {requires_approval_if: 'path == "/transfer"'}}`)
		held := r.answering(true, func() {
			send := gRPC.open(r, payURL)
			for _, message := range c.messages {
				if !send(message) {
					t.Errorf("%q did not pass", message)
				}
			}
		})
		if len(held) != c.approvals {
			t.Errorf("%q took %d approvals, want %d", c.messages, len(held), c.approvals)
		}
	}
}

func TestCleanMessagesLeaveOnlyTheirOpenersEvent(t *testing.T) {
	t.Parallel()
	r := newRig(t, holdLarge)
	for _, over := range []transport{textSocket, connectRPC} {
		if send := over.open(r, payURL); !send(small) || !send(`{"amount":6}`) {
			t.Errorf("%s: a message did not pass", over.name)
		}
	}
	if events := r.events(); len(events) != 2 {
		t.Errorf("got %+v", events)
	}
}

func TestACredentialIsRedactedOrRefusedOnEveryTransport(t *testing.T) {
	eachTransport(t, func(t *testing.T, over transport) {
		r := newRig(t, "")
		passed := over.open(r, payURL)(fmt.Sprintf(`{"note":%q}`, githubToken.Text))
		events := r.events()
		if last := events[len(events)-1]; !passed || last.Verdict != audit.ForwardRedacted || len(last.Findings) != 1 {
			t.Errorf("passed is %v, and the event %+v", passed, last)
		}
		if over.open(r, payURL)("\x00\x01\xff " + githubToken.Text); over.name != textSocket.name && over.name != connectRPC.name {
			wantContains(t, r.lastBlock().Detail, "cannot be redacted")
		}
		if got := r.origin.received(); strings.Contains(got, githubToken.Secret) || !strings.Contains(got, githubToken.Redacted()) {
			t.Errorf("the origin got %q", got)
		}
	})
}

func TestNothingIsSentWithoutARecord(t *testing.T) {
	eachTransport(t, func(t *testing.T, over transport) {
		r := newRig(t, `data: {credential_action: alert_only}`)
		send := over.open(r, payURL)
		_ = r.store.Close()
		if send(fmt.Sprintf(`{"note":%q}`, githubToken.Text)); strings.Contains(r.origin.received(), githubToken.Secret) {
			t.Error("it was sent")
		}
	})
}

func TestASuspendedAgentSendsNothingMore(t *testing.T) {
	eachTransport(t, func(t *testing.T, over transport) {
		r := newRig(t, "")
		send := over.open(r, payURL)
		must(r.Registry.SetSuspended("test", r.agent.ID, true))
		if send(large); strings.Contains(r.origin.received(), large) || r.lastBlock().Stage != "identity" {
			t.Errorf("the origin got %q", r.origin.received())
		}
	})
}

const suspendAtOnce = `budget: {daily_limit_usd: 0.000001, action_on_exceed: suspend}`

func (r *rig) waitForSuspension() {
	r.t.Helper()
	eventually(r.t, "the agent is suspended", func() bool {
		return r.Ledger.Suspended(r.agent.ID, r.Policy().For(r.agent.Policy()).Caps()) != nil
	})
}

func TestABudgetsSuspensionStopsEveryTransport(t *testing.T) {
	eachTransport(t, func(t *testing.T, over transport) {
		r := newRig(t, suspendAtOnce)
		send := over.open(r, payURL)
		wantContains(t, r.do(http.MethodPost, chatURL, chat("hi")), "200")
		r.waitForSuspension()
		if send(large); strings.Contains(r.origin.received(), large) || r.lastBlock().Reason != policy.ReasonBudget {
			t.Errorf("the origin got %q", r.origin.received())
		}
		wantContains(t, r.do(http.MethodPost, "http://aa-proxy.internal/v1/agents", `{"name":"child"}`), policy.ReasonBudget)
	})
}

func TestMCPCallsPassOnlyWhereTheyCanBeJudged(t *testing.T) {
	t.Parallel()
	const call = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"drop"}}`
	for _, document := range []string{anyToolRule, `tools: {drop: {requires_approval_if: 'tool_result contains "x"'}}`} {
		r := newRig(t, document)
		for _, over := range []transport{textSocket, connectRPC} {
			if over.open(r, payURL)(call); strings.Contains(r.origin.received(), call) {
				t.Errorf("%s passed it under %s", over.name, document)
			}
		}
	}
}

func TestACredentialCannotLeaveInACloseFrameOrATrailer(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	_ = r.socket(payURL).Close(websocket.StatusNormalClosure, githubToken.Text)
	wantContains(t, r.lastBlock().Detail, "control frame")

	request := must(http.NewRequest(http.MethodPost, payURL, io.MultiReader(strings.NewReader(rpcFrame("")))))
	request.Header.Set("Content-Type", "application/grpc")
	request.Trailer = http.Header{"Note": {githubToken.Text}}
	r.setPolicy(`tools: {http_request: {limit_per_hour: 1}}`) // which the trailers must not count against
	r.send(request)
	if got := r.origin.received(); strings.Contains(got, githubToken.Secret) || !strings.Contains(got, "Note:["+githubToken.Redacted()) {
		t.Errorf("the origin got %q", got)
	}
}

func TestARefusedAddressIsNeverRecordedAsForwarded(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"127.0.0.1", pinnedAddress} {
		r := newRig(t, "")
		got := r.do(http.MethodGet, "https://"+strings.Replace(r.origin.addr, "127.0.0.1", host, 1), "")
		if host != pinnedAddress { // Go's client does not show the body of a refused CONNECT
			wantContains(t, got, "address not allowed")
		}
		events := r.events()
		if len(events) != 1 || events[0].Verdict != audit.Block || events[0].Reason != "address not allowed" || r.origin.received() != "" {
			t.Errorf("%s: got %+v", host, events)
		}
	}
}
