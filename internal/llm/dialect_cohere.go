package llm

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/wire/jsonwalk"
)

// cohere is Cohere's v2 chat. Its requests are those of Chat, and its replies its own.
type cohere struct{ chat }

func (cohere) readRequest(r *Request, body value) bool {
	return chat{}.readRequest(r, body) && r.Model != ""
}

func (cohere) newReader(t *turn) reader { return &cohereReader{turn: t} }

// Cohere rejects a turn that has text beside tool calls. So while one call stays, the reasons
// for the others go in the model's plan, or in its thinking if it thinks.
type cohereReader struct {
	*turn
	byIndex map[int64]*call
	// contents counts the content blocks of a stream.
	contents int64
	thinks   bool
}

func (r *cohereReader) whole(body value) rewrite {
	r.identify(body.Get("id"), value{}, value{})
	r.readUsage(body.Get("usage"))
	message := body.Get("message")
	for block := range message.Get("content").Items() {
		r.thinks = r.thinks || block.Get("type").Is("thinking")
		r.sawText(block.Get("text"))
	}
	listed := r.readListed(message.Get("tool_calls"))
	return edits(func() {
		refusals, plan := listed.rewrite(), message.Get("tool_plan")
		switch kind := r.refusalKind(); {
		case refusals == "":
		case kind == "tool_plan":
			message.Set(kind, jsonwalk.Quote(plan.Str()+refusals))
		default:
			block := fmt.Sprintf(`{"type":%q,%[1]q:%s}`, kind, jsonwalk.Quote(plan.Str()+refusals))
			if plan.Remove(); message.Get("content").IsArray() {
				message.Get("content").Append(block)
			} else {
				message.Set("content", "["+block+"]")
			}
		}
		r.fixFinishReason(body.Get("finish_reason"))
	})
}

func (r *cohereReader) refusalKind() string {
	return either(allRefused(r.calls), "text", either(r.thinks, "thinking", "tool_plan"))
}

func (r *cohereReader) fixFinishReason(reason value) {
	if allRefused(r.calls) && reason.Is("TOOL_CALL") {
		reason.Replace(`"COMPLETE"`)
	}
}

func (r *cohereReader) readUsage(usage value) {
	counts := firstOf(usage.Get("billed_units"), usage.Get("tokens"))
	r.report(prices.Usage{Input: counts.Get("input_tokens").Count(), Output: counts.Get("output_tokens").Count()})
}

func (r *cohereReader) event(name string, data value) rewrite {
	delta := data.Get("delta")
	said := delta.Get("message")
	switch cmp.Or(data.Get("type").Str(), name) {
	case "message-start":
		r.identify(data.Get("id"), value{}, value{})
	case "content-start":
		r.contents = max(r.contents, data.Get("index").Count()+1)
		r.thinks = r.thinks || said.Get("content", "type").Is("thinking")
	case "content-delta", "tool-plan-delta":
		r.text = firstText(said.Get("content", "text"), said.Get("content", "thinking"), said.Get("tool_plan"))
		r.sawText(r.text)
	case "tool-call-start":
		return r.start(data.Get("index"), said.Get("tool_calls"))
	case "tool-call-delta":
		return r.proceed(data.Get("index"), said.Get("tool_calls", "function", "arguments"))
	case "tool-call-end":
		defer r.endAt(data.Get("index"))
		return r.proceed(data.Get("index"), value{})
	case "message-end":
		r.readUsage(delta.Get("usage"))
		r.failed = r.failed || delta.Get("error").Str() != ""
		r.endAll(errCutShort)
		return func() ([]message, bool) {
			r.fixFinishReason(delta.Get("finish_reason"))
			return r.refusals(), false
		}
	}
	for range said.Get("tool_calls").OneOrMany() {
		r.err = errors.New("a tool call stands outside the events for calls")
	}
	return nil
}

func (r *cohereReader) start(index, started value) rewrite {
	if r.byIndex[index.Count()] != nil || r.err != nil {
		r.err = errors.New("two tool calls have one index, or there are too many")
		return nil
	}
	if r.byIndex == nil {
		r.byIndex = map[int64]*call{}
	}
	r.byIndex[index.Count()] = r.begin(started.Get("id").Str(), started.Get("function", "name").Str())
	return r.proceed(index, started.Get("function", "arguments"))
}

func (r *cohereReader) endAt(index value) {
	if c := r.byIndex[index.Count()]; c != nil {
		r.end(c)
	}
}

func (r *cohereReader) proceed(index, input value) rewrite {
	at := index.Count()
	c := r.byIndex[at]
	if c == nil {
		r.err = errors.New("a tool call goes on that never started")
		return nil
	}
	r.extend(c, jsonText(input))
	return func() ([]message, bool) {
		moved := at
		for earlier, other := range r.byIndex { // clients would fill a gap with an empty call
			if earlier < at && other.refusal != "" {
				moved--
			}
		}
		if c.amendPiece(input); moved != at {
			index.Replace(strconv.FormatInt(moved, 10))
		}
		return nil, c.refusal != ""
	}
}

func (r *cohereReader) refusals() []message {
	text := ""
	for _, c := range r.calls {
		text += either(c.refusal == "", "", paragraph+c.refusal)
	}
	event := func(name, rest string) message { return message{name, fmt.Sprintf(`{"type":%q,%s}`, name, rest)} }
	kind, index := r.refusalKind(), fmt.Sprintf(`"index":%d`, r.contents)
	switch {
	case text == "":
		return nil
	case kind == "tool_plan":
		return []message{event("tool-plan-delta", `"delta":{"message":{"tool_plan":`+jsonwalk.Quote(text)+"}}")}
	}
	return []message{
		event("content-start", index+fmt.Sprintf(`,"delta":{"message":{"content":{"type":%q,%[1]q:""}}}`, kind)),
		event("content-delta", index+fmt.Sprintf(`,"delta":{"message":{"content":{%q:%s}}}`, kind, jsonwalk.Quote(text))),
		event("content-end", index),
	}
}
