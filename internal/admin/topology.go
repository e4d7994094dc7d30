package admin

import (
	"cmp"
	"net/http"
	"slices"

	"aa-proxy/internal/state/registry"
)

type team struct {
	Org    string            `json:"org_id"`
	Team   string            `json:"team_id"`
	Agents []*registry.Agent `json:"agents"`
}

func byTeam(agents []*registry.Agent) []team {
	teams := []team{}
	for _, a := range agents {
		if last := len(teams) - 1; last < 0 || teams[last].Org != a.Org || teams[last].Team != a.Team {
			teams = append(teams, team{Org: a.Org, Team: a.Team})
		}
		teams[len(teams)-1].Agents = append(teams[len(teams)-1].Agents, a)
	}
	return teams
}

func (c *call) teams() (any, error) {
	agents, err := c.visibleAgents()
	return list[team]{byTeam(agents)}, err
}

type org struct {
	Org   string `json:"org_id"`
	Teams []team `json:"teams"`
}

type overview struct {
	Agents int   `json:"agent_count"`
	Orgs   []org `json:"orgs"`
}

func (c *call) overview() (any, error) {
	agents, err := c.visibleAgents()
	orgs := []org{}
	for _, t := range byTeam(agents) {
		if len(orgs) == 0 || orgs[len(orgs)-1].Org != t.Org {
			orgs = append(orgs, org{Org: t.Org})
		}
		orgs[len(orgs)-1].Teams = append(orgs[len(orgs)-1].Teams, t)
	}
	return overview{len(agents), orgs}, err
}

type treeNode struct {
	*registry.Agent
	Children []*treeNode `json:"children"`

	parent *treeNode
}

// forest links the agents. One whose parent is not among them is a root.
func forest(agents []*registry.Agent) (roots []*treeNode, byID map[string]*treeNode) {
	roots, byID = []*treeNode{}, map[string]*treeNode{}
	for _, a := range agents {
		byID[a.ID] = &treeNode{Agent: a, Children: []*treeNode{}}
	}
	for _, a := range agents {
		n := byID[a.ID]
		if n.parent = byID[a.ParentID]; n.parent == nil {
			roots = append(roots, n)
		} else {
			n.parent.Children = append(n.parent.Children, n)
		}
	}
	return roots, byID
}

// ancestry runs from the root down to the node.
func (n *treeNode) ancestry() (line []*registry.Agent) {
	for ; n != nil; n = n.parent {
		line = append(line, n.Agent)
	}
	slices.Reverse(line)
	return line
}

// askedNodes returns the node of the agent that the query names, or else the roots.
func (c *call) askedNodes() ([]*treeNode, error) {
	id, err := c.agentParameter()
	if err != nil {
		return nil, err
	}
	agents, err := c.visibleAgents()
	roots, byID := forest(agents)
	switch {
	case id == "" || err != nil:
		return roots, err
	case byID[id] == nil:
		return nil, registry.ErrNotFound
	}
	return []*treeNode{byID[id]}, nil
}

func (c *call) tree() (any, error) {
	nodes, err := c.askedNodes()
	return list[*treeNode]{nodes}, err
}

func (c *call) ancestry() (any, error) {
	if c.query.Get("agent") == "" {
		return nil, failf(http.StatusBadRequest, "name an agent, as in ?agent=ID")
	}
	nodes, err := c.askedNodes()
	if err != nil {
		return nil, err
	}
	return list[*registry.Agent]{nodes[0].ancestry()}, nil
}

type stats struct {
	Agents     int            `json:"agents"`
	Orgs       int            `json:"orgs"`
	Teams      int            `json:"teams"`
	Roots      int            `json:"roots"`
	Suspended  int            `json:"suspended"`
	MaxDepth   int            `json:"max_depth"`
	ByRiskTier map[string]int `json:"by_risk_tier"`
}

func (c *call) stats() (any, error) {
	agents, err := c.visibleAgents()
	roots, byID := forest(agents)
	s, orgs, teams := stats{Agents: len(agents), Roots: len(roots), ByRiskTier: map[string]int{}}, map[string]bool{}, map[[2]string]bool{}
	for _, a := range agents {
		if a.Org != "" {
			orgs[a.Org] = true
		}
		if a.Team != "" {
			teams[[2]string{a.Org, a.Team}] = true
		}
		if a.Suspended {
			s.Suspended++
		}
		s.ByRiskTier[cmp.Or(a.RiskTier, "unset")]++
		s.MaxDepth = max(s.MaxDepth, len(byID[a.ID].ancestry())-1)
	}
	s.Orgs, s.Teams = len(orgs), len(teams)
	return s, err
}
