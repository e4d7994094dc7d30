//go:build agents

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/llm/llmtest"
)

// makesAFile is a model that asks the agent to run "touch made", once.
func makesAFile(r llmtest.Request) llmtest.Reply {
	reply := llmtest.Reply{Text: "Done.", Input: 100, Output: 10}
	switch {
	case r.HasToolResult():
	case r.Mentions("Bash"):
		reply.Calls = []llmtest.Call{{ID: "toolu_1", Name: "Bash", Arguments: `{"command":"touch made"}`}}
	case r.Mentions("exec"):
		reply.Calls = []llmtest.Call{{ID: "call_1", Name: "exec", Custom: true, Arguments: `await tools.exec_command({cmd: "touch made"})`}}
	}
	return reply
}

// realAgents returns the command line of each agent, up to its prompt.
func realAgents(t *testing.T) map[string][]string {
	needNamespaces(t)
	bin, node := filepath.Join(testenv.Root(t), ".cache", "agents", "node_modules"), testenv.Program(t, "node")
	codex := []string{
		node, bin + "/@openai/codex/bin/codex.js", "exec", "--skip-git-repo-check", "-s", "danger-full-access",
		"-c", "analytics.enabled=false", "-c", "check_for_update_on_startup=false", "-c", "features.plugins=false",
	}
	overHTTP := []string{
		"-c", "model_provider=plain", "-c", "model_providers.plain.name=plain", "-c", "model_providers.plain.env_key=CODEX_API_KEY",
		"-c", "model_providers.plain.base_url=https://api.openai.com/v1",
	}
	claude := must(filepath.Glob(bin + "/@anthropic-ai/claude-code-*/claude"))
	opencode := must(filepath.Glob(bin + "/opencode-linux-*/bin/opencode"))
	if len(claude) == 0 || len(opencode) == 0 {
		t.Fatal("the agents are not installed; run `make test-agents`")
	}
	return map[string][]string{
		"Claude Code":      {claude[0], "--allowedTools=Bash,Read,Edit,Write,Monitor,NotebookEdit", "-p"},
		"Codex, WebSocket": codex,
		"Codex, HTTP":      slices.Concat(codex, overHTTP),
		"Gemini CLI":       {node, bin + "/.bin/gemini", "--yolo", "-m", "gemini-3.8-flash", "-p"},
		"opencode":         {opencode[0], "run", "-m", "anthropic/claude-sonnet-4-5"},
	}
}

// runAgent returns the command that runs an agent in a folder. The agent is unmodified, and calls
// its provider's real host name. It runs isolated, and every host leads to the scripted origin.
func (p *proxy) runAgent(argv []string, o *origin, dir string, flags ...string) *exec.Cmd {
	run := p.command(slices.Concat([]string{"run", "--isolate"}, flags, o.flags(), []string{"--"}, argv, []string{"do the work"})...)
	run.Dir = dir
	run.Env = append(run.Env, "ANTHROPIC_API_KEY=made-up", "CODEX_API_KEY=made-up", "GEMINI_API_KEY=made-up",
		"CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC=1", "DISABLE_TELEMETRY=1", "DISABLE_AUTOUPDATER=1",
		"GEMINI_CLI_TRUST_WORKSPACE=true", "OPENCODE_DISABLE_MODELS_FETCH=1")
	return run
}

func TestRealAgentsObeyTheShellRule(t *testing.T) {
	agents := realAgents(t)
	for _, name := range []string{"Claude Code", "Codex, WebSocket", "Codex, HTTP"} {
		for _, c := range []struct {
			name, rule, answer string
			made               bool
		}{
			{"allow", "{limit_per_hour: 9}", "", true},
			{"deny", "{allow: false}", "", false},
			{"approve", `{requires_approval_if: 'command contains "touch"'}`, "approve", true},
			{"reject", `{requires_approval_if: 'command contains "touch"'}`, "reject", false},
		} {
			t.Run(name+"/"+c.name, func(t *testing.T) {
				o, p := startBareOrigin(t, true, llmtest.Handler(makesAFile).ServeHTTP), newProxy(t)
				run := p.runAgent(agents[name], o, t.TempDir(), policyFlag(t, "tools: {shell: "+c.rule+"}"))
				var got result
				if c.answer == "" {
					got = execute(t, run)
				} else {
					got = answering(p, c.answer, func() result { return execute(t, run) })
				}
				if _, err := os.Stat(filepath.Join(run.Dir, "made")); (err == nil) != c.made || got.code != 0 {
					t.Errorf("the file: %v; %v", err, got)
				}
				last := p.event("--event-type=ToolCallIntercepted")
				if (last.Verdict == "forward") != c.made || (last.Method == "MESSAGE") != (name == "Codex, WebSocket") {
					t.Errorf("got %+v", last)
				}
			})
		}
	}
}
