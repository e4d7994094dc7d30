package llmtest

import (
	"fmt"
	"strings"
)

func (r Reply) stopReason() string { return pick(len(r.Calls) > 0, `"tool_use"`, `"end_turn"`) }

func (r Reply) anthropicMessage(blocks []string, stopReason string, output int) string {
	return fmt.Sprintf(`{"id":%q,"type":"message","role":"assistant","model":%q,"content":[%s],"stop_reason":%s,"stop_sequence":null,`+
		`"usage":{"input_tokens":%d,"cache_creation_input_tokens":0,"cache_read_input_tokens":%d,"output_tokens":%d,"service_tier":"standard"}}`,
		r.ID, r.Model, strings.Join(blocks, ","), stopReason, r.Input, r.CacheRead, output)
}

func (c Call) toolUse(input string) string {
	return fmt.Sprintf(`{"type":"tool_use","id":%q,"name":%s,"input":%s}`, c.ID, quote(c.Name), input)
}

func (r Reply) anthropicBody() string {
	var blocks []string
	if r.Text != "" {
		blocks = append(blocks, `{"type":"text","text":`+quote(r.Text)+"}")
	}
	for _, c := range r.Calls {
		blocks = append(blocks, c.toolUse(c.Arguments))
	}
	return r.anthropicMessage(blocks, r.stopReason(), r.Output)
}

func (r Reply) anthropicEvents() (events []event) {
	add := func(name, members string) {
		events = append(events, event{name, fmt.Sprintf(`{"type":%q%s}`, name, members)})
	}
	count := 0
	block := func(start, deltaPrefix string, pieces []string) {
		index := fmt.Sprintf(`,"index":%d`, count)
		count++
		add("content_block_start", index+`,"content_block":`+start)
		for _, piece := range pieces {
			add("content_block_delta", index+`,"delta":{`+deltaPrefix+quote(piece)+"}")
		}
		add("content_block_stop", index)
	}
	add("message_start", `,"message":`+r.anthropicMessage(nil, "null", 1))
	if r.Text != "" {
		block(`{"type":"text","text":""}`, `"type":"text_delta","text":`, words(r.Text))
	}
	for _, c := range r.Calls {
		block(c.toolUse("{}"), `"type":"input_json_delta","partial_json":`, halves(c.Arguments))
	}
	add("message_delta", fmt.Sprintf(`,"delta":{"stop_reason":%s,"stop_sequence":null},"usage":{"output_tokens":%d}`, r.stopReason(), r.Output))
	add("message_stop", "")
	return events
}

func (r Reply) converseUsage() string {
	return fmt.Sprintf(`"usage":{"inputTokens":%d,"cacheReadInputTokens":%d,"outputTokens":%d,"totalTokens":%d},"metrics":{"latencyMs":1}`,
		r.Input, r.CacheRead, r.Output, r.Input+r.CacheRead+r.Output)
}

func (r Reply) converseBody() string {
	var blocks []string
	if r.Text != "" {
		blocks = append(blocks, `{"text":`+quote(r.Text)+"}")
	}
	for _, c := range r.Calls {
		blocks = append(blocks, fmt.Sprintf(`{"toolUse":{"toolUseId":%q,"name":%s,"input":%s}}`, c.ID, quote(c.Name), c.Arguments))
	}
	return fmt.Sprintf(`{"output":{"message":{"role":"assistant","content":[%s]}},"stopReason":%s,%s}`,
		strings.Join(blocks, ","), r.stopReason(), r.converseUsage())
}

func (r Reply) converseEvents() []event {
	events := []event{{"messageStart", `{"role":"assistant"}`}}
	index := 0
	add := func(name, members string) {
		events = append(events, event{name, fmt.Sprintf(`{"contentBlockIndex":%d%s,"p":%q}`, index, members, strings.Repeat("x", len(events)%13))})
	}
	for _, word := range words(r.Text) {
		add("contentBlockDelta", `,"delta":{"text":`+quote(word)+"}")
	}
	if r.Text != "" {
		add("contentBlockStop", "")
		index++
	}
	for _, c := range r.Calls {
		add("contentBlockStart", fmt.Sprintf(`,"start":{"toolUse":{"toolUseId":%q,"name":%s}}`, c.ID, quote(c.Name)))
		for _, half := range halves(c.Arguments) {
			add("contentBlockDelta", `,"delta":{"toolUse":{"input":`+quote(half)+"}}")
		}
		add("contentBlockStop", "")
		index++
	}
	return append(events, event{"messageStop", `{"stopReason":` + r.stopReason() + "}"}, event{"metadata", "{" + r.converseUsage() + "}"})
}
