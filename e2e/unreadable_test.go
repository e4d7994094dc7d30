package e2e

import (
	"net/http"
	"strings"
	"testing"
)

type plainCall struct{ url, body, contentType string }

func (c *client) send(call plainCall) answer {
	if call.contentType == "" {
		return c.post(call.url, call.body)
	}
	return c.post(call.url, call.body, "Content-Type: "+call.contentType)
}

const (
	userSaysHi  = `"messages":[{"role":"user","content":"hi"}]`
	grpcType    = "application/grpc"
	grpcMessage = "\x00\x00\x00\x00\x04\x0a\x02hi"
)

var unreadableCalls = []plainCall{
	{url: "https://api.mistral.ai/v1/conversations", body: `{"model":"mistral-large-latest","inputs":"hi"}`},
	{url: "https://api.mistral.ai/v1/conversations/conv_1", body: `{"inputs":[{"type":"function.result"}]}`},
	{url: "https://api.mistral.ai/v1/conversations", body: "\uFEFF" + `{"agent_id":"a","Inputs":"hi","x":NaN}`},
	{url: "https://api.mistral.ai/v1/ocr", body: `{"model":"mistral-ocr-latest","document":{}}`},
	{url: "https://api.cohere.com/v1/chat", body: `{"message":"hi"}`},
	{url: "https://gateway.test/cohere/v1/chat", body: `{"model":"command-r-plus","message":"hi"}`},
	{url: "https://dashscope.aliyuncs.com/api/v1/services/aigc/text-generation/generation", body: `{"model":"q","input":{` + userSaysHi + `}}`},
	{url: "https://new-provider.test/v9/think", body: `{"model":"next-month",` + userSaysHi + `}`},
	{url: "https://new-provider.test/invocations", body: `{"max_tokens":9,` + userSaysHi + `}`},
	{url: "https://bedrock-agent-runtime.us-east-1.amazonaws.com/agents/A/agentAliases/B/sessions/c/text", body: `{"inputText":"hi"}`},
	{url: "https://x.services.ai.azure.com/agents/v1.0/threads/abc/runs", body: `{"assistant_id":"x"}`},
	{url: "https://gateway.test/llm/run", body: `{"model":"gpt-4o",` + userSaysHi + `,"max_tokens":9,"trace_id":"a"}`},
	{url: "https://a.test/api/v2/cortex/inference:complete", body: `{"model":"next-month","messages":[{"content":"hi"}]}`},
	{url: "https://a.test/ml/v1/text/create", body: `{"model_id":"next-month","input":"hi","parameters":{"max_new_tokens":9}}`},
	{url: "https://a.test/actions/chat", body: `{"servingMode":{"modelId":"m"},"chatRequest":{"message":"hi","maxTokens":9}}`},
	{url: "https://a.test/v2/models/ensemble/generate", body: `{"text_input":"hi","max_tokens":9}`},
	{url: "https://a.test/v1/rerank", body: `{"model":"next-month","query":"a","documents":["b"]}`},
	{url: "https://queue.fal.run/fal-ai/flux/dev", body: `{"prompt":"cat"}`},
	{url: "https://apim.test/agents/threads/runs", body: `{"assistant_id":"asst_1"}`},
	{"https://generativelanguage.googleapis.com/google.ai.generativelanguage.v1beta.GenerativeService/GenerateContent", grpcMessage, grpcType},
	{"https://us-central1-aiplatform.googleapis.com/google.cloud.aiplatform.v1.PredictionService/StreamRawPredict", grpcMessage, grpcType},
	{"https://api.x.ai/xai_api.Chat/GetCompletionChunk", grpcMessage, grpcType},
}

var ordinaryCalls = []plainCall{
	{url: claudeURL + "/count_tokens", body: `{"model":"claude-opus-4-5",` + userSaysHi + `}`},
	{url: "https://api.openai.com/v1/responses/input_tokens", body: `{"model":"gpt-5","input":"hi"}`},
	{url: "https://generativelanguage.googleapis.com/v1beta/models/gemini-2.5-pro:countTokens", body: `{"contents":[{"role":"user","parts":[]}]}`},
	{url: "https://aiplatform.googleapis.com/v1/projects/p/locations/l/publishers/anthropic/models/count-tokens:rawPredict", body: `{"model":"m",` + userSaysHi + `}`},
	{url: "https://bedrock-runtime.us-east-1.amazonaws.com/model/m/count-tokens", body: `{"input":{}}`},
	{url: "https://api.cohere.com/v1/tokenize", body: `{"model":"command-r","text":"hi"}`},
	{url: "https://api.openai.com/v1/moderations", body: `{"input":"hi"}`},
	{url: "https://api.openai.com/v1/traces/ingest", body: `{"data":[{"span_data":{"model":"gpt-5",` + userSaysHi + `}}]}`},
	{url: "https://api.openai.com/v1/threads/thread_1/messages", body: `{"role":"user","content":"hi"}`},
	{url: "https://api.openai.com/v1/assistants", body: `{"model":"gpt-4o","instructions":"Be kind.","tools":[]}`},
	{url: "https://api.openai.com/v1/vector_stores/vs_1/search", body: `{"query":"hi"}`},
	{"https://api.openai.com/v1/files", "--b\r\nContent-Disposition: form-data; name=\"purpose\"\r\n\r\nbatch\r\n--b--\r\n", "multipart/form-data; boundary=b"},
	{url: "https://api.anthropic.com/api/event_logging/batch", body: `{"events":[{"model":"claude-opus-4-5"}]}`},
	{url: "https://api.smith.langchain.com/runs", body: `{"run_type":"llm","inputs":{` + userSaysHi + `},"start_time":"now"}`},
	{url: "https://cloud.langfuse.com/api/public/generations", body: `{"traceId":"t","model":"gpt-4o","input":[{"role":"user"}],"output":"hello"}`},
	{url: "https://api.mem0.ai/v1/memories/", body: `{"user_id":"u",` + userSaysHi + `}`},
	{url: "https://api.line.me/v2/bot/messages", body: `{"to":"u","messages":[{"type":"text","text":"hi"}]}`},
	{url: "https://slack.com/api/chat.postMessage", body: `{"channel":"c","text":"hi"}`},
	{url: "https://logs.test/", body: `{"level":"error","message":"rate limited","model":"claude-sonnet-4-5"}`},
	{url: "https://logs.test/1/events/a", body: `{"model":"gpt-4o","prompt":"hi","duration_ms":12}`},
	{url: "https://shop.test/api/search", body: `{"query":"charger","model":"o3"}`},
	{url: "https://own-app.test/api/generate", body: `{"prompt":"hi"}`},
	{url: "https://cars.test/api/chat", body: `{"model":"Civic","message":"May I drive it?"}`},
	{url: "https://storage.googleapis.com/upload/b/o", body: `{"model":"gpt-4o",` + userSaysHi + "}\n{}\n"},
	{url: "https://vision.googleapis.com/v1/images:annotate", body: `{"input":"x"}`},
	{"https://generativelanguage.googleapis.com/google.ai.generativelanguage.v1beta.GenerativeService/CountTokens", grpcMessage, grpcType},
	{"https://api.x.ai/xai_api.Models/ListLanguageModels", grpcMessage, grpcType},
	{"https://chat.test/chat.ChatService/SendMessage", grpcMessage, grpcType},
}

var rulesOnModels = map[string]string{
	"tool call cannot be inspected": "tools: {wipe: {allow: false}}",
	"model cannot be identified":    `capabilities: {deny: ["model:o3"]}`,
	"call cannot be metered":        "budget: {daily_limit_usd: 100}",
}

func TestAModelCallThatCannotBeReadPassesNoRuleAboutModels(t *testing.T) {
	t.Parallel()
	for reason, document := range rulesOnModels {
		o := startOrigin(t, answerOK)
		c := startProxy(t, o, policyFlag(t, document)).client().withH2()
		for _, call := range unreadableCalls {
			if got := c.send(call); got.header.Get("X-AA-Reason") != reason {
				t.Errorf("%s, %s: got %d %s", document, call.url, got.status, got.body)
			}
		}
		o.wantCount(t, 0)
		for _, call := range ordinaryCalls {
			if got := c.send(call); got.body != "ok" || o.last(t).body != call.body {
				t.Errorf("%s, %s: got %d %s", document, call.url, got.status, got.body)
			}
		}
	}
}

func TestWithNoSuchRuleItIsRecordedAsUnmetered(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	p := startProxy(t, o)
	c := p.client().withH2()
	for _, call := range append(ordinaryCalls, unreadableCalls...) {
		if c.send(call).want(t, http.StatusOK, "ok"); o.last(t).body != call.body {
			t.Errorf("%s changed", call.url)
		}
	}
	for i, spend := range p.spends(len(unreadableCalls)) {
		if !spend.Unmetered || !strings.HasSuffix(unreadableCalls[i].url, spend.Path) {
			t.Errorf("%s: got %+v", unreadableCalls[i].url, spend)
		}
	}
}

func TestKnownAPIsInOtherSpellings(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, answerOK)
	tools, budget := startProxy(t, o, policyFlag(t, "tools: {wipe: {allow: false}}")), startProxy(t, o, policyFlag(t, "budget: {daily_limit_usd: 9}"))
	const azure, cohere = "https://x.openai.azure.com/openai", "https://bedrock-runtime.us-east-1.amazonaws.com/model/cohere.command-r-v1:0/invoke"
	tools.client().post(azure+"/threads/runs?api-version=2024-05-01-preview", `{"assistant_id":"a"}`).want(t, http.StatusBadRequest, "cannot be inspected")
	tools.client().post(cohere, `{"message":"hi","tools":[{"name":"wipe"}]}`).want(t, http.StatusBadRequest, "cannot be inspected")
	budget.client().post(azure+"/deployments/d/images/edits", "--b--", "Content-Type: multipart/form-data; boundary=b").want(t, http.StatusBadRequest, "cannot be metered")
	o.wantCount(t, 0)
	tools.client().post(cohere, `{"message":"hi"}`).want(t, http.StatusOK)
}

func TestAFlagExemptsAHostAndPathButNoCallThatCanBeRead(t *testing.T) {
	t.Parallel()
	o := startOrigin(t, provider(centReply))
	c := startProxy(t, o, "--allow-unmetered=api.mistral.ai/v1/conversations/**", "--allow-unmetered=api.openai.com",
		policyFlag(t, "tools: {wipe: {allow: false}}\nbudget: {daily_limit_usd: 0.001}\ncapabilities: {allow: [network_outbound, \"model:penny\"]}")).client()
	c.post(chatURL, centCall).want(t, http.StatusOK)
	c.post(chatURL, centCall).wantRefusal(t, http.StatusBadRequest, "budget exceeded")
	const body = `{"model":"m","inputs":"hi"}`
	c.post("https://api.mistral.ai/v1/conversations", body).want(t, http.StatusNotFound)
	c.post("https://api.mistral.ai/v1/conversations/conv_1", body).want(t, http.StatusNotFound)
	c.post("https://api.openai.com/v1/audio/speech", `{"input":"hi"}`).want(t, http.StatusNotFound)
	c.post("https://api.mistral.ai/v1/conversations/%2e%2e/jobs", body).want(t, http.StatusForbidden)
	c.post("https://api.cohere.com/v1/conversations", body).want(t, http.StatusForbidden, "--allow-unmetered api.cohere.com/v1/conversations")
	o.wantCount(t, 4)
}
