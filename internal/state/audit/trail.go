package audit

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"

	"aa-proxy/internal/state/store"
)

// An Observer is told of the events that this process has just committed. Writes
// wait for it, so it must be quick, and it must not keep the pointers.
type Observer func([]*Event)

// A Trail reads and writes the events of one store.
type Trail struct {
	store     *store.Store
	observers []Observer
	pending   store.Batch[[]*Event]
	own       ownBlocks
	program   string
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

// RecordSoon is Record for a caller that need not wait.
func (t *Trail) RecordSoon(e *Event, onError func(error)) {
	e.Stamp()
	t.store.DoSoon(store.Job{Apply: func(tx *store.Tx) error {
		t.Append(tx, e)
		return nil
	}}, func(err error) {
		if err != nil {
			onError(err)
		}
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
	tx.OnCommit(func() {
		for _, e := range events {
			t.own.add(e)
		}
		for _, observe := range t.observers {
			observe(events)
		}
	})
	if err := t.addToRuns(tx, events); err != nil {
		return err
	} else if tx.Postgres() {
		return appendAtServer(tx, events)
	}
	return appendHere(tx, events)
}

func appendHere(tx *store.Tx, events []*Event) error {
	var head link
	found, err := store.One(tx.Context(), tx, "SELECT id, head_seq, head_hash FROM chains ORDER BY id LIMIT 1", nil, &head.chain, &head.seq, &head.hash)
	if !found {
		return cmp.Or(err, errors.New("the table of audit chains is empty"))
	}
	body := make([]byte, 0, 1024)
	for _, e := range events {
		if body, err = e.appendBody(body[:0]); err != nil {
			return err
		}
		e.Seq = head.seq + 1
		head = head.next(e.Seq, body)
		if err := tx.Exec(`INSERT INTO events (seq, chain, ts, event_type, verdict, agent_id, org_id, team_id, host, body, hash)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`, e.Seq, head.chain, e.Time.UnixMicro(), string(e.Type), string(e.Verdict),
			e.AgentID, e.OrgID, e.TeamID, e.Host, string(body), head.hash); err != nil {
			return err
		}
	}
	return tx.Exec("UPDATE chains SET head_seq = ?, head_hash = ? WHERE id = ?", head.seq, head.hash, head.chain)
}

// appendAtServer leaves the choice of a chain, the seqs and the hashes to PostgreSQL, since asking for them would cost round trips under a lock.
func appendAtServer(tx *store.Tx, events []*Event) (err error) {
	var times []int64
	var types, verdicts, agents, orgs, teams, hosts, bodies []string
	body := make([]byte, 0, 1024)
	for _, e := range events {
		if body, err = e.appendBody(body[:0]); err != nil {
			return err
		}
		times, types, verdicts = append(times, e.Time.UnixMicro()), append(types, string(e.Type)), append(verdicts, string(e.Verdict))
		agents, orgs, teams = append(agents, e.AgentID), append(orgs, e.OrgID), append(teams, e.TeamID)
		hosts, bodies = append(hosts, e.Host), append(bodies, string(body))
	}
	return tx.ExecReturning("SELECT append_events(?, ?, ?, ?, ?, ?, ?, ?)", []any{times, types, verdicts, agents, orgs, teams, hosts, bodies}, func(row store.Row) error {
		var seqs []int64
		err := row.Scan(&seqs)
		for i, seq := range seqs {
			events[i].Seq = seq
		}
		return err
	})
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
