package restore_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"aa-proxy/internal/credential/restore"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/credential/secrets/secretstest"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/policy"
)

var (
	injected = secretstest.Of("AnthropicKey", 9).Text
	scanner  = secrets.Default().WithKnown([]secrets.Known{{Kind: secrets.KindInjected, Value: injected}}).
			With(secrets.Additions{Named: true}).ForModel()
	rules = sync.OnceValue(func() policy.Rules {
		own := policy.Options{ToolCapabilities: map[string][]string{"save": {"file_write"}, "mcp__fs__write_file": {"file_write"}}}
		return must(policy.Parse("test", []byte(`version: "1"`), own)).For(nil)
	})
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func quote(text string) string { return string(must(json.Marshal(text))) }

// call takes the names and values of string arguments in turn.
func call(tool string, arguments ...string) llmtest.Call {
	var members []string
	for i := 0; i < len(arguments); i += 2 {
		members = append(members, quote(arguments[i])+":"+quote(arguments[i+1]))
	}
	return llmtest.Call{Name: tool, Arguments: "{" + strings.Join(members, ",") + "}"}
}

func write(path, content string) llmtest.Call {
	return call("Write", "file_path", path, "content", content)
}

func edit(path, old, changed string) llmtest.Call {
	return call("Edit", "file_path", path, "old_string", old, "new_string", changed)
}

func patch(body string) llmtest.Call {
	return llmtest.Call{Name: "apply_patch", Custom: true, Arguments: "*** Begin Patch\n" + body + "\n*** End Patch"}
}

func script(source string) llmtest.Call {
	return llmtest.Call{Name: "exec", Custom: true, Arguments: source}
}

func numbered(format, text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = fmt.Sprintf(format, i+1) + line
	}
	return strings.Join(lines, "\n")
}

func read(path, content string) llmtest.Step {
	return llmtest.Step{Call: call("Read", "file_path", path), Result: numbered("%d\t", content)}
}

func ran(command, output string) llmtest.Step {
	return llmtest.Step{Call: call("Bash", "command", command), Result: output}
}

// An agent holds a conversation in the Responses API, whose working directory is /shop.
type agent struct {
	memory *restore.Memory
	name   string
	turns  int
}

const environment = "<environment_context>\n  <cwd>/shop</cwd>\n</environment_context>"

func newAgent() *agent { return &agent{memory: new(restore.Memory), name: "bot"} }

// after returns the call as the client gets it when the model asks for it after some steps, or the reason why it does not.
func (a *agent) after(steps []llmtest.Step, asked llmtest.Call) (got llmtest.Call, refusal error) {
	_, body := llmtest.Responses.RequestAfter("m", environment, true, steps...)
	return a.send(body, asked)
}

func (a *agent) send(body []byte, asked llmtest.Call) (got llmtest.Call, refusal error) {
	request := must(llm.Recognize(http.MethodPost, "/v1/responses").Parse(body))
	turn := restore.Turn{
		Request: request, Owner: a.name, Earlier: func() []string { return nil },
		Setting: restore.Setting{Scanner: scanner, ToolCan: rules().ToolCan},
	}
	for _, m := range scanner.Scan(body, secrets.JSON) {
		turn.Redacted = append(turn.Redacted, m.Kind)
	}
	conversation, identified := a.memory.Follow(turn)
	tools := llm.Tools{Identified: identified, Observe: func(llm.ToolCall) {}}
	if conversation.HasLabels() {
		tools.Amender, tools.Refused = conversation, func(_ llm.ToolCall, err error) error { refusal = err; return err }
	}
	a.turns++
	var client bytes.Buffer
	reply := request.NewReply(&client, http.StatusOK, nil, tools)
	must(reply.Write(llmtest.Reply{ID: fmt.Sprint("resp_", a.turns), Calls: []llmtest.Call{asked}}.Body(llmtest.Responses)))
	must(0, reply.Close())
	var response struct {
		Output []struct{ Name, Arguments, Input string }
	}
	must(0, json.Unmarshal(client.Bytes(), &response))
	item := response.Output[0]
	return llmtest.Call{Name: item.Name, Arguments: item.Arguments + item.Input, Custom: item.Input != ""}, refusal
}

func sameCall(a, b llmtest.Call) bool {
	var first, second map[string]json.RawMessage
	if a.Custom || json.Unmarshal([]byte(a.Arguments), &first) != nil || json.Unmarshal([]byte(b.Arguments), &second) != nil {
		return a == b
	}
	return a.Name == b.Name && bytes.Equal(must(json.Marshal(first)), must(json.Marshal(second)))
}

func wantCall(t *testing.T, name string, got llmtest.Call, refusal error, want llmtest.Call) {
	t.Helper()
	if refusal != nil || !sameCall(got, want) {
		t.Errorf("%s: %v\ngot  %s\nwant %s", name, refusal, got.Arguments, want.Arguments)
	}
}
