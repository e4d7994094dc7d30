package approval

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
)

// A Span is how long the answer about a host lasts.
type Span string

// The spans.
const (
	Once     Span = "once"
	ForRun   Span = "run"
	ForAgent Span = "agent" // until it is revoked
)

// Spans lists every Span.
var Spans = []Span{Once, ForRun, ForAgent}

const (
	maxGrantsPerAgent, maxGrants = 200, 20_000
	// runGrantKeptFor clears up after a run that was killed.
	runGrantKeptFor = 7 * 24 * time.Hour
)

// The errors of answers that grant a host, and of Revoke, wrap these.
var (
	ErrBadSpan = errors.New("it cannot be approved for that long")
	ErrNoGrant = errors.New("no such grant")
)

// A Grant lets an agent reach a host that its policy does not list. It has the id of the approval that made it.
type Grant struct {
	ID string `json:"id"`
	// Host has a port unless that is 80 or 443.
	Host      string    `json:"host"`
	Span      Span      `json:"for"`
	RunID     string    `json:"run_id,omitempty"`
	AgentID   string    `json:"agent_id"`
	AgentName string    `json:"agent_name"`
	OrgID     string    `json:"org_id"`
	TeamID    string    `json:"team_id"`
	Created   time.Time `json:"created_at"`
	CreatedBy string    `json:"created_by"`
	Note      string    `json:"note,omitempty"`
}

// Agent names the agent for display.
func (g *Grant) Agent() string {
	return (&Approval{AgentID: g.AgentID, AgentName: g.AgentName, OrgID: g.OrgID, TeamID: g.TeamID}).Agent()
}

// Describe says what the grant allows, and for how long.
func (g *Grant) Describe() string {
	if g.Span == ForRun {
		return g.Agent() + " may reach " + g.Host + " until this run ends"
	}
	return g.Agent() + " may reach " + g.Host + " until `aa-proxy grant revoke " + g.ID + "`"
}

// Grant returns what an approval granted beyond one request, or nil.
func (a *Approval) Grant() *Grant {
	if a.State != Approved || a.Span == "" || a.Span == Once {
		return nil
	}
	g := &Grant{
		ID: a.ID, Host: a.NewHost, Span: a.Span, AgentID: a.AgentID, AgentName: a.AgentName, OrgID: a.OrgID, TeamID: a.TeamID,
		Created: a.Decided, CreatedBy: a.DecidedBy, Note: a.Note,
	}
	if a.Span == ForRun {
		g.RunID = a.RunID
	}
	return g
}

func (g *Grant) event(reason, actor string) *audit.Event {
	return &audit.Event{
		Type: audit.GovernanceMutation, Reason: reason, Detail: g.Describe(), Actor: actor, ApprovalID: g.ID, RunID: g.RunID,
		Host: g.Host, AgentID: g.AgentID, AgentName: g.AgentName, OrgID: g.OrgID, TeamID: g.TeamID,
	}
}

// checkSpan returns why an approval cannot be given for a span.
func checkSpan(tx *store.Tx, a *Approval, span Span) (refusal, err error) {
	switch {
	case span == "" || span == Once:
		return nil, nil
	case a.NewHost == "":
		return fmt.Errorf("%w: only a question about an unlisted host has more than one answer", ErrBadSpan), nil
	case span == ForRun && a.RunID == "":
		return fmt.Errorf("%w: the request is no part of an `aa-proxy run`; approve it once, or for the agent", ErrBadSpan), nil
	}
	var all, own int
	_, err = store.One(tx.Context(), tx, "SELECT COUNT(*), COUNT(CASE WHEN agent_id = ? THEN 1 END) FROM grants", []any{a.AgentID}, &all, &own)
	if all >= maxGrants || own >= maxGrantsPerAgent {
		refusal = fmt.Errorf("%w: an agent may have %d grants, and all of them %d; move some to the policy and `aa-proxy grant revoke` them",
			ErrBadSpan, maxGrantsPerAgent, maxGrants)
	}
	return refusal, err
}

func (q *Queue) addGrant(tx *store.Tx, g *Grant) error {
	body, err := json.Marshal(g)
	if err != nil {
		return err
	}
	q.trail.Append(tx, g.event("host granted", g.CreatedBy))
	return tx.Exec("INSERT INTO grants VALUES (?, ?, ?, ?, ?, ?, ?, ?)", g.ID, g.AgentID, g.OrgID, g.TeamID, g.Host, g.RunID, g.Created.UnixMicro(), string(body))
}

func grantFor(ctx context.Context, q store.Querier, agentID, runID, host string) (id string, err error) {
	_, err = store.One(ctx, q, "SELECT id FROM grants WHERE agent_id = ? AND host = ? AND run_id IN ('', ?) LIMIT 1", []any{agentID, host, runID}, &id)
	return id, err
}

// GrantFor returns the id of a grant that lets an agent reach a host, in a run or outside any, or "".
func (q *Queue) GrantFor(ctx context.Context, agentID, runID, host string) (string, error) {
	return grantFor(ctx, q.store, agentID, runID, host)
}

func readGrants(ctx context.Context, q store.Querier, c store.Condition) ([]*Grant, error) {
	return store.All(ctx, q, "SELECT body FROM grants"+c.Where()+" ORDER BY created DESC, id", c.Args, func(row store.Row) (*Grant, error) {
		g := new(Grant)
		return g, row.Scan(store.JSON{Into: g})
	})
}

// Grants returns those in force, newest first. The filter's state does not count.
func (q *Queue) Grants(ctx context.Context, f Filter) ([]*Grant, error) {
	f.State = ""
	return readGrants(ctx, q.store, f.condition())
}

// Revoke ends a grant that matches the filter. The id may be cut short, as for Decide.
func (q *Queue) Revoke(f Filter, id, actor string, may func(*Grant) bool) (revoked *Grant, err error) {
	refusal := fmt.Errorf("%w: %.40q; `aa-proxy grant list` shows them", ErrNoGrant, id)
	if !idPrefix.MatchString(id) {
		return nil, refusal
	}
	err = q.write(func(tx *store.Tx, _ time.Time) error {
		found, err := readGrants(tx.Context(), tx, f.condition().And("id LIKE ?", id+"%"))
		if revoked = nil; err != nil || len(found) != 1 {
			return err
		} else if may != nil && !may(found[0]) {
			refusal = fmt.Errorf("%w: this needs the role org-admin, or team-admin of the agent's team", ErrNotAllowed)
			return nil
		}
		revoked = found[0]
		q.trail.Append(tx, revoked.event("grant revoked", actor))
		return tx.Exec("DELETE FROM grants WHERE id = ?", revoked.ID)
	})
	if err != nil || revoked == nil {
		return nil, cmp.Or(err, refusal)
	}
	return revoked, nil
}

// EndRun drops the grants of a run, and its questions about hosts, which no later request could use.
func (q *Queue) EndRun(runID string) error {
	return q.write(func(tx *store.Tx, now time.Time) error {
		pending, err := read(tx.Context(), tx, store.Condition{}.And("state = 'pending'"), maxPending)
		for _, a := range pending {
			if err == nil && a.NewHost != "" && a.RunID == runID {
				a.Deadline, a.EscalationRole = now, ""
				q.trail.Append(tx, a.advance(now)...)
				err = a.save(tx)
			}
		}
		if err == nil {
			err = tx.Exec("DELETE FROM grants WHERE run_id = ?", runID)
		}
		return err
	})
}

// resolveHost is resolve for a question about a host, which all of an agent's requests to it share.
// An answer for once goes only to the request that was shown.
func resolveHost(tx *store.Tx, question Question, now time.Time) (pending *Approval, result Result, err error) {
	shown := question.shown
	if id, err := grantFor(tx.Context(), tx, shown.AgentID, shown.RunID, question.newHost); err != nil || id != "" {
		return nil, Result{Decision: allowed, ApprovalID: id}, err
	}
	host, _, _ := strings.Cut(question.digests[0], " ")
	recent := store.Condition{}.And("state IN ('pending', 'approved', 'rejected') AND requested > ? AND digest LIKE ?", now.Add(-keptFor).UnixMicro(), host+" %")
	found, err := read(tx.Context(), tx, recent, maxPendingPerAgent)
	for _, a := range found {
		switch {
		case a.State == Pending:
			pending = a
		case a.digest == question.digests[0] && !a.Delivered && a.Grant() == nil && now.Sub(a.Decided) < answerKeptFor:
			return a.deliver(tx)
		}
	}
	return pending, Result{}, err
}
