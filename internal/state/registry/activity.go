package registry

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

const (
	activeFor     = 5 * time.Minute
	toolsKeptFor  = 24 * time.Hour
	shareInterval = 30 * time.Second // the same act is stored at most this often
	maxActs       = 100_000          // in one interval
	actsAtOnce    = 200
)

type act struct{ agentID, tool string }

// activity gathers what agents do, so that the store is not written for every request.
type activity struct {
	mu       sync.Mutex
	since    time.Time
	noted    map[act]bool // since then
	unshared []act

	sharing sync.Mutex
	pruned  time.Time
}

// Touch notes that an agent sent a request or, if tool is not empty, called a tool.
// The tool's name must already be scrubbed of secrets.
func (r *Registry) Touch(agentID, tool string) {
	key, now, a := act{agentID, safetext.Key(policy.ToolName(tool))}, r.now(), &r.activity
	a.mu.Lock()
	defer a.mu.Unlock()
	if now.Sub(a.since) > shareInterval {
		a.since, a.noted = now, map[act]bool{}
	}
	if !a.noted[key] && len(a.noted) < maxActs && len(a.unshared) < maxActs {
		a.noted[key] = true
		a.unshared = append(a.unshared, key)
	}
}

func (r *Registry) shareActivity() error {
	now, a := r.now(), &r.activity
	a.sharing.Lock()
	defer a.sharing.Unlock()
	a.mu.Lock()
	acts := a.unshared
	a.mu.Unlock()
	if len(acts) == 0 {
		return nil
	}
	// In order, so that two replicas lock the same rows in turn.
	sorted := slices.SortedFunc(slices.Values(acts), func(a, b act) int { return cmp.Or(cmp.Compare(a.agentID, b.agentID), cmp.Compare(a.tool, b.tool)) })
	var err error
	for some := range slices.Chunk(sorted, actsAtOnce) {
		if err = r.storeActs(some, now); err != nil {
			return err
		}
	}
	if now.Sub(a.pruned) >= time.Hour {
		a.pruned = now
		err = r.store.WriteUnder(store.PruneLock, func(tx *store.Tx) error {
			return tx.Exec("DELETE FROM agent_activity WHERE ts < ?", now.Add(-toolsKeptFor).UnixMicro())
		})
	}
	if err == nil {
		a.mu.Lock()
		a.unshared = a.unshared[len(acts):]
		a.mu.Unlock()
	}
	return err
}

func (r *Registry) storeActs(acts []act, now time.Time) error {
	return r.store.Write(func(tx *store.Tx) error {
		const upsert = "INSERT INTO agent_activity VALUES (?, ?, ?) ON CONFLICT (agent_id, tool) DO UPDATE SET ts = excluded.ts"
		for _, act := range acts {
			if err := tx.Exec(upsert, act.agentID, act.tool, now.UnixMicro()); err != nil {
				return err
			}
		}
		return nil
	})
}

// ChildTools returns the tools that an agent's direct children called in the last day.
func (r *Registry) ChildTools(agentID string) ([]string, error) {
	return r.readActivity("tool", toolsKeptFor, "parent_id = ? AND tool <> ''", agentID)
}

// ActiveAgents counts a team's agents that sent traffic in the last five minutes.
func (r *Registry) ActiveAgents(org, team string) (int, error) {
	ids, err := r.readActivity("agent_id", activeFor, "org_id = ? AND team_id = ?", org, team)
	return len(ids), err
}

// readActivity returns the distinct values of a column in the recent activity of matching agents.
func (r *Registry) readActivity(column string, within time.Duration, where string, args ...any) ([]string, error) {
	if err := r.shareActivity(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), queryTimeout)
	defer cancel()
	query := "SELECT DISTINCT " + column + " FROM agents JOIN agent_activity ON agent_id = id WHERE " + where + " AND ts > ?"
	return store.All(ctx, r.store, query, append(args, r.now().Add(-within).UnixMicro()), store.Column[string])
}
