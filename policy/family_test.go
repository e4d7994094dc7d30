package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"aa-proxy/policy"
)

func TestAFamilysRuleBindsEveryMemberAndOnlyTightens(t *testing.T) {
	const denied, noCapability = policy.ReasonToolDenied, "capability denied by policy"
	ls, write := call("Bash", `{"command":"ls"}`), call("Write", `{"file_path":"/etc/x","content":""}`)
	remove := call("apply_patch", "*** Begin Patch\n*** Delete File: a\n*** End Patch")
	for _, c := range []struct {
		document string
		action   policy.Action
		want     string
	}{
		{`tools: {shell: {allow: false}, Bash: {limit_per_hour: 100}}`, ls, denied},
		{`tools: {shell: {allow: false}, Bash: {allow: true}}`, ls, ""},
		{`tools: {shell: {allow: false}, "*": {allow: true}}`, ls, denied},
		{`tools: {shell: {limit_per_hour: 0}, Bash: {allow: true}}`, ls, policy.ReasonRateLimit},
		{`tools: {shell: {requires_approval_if: command runs "ls"}, Bash: {allow: true}}`, ls, held},
		{`tools: {write_file: {allow: false}}`, write, denied},
		{`tools: {file_write: {requires_approval_if: path starts_with "/etc"}}`, write, held},
		{`tools: {write_file: {allow: false}}`, call("delete_file", "{}"), denied},
		{`tools: {write_file: {allow: true}, "*": {allow: false}}`, write, denied},
		{`tools: {read_file: {allow: false}}`, write, ""},
		{`tools: {file_read: {allow: false}}`, call("Grep", "{}"), denied},
		{`tools: {file_delete: {allow: false}}`, remove, denied},
		{"scope: tool:write_file\ntools: {'*': {allow: false}}", write, denied},
		{`capabilities: {deny: [file_delete]}`, write, ""},
		{`capabilities: {deny: [file_delete]}`, remove, noCapability},
		{`capabilities: {deny: [file_delete]}`, ls, ""},
		{`capabilities: {deny: [file_delete]}`, call("Bash", `{"command":"cd a && sudo rm b"}`), noCapability},
		{`capabilities: {deny: [file_write]}`, call("delete_file", "{}"), noCapability},
		{`capabilities: {allow: [network_outbound, file_write]}`, remove, ""},
		{`capabilities: {allow: [network_outbound, file_delete]}`, write, "capability not in allow list"},
	} {
		t.Run(c.document, func(t *testing.T) { expect(t, cascade(t, "scope: global", c.document).For(nil), c.action, c.want) })
	}
	d := expect(t, cascade(t, `tools: {shell: {allow: false}}`).For(nil), call("video", `{"script":"Once"}`), denied)
	if !strings.Contains(d.Hint, "tool-capabilities") {
		t.Errorf("a refusal that rests on a guess does not say how to correct it: %+v", d)
	}
}

func TestCommandsAndPathsInAnyToolsSpelling(t *testing.T) {
	bash := func(script string) policy.Action { return call("Bash", fmt.Sprintf(`{"command":%q}`, script)) }
	type actions = []policy.Action
	for condition, c := range map[string]struct{ fires, quiet actions }{
		`command runs ["git push", "sudo"]`: {actions{
			bash("git -C a push"), bash("sudo ls"), bash(`echo "`), call("shell", `{"command":["bash","-c","git push","name"]}`),
			call("shell", `{"command":["sudo","bash","-c","ls"]}`), call("shell", `{"command":["cd a","git push"]}`), call("next", `{"command":"git","args":["push"]}`),
			call("write_stdin", `{"chars":"git push\n"}`), call("interact_with_process", `{"input":"git push"}`), call("terminal", `{"what":"git push"}`),
		}, actions{
			bash("echo git push"), call("shell", `{"command":["git","commit","-m","it's $x; git push"]}`), call("write_stdin", `{"chars":""}`),
			call("Workflow", `{"script":"await agent({a: 'b'})"}`), call("Write", `{"file_path":"a","content":"git push"}`),
		}},
		`path contains ".ssh/"`: {actions{
			call("Grep", `{"pattern":"KEY","path":"~/.ssh"}`), call("Grep", `{"pattern":"KEY","path":"~","glob":".ssh/*"}`), call("Glob", `{"pattern":"**/.ssh/id*"}`),
			call("Read", `{"file_path":"C:\\Users\\a\\.ssh\\id"}`), bash("cat ~/.ssh/id"), bash("tar c $HOME/.ssh"), bash("cat ~/.s?h/id"), bash(`cat "`),
			call("exec_command", `{"cmd":"cat id","workdir":"/home/a/.ssh"}`), call("exec_command", `{"cmd":"ls","workdir":"/home/a/.ssh"}`),
		}, actions{call("Grep", `{"pattern":".ssh/"}`), bash("ls * src/*h"), bash(`git commit -m "ignore .ssh/"`), bash("cat .sshrc")}},
		`path starts_with "/etc/"`: {
			actions{bash("echo a > /tmp/../etc/x"), bash("cd /; cat etc/x"), bash("cat ../../../etc/x"), call("run_shell_command", `{"command":"cat x","dir_path":"/etc"}`)},
			actions{bash("cat etc/x /etcetera")},
		},
	} {
		t.Run(condition, func(t *testing.T) {
			rules := cascade(t, holdIf(condition)).For(nil)
			for _, action := range c.fires {
				expect(t, rules, action, held)
			}
			for _, action := range c.quiet {
				expect(t, rules, action, "")
			}
		})
	}
}

func TestAChildIsAlsoJudgedAsTheAgentThatRegisteredIt(t *testing.T) {
	p := cascade(t, `tools: {a: {requires_approval_if: agent.risk_tier >= High}, b: {limit_per_hour: 2}}`,
		"scope: agent:"+agentID+"\ntools: {c: {allow: false}}\ndata: {credential_action: block}\nbudget: {daily_limit_usd: 1}")
	parent := &policy.Agent{ID: agentID, RiskTier: 4}
	grandchild := p.For(&policy.Agent{ID: "grandchild", RiskTier: 1, Registrar: &policy.Agent{ID: "child", RiskTier: 1, Registrar: parent}})
	expect(t, grandchild, call("a", "{}"), held)
	expect(t, grandchild, call("c", "{}"), policy.ReasonToolDenied)
	expect(t, grandchild, policy.Action{HasCredential: true}, policy.ReasonCredential)
	limits, caps := expect(t, grandchild, call("b", "{}"), "").RateLimits, grandchild.Caps()
	if len(limits) != 3 || limits[2].AgentID != agentID || len(caps) != 1 || caps[0].AgentID != agentID {
		t.Errorf("got %+v and %+v", limits, caps)
	}
	byOperator := p.For(&policy.Agent{ID: "child", RiskTier: 1, ParentID: agentID})
	expect(t, byOperator, call("a", "{}"), "")
	expect(t, byOperator, call("c", "{}"), "")
}

func TestWhatIsNotEnforcedIsSaid(t *testing.T) {
	p := cascade(t, "apiVersion: agent-assembly/v1\nspec:\n  filesystem: {}\n  rules: []\n  data: {locale_packs: [zh-TW], detect: []}\n"+
		"  capabilities: {allow: [network_outbound, file_write, terminal_exec]}")
	said := fmt.Sprint(p.Warnings(), p.Notes())
	for _, want := range []string{
		"filesystem: is not enforced", "rules: is not enforced", "data.locale_packs: is not enforced", "deny file_delete", "a shell can still",
	} {
		if !strings.Contains(said, want) {
			t.Errorf("want %q in %s", want, said)
		}
	}
	if notes := cascade(t, "capabilities: {deny: [file_write]}\ntools: {shell: {allow: false}}").Notes(); notes != nil {
		t.Error(notes)
	}
}
