package intercept_test

import (
	"net/http"
	"net/url"
	"slices"
	"testing"
	"time"

	"aa-proxy/internal/cli/explain"
	"aa-proxy/internal/cli/replay"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/steps"
	"aa-proxy/policy"
)

// The wire, `policy explain` and `policy simulate` must give one verdict.
func TestExplainAndSimulateAgreeWithTheWire(t *testing.T) {
	t.Parallel()
	const spentAtOnce = `budget: {daily_limit_usd: 0.000001}`
	leak := `{"note":"` + githubToken.Text + `"}`
	for name, c := range map[string]struct{ document, url, body, reason string }{
		"allowed":    {holdLarge, payURL, small, ""},
		"schedule":   {closedHours(), payURL, small, "outside active hours"},
		"allowlist":  {`network: {allowlist: [other.test]}`, payURL, small, "host not in network allowlist"},
		"model":      {`capabilities: {deny: ["model:gpt-4o"]}`, chatURL, chat("go"), "capability denied by policy"},
		"as a tool":  {`tools: {http_request: {allow: false}}`, payURL, small, policy.ReasonToolDenied},
		"rate":       {`tools: {http_request: {limit_per_hour: 1}}`, payURL, small, policy.ReasonRateLimit},
		"unmetered":  {spentAtOnce, "https://llm.test/v1/audio/speech", `{"model":"tts-1"}`, steps.ReasonUnmetered},
		"unseen":     {anyToolRule, "https://llm.test/v1/batches", `{"input_file_id":"f"}`, steps.ReasonToolUnseen},
		"credential": {`data: {credential_action: block}`, payURL, leak, policy.ReasonCredential},
		"budget":     {spentAtOnce, chatURL, chat("go"), policy.ReasonBudget},
		"suspension": {suspendAtOnce, payURL, small, policy.ReasonBudget},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, c.document)
			// A first call uses up what can be used up.
			r.do(http.MethodPost, chatURL, chat("first"))
			eventually(t, "the first call is over", func() bool {
				return slices.ContainsFunc(r.events(), func(e audit.Event) bool {
					return e.Type == audit.SpendRecorded || e.Verdict == audit.Block
				})
			})
			if c.document == suspendAtOnce {
				r.waitForSuspension()
			}
			u := must(url.Parse(c.url))
			explained := explain.Ask(explain.Question{
				To:   steps.Target{Method: http.MethodPost, Host: u.Host, URI: u.Path},
				Path: u.Path, Body: []byte(c.body), Credential: c.body == leak, At: time.Now(),
			}, r.Policy().For(r.agent.Policy()), r.agent.ID, steps.Facts{Registry: r.Registry, Ledger: r.Ledger, Limiter: r.Limiter})

			r.do(http.MethodPost, c.url, c.body)
			simulation := replay.NewSimulation(r.Policy(), r.Registry)
			var onWire audit.Event
			for _, e := range r.events() {
				if _ = simulation.Add(&e); e.Verdict != "" {
					onWire = e
				}
			}
			if onWire.Reason != c.reason || explained.Reason != c.reason || explained.Stage != onWire.Stage {
				t.Errorf("want %q; the wire has %+v, and explain %+v", c.reason, onWire, explained)
			}
			if report := simulation.Report(); report.Unchanged != 2 {
				t.Errorf("the policy that made the record would change it: %+v", report)
			}
		})
	}
}
