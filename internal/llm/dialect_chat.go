package llm

import (
	"cmp"
	"strings"

	"aa-proxy/internal/llm/prices"
)

// chat is OpenAI's Chat Completions, with legacy Completions and Embeddings.
type chat struct{}

func (chat) readRequest(r *Request, body value) bool {
	r.nameModel(body.Get("model"))
	r.Stream = r.Stream || body.Get("stream").True()
	r.tier = tierName(body.Get("service_tier").Str())
	r.maxOutput = max(body.Get("max_completion_tokens").Count(), body.Get("max_tokens").Count())
	r.answers = max(body.Get("n").Count(), body.Get("best_of").Count())
	r.alwaysSearches = len(searchOptions(body)) > 0
	r.reasons = body.Get("reasoning_effort").Str()
	r.readRouterOptions(body)
	body.Get("stream_options", "include_usage") // Looked up so that an ambiguous one is refused.
	if r.endpoint.purpose == embed {
		return r.Model != "" && firstOf(body.Get("input"), body.Get("prompt")).Exists() // the second is Ollama's
	}
	// Single-model servers and OpenRouter take messages with no model.
	return hasRoles(body.Get("messages")) || r.Model != "" && firstOf(body.Get("messages"), body.Get("prompt")).Exists()
}

func hasRoles(messages value) bool {
	for m := range messages.Items() {
		return m.Get("role").IsString()
	}
	return false
}

func (chat) readHistory(h *history, body value) {
	for m := range body.Get("messages").Items() {
		role := m.Get("role")
		h.speaker(role.Is("assistant"))
		for c := range m.Get("tool_calls").Items() {
			h.call(c.Get("id").Str(), chatCall(firstOf(c.Get("function"), c.Get("custom"))))
		}
		if legacy := m.Get("function_call"); legacy.Exists() {
			h.call("", chatCall(legacy))
		}
		if !role.Is("tool") && !role.Is("function") {
			h.text(m.Get("content"))
		} else if result := h.result(m.Get("tool_call_id").Str(), m.Get("content"), "%s"); result.Name == "" || result.ID == "" {
			result.Name = cmp.Or(m.Get("name").Str(), m.Get("tool_name").Str(), result.Name)
		}
	}
}

func chatCall(payload value) pastCall {
	if input := payload.Get("input"); input.Exists() {
		return pastCall{name: payload.Get("name").Str(), input: input, form: textInput}
	}
	return pastCall{name: payload.Get("name").Str(), input: payload.Get("arguments")}
}

// searchOptions returns the keys that turn on a search: OpenAI's, xAI's and DashScope's.
func searchOptions(body value) (options []value) {
	for _, key := range []string{"web_search_options", "search_parameters", "enable_search"} {
		if option := body.Get(key); option.Exists() && !option.False() && !option.Get("mode").Is("off") {
			options = append(options, option)
		}
	}
	return options
}

func (chat) removeProviderTools(body value, denied func(ProviderTool) bool) {
	for _, option := range searchOptions(body) {
		if denied(ProviderTool{Name: "web_search"}) {
			option.Remove()
		}
	}
	// Compatible providers declare tools of their own beside functions.
	if removeWhere(body.Get("tools"), func(tool value) bool {
		kind := tool.Get("type").Str()
		if kind == "builtin_function" { // Moonshot's, such as "$web_search"
			kind += ":" + strings.TrimPrefix(tool.Get("function", "name").Str(), "$")
		}
		return kind != "" && kind != "function" && kind != "custom" && denied(providerTool(kind))
	}) {
		removeKeys(body, "tools", "tool_choice", "parallel_tool_calls")
	}
}

func (chat) keepAlive(int) message { return message{} }

func (chat) newReader(t *turn) reader { return &chatReader{turn: t} }

// openAIUsage reads usage under the names of Chat or of Responses. Their totals
// include the details.
func openAIUsage(usage value, in, out string) prices.Usage {
	u := prices.Usage{Input: usage.Get(in).Count(), Output: usage.Get(out).Count()}
	// Some compatible providers count reasoning, or embedded input, only in the total.
	if rest := usage.Get("total_tokens").Count() - u.Input - u.Output; rest > 0 && u.Input > 0 {
		u.Output += rest
	} else if rest > 0 {
		u.Input = rest
	}
	details := usage.Get(in + "_details")
	u.CacheRead = take(&u.Input, firstOf(details.Get("cached_tokens"), usage.Get("prompt_cache_hit_tokens"), usage.Get("cached_tokens")).Count())
	u.CacheWrite = take(&u.Input, details.Get("cache_write_tokens").Count())
	u.CacheWriteLong = take(&u.CacheWrite, details.Get("cache_write_tokens_details", "ttl_12h_tokens").Count())
	u.AudioInput = take(&u.Input, details.Get("audio_tokens").Count())
	details = usage.Get(out + "_details")
	u.AudioOutput = take(&u.Output, details.Get("audio_tokens").Count())
	u.Reasoning = min(u.Output, details.Get("reasoning_tokens").Count())
	u.WebSearches = usage.Get("server_tool_use_details", "web_search_requests").Count()
	return u
}
