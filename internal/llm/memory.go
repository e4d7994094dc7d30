package llm

import (
	"crypto/sha256"
	"sync"

	"aa-proxy/internal/prices"
)

// Memory carries over what later turns need to know: the results that refused
// calls still owe, withheld results, and what background responses have paid.
// It keeps at least the 16,384 notes last used. The zero value is ready, and it
// is safe for concurrent use.
type Memory struct {
	mu          sync.Mutex
	recent, old map[noteKey]note
}

const generation = 16384

type noteKey [sha256.Size]byte

type note struct {
	text string
	owed []owedOutput
	paid prices.Usage
}

type topic byte

const (
	owedByResponse topic = iota
	owedByConversation
	callName
	hasWithheld
	withheld
	prepaid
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
	if r.dialect == (responses{}) {
		resumeResponses(r)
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

func (m recollection) key(t topic, id string) noteKey {
	return sha256.Sum256([]byte(m.agent + "\x00" + string(rune(t)) + id))
}

func (m recollection) put(t topic, id string, n note) {
	if m.Memory != nil {
		key := m.key(t, id)
		m.mu.Lock()
		defer m.mu.Unlock()
		m.store(key, n)
	}
}

func (m recollection) get(t topic, id string) (note, bool) { return m.find(t, id, true) }

// take is get for a note that serves once.
func (m recollection) take(t topic, id string) (note, bool) { return m.find(t, id, false) }

func (m recollection) find(t topic, id string, keep bool) (note, bool) {
	if m.Memory == nil {
		return note{}, false
	}
	key := m.key(t, id)
	m.mu.Lock()
	defer m.mu.Unlock()
	n, ok := m.recent[key]
	if !ok {
		n, ok = m.old[key]
	}
	if !keep {
		delete(m.recent, key)
		delete(m.old, key)
	} else if ok {
		m.store(key, n)
	}
	return n, ok
}

func (m *Memory) store(key noteKey, n note) {
	if m.recent == nil || len(m.recent) >= generation {
		m.old, m.recent = m.recent, map[noteKey]note{}
	}
	m.recent[key] = n
}

// settle returns the bill. A background response is charged an estimate when it
// starts, and the rest when it is first fetched complete.
func (m recollection) settle(r *Request, used *meter) Bill {
	b := used.bill(r)
	if len(b.Usage) == 0 {
		return b
	}
	if r.Spends() {
		if b.Estimated && used.running {
			m.put(prepaid, b.ResponseID, note{paid: b.Usage[0]})
		}
		return b
	}
	n, ok := m.take(prepaid, b.ResponseID)
	if !ok {
		return Bill{ResponseID: b.ResponseID}
	}
	take(&b.Usage[0].Input, n.paid.Input)
	take(&b.Usage[0].Output, n.paid.Output)
	b.Usage[0].Reasoning = min(b.Usage[0].Reasoning, b.Usage[0].Output)
	return b
}
