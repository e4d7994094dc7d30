package intercept_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/state/registry"
	"aa-proxy/policy"
)

const pinnedURL = "https://a.pinned.test/"

func TestATunnelMeetsEveryRuleThatCanApplyToIt(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	for document, reason := range map[string]string{
		closedHours():                                "outside active hours",
		`network: {allowlist: [other.test]}`:         "host not in network allowlist",
		`tools: {http_request: {allow: false}}`:      policy.ReasonToolDenied,
		`tools: {http_request: {limit_per_hour: 0}}`: policy.ReasonRateLimit,
		holdLarge: policy.ReasonApprovalRejected, // its body cannot be read
		`data: {sensitive_patterns: ['a\.pinned']}`: policy.ReasonCredential,
	} {
		r.setPolicy(document)
		r.answering(false, func() { r.do(http.MethodPost, pinnedURL, small) })
		if e := r.lastBlock(); e.Reason != reason || r.origin.received() != "" {
			t.Errorf("under %s: %+v", document, e)
		}
	}
	r.setPolicy("")
	_ = r.store.Close()
	if r.do(http.MethodPost, pinnedURL, small); r.origin.received() != "" {
		t.Error("a tunnel opened without a record")
	}
}

func TestATunnelClosesOnceItWouldNoLongerOpen(t *testing.T) {
	t.Parallel()
	for reason, change := range map[string]func(*rig){
		"host not in network allowlist": func(r *rig) { r.setPolicy(`network: {allowlist: [other.test]}`) },
		policy.ReasonToolDenied:         func(r *rig) { r.setPolicy(`tools: {http_request: {allow: false}}`) },
		registry.ErrSuspended.Error():   func(r *rig) { must(r.Registry.SetSuspended("test", r.agent.ID, true)) },
	} {
		// The limit is used up by the tunnel itself, which must not close it.
		r := newRig(t, `tools: {http_request: {limit_per_hour: 1}}`)
		conn := r.socket(pinnedURL)
		time.Sleep(500 * time.Millisecond) // past the watchdog's first check
		change(r)
		if got := next(conn); strings.Contains(got, "deadline") || r.lastBlock().Reason != reason {
			t.Errorf("%s: the client read %q, and the events are %+v", reason, got, r.events())
		}
	}
}
