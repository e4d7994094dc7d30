package llm

import (
	"aa-proxy/internal/base/recent"
)

// Memory carries over what later turns need to know: the tool results that the provider still
// expects for refused calls, and the results that were withheld from the model.
// It is bounded and safe for concurrent use, and the zero value is ready.
type Memory struct {
	// Every call is noted, and those must not crowd out the other notes.
	calls recent.Map[pastCall]
	notes recent.Map[note]
	// sizes has the tokens in each history that a provider keeps, if they are more than is reserved anyway.
	sizes recent.Map[int64]
}

type note struct {
	text     string
	expected []expectedOutput
}

type topic byte

const (
	expectedByResponse topic = iota
	expectedByConversation
	hasWithheld
	withheld
	hasPaused
	pausedFor
)

// recollection is one agent's part of a Memory. The zero value remembers nothing.
type recollection struct {
	*Memory
	agent string
}

// Recall ties the request and its reply to an agent's earlier turns, and edits
// the body where those turns left something to put right.
func (r *Request) Recall(memory *Memory, agent string) {
	r.memory = recollection{memory, agent}
	if d, ok := r.dialect.(resumer); ok {
		d.resume(r)
	}
	if r.Thread.Continues != "" {
		r.keptInput, _ = memory.sizes.Get(recent.KeyOf(agent, r.Thread.Continues))
	}
	if _, ok := r.memory.get(hasWithheld, ""); !ok {
		return
	}
	for _, result := range r.history().results {
		if n, ok := r.memory.get(withheld, result.ID+"\x00"+result.Text()); ok {
			result.replace(n.text)
		}
	}
}

func (m recollection) put(t topic, id string, n note) {
	if m.Memory != nil {
		m.notes.Put(recent.KeyOf(m.agent, string(t), id), n)
	}
}

func (m recollection) get(t topic, id string) (note, bool) {
	if m.Memory == nil {
		return note{}, false
	}
	return m.notes.Get(recent.KeyOf(m.agent, string(t), id))
}

// take is get for a note that serves once.
func (m recollection) take(t topic, id string) (note, bool) {
	if m.Memory == nil {
		return note{}, false
	}
	return m.notes.Take(recent.KeyOf(m.agent, string(t), id))
}

func (m recollection) noteSize(id string, tokens int64) {
	if m.Memory != nil && tokens > hiddenAllowance {
		m.sizes.Put(recent.KeyOf(m.agent, id), tokens)
	}
}

// maxRecalledInput is enough for a call that reads a file.
const maxRecalledInput = 2 << 10

// noteCall keeps a call for a later turn that gives only its result.
func (m recollection) noteCall(c *call) {
	if m.Memory == nil || len(c.name) > maxToolName {
		return
	}
	past := pastCall{name: c.name, toolset: c.toolset[:min(len(c.toolset), maxToolName)], form: c.form}
	if len(c.input) <= maxRecalledInput {
		past.text = string(c.input)
	}
	m.calls.Put(recent.KeyOf(m.agent, c.id), past)
}

func (m recollection) call(id string) (past pastCall) {
	if m.Memory != nil {
		past, _ = m.calls.Get(recent.KeyOf(m.agent, id))
	}
	return past
}
