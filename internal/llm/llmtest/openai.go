package llmtest

import (
	"fmt"
	"strings"
)

func (r Reply) chatUsage() string {
	return pick(r.NoUsage, "null", fmt.Sprintf(`{"prompt_tokens":%d,"completion_tokens":%d,"total_tokens":%d,"prompt_tokens_details":{"cached_tokens":%d}}`,
		r.Input+r.CacheRead, r.Output, r.Input+r.CacheRead+r.Output, r.CacheRead))
}

func (r Reply) chatFinish() string { return pick(len(r.Calls) > 0, `"tool_calls"`, `"stop"`) }

func (c Call) asFunction(arguments string) string {
	return fmt.Sprintf(`{"id":%q,"type":"function","function":{"name":%s,"arguments":%s}%s}`, c.ID, quote(c.Name), quote(arguments),
		pick(c.Signature == "", "", `,"extra_content":{"google":{"thought_signature":`+quote(c.Signature)+"}}"))
}

func (r Reply) chatBody() string {
	var calls []string
	for _, c := range r.Calls {
		calls = append(calls, c.asFunction(c.Arguments))
	}
	return fmt.Sprintf(`{"id":%q,"object":"chat.completion","created":1790000000,"model":%q,"system_fingerprint":null,`+
		`"choices":[{"index":0,"message":{"role":"assistant","content":%s%s},"finish_reason":%s}],"usage":%s}`,
		r.ID, r.Model, pick(r.Text == "", "null", quote(r.Text)),
		pick(calls == nil, "", `,"tool_calls":[`+strings.Join(calls, ",")+"]"), r.chatFinish(), r.chatUsage())
}

func (r Reply) chatEvents() (events []event) {
	chunk := func(choices, usage string) {
		events = append(events, event{data: fmt.Sprintf(
			`{"id":%q,"object":"chat.completion.chunk","created":1790000000,"model":%q,"service_tier":"default","choices":[%s],%s"obfuscation":%q}`,
			r.ID, r.Model, choices, pick(r.LikeMistral && usage == "null", "", `"usage":`+usage+","),
			strings.Repeat("x", len(events)%13))})
	}
	delta := func(members, finish string) {
		chunk(`{"index":0,"delta":{`+members+`},"logprobs":null,"finish_reason":`+finish+"}", "null")
	}
	delta(`"role":"assistant","content":""`, "null")
	for _, word := range words(r.Text) {
		delta(`"content":`+quote(word), "null")
	}
	for i, c := range r.Calls {
		delta(fmt.Sprintf(`"tool_calls":[{"index":%d,%s]`, i, c.asFunction(pick(r.LikeMistral, c.Arguments, ""))[1:]), "null")
		if r.LikeMistral {
			continue
		}
		for _, half := range halves(c.Arguments) {
			delta(fmt.Sprintf(`"tool_calls":[{"index":%d,"function":{"arguments":%s}}]`, i, quote(half)), "null")
		}
	}
	delta("", r.chatFinish())
	if !r.NoUsage {
		chunk("", r.chatUsage())
	}
	return append(events, event{data: "[DONE]"})
}

func textPart(text string) string {
	return `{"type":"output_text","text":` + quote(text) + `,"annotations":[]}`
}

func (r Reply) messageItem(done bool) string {
	return fmt.Sprintf(`{"id":"msg_%s","type":"message","role":"assistant","status":%q,"content":[%s]}`,
		r.ID, pick(done, "completed", "in_progress"), pick(done, textPart(r.Text), ""))
}

func (c Call) inputKey() string { return pick(c.Custom, "input", "arguments") }

func (c Call) item(done bool) string {
	return fmt.Sprintf(`{"id":"fc_%s","type":%q,"status":%q,"call_id":%q,"name":%s,%q:%s}`, c.ID, pick(c.Custom, "custom_tool_call", "function_call"),
		pick(done, "completed", "in_progress"), c.ID, quote(c.Name), c.inputKey(), quote(pick(done, c.Arguments, "")))
}

func (r Reply) response(status string) string {
	var items []string
	usage := "null"
	if status == "completed" {
		if r.Text != "" {
			items = append(items, r.messageItem(true))
		}
		for _, c := range r.Calls {
			items = append(items, c.item(true))
		}
		usage = fmt.Sprintf(`{"input_tokens":%d,"input_tokens_details":{"cached_tokens":%d},"output_tokens":%d,`+
			`"output_tokens_details":{"reasoning_tokens":0},"total_tokens":%d}`,
			r.Input+r.CacheRead, r.CacheRead, r.Output, r.Input+r.CacheRead+r.Output)
	}
	return fmt.Sprintf(`{"id":%q,"object":"response","created_at":1790000000,"status":%q,"error":null,"model":%q,`+
		`"output":[%s],"service_tier":"default","usage":%s}`,
		r.ID, status, r.Model, strings.Join(items, ","), usage)
}

func (r Reply) responsesEvents() (events []event) {
	add := func(name, members string) {
		events = append(events, event{"response." + name, fmt.Sprintf(`{"type":"response.%s",%s,"sequence_number":%d}`, name, members, len(events))})
	}
	index := 0
	ofItem := func(name, members string) { add(name, fmt.Sprintf(`"output_index":%d,%s`, index, members)) }
	add("created", `"response":`+r.response("in_progress"))
	if r.Text != "" {
		part := `"item_id":"msg_` + r.ID + `","content_index":0,`
		ofItem("output_item.added", `"item":`+r.messageItem(false))
		ofItem("content_part.added", part+`"part":`+textPart(""))
		for _, word := range words(r.Text) {
			ofItem("output_text.delta", part+`"delta":`+quote(word))
		}
		ofItem("output_text.done", part+`"text":`+quote(r.Text))
		ofItem("content_part.done", part+`"part":`+textPart(r.Text))
		ofItem("output_item.done", `"item":`+r.messageItem(true))
		index++
	}
	for _, c := range r.Calls {
		name, id := pick(c.Custom, "custom_tool_call_input", "function_call_arguments"), `"item_id":"fc_`+c.ID+`",`
		ofItem("output_item.added", `"item":`+c.item(false))
		for _, half := range halves(c.Arguments) {
			ofItem(name+".delta", id+`"delta":`+quote(half))
		}
		ofItem(name+".done", id+quote(c.inputKey())+":"+quote(c.Arguments))
		ofItem("output_item.done", `"item":`+c.item(true))
		index++
	}
	add("completed", `"response":`+r.response("completed"))
	return events
}
