package restore

import (
	"math"
	"slices"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"aa-proxy/internal/base/recent"
	"aa-proxy/internal/credential/secrets"
)

const (
	maxRemembered   = 32 << 20 // bytes of readings, in all
	maxConversation = 1 << 20  // and of one conversation's
)

// Memory carries conversations from turn to turn where the provider keeps the history, and a request
// holds only what is new. It is bounded, never stored, and safe for concurrent use. The zero value is ready.
type Memory struct {
	// Threads outlast readings, so that a label whose value is forgotten is still kept off the disk.
	threads recent.Map[remembered]

	mu       sync.Mutex
	readings *simplelru.LRU[recent.Key, []*reading]
	size     int
}

type remembered struct {
	thread
	readings recent.Key
}

// Follow returns the turn's conversation, or nil if nothing was redacted and no later turn can go on from it.
// The function, if there is one, must be given the id of the response.
func (m *Memory) Follow(turn Turn) (_ *Conversation, identified func(id string)) {
	link := turn.Request.Thread
	if len(turn.Redacted) == 0 && !link.Kept {
		return nil, nil
	}
	c, kinds := &Conversation{Setting: turn.Setting}, turn.Redacted
	var before remembered
	if link.Continues != "" {
		var known bool
		if before, known = m.threads.Get(recent.KeyOf(turn.Owner, link.Continues)); !known {
			kinds = append(turn.Earlier(), kinds...)
		}
		c.thread, c.readings = before.thread, m.get(before.readings)
	}
	for _, kind := range kinds {
		c.addStandIn(secrets.Label(kind))
	}
	if c.read(turn.Request.Transcript()); !link.Kept {
		return c, nil
	}
	owner := turn.Owner
	return c, func(id string) {
		now, key := remembered{c.thread, before.readings}, recent.KeyOf(owner, id)
		if c.hasNew {
			now.readings = key
			m.put(key, slices.Clone(newest(c.readings, maxConversation)))
		}
		if m.threads.Put(key, now); link.Shared {
			m.threads.Put(recent.KeyOf(owner, link.Continues), now)
		}
	}
}

// newest leaves no gap, so that an older reading of a file never stands in for a newer one.
func newest(readings []*reading, limit int) []*reading {
	for size := sizeOf(readings); size > limit || len(readings) > maxReadings; readings = readings[1:] {
		size -= readings[0].size
	}
	return readings
}

func sizeOf(readings []*reading) (size int) {
	for _, r := range readings {
		size += r.size
	}
	return size
}

func (m *Memory) get(key recent.Key) (readings []*reading) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.readings != nil {
		readings, _ = m.readings.Get(key)
	}
	return readings
}

func (m *Memory) put(key recent.Key, readings []*reading) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.readings == nil { // NewLRU fails only for a size below 1
		m.readings, _ = simplelru.NewLRU(math.MaxInt, func(_ recent.Key, gone []*reading) { m.size -= sizeOf(gone) })
	}
	if m.readings.Remove(key); len(readings) == 0 {
		return
	}
	m.readings.Add(key, readings)
	for m.size += sizeOf(readings); m.size > maxRemembered; {
		m.readings.RemoveOldest()
	}
}
