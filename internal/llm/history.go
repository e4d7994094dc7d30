package llm

import (
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
)

// ToolResult is what a tool returned, on its way to the model.
type ToolResult struct {
	// ID is that of the call, and Name its tool's. Either may be empty.
	ID, Name string

	content value
	asked   pastCall
	// form is the JSON that replaces content, or holder if there is one, with %s for the text in quotes.
	form   string
	holder value
}

// Text returns the result's text blocks joined by newlines, with structured
// parts as JSON and media left out.
func (t ToolResult) Text() string {
	var parts []string
	for block := range t.content.OneOrMany() {
		switch kind := block.Get("type").Str(); {
		case block.IsString():
			parts = append(parts, block.Str())
		case t.content.IsObject():
			parts = append(parts, string(block.Raw()))
		case block.Get("text").IsString():
			parts = append(parts, block.Get("text").Str())
		case block.Get("json").Exists():
			parts = append(parts, string(block.Get("json").Raw()))
		case !strings.Contains(kind, "image") && !block.Get("image").Exists():
			parts = append(parts, string(block.Raw()))
		}
	}
	return strings.Join(parts, "\n")
}

// Calls returns the call that the result answers, and those in its script. It is empty if that is not known.
func (t ToolResult) Calls() []ToolCall { return Passage{call: t.asked}.Call() }

func (t ToolResult) replace(text string) {
	firstOf(t.holder, t.content).Replace(strings.Replace(t.form, "%s", jsonwalk.Quote(text), 1))
}

// history collects the tool results of a conversation.
type history struct {
	results []ToolResult
	// calls holds the calls by id, oldest first.
	calls map[string][]pastCall
	// seen counts the results that the model has answered. A model turn counts
	// only once something follows it, since the last may be a prefill.
	seen, answered int

	memory recollection

	// These serve Transcript.
	transcribe bool
	passages   []Passage
	message    int
	isModel    bool
}

// speaker starts the next message.
func (h *history) speaker(isModel bool) {
	if h.message, h.isModel = h.message+1, isModel; isModel {
		h.answered = len(h.results)
	} else {
		h.seen = h.answered
	}
}

// text notes a string, or the text of each block in a list.
func (h *history) text(content value) {
	if !h.transcribe || h.isModel {
		return
	}
	for block := range content.OneOrMany() {
		if text := firstOf(block.Get("text"), block); text.IsString() {
			h.passages = append(h.passages, Passage{Message: h.message, Content: text})
		}
	}
}

func (h *history) call(id string, c pastCall) {
	if h.calls == nil {
		h.calls = map[string][]pastCall{}
	}
	if waiting := h.calls[id]; len(waiting) > 0 && waiting[0].message != h.message {
		delete(h.calls, id) // the id has come round again
	}
	c.message = h.message
	if h.calls[id] = append(h.calls[id], c); h.transcribe {
		h.passages = append(h.passages, Passage{Message: h.message, call: c})
	}
}

// answer returns the call that a result is for. Where calls share an id, their results come in the same order.
func (h *history) answer(id string) pastCall {
	waiting := h.calls[id]
	if len(waiting) == 0 {
		return h.memory.call(id)
	}
	if len(waiting) > 1 {
		h.calls[id] = waiting[1:]
	}
	return waiting[0]
}

// result notes a result and returns it, to be named if the dialect can.
func (h *history) result(id string, content value, form string) *ToolResult {
	asked := h.answer(id)
	if h.results = append(h.results, ToolResult{ID: id, Name: asked.name, asked: asked, content: content, form: form}); h.transcribe {
		h.passages = append(h.passages, Passage{Message: h.message, Content: content, IsResult: true, call: asked})
	}
	return &h.results[len(h.results)-1]
}

func (r *Request) history() *history {
	h := &history{memory: r.memory}
	if r.dialect != nil {
		r.dialect.readHistory(h, r.body)
	}
	return h
}

// NewToolResults returns the results that the model has not yet answered.
func (r *Request) NewToolResults() ([]ToolResult, error) {
	h := r.history()
	return h.results[h.seen:], r.ambiguity()
}

// Withhold puts text in place of a result. The client will send the result again
// with each later turn; after Recall, it is replaced there too.
func (r *Request) Withhold(result ToolResult, text string) {
	result.replace(text)
	r.memory.mark(withheld)
	r.memory.write(result.noteKey(), note{Text: text}.encode())
}

func (t ToolResult) noteKey() string { return withheld.key(t.ID + "\x00" + t.Text()) }
