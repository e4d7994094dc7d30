package llm

import (
	"aa-proxy/internal/wire/jsonwalk"
)

// A Passage is one thing in the conversation that a request carries.
type Passage struct {
	// Message counts from 1, and is 0 for the system prompt.
	Message int
	// Content is a text or a tool's result: a string, or JSON that holds strings. It is missing for a call.
	Content jsonwalk.Value
	// IsResult says that a tool returned the content.
	IsResult bool

	call pastCall
}

// Call returns the call that the passage is, or is the result of, and the calls in its script. It returns nil if there is none.
func (p Passage) Call() []ToolCall {
	if p.call.name == "" {
		return nil
	}
	c := call{name: p.call.name, toolset: p.call.toolset, form: p.call.form, input: []byte(p.call.text + jsonText(p.call.input))}
	return c.actions()
}

// CallSource returns the text of that call's input, which is quicker to search than to parse.
func (p Passage) CallSource() []byte {
	if p.call.text != "" {
		return []byte(p.call.text)
	}
	return p.call.input.Raw()
}

// A pastCall has its input in the request, or else as text from memory.
type pastCall struct {
	name, toolset string
	form          inputForm
	input         value
	text          string
	// message is the one that holds it.
	message int
}

// Transcript returns the system prompt and the conversation, without what the model said in words. Recall must come first.
func (r *Request) Transcript() []Passage {
	h := &history{transcribe: true, memory: r.memory}
	if r.dialect != nil {
		r.dialect.readHistory(h, r.body)
	}
	return h.passages
}

// Thread says how a request relates to a history that the provider keeps.
type Thread struct {
	// Continues is the id of the response or conversation that the request goes on from.
	Continues string
	// Kept is set if a later request may go on from this one's response.
	Kept bool
	// Shared is set if Continues is a conversation, whose id stays the same.
	Shared bool
}
