package llm

import (
	"errors"
	"fmt"

	"aa-proxy/internal/llm/prices"
)

// converse is Bedrock's Converse API, which Nova models also speak through Invoke.
type converse struct{}

func (converse) readRequest(r *Request, body value) bool {
	config := body.Get("inferenceConfig")
	r.maxOutput = max(config.Get("maxTokens").Count(), config.Get("max_new_tokens").Count())
	r.tier = tierName(body.Get("serviceTier", "type").Str())
	for tool := range body.Get("toolConfig", "tools").Items() {
		r.hiddenInput = r.hiddenInput || tool.Get("systemTool").Exists()
	}
	return body.IsObject() // A stored prompt needs no messages.
}

func (converse) readHistory(h *history, body value) {
	h.text(body.Get("system"))
	for m := range body.Get("messages").Items() {
		h.speaker(m.Get("role").Is("assistant"))
		for block := range m.Get("content").Items() {
			if use := block.Get("toolUse"); use.Exists() {
				h.call(use.Get("toolUseId").Str(), pastCall{name: use.Get("name").Str(), input: use.Get("input")})
			}
			if result := block.Get("toolResult"); result.Exists() {
				h.result(result.Get("toolUseId").Str(), result.Get("content"), `[{"text":%s}]`)
			}
			h.text(block)
		}
	}
}

func (converse) removeProviderTools(body value, denied func(ProviderTool) bool) {
	config := body.Get("toolConfig")
	if removeWhere(config.Get("tools"), func(tool value) bool {
		name := tool.Get("systemTool", "name")
		return name.Exists() && denied(ProviderTool{Name: name.Str()})
	}) {
		config.Remove()
	}
}

func (converse) keepAlive(int) message { return message{} }

func (converse) newReader(t *turn) reader {
	return &converseReader{blocks{turn: t, asText: func(index int64, quoted string) []message {
		return []message{
			{"contentBlockDelta", fmt.Sprintf(`{"contentBlockIndex":%d,"delta":{"text":%s}}`, index, quoted)},
			{"contentBlockStop", fmt.Sprintf(`{"contentBlockIndex":%d}`, index)},
		}
	}}}
}

type converseReader struct{ blocks }

func (r *converseReader) whole(body value) rewrite {
	r.readMetadata(body)
	content := body.Get("output", "message", "content")
	return r.wholeBlocks(content, body.Get("stopReason"), `{"text":`, func(block value) (*call, value) {
		use := block.Get("toolUse")
		if !isClientToolUse(use) {
			return nil, value{}
		}
		return r.add(use.Get("toolUseId").Str(), use.Get("name").Str(), jsonText(use.Get("input"))), use.Get("input")
	})
}

func isClientToolUse(use value) bool { return use.Exists() && !use.Get("type").Is("server_tool_use") }

func (r *converseReader) event(name string, data value) rewrite {
	if name == "chunk" {
		name, data = r.unwrap(data)
	}
	index, delta := data.Get("contentBlockIndex"), data.Get("delta")
	switch name {
	case "contentBlockStart":
		if use := data.Get("start", "toolUse"); isClientToolUse(use) {
			return r.start(index, r.begin(use.Get("toolUseId").Str(), use.Get("name").Str()), value{})
		}
		r.endRun()
	case "contentBlockDelta":
		r.text = firstOf(delta.Get("text"), delta.Get("reasoningContent", "text"))
		r.sawText(r.text)
		return r.proceed(index, delta.Get("toolUse", "input"), false)
	case "contentBlockStop":
		return r.proceed(index, value{}, true)
	case "messageStop":
		return r.endMessage(data.Get("stopReason"))
	case "metadata":
		r.readMetadata(data)
	}
	return nil
}

// unwrap opens an event of Nova's, {"NAME": DATA}.
func (r *converseReader) unwrap(chunk value) (name string, data value) {
	for _, key := range []string{"contentBlockStart", "contentBlockDelta", "contentBlockStop", "messageStop", "metadata"} {
		if inner := chunk.Get(key); inner.Exists() {
			if name != "" {
				r.err = errors.New("a chunk holds two events")
			}
			name, data = key, inner
		}
	}
	return name, data
}

func (r *converseReader) readMetadata(data value) {
	r.identify(value{}, value{}, data.Get("serviceTier", "type"))
	usage := data.Get("usage")
	u := prices.Usage{
		Input:      usage.Get("inputTokens").Count(),
		Output:     usage.Get("outputTokens").Count(),
		CacheRead:  firstOf(usage.Get("cacheReadInputTokens"), usage.Get("cacheReadInputTokenCount")).Count(),
		CacheWrite: firstOf(usage.Get("cacheWriteInputTokens"), usage.Get("cacheWriteInputTokenCount")).Count(),
	}
	for detail := range usage.Get("cacheDetails").Items() {
		if detail.Get("ttl").Is("1h") {
			u.CacheWriteLong += take(&u.CacheWrite, detail.Get("inputTokens").Count())
		}
	}
	r.report(u)
}
