package ratelimit

import (
	"crypto/rand"
	"errors"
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
	return l.do(store.Job{Party: agentID, Apply: func(tx *store.Tx) error {
		l.trail.Append(tx, events...)
		return tx.Exec("INSERT INTO expected_calls VALUES (?, ?, ?, ?, '', ?, ?)", // the column server is unused
			digest, rand.Text(), l.now().UnixMicro(), safetext.Key(call.Name), call.Approved, approvalID)
	}})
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
	var found *candidates
	err = l.do(store.Job{
		Party: agentID,
		Plan:  func(tx *store.Tx) { found = askCandidates(tx, agentID, digest, l.now()) },
		Apply: func(tx *store.Tx) error {
			claimed := l.claimed.In(tx)
			if best = found.best(fitOf, *claimed); best == nil || best.Fit == MaybeTheServer && best.Approved {
				return nil
			} else if *claimed == nil {
				*claimed = map[string]bool{}
			}
			(*claimed)[best.id] = true
			return errors.Join(tx.ExecOne(useUp, digest, best.id), best.noteServer(tx, host, best.Fit == TheServer, l.now()))
		},
	})
	return best, err
}

const useUp = "DELETE FROM expected_calls WHERE digest = ? AND id = ?"

// Confirm uses up a note that Claim left. If a person let the call go to the host, that is from now on taken for the server.
func (l *Limiter) Confirm(note *Expected, host string, byPerson bool) error {
	return l.do(store.Job{Party: note.agentID, Apply: func(tx *store.Tx) error {
		return errors.Join(tx.Exec(useUp, note.digest, note.id), note.noteServer(tx, host, byPerson, l.now()))
	}})
}

// candidates are the notes of calls like one that has come, and the hosts of the agent's servers by name.
type candidates struct {
	notes []*Expected
	hosts map[string][]string
}

func askCandidates(tx *store.Tx, agentID, digest string, now time.Time) *candidates {
	found := &candidates{hosts: map[string][]string{}}
	tx.Ask("SELECT id, name, approved, approval_id FROM expected_calls WHERE digest = ? AND ts > ? ORDER BY ts LIMIT ?",
		[]any{digest, now.Add(-expectedFor).UnixMicro(), maxAlike}, func(row store.Row) error {
			note := &Expected{agentID: agentID, digest: digest}
			found.notes = append(found.notes, note)
			return row.Scan(&note.id, &note.Name, &note.Approved, &note.ApprovalID)
		})
	tx.Ask("SELECT server, host FROM mcp_servers WHERE agent_id = ? AND ts > ? AND EXISTS (SELECT 1 FROM expected_calls WHERE digest = ?)",
		[]any{agentID, now.Add(-serverKeptFor).UnixMicro(), digest}, func(row store.Row) error {
			var server, host string
			err := row.Scan(&server, &host)
			found.hosts[server] = append(found.hosts[server], host)
			return err
		})
	return found
}

func (c *candidates) best(fitOf func(Expected) Fit, claimed map[string]bool) (best *Expected) {
	for _, note := range c.notes {
		note.Hosts = c.hosts[policy.ServerName(note.Name)]
		if note.Fit = fitOf(*note); note.Fit != OtherServer && !claimed[note.id] && (best == nil || note.Fit > best.Fit) {
			best = note
		}
	}
	return best
}

func (e *Expected) noteServer(tx *store.Tx, host string, isServer bool, now time.Time) error {
	if server := policy.ServerName(e.Name); isServer && server != "" {
		return tx.Exec("INSERT INTO mcp_servers VALUES (?, ?, ?, ?) ON CONFLICT (agent_id, server, host) DO UPDATE SET ts = excluded.ts",
			e.agentID, server, host, now.UnixMicro())
	}
	return nil
}

func digestOf(agentID string, call policy.ToolCall) string {
	return toolargs.Digest(call.Args, agentID, policy.ToolName(call.Name))
}
