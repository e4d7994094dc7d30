package llm

import (
	"aa-proxy/internal/base/recent"
)

// Memory carries over what later turns need to know: the tool results that the provider still
// expects for refused calls, and the results that were withheld from the model.
// It is bounded and safe for concurrent use.
type Memory struct {
	Notebook Notebook
	// calls hold arguments, and so stay in this process. A result whose call is not known meets every rule.
	calls recent.Map[pastCall]
	marks recent.Map[mark]
}

// recollection is one request's use of a Memory. The zero value remembers nothing.
type recollection struct {
	*Memory
	agent string
	notes *notes
}

// Recall ties the request and its reply to an agent's earlier turns, and edits the body where those turns left
// something to put right. With mayWithhold, another process may have withheld a result just now.
// It returns how many results it has withheld again.
func (r *Request) Recall(memory *Memory, agent string, mayWithhold bool) (withheldAgain int) {
	m := recollection{memory, agent, &notes{}}
	r.memory = m
	var results []ToolResult
	var keys []string
	if mayWithhold || m.isMarked(withheld) {
		results = r.history().results
	}
	for _, result := range results {
		keys = append(keys, result.noteKey())
	}
	if id := r.Thread.Continues; id != "" {
		keys = append(keys, expectedByResponse.key(id), expectedByConversation.key(id), pausedFor.key(id), sized.key(id))
	}
	m.fetch(keys...)
	if d, ok := r.dialect.(resumer); ok {
		d.resume(r)
	}
	if r.Thread.Continues != "" {
		size, _ := m.get(sized, r.Thread.Continues)
		r.keptInput = size.Tokens
	}
	for i, result := range results {
		if n, ok := m.at(keys[i]); ok {
			result.replace(n.Text)
			withheldAgain++
		}
	}
	return withheldAgain
}

// NotebookErr returns the first failure to read or write a note. The request must then not be sent.
func (r *Request) NotebookErr() error {
	if r.memory.notes == nil {
		return nil
	}
	return r.memory.notes.err
}

func (m recollection) noteSize(id string, tokens int64) {
	if m.Memory != nil && tokens > hiddenAllowance {
		m.Notebook.WriteSoon(m.agent, sized.key(id), note{Tokens: tokens}.encode())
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
