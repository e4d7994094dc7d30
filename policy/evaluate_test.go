package policy_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"aa-proxy/policy"
)

const (
	agentID = "3f2b8c1e-5d4a-4e7b-9a60-1c2d3e4f5a6b"
	held    = policy.ReasonApprovalRequired
)

func host(name string) policy.Action { return policy.Action{Host: name} }

func tool(c policy.ToolCall) policy.Action { return policy.Action{Tool: &c} }

func call(name, args string) policy.Action {
	return tool(policy.ToolCall{Name: name, Args: []byte(args)})
}

func request(method, url string) policy.Action {
	return tool(policy.ToolCall{Kind: policy.HTTPRequest, Method: method, URL: url})
}

// expect checks the reason at noon, which is empty for an allow.
func expect(t *testing.T, rules policy.Rules, action policy.Action, reason string) policy.Decision {
	t.Helper()
	want := policy.Deny
	if outcome, ok := map[string]policy.Outcome{"": policy.Allow, held: policy.RequireApproval}[reason]; ok {
		want = outcome
	}
	d := rules.Evaluate(action, noon)
	if d.Reason != reason || d.Outcome != want || reason != "" && d.Hint == "" {
		c := cmp.Or(action.Tool, &policy.ToolCall{})
		t.Errorf("%s%s%s %s %s %.200s: got %+v, want %q", action.Host, action.Model, c.Name, c.Method, c.URL, c.Args, d, reason)
	}
	return d
}

func TestTheBuiltInPolicyAllowsAndRedacts(t *testing.T) {
	rules := policy.Default().For(nil)
	expect(t, rules, policy.Action{Host: "a.com", Model: "m", HasCredential: true}, "")
	expect(t, rules, call("Bash", "{}"), "")
	if rules.Credentials().Action != policy.RedactOnly || rules.HasToolRules() || rules.NamesHost("a.com") || len(rules.Caps()) > 0 {
		t.Error("it does more or less than that")
	}
}

func TestScheduleFollowsTheZonesClock(t *testing.T) {
	rules := cascade(t, hours("09:00", "18:00", "America/New_York")).For(nil)
	for at, want := range map[string]policy.Outcome{
		"2026-03-07T13:59:59Z": policy.Deny, "2026-03-07T14:00:00Z": policy.Allow, "2026-03-07T22:59:59Z": policy.Allow, "2026-03-07T23:00:00Z": policy.Deny,
		"2026-03-08T13:00:00Z": policy.Allow, "2026-03-08T22:00:00Z": policy.Deny, // daylight saving has begun
	} {
		now, _ := time.Parse(time.RFC3339, at)
		if d := rules.Evaluate(host("a.com"), now); d.Outcome != want {
			t.Errorf("%s: %+v", at, d)
		}
	}
}

func TestCascadeNarrowsByLineage(t *testing.T) {
	p := cascade(t,
		`network: {allowlist: ["*.example.com", db.internal]}`,
		"scope: org:acme\nnetwork: {allowlist: [a.example.com, b.example.com, elsewhere.com]}",
		"scope: team:support\nnetwork: {allowlist: []}\ntools: {x: {allow: false}}",
		"scope: agent:"+strings.ToUpper(agentID)+"\nnetwork: {allowlist: [a.example.com]}\ntools: {x: {allow: true}}")
	anonymous, acme := p.For(nil), p.For(&policy.Agent{ID: "1", Org: "acme"})
	narrow := p.For(&policy.Agent{ID: agentID, Org: "acme", Team: "support"})
	expect(t, anonymous, host("c.d.example.com"), "")
	expect(t, anonymous, host("example.com"), "host not in network allowlist")
	expect(t, acme, host("b.example.com"), "")
	expect(t, acme, call("x", "{}"), "")
	expect(t, narrow, host("a.example.com"), "")
	for want, d := range map[string]policy.Decision{
		"0000.yaml": expect(t, acme, host("elsewhere.com"), "host not in network allowlist"),
		"0001.yaml": expect(t, acme, host("c.example.com"), "host not in network allowlist"),
		"0002.yaml": expect(t, narrow, call("x", "{}"), policy.ReasonToolDenied),
		"0003.yaml": expect(t, narrow, host("b.example.com"), "host not in network allowlist"),
	} {
		if d.Document != want {
			t.Errorf("got %+v, want %s", d, want)
		}
	}
	if !anonymous.NamesHost("db.internal") || anonymous.NamesHost("a.example.com") {
		t.Error("only an exact entry of the agent's own documents names a host")
	}
}

func TestAnEmptyCascadeFailsClosed(t *testing.T) {
	expect(t, cascade(t).For(nil), host("a.com"), "no policy — fail-closed")
	p := cascade(t, "scope: org:acme", "scope: tool:x")
	expect(t, p.For(&policy.Agent{Org: "acme"}), host("a.com"), "")
	expect(t, p.For(&policy.Agent{Org: "beta"}), call("x", "{}"), "no policy — fail-closed")
}

func TestToolNames(t *testing.T) {
	rules := cascade(t, `tools: {"*": {allow: false}, Read_File: {}, mcp__git__log: {}, push: {allow: false}, mcp__git__push: {}}`).For(nil)
	for name, want := range map[string]string{
		"read_file": "", "READ_FILE": "", "mcp__fs__read_file": "", "mcp__my__fs__read_file": "", "mcp__git__log": "",
		"log": policy.ReasonToolDenied, "mcp__git__push": policy.ReasonToolDenied, "http_request": policy.ReasonToolDenied, "": policy.ReasonToolDenied,
	} {
		expect(t, rules, call(name, "{}"), want)
	}
	expect(t, rules, tool(policy.ToolCall{Name: "log", Server: "mcp__git__"}), "")
	expect(t, rules, tool(policy.ToolCall{Kind: policy.Message}), policy.ReasonToolDenied)
	expect(t, rules, tool(policy.ToolCall{Kind: policy.AgentSpawn}), policy.ReasonToolDenied)
	expect(t, rules, request("GET", "https://a.com/"), "")
	expect(t, rules, tool(policy.ToolCall{Name: "push", Result: []byte("an earlier turn")}), "")
}

func TestAShellRuleBindsEveryShellButAllowsOnlyItsOwnName(t *testing.T) {
	denied := cascade(t, `tools: {"*": {}, shell: {allow: false}, zsh: {allow: true}}`).For(nil)
	for name, want := range map[string]string{"Bash": policy.ReasonToolDenied, "exec_command": policy.ReasonToolDenied, "zsh": "", "Read": ""} {
		expect(t, denied, call(name, "{}"), want)
	}
	expect(t, cascade(t, `tools: {"*": {allow: false}, shell: {}}`).For(nil), call("Bash", "{}"), policy.ReasonToolDenied)
}

func TestCapabilities(t *testing.T) {
	const denied, missing = "capability denied by policy", "capability not in allow list"
	model := func(name string) policy.Action { return policy.Action{Host: "a.com", Model: name} }
	for _, c := range []struct {
		section string
		action  policy.Action
		want    string
	}{
		{"deny: [terminal_exec]", call("Bash", "{}"), denied},
		{"deny: [terminal_exec], allow: [terminal_exec, network_outbound]", call("shell", "{}"), denied},
		{"deny: [file_write]", call("mcp__fs__write_file", "{}"), denied},
		{"deny: [file_write]", call("str_replace_based_edit_tool", `{"command":"create"}`), denied},
		{"deny: [file_write]", call("str_replace_based_edit_tool", `{"command":"view"}`), ""},
		{"deny: [agent_spawn]", tool(policy.ToolCall{Kind: policy.AgentSpawn}), denied},
		{"deny: [network_outbound]", host("a.com"), denied},
		{"deny: [network_inbound]", host("a.com"), ""},
		{"allow: [file_read]", host("a.com"), missing},
		{"allow: [file_read]", call("Edit", "{}"), missing},
		{"allow: [file_read]", call("get_weather", "{}"), ""},
		{"allow: [mcp_tool:git]", model("any"), ""},
		{"allow: [mcp_tool:git]", call("Bash", "{}"), ""},
		{"allow: [mcp_tool:git]", call("mcp__git__log", "{}"), ""},
		{"allow: [mcp_tool:git]", tool(policy.ToolCall{Kind: policy.MCP, Name: "git"}), ""},
		{"allow: [mcp_tool:git]", tool(policy.ToolCall{Kind: policy.MCP, Name: "drop"}), missing},
		{"deny: [mcp_tool:drop_*]", call("mcp__db__drop_table", "{}"), denied},
		{"allow: [model:gpt-4o]", model("openai/GPT-4o-2024-08-06"), ""},
		{"allow: [model:gpt-4o]", model("gpt-4o-mini"), missing},
		{"allow: [model:gpt-4]", model("gpt-4.1"), missing},
		{"allow: [model:gpt-4o]", host("a.com"), ""},
		{"deny: [model:claude-opus-4-1]", model("us.anthropic.claude-opus-4-1-20250805-v1:0"), denied},
		{"deny: [model:gemini-2.5-pro]", model("models/gemini-2.5-pro"), denied},
	} {
		t.Run(c.section, func(t *testing.T) { expect(t, cascade(t, "capabilities: {"+c.section+"}").For(nil), c.action, c.want) })
	}
	p, err := policy.Load(folder(t, "capabilities: {deny: [terminal_exec]}"), policy.Options{ToolCapabilities: map[string][]string{"Deploy": {"terminal_exec"}}})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, p.For(nil), call("deploy", "{}"), denied)
}

func TestToolScope(t *testing.T) {
	rules := cascade(t, "version: 1", "scope: tool:Fetch\nnetwork: {allowlist: [docs.example.com]}", "scope: tool:deploy\n"+hours("01:00", "02:00", "UTC")).For(nil)
	expect(t, rules, host("a.com"), "")
	expect(t, rules, call("mcp__web__fetch", `{"url":"https://Docs.Example.com/100%25?q=a%"}`), "")
	for _, url := range []string{"https://a.com", "a.com/x", "https://docs.example.com@a.com/", "a.com/?u=https://docs.example.com", "https://a.com#@docs.example.com"} {
		expect(t, rules, call("fetch", fmt.Sprintf(`{"url":%q}`, url)), "host not in network allowlist")
	}
	expect(t, rules, call("deploy", "{}"), "outside active hours")
	expect(t, rules, tool(policy.ToolCall{Name: "deploy", NameOnly: true}), "")
}

func TestRateLimitsAreTheLeastOfEachCounter(t *testing.T) {
	rules := cascade(t, `tools: {bash: {limit_per_hour: 9}, never: {limit_per_hour: 0}}`, `tools: {"*": {limit_per_hour: 5}, shell: {limit_per_hour: 7}}`).For(nil)
	var got []string
	for _, limit := range expect(t, rules, call("Bash", "{}"), "").RateLimits {
		got = append(got, fmt.Sprint(limit.Tool, " ", limit.PerHour, " ", limit.Refusal().Document))
	}
	if want := []string{"bash 5 0001.yaml", "shell 7 0001.yaml"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	expect(t, rules, call("never", "{}"), policy.ReasonRateLimit)
}

func TestTheNarrowestApprovalWinsAndAnyDenyBeatsIt(t *testing.T) {
	always := holdIf(`tool != ""`)
	p := cascade(t, "scope: team:t\napproval_timeout_secs: 10\napproval: {escalation_role: org-admin, timeout_seconds: 20}\n"+always,
		"scope: org:o\napproval_timeout_secs: 10\napproval: {timeout_seconds: 30}\n"+always, always,
		"tools: {x: {allow: false}}\ndata: {credential_action: block}")
	for agent, want := range map[policy.Agent]policy.Approval{
		{}:                    {Timeout: 300 * time.Second},
		{Org: "o"}:            {Timeout: 30 * time.Second},
		{Org: "o", Team: "t"}: {Timeout: 10 * time.Second, EscalationRole: "org-admin", EscalationTimeout: 20 * time.Second},
	} {
		want.Rule = `tool != ""`
		if got := expect(t, p.For(&agent), call("y", "{}"), held).Approval; *got != want {
			t.Errorf("%+v: got %+v, want %+v", agent, got, want)
		}
	}
	rules := p.For(nil)
	expect(t, rules, tool(policy.ToolCall{Name: "y", Approved: true}), "")
	expect(t, rules, tool(policy.ToolCall{Name: "x", Approved: true}), policy.ReasonToolDenied)
	expect(t, rules, policy.Action{Tool: &policy.ToolCall{Name: "y", Approved: true}, HasCredential: true}, policy.ReasonCredential)
}

func TestCredentialsMerge(t *testing.T) {
	p := cascade(t, "data: {credential_action: alert_only, sensitive_patterns: [b, a]}", "scope: org:quiet\ntools: {}",
		"scope: org:strict\ndata: {credential_action: block, sensitive_patterns: [a, c]}", "scope: team:lax\ndata: {credential_action: alert_only}")
	quiet, strict := p.For(&policy.Agent{Org: "quiet"}).Credentials(), p.For(&policy.Agent{Org: "strict", Team: "lax"}).Credentials()
	if quiet.Action != policy.AlertOnly || strict.Action != policy.Block || strict.Document != "0002.yaml" || !slices.Equal(strict.Patterns, []string{"a", "b", "c"}) {
		t.Errorf("%+v and %+v", quiet, strict)
	}
	if same := cascade(t, "data: {sensitive_patterns: [a, b]}").For(nil).Credentials(); same.PatternsID != quiet.PatternsID || quiet.PatternsID == strict.PatternsID {
		t.Error("the id must follow the patterns")
	}
	if c := cascade(t, "version: 1", "scope: org:o\ndata: {credential_action: alert_only}").For(&policy.Agent{Org: "o"}).Credentials(); c.Action != policy.RedactOnly {
		t.Errorf("a narrower scope lowered the action: %+v", c)
	}
}

func TestNamedSecretsStayOnUnlessTheBroadestScopeTurnsThemOff(t *testing.T) {
	const off, on, org = "data: {named_secrets: false}", "data: {named_secrets: true}", "scope: org:o\n"
	for docs, skips := range map[[2]string]bool{
		{off, org + "data: {detect: [iban]}"}: true, {off, org + on}: false, {on, org + off}: false, {off, on}: false,
		{"version: 1", org + off}: false,
	} {
		if got := cascade(t, docs[:]...).For(&policy.Agent{Org: "o"}).Credentials().SkipNamed; got != skips {
			t.Errorf("%q: SkipNamed is %v", docs, got)
		}
	}
	p := cascade(t, "data: {detect: [iban, email]}", org+"data: {detect: [email, us_ssn]}")
	if got := p.For(&policy.Agent{Org: "o"}).Credentials().Detect; !slices.Equal(got, []string{"email", "iban", "us_ssn"}) {
		t.Error(got)
	}
}

func TestCapsComeInOrder(t *testing.T) {
	p := cascade(t, "scope: agent:"+agentID+"\nbudget: {daily_limit_usd: 1, window: 1h30m}", "scope: team:t\nbudget: {monthly_limit_usd: 2, action_on_exceed: suspend}",
		"scope: org:o\nbudget: {monthly_limit_usd: 3}", "budget: {daily_limit_usd: 5, monthly_limit_usd: 5, org_daily_limit_usd: 4}", "budget: {daily_limit_usd: 0.5}")
	var got []string
	for _, c := range p.For(&policy.Agent{ID: agentID, Org: "o", Team: "t"}).Caps() {
		got = append(got, fmt.Sprint(c, " ", c.Org, c.Team, " ", c.Suspend))
	}
	want := []string{"global monthly limit of $5.00  false", "global daily limit of $5.00  false", "org monthly limit of $3.00 o false",
		"org daily limit of $4.00 o false", "team monthly limit of $2.00 ot true", "agent limit of $1.00 per 1h30m0s window  false"}
	if !slices.Equal(got, want) || len(p.For(nil).Caps()) != 2 || len(p.Caps()) != len(want) {
		t.Errorf("got %q", got)
	}
}

func TestDaysMeetEndToEndInEveryKindOfZone(t *testing.T) {
	for _, name := range []string{"America/New_York", "America/Santiago", "America/Havana", "Asia/Beirut", "Australia/Lord_Howe", "Asia/Kathmandu", "Atlantic/Azores"} {
		daily := cascade(t, "budget: {daily_limit_usd: 1, timezone: "+name+"}").For(nil).Caps()[0]
		for now := noon; now.Before(noon.AddDate(1, 0, 0)); now = now.Add(50 * time.Minute) {
			start, end := daily.Bounds(now)
			day := func(at time.Time) int { return at.In(daily.Zone).YearDay() }
			if day(start) != day(now) || day(start.Add(-1)) == day(now) || day(end.Add(-1)) != day(now) || day(end) == day(now) {
				t.Fatalf("%s is not in the day from %s to %s", now.In(daily.Zone), start, end)
			}
		}
	}
}

func TestWhatThePipelineMaySkip(t *testing.T) {
	for doc, want := range map[string][3]bool{
		`tools: {"*": {allow: true}}`:            {false, false, false},
		"capabilities: {allow: [model:x]}":       {false, false, false},
		"capabilities: {deny: [file_read]}":      {true, false, false},
		"tools: {a: {limit_per_hour: 1}}":        {true, false, false},
		"tools: {HTTP_Request: {allow: false}}":  {true, true, false},
		"scope: tool:http_request":               {true, true, false},
		holdIf(`tool_result.status == "failed"`): {false, false, true},
	} {
		if r := cascade(t, "version: 1", doc).For(nil); [3]bool{r.HasToolRules(), r.NamesHTTPRequest(), r.ReadsToolResult()} != want {
			t.Errorf("%s: want %v", doc, want)
		}
	}
}

func TestAddingADocumentNeverLoosens(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] + "\n" }
	document := func() string {
		return pick("scope: global", "scope: global", "scope: org:o", "scope: team:t", "scope: agent:"+agentID, "scope: tool:bash", "scope: org:other") +
			pick("", "", "network: {allowlist: []}", "network: {allowlist: [a.com]}", `network: {allowlist: ["*"]}`, `network: {allowlist: ["*.b.com"]}`) +
			pick("", "", "", "", hours("09:00", "18:00", "UTC"), hours("13:00", "18:00", "UTC")) +
			pick("", `tools: {"*": {allow: false}, bash: {}}`, `tools: {"*": {allow: true}}`, "tools: {shell: {allow: false}}", holdIf(`command contains "rm"`)) +
			pick("", "", "capabilities: {allow: [network_outbound, model:m]}", "capabilities: {deny: [file_read]}", "capabilities: {allow: [mcp_tool:git]}") +
			pick("", "data: {credential_action: block}", "data: {credential_action: alert_only}")
	}
	actions := []policy.Action{host("a.com"), host("x.b.com"), {Host: "a.com", Model: "n"}, {Host: "a.com", HasCredential: true},
		call("Bash", `{"command":"rm x"}`), call("Bash", "ls"), call("Read", "{}"), call("mcp__db__drop", "{}"), request("GET", "https://a.com")}
	agent, seen := &policy.Agent{ID: agentID, Org: "o", Team: "t"}, map[policy.Outcome]bool{}
	for range 100 {
		docs := []string{"scope: team:t"}
		before := cascade(t, docs...).For(agent)
		for range 4 {
			docs = slices.Insert(docs, random.IntN(len(docs)+1), document())
			after := cascade(t, docs...).For(agent)
			for _, action := range actions {
				was, is := before.Evaluate(action, noon).Outcome, after.Evaluate(action, noon).Outcome
				if seen[was] = true; is > was {
					t.Fatalf("%+v went from %s to %s under %q", action, was, is, docs)
				}
			}
			before = after
		}
	}
	if len(seen) != 3 {
		t.Errorf("only %v came up", seen)
	}
}

// The agents are spread over 1,000 documents, of which three or four apply to each.
func BenchmarkDecision(b *testing.B) {
	const rules = "network: {allowlist: [api.openai.com, '*.example.com']}\ncapabilities: {deny: [file_write]}\n" +
		"tools: {shell: {limit_per_hour: 100, requires_approval_if: 'command contains \"sudo\"'}}\n"
	docs := []string{rules + hours("09:00", "18:00", "Europe/London")}
	agents := make([]policy.Agent, 10_000)
	for i := range agents {
		agents[i] = policy.Agent{ID: fmt.Sprintf("%s%012d", agentID[:24], i), Org: fmt.Sprint(i % 100), Team: fmt.Sprint(i % 400)}
	}
	for _, a := range agents[:100] {
		docs = append(docs, "scope: org:"+a.Org+"\n"+rules)
	}
	for _, a := range agents[:400] {
		docs = append(docs, "scope: team:"+a.Team+"\n"+rules)
	}
	for _, a := range agents[:499] {
		docs = append(docs, "scope: agent:"+a.ID+"\n"+rules)
	}
	p := cascade(b, docs...)
	for name, action := range map[string]policy.Action{"request": {Host: "api.openai.com", Model: "gpt-4o"}, "tool": call("Bash", `{"command":"go test ./..."}`)} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				if d := p.For(&agents[i%len(agents)]).Evaluate(action, noon); d.Outcome != policy.Allow || p.Len() != 1000 {
					b.Fatal(d, p.Len())
				}
			}
		})
	}
}

func TestAChildIsNoWayRoundAnAgentsOwnRules(t *testing.T) {
	agent := &policy.Agent{ID: "3f2b8c1e-0000-4000-8000-000000000001"}
	own := "scope: agent:" + agent.ID + "\nnetwork: {allowlist: [api.test]}"
	for doc, want := range map[string]policy.Outcome{
		"network: {allowlist: [api.test]}": policy.Allow,
		own:                                policy.Deny,
		"tools: {a: {limit_per_hour: 1}}":  policy.Deny,
		own + "\ntools: {agent_spawn: {allow: true}}":  policy.Allow,
		own + "\ncapabilities: {allow: [agent_spawn]}": policy.Allow,
	} {
		if got := cascade(t, "version: 1", doc).For(agent).Evaluate(policy.Action{Tool: &policy.ToolCall{Kind: policy.AgentSpawn}}, noon); got.Outcome != want {
			t.Errorf("%s: got %+v", doc, got)
		}
	}
}

func TestAConditionOnUnknownArgumentsRequiresApproval(t *testing.T) {
	call := &policy.ToolCall{Name: "shell", Args: []byte(`{"command":null}`), ArgsUnknown: true}
	for condition, want := range map[string]policy.Outcome{`command contains "rm"`: policy.RequireApproval, `args.force == "true"`: policy.RequireApproval, `tool == "other"`: policy.Allow} {
		if got := cascade(t, holdIf(condition)).For(nil).Evaluate(policy.Action{Tool: call}, noon); got.Outcome != want {
			t.Errorf("%s: got %+v", condition, got)
		}
	}
}
