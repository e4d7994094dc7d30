package ledger

import (
	"cmp"
	"context"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/policy"
)

// A NamedLine is a Line with its account's display name.
type NamedLine struct {
	Line
	Name string `json:"name"`
}

// NamedStatus is Status with the given agents as its spenders.
func (l *Ledger) NamedStatus(ctx context.Context, query StatusQuery, agents []*registry.Agent) ([]NamedLine, error) {
	usernames := map[string]string{}
	for _, a := range agents {
		usernames[a.ID] = a.Username
		query.Spenders = append(query.Spenders, Spender{Org: a.Org, Team: a.Team, AgentID: a.ID})
	}
	lines, err := l.Status(ctx, query)
	named := make([]NamedLine, len(lines))
	for i, line := range lines {
		named[i] = NamedLine{line, cmp.Or(line.Model, usernames[line.AgentID], line.AgentID, line.Org)}
		if line.Tier == policy.TierTeam {
			named[i].Name += "." + line.Team
		}
	}
	return named, err
}

// MarkSuspended notes on each agent until when a budget suspends it, going by the caps that a proxy last ran with.
func (l *Ledger) MarkSuspended(ctx context.Context, agents ...*registry.Agent) error {
	caps, err := l.PublishedCaps(ctx)
	if err != nil {
		return err
	}
	suspended, err := l.storedSuspensions(ctx)
	for _, a := range agents {
		for _, id := range append([]string{a.ID}, l.registrarsOf(a.ID)...) {
			for _, limit := range caps {
				if !limit.Suspend || !(Spender{a.Org, a.Team, id}).within(Spender{limit.Org, limit.Team, limit.AgentID}) {
					continue
				}
				limit.Org, limit.Team, limit.AgentID = a.Org, a.Team, id
				if c, ok := suspended[suspensionKey{a.ID, keyOf(limit)}]; ok && c.spent >= limit.Limit && c.resets().After(a.BudgetSuspendedUntil) {
					a.BudgetSuspendedUntil = c.resets()
				}
			}
		}
	}
	return err
}

// RunLines returns the spend of runs or conversations as lines of a status.
func RunLines(runs []*audit.Run) []NamedLine {
	lines := []NamedLine{}
	for _, r := range runs {
		lines = append(lines, NamedLine{Line{Tier: policy.Tier(r.Kind), Org: r.OrgID, Team: r.TeamID, AgentID: r.AgentID, Spent: r.Cost}, r.ID})
	}
	return lines
}
