// Package recent is a map that forgets what has not been used lately.
package recent

import (
	"crypto/sha256"
	"encoding/binary"
	"io"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
)

// Kept is how many entries a Map holds.
const Kept = 16384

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

// A Map is an LRU cache whose zero value is ready. It is safe for concurrent use.
type Map[V any] struct {
	once  sync.Once
	cache *lru.Cache[Key, V]
}

func (m *Map[V]) entries() *lru.Cache[Key, V] {
	m.once.Do(func() { m.cache, _ = lru.New[Key, V](Kept) }) // fails only for a size below 1
	return m.cache
}

// Put stores a value.
func (m *Map[V]) Put(key Key, value V) { m.entries().Add(key, value) }

// Get returns a value, which counts as using it.
func (m *Map[V]) Get(key Key) (V, bool) { return m.entries().Get(key) }

// Take returns a value and removes it. Of two callers at once, only one gets true.
func (m *Map[V]) Take(key Key) (V, bool) {
	value, ok := m.entries().Peek(key)
	return value, ok && m.entries().Remove(key)
}
