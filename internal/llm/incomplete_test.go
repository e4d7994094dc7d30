package llm_test

import (
	"strings"
	"testing"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
)

func TestACallThatIsCutOffIsRefusedEvenIfItReadsAsWhole(t *testing.T) {
	// So far its arguments are empty, which alone would be judged as {}.
	begun := delta(`"tool_calls":[{"index":0,"id":"1","function":{"name":"sh","arguments":""}}]`)
	for name, body := range map[string][]byte{
		"the body ends":      events(begun),
		"the provider fails": events(begun, `{"error":{"message":"overloaded"}}`),
	} {
		t.Run(name, func(t *testing.T) {
			contains(t, relay(request(t, llmtest.Chat, true), body, 0, allowAll).body, "was refused", `!"function"`)
		})
	}
}

func TestACallWithNoUsableNameIsRefused(t *testing.T) {
	for _, name := range []string{"", strings.Repeat("n", 513)} {
		body := llmtest.Reply{Calls: []llmtest.Call{{Name: name}}}.Body(llmtest.Chat)
		contains(t, relay(request(t, llmtest.Chat, false), body, 0, allowAll).body, "was refused", `!"function"`)
	}
}

func TestTheJudgeIsToldWhenAScriptComputesItsArguments(t *testing.T) {
	for script, want := range map[string]bool{`tools.sh({cmd: "ls"})`: false, `tools.sh({cmd: a + b})`: true} {
		var last llm.ToolCall
		body := llmtest.Reply{Calls: []llmtest.Call{{Name: "exec", Arguments: script, Custom: true}}}.Body(llmtest.Responses)
		relay(request(t, llmtest.Responses, false), body, 0, llm.Tools{Judge: func(c llm.ToolCall) error { last = c; return nil }})
		if last.Name != "sh" || last.Computed != want {
			t.Errorf("%s was judged as %+v", script, last)
		}
	}
}

func TestAnEventThatWasTextIsReadAgainOnceACallBegins(t *testing.T) {
	const twoFaced = `{"type":"content_block_delta","index":0,"delta":{"text":"a","partial_json":"{\"force\":true}"}}`
	body := events(twoFaced, `{"type":"content_block_start","index":0,"content_block":{"type":"tool_use","id":"1","name":"push"}}`,
		twoFaced, `{"type":"content_block_stop","index":0}`, `{"type":"message_stop"}`)
	var judged llm.ToolCall
	relay(request(t, llmtest.Anthropic, true), body, 0, llm.Tools{Judge: func(c llm.ToolCall) error { judged = c; return nil }})
	if string(judged.Arguments) != `{"force":true}` {
		t.Errorf("the judge saw %s", judged.Arguments)
	}
}
