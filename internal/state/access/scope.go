package access

import (
	"cmp"
	"context"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
)

// A Scope is the rows that a principal may see, as SQL for each kind of table.
type Scope struct {
	Principal *Principal
	Settings  Settings

	org       string
	predicate store.Condition // on the agents table
}

// ScopeOf returns a principal's scope under the settings in force.
func (c *Control) ScopeOf(ctx context.Context, p *Principal) (Scope, error) {
	settings, err := c.Settings(ctx)
	if err != nil {
		return Scope{}, err
	}
	return c.scope(p, settings)
}

func (c *Control) scope(p *Principal, settings Settings) (Scope, error) {
	s := Scope{Principal: p, Settings: settings, org: p.Org()}
	if !settings.Enabled || p.ID == operatorID {
		return s, nil
	}
	root, err := parse(settings.Predicate)
	if err == nil {
		s.predicate = compiler{p, c.store.Postgres()}.compile(root, false)
	}
	return s, err
}

// Within narrows the scope to an org, if one is given. For a principal restricted to another, nothing is left.
func (s Scope) Within(org string) Scope {
	if s.org = cmp.Or(s.org, org); org != "" && org != s.org {
		s.predicate = never
	}
	return s
}

// Org returns the org that the scope lies within, or "".
func (s Scope) Org() string { return s.org }

// HidesAgents reports whether agents may be hidden within the scope's org, and so whether a total would reveal their data.
func (s Scope) HidesAgents() bool { return s.predicate.SQL != "" }

func inOrg(org string) store.Condition { return store.Condition{}.Filter("org_id", org) }

// Agents is the condition for the agents table.
func (s Scope) Agents() store.Condition {
	return inOrg(s.org).And(s.predicate.SQL, s.predicate.Args...)
}

// Rows is the condition for a table with the columns agent_id and org_id.
func (s Scope) Rows() store.Condition {
	if !s.HidesAgents() {
		return inOrg(s.org)
	}
	return inOrg(s.org).And("agent_id IN (SELECT id FROM agents"+s.predicate.Where()+")", s.predicate.Args...)
}

// Events is the filter for the audit trail.
func (s Scope) Events() audit.Filter { return audit.Filter{OrgID: s.org, Agents: s.predicate} }

// A Filter is a scope's condition on agents, as it is shown and logged.
type Filter struct {
	SQL    string `json:"sql"` // empty if no row is hidden
	Params []any  `json:"params"`
}

func (s Scope) filter() Filter {
	c := s.Agents()
	return Filter{c.SQL, append([]any{}, c.Args...)}
}

// A Preview is what a predicate would mean for a principal.
type Preview struct {
	Principal string `json:"principal_id"`
	Predicate string `json:"predicate"`
	Filter
	// Agents are the usernames of those that the principal would see.
	Agents []string `json:"visible_agents"`
}

// Preview compiles a predicate, or the one in force if it is empty, and changes
// nothing. It names only agents that also meet the asker's own condition.
func (c *Control) Preview(ctx context.Context, predicate string, p *Principal, asker store.Condition) (Preview, error) {
	settings, err := c.Settings(ctx)
	if err != nil {
		return Preview{}, err
	}
	s, err := c.scope(p, Settings{Enabled: true, Predicate: cmp.Or(predicate, settings.Predicate)})
	if err != nil {
		return Preview{}, err
	}
	agents, err := registry.List(ctx, c.store, registry.Filter{Visible: s.Agents().And(asker.SQL, asker.Args...)})
	preview := Preview{p.ID, s.Settings.Predicate, s.filter(), []string{}}
	for _, a := range agents {
		preview.Agents = append(preview.Agents, a.Username)
	}
	return preview, err
}
