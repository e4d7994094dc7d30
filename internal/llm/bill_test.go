package llm_test

import (
	"bytes"
	"encoding/base64"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/wire/eventstream"
)

type usage = prices.Usage

func TestUsageInEveryForm(t *testing.T) {
	eachForm(t, func(t *testing.T, api llmtest.API, stream bool) {
		body := wire(llmtest.Reply{Model: "some-model", Text: `say "usage": now`, Input: 100, CacheRead: 20, Output: 7}, api, stream)
		pricesCache := api != llmtest.Ollama && api != llmtest.Cohere
		for _, size := range []int{0, 1} {
			out := relay(request(t, api, stream), body, size, llm.Tools{})
			if u := out.bill.Usage[0]; out.bill.Estimated || u.Model != "some-model" || u.AllInput() != 120 || pricesCache && u.CacheRead != 20 || u.Output != 7 || !bytes.Equal(out.body, body) {
				t.Errorf("bill %+v", out.bill)
			}
		}
	})
}

func chunks(data ...string) (stream []byte) {
	for _, d := range data {
		stream = append(stream, eventstream.Event("chunk", []byte(`{"bytes":"`+base64.StdEncoding.EncodeToString([]byte(d))+`"}`))...)
	}
	return stream
}

func TestUsageDetails(t *testing.T) {
	for name, c := range map[string]struct {
		path, body string
		want       []usage
	}{
		"chat": {"/v1/chat/completions", `{"service_tier":"flex","usage":{"prompt_tokens":100,"completion_tokens":50,` +
			`"prompt_tokens_details":{"cached_tokens":10,"cache_write_tokens":20,"audio_tokens":30},"completion_tokens_details":{"reasoning_tokens":5,"audio_tokens":8}}}`,
			[]usage{{Tier: "flex", Input: 40, CacheRead: 10, CacheWrite: 20, AudioInput: 30, Output: 42, Reasoning: 5, AudioOutput: 8}}},
		"reasoning only in the total": {"/v1/chat/completions", `{"usage":{"prompt_tokens":9,"completion_tokens":1,"total_tokens":30}}`, []usage{{Input: 9, Output: 21}}},
		"impossible counts":           {"/v1/chat/completions", `{"usage":{"prompt_tokens":9,"completion_tokens":-4,"prompt_tokens_details":{"cached_tokens":99}}}`, []usage{{CacheRead: 9}}},
		"large embedding":             {"/v1/embeddings", `{"data":[` + strings.Repeat("0.1,", 1<<17) + `0],"usage":{"prompt_tokens":8,"total_tokens":8}}`, []usage{{Input: 8}}},
		"image":                       {"/v1/images/generations", `{"data":[{"b64_json":"` + strings.Repeat("QUJD", 1<<16) + `"}],"usage":{"input_tokens":8,"output_tokens":4160}}`, []usage{{Input: 8, ImageOutput: 4160}}},
		"responses": {"/v1/responses", `{"service_tier":"priority","output":[{"type":"file_search_call"}],"tool_usage":{"web_search":{"num_requests":2},"image_gen":{"input_tokens":3,"output_tokens":4}},` +
			`"usage":{"input_tokens":100,"output_tokens":1,"input_tokens_details":{"cache_write_tokens":30,"cache_write_tokens_details":{"ttl_12h_tokens":10}}}}`,
			[]usage{{Tier: "priority", Input: 70, CacheWrite: 20, CacheWriteLong: 10, Output: 1, WebSearches: 2, FileSearches: 1}, {Model: "gpt-image-1", Input: 3, ImageOutput: 4}}},
		"anthropic": {"/v1/messages", string(events(
			`{"type":"message_start","message":{"usage":{"input_tokens":5,"speed":"fast","inference_geo":"us","cache_creation_input_tokens":30,"cache_creation":{"ephemeral_1h_input_tokens":10}}}}`,
			`{"type":"message_delta","usage":{"input_tokens":900,"cache_creation_input_tokens":40,"output_tokens":3,"server_tool_use":{"web_search_requests":2},`+
				`"iterations":[{"type":"message","input_tokens":900},{"type":"compaction","input_tokens":55},{"type":"advisor_message","model":"big","output_tokens":6}]}}`)),
			[]usage{{Tier: "fast", Regional: true, Input: 900, CacheWrite: 30, CacheWriteLong: 10, Output: 3, WebSearches: 2},
				{Tier: "fast", Regional: true, Input: 55}, {Model: "big", Regional: true, Output: 6}}},
		"gemini array": {"/v1/models/m:streamGenerateContent", `[{"usageMetadata":{"promptTokenCount":500}}` + "\n,\r\n" +
			`{"candidates":[{"finishReason":"STOP","groundingMetadata":{"webSearchQueries":["a","}"]}}],"usageMetadata":{"trafficType":"ON_DEMAND_PRIORITY","promptTokenCount":100,` +
			`"cachedContentTokenCount":10,"toolUsePromptTokenCount":7,"candidatesTokenCount":9,"thoughtsTokenCount":4,` +
			`"promptTokensDetails":[{"modality":"AUDIO","tokenCount":20}],"candidatesTokensDetails":[{"modality":"IMAGE","tokenCount":6}]}}]`,
			[]usage{{Tier: "priority", Input: 77, CacheRead: 10, AudioInput: 20, Output: 7, Reasoning: 4, ImageOutput: 6, WebSearches: 2}}},
		"gemini wrapped": {"/v1internal:generateContent", `{"response":{"usageMetadata":{"promptTokenCount":2}}}`, []usage{{Input: 2}}},
		"converse": {"/model/m/converse", `{"usage":{"inputTokens":1,"cacheWriteInputTokens":9,"cacheDetails":[{"ttl":"1h","inputTokens":4}]}}`,
			[]usage{{Input: 1, CacheWrite: 5, CacheWriteLong: 4}}},
		"invoke metrics": {"/model/m/invoke-with-response-stream",
			string(chunks(`{"generation":"a"}`, `{"amazon-bedrock-invocationMetrics":{"inputTokenCount":3,"outputTokenCount":2}}`)), []usage{{Input: 3, Output: 2}}},
	} {
		bill := relay(parse(t, c.path, `{"model":"m","messages":[],"input":"","prompt":""}`), []byte(c.body), 100, allowAll).bill
		for i := range bill.Usage {
			if bill.Usage[i].Alias = ""; bill.Usage[i].Model == "m" {
				bill.Usage[i].Model = ""
			}
		}
		if bill.Estimated || !reflect.DeepEqual(bill.Usage, c.want) {
			t.Errorf("%s:\n got %+v\nwant %+v", name, bill, c.want)
		}
	}
}

func TestUsageFromBedrockHeaders(t *testing.T) {
	header := http.Header{"X-Amzn-Bedrock-Input-Token-Count": {"12"}, "X-Amzn-Bedrock-Output-Token-Count": {"3"}}
	reply := parse(t, "/model/meta.llama/invoke", `{"prompt":"hi"}`).NewReply(io.Discard, 200, header, llm.Tools{})
	_, _ = io.WriteString(reply, `{"generation":"hello"}`)
	if err, bill := reply.Close(), reply.Bill(); err != nil || bill.Estimated || bill.Usage[0].Input != 12 || bill.Usage[0].Output != 3 {
		t.Errorf("%+v, %v", bill, err)
	}
}

func TestCancelledStreamIsEstimated(t *testing.T) {
	for _, api := range llmtest.APIs {
		reply := request(t, api, true).NewReply(io.Discard, 200, nil, allowAll)
		for _, frame := range (llmtest.Reply{Text: strings.Repeat("seven77 ", 400)}).Events(api)[:200] {
			_, _ = reply.Write(frame)
		}
		if bill := reply.Bill(); !bill.Estimated || bill.Usage[0].Input == 0 || bill.Usage[0].Output < 390 || bill.Usage[0].Output > 400 {
			t.Errorf("%s: %+v", api, bill)
		}
	}
	for _, body := range []string{"", `{"choices":[]}`, `{"usage":{"prompt_tokens":0,"completion_tokens":0}}`, "<html>"} {
		if bill := relay(request(t, llmtest.Chat, false), []byte(body), 0, llm.Tools{}).bill; !bill.Estimated || bill.Usage[0].Output == 0 {
			t.Errorf("%q: %+v", body, bill)
		}
	}
}

func TestProviderErrorsAreFree(t *testing.T) {
	start := slices.Clip(llmtest.Reply{}.Events(llmtest.Anthropic)[0])
	for api, body := range map[llmtest.API][]byte{
		llmtest.Chat:      []byte(`{"error":{"message":"overloaded"}}`),
		llmtest.Anthropic: append(start, events(`{"type":"error","error":{"type":"overloaded_error"}}`)...),
		llmtest.Responses: events(`{"type":"response.failed","response":{"status":"failed","usage":null}}`),
		llmtest.Converse:  eventstream.Exception("throttlingException", []byte(`{"message":"slow down"}`)),
	} {
		if out := relay(request(t, api, true), body, 0, denyAll); out.bill.Usage != nil || out.err != nil || !bytes.Equal(out.body, body) {
			t.Errorf("%s: %+v, %v", api, out.bill, out.err)
		}
	}
}

func TestUsageOfAReplyTooLargeToKeep(t *testing.T) {
	reply := llmtest.Reply{Text: strings.Repeat("x", 33<<20), Input: 11, Output: 22}
	for _, stream := range []bool{false, true} {
		body := wire(reply, llmtest.Anthropic, stream)
		out := relay(request(t, llmtest.Anthropic, stream), body, 1<<20, llm.Tools{})
		if out.err != nil || out.bill.Estimated || out.bill.Usage[0].Input != 11 || out.bill.Usage[0].Output != 22 || len(out.body) != len(body) {
			t.Errorf("%+v, %v", out.bill, out.err)
		}
	}
}

func TestOnlyAFinishedBackgroundResponseIsBilledWhenFetched(t *testing.T) {
	fetch := func(body string) outcome {
		r, _ := llm.Recognize(http.MethodGet, "/v1/responses/resp_1").Parse(nil)
		return relay(r, []byte(body), 0, denyAll)
	}
	done := string(llmtest.Reply{Input: 500, Output: 9000, Calls: []llmtest.Call{{Name: "shell"}}}.Body(llmtest.Responses))
	running, ordinary := fetch(`{"id":"resp_1","status":"in_progress","background":true}`), fetch(done)
	finished := fetch(`{"background":true,` + done[1:])
	if running.bill.Usage != nil || ordinary.bill.Usage != nil || !finished.bill.Background || finished.bill.Usage[0].Output != 9000 {
		t.Errorf("bills %+v, %+v, %+v", running.bill, ordinary.bill, finished.bill)
	}
	contains(t, ordinary.body, "!function_call")
}

func TestBatchIsChargedWhenSubmitted(t *testing.T) {
	r := parse(t, "/v1/messages/batches", `{"requests":[{"params":`+chatBody+`},{"params":`+chatBody+`}]}`)
	if bill := relay(r, []byte(`{"id":"b"}`), 0, allowAll).bill; !bill.Estimated || len(bill.Usage) != 2 || bill.Usage[1].Tier != "batch" {
		t.Errorf("%+v", bill)
	}
}
