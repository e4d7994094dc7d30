package llm

import (
	"fmt"
	"strings"

	"aa-proxy/internal/llm/prices"
)

// anthropic is the Messages API, also as Vertex and Bedrock serve it.
type anthropic struct{}

func (anthropic) readRequest(r *Request, body value) bool {
	r.nameModel(body.Get("model"))
	r.Stream = r.Stream || body.Get("stream").True()
	r.maxOutput = body.Get("max_tokens").Count()
	r.tier = tierName(body.Get("speed").Str())
	r.regional = isRegion(body.Get("inference_geo"))
	if thread := body.Get("thread"); thread.IsObject() {
		r.Thread = Thread{Continues: thread.Get("previous_message_id").Str(), Kept: true}
	}
	for fallback := range body.Get("fallbacks").Items() {
		r.alsoUses(fallback.Get("model"))
		r.maxOutput = max(r.maxOutput, fallback.Get("max_tokens").Count())
	}
	for tool := range body.Get("tools").Items() {
		if anthropicProviderTool(tool) != "" {
			r.hiddenInput = true
			r.alsoUses(tool.Get("model"))
		}
	}
	return r.Model != "" && body.Get("messages").Exists()
}

func isRegion(geo value) bool {
	return geo.Str() != "" && !geo.Is("global") && !geo.Is("not_available")
}

func (anthropic) readHistory(h *history, body value) {
	h.text(body.Get("system"))
	for m := range body.Get("messages").Items() {
		h.speaker(m.Get("role").Is("assistant"))
		for block := range m.Get("content").OneOrMany() {
			if kind := block.Get("type"); kind.Is("tool_use") {
				h.call(block.Get("id").Str(), pastCall{name: block.Get("name").Str(), input: block.Get("input")})
			} else if kind.Is("tool_result") {
				h.result(block.Get("tool_use_id").Str(), block.Get("content"), "%s")
			} else {
				h.text(block)
			}
		}
	}
}

// anthropicProviderTool names a declared tool, unless the client runs it.
// An unknown type counts as the provider's, so that policy is asked.
func anthropicProviderTool(tool value) string {
	kind := tool.Get("type").Str()
	for _, clientRun := range []string{"custom", "bash", "text_editor", "computer", "browser", "memory"} {
		if kind == "" || strings.HasPrefix(kind, clientRun) {
			return ""
		}
	}
	switch {
	case strings.HasPrefix(kind, "tool_search"):
		return "tool_search"
	case strings.HasPrefix(kind, "mcp"):
		return "mcp"
	}
	return plainToolName(kind)
}

func (anthropic) removeProviderTools(body value, denied func(string) bool) {
	if servers := body.Get("mcp_servers"); servers.Exists() && string(servers.Raw()) != "[]" && denied("mcp") {
		servers.Remove()
	}
	tools, gone := body.Get("tools"), map[string]bool{}
	if removeWhere(tools, func(tool value) bool {
		name := anthropicProviderTool(tool)
		if name == "" || !denied(name) {
			return false
		}
		gone[name] = true
		if chosen := body.Get("tool_choice", "name"); chosen.Is(tool.Get("name").Str()) {
			removeKeys(body, "tool_choice")
		}
		return true
	}) {
		removeKeys(body, "tools", "tool_choice")
	}
	for tool := range tools.Items() {
		if gone["tool_search"] {
			removeKeys(tool, "defer_loading")
		}
		if gone["code_execution"] {
			removeKeys(tool, "allowed_callers")
		}
	}
}

func (anthropic) keepAlive(int) message { return message{"ping", `{"type":"ping"}`} }

func (anthropic) newReader(t *turn) reader {
	return &anthropicReader{blocks{turn: t, asText: func(index int64, quoted string) []message {
		event := func(name, rest string) message {
			return message{name, fmt.Sprintf(`{"type":%q,"index":%d%s}`, name, index, rest)}
		}
		return []message{
			event("content_block_start", `,"content_block":{"type":"text","text":""}`),
			event("content_block_delta", `,"delta":{"type":"text_delta","text":`+quoted+"}"),
			event("content_block_stop", ""),
		}
	}}}
}

type anthropicReader struct{ blocks }

func (r *anthropicReader) whole(body value) rewrite {
	fix := r.readMessage(body)
	r.report(r.usage)
	return fix
}

func (r *anthropicReader) readMessage(m value) rewrite {
	r.identify(m.Get("id"), m.Get("model"), value{})
	r.readUsage(m.Get("usage"))
	return r.wholeBlocks(m.Get("content"), m.Get("stop_reason"), `{"type":"text","text":`, func(block value) (*call, value) {
		if !block.Get("type").Is("tool_use") {
			return nil, value{}
		}
		return r.add(block.Get("id").Str(), block.Get("name").Str(), jsonText(block.Get("input"))), block.Get("input")
	})
}

func (r *anthropicReader) event(name string, data value) rewrite {
	if kind := data.Get("type"); kind.Exists() {
		name = kind.Str() // Clients go by the data, and Bedrock gives no name.
	}
	index, delta := data.Get("index"), data.Get("delta")
	switch name {
	case "message_start":
		return r.readMessage(data.Get("message"))
	case "content_block_start":
		block := data.Get("content_block")
		if block.Get("type").Is("tool_use") {
			input := block.Get("input")
			if strings.Trim(jsonText(input), "{} \r\n\t") == "" {
				input = value{} // The deltas replace it.
			}
			return r.start(index, block.Get("id").Str(), block.Get("name").Str(), input)
		}
		r.endRun()
	case "content_block_delta":
		r.text = firstOf(delta.Get("text"), delta.Get("thinking"))
		r.sawText(r.text)
		return r.proceed(index, delta.Get("partial_json"), false)
	case "content_block_stop":
		return r.proceed(index, value{}, true)
	case "message_delta":
		if usage := data.Get("usage"); usage.Exists() {
			r.readUsage(usage)
			r.report(r.usage)
		}
		return r.endMessage(delta.Get("stop_reason"))
	case "message_stop":
		return r.endMessage(value{})
	}
	return nil
}

// readUsage overwrites what is given: a stream's counts are cumulative, and
// some come only at its start.
func (r *anthropicReader) readUsage(usage value) {
	updateAnthropicUsage(&r.usage, usage)
	// "priority" is capacity bought in advance, at no surcharge.
	if speed, tier := usage.Get("speed"), usage.Get("service_tier"); speed.Exists() || tier.Is("batch") {
		r.tier = either(tier.Is("batch"), "batch", speed.Str())
	}
	r.regional = r.regional || isRegion(usage.Get("inference_geo"))
	if iterations := usage.Get("iterations"); iterations.Exists() {
		r.readIterations(iterations)
	}
}

// readIterations finds the work that the totals leave out: compaction,
// advisors, and models that declined before a fallback answered.
func (r *anthropicReader) readIterations(iterations value) {
	fallback := ""
	for step := range iterations.Items() {
		if step.Get("type").Is("fallback_message") {
			r.identify(value{}, step.Get("model"), value{})
			fallback = r.model
		}
	}
	r.helpers = nil
	for step := range iterations.Items() {
		kind, u := step.Get("type"), prices.Usage{Model: step.Get("model").Str()}
		declined := fallback != "" && u.Model != "" && u.Model != fallback
		if declined || !kind.Is("message") && !kind.Is("fallback_message") {
			updateAnthropicUsage(&u, step)
			r.helpers = append(r.helpers, u)
		}
	}
}

func updateAnthropicUsage(u *prices.Usage, usage value) {
	written := u.CacheWrite + u.CacheWriteLong
	for _, f := range [...]struct {
		to   *int64
		from value
	}{
		{&u.Input, usage.Get("input_tokens")},
		{&u.CacheRead, usage.Get("cache_read_input_tokens")},
		{&written, usage.Get("cache_creation_input_tokens")},
		{&u.CacheWriteLong, usage.Get("cache_creation", "ephemeral_1h_input_tokens")},
		{&u.Output, usage.Get("output_tokens")},
		{&u.Reasoning, usage.Get("output_tokens_details", "thinking_tokens")},
		{&u.WebSearches, usage.Get("server_tool_use", "web_search_requests")},
	} {
		if f.from.Exists() {
			*f.to = f.from.Count()
		}
	}
	u.CacheWrite = max(written-u.CacheWriteLong, usage.Get("cache_creation", "ephemeral_5m_input_tokens").Count())
}
