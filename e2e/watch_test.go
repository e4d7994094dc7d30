package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/llm/llmtest"
)

const (
	askAboutEveryCall = `tools: {Bash: {requires_approval_if: tool != ""}, Edit: {requires_approval_if: tool != ""}}`
	nothingWaits      = "Nothing is waiting"
)

// originEnv is o.flags() as variables.
func originEnv(o *origin) []string {
	return []string{"AA_PROXY_UPSTREAM_CA=" + o.ca.Path(), "AA_PROXY_CONNECT_TO=*=" + o.tlsAddr}
}

// scriptedAgent writes a program that asks Claude for a call of Bash, and says whether it got one.
func scriptedAgent(t *testing.T, dir, name, shellCommand string) string {
	testenv.Program(t, "curl")
	body := writeFile(t, t.TempDir(), "prompt.json", fmt.Sprintf(
		`{"model":"claude-opus-4-5","max_tokens":99,"tools":[{"name":"Bash","input_schema":{}}],"messages":[{"role":"user","content":%q}]}`, order("Bash", shellCommand)))
	path := writeFile(t, dir, name, "#!/bin/sh\nprintf 'thinking...'\n"+
		"curl -s "+claudeURL+" -H content-type:application/json -d @"+body+` | grep -q '"type":"tool_use"' && echo ' got the call' || echo ' got no call'`)
	check(t, os.Chmod(path, 0o755))
	return path
}

func TestAHeldCallRingsAndNamesItselfAndLeavesTheScreenAlone(t *testing.T) {
	t.Parallel()
	eachRunMode(t, func(t *testing.T, mode string) {
		p := newProxy(t)
		term := p.openTerminal(t, originEnv(startOrigin(t, llmtest.Handler(obedient).ServeHTTP))...)
		term.tmux("select-pane", "-T", "my title")
		term.enter(fmt.Sprint("clear; aa-proxy run ", mode, " ", policyFlag(t, askAboutEveryCall), " -- ", scriptedAgent(t, t.TempDir(), "agent", "ls")))
		eventually(t, "the title and the bell tell of it", func() bool {
			return strings.Contains(term.property("pane_title"), "Bash waits for approval") && term.property("window_bell_flag") == "1"
		})
		if screen := strings.TrimSpace(term.screen()); screen != "thinking..." {
			t.Errorf("the screen has changed: %q", screen)
		}
		p.cli("approval", "approve", p.pendingApproval().ID)
		term.see("thinking... got the call", "1 forwarded")
		if title := term.property("pane_title"); title != "my title" {
			t.Errorf("the title is left as %q", title)
		}
	})
}

func TestCtrlCEndsARunWhoseCallIsHeld(t *testing.T) {
	t.Parallel()
	eachRunMode(t, func(t *testing.T, mode string) {
		p := newProxy(t)
		term := p.openTerminal(t, originEnv(startOrigin(t, llmtest.Handler(obedient).ServeHTTP))...)
		term.enter(fmt.Sprint("aa-proxy run --fail-on-block ", mode, " ", policyFlag(t, askAboutEveryCall), " -- ", scriptedAgent(t, t.TempDir(), "agent", "ls")))
		eventually(t, "the title tells of it", func() bool { return strings.Contains(term.property("pane_title"), "waits") })
		term.press("C-c")
		term.see("1 forwarded")
		term.enter("echo status $?")
		if term.see("status 130"); strings.Contains(term.property("pane_title"), "waits") {
			t.Error("the title is left behind")
		}
	})
}

func TestWithNoTerminalAHeldCallIsALineOfStandardError(t *testing.T) {
	t.Parallel()
	p, o := newProxy(t), startOrigin(t, llmtest.Handler(obedient).ServeHTTP)
	run := p.runScript(scriptedAgent(t, t.TempDir(), "agent", "ls"), append(o.flags(), policyFlag(t, askAboutEveryCall))...)
	var stderr syncBuffer
	run.Stderr = &stderr
	check(t, run.Start())
	eventually(t, "it says so", func() bool { return strings.Contains(stderr.String(), "Bash waits for approval") })
	p.cli("approval", "reject", p.pendingApproval().ID)
	check(t, run.Wait())
}

func TestWatchShowsACallAndOneKeyAnswersIt(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, llmtest.Handler(obedient).ServeHTTP), pennyPrices(t),
		policyFlag(t, askAboutEveryCall+"\nbudget: {daily_limit_usd: 20}\nnetwork: {denylist: [evil.test]}"))
	term := p.openTerminal(t)
	term.enter("aa-proxy watch")
	term.see(nothingWaits)
	p.client().get("https://evil.test/")
	term.see("1 blocked", "evil.test")
	ask := func(tool string, arguments map[string]string) <-chan answer {
		answered := make(chan answer, 1)
		go func() { answered <- p.client().ask(tool, string(must(json.Marshal(arguments)))) }()
		return answered
	}

	long := "git commit -m '" + strings.Repeat("word ", 30) + "' && git push origin the-end\nprintf '\x1b[2J\x1b]2;forged\a'"
	answered := ask("Bash", map[string]string{"command": long})
	term.see("wants to call Bash", "git commit -m", "the-end", `\x1b[2J`, "a approve  r reject")
	for line := range strings.Lines(p.cli("approval", "list")) {
		if utf8.RuneCountInString(line) > 81 {
			t.Errorf("approval list has a line wider than 80: %s", line)
		}
	}
	term.answer("a")
	receive(t, "the approved call", answered).want(t, http.StatusOK, "the-end")

	answered = ask("Edit", map[string]string{"file_path": "/src/a.go", "old_string": "same\nold line\n", "new_string": "same\nnew line\n"})
	term.see("/src/a.go", "- old line", "+ new line")
	term.answer("r")
	if got := receive(t, "the rejected call", answered); strings.Contains(got.body, "new line") {
		t.Error(got.body)
	}
	term.see("of $20.00 spent today")
	if term.property("pane_title") == "forged" || p.event("--event-type=ApprovalDenied").Actor == "" {
		t.Error("traffic set the title, or the answer has no author")
	}

	term.press("C-c")
	eventually(t, "the screen is given back", func() bool { return term.property("alternate_on") == "0" && term.property("cursor_flag") == "1" })
	term.enter("echo status $?; stty -a | grep -o ' icanon'")
	term.see("status 0", "\n icanon")
}

func TestAKeyPressedTwiceInWatchAnswersOneCall(t *testing.T) {
	t.Parallel()
	p := startProxy(t, startOrigin(t, llmtest.Handler(obedient).ServeHTTP), policyFlag(t, askAboutEveryCall))
	term := p.openTerminal(t)
	term.enter("aa-proxy watch")
	for i, name := range []string{"first", "second"} {
		go p.client().ask("Bash", `{"command":"echo `+name+`"}`)
		term.see(fmt.Sprint("1 of ", i+1))
	}
	eventually(t, "the first is approved", func() bool {
		term.tmux("send-keys", "a", ";", "run-shell", "sleep 0.1", ";", "send-keys", "a")
		return len(p.events("--event-type=ApprovalGranted")) > 0
	})
	term.see("echo second", "1 of 1")
	if granted := p.events("--event-type=ApprovalGranted"); len(granted) != 1 {
		t.Errorf("%d calls were approved", len(granted))
	}
}

var readmeCommands = regexp.MustCompile("(?s)```sh\n(.*?)```")

func TestTheREADMETakesANewcomerToAnsweringAHeldCall(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "make")
	root, home, p := testenv.Root(t), t.TempDir(), newProxy(t)
	blocks := readmeCommands.FindAllStringSubmatch(string(must(os.ReadFile(filepath.Join(root, "README.md")))), 2)
	install, inFirstTerminal, _ := strings.Cut(blocks[0][1], "\n")
	installing := command(append(os.Environ(), "PREFIX="+filepath.Join(home, ".local")), "sh", "-c", install)
	installing.Dir = root
	succeed(t, installing)
	writeFile(t, home, "my-project/package.json", "{}")
	scriptedAgent(t, home, ".local/bin/claude", "rm -rf build")

	env := append(originEnv(startOrigin(t, llmtest.Handler(obedient).ServeHTTP)), "HOME="+home, "PATH="+home+"/.local/bin:"+os.Getenv("PATH"))
	first, second := p.openTerminal(t, env...), p.openTerminal(t, env...)
	second.enter(blocks[1][1])
	first.enter(inFirstTerminal)
	second.see("rm -rf build")
	second.answer("a")
	first.see("got the call")
}
