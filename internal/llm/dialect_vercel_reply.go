package llm

import (
	"cmp"
	"fmt"

	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/wire/jsonwalk"
)

// The model behind the gateway may be Claude, which wants no text after a call, or Gemini, which
// wants its signature on the first. So all the calls are held together, and the reasons go first.
type vercelReader struct {
	*turn
	// typing are the calls whose input is being spelled out. Clients act only on the finished one.
	typing    map[string]*call
	explained int
	signature string
}

func (r *vercelReader) whole(body value) rewrite {
	r.identify(body.Get("response", "id"), value{}, value{})
	r.readFinish(body)
	var parts []value
	var calls []*call
	for part := range body.Get("content").OneOrMany() {
		if r.sawText(part.Get("text")); part.Get("type").Is("tool-call") && !part.Get("providerExecuted").True() {
			parts, calls = append(parts, part), append(calls, r.readCall(part))
		}
	}
	return edits(func() {
		for i, c := range calls {
			if r.rewriteCall(c, parts[i]); c.refusal != "" {
				parts[0].InsertBefore(`{"type":"text","text":` + jsonwalk.Quote(paragraph+c.refusal) + "}")
				parts[i].Remove()
			}
		}
		r.fixFinishReason(body.Get("finishReason"))
	})
}

func (r *vercelReader) event(_ string, data value) rewrite {
	id, byProvider := data.Get("id").Str(), data.Get("providerExecuted").True()
	switch kind := data.Get("type").Str(); kind {
	case "response-metadata":
		r.identify(data.Get("id"), value{}, value{})
	case "text-delta", "reasoning-delta":
		r.text = data.Get("delta")
		r.sawText(r.text)
	case "tool-input-start", "tool-input-delta", "tool-input-end":
		if kind == "tool-input-start" && !byProvider && r.typing[id] == nil && r.err == nil {
			if r.typing == nil {
				r.typing = map[string]*call{}
			}
			r.typing[id], r.gathering = r.begin(id, data.Get("toolName").Str()), true
		}
		if c := r.typing[id]; c != nil {
			return r.partOf(c, func() { c.amendPiece(data.Get("delta")) })
		}
	case "tool-call":
		if !byProvider {
			c := r.readCall(data)
			r.gathering = true
			return r.partOf(c, func() { r.rewriteCall(c, data) })
		}
	case "finish":
		r.readFinish(data)
		r.endAll(errCutShort)
		return edits(func() { r.fixFinishReason(data.Get("finishReason")) })
	}
	return nil
}

func (r *vercelReader) readCall(part value) *call {
	id := part.Get("toolCallId").Str()
	c := r.typing[id]
	if delete(r.typing, id); c == nil {
		c = r.begin(id, "")
	}
	c.name = part.Get("toolName").Str()
	r.extend(c, jsonText(part.Get("input")))
	r.end(c)
	return c
}

func (r *vercelReader) partOf(c *call, edit func()) rewrite {
	return func() (before []message, drop bool) {
		for ; r.explained < len(r.calls); r.explained++ {
			if reason := r.calls[r.explained].refusal; reason != "" {
				event := func(kind, rest string) message {
					return message{data: fmt.Sprintf(`{"type":"text-%s","id":"aa-proxy-%d"%s}`, kind, r.explained, rest)}
				}
				before = append(before, event("start", ""), event("delta", `,"delta":`+jsonwalk.Quote(paragraph+reason)), event("end", ""))
			}
		}
		edit()
		return before, c.refusal != ""
	}
}

func (r *vercelReader) rewriteCall(c *call, part value) {
	c.amendWhole(part.Get("input"))
	metadata := part.Get("providerMetadata")
	isSigned := firstOf(metadata.Get("google", "thoughtSignature"), metadata.Get("vertex", "thoughtSignature")).Exists()
	switch {
	case c.refusal != "" && isSigned:
		r.signature = cmp.Or(r.signature, string(metadata.Raw()))
	case c.refusal == "":
		if r.signature != "" && !isSigned {
			part.Set("providerMetadata", r.signature)
		}
		r.signature = ""
	}
}

func (r *vercelReader) fixFinishReason(reason value) {
	if reason = firstOf(reason.Get("unified"), reason); allRefused(r.calls) && reason.Is("tool-calls") {
		reason.Replace(`"stop"`)
	}
}

func (r *vercelReader) readFinish(data value) {
	usage, gateway := data.Get("usage"), data.Get("providerMetadata", "gateway")
	in, out := usage.Get("inputTokens"), usage.Get("outputTokens") // numbers in version 2, and objects since
	u := prices.Usage{Input: firstOf(in.Get("total"), in, usage.Get("tokens")).Count(), Output: firstOf(out.Get("total"), out).Count()}
	u.CacheRead = take(&u.Input, firstOf(in.Get("cacheRead"), usage.Get("cachedInputTokens")).Count())
	u.CacheWrite = take(&u.Input, in.Get("cacheWrite").Count())
	u.Reasoning = min(u.Output, firstOf(out.Get("reasoning"), usage.Get("reasoningTokens")).Count())
	r.report(u)
	r.identify(value{}, gateway.Get("routing", "canonicalSlug"), value{})
	if r.stated = dollars(gateway.Get("cost")); r.stated != nil && *r.stated == 0 {
		r.stated = dollars(gateway.Get("marketCost")) // with the caller's own key, the bill comes from the model's provider
	}
}
