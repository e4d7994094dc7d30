package llm

import (
	"errors"
	"slices"
	"strings"
)

// Claude signs its thinking together with the tools that it was offered, and rejects a history
// whose thinking was signed with others. Thinking may be left out, though, from the start of the
// history on. So the proxy notes which tools were paused for each signature, and leaves out the
// thinking up to the last that does not fit the request at hand.

// ErrToolsFixed means that a tool cannot be paused, because the provider keeps the conversation with its tools.
var ErrToolsFixed = errors.New("the tool cannot be taken out of a thread that the provider keeps")

// pausedInThread returns the tools that a thread began without. They stay out of it.
func (r *Request) pausedInThread() []string {
	if r.dialect != (anthropic{}) || r.Thread.Continues == "" {
		return nil
	}
	n, _ := r.memory.get(pausedFor, r.Thread.Continues)
	return strings.Fields(n.Text)
}

func (r *Request) pause(tools, inThread []string) error {
	if r.dialect != (anthropic{}) {
		return nil
	}
	if r.Thread.Continues != "" && len(tools) > len(inThread) {
		return ErrToolsFixed
	}
	slices.Sort(tools)
	if r.paused = strings.Join(tools, " "); r.paused != "" {
		r.memory.mark(pausedFor)
	} else if !r.memory.isMarked(pausedFor) {
		return nil
	}
	var thoughts, holders []value
	var keys []string
	for m := range r.body.Get("messages").Items() {
		for block := range m.Get("content").Items() {
			if signature := signatureOf(block); signature != "" {
				thoughts, holders, keys = append(thoughts, block), append(holders, m), append(keys, pausedFor.key(signature))
			}
		}
	}
	r.memory.fetch(keys...)
	unfit := 0
	for i, key := range keys {
		if n, _ := r.memory.at(key); n.Text != r.paused {
			unfit = i + 1
		}
	}
	for i, block := range thoughts[:unfit] {
		if block.Remove(); onlyThinks(holders[i]) {
			holders[i].Remove()
		}
	}
	return nil
}

func signatureOf(block value) string {
	if block.Get("type").Is("redacted_thinking") {
		return block.Get("data").Str()
	}
	return block.Get("signature").Str()
}

func onlyThinks(m value) bool {
	for block := range m.Get("content").Items() {
		if signatureOf(block) == "" {
			return false
		}
	}
	return true
}

// notePaused takes a signature, or the id of a message in a thread.
func (r *Request) notePaused(id string) {
	if r.paused != "" && id != "" {
		r.memory.put(pausedFor, id, note{Text: r.paused})
	}
}
