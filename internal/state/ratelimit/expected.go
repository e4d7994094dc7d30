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

// expectedFor is how long a client has to act on a call in a model's response.
const expectedFor = 10 * time.Minute

// Expect notes a call that was let through in a model's response, and records the
// events in the same write. Claim will know it once on its way to an MCP server.
func (l *Limiter) Expect(agentID string, call policy.ToolCall, events ...*audit.Event) error {
	digest := digestOf(agentID, call)
	return l.store.Write(func(tx *store.Tx) error {
		now, err := l.begin(tx)
		if err != nil {
			return err
		}
		l.trail.Append(tx, events...)
		_, err = tx.Exec("INSERT INTO expected_calls VALUES (?, ?, ?, ?, '', ?)", // the column server is unused
			digest, rand.Text(), now.UnixMicro(), safetext.Key(call.Name), call.Approved)
		return err
	})
}

// Claim uses up the note of an MCP call, if there is one. The call has then been
// counted already, and comes back as the model made it: with the name that holds
// its server, and approved if it was. Judge what it returns, since policy may have changed.
func (l *Limiter) Claim(agentID string, call policy.ToolCall) (asSeen policy.ToolCall, counted bool, err error) {
	digest := digestOf(agentID, call)
	err = l.store.Write(func(tx *store.Tx) error {
		asSeen = call
		now, err := l.begin(tx)
		if err != nil {
			return err
		}
		counted, err = store.One(tx.Context(), tx, `DELETE FROM expected_calls WHERE digest = ? AND id =
			(SELECT id FROM expected_calls WHERE digest = ? AND ts > ? ORDER BY ts LIMIT 1) RETURNING name, approved`,
			[]any{digest, digest, now.Add(-expectedFor).UnixMicro()}, &asSeen.Name, &asSeen.Approved)
		return err
	})
	return asSeen, counted, err
}

func digestOf(agentID string, call policy.ToolCall) string {
	return toolargs.Digest(call.Args, agentID, policy.ToolName(call.Name))
}
