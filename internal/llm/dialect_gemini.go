package llm

import (
	"cmp"
	"strings"
	"unicode"

	"aa-proxy/internal/llm/prices"
)

// gemini is generateContent, on Google AI, on Vertex, and wrapped as
// {"model", "request"} for a signed-in Gemini CLI. Requests may spell any key
// in snake case, and give one element where a list is expected.
type gemini struct{}

func geminiRequest(body value) value {
	if !body.Get("contents").Exists() && body.Get("request").IsObject() {
		return body.Get("request")
	}
	return body
}

func (gemini) readRequest(r *Request, body value) bool {
	r.nameModel(body.Get("model"))
	body = geminiRequest(body)
	config := body.Either("generationConfig", "generation_config")
	r.maxOutput = config.Either("maxOutputTokens", "max_output_tokens").Count()
	r.answers = config.Either("candidateCount", "candidate_count").Count()
	r.tier = tierName(body.Either("serviceTier", "service_tier").Str())
	r.hiddenInput = body.Either("cachedContent", "cached_content").Exists()
	for tool := range body.Get("tools").OneOrMany() {
		for key := range tool.Members() {
			r.hiddenInput = r.hiddenInput || geminiToolName(key.Str()) != ""
		}
	}
	return body.IsObject() // No other service has these verbs.
}

func (gemini) readHistory(h *history, body value) {
	body = geminiRequest(body)
	h.text(body.Either("systemInstruction", "system_instruction").Get("parts"))
	// Ids are optional, and calls without one are answered in order, by name.
	key := func(function value) string { return cmp.Or(function.Get("id").Str(), function.Get("name").Str()) }
	for content := range body.Get("contents").OneOrMany() {
		h.speaker(content.Get("role").Is("model"))
		for part := range content.Get("parts").OneOrMany() {
			if result := part.Either("functionResponse", "function_response"); result.Exists() {
				noted := h.result(key(result), result.Get("response"), `{"error":%s}`)
				noted.ID, noted.Name = result.Get("id").Str(), result.Get("name").Str()
			} else if function := part.Either("functionCall", "function_call"); function.Exists() {
				h.call(key(function), pastCall{name: function.Get("name").Str(), input: function.Get("args")})
			}
			h.text(part)
		}
	}
}

// geminiToolName names a key of a declared tool, unless the client runs it.
func geminiToolName(key string) string {
	var name strings.Builder
	for _, c := range key {
		if unicode.IsUpper(c) {
			name.WriteByte('_')
		}
		name.WriteRune(unicode.ToLower(c))
	}
	switch name.String() {
	case "function_declarations", "computer_use":
		return ""
	case "google_search", "google_search_retrieval", "enterprise_web_search":
		return "web_search"
	case "url_context":
		return "web_fetch"
	case "mcp_servers":
		return "mcp"
	}
	return name.String()
}

func (gemini) removeProviderTools(body value, denied func(ProviderTool) bool) {
	body = geminiRequest(body)
	if removeWhere(body.Get("tools"), func(tool value) bool {
		kept, removed := 0, 0
		for key, declared := range tool.Members() {
			if name := geminiToolName(key.Str()); name != "" && declared.Exists() && denied(ProviderTool{Name: name}) {
				declared.Remove()
				removed++
			} else {
				kept++
			}
		}
		return removed > 0 && kept == 0
	}) {
		removeKeys(body, "tools", "toolConfig", "tool_config")
	}
}

func (gemini) keepAlive(int) message { return message{} }

func (gemini) newReader(t *turn) reader { return &geminiReader{turn: t} }

func geminiUsage(usage value) prices.Usage {
	modality := func(list, name string) (tokens int64) {
		for detail := range usage.Get(list).Items() {
			if detail.Get("modality").Is(name) {
				tokens = detail.Get("tokenCount").Count()
			}
		}
		return tokens
	}
	u := prices.Usage{
		Input:     usage.Get("promptTokenCount").Count(),
		Output:    usage.Get("candidatesTokenCount").Count(),
		Reasoning: usage.Get("thoughtsTokenCount").Count(),
	}
	u.CacheRead = take(&u.Input, usage.Get("cachedContentTokenCount").Count())
	u.AudioCacheRead = take(&u.CacheRead, modality("cacheTokensDetails", "AUDIO"))
	u.AudioInput = take(&u.Input, max(0, modality("promptTokensDetails", "AUDIO")-u.AudioCacheRead))
	u.AudioOutput = take(&u.Output, modality("candidatesTokensDetails", "AUDIO"))
	u.ImageOutput = take(&u.Output, modality("candidatesTokensDetails", "IMAGE"))
	u.Input += usage.Get("toolUsePromptTokenCount").Count()
	u.Output += u.Reasoning
	return u
}
