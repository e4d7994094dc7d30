package policy_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/policy"
)

func TestConditionsOnTheCall(t *testing.T) {
	shell := func(args string) policy.Action { return call("shell", args) }
	result := func(text string) policy.Action { return tool(policy.ToolCall{Name: "t", Result: []byte(text)}) }
	message := func(team, channel string) policy.Action {
		return tool(policy.ToolCall{Kind: policy.Message, TargetTeam: team, TargetChannel: channel})
	}
	spawn := func(tier policy.RiskTier) policy.Action {
		return tool(policy.ToolCall{Kind: policy.AgentSpawn, ChildRiskTier: tier})
	}
	type actions = []policy.Action
	for condition, c := range map[string]struct{ fires, quiet actions }{
		`path starts_with "/etc"`: {actions{
			call("Write", `{"file_path":"/etc/hosts"}`), shell(`{"filePath":"/tmp/../etc/x"}`), shell(`{"path":"//etc/x"}`), shell(`{"p\u0061th":"\/etc"}`),
			shell(`{"paths":["/tmp/a","/etc/b"]}`), shell(`{"edits":[{"file_path":"/etc/x"}]}`), shell(`{"path":"/tmp","path":"/etc"}`),
			shell(`{"workdir":"/","path":"etc/x"}`), shell(`{"uri":"file:///etc/x"}`), shell(`{"path":"/tm`),
			shell(`{"paths":[` + strings.Repeat(`"a",`, 10_000) + `"a"]}`), shell(`{"cwd":"` + strings.Repeat("a", 4097) + `"}`),
			call("apply_patch", "*** Begin Patch\n*** Add File: a\n+x\n*** Update File: /etc/x\n*** End Patch"),
			shell(`{"command":["apply_patch","*** Begin Patch\n*** Delete File: /etc/x\n"]}`), shell(`{"diff":"--- /etc/x\t2026\n+++ /etc/x\n"}`),
		}, actions{shell(`{"path":"/tmp/etc","content":"/etc"}`), shell("{}"), shell("")}},
		`args.path contains "/etc"`:                             {actions{shell(`{"path":"/x/etc"}`), shell(`{"PATH":["a","/etc"]}`), shell(`{"path":"/tm`)}, actions{shell(`{"file_path":"/etc"}`)}},
		`args.a.1.b >= 100`:                                     {actions{shell(`{"a":[0,{"b":1e2}]}`), shell(`{"a":[0,{"b":"250"}]}`), shell(`{"a":[0,{"b":1e999}]}`)}, actions{shell(`{"a":[0,{"b":99.5}]}`), shell(`{"a":[0,{"b":"x"}]}`)}},
		`args.force == "true"`:                                  {actions{shell(`{"force":true}`)}, actions{shell(`{"force":false}`)}},
		`args.env not_in ["dev", "test"]`:                       {actions{shell(`{"env":"prod"}`)}, actions{shell(`{"env":"dev"}`), shell(`{"env":null}`), shell("{}")}},
		`command contains "sudo"`:                               {actions{shell(`{"cmd":"sudo x"}`), shell("sudo x"), shell(`{"action":{"commands":["ls","sudo x"]}}`)}, actions{shell(`{"command":"ls","description":"sudo"}`)}},
		`command starts_with "git push"`:                        {actions{shell(`{"command":["bash","-lc","git push"]}`), shell(`{"command":"git","args":["push"]}`)}, actions{shell(`{"command":["git","log"]}`)}},
		`command contains "say \"a\\b\""`:                       {actions{shell(`say "a\b"`)}, actions{shell("say ab")}},
		`url contains "internal"`:                               {actions{shell(`{"url":"https://INTERNAL.corp"}`), request("GET", "https://a.com/%69nternal")}, actions{shell(`{"url":"https://a.com"}`)}},
		`tool == "Delete_Database"`:                             {actions{call("delete_database", ""), call("mcp__db__DELETE_DATABASE", "")}, actions{shell("")}},
		`tool not_in ["read"]`:                                  {actions{shell("")}, actions{call("mcp__fs__read", "")}},
		`method == "DELETE" OR method == "PUT"`:                 {actions{request("DELETE", "https://a.com"), shell(`{"method":"put"}`)}, actions{request("GET", "https://a.com")}},
		`target.team_id in ["finance", "security"]`:             {actions{message("security", "")}, actions{message("sales", ""), shell("")}},
		`source.team_id == "t" AND target.channel_id != "open"`: {actions{message("", "private")}, actions{message("", "open"), shell("")}},
		`child.risk_tier > Medium`:                              {actions{spawn(3)}, actions{spawn(2), spawn(0)}},
		`tool_result contains "sk-"`:                            {actions{result("key sk-1"), result(`{"text":"s\u006b-"}`)}, actions{result("nothing"), shell("sk-")}},
		`tool_result.n > 1 OR tool == "t"`:                      {actions{result(`{"n":2}`), call("t", "")}, actions{result(`{"n":1}`), result("not JSON")}},
		`tool == "a" OR tool == "b" AND args.n == 1`:            {actions{call("a", "{}"), call("b", `{"n":1}`)}, actions{call("b", "{}"), call("c", `{"n":1}`)}},
	} {
		t.Run(condition, func(t *testing.T) {
			doc := fmt.Sprintf(`tools: {"*": &rule {requires_approval_if: %q}, http_request: *rule}`, condition)
			rules := cascade(t, doc).For(&policy.Agent{Team: "t"})
			for _, action := range c.fires {
				expect(t, rules, action, held)
			}
			for _, action := range c.quiet {
				expect(t, rules, action, "")
			}
		})
	}
}

func TestArgumentsAreReadInAnySpellingOrElseHeld(t *testing.T) {
	rules := cascade(t, `tools: {pay: {requires_approval_if: 'args.amount == "5000" OR path == "/etc"'}}`).For(nil)
	deep := strings.Repeat("[", 2000) + strings.Repeat("]", 2000)
	for args, want := range map[string]string{
		`{"amount":5e3}`: held, `{"amount":5000.0}`: held, "\uFEFF" + `{"amount":5000}`: held, `{"amount":5000,"pad":` + deep + `}`: held,
		`{"amount":5e2}`: "",
	} {
		expect(t, rules, call("pay", args), want)
	}
	rules = cascade(t, `tools: {pay: {requires_approval_if: args.amount > 1000}}`).For(nil)
	expect(t, rules, call("pay", `{"amount":5000,"pad":`+deep+`}`), held)
}

// facts has each count follow from the agent, so that a test can vary it.
type facts struct{ err error }

func (f facts) ChildTools(id string) ([]string, error)   { return []string{"read", id}, f.err }
func (f facts) ActiveAgents(_, team string) (int, error) { return len(team), f.err }
func (f facts) CallsInLastHour(_, _ string) (int, error) { return 3, f.err }
func (f facts) Spent(limit policy.Cap) (money.USD, error) {
	return money.USD(len(limit.Team)) * money.Dollar, f.err
}

func TestConditionsOnTheAgent(t *testing.T) {
	for condition, agents := range map[string][2]policy.Agent{
		`agent.depth > 1`:                              {{Depth: 2}, {Depth: 1}},
		`agent.children_count > 10`:                    {{Children: 11}, {Children: 10}},
		`governance_level >= L2`:                       {{Level: 3}, {Level: 2}},
		`governance_level < L2`:                        {{Level: 1}, {}},
		`agent.risk_tier >= High`:                      {{RiskTier: 4}, {RiskTier: 2}},
		`parent.risk_tier != Low`:                      {{ParentRiskTier: 2}, {}},
		`agent.age < 24h`:                              {{Registered: noon.Add(-23 * time.Hour)}, {Registered: noon.Add(-24 * time.Hour)}},
		`agent.age <= 1h30m AND agent.age >= 5400`:     {{Registered: noon.Add(-90 * time.Minute)}, {}},
		`command contains "rm" AND agent.is_root == 0`: {{Depth: 3}, {}},
		`agent.is_leaf != 1`:                           {{Children: 2}, {}},
		`agent.parent_agent_id starts_with "3f"`:       {{ParentID: agentID}, {}},
		`agent.team_id != "a"`:                         {{Team: "b"}, {}},
		`child.tool == "Bash"`:                         {{ID: "bash", Children: 1}, {ID: "grep", Children: 1}},
		`team.active_agents > 2`:                       {{Team: "abc"}, {Team: "ab"}},
		`team.parallel_agents < 2`:                     {{Team: "a"}, {}},
		`team.budget_remaining < 7.5`:                  {{Team: "abc"}, {Team: "ab"}},
	} {
		t.Run(condition, func(t *testing.T) {
			p := cascade(t, holdIf(condition)+"\nbudget: {monthly_limit_usd: 100}", "scope: team:abc\nbudget: {monthly_limit_usd: 10}")
			action := call("shell", "rm x")
			action.Facts = facts{}
			for i, want := range []string{held, ""} {
				if agents[i].Registered.IsZero() {
					agents[i].Registered = noon
				}
				expect(t, p.For(&agents[i]), action, want)
			}
			expect(t, p.For(nil), action, "")
		})
	}
}

func TestAFactThatCannotBeReadRequiresApproval(t *testing.T) {
	rules := cascade(t, holdIf(`tool == "a" AND team.active_agents > 100`)).For(&policy.Agent{Team: "t"})
	down := facts{errors.New("the store is away")}
	expect(t, rules, policy.Action{Tool: &policy.ToolCall{Name: "a"}, Facts: down}, held)
	expect(t, rules, policy.Action{Tool: &policy.ToolCall{Name: "b"}, Facts: down}, "")
}

func TestOnlyExplainReadsCounters(t *testing.T) {
	rules := cascade(t, "scope: team:ab\nbudget: {daily_limit_usd: 2}\ntools: {a: {limit_per_hour: 3}}").For(&policy.Agent{Team: "ab"})
	for stage, action := range map[policy.Stage]policy.Action{policy.StageRate: call("a", ""), policy.StageBudget: {Host: "a.com", Model: "m"}} {
		action.Facts = facts{}
		expect(t, rules, action, "")
		if d, steps := rules.Explain(action, noon); d.Stage != stage || len(steps) != 7 || steps[stage-1].Result != "deny" {
			t.Errorf("%s: %+v %+v", stage, d, steps)
		}
	}
}
