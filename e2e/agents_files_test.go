//go:build agents

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm/llmtest"
)

// fileCalls returns the calls with which an agent's model reads a file and then edits or rewrites it.
func fileCalls(agent, path, seen, wanted string) (read llmtest.Call, changes map[string]llmtest.Call) {
	text := func(s string) string { return string(must(json.Marshal(s))) }
	call := func(name, format string, values ...any) llmtest.Call {
		return llmtest.Call{Name: name, Arguments: fmt.Sprintf(format, values...), Custom: name == "exec"}
	}
	file, old, changed, whole := text(path), text(strings.TrimSpace(seen)), text(strings.TrimSpace(wanted)), text(wanted)
	switch agent {
	case "Claude Code":
		return call("Read", `{"file_path":%s}`, file), map[string]llmtest.Call{
			"edit":    call("Edit", `{"file_path":%s,"old_string":%s,"new_string":%s}`, file, old, changed),
			"rewrite": call("Write", `{"file_path":%s,"content":%s}`, file, whole),
		}
	case "Gemini CLI":
		return call("read_file", `{"file_path":%s}`, text(filepath.Base(path))), map[string]llmtest.Call{
			"edit":    call("replace", `{"file_path":%s,"instruction":"set the port","old_string":%s,"new_string":%s}`, file, old, changed),
			"rewrite": call("write_file", `{"file_path":%s,"content":%s}`, file, whole),
		}
	case "opencode":
		return call("read", `{"filePath":%s}`, file), map[string]llmtest.Call{
			"edit":    call("edit", `{"filePath":%s,"oldString":%s,"newString":%s}`, file, old, changed),
			"rewrite": call("write", `{"filePath":%s,"content":%s}`, file, whole),
		}
	}
	prefixed := func(prefix, lines string) string {
		return prefix + strings.ReplaceAll(strings.TrimSpace(lines), "\n", "\n"+prefix)
	}
	patch := func(body string) llmtest.Call {
		return call("exec", "text(await tools.apply_patch(`*** Begin Patch\n%s\n*** End Patch`))", body)
	}
	hunk := strings.Replace(prefixed(" ", seen), " PORT=3000", "-PORT=3000\n+PORT=8080", 1)
	return call("exec", `text(await tools.exec_command({cmd: "nl -ba %s"}))`, filepath.Base(path)), map[string]llmtest.Call{
		"edit":    patch("*** Update File: " + path + "\n@@\n" + hunk),
		"rewrite": patch("*** Add File: " + path + "\n" + prefixed("+", wanted)),
	}
}

// startModel asks for each call in turn, and then stops. It notes all that it is sent.
func startModel(t *testing.T, calls ...llmtest.Call) (_ *origin, heard *syncBuffer) {
	var mu sync.Mutex
	heard, firstTool := new(syncBuffer), calls[0].Name
	return startBareOrigin(t, true, llmtest.Handler(func(r llmtest.Request) (reply llmtest.Reply) {
		mu.Lock()
		defer mu.Unlock()
		if _, _ = heard.Write(r.Body); len(calls) == 0 || !r.Mentions(firstTool) && !r.HasToolResult() {
			return llmtest.Reply{Text: "Done."}
		}
		reply.Calls, calls = calls[:1], calls[1:]
		return reply
	}).ServeHTTP), heard
}

func TestRealAgentsChangeAFileAndItKeepsItsSecrets(t *testing.T) {
	samples := []secretstest.Sample{secretstest.Of("OpenAiKey", 1), secretstest.Of("PostgresUrl", 1), secretstest.Of("EcPrivateKey", 1)}
	password := secretstest.Fill("{a20}", 0).Text
	const layout = "OPENAI_API_KEY=%s\nPORT=3000\nDATABASE_URL=%s\nSIGNING_KEY=\"%s\"\nSMTP_PASSWORD=%s\n"
	content := fmt.Sprintf(layout, samples[0].Text, samples[1].Text, strings.TrimSpace(samples[2].Text), password)
	seen := fmt.Sprintf(layout, samples[0].Redacted(), samples[1].Redacted(), strings.TrimSpace(samples[2].Redacted()), "[REDACTED:NamedSecret]")
	newPort := strings.NewReplacer("PORT=3000", "PORT=8080").Replace
	for agent, argv := range realAgents(t) {
		// One way runs with no policy, and the other with a tool rule.
		for way, flags := range map[string][]string{"edit": nil, "rewrite": {policyFlag(t, "tools: {other: {allow: false}}")}} {
			t.Run(agent+"/"+way, func(t *testing.T) {
				name := ".env"
				if agent == "opencode" || agent == "Gemini CLI" { // which will not read a .env unasked
					name = "app.conf"
				}
				path := writeFile(t, t.TempDir(), name, content)
				read, changes := fileCalls(agent, path, seen, newPort(seen))
				o, heard := startModel(t, read, changes[way])
				p := newProxy(t)
				got := execute(t, p.runAgent(argv, o, filepath.Dir(path), flags...))
				if now := string(must(os.ReadFile(path))); now != newPort(content) || got.code != 0 {
					t.Errorf("the file is now:\n%s\n%v", now, got)
				}
				wantContains(t, heard.String(), "[REDACTED:OpenAiKey]", "[REDACTED:PostgresUrl]", "[REDACTED:EcPrivateKey]")
				for _, part := range []string{password, samples[0].Secret, samples[1].Secret, strings.Split(samples[2].Secret, "\n")[1]} {
					if p.wantNowhere(part); strings.Contains(heard.String(), part) {
						t.Errorf("the provider saw %.12s", part)
					}
				}
			})
		}
	}
}
