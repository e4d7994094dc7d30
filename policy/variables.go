package policy

import (
	"aa-proxy/internal/base/money"
	"aa-proxy/internal/rules/expr"
	"aa-proxy/internal/rules/toolargs"
)

// Lookup gives a condition's variables their values.
func (e *evaluation) Lookup(variable expr.Variable, path []string) (expr.Value, error) {
	switch variable {
	case expr.Tool:
		return expr.Value{Texts: e.tool.names, Synonyms: true}, nil
	case expr.Path, expr.URL, expr.Method, expr.Command, expr.Script, expr.Args:
		if e.isRequest() {
			return e.ofRequest(variable, path)
		}
		return e.ofCall(variable, path)
	case expr.Result:
		return expr.Value{Texts: toolargs.Texts(e.Tool.Result)}, nil
	case expr.ResultField:
		texts, err := toolargs.Parse(e.Tool.Result).Field(path)
		return expr.Value{Texts: texts}, err
	case expr.ChildRiskTier:
		return rank(e.Tool.ChildRiskTier), nil
	case expr.TargetTeamID:
		return expr.Text(e.Tool.TargetTeam), nil
	case expr.TargetChannelID:
		return expr.Text(e.Tool.TargetChannel), nil
	case expr.ChildTool, expr.TeamActiveAgents, expr.TeamBudgetRemaining:
		return e.fact(variable)
	default:
		return e.aboutAgent(variable), nil
	}
}

func (e *evaluation) aboutAgent(variable expr.Variable) expr.Value {
	agent := e.subject
	switch variable {
	case expr.GovernanceLevel:
		return rank(agent.Level)
	case expr.AgentRiskTier:
		return rank(agent.RiskTier)
	case expr.ParentRiskTier:
		return rank(agent.ParentRiskTier)
	case expr.AgentParentID:
		return expr.Text(agent.ParentID)
	case expr.AgentTeamID:
		return expr.Text(agent.Team)
	case expr.SourceTeamID:
		if e.Tool.Kind == Message {
			return expr.Text(agent.Team)
		}
	}
	if agent.Registered.IsZero() {
		return expr.Value{}
	}
	switch variable {
	case expr.AgentAge:
		return expr.Number(e.now.Sub(agent.Registered).Seconds())
	case expr.AgentDepth:
		return expr.Number(float64(agent.Depth))
	case expr.AgentChildren:
		return expr.Number(float64(agent.Children))
	case expr.AgentIsRoot:
		return expr.Number(float64(1 - min(agent.Depth, 1)))
	case expr.AgentIsLeaf:
		return expr.Number(float64(1 - min(agent.Children, 1)))
	}
	return expr.Value{}
}

func rank[R ~int](r R) expr.Value {
	if r == 0 {
		return expr.Value{}
	}
	return expr.Number(float64(r))
}

func (e *evaluation) fact(variable expr.Variable) (expr.Value, error) {
	switch {
	case e.Facts == nil:
	case variable == expr.ChildTool && e.subject.Children > 0:
		tools, err := e.Facts.ChildTools(e.subject.ID)
		return expr.Value{Texts: tools}, err
	case variable == expr.TeamActiveAgents && e.subject.Team != "":
		count, err := e.Facts.ActiveAgents(e.subject.Org, e.subject.Team)
		return expr.Number(float64(count)), err
	case variable == expr.TeamBudgetRemaining:
		return e.budgetRemaining()
	}
	return expr.Value{}, nil
}

// budgetRemaining is the least that is left under any monthly cap that the team spends against.
func (e *evaluation) budgetRemaining() (expr.Value, error) {
	var value expr.Value
	least := money.Max
	for _, limit := range e.cascade.caps {
		if limit.Period != Monthly || limit.Tier == TierAgent {
			continue
		}
		spent, err := e.Facts.Spent(limit)
		if err != nil {
			return expr.Value{}, err
		}
		least = min(least, max(limit.Limit-spent, 0))
		value = expr.Number(least.Float())
	}
	return value, nil
}
