// Package notes keeps what must be known of a conversation in its next turn, whichever process serves that.
package notes

import (
	"context"
	"encoding/json"
	"sync/atomic"
	"time"

	"aa-proxy/internal/state/store"
)

const (
	// maxPerTopic is for each agent. The notes that were used longest ago go first.
	maxPerTopic = 10_000
	keptFor     = 30 * 24 * time.Hour
	// renewAfter is how old a note must be for a use of it to be written down.
	renewAfter    = time.Hour
	sweepInterval = time.Minute
	queryTimeout  = 5 * time.Second
)

// A Book is the notes of one store. It implements llm.Notebook. The first letter of a key is its topic.
type Book struct {
	store *store.Store
	now   func() time.Time
	swept atomic.Int64
}

// New returns the book of a store.
func New(s *store.Store) *Book { return &Book{store: s, now: time.Now} }

// Read returns the values of those keys that have one.
func (b *Book) Read(agentID string, keys []string) (map[string]string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), queryTimeout)
	defer cancel()
	values, now := map[string]string{}, b.now()
	var stale []string
	where := b.among(agentID, keys)
	err := store.Each(ctx, b.store, "SELECT key, value, ts FROM conversation_notes"+where.Where(), where.Args, func(row store.Row) error {
		var key, value string
		var used int64
		err := row.Scan(&key, &value, &used)
		if values[key] = value; now.Sub(time.UnixMicro(used)) > renewAfter {
			stale = append(stale, key)
		}
		return err
	})
	if stale != nil {
		where := b.among(agentID, stale)
		b.store.DoSoon(store.Job{Party: agentID, Apply: func(tx *store.Tx) error {
			return tx.Exec("UPDATE conversation_notes SET ts = ?"+where.Where(), append([]any{now.UnixMicro()}, where.Args...)...)
		}}, func(error) {}) // the next use tries again
	}
	return values, err
}

func (b *Book) among(agentID string, keys []string) store.Condition {
	if b.store.Postgres() {
		return store.Condition{}.And("agent_id = ? AND key = ANY (?)", agentID, keys)
	}
	list, _ := json.Marshal(keys)
	return store.Condition{}.And("agent_id = ? AND key IN (SELECT value FROM json_each(?))", agentID, string(list))
}

// Write returns once the note is stored. An empty value removes it.
func (b *Book) Write(agentID, key, value string) error { return b.store.Do(b.job(agentID, key, value)) }

// WriteSoon is Write for a note that is only a help, and may be lost.
func (b *Book) WriteSoon(agentID, key, value string) {
	b.store.DoSoon(b.job(agentID, key, value), func(error) {})
}

func (b *Book) job(agentID, key, value string) store.Job {
	now := b.now()
	if last := b.swept.Load(); now.Sub(time.UnixMicro(last)) >= sweepInterval && b.swept.CompareAndSwap(last, now.UnixMicro()) {
		b.store.SweepSoon(func(tx *store.Tx) error { return sweep(tx, now) })
	}
	return store.Job{Party: agentID, Apply: func(tx *store.Tx) error {
		if value == "" {
			return tx.Exec("DELETE FROM conversation_notes WHERE agent_id = ? AND key = ?", agentID, key)
		}
		return tx.Exec("INSERT INTO conversation_notes VALUES (?, ?, ?, ?) ON CONFLICT (agent_id, key) DO UPDATE SET ts = excluded.ts, value = excluded.value",
			agentID, key, now.UnixMicro(), value)
	}}
}

func sweep(tx *store.Tx, now time.Time) error {
	return tx.Exec(`DELETE FROM conversation_notes WHERE (agent_id, key) IN (SELECT agent_id, key FROM (
		SELECT agent_id, key, ts, ROW_NUMBER() OVER (PARTITION BY agent_id, substr(key, 1, 1) ORDER BY ts DESC) AS place FROM conversation_notes
	) AS ranked WHERE place > ? OR ts < ?)`, maxPerTopic, now.Add(-keptFor).UnixMicro())
}
