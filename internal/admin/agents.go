package admin

import (
	"errors"
	"net/http"

	"aa-proxy/internal/state/registry"
)

func (c *call) visibleAgents() ([]*registry.Agent, error) {
	agents, err := registry.List(c.ctx, c.Store, registry.Filter{Team: c.query.Get("team_id"), Visible: c.scope.Agents()})
	if err != nil {
		return nil, err
	}
	return agents, c.Ledger.MarkSuspended(c.ctx, agents...)
}

func (c *call) findAgent(reference string) (*registry.Agent, error) {
	return registry.FindAmong(c.ctx, c.Store, c.scope.Agents(), reference)
}

func (c *call) listAgents() (any, error) {
	agents, err := c.visibleAgents()
	return list[*registry.Agent]{agents}, err
}

func (c *call) getAgent() (any, error) {
	agent, err := c.findAgent(c.r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	return agent, c.Ledger.MarkSuspended(c.ctx, agent)
}

// onAgent lets a change reach only an agent that the caller can see.
func onAgent(change func(c *call, id string) (any, error)) func(*call) (any, error) {
	return func(c *call) (any, error) {
		agent, err := c.findAgent(c.r.PathValue("id"))
		if err != nil {
			return nil, err
		}
		return change(c, agent.ID)
	}
}

func (c *call) readAgentEdit() (registry.Edit, error) {
	f, err := readBody[registry.Edit](c)
	switch org := c.scope.Org(); {
	case err != nil:
		return f, err
	case org != "" && f.Org != nil && *f.Org != org:
		return f, failf(http.StatusForbidden, "you are restricted to the org %s", org)
	case org != "" && f.Serves != nil:
		return f, failf(http.StatusForbidden,
			"serves changes how every org's requests are judged, so it needs an admin with no `org` attribute")
	case f.Parent == nil || *f.Parent == "":
		return f, nil
	}
	parent, err := c.findAgent(*f.Parent)
	if errors.Is(err, registry.ErrNotFound) {
		return f, failf(http.StatusBadRequest, "parent_id: %v", err)
	} else if err == nil {
		f.Parent = &parent.ID
	}
	return f, err
}

type agentWithToken struct {
	*registry.Agent
	Token string `json:"token"`
}

func (c *call) addAgent() (any, error) {
	edit, err := c.readAgentEdit()
	if err != nil {
		return nil, err
	}
	wanted := registry.Agent{Org: c.scope.Org()}
	edit.Apply(&wanted)
	agent, token, err := c.Registry.Add(c.actor(), wanted)
	return created{agentWithToken{agent, token}}, err
}

func (c *call) updateAgent(id string) (any, error) {
	edit, err := c.readAgentEdit()
	if err != nil {
		return nil, err
	}
	return c.Registry.Update(c.actor(), id, edit.Apply)
}

func (c *call) rotateAgent(id string) (any, error) {
	agent, token, err := c.Registry.Rotate(c.actor(), id)
	return agentWithToken{agent, token}, err
}

func setSuspended(suspended bool) func(*call, string) (any, error) {
	return func(c *call, id string) (any, error) { return c.Registry.SetSuspended(c.actor(), id, suspended) }
}

func (c *call) removeAgent(id string) (any, error) {
	removed, err := c.Registry.Remove(c.actor(), id, false)
	if errors.Is(err, registry.ErrConflict) { // its text names a child, which may be hidden
		return nil, failf(http.StatusConflict, "the agent has children; remove them first")
	} else if err != nil {
		return nil, err
	}
	return removed[0], nil
}
