// Package recent is a map that forgets what has not been used lately.
package recent

import (
	"crypto/sha256"
	"encoding/binary"
	"io"
	"sync"
)

// Kept is how many of the entries last used a Map is sure to keep. It never
// holds more than twice as many.
const Kept = 8192

// Key is a digest, so that text from traffic takes fixed room.
type Key [sha256.Size]byte

// KeyOf returns the key for a list of strings.
func KeyOf(parts ...string) (key Key) {
	digest := sha256.New()
	for _, part := range parts {
		digest.Write(binary.BigEndian.AppendUint64(key[:0], uint64(len(part))))
		_, _ = io.WriteString(digest, part)
	}
	digest.Sum(key[:0])
	return key
}

// Map is safe for concurrent use, and its zero value is empty.
type Map[V any] struct {
	mu         sync.Mutex
	fresh, old map[Key]V
}

// Put stores a value.
func (m *Map[V]) Put(key Key, value V) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.put(key, value)
}

// Get returns a value, which counts as using it.
func (m *Map[V]) Get(key Key) (V, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	value, ok := m.find(key)
	if ok {
		m.put(key, value)
	}
	return value, ok
}

// Take returns a value and removes it.
func (m *Map[V]) Take(key Key) (V, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	value, ok := m.find(key)
	delete(m.fresh, key)
	delete(m.old, key)
	return value, ok
}

func (m *Map[V]) find(key Key) (V, bool) {
	if value, ok := m.fresh[key]; ok {
		return value, true
	}
	value, ok := m.old[key]
	return value, ok
}

func (m *Map[V]) put(key Key, value V) {
	if _, present := m.fresh[key]; !present && (m.fresh == nil || len(m.fresh) >= Kept) {
		m.old, m.fresh = m.fresh, map[Key]V{}
	}
	m.fresh[key] = value
}
