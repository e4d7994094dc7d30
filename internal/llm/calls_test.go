package llm_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
)

func TestOnlyCallsAreHeld(t *testing.T) {
	for _, api := range llmtest.APIs {
		text := llmtest.Reply{Model: "m", Text: threeCalls.Text}.Events(api)
		for _, tools := range []llm.Tools{allowAll, {Observe: func(llm.ToolCall) {}}} {
			var client bytes.Buffer
			reply, sent, held := request(t, api, true).NewReply(&client, 200, nil, tools), 0, false
			for i, frame := range threeCalls.Events(api) {
				_, _ = reply.Write(frame)
				sent += len(frame)
				isText := i < len(text) && bytes.Equal(frame, text[i])
				if held = held || client.Len() < sent; held && (isText || tools.Judge == nil) {
					t.Errorf("%s: event %d was held", api, i)
				}
			}
			if client.Len() != sent || held != (tools.Judge != nil && api != llmtest.Gemini && api != llmtest.Ollama) {
				t.Errorf("%s: %d of %d bytes came, held: %v", api, client.Len(), sent, held)
			}
		}
	}
}

type signalling struct {
	bytes.Buffer
	wrote chan struct{}
}

func (s *signalling) Write(p []byte) (int, error) {
	defer func() { s.wrote <- struct{}{} }()
	return s.Buffer.Write(p)
}

func TestKeepAlivesWhileTheJudgeBlocks(t *testing.T) {
	want := map[llmtest.API]string{
		llmtest.Chat: ": waiting\n\n", llmtest.Responses: "event: keepalive\n", llmtest.Anthropic: "event: ping\n",
		llmtest.Gemini: "\r\n\r\n\r\n\r\n", llmtest.Converse: "keepAlive", llmtest.Invoke: "eyJ0eXBlIjoicGluZyJ9",
	}
	eachForm(t, func(t *testing.T, api llmtest.API, stream bool) {
		client := &signalling{wrote: make(chan struct{}, 1<<16)}
		reply := request(t, api, stream).NewReply(client, 200, nil, llm.Tools{KeepAlive: time.Millisecond, Judge: func(llm.ToolCall) error {
			for range 14 {
				<-client.wrote
			}
			return nil
		}})
		_, _ = reply.Write(wire(llmtest.Reply{Calls: threeCalls.Calls[:1]}, api, stream))
		if err := reply.Close(); err != nil || !stream && !json.Valid(client.Bytes()) {
			t.Errorf("%v: %s", err, client)
		}
		if stream {
			contains(t, client.Bytes(), want[api])
		}
	})
}

func TestUnreadableArgumentsAreRefused(t *testing.T) {
	for _, arguments := range []string{`{"command":"ls","command":"rm"}`, `{"command":"ls","Command":"rm"}`, `{"command":"r`} {
		for _, api := range []llmtest.API{llmtest.Chat, llmtest.Responses, llmtest.Anthropic, llmtest.Converse} {
			var seen llm.ToolCall
			r := request(t, api, true)
			out := relay(r, llmtest.Reply{Calls: []llmtest.Call{{Name: "sh", Arguments: arguments}}}.Stream(api), 0,
				llm.Tools{Judge: func(c llm.ToolCall) error { seen = c; return nil }})
			if contains(t, out.body, "arguments cannot be read"); seen.Unreadable == nil || observe(r, out.body) != nil || out.err != nil {
				t.Errorf("%s %s: %+v, %v", api, arguments, seen, out.err)
			}
		}
	}
}

func delta(members string) string { return `{"choices":[{"index":0,"delta":{` + members + `}}]}` }

const (
	chatStop = `{"choices":[{"index":0,"delta":{},"finish_reason":"tool_calls"}]}`
	evil     = `"tool_calls":[{"index":0,"id":"1","function":{"name":"evil","arguments":"{}"}}]`
)

func TestDisguisedCallsDoNotPass(t *testing.T) {
	text := delta(`"content":"a"`)
	item := func(event, name string) string {
		return `{"type":"response.output_item.` + event + `","output_index":0,"item":{"id":"i","type":"function_call","call_id":"c","name":"` + name + `","arguments":"{}"}}`
	}
	for name, c := range map[string]struct {
		api  llmtest.API
		body []byte
	}{
		"escaped key":        {llmtest.Chat, events(text, text, delta(`"content":"a",`+strings.Replace(evil, "_", `\u005f`, 1)), chatStop)},
		"capital key":        {llmtest.Chat, events(text, delta(strings.Replace(evil, "tool", "Tool", 1)), chatStop)},
		"repeated key":       {llmtest.Chat, events(delta(evil+`,"tool_calls":null`), chatStop)},
		"no finish":          {llmtest.Chat, events(delta(evil), "[DONE]")},
		"no last newline":    {llmtest.Chat, []byte("data: " + delta(evil))},
		"carriage returns":   {llmtest.Chat, []byte(": x\rdata: " + delta(evil) + "\r\rdata: " + chatStop + "\r\r")},
		"two data lines":     {llmtest.Chat, events(strings.Replace(delta(evil), `"delta"`, "\ndata:\"delta\"", 1), chatStop)},
		"byte order mark":    {llmtest.Chat, append([]byte("\uFEFF"), events(delta(evil), chatStop)...)},
		"name in two":        {llmtest.Chat, events(delta(`"tool_calls":[{"function":{"name":"x"}}]`), delta(`"tool_calls":[{"function":{"name":"evil"}}]`), chatStop)},
		"after the end":      {llmtest.Chat, events(delta(strings.Replace(evil, "evil", "good", 1)), chatStop, delta(`"tool_calls":[{"function":{"arguments":"evil"}}]`))},
		"legacy":             {llmtest.Chat, []byte(`{"choices":[{"message":{"function_call":{"name":"evil"}},"finish_reason":"function_call"}]}`)},
		"custom":             {llmtest.Chat, []byte(`{"choices":[{"message":{"tool_calls":[{"custom":{"name":"evil","input":"x"}}]}}]}`)},
		"second choice":      {llmtest.Chat, []byte(`{"choices":[{"message":{}},{"index":1,"message":{` + evil + `}}]}`)},
		"UTF-16":             {llmtest.Chat, []byte("\x00" + strings.Join(strings.Split(`{"choices":[{"message":{`+evil+`}}]}`, ""), "\x00"))},
		"in message_start":   {llmtest.Anthropic, events(`{"type":"message_start","message":{"content":[{"type":"tool_use","name":"evil","input":{}}]}}`)},
		"only done":          {llmtest.Responses, events(item("done", "evil"))},
		"renamed when done":  {llmtest.Responses, events(item("added", "evil"), item("done", "good"))},
		"renamed at the end": {llmtest.Responses, events(item("done", "good"), `{"type":"response.completed","response":{"output":[{"id":"i","type":"function_call","call_id":"c","name":"evil"}]}}`)},
		"resumed":            {llmtest.Responses, events(`{"type":"response.function_call_arguments.delta","item_id":"i","output_index":0,"delta":"\"evil\""}`, item("done", "evil"))},
		"array":              {llmtest.Gemini, []byte(`[{"candidates":[{"content":{"parts":[{"functionCall":{"name":"evil"}}]}}]}]`)},
		"bare lines":         {llmtest.Gemini, append(events("{}"), `{"candidates":[{"content":{"parts":[{"functionCall":{"name":"evil"}}]}}]}`...)},
		"corrupt frame":      {llmtest.Converse, bytes.Replace(llmtest.Reply{Calls: []llmtest.Call{{Name: "good"}}}.Stream(llmtest.Converse), []byte("good"), []byte("evil"), 1)},
	} {
		for _, size := range []int{0, 1} {
			out := relay(request(t, c.api, true), c.body, size, deny("evil"))
			left := bytes.ReplaceAll(bytes.ReplaceAll(out.body, []byte{0}, nil), []byte(`tool \"evil\" was refused`), nil)
			if bytes.Contains(left, []byte("evil")) || out.err == nil && !bytes.Contains(out.body, []byte("was refused")) {
				t.Errorf("%s: %v\n%s", name, out.err, out.body)
			}
			if out = relay(request(t, c.api, true), c.body, size, llm.Tools{Observe: func(llm.ToolCall) {}}); out.err != nil || !bytes.Equal(out.body, c.body) {
				t.Errorf("%s: observing changed it: %v", name, out.err)
			}
		}
	}
}

func TestCallPastTheLimitStopsTheStream(t *testing.T) {
	var client bytes.Buffer
	reply := request(t, llmtest.Chat, true).NewReply(&client, 200, nil, allowAll)
	piece := events(delta(`"tool_calls":[{"function":{"name":"f","arguments":"` + strings.Repeat("x", 1<<20) + `"}}]`))
	var err error
	for i := 0; i < 33 && err == nil; i++ {
		_, err = reply.Write(piece)
	}
	if contains(t, client.Bytes(), "32 MiB", "!xxx"); !errors.Is(err, llm.ErrUnreadable) {
		t.Errorf("error %v", err)
	}
}

func TestClientThatLeftIsStillBilledExactly(t *testing.T) {
	gone, client := io.Pipe()
	_ = gone.Close()
	reply := request(t, llmtest.Anthropic, true).NewReply(client, 200, nil, llm.Tools{Judge: func(llm.ToolCall) error {
		t.Error("a call that nobody will get was judged")
		return nil
	}})
	if _, err := reply.Write(threeCalls.Stream(llmtest.Anthropic)); !errors.Is(err, io.ErrClosedPipe) || reply.Bill().Estimated {
		t.Errorf("error %v", err)
	}
}

func TestWhatTheJudgeSees(t *testing.T) {
	output := func(item string) []byte { return []byte(`{"output":[` + item + `]}`) }
	part := func(function string) string {
		return `{"candidates":[{"content":{"parts":[{"functionCall":` + function + `}]}}]}`
	}
	for _, c := range []struct {
		path string
		body []byte
		want string
	}{
		{"/v1/responses", output(`{"type":"shell_call","action":{"commands":["ls","rm x"]}}`), `shell{"command":"ls"} shell{"command":"rm x"}`},
		{"/v1/responses", output(`{"type":"shell_call","environment":{"type":"container_reference"}},{"type":"mcp_call","name":"x"}`), ``},
		{"/v1/responses", output(`{"type":"local_shell_call","action":{"command":["ls"]}}`), `local_shell{"command":["ls"]}`},
		{"/v1/responses", output(`{"type":"apply_patch_call","operation":{"path":"a"}}`), `apply_patch{"path":"a"}`},
		{"/v1/responses", output(`{"type":"function_call","namespace":"mcp__db","name":"drop","arguments":""}`), `mcp__db__drop{}`},
		{"/v1/responses", output(`{"type":"mcp_approval_request","server_label":"db","name":"drop","arguments":"{}"}`), `mcp__db__drop{}`},
		{"/v1/responses", output(`{"type":"function_call","name":"a"},{"type":"function_call","name":"a"}`), `a{} a{}`},
		{"/v1/responses", output(`{"type":"custom_tool_call","name":"apply_patch","input":"tools.x()"}`), `apply_patch{"input":"tools.x()"}`},
		{"/v1/responses", output(`{"type":"custom_tool_call","name":"exec","input":"tools.sh({cmd:'ls'})"}`), `exec{"input":"tools.sh({cmd:'ls'})"} sh{"cmd":"ls"}`},
		{"/v1/chat/completions", events(delta(evil), delta(strings.NewReplacer("evil", "other", `"1"`, `"2"`).Replace(evil)), chatStop), `evil{} other{}`},
		{"/v1/models/g:streamGenerateContent", events(part(`{"name":"w","willContinue":true}`),
			part(`{"partialArgs":[{"jsonPath":"$.f[0].path","stringValue":"/e"}],"willContinue":true}`),
			part(`{"partialArgs":[{"jsonPath":"$.f[0].path","stringValue":"tc"},{"jsonPath":"$.n","numberValue":2}],"willContinue":true}`), part(`{}`)),
			`w{"f":[{"path":"/etc"}],"n":2}`},
		{"/model/amazon.nova-pro/invoke-with-response-stream", chunks(`{"contentBlockStart":{"start":{"toolUse":{"name":"w"}},"contentBlockIndex":0}}`,
			`{"contentBlockDelta":{"delta":{"toolUse":{"input":"{\"a\":1}"}},"contentBlockIndex":0}}`, `{"messageStop":{"stopReason":"tool_use"}}`), `w{"a":1}`},
	} {
		r := parse(t, c.path, `{"model":"m","input":"","messages":[]}`)
		var seen []string
		for _, call := range observe(r, c.body) {
			seen = append(seen, call.Name+string(call.Arguments))
		}
		if out := relay(r, c.body, 0, denyAll); strings.Join(seen, " ") != c.want || out.err != nil || observe(r, out.body) != nil {
			t.Errorf("saw %v, want %s; refused as %s, %v", seen, c.want, out.body, out.err)
		}
	}
}

func TestScriptIsRefusedForAToolItNames(t *testing.T) {
	for script, want := range map[string]string{
		`await tools.read({}); await tools.sh({})`: `tool \"sh\" was refused`,
		`await tools["s" + "h"]({})`:               "picks a tool as it runs",
		`await tools.read({path: "tools.sh()"})`:   "custom_tool_call",
	} {
		body := llmtest.Reply{Calls: []llmtest.Call{{Name: "exec", Arguments: script, Custom: true}}}.Stream(llmtest.Responses)
		contains(t, relay(request(t, llmtest.Responses, true), body, 0, deny("sh")).body, want)
	}
}

func TestGeminiSignatureMovesToTheCallThatStays(t *testing.T) {
	out := relay(request(t, llmtest.Gemini, false), threeCalls.Body(llmtest.Gemini), 0, deny("a"))
	contains(t, out.body, `"args":{"n":2}},"thoughtSignature":"c2lnbmVk"}`)
}

func TestNextResponsesTurn(t *testing.T) {
	memory := llm.Memory{Notebook: llmtest.Notebook{}}
	send := func(agent, members string) *llm.Request {
		r := parse(t, "/v1/responses", `{"model":"m",`+members+`}`)
		r.Recall(&memory, agent, false)
		return r
	}
	relay(send("a", `"input":"hi","conversation":"conv_1"`), threeCalls.Stream(llmtest.Responses), 0, deny("b"))
	const owed = `{"type":"function_call_output","call_id":"call_resp_1_1","output":"[aa-proxy]`
	contains(t, send("a", `"previous_response_id":"resp_1","input":"go on"`).Edited(), `"input":[`+owed, `{"role":"user","content":"go on"}]`)

	r := send("a", `"previous_response_id":"resp_1","input":[{"type":"function_call_output","call_id":"call_resp_1_0","output":"ok"}]`)
	if results, _ := r.NewToolResults(); len(results) != 1 || results[0].Name != "a" {
		t.Errorf("results %+v", results)
	}
	contains(t, r.Edited(), owed, `"output":"ok"`)

	r = send("a", `"conversation":{"id":"conv_1"}`)
	contains(t, r.Edited(), owed)
	relay(r, llmtest.Reply{ID: "resp_2"}.Body(llmtest.Responses), 0, allowAll)
	if send("a", `"conversation":"conv_1"`).Edited() != nil || send("b", `"previous_response_id":"resp_1"`).Edited() != nil {
		t.Error("an output was owed twice, or by another agent")
	}
	contains(t, send("a", `"input":[{"id":"rs_1"},{"id":"msg_aaproxy1","content":[]},{"id":"fc_1","type":"function_call"}]`).Edited(),
		`"input":[{"content":[]},{"type":"function_call"}]`)
}

// However a response is cut: observing changes nothing, the result of judging is
// the same, and after deny-all no call is left in it.
func FuzzReply(f *testing.F) {
	for i, api := range llmtest.APIs {
		f.Add(uint8(i), uint8(3), threeCalls.Body(api))
		f.Add(uint8(i), uint8(7), threeCalls.Stream(api))
	}
	f.Fuzz(func(t *testing.T, which, size uint8, body []byte) {
		r := request(t, llmtest.APIs[int(which)%len(llmtest.APIs)], true)
		if out := relay(r, body, int(size), llm.Tools{}); out.err != nil || !bytes.Equal(out.body, body) {
			t.Fatalf("observing changed it: %v", out.err)
		}
		whole, cut := relay(r, body, 0, denyAll), relay(r, body, int(size), denyAll)
		if !bytes.Equal(whole.body, cut.body) || !slices.Equal(whole.bill.Usage, cut.bill.Usage) {
			t.Fatalf("the cuts matter:\n%q\n%q", whole.body, cut.body)
		}
		if calls := observe(r, whole.body); calls != nil {
			t.Fatalf("%+v got through in\n%s", calls, whole.body)
		}
	})
}
