package llm_test

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
)

const chatBody = `{"model":"m","messages":[{"role":"user","content":"hi"}]}`

func TestRecognition(t *testing.T) {
	const vertex = "/v1/projects/p/locations/l/publishers/"
	for _, c := range []struct{ path, body, want string }{
		{"/v1/chat/completions", chatBody, "m"},
		{"//api/./x/../V1/Chat/Completions/", chatBody, "m"},
		{"/v1/chat%2Fcompletions;v=1", chatBody, "m"},
		{`/v1\chat\completions`, "\uFEFF" + chatBody, "m"},
		{"/v1/chat/completions", `{"messages":[{"role":"user"}]}`, ""},
		{"/v1/completions", `{"model":"m","prompt":"hi"}`, "m"},
		{"/openai/deployments/Prod/chat/completions", chatBody, "Prod"},
		{"/openai/deployments/e/embeddings", `{"input":[1,2]}`, "e"},
		{"/backend-api/codex/responses", `{"model":"m","input":[]}`, "m"},
		{"/v1/responses", `{"prompt":{"id":"pmpt_1"}}`, ""},
		{"/v1/responses/compact", `{"model":"m","previous_response_id":"resp_1"}`, "m"},
		{"/anthropic/v1/messages", `{"\u006dodel":"m","messages":[]}`, "m"},
		{"/v1/messages/batches", `{"requests":[{"params":` + chatBody + `}]}`, "hides calls"},
		{"/v1beta/models/g:streamGenerateContent", `{"contents":[]}`, "g"},
		{"/v1beta/models/g:batchEmbedContents", `{"requests":[]}`, "g"},
		{"/v1internal:generateContent", `{"model":"g","request":{"contents":[]}}`, "g"},
		{vertex + "anthropic/models/claude@1:streamRawPredict", `{"messages":[]}`, "claude@1"},
		{vertex + "mistralai/models/large:rawPredict", chatBody, "large"},
		{"/model/us.anthropic.x-v1:0/converse-stream", `{}`, "us.anthropic.x-v1:0"},
		{"/model/arn:aws:bedrock:r:1:inference-profile/us.x/invoke", `{"prompt":"hi"}`, "arn:aws:bedrock:r:1:inference-profile/us.x"},

		{"/v1/batches", `{"input_file_id":"f"}`, "hides calls"},
		{"/v1/audio/transcriptions", "--boundary", "unmetered"},
		{"/v1/threads/thread_1/runs", "{}", "hides calls"},
		{"/v1beta/interactions", `{"input":"hi"}`, "hides calls"},

		{"/v1/messages/count_tokens", chatBody, "no"},
		{"/v1/responses/input_tokens", `{"model":"m","input":"hi"}`, "no"},
		{"/v1beta/models/g:countTokens", `{"contents":[]}`, "no"},
		{vertex + "anthropic/models/count-tokens:rawPredict", chatBody, "no"},
		{"/v1/messages", `{"to":"+1555","text":"hi","Stream":1,"Messages":[]}`, "no"},
		{"/v1/messages", "To=1&model=2", "no"},
		{"/v1/messages", `{"jsonrpc":"2.0","method":"tools/call"}`, "no"},
		{"/forms/1/responses", `{"input":"yes"}`, "no"},
		{"/v1/batches", `{"labels":[]}`, "no"},
		{"/v1/models/iris:predict", `{"instances":[]}`, "no"},

		{"/v1/messages", `{"model":"a","model":"b","messages":[]}`, "error"},
		{"/v1/messages", `{"Model":"a","messages":[]}`, "error"},
		{"/v1/messages", `{"model":"a","model":null,"messages":[]}`, "error"},
		{"/v1/messages", `{"model":"a","messages":[],"max_tokens":1,"max_to\u212aens":9}`, "error"},
		{"/v1/messages", `{"model":"a","messages":[],"jsonrpc":"2.0"}`, "error"},
		{"/v1/messages", `{"m\u006fdel":"a","messages":[],"temperature":NaN}`, "error"},
		{"/v1/messages", `{"model":"` + strings.Repeat("m", 513) + `","messages":[]}`, "error"},
		{"/v1/chat/completions", chatBody + "x", "error"},
		{"/v1beta/models/g:generateContent", `{contents:[]}`, "error"},
		{"/v1beta/models/g:generateContent", `{"generationConfig":{},"generation_config":{}}`, "error"},
	} {
		got := "no"
		switch r, err := llm.Recognize(http.MethodPost, c.path).Parse([]byte(c.body)); {
		case err != nil:
			got = "error"
		case r != nil && r.HidesToolCalls():
			got = "hides calls"
		case r != nil && r.Unmetered():
			got = "unmetered"
		case r != nil:
			got = r.Model
		}
		if got != c.want {
			t.Errorf("%s %.80s: got %q, want %q", c.path, c.body, got, c.want)
		}
	}
	if llm.Recognize(http.MethodGet, "/v1/chat/completions") != nil || llm.Recognize(http.MethodGet, "/forms/responses/7") != nil {
		t.Error("a plain GET was recognised")
	}
}

func TestWorstCase(t *testing.T) {
	image := `{"model":"m","messages":[{"source":{"data":"` + strings.Repeat("QUJD", 1<<18) + `"}}],"max_tokens":5}`
	for _, c := range []struct {
		path, body          string
		least, most, output int64
	}{
		{"/v1/chat/completions", chatBody, 60, 5000, 128_000},
		{"/v1/chat/completions", `{"model":"m","messages":[],"n":3,"max_completion_tokens":1e2}`, 60, 5000, 300},
		{"/v1/chat/completions", `{"model":"m","messages":[],"n":1e99,"max_tokens":-1}`, 60, 5000, 128_000 * 1024},
		{"/v1/embeddings", `{"model":"m","input":"` + strings.Repeat("1", 9000) + `"}`, 9000, 14000, 0},
		{"/v1/messages", image, 1500, 60_000, 5},
		{"/v1/responses", `{"model":"m","previous_response_id":"r","max_output_tokens":20}`, 200_000, 205_000, 20},
		{"/v1/models/g:generateContent", `{"generation_config":{"max_output_tokens":"7"},"tools":{"google_search":{}}}`, 200_000, 205_000, 7},
	} {
		if u := parse(t, c.path, c.body).WorstCase(builtInPrices)[0]; u.Input < c.least || u.Input > c.most || u.Output != c.output {
			t.Errorf("%.90s: %d in, %d out", c.body, u.Input, u.Output)
		}
	}
	r := parse(t, "/v1/messages", `{"model":"a","messages":[],"fallbacks":[{"model":"b"}],"tools":[{"type":"advisor_20260301","model":"c"}]}`)
	if !slices.Equal(r.Models(), []string{"a", "b", "c"}) || len(r.WorstCase(builtInPrices)) != 3 {
		t.Errorf("models %v, worst case %v", r.Models(), r.WorstCase(builtInPrices))
	}
}

func TestAskForUsage(t *testing.T) {
	const body = `{"model":"m","stream":true,"messages":[]}`
	const deployment = "/openai/deployments/d/chat/completions?api-version="
	for target, asks := range map[string]bool{
		"https://gateway.example/v1/chat/completions":                               false, // it may refuse the option
		"https://x.openai.azure.com" + deployment + "2024-06-01":                    false,
		"https://x.openai.azure.com" + deployment + "2024-10-21":                    true,
		"https://apim.example" + deployment + "2025-04-01-preview":                  true,
		"https://x.services.ai.azure.com/openai/v1/chat/completions":                true,
		"https://x.openai.azure.com/openai/v1/chat/completions?api-version=preview": true,
		"https://dashscope-intl.aliyuncs.com/compatible-mode/v1/chat/completions":   true,
	} {
		r := parse(t, target, body)
		if r.AskForUsage(); (r.Edited() != nil) != asks {
			t.Errorf("%s: sent %s", target, r.Edited())
		}
	}
	onYourData := parse(t, "https://x.openai.azure.com"+deployment+"2024-10-21", `{"data_sources":[{}],`+body[1:])
	if onYourData.AskForUsage(); onYourData.Edited() != nil {
		t.Error("Azure refuses the option beside data_sources")
	}
	r := parse(t, "https://api.openai.com/v1/chat/completions", body)
	r.AskForUsage()
	out := relay(r, llmtest.Reply{Text: "a b c"}.Stream(llmtest.Chat), 5, llm.Tools{})
	if want := body[:len(body)-1] + `,"stream_options":{"include_usage":true}}`; string(r.Edited()) != want {
		t.Errorf("sent %s", r.Edited())
	}
	if out.bill.Estimated || string(out.body) != string(llmtest.Reply{Text: "a b c", NoUsage: true}.Stream(llmtest.Chat)) {
		t.Errorf("bill %+v for\n%s", out.bill, out.body)
	}
}

func TestRemoveProviderTools(t *testing.T) {
	const m = `{"model":"m","messages":[],"input":"",`
	for _, c := range []struct{ path, body, asked, want string }{
		{"/v1/messages", m + `"tools":[{"type":"web_search_20250305","name":"s"},{"name":"f"},{"type":"bash_20250124"}],"tool_choice":{"name":"s"}}`,
			"web_search", m + `"tools":[{"name":"f"},{"type":"bash_20250124"}]}`},
		{"/v1/messages", m + `"mcp_servers":[{}],"tools":[{"type":"mcp_toolset"}],"tool_choice":{"type":"any"},"x":1}`, "mcp", m + `"x":1}`},
		{"/v1/messages", m + `"tools":[{"type":"tool_search_tool_bm25_20251119"},{"name":"f","defer_loading":true}]}`, "tool_search", m + `"tools":[{"name":"f"}]}`},
		{"/v1/responses", m + `"tools":[{"type":"shell"},{"type":"web_search_preview"},{"type":"shell","environment":{"type":"container_auto"}}],"tool_choice":{"type":"web_search_preview"}}`,
			"web_search shell", m + `"tools":[{"type":"shell"}]}`},
		{"/v1/responses", `{"model":"m","input":[{"type":"additional_tools","tools":[{"type":"mcp"},{"type":"function"}]}]}`,
			"mcp", `{"model":"m","input":[{"type":"additional_tools","tools":[{"type":"function"}]}]}`},
		{"/v1/chat/completions", m + `"web_search_options":{},"x":1}`, "web_search", m + `"x":1}`},
		{"/v1/models/g:generateContent", `{"tools":[{"googleSearch":{},"functionDeclarations":[]},{"code_execution":{}}]}`,
			"web_search code_execution", `{"tools":[{"functionDeclarations":[]}]}`},
		{"/model/m/converse", `{"toolConfig":{"tools":[{"systemTool":{"name":"nova_grounding"}}]}}`, "nova_grounding", `{}`},
	} {
		var asked []string
		r := parse(t, c.path, c.body)
		err := r.RemoveProviderTools(func(tool llm.ProviderTool) llm.Fate { asked = append(asked, tool.Name); return llm.Removed })
		if err != nil || strings.Join(asked, " ") != c.asked || string(r.Edited()) != c.want {
			t.Errorf("%s\nasked %v, sent %s, %v", c.body, asked, r.Edited(), err)
		}
	}
}

func TestNewToolResults(t *testing.T) {
	for path, c := range map[string]struct{ list, turn, text string }{
		"/v1/chat/completions": {"messages", `{"role":"assistant","tool_calls":[{"id":"ID","function":{"name":"read"}}]},{"role":"tool","tool_call_id":"ID","content":"ID text"}`, "new text"},
		"/v1/responses":        {"input", `{"type":"function_call","call_id":"ID","name":"read"},{"type":"function_call_output","call_id":"ID","output":[{"text":"ID text"}]}`, "new text"},
		"/v1/messages": {"messages", `{"role":"assistant","content":[{"type":"tool_use","id":"ID","name":"read"}]},` +
			`{"role":"user","content":[{"type":"tool_result","tool_use_id":"ID","content":[{"type":"image"},{"text":"ID text"}]}]}`, "new text"},
		"/v1/models/g:generateContent": {"contents", `{"role":"model"},{"parts":[{"functionResponse":{"name":"read","response":{"out":"ID text"}}}]}`, `{"out":"new text"}`},
		"/model/m/converse": {"messages", `{"role":"assistant","content":[{"toolUse":{"toolUseId":"ID","name":"read"}}]},` +
			`{"role":"user","content":[{"toolResult":{"toolUseId":"ID","content":[{"text":"ID text"}]}}]}`, "new text"},
	} {
		memory := llm.Memory{Notebook: llmtest.Notebook{}}
		conversation := func(agent string, ids ...string) *llm.Request {
			var turns []string
			for _, id := range ids {
				turns = append(turns, strings.ReplaceAll(c.turn, "ID", id))
			}
			r := parse(t, path, `{"model":"m","`+c.list+`":[`+strings.Join(turns, ",")+`]}`)
			r.Recall(&memory, agent, false)
			return r
		}
		r := conversation("a", "old", "new")
		results, err := r.NewToolResults()
		if err != nil || len(results) != 1 || results[0].Name != "read" || results[0].Text() != c.text {
			t.Fatalf("%s: %+v, %v", path, results, err)
		}
		r.Withhold(results[0], "withheld")
		for _, sent := range [][]byte{r.Edited(), conversation("a", "old", "new", "next").Edited()} {
			if contains(t, sent, "old text", "withheld", "!new text"); !json.Valid(sent) {
				t.Errorf("invalid: %s", sent)
			}
		}
		if conversation("b", "old", "new").Edited() != nil {
			t.Errorf("%s: another agent's result was withheld", path)
		}
	}
}

func TestRefusalShapes(t *testing.T) {
	header := http.Header{}
	contains(t, llm.Recognize(http.MethodPost, "/v1/models/g:generateContent").Refusal(header, 400, "no"), `{"error":{"code":400,"message":"no"`)
	contains(t, llm.Recognize(http.MethodPost, "/model/m/invoke").Refusal(header, 503, "busy"), `{"message":"busy"}`)
	if header.Get("X-Should-Retry") != "true" || header.Get("X-Amzn-ErrorType") != "ServiceUnavailableException" {
		t.Errorf("headers %v", header)
	}
}

// Any request can be read, priced and edited, and valid JSON stays valid.
func FuzzRequest(f *testing.F) {
	for _, api := range llmtest.APIs {
		path, body := api.Request("m", "hi", true)
		f.Add(strings.Split(path, "?")[0], body)
	}
	f.Add("/v1/responses", []byte(`{"model":"m","tools":[{"type":"mcp"}],"input":[{"id":"rs_1"},{"id":"msg_aaproxy1"},{"type":"shell_call_output","output":[]}]}`))
	f.Fuzz(func(t *testing.T, path string, body []byte) {
		r, _ := llm.Recognize(http.MethodPost, path).Parse(body)
		if r == nil {
			return
		}
		r.Recall(&llm.Memory{Notebook: llmtest.Notebook{}}, "a", false)
		r.AskForUsage()
		_ = r.RemoveProviderTools(removing("*"))
		results, _ := r.NewToolResults()
		for _, result := range results {
			r.Withhold(result, "x")
		}
		if edited := r.Edited(); edited != nil && json.Valid(body) && !json.Valid(edited) {
			t.Errorf("invalid: %s", edited)
		}
		for i, u := range r.Estimate() {
			if u.Input <= 0 || u.Output < 0 || i == 0 && u.Output > r.WorstCase(builtInPrices)[0].Output {
				t.Errorf("estimate %+v", u)
			}
		}
	})
}
