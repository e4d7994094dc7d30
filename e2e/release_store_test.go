package e2e

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
)

func TestReleasedStoresOpenWhole(t *testing.T) {
	ifRecording(t, func(t *testing.T) { storetest.Both(t, recordStore) })
	t.Parallel()
	for _, release := range recordedReleases(t) {
		t.Run(filepath.Base(release), func(t *testing.T) {
			storetest.Both(t, func(t *testing.T, opts store.Options) {
				t.Parallel()
				p := proxyOn(t, opts)
				stored := restoreStore(p, release)
				if got := verifiedHead(p); got != stored.Head {
					t.Errorf("the head is %s, and the release left it at %s", got, stored.Head)
				}
				wantListings(t, stored.commandListings, func(args string) string { return timelessListing(p, args) })

				h := startHistory(p)
				h.agents = stored.cast()
				wantListings(t, stored.apiListings, func(path string) string { return h.api(h.adminToken(), "GET", path).body })
				h.wantOldCredentialsToWork(stored)
				h.wantOldSpendToCount()
				h.wantOldCallsToCount()
				h.wantOldApprovalsToMatchRetries()
				if verifiedHead(p, "--head="+stored.Head) == stored.Head {
					t.Error("no new event was chained on")
				}
			})
		})
	}
}

func proxyOn(t *testing.T, opts store.Options) *proxy {
	p := newProxy(t)
	if p.store = opts.URL; opts.Dir != "" {
		p.state = opts.Dir
	}
	return p
}

func verifiedHead(p *proxy, flags ...string) string {
	p.t.Helper()
	_, head, _ := strings.Cut(p.cli(append([]string{"audit", "verify"}, flags...)...), "head: ")
	return strings.TrimSpace(head)
}

// timelessListing runs a command that lists. Of the budgets it keeps only the windows, since days and months follow the calendar.
func timelessListing(p *proxy, args string) string {
	rows := p.cli(strings.Fields(args)...)
	if strings.HasPrefix(args, "budget status") {
		return gjson.Get(rows, `#(period=="window")#`).Raw
	}
	return rows
}

func wantListings(t testing.TB, released []listing, list func(question string) string) {
	t.Helper()
	if len(released) == 0 {
		t.Error("the record has no listing")
	}
	for _, l := range released {
		wantJSONKept(t, l.question+": $", gjson.Parse(l.json), gjson.Parse(list(l.question)))
	}
}

// wantJSONKept allows new fields, and no other difference.
func wantJSONKept(t testing.TB, path string, released, got gjson.Result) {
	t.Helper()
	switch {
	case released.IsObject() && got.IsObject():
		fields := got.Map()
		for name, field := range released.Map() {
			wantJSONKept(t, path+"."+name, field, fields[name])
		}
	case released.IsArray() && got.IsArray():
		want, rows := released.Array(), got.Array()
		if len(rows) != len(want) {
			t.Errorf("%s has %d rows, and had %d in the release", path, len(rows), len(want))
			return
		}
		for i, row := range want {
			wantJSONKept(t, fmt.Sprintf("%s[%d]", path, i), row, rows[i])
		}
	case !got.Exists() || got.Type != released.Type || got.String() != released.String():
		t.Errorf("%s is %.200q, and was %.200q in the release", path, got.Raw, released.Raw)
	}
}

func (h *history) wantOldCredentialsToWork(stored storeRecord) {
	for _, name := range []string{"lead", "worker", "guest"} {
		c := h.as(name)
		c.transport.TLSClientConfig.RootCAs = stored.roots // not what the state folder holds by now
		c.get("https://api.test/after/"+name).want(h.t, http.StatusOK)
		if e := h.event("--host=api.test"); e.AgentID != h.agents[name].ID {
			h.t.Errorf("the request of %s was recorded as %+v", name, e)
		}
	}
	agents := h.cli("agent", "list", "--format=json")
	if got := gjson.Get(agents, `#(registered_by_parent==true)#.name`).Raw; got != `["worker"]` {
		h.t.Errorf("the children that their parents registered are taken to be %s", got)
	}
	h.as("paused").get("http://plain.test/").wantRefusal(h.t, http.StatusForbidden, "agent suspended")
	h.api(stored.AdminToken.String(), "GET", "/api/v1/principals").want(h.t, http.StatusOK, `"alice"`)
	seen := h.api(h.agents["alice"].Token, "GET", "/api/v1/agents").want(h.t, http.StatusOK, `"lead"`)
	if strings.Contains(seen.body, "saver") {
		h.t.Errorf("the stored predicate hides no agent from alice: %s", seen.body)
	}
}

func (h *history) wantOldSpendToCount() {
	h.as("spender").get("https://api.test/").wantRefusal(h.t, http.StatusForbidden, "budget exceeded", "suspended")
	h.as("saver").post(chatURL, centCall).wantRefusal(h.t, http.StatusBadRequest, "budget exceeded", "monthly")
	if e := h.event("--event-type=SpendRecorded", "--host=stalled.test"); !e.Estimated || *e.Cost != money.Cent {
		h.t.Errorf("the open reservation was settled as %+v", e)
	}
	// The response costs three cents by now, and the release charged the first.
	before := len(h.events("--event-type=SpendRecorded"))
	h.as("lead").get(storedResponseURL).want(h.t, http.StatusOK)
	var spends []audit.Event
	eventually(h.t, "the stored response is charged", func() bool {
		spends = h.events("--event-type=SpendRecorded")
		return len(spends) > before
	})
	if e := spends[before]; *e.Cost != 2*money.Cent {
		h.t.Errorf("the stored response was charged %v again", e.Cost)
	}
}

func (h *history) wantOldCallsToCount() {
	explained := h.cli("policy", "explain", "--policy="+historyPolicy, "--agent=lead", "--tool=delegate", "--format=json")
	if gjson.Get(explained, "stage").Str != "approval" {
		h.t.Errorf("child.tool does not know what the release saw the child call: %s", explained)
	}
	// The hour's one call is used up. Only that call, which the release expected at a server, may pass.
	h.as("worker").try(mcpCall("limited", countedArguments)).want(h.t, http.StatusOK, `"ran"`)
	h.as("worker").try(mcpCall("limited", countedArguments)).wantRefusal(h.t, http.StatusOK, "rate limit exceeded")
}

// A retry whose digest differs from the stored one opens a new approval.
func (h *history) wantOldApprovalsToMatchRetries() {
	stored := h.approvals()
	h.wantAnswerWithoutAsking(mcpCall("held", grantedArguments), len(stored)).want(h.t, http.StatusOK, `"ran"`)
	h.wantAnswerWithoutAsking(mcpCall("held", rejectedArguments), len(stored)).want(h.t, http.StatusOK, "approval rejected", "not that")
	h.api(h.agents["alice"].Token, "POST", "/api/v1/approvals/"+h.pendingApproval().ID+"/approve").want(h.t, http.StatusOK)
	h.wantAnswerWithoutAsking(request(http.MethodDelete, pendingCallURL, ""), len(stored)).want(h.t, http.StatusOK)
	for _, a := range h.approvals() {
		if !a.Delivered && a.State != approval.TimedOut {
			h.t.Errorf("no retry was matched to %+v", a)
		}
	}
}

func (h *history) wantAnswerWithoutAsking(call *http.Request, approvals int) (got answer) {
	h.t.Helper()
	done, lead := make(chan answer, 1), h.as("lead")
	go func() { done <- lead.try(call) }()
	eventually(h.t, "the retry is answered", func() bool {
		select {
		case got = <-done:
			return true
		default:
			if all := h.approvals(); len(all) > approvals {
				h.t.Fatalf("the retry was not matched to its stored approval, and opened %+v", all[0])
			}
			return false
		}
	})
	return got
}
