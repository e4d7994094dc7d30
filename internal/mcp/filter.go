package mcp

import (
	"fmt"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
	"aa-proxy/internal/wire/sse"
)

// filter applies the rules to a message or batch from the server. It goes by
// the shape of a result, since a resumed stream answers requests made elsewhere.
func (x *Exchange) filter(data []byte) (value, error) {
	messages, err := jsonwalk.Parse(data)
	if err != nil {
		return value{}, unreadable(err)
	}
	var answered []*request
	for message := range messages.OneOrMany() {
		id, result := message.Get("id"), message.Get("result")
		if !id.Exists() || !result.Exists() && !message.Get("error").Exists() {
			continue
		}
		r, call := x.asked(id)
		if r != nil {
			answered = append(answered, r)
		}
		x.hideTools(result)
		x.readResult(result, call)
	}
	if err := messages.Ambiguity(); err != nil {
		return value{}, unreadable(err)
	}
	for _, r := range answered {
		r.answered = true
	}
	return messages, nil
}

// asked returns the request that a reply answers, if it is in this exchange,
// and the call behind it, if that is known.
func (x *Exchange) asked(id value) (*request, *Call) {
	key := idKey(id)
	call, known := x.sessions.calls.pending.Take(x.key("request", key))
	for _, r := range x.requests {
		if !r.awaitsReply() || idKey(r.id) != key {
			continue
		}
		if task := r.message.Get("params", "taskId"); r.call == nil && task.Exists() {
			if started, ok := x.sessions.calls.pending.Get(x.key("task", task.Str())); ok {
				return r, &started
			}
		}
		return r, r.call
	}
	if known {
		return nil, &call
	}
	return nil, nil
}

func (x *Exchange) hideTools(result value) {
	if x.rules.Hidden == nil {
		return
	}
	for tool := range result.Get("tools").Items() {
		if x.rules.Hidden(tool.Get("name").Str(), tool) {
			tool.Remove()
			result.Get("cacheScope").Replace(`"private"`) // The list now depends on who asked.
		}
	}
}

func (x *Exchange) readResult(result value, call *Call) {
	if call != nil {
		if result.Get("resultType").Is("input_required") {
			x.sessions.calls.repeatable.Put(x.repeatKey(*call, result.Get("requestState")), struct{}{})
		}
		if task := firstText(result.Get("task", "taskId"), result.Get("taskId")); task != "" {
			x.sessions.calls.remember(x.key("task", task), *call)
		}
	}
	if finished := result.Get("result"); finished.IsObject() && result.Get("taskId").Exists() {
		x.judgeResult(finished, call)
	}
	x.judgeResult(result, call)
}

func (x *Exchange) judgeResult(result value, call *Call) {
	if x.rules.Judge == nil {
		return
	}
	content, structured := result.Get("content"), result.Get("structuredContent")
	if !content.Exists() && !structured.Exists() && !result.Get("toolResult").Exists() {
		return
	}
	var texts []string
	for block := range content.OneOrMany() {
		if text := firstText(block.Get("text"), block.Get("resource", "text")); text != "" {
			texts = append(texts, text)
		}
	}
	judged := Result{JSON: result.Raw(), Structured: structured.Raw(), Text: strings.Join(texts, "\n")}
	if call != nil {
		judged.Call = *call
	}
	var reason error
	sse.KeepAlive(x.sessions.KeepAlive, x.beat, func() { reason = x.rules.Judge(judged) })
	if reason != nil {
		result.Replace(errorResult(fmt.Sprintf("[aa-proxy] The tool ran, but its result was withheld: %v", reason)))
	}
}

func firstText(values ...value) string {
	for _, v := range values {
		if text := v.Str(); text != "" {
			return text
		}
	}
	return ""
}
