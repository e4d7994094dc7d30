package llm

import (
	"strings"

	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/wire/jsonwalk"
)

// ollama is Ollama's own API. Its messages are much like those of Chat, and it streams JSON Lines.
type ollama struct{ chat }

func (ollama) readRequest(r *Request, body value) bool {
	r.nameModel(body.Get("model"))
	r.Stream = r.endpoint.purpose == generate && !body.Get("stream").False()
	r.maxOutput = body.Get("options", "num_predict").Count()
	for m := range body.Get("messages").Items() {
		if m.Get("parts").Exists() { // many a web app has a /api/chat too
			return false
		}
	}
	return r.Model != "" && firstOf(body.Get("messages"), body.Get("prompt"), body.Get("input")).Exists()
}

func (ollama) newReader(t *turn) reader { return &ollamaReader{turn: t} }

type ollamaReader struct{ *turn }

func (r *ollamaReader) whole(body value) rewrite { return r.event("", body) }

func (r *ollamaReader) event(_ string, data value) rewrite {
	r.identify(value{}, data.Get("model"), value{})
	if data.Get("remote_host").Str() != "" {
		r.place = inTheCloud
		r.identify(value{}, data.Get("remote_model"), value{})
	}
	said, textKey := data.Get("message"), "content"
	if !said.Exists() {
		said, textKey = data, "response"
	}
	text := firstText(said.Get(textKey), said.Get("thinking"))
	r.sawText(text)
	r.report(prices.Usage{Input: data.Get("prompt_eval_count").Count(), Output: data.Get("eval_count").Count()})
	list := said.Get("tool_calls")
	if !list.Exists() {
		if data.Get("done").False() {
			r.text = text
		}
		return nil
	}
	listed := r.readListed(list)
	return edits(func() {
		if refusals := listed.rewrite(); refusals != "" {
			said.Set(textKey, jsonwalk.Quote(said.Get(textKey).Str()+refusals))
		}
	})
}

// A callList is a "tool_calls" list of whole function calls.
type callList struct {
	list  value
	items []value
	calls []*call
}

func (t *turn) readListed(list value) callList {
	l := callList{list: list}
	for item := range list.OneOrMany() {
		function := item.Get("function")
		c := t.add(item.Get("id").Str(), function.Get("name").Str(), jsonText(function.Get("arguments")))
		l.items, l.calls = append(l.items, item), append(l.calls, c)
	}
	return l
}

// rewrite takes the refused calls out, and returns their reasons.
func (l callList) rewrite() string {
	var refusals strings.Builder
	for i, c := range l.calls {
		if c.amendWhole(l.items[i].Get("function", "arguments")); c.refusal != "" {
			l.items[i].Remove()
			refusals.WriteString(paragraph + c.refusal)
		}
	}
	if allRefused(l.calls) {
		l.list.Remove()
	}
	return refusals.String()
}
