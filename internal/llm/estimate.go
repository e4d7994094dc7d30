package llm

import (
	"bytes"
	"cmp"

	"aa-proxy/internal/base/lazy"
	"aa-proxy/internal/llm/prices"
)

// All of these are in tokens.
const (
	bytesPerToken = 4
	// typicalOutput stands for output that was never seen.
	typicalOutput = 1024
	typicalMedia  = 1500

	// providerPrompt covers the chat template and the instructions for using tools.
	providerPrompt = 4096
	worstImage     = 16_384
	worstMedia     = 50_000
	// hiddenAllowance is reserved for input that the request does not show.
	hiddenAllowance = 200_000
)

// WorstCase returns the most that the call can use, to be priced with Ceiling.
// It counts each byte of text as a token. Input that the request only points to
// has no bound, and gets an allowance.
func (r *Request) WorstCase(table *prices.Table) []prices.Usage {
	searches := r.searches
	return r.forecast(func(r *Request, in input) []prices.Usage {
		u := r.blankUsage()
		u.Input = in.text + in.opaque + in.media*worstMedia + providerPrompt
		if in.references || r.hiddenInput {
			u.Input += max(hiddenAllowance, r.keptInput)
		}
		if searches {
			u.WebSearches = 1
		}
		var all []prices.Usage
		for _, u.Model = range append([]string{r.Model}, r.otherModels...) {
			u.Output, u.Local = r.outputUpTo(cmp.Or(r.maxOutput, table.OutputLimit(r.endpoint.head.Host, u.Model))), r.runsHere(u.Model)
			all = append(all, u)
		}
		return all
	})
}

// Estimate returns what to charge if the call was sent and nothing came back.
func (r *Request) Estimate() []prices.Usage {
	return r.forecast(func(r *Request, in input) []prices.Usage {
		u := r.blankUsage()
		u.Input = (in.text+in.opaque)/bytesPerToken + in.media*typicalMedia + 1
		u.Output = r.outputUpTo(typicalOutput)
		return []prices.Usage{u}
	})
}

// DropBody frees the body once it has been edited, so that a long call does not
// hold a large prompt. Only the forecasts, Declaration and NewReply may follow.
func (r *Request) DropBody() {
	r.declared.keep(r.body)
	r.forecast(func(part *Request, _ input) []prices.Usage {
		part.body = value{}
		return nil
	})
	r.body = value{}
}

func (r *Request) forecast(one func(*Request, input) []prices.Usage) (all []prices.Usage) {
	if r.Unmetered() || !r.Spends() {
		return nil
	}
	if r.parts == nil {
		if r.measured == nil {
			r.measured = new(measure(r.body))
		}
		return one(r, *r.measured)
	}
	for _, part := range r.parts {
		all = append(all, part.forecast(one)...)
	}
	return all
}

func (r *Request) blankUsage() prices.Usage {
	return prices.Usage{Model: r.Model, Tier: r.tier, Regional: r.regional, Local: r.IsLocal()}
}

var reasoningModel = lazy.Regexp(`(^|/)(o[1-9]|gpt-[5-9])`)

// hidesReasoning reports whether a Chat call is likely to be billed for output that its stream does not show.
func (r *Request) hidesReasoning(model string) bool {
	return r.dialect == chat{} && r.reasons != "none" && (r.reasons != "" || reasoningModel().MatchString(model))
}

// outputUpTo returns the output if each answer is as long as it may be, up to tokens.
func (r *Request) outputUpTo(tokens int64) int64 {
	if r.endpoint.purpose == embed {
		return 0
	}
	return min(cmp.Or(r.maxOutput, tokens), tokens) * min(max(r.answers, 1), 1024)
}

type input struct {
	text, opaque int64 // bytes of JSON, and of encrypted reasoning
	media        int64 // images, sound and documents given inline
	references   bool  // files and addresses that the provider fetches
}

func measure(body value) input {
	in := input{text: int64(len(body.Raw()))}
	body.Walk(func(key []byte, v value) {
		if !v.IsString() {
			return
		}
		raw := v.Raw()
		switch string(key) {
		case "data", "bytes", "file_data", "image_url", "url":
			if isBase64(raw) {
				in.text -= int64(len(raw))
				in.media++
			} else if string(key) != "data" {
				in.references = true
			}
		case "encrypted_content", "signature", "thoughtSignature":
			in.text -= int64(len(raw))
			in.opaque += int64(len(raw)) / 2
		case "file_id", "file_url", "fileUri", "file_uri", "uri":
			in.references = true
		}
	})
	return in
}

// isBase64 tells media from a plain-text document under the same key.
func isBase64(raw []byte) bool {
	const sample = 256
	return len(raw) > 2*sample && !bytes.ContainsAny(raw[sample:2*sample], ` .,"{`)
}
