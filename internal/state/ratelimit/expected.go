package ratelimit

import (
	"crypto/rand"
	"time"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

const (
	// expectedFor is how long a client has to act on a call in a model's response.
	expectedFor   = 10 * time.Minute
	serverKeptFor = 30 * 24 * time.Hour
	maxAlike      = 16
)

// Expect notes a call that was let through in a model's response, and records the
// events in the same write. Claim will know it once on its way to an MCP server.
func (l *Limiter) Expect(agentID string, call policy.ToolCall, approvalID string, events ...*audit.Event) error {
	digest := digestOf(agentID, call)
	return l.store.Write(func(tx *store.Tx) error {
		now, err := l.begin(tx)
		if err != nil {
			return err
		}
		l.trail.Append(tx, events...)
		_, err = tx.Exec("INSERT INTO expected_calls VALUES (?, ?, ?, ?, '', ?, ?)", // the column server is unused
			digest, rand.Text(), now.UnixMicro(), safetext.Key(call.Name), call.Approved, approvalID)
		return err
	})
}

// An Expected is the note of a call, as the model made it.
type Expected struct {
	// Name holds the client's name for the server, which an MCP request does not carry.
	Name       string
	Approved   bool
	ApprovalID string
	// Hosts are those that have been taken for that server before.
	Hosts []string
	Fit   Fit

	agentID, digest, id string
}

// A Fit says whether a host is the server that a model's call named.
type Fit int

// The fits, from worst to best.
const (
	OtherServer Fit = iota
	MaybeTheServer
	TheServer
)

// Claim returns the note that best fits an MCP call to a host, or nil. The call has then been counted already.
// The note is used up, unless it holds an approval that may be for another server: that waits for Confirm.
func (l *Limiter) Claim(agentID, host string, call policy.ToolCall, fitOf func(Expected) Fit) (best *Expected, err error) {
	digest := digestOf(agentID, call)
	err = l.store.Write(func(tx *store.Tx) error {
		best = nil
		now, err := l.begin(tx)
		if err != nil {
			return err
		}
		notes, err := readExpected(tx, agentID, digest, now)
		for _, note := range notes {
			if note.Fit = fitOf(*note); note.Fit != OtherServer && (best == nil || note.Fit > best.Fit) {
				best = note
			}
		}
		if err != nil || best == nil || best.Fit == MaybeTheServer && best.Approved {
			return err
		}
		return best.useUp(tx, host, best.Fit == TheServer, now)
	})
	return best, err
}

// Confirm uses up a note that Claim left. If a person let the call go to the host, that is from now on taken for the server.
func (l *Limiter) Confirm(note *Expected, host string, byPerson bool) error {
	return l.store.Write(func(tx *store.Tx) error {
		now, err := l.begin(tx)
		if err != nil {
			return err
		}
		return note.useUp(tx, host, byPerson, now)
	})
}

func readExpected(tx *store.Tx, agentID, digest string, now time.Time) ([]*Expected, error) {
	notes, err := store.All(tx.Context(), tx, "SELECT id, name, approved, approval_id FROM expected_calls WHERE digest = ? AND ts > ? ORDER BY ts LIMIT ?",
		[]any{digest, now.Add(-expectedFor).UnixMicro(), maxAlike}, func(row store.Row) (*Expected, error) {
			note := &Expected{agentID: agentID, digest: digest}
			return note, row.Scan(&note.id, &note.Name, &note.Approved, &note.ApprovalID)
		})
	for i := 0; i < len(notes) && err == nil; i++ {
		notes[i].Hosts, err = store.All(tx.Context(), tx, "SELECT host FROM mcp_servers WHERE agent_id = ? AND server = ? AND ts > ?",
			[]any{agentID, policy.ServerName(notes[i].Name), now.Add(-serverKeptFor).UnixMicro()}, store.Column[string])
	}
	return notes, err
}

func (e *Expected) useUp(tx *store.Tx, host string, isServer bool, now time.Time) error {
	_, err := tx.Exec("DELETE FROM expected_calls WHERE digest = ? AND id = ?", e.digest, e.id)
	if server := policy.ServerName(e.Name); err == nil && isServer && server != "" {
		_, err = tx.Exec("INSERT INTO mcp_servers VALUES (?, ?, ?, ?) ON CONFLICT (agent_id, server, host) DO UPDATE SET ts = excluded.ts",
			e.agentID, server, host, now.UnixMicro())
	}
	return err
}

func digestOf(agentID string, call policy.ToolCall) string {
	return toolargs.Digest(call.Args, agentID, policy.ToolName(call.Name))
}
