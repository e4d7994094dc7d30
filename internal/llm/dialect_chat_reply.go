package llm

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"aa-proxy/internal/wire/jsonwalk"
)

const maxChoices = 1024

type chatReader struct {
	*turn
	choices  map[int64]*chatChoice
	finished bool
}

// chatChoice is the tool calls of one of the n answers.
type chatChoice struct {
	calls   []*call
	indexes []int64 // of calls; -1 for a legacy function_call
	// signatures are those of a refused call, by key. Gemini needs them on the first call that stays.
	signatures map[string]string
}

func (r *chatReader) whole(body value) rewrite {
	r.finished = true
	return r.event("", body)
}

func (r *chatReader) event(_ string, data value) rewrite {
	r.identify(data.Get("id"), data.Get("model"), data.Get("service_tier"))
	var steps []func()
	var text, choiceUsage value
	count := 0
	for choice := range data.Get("choices").Items() {
		count++
		said := firstOf(choice.Get("delta"), choice.Get("message"))
		text = firstText(said.Get("content"), said.Get("reasoning_content"), said.Get("reasoning"), choice.Get("text"))
		r.sawText(text)
		for chunk := range said.Get("content").Items() { // Mistral's
			r.sawText(firstOf(chunk.Get("text"), chunk.Get("thinking")))
		}
		choiceUsage = firstOf(choice.Get("usage"), choiceUsage) // Moonshot's
		steps = append(steps, r.readChoice(choice)...)
	}
	if count == 0 && hasItems(firstOf(data.Get("tool_calls"), data.Get("message", "tool_calls"))) {
		r.err = errors.New("it has tool calls outside its choices")
	}
	if data.Get("system_fingerprint").Is("fp_ollama") {
		r.place = atOllama
	}
	usage := firstOf(data.Get("usage"), data.Get("x_groq", "usage"), choiceUsage)
	if !usage.Exists() {
		if count == 1 && !r.finished {
			r.text = text
		}
		return edits(steps...)
	}
	r.report(openAIUsage(usage, "prompt_tokens", "completion_tokens"))
	r.readStatedCost(usage)
	if count == 0 && r.request.askedUsage && data.Get("choices").IsArray() {
		return func() ([]message, bool) { return nil, true }
	}
	// Some servers send a running count with every chunk.
	r.final = r.final && (r.finished || count == 0)
	return edits(steps...)
}

func firstText(values ...value) value {
	for _, v := range values {
		if v.IsString() && !v.Is("") {
			return v
		}
	}
	return value{}
}

func (r *chatReader) readChoice(choice value) (steps []func()) {
	index, reason := choice.Get("index").Count(), choice.Get("finish_reason")
	if r.choices[index] == nil {
		if r.choices == nil {
			r.choices = map[int64]*chatChoice{}
		} else if len(r.choices) == maxChoices {
			r.err = fmt.Errorf("it has more than %d choices", maxChoices)
			return nil
		}
		r.choices[index] = &chatChoice{}
	}
	state, message := r.choices[index], choice.Get("message")
	if step := r.readCalls(state, choice.Get("delta"), true); step != nil {
		steps = append(steps, step)
	}
	if step := r.readCalls(state, message, false); step != nil {
		steps = append(steps, step)
	}
	if reason.Str() == "" {
		return steps
	}
	r.finished = true
	for _, c := range state.calls {
		r.end(c)
	}
	return append(steps, func() {
		if allRefused(state.calls) && (reason.Is("tool_calls") || reason.Is("function_call")) {
			reason.Replace(`"stop"`)
		}
	})
}

// chatPiece is a tool call, or a fragment of one, where it stands in a message.
type chatPiece struct {
	at    value
	input value
	call  *call
	index int64
	first bool
}

func (r *chatReader) readCalls(state *chatChoice, message value, streamed bool) func() {
	var pieces []chatPiece
	list := message.Get("tool_calls")
	if list.Exists() && !list.IsArray() {
		r.err = errors.New("its tool_calls is not a list")
	}
	for at := range list.Items() {
		if at.Get("function").Exists() && at.Get("custom", "name").Str() != "" {
			r.err = errors.New("a tool call is both a function and a custom tool")
		}
		pieces = append(pieces, r.readPiece(state, at, at.Get("index").Count(), streamed))
	}
	listed := len(pieces)
	// Snowflake gives every message an empty one.
	if at := message.Get("function_call"); at.Get("name").Str()+jsonText(at.Get("arguments")) != "" || at.Exists() && state.latest(-1) != nil {
		pieces = append(pieces, r.readPiece(state, at, -1, streamed))
	}
	if pieces == nil {
		return nil
	}
	return func() {
		state.rewrite(message, pieces, streamed)
		if listed > 0 && !slices.ContainsFunc(pieces[:listed], func(p chatPiece) bool { return p.call.refusal == "" }) {
			list.Remove()
		}
	}
}

func (r *chatReader) readPiece(state *chatChoice, at value, index int64, streamed bool) chatPiece {
	payload := firstOf(at.Get("function"), at.Get("custom"), at)
	id, name := at.Get("id").Str(), payload.Get("name").Str()
	p := chatPiece{at: at, input: payload.Get("arguments"), call: state.latest(index), index: index}
	// Some servers give every call the index 0, and only the id tells them apart.
	if p.first = !streamed || p.call == nil || id != "" && id != p.call.id && name != ""; p.first {
		p.call = r.begin(id, name)
		if r.err == nil {
			state.calls, state.indexes = append(state.calls, p.call), append(state.indexes, index)
		}
	} else if name != "" && name != p.call.name {
		r.extendName(p.call, name)
	}
	if input := payload.Get("input"); input.Exists() && !at.Get("function").Exists() {
		p.call.form, p.input = textInput, input
		r.extend(p.call, input.Str())
	}
	r.extend(p.call, jsonText(payload.Get("arguments")))
	if !streamed {
		r.end(p.call)
	}
	return p
}

func (r *chatReader) extendName(c *call, piece string) {
	if !c.open || len(c.name) > maxToolName {
		r.err = errors.New("a tool's name changed after its end")
		return
	}
	if c.name != "" {
		c.lastName = piece
	}
	c.name += piece
}

func (s *chatChoice) latest(index int64) *call {
	for i := len(s.calls) - 1; i >= 0; i-- {
		if s.indexes[i] == index {
			return s.calls[i]
		}
	}
	return nil
}

// rewrite turns refused calls into content, and closes the gaps that they leave
// in the indexes, which clients would fill with empty calls.
func (s *chatChoice) rewrite(message value, pieces []chatPiece, streamed bool) {
	added := ""
	for _, p := range pieces {
		s.moveSignature(p)
		if p.call.amendPiece(p.input); p.call.refusal != "" {
			p.at.Remove()
			if p.first {
				added += paragraph + p.call.refusal
			}
		} else if gaps := s.gapsBelow(p.index); gaps > 0 {
			p.at.Get("index").Replace(strconv.FormatInt(p.index-gaps, 10))
		}
	}
	s.repointReasoning(message.Get("reasoning_details"))
	switch content := message.Get("content"); {
	case added == "":
	case content.IsArray():
		content.Append(`{"type":"text","text":` + jsonwalk.Quote(added) + "}")
	case content.Str() == "" && !streamed:
		message.Set("content", jsonwalk.Quote(added[len(paragraph):]))
	default:
		message.Set("content", jsonwalk.Quote(content.Str()+added))
	}
}

func (s *chatChoice) moveSignature(p chatPiece) {
	for _, key := range []string{"extra_content", "provider_specific_fields"} { // Google's place for it, and LiteLLM's
		held := p.at.Get(key)
		isSigned := firstOf(held.Get("google", "thought_signature"), held.Get("thought_signature")).Exists()
		switch {
		case p.call.refusal != "" && isSigned && s.signatures[key] == "":
			if s.signatures == nil {
				s.signatures = map[string]string{}
			}
			s.signatures[key] = string(held.Raw())
		case p.call.refusal == "":
			if s.signatures[key] != "" && !isSigned {
				p.at.Set(key, s.signatures[key])
			}
			delete(s.signatures, key)
		}
	}
}

// repointReasoning is moveSignature for OpenRouter, which keeps the signature apart, under the id of its call.
func (s *chatChoice) repointReasoning(details value) {
	stays := slices.IndexFunc(s.calls, func(c *call) bool { return c.refusal == "" })
	for detail := range details.Items() {
		id := detail.Get("id")
		if stays > 0 && slices.ContainsFunc(s.calls[:stays], func(c *call) bool { return id.Is(c.id) }) {
			id.Replace(jsonwalk.Quote(s.calls[stays].id))
		}
	}
}

func (s *chatChoice) gapsBelow(index int64) (gaps int64) {
	for i, c := range s.calls {
		if c.refusal != "" && s.indexes[i] >= 0 && s.indexes[i] < index {
			gaps++
		}
	}
	return min(gaps, max(index, 0))
}
