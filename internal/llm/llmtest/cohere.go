package llmtest

import (
	"fmt"
	"strings"
)

func (r Reply) cohereEnd() string {
	return fmt.Sprintf(`"finish_reason":%q,"usage":{"billed_units":{"input_tokens":%d,"output_tokens":%d},"tokens":{"input_tokens":1441,"output_tokens":54}}`,
		pick(r.Calls == nil, "COMPLETE", "TOOL_CALL"), r.Input+r.CacheRead, r.Output)
}

// Beside calls, the text is the model's plan.
func (r Reply) cohereBody() string {
	said := `"content":[{"type":"text","text":` + quote(r.Text) + "}]"
	if r.Calls != nil {
		var calls []string
		for _, c := range r.Calls {
			calls = append(calls, c.asFunction(c.Arguments))
		}
		said = `"tool_plan":` + quote(r.Text) + `,"tool_calls":[` + strings.Join(calls, ",") + "]"
	}
	return fmt.Sprintf(`{"id":%q,"message":{"role":"assistant",%s},%s}`, r.ID, said, r.cohereEnd())
}

func (r Reply) cohereEvents() (events []event) {
	add := func(name, members string) {
		events = append(events, event{name, fmt.Sprintf(`{"type":%q,%s}`, name, members)})
	}
	says := func(members string) string { return `"delta":{"message":{` + members + "}}" }
	add("message-start", fmt.Sprintf(`"id":%q,`, r.ID)+says(`"role":"assistant","content":[],"tool_plan":"","tool_calls":[],"citations":[]`))
	if r.Calls == nil {
		add("content-start", `"index":0,`+says(`"content":{"type":"text","text":""}`))
	}
	for _, word := range words(r.Text) {
		if r.Calls == nil {
			add("content-delta", `"index":0,`+says(`"content":{"text":`+quote(word)+"}"))
		} else {
			add("tool-plan-delta", says(`"tool_plan":`+quote(word)))
		}
	}
	if r.Calls == nil {
		add("content-end", `"index":0`)
	}
	for i, c := range r.Calls {
		index := fmt.Sprintf(`"index":%d`, i)
		add("tool-call-start", index+","+says(`"tool_calls":`+c.asFunction("")))
		for _, half := range halves(c.Arguments) {
			add("tool-call-delta", index+","+says(`"tool_calls":{"function":{"arguments":`+quote(half)+"}}"))
		}
		add("tool-call-end", index)
	}
	add("message-end", `"delta":{`+r.cohereEnd()+"}")
	return append(events, event{data: "[DONE]"})
}
