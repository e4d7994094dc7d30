package llm

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"time"

	"aa-proxy/internal/base/recent"
)

// A Notebook keeps each agent's notes where every process finds them. Keys are digests, and values hold nothing that an agent or a model said.
type Notebook interface {
	// Read returns the values of those keys that have one.
	Read(agent string, keys []string) (map[string]string, error)
	// Write returns once the note is stored. An empty value removes it.
	Write(agent, key, value string) error
	// WriteSoon does not wait.
	WriteSoon(agent, key, value string)
}

type note struct {
	Text     string           `json:"text,omitempty"`
	Expected []expectedOutput `json:"expected,omitempty"`
	Tokens   int64            `json:"tokens,omitempty"`
}

// A topic starts the key of a note, and so is stored.
type topic string

const (
	expectedByResponse     topic = "r"
	expectedByConversation topic = "c"
	withheld               topic = "w"
	pausedFor              topic = "p"
	// sized has the tokens in a history that a provider keeps, if they are more than is reserved anyway.
	sized topic = "s"
	// marked says that the agent has notes of another topic.
	marked topic = "m"
)

func (t topic) key(id string) string {
	digest := recent.KeyOf(id)
	return string(t) + base64.RawStdEncoding.EncodeToString(digest[:18])
}

// notes are those that one request has read. The first failure is kept.
type notes struct {
	read map[string]string
	err  error
}

// fetch reads at once those of the keys that have not been read.
func (m recollection) fetch(keys ...string) {
	if m.Memory == nil {
		return
	}
	var missing []string
	for _, key := range keys {
		if _, isRead := m.notes.read[key]; !isRead {
			missing = append(missing, key)
		}
	}
	if missing == nil {
		return
	} else if m.notes.read == nil {
		m.notes.read = map[string]string{}
	}
	found, err := m.Notebook.Read(m.agent, missing)
	for _, key := range missing {
		m.notes.read[key] = found[key]
	}
	m.notes.err = cmp.Or(m.notes.err, err)
}

func (m recollection) get(t topic, id string) (n note, found bool) { return m.at(t.key(id)) }

func (m recollection) at(key string) (n note, found bool) {
	if m.fetch(key); m.Memory == nil || m.notes.read[key] == "" {
		return n, false
	}
	return n, json.Unmarshal([]byte(m.notes.read[key]), &n) == nil
}

func (n note) encode() string {
	encoded, _ := json.Marshal(n) // it holds only strings and numbers
	return string(encoded)
}

func (m recollection) put(t topic, id string, n note) { m.write(t.key(id), n.encode()) }

func (m recollection) remove(t topic, id string) {
	if _, found := m.get(t, id); found {
		m.write(t.key(id), "")
	}
}

func (m recollection) write(key, value string) {
	if m.Memory != nil {
		m.notes.err = cmp.Or(m.notes.err, m.Notebook.Write(m.agent, key, value))
		delete(m.notes.read, key)
	}
}

// markTrustedFor is how long it may take a process to learn that another has marked an agent.
const markTrustedFor = 10 * time.Second

type mark struct {
	isSet bool
	at    time.Time
}

// isMarked spares most agents a look-up on every turn.
func (m recollection) isMarked(t topic) bool {
	if m.Memory == nil {
		return false
	}
	key := recent.KeyOf(m.agent, string(t))
	known, _ := m.marks.Get(key)
	if time.Since(known.at) > markTrustedFor {
		if _, known.isSet = m.get(marked, string(t)); m.notes.err == nil {
			m.marks.Put(key, mark{known.isSet, time.Now()})
		}
	}
	return known.isSet
}

func (m recollection) mark(t topic) {
	if m.Memory != nil && !m.isMarked(t) {
		if m.put(marked, string(t), note{}); m.notes.err == nil {
			m.marks.Put(recent.KeyOf(m.agent, string(t)), mark{true, time.Now()})
		}
	}
}
