package replay_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/cli/replay"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
	"aa-proxy/policy"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func request(host, model string) audit.Event {
	return audit.Event{Type: audit.RequestForwarded, Verdict: audit.Forward, Host: host, Method: "POST", Model: model}
}

func call(kind policy.ToolKind, tool, arguments string) audit.Event {
	return audit.Event{Type: audit.ToolCallIntercepted, Verdict: audit.Forward, Tool: tool, ToolKind: kind.String(), Arguments: arguments}
}

// changes simulates events that are 25 minutes apart.
func changes(t *testing.T, document string, events []audit.Event) string {
	s := storetest.Open(t, store.Options{Dir: t.TempDir()})
	simulation := replay.NewSimulation(must(policy.Parse("p", []byte(document), policy.Options{})), must(registry.Open(t.Context(), s, audit.NewTrail(s))))
	for i, e := range events {
		e.ID, e.AgentID, e.TeamID, e.Time = fmt.Sprint(i), "bot", "red", time.Date(2026, 1, 1, 0, 25*i, 0, 0, time.UTC)
		if err := simulation.Add(&e); err != nil {
			t.Fatal(err)
		}
	}
	var lines []string
	for _, c := range simulation.Report().Changes {
		lines = append(lines, fmt.Sprintf("%d from #%s: %s>%s", c.Count, c.Example, c.From, c.To))
	}
	return strings.Join(lines, ", ")
}

func TestSimulation(t *testing.T) {
	llm, ls := request("api.openai.com", "gpt-5"), call(policy.ModelRequested, "Bash", `{"command":"ls"}`)
	spend := audit.Event{Type: audit.SpendRecorded, Cost: new(money.Dollar)}
	leak, refused, unknown := request("a.test", ""), request("b.test", ""), request("b.test", "")
	leak.Verdict, leak.Findings = audit.ForwardRedacted, []audit.Finding{{Kind: "AwsAccessKey"}}
	refused.Verdict, refused.Stage, unknown.Verdict, unknown.Stage = audit.Block, "allowlist", audit.Block, "identity"
	damaging := call(policy.ModelRequested, "Write", "{}")
	damaging.Verdict, damaging.Stage = audit.Block, "credentials"
	for _, c := range []struct {
		document string
		events   []audit.Event
		want     string
	}{
		{`version: "1"`, []audit.Event{damaging}, ""},
		{"network: {allowlist: [b.test]}", []audit.Event{llm, llm, refused, unknown}, "2 from #0: forward>block, 1 from #2: block>forward"},
		{"data: {credential_action: block}", []audit.Event{llm, leak}, "1 from #1: forward_redacted>block"},
		{"budget: {daily_limit_usd: 1}", []audit.Event{llm, spend, llm, leak}, "1 from #2: forward>block"},
		{"tools: {shell: {limit_per_hour: 2}}", slices.Repeat([]audit.Event{ls}, 5), "1 from #2: forward>block"},
		{"tools: {x: {limit_per_hour: 1}}", []audit.Event{call(policy.MCP, "x", "{}"), call(policy.MCP, "x", "{}")}, "1 from #1: forward>block"},
		{`tools: {shell: {requires_approval_if: 'command == "ls"'}}`, []audit.Event{ls, call(policy.MCP, "shell", "[REDACTED:OVERSIZED]")}, "1 from #0: forward>approval, 1 from #1: forward>unknown"},
		{`tools: {shell: {requires_approval_if: team.active_agents > 3}}`, []audit.Event{ls}, "1 from #0: forward>unknown"},
		{`tools: {http_request: {requires_approval_if: 'method == "POST"'}}`, []audit.Event{llm}, "1 from #0: forward>approval"},
		{`schedule: {active_hours: {start: "00:20", end: "09:00", timezone: UTC}}`, []audit.Event{llm, llm}, "1 from #0: forward>block"},
	} {
		if got := changes(t, c.document, c.events); got != c.want {
			t.Errorf("%s: got %q, want %q", c.document, got, c.want)
		}
	}
}

func TestTrafficCannotWriteItsOwnRules(t *testing.T) {
	events := []audit.Event{
		request("10.0.0.7", "Vendor/Model:1"), request("::1", ""), call(policy.MCP, "a: {allow: true} #", ""), call(policy.MCP, "null", ""),
		call(policy.MCP, "*", ""), request("10.0.0.7", "*"), request("*.test", ""),
	}
	learner := replay.NewLearner(false)
	for _, e := range events {
		if err := learner.Add(&e); err != nil {
			t.Fatal(err)
		}
	}
	learned := string(must(learner.Policy()))
	if got := changes(t, learned, events); got != "1 from #4: forward>block, 1 from #5: forward>block, 1 from #6: forward>block" || learner.LeftOut != 3 {
		t.Errorf("%d left out, and %s, under\n%s", learner.LeftOut, got, learned)
	}
}
