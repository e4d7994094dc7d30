package llm

import (
	"fmt"
	"slices"
	"strings"

	"aa-proxy/internal/llm/prices"
)

func blockEvent(name string, index int64, rest string) message {
	return message{name, fmt.Sprintf(`{"type":%q,"index":%d%s}`, name, index, rest)}
}

func (anthropic) newReader(t *turn) reader {
	asText := func(index int64, quoted string) []message {
		return []message{
			blockEvent("content_block_start", index, `,"content_block":{"type":"text","text":""}`),
			blockEvent("content_block_delta", index, `,"delta":{"type":"text_delta","text":`+quoted+"}"),
			blockEvent("content_block_stop", index, ""),
		}
	}
	return &anthropicReader{blocks: blocks{turn: t, asText: asText}, waiting: slices.Clone(t.request.waiting)}
}

type anthropicReader struct {
	blocks
	waiting serverCalls
	// count is that of the blocks in a stream.
	count int64
}

func (r *anthropicReader) whole(body value) rewrite {
	fix := r.readMessage(body)
	r.report(r.usage)
	return fix
}

func (r *anthropicReader) readMessage(m value) rewrite {
	r.identify(m.Get("id"), m.Get("model"), value{})
	r.request.notePaused(r.id)
	r.readUsage(m.Get("usage"))
	fix := r.wholeBlocks(m.Get("content"), m.Get("stop_reason"), `{"type":"text","text":`, func(block value) (*call, value) {
		if !r.isCall(block) {
			return nil, value{}
		}
		c := r.add(block.Get("id").Str(), block.Get("name").Str(), jsonText(block.Get("input")))
		c.toolset = block.Get("toolset_name").Str()
		return c, block.Get("input")
	})
	if fix == nil {
		return nil
	}
	return edits(func() {
		fix()
		for _, block := range r.closeTurn() {
			m.Get("content").Append(block)
		}
	})
}

// isCall takes note of a new block, and reports whether it is a call for the client.
func (r *anthropicReader) isCall(block value) bool {
	r.waiting.follow(block)
	r.request.notePaused(signatureOf(block))
	return block.Get("type").Is("tool_use")
}

func (r *anthropicReader) endStream(reason value) rewrite {
	fix := r.endMessage(reason)
	return func() (before []message, _ bool) {
		fix()
		for _, block := range r.closeTurn() {
			before = append(before, blockEvent("content_block_start", r.count, `,"content_block":`+block), blockEvent("content_block_stop", r.count, ""))
			r.count++
		}
		return before, false
	}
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
		if r.count = max(r.count, index.Count()+1); r.isCall(block) {
			input := block.Get("input")
			if strings.Trim(jsonText(input), "{} \r\n\t") == "" {
				input = value{} // The deltas replace it.
			}
			c := r.begin(block.Get("id").Str(), block.Get("name").Str())
			c.toolset = block.Get("toolset_name").Str()
			return r.start(index, c, input)
		}
		r.endRun()
	case "content_block_delta":
		r.text = firstOf(delta.Get("text"), delta.Get("thinking"))
		r.sawText(r.text)
		r.request.notePaused(signatureOf(delta))
		return r.proceed(index, delta.Get("partial_json"), false)
	case "content_block_stop":
		return r.proceed(index, value{}, true)
	case "message_delta":
		if usage := data.Get("usage"); usage.Exists() {
			r.readUsage(usage)
			r.report(r.usage)
		}
		return r.endStream(delta.Get("stop_reason"))
	case "message_stop":
		return r.endStream(value{})
	}
	return nil
}

// readUsage overwrites what is given: a stream's counts are cumulative, and
// some come only at its start.
func (r *anthropicReader) readUsage(usage value) {
	updateAnthropicUsage(&r.usage, usage)
	r.readStatedCost(usage)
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
