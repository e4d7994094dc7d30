package ledger

import (
	"cmp"
	"context"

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
