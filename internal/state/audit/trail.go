package audit

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"

	"aa-proxy/internal/state/store"
)

// An Observer is told of the events that this process has just committed. It runs
// on the store's writer, so it must be quick, and it must not keep the pointers.
type Observer func([]*Event)

// A Trail reads and writes the events of one store.
type Trail struct {
	store     *store.Store
	observers []Observer
	pending   store.Batch[[]*Event]
	own       ownBlocks
}

// NewTrail returns the store's trail.
func NewTrail(s *store.Store, observers ...Observer) *Trail {
	t := &Trail{store: s, observers: observers}
	t.pending.Flush = t.insert
	return t
}

// Record returns once the events are committed.
func (t *Trail) Record(events ...*Event) error {
	return t.store.Write(func(tx *store.Tx) error {
		t.Append(tx, events...)
		return nil
	})
}

// Append makes the events part of a transaction, so that a change and its record
// are committed together or not at all.
func (t *Trail) Append(tx *store.Tx, events ...*Event) {
	for _, e := range events {
		e.Stamp()
		e.bound()
	}
	pending := t.pending.In(tx)
	*pending = append(*pending, events...)
}

func (t *Trail) insert(tx *store.Tx, pending *[]*Event) error {
	events := *pending
	if len(events) == 0 {
		return nil
	}
	head, err := takeChain(tx)
	if err != nil {
		return err
	}
	seqs, err := nextSeqs(tx, head, len(events))
	if err != nil {
		return err
	}
	body := make([]byte, 0, 1024)
	for i, e := range events {
		if body, err = e.appendBody(body[:0]); err != nil {
			return err
		}
		e.Seq = seqs[i]
		head = head.next(e.Seq, body)
		if _, err := tx.Exec(`INSERT INTO events (seq, chain, ts, event_type, verdict, agent_id, org_id, team_id, host, body, hash)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`, e.Seq, head.chain, e.Time.UnixMicro(), string(e.Type), string(e.Verdict),
			e.AgentID, e.OrgID, e.TeamID, e.Host, string(body), head.hash); err != nil {
			return err
		}
	}
	tx.OnCommit(func() {
		for _, e := range events {
			t.own.add(e)
		}
		for _, observe := range t.observers {
			observe(events)
		}
	})
	_, err = tx.Exec("UPDATE chains SET head_seq = ?, head_hash = ? WHERE id = ?", head.seq, head.hash, head.chain)
	return err
}

// A link is one event's place in a chain.
type link struct {
	chain, seq int64
	hash       []byte
}

// next returns the link of the event that follows l.
func (l link) next(seq int64, body []byte) link {
	var fixed [sha256.Size + 16]byte
	copy(fixed[:], l.hash)
	binary.BigEndian.PutUint64(fixed[sha256.Size:], uint64(l.chain))
	binary.BigEndian.PutUint64(fixed[sha256.Size+8:], uint64(seq))
	digest := sha256.New()
	digest.Write(fixed[:])
	digest.Write(body)
	return link{l.chain, seq, digest.Sum(nil)}
}

// takeChain returns the head of a chain that nobody else can extend until the commit.
func takeChain(tx *store.Tx) (link, error) {
	const first = "SELECT id, head_seq, head_hash FROM chains ORDER BY id LIMIT 1"
	queries := []string{first}
	if tx.Postgres() {
		queries = []string{first + " FOR UPDATE SKIP LOCKED", first + " FOR UPDATE"}
	}
	var head link
	for _, query := range queries {
		if found, err := store.One(tx.Context(), tx, query, nil, &head.chain, &head.seq, &head.hash); found || err != nil {
			return head, err
		}
	}
	return head, errors.New("the table of audit chains is empty")
}

func nextSeqs(tx *store.Tx, head link, n int) ([]int64, error) {
	if tx.Postgres() {
		return store.All(tx.Context(), tx, "SELECT nextval('event_seq') FROM generate_series(1, ?)", []any{n}, store.Column[int64])
	}
	seqs := make([]int64, n)
	for i := range seqs {
		seqs[i] = head.seq + 1 + int64(i)
	}
	return seqs, nil
}
