//go:build agents

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/audit"
)

func TestRealAgentsExitWithTheCodeOfFailOnBlock(t *testing.T) {
	for name, argv := range realAgents(t) {
		for document, want := range map[string]int{"--policy=builtin:coding-agent": 0, policyFlag(t, "tools: {shell: {allow: false}}"): 77} {
			if want != 0 && (name == "Gemini CLI" || name == "opencode") { // the model does not know their tools
				continue
			}
			o := startBareOrigin(t, true, llmtest.Handler(makesAFile).ServeHTTP)
			if got := execute(t, newProxy(t).runAgent(argv, o, t.TempDir(), "--fail-on-block", document)); got.code != want {
				t.Errorf("%s, %s: %v", name, document, got)
			}
		}
	}
}

func TestRealAgentsNameTheirConversations(t *testing.T) {
	for name, argv := range realAgents(t) {
		p := newProxy(t)
		succeed(t, p.runAgent(argv, startBareOrigin(t, true, llmtest.Handler(makesAFile).ServeHTTP), t.TempDir()))
		// With an API key, Gemini CLI sends none.
		if runs := decode[[]audit.Run](t, p.cli("runs", "--kind=conversation", "--format=json")); len(runs) != 1 && name != "Gemini CLI" {
			t.Errorf("%s: %+v", name, runs)
		}
	}
}

func TestRealAgentsScreenIsLeftAloneWhileACallWaits(t *testing.T) {
	claude, home, p := realAgents(t)["Claude Code"][0], t.TempDir(), newProxy(t)
	writeFile(t, home, ".claude.json", fmt.Sprintf(
		`{"hasCompletedOnboarding":true,"customApiKeyResponses":{"approved":["made-up"]},"projects":{%q:{"hasTrustDialogAccepted":true}}}`, home))
	env := append(originEnv(startBareOrigin(t, true, llmtest.Handler(makesAFile).ServeHTTP)),
		"HOME="+home, "ANTHROPIC_API_KEY=made-up", "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC=1")
	agent, watcher := p.openTerminal(t, env...), p.openTerminal(t)
	watcher.enter("aa-proxy watch")
	agent.enter(fmt.Sprint("cd; clear; aa-proxy run --isolate ", policyFlag(t, askAboutEveryCall), " -- ", claude, " --permission-mode=default --allowedTools=Bash 'do the work'"))
	held := p.pendingApproval()
	eventually(t, "the title and the bell tell of it", func() bool {
		return strings.Contains(agent.property("pane_title"), "Bash waits for approval") && agent.property("window_bell_flag") == "1"
	})
	t.Logf("told after %v:\n%s\n%s", time.Since(held.Requested), agent.screen(), watcher.screen())
	if strings.Contains(agent.screen(), "approval") {
		t.Error("the notice is on the agent's screen")
	}
	watcher.see("touch made")
	watcher.answer("a")
	eventually(t, "the agent makes the file", func() bool {
		_, err := os.Stat(filepath.Join(home, "made"))
		return err == nil
	})
	eventually(t, "Ctrl-C ends it", func() bool {
		agent.press("C-c")
		return agent.property("pane_current_command") == "sh"
	})
}
