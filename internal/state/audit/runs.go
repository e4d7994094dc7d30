package audit

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/store"
)

// A RunKind says what holds a run's events together.
type RunKind string

// The kinds.
const (
	OfCommand      RunKind = "run"
	OfConversation RunKind = "conversation"
)

// RunKinds lists every RunKind.
var RunKinds = []RunKind{OfCommand, OfConversation}

// A Run sums up one agent's events in an `aa-proxy run` or in a conversation. It is kept as they are recorded.
type Run struct {
	Kind      RunKind `json:"kind"`
	ID        string  `json:"id"`
	AgentID   string  `json:"agent_id"`
	AgentName string  `json:"agent_name"`
	OrgID     string  `json:"org_id"`
	TeamID    string  `json:"team_id"`
	// Program is the name of what `aa-proxy run` started, without its arguments.
	Program  string    `json:"program"`
	Started  time.Time `json:"started_at"`
	LastSeen time.Time `json:"last_seen_at"`

	Requests  int64     `json:"requests"`
	Turns     int64     `json:"model_turns"`
	ToolCalls int64     `json:"tool_calls"`
	Redacted  int64     `json:"redacted"`
	Held      int64     `json:"held"`
	Blocked   int64     `json:"blocked"`
	Cost      money.USD `json:"cost_usd"`
}

// Add counts an event.
func (r *Run) Add(e *Event) {
	if r.Started.IsZero() || e.Time.Before(r.Started) {
		r.Started = e.Time
	}
	if e.Time.After(r.LastSeen) {
		r.LastSeen = e.Time
	}
	switch {
	case e.Cost != nil:
		r.Cost += *e.Cost
	case e.Type == ApprovalRequested:
		r.Held++
	case e.Verdict == Block:
		r.Blocked++
	case e.Type == ToolCallIntercepted:
		r.ToolCalls++
	case e.Verdict != "":
		if r.Requests++; e.Model != "" {
			r.Turns++
		}
		if e.Verdict == ForwardRedacted {
			r.Redacted++
		}
	}
}

// NameProgram says what this process's runs started. Call it before any event is recorded.
func (t *Trail) NameProgram(name string) { t.program = name }

type runKey struct {
	kind                 RunKind
	id, agent, org, team string
}

const runColumns = "kind, id, agent_id, org_id, team_id, agent_name, program, started, last_seen, requests, turns, tool_calls, redacted, held, blocked, cost"

func (t *Trail) addToRuns(tx *store.Tx, events []*Event) error {
	var runs map[runKey]*Run
	for _, e := range events {
		for i, id := range [...]string{e.RunID, e.ConversationID} {
			if id == "" || e.AgentID == "" {
				continue
			} else if runs == nil {
				runs = map[runKey]*Run{}
			}
			key := runKey{RunKinds[i], id, e.AgentID, e.OrgID, e.TeamID}
			if runs[key] == nil {
				runs[key] = &Run{AgentName: e.AgentName}
			}
			runs[key].Add(e)
		}
	}
	if runs == nil {
		return nil
	}
	// In order, so that two replicas lock the same rows in turn. SQLite does better with one statement that it has prepared.
	keys := slices.SortedFunc(maps.Keys(runs), func(a, b runKey) int { return cmp.Or(cmp.Compare(a.id, b.id), cmp.Compare(a.agent, b.agent)) })
	atOnce := 1
	if tx.Postgres() {
		atOnce = len(keys)
	}
	for some := range slices.Chunk(keys, atOnce) {
		var args []any
		for _, key := range some {
			r := runs[key]
			args = append(args, string(key.kind), key.id, key.agent, key.org, key.team, r.AgentName, t.program, r.Started.UnixMicro(), r.LastSeen.UnixMicro(),
				r.Requests, r.Turns, r.ToolCalls, r.Redacted, r.Held, r.Blocked, int64(r.Cost))
		}
		const row = "(?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
		err := tx.Exec("INSERT INTO runs ("+runColumns+") VALUES "+row+strings.Repeat(", "+row, len(some)-1)+`
			ON CONFLICT (id, kind, agent_id, org_id, team_id) DO UPDATE SET
			last_seen = CASE WHEN excluded.last_seen > runs.last_seen THEN excluded.last_seen ELSE runs.last_seen END,
			started = CASE WHEN excluded.started < runs.started THEN excluded.started ELSE runs.started END,
			requests = runs.requests + excluded.requests, turns = runs.turns + excluded.turns, tool_calls = runs.tool_calls + excluded.tool_calls,
			redacted = runs.redacted + excluded.redacted, held = runs.held + excluded.held, blocked = runs.blocked + excluded.blocked,
			cost = runs.cost + excluded.cost`, args...)
		if err != nil {
			return err
		}
	}
	return nil
}

// Runs returns those that a filter's agent, org, team, run, conversation and times select, the most recently active first.
// The kind may be empty, and a limit of 0 is all.
func (t *Trail) Runs(ctx context.Context, f Filter, kind RunKind, offset, limit int) ([]*Run, error) {
	c := f.source().Filter("kind", string(kind))
	for i, id := range [...]string{f.RunID, f.ConversationID} {
		if id != "" {
			c = c.And("kind = ? AND id = ?", string(RunKinds[i]), id)
		}
	}
	if !f.Since.IsZero() {
		c = c.And("last_seen >= ?", f.Since.UnixMicro())
	}
	if !f.Until.IsZero() {
		c = c.And("started < ?", f.Until.UnixMicro())
	}
	query := "SELECT " + runColumns + " FROM runs" + c.Where() + " ORDER BY last_seen DESC, kind DESC, id LIMIT ? OFFSET ?"
	return store.All(ctx, t.store, query, append(c.Args, cmp.Or(limit, math.MaxInt32), offset), func(row store.Row) (*Run, error) {
		r := new(Run)
		var started, lastSeen int64
		err := row.Scan(&r.Kind, &r.ID, &r.AgentID, &r.OrgID, &r.TeamID, &r.AgentName, &r.Program, &started, &lastSeen,
			&r.Requests, &r.Turns, &r.ToolCalls, &r.Redacted, &r.Held, &r.Blocked, &r.Cost)
		r.Started, r.LastSeen = time.UnixMicro(started).UTC(), time.UnixMicro(lastSeen).UTC()
		return r, err
	})
}

// FindRun returns the whole id of a run or a conversation, given either end of it, or "last". It takes "" for any.
func (t *Trail) FindRun(ctx context.Context, kind RunKind, reference string) (string, error) {
	if reference == "" {
		return "", nil
	}
	c, most := store.Condition{}.Filter("kind", string(kind)), 1
	if reference != "last" {
		part := likeEscaper.Replace(reference)
		c, most = c.And(`id LIKE ? ESCAPE '!' OR id LIKE ? ESCAPE '!'`, part+"%", "%"+part), 2
	}
	ids, err := store.All(ctx, t.store, "SELECT id FROM runs"+c.Where()+" GROUP BY id ORDER BY id = ? DESC, MAX(started) DESC LIMIT ?",
		append(c.Args, reference, most), store.Column[string])
	switch {
	case err != nil:
		return "", err
	case len(ids) == 0:
		return "", fmt.Errorf("there is no %s %.80q; `aa-proxy runs` lists them", kind, reference)
	case len(ids) > 1 && ids[0] != reference:
		return "", fmt.Errorf("more than one %s has an id that starts or ends with %.80q; give more of it", kind, reference)
	}
	return ids[0], nil
}
