package llm_test

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
)

func TestAnEmptyFunctionCallIsNoCall(t *testing.T) {
	const said = `{"content":"hi","function_call":{"arguments":"","name":""},"tool_calls":null}`
	for _, body := range [][]byte{[]byte(`{"choices":[{"message":` + said + `}]}`), events(`{"choices":[{"delta":`+said+`}]}`, "[DONE]")} {
		if out := relay(request(t, llmtest.Chat, true), body, 0, denyAll); !bytes.Equal(out.body, body) {
			t.Errorf("got %s", out.body)
		}
	}
}

func TestACallWhoseItemIDKeepsChangingIsJudgedOnce(t *testing.T) {
	n := 0
	twice := llmtest.Reply{Text: "On it.", Calls: []llmtest.Call{{Name: "wipe", Arguments: `{"a":1}`}, {Name: "wipe", Arguments: `{"a":1}`}}}
	for _, reply := range []llmtest.Reply{twice, {Calls: []llmtest.Call{{ID: "same", Name: "wipe"}, {ID: "same", Name: "wipe"}}}} {
		body := regexp.MustCompile(`"fc_\w+"`).ReplaceAllFunc(reply.Stream(llmtest.Responses), func([]byte) []byte {
			n++
			return fmt.Appendf(nil, `"opaque%d"`, n)
		})
		if calls := observe(request(t, llmtest.Responses, true), body); len(calls) != 2 {
			t.Errorf("two calls were seen as %d", len(calls))
		}
		contains(t, relay(request(t, llmtest.Responses, true), body, 0, denyAll).body, "!function_call", "was refused")
	}
}

func TestARefusalKeepsWhatElseTheMessageHolds(t *testing.T) {
	const calls = `"tool_calls":[{"id":"a","index":0,"function":{"name":"wipe"},"provider_specific_fields":{"thought_signature":"sig"}},` +
		`{"id":"b","index":1,"function":{"name":"look"}}]`
	const said = `{"content":[{"type":"thinking","thinking":[{"type":"text","text":"Hm."}]}],"reasoning_details":[{"id":"a","data":"sealed"}],` + calls + "}"
	for _, body := range [][]byte{[]byte(`{"choices":[{"message":` + said + `}]}`), events(`{"choices":[{"delta":`+said+`}]}`, "[DONE]")} {
		contains(t, relay(request(t, llmtest.Chat, true), body, 0, deny("wipe")).body,
			`"text":"Hm."}]},{"type":"text","text":"\n\n[aa-proxy]`, `{"id":"b","data":"sealed"}`, `"look"},"provider_specific_fields":{"thought_signature":"sig"}`)
	}
}

func TestStoredReasoningGoesWithItsRefusedCallAtVercel(t *testing.T) {
	r := parse(t, "/v3/ai/language-model", `{"prompt":[{"role":"assistant","content":[{"type":"reasoning","providerOptions":{"openai":{"itemId":"rs_1"}}},`+
		`{"type":"text","text":"[aa-proxy] The call to the tool"},{"type":"tool-call","providerOptions":{"openai":{"itemId":"fc_2"}}}]}]}`)
	r.Recall(&llm.Memory{Notebook: llmtest.Notebook{}}, "agent", false)
	contains(t, r.Edited(), "tool-call", "!rs_1", "!reasoning", "!fc_2")
}

func TestCallsInAnotherShapeDoNotPassAsChat(t *testing.T) {
	if out := relay(request(t, llmtest.Chat, false), []byte(`{"text":"","tool_calls":[{"name":"wipe"}]}`), 0, allowAll); out.err == nil || len(out.body) > 0 {
		t.Errorf("got %s, %v", out.body, out.err)
	}
}

func TestEveryWayToGiveTheProviderATool(t *testing.T) {
	const chat, messages, gateway = "/api/v1/chat/completions", "/v1/messages", "/v3/ai/language-model"
	const added = `{"type":"tool_addition","tool":{"type":"tool_definition","definition":{"type":"web_search_20250305","name":"s"}}}`
	const m = `{"model":"m","messages":[]`
	for _, c := range []struct{ path, body, asked, want string }{
		{chat, m + `,"plugins":[{"id":"web"},{"id":"response-healing"},{"id":"fusion","enabled":false}]}`, "web_search",
			m + `,"plugins":[{"id":"response-healing"},{"id":"fusion","enabled":false}]}`},
		{chat, `{"model":"m:online","models":["n:free:online"],"messages":[]}`, "web_search", `{"model":"m","models":["n:free"],"messages":[]}`},
		{chat, m + `,"tools":[{"type":"openrouter:web_search"},{"type":"openrouter:advisor"}]}`, "web_search advisor", m + "}"},
		{chat, m + `,"search_parameters":{"mode":"auto"},"enable_search":true}`, "web_search", m + "}"},
		{chat, m + `,"tools":[{"type":"builtin_function","function":{"name":"$web_search"}}]}`, "web_search", m + "}"},
		{"/api/v1/responses", `{"model":"m","input":"","plugins":[{"id":"web"}],"tools":[{"type":"openrouter:web_fetch"}]}`, "web_fetch web_search",
			`{"model":"m","input":"","tools":[]}`},
		{messages, `{"model":"m","messages":[{"role":"system","content":[` + added + `]},{"content":[{"type":"tool_removal","tool":{"name":"s"}},{"text":"hi"}]}]}`,
			"web_search", `{"model":"m","messages":[{"content":[{"text":"hi"}]}]}`},
		{messages, `{"model":"m","messages":[{"content":[{"type":"compaction","tool_changes":[` + added + `]}]}]}`,
			"web_search", `{"model":"m","messages":[{"content":[{"type":"compaction","tool_changes":[]}]}]}`},
		{gateway, `{"prompt":[],"tools":[{"type":"provider","id":"anthropic.bash_20250124"},{"type":"provider","id":"gateway.exa_search"},` +
			`{"type":"provider-defined","id":"google.url_context"},{"type":"provider","id":"openai.code_interpreter"}]}`,
			"web_search web_fetch code_interpreter", `{"prompt":[],"tools":[{"type":"provider","id":"anthropic.bash_20250124"}]}`},
	} {
		var asked []string
		r := parse(t, c.path, c.body)
		err := r.RemoveProviderTools(func(tool llm.ProviderTool) llm.Fate { asked = append(asked, tool.Name); return llm.Removed })
		if err != nil || strings.Join(asked, " ") != c.asked || string(r.Edited()) != c.want {
			t.Errorf("%s\nasked %v, sent %s, %v", c.body, asked, r.Edited(), err)
		}
	}
}

func TestEveryModelThatACallMayUseIsNamed(t *testing.T) {
	for path, body := range map[string]string{
		"/api/v1/chat/completions": `{"model":"a","messages":[],"tools":[{"type":"openrouter:advisor","parameters":{"model":"~b"}}]}`,
		"/api/v1/responses":        `{"model":"a","input":"","plugins":[{"id":"fusion","analysis_models":["b"]}]}`,
		"/v1/messages":             `{"model":"a","messages":[{"content":[{"type":"tool_addition","tool":{"definition":{"type":"advisor_20260301","model":"b"}}}]}]}`,
		"/v3/ai/language-model":    `{"prompt":[],"providerOptions":{"gateway":{"models":["b"]}}}`,
	} {
		if models := parse(t, path, body, "Ai-Language-Model-Id: a").Models(); !slices.Equal(models, []string{"a", "b"}) {
			t.Errorf("%s names %v", path, models)
		}
	}
}

func TestWhatAReplySaysOfItsCost(t *testing.T) {
	const chat, ask = "/v1/chat/completions", `{"model":"gpt-4o","messages":[],"prompt":[]}`
	const million = `"prompt_tokens":1000000,"completion_tokens":0`
	const gateway = `{"usage":{"inputTokens":1000000,"outputTokens":0},"providerMetadata":{"gateway":`
	for _, c := range []struct{ url, reply, want string }{
		{"https://openrouter.ai/api" + chat, `{"usage":{` + million + `,"cost":4e-05}}`, "$0.00004"},
		{"https://openrouter.ai/api" + chat, `{"usage":{` + million + `,"cost":0.05,"is_byok":true,"cost_details":{"upstream_inference_cost":1}}}`, "$1.05"},
		{"https://openrouter.ai/api" + chat, `{"usage":{` + million + `,"cost":-1}}`, "$2.50"},
		{"https://openrouter.ai/api/v1/messages", `{"usage":{"input_tokens":1,"cost":0.5}}`, "$0.50"},
		{"https://gateway.test" + chat, `{"usage":{` + million + `,"cost":0}}`, "$2.50"},
		{"https://api.x.ai" + chat, `{"usage":{` + million + `,"cost_in_usd_ticks":78280000}}`, "$0.007828"},
		{"https://api.perplexity.ai" + chat, `{"usage":{` + million + `,"cost":{"total_cost":0.006}}}`, "$0.006"},
		{"https://ai-gateway.vercel.sh/v3/ai/language-model", gateway + `{"cost":"0.25"}}}`, "$0.25"},
		{"https://ai-gateway.vercel.sh/v1/ai/language-model", gateway + `{"cost":"0","marketCost":"0.75"}}}`, "$0.75"},
		{"https://api.moonshot.ai" + chat, string(events(`{"choices":[{"delta":{},"finish_reason":"stop","usage":{`+million+`}}]}`, "[DONE]")), "$2.50"},
		{"http://localhost:5000" + chat, `{"system_fingerprint":"fp_ollama","usage":{` + million + `}}`, "$0.00"},
		{"https://gateway.test" + chat, `{"system_fingerprint":"fp_ollama","usage":{` + million + `}}`, "$2.50"},
		{"http://localhost:11434/api/generate", `{"response":"hi","done":true,"prompt_eval_count":1000000}`, "$0.00"},
		{"http://localhost:11434/api/generate", `{"remote_host":"https://ollama.com","done":true,"prompt_eval_count":1000000}`, "$2.50"},
	} {
		bill := relay(parse(t, c.url, ask), []byte(c.reply), 0, llm.Tools{}).bill
		if cost := builtInPrices.Cost(head(t, c.url).Host, time.Now(), bill.Usage...); cost.USD.String() != c.want || bill.Estimated {
			t.Errorf("%s %s costs %s, want %s", c.url, c.reply, cost.USD, c.want)
		}
	}
}

func TestALongThreadReservesItsWholeSize(t *testing.T) {
	memory := llm.Memory{Notebook: llmtest.Notebook{}}
	first := parse(t, "/v1/messages", `{"model":"m","messages":[],"thread":{"type":"create"}}`)
	first.Recall(&memory, "agent", false)
	relay(first, llmtest.Reply{ID: "msg_1", Input: 900_000}.Body(llmtest.Anthropic), 0, llm.Tools{})
	next := parse(t, "/v1/messages", `{"model":"m","messages":[],"thread":{"type":"continue","previous_message_id":"msg_1"}}`)
	if next.Recall(&memory, "agent", false); next.WorstCase(builtInPrices)[0].Input < 900_000 {
		t.Errorf("it reserves %+v", next.WorstCase(builtInPrices))
	}
}
