package llm

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

type geminiReader struct {
	*turn
	candidates map[int64]*geminiCandidate
	finished   bool
}

type geminiCandidate struct {
	// streaming is a call whose arguments come in pieces, as Vertex can send them.
	streaming *call
	arguments argumentTree
	// signature is the thoughtSignature of a refused call. The next turn needs it on the first call that stays.
	signature string
}

func (r *geminiReader) whole(body value) rewrite {
	r.finished = true
	return r.event("", body)
}

func (r *geminiReader) event(_ string, data value) rewrite {
	if wrapped := data.Get("response"); wrapped.IsObject() {
		if data.Get("candidates").Exists() {
			r.err = errors.New("it has both `response` and `candidates` at the top level")
		}
		data = wrapped
	}
	usage := data.Get("usageMetadata")
	r.identify(data.Get("responseId"), data.Get("modelVersion"), firstOf(usage.Get("serviceTier"), usage.Get("trafficType")))
	var steps []func()
	parts := 0
	for candidate := range data.Get("candidates").OneOrMany() {
		for part := range candidate.Get("content", "parts").OneOrMany() {
			parts++
			r.text = part.Get("text")
			r.sawText(r.text)
			if function := part.Either("functionCall", "function_call"); function.Exists() {
				steps = append(steps, r.readCall(r.candidate(candidate), part, function))
			}
		}
		r.readSearches(candidate.Get("groundingMetadata", "webSearchQueries"))
		r.finished = r.finished || candidate.Get("finishReason").Str() != ""
	}
	r.finished = r.finished || data.Get("promptFeedback", "blockReason").Exists()
	if r.finished || parts != 1 {
		r.text = value{}
	}
	// Each chunk is a snapshot, and only one with or after the finish reason is final.
	if u := geminiUsage(usage); r.finished {
		r.report(u)
	} else if usage.Exists() {
		r.usage = u
	}
	return edits(steps...)
}

func (r *geminiReader) readSearches(queries value) {
	var count int64
	for range queries.Items() {
		count++
	}
	// Before Gemini 3, a grounded prompt is charged once however much it searches.
	if model := cmp.Or(r.model, r.request.Model); strings.Contains(model, "gemini-1") || strings.Contains(model, "gemini-2") {
		count = min(count, 1)
	}
	r.webSearches = max(r.webSearches, count)
}

func (r *geminiReader) candidate(candidate value) *geminiCandidate {
	index := candidate.Get("index").Count()
	if r.candidates[index] == nil {
		if r.candidates == nil {
			r.candidates = map[int64]*geminiCandidate{}
		} else if len(r.candidates) == maxChoices {
			r.err = fmt.Errorf("it has more than %d candidates", maxChoices)
			return &geminiCandidate{}
		}
		r.candidates[index] = &geminiCandidate{}
	}
	return r.candidates[index]
}

func (r *geminiReader) readCall(state *geminiCandidate, part, function value) func() {
	name := function.Get("name").Str()
	if state.streaming != nil && name != "" {
		state.streaming.broken = errCutShort
		r.end(state.streaming)
	}
	c := state.streaming
	first := c == nil || !c.open
	if first {
		c = r.begin(function.Get("id").Str(), name)
		state.arguments = argumentTree{}
	}
	r.extend(c, jsonText(function.Get("args")))
	for piece := range function.Get("partialArgs").Items() {
		if r.inputBytes += len(piece.Raw()); r.inputBytes > maxHeld {
			r.err, c.broken = errTooLarge, errTooLarge
			break
		}
		c.broken = cmp.Or(c.broken, state.arguments.add(piece))
	}
	if state.streaming = c; !function.Get("willContinue").True() {
		if state.arguments.children != nil {
			if string(c.input) == "{}" {
				c.input = nil
			}
			r.extend(c, string(state.arguments.render(nil)))
		}
		state.streaming = nil
		r.end(c)
	}
	return func() { state.rewrite(part, function, c, first) }
}

func (s *geminiCandidate) rewrite(part, function value, c *call, first bool) {
	signature := part.Get("thoughtSignature")
	if c.amended != "" && first {
		function.Set("args", c.amended)
		removeKeys(function, "partialArgs", "willContinue")
	}
	switch {
	case c.refusal != "" && first:
		s.signature = cmp.Or(s.signature, string(signature.Raw()))
		part.Replace(`{"text":` + jsonwalk.Quote(paragraph+c.refusal) + "}")
	case c.refusal != "", c.amended != "" && !first:
		part.Replace(`{"text":""}`)
	case s.signature != "":
		if !signature.Exists() {
			part.Set("thoughtSignature", s.signature)
		}
		s.signature = ""
	}
}
