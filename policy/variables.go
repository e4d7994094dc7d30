package policy

import (
	"errors"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/rules/expr"
	"aa-proxy/internal/rules/toolargs"
)

var errArgsUnknown = errors.New("the arguments are computed at run time, binary, or too large to read")

// Lookup gives a condition's variables their values.
func (e *evaluation) Lookup(variable expr.Variable, path []string) (expr.Value, error) {
	switch variable {
	case expr.Tool:
		return expr.Value{Texts: e.tool.names, Synonyms: true}, nil
	case expr.Path, expr.URL, expr.Method, expr.Command:
		return e.operand(variable)
	case expr.Args:
		if e.Tool.ArgsUnknown {
			return expr.Value{}, errArgsUnknown
		}
		return field(e.Tool.Args, path)
	case expr.Result:
		return expr.Value{Texts: toolargs.Texts(e.Tool.Result)}, nil
	case expr.ResultField:
		return field(e.Tool.Result, path)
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

func field(document []byte, path []string) (expr.Value, error) {
	texts, err := toolargs.Field(document, path)
	return expr.Value{Texts: texts}, err
}

func (e *evaluation) readOperands() (*toolargs.Operands, error) {
	if e.operands == nil && (e.Tool.Kind == HTTPRequest || e.Tool.Kind == Message) {
		e.operands = new(toolargs.OfRequest(e.Tool.Method, e.Tool.URL))
	} else if e.operands == nil {
		if e.Tool.ArgsUnknown {
			return nil, errArgsUnknown
		}
		operands, err := toolargs.Read(e.Tool.Args)
		if err != nil {
			return nil, err
		}
		e.operands = &operands
	}
	return e.operands, nil
}

func (e *evaluation) operand(variable expr.Variable) (expr.Value, error) {
	operands, err := e.readOperands()
	switch {
	case err != nil:
		return expr.Value{}, err
	case variable == expr.Path:
		return expr.Value{Texts: operands.Paths}, nil
	case variable == expr.URL:
		return expr.Value{Texts: operands.URLs}, nil
	case variable == expr.Method:
		return expr.Value{Texts: operands.Methods}, nil
	default:
		return expr.Value{Texts: operands.Commands}, nil
	}
}

func (e *evaluation) aboutAgent(variable expr.Variable) expr.Value {
	agent := e.agent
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
	case variable == expr.ChildTool && e.agent.Children > 0:
		tools, err := e.Facts.ChildTools(e.agent.ID)
		return expr.Value{Texts: tools}, err
	case variable == expr.TeamActiveAgents && e.agent.Team != "":
		count, err := e.Facts.ActiveAgents(e.agent.Org, e.agent.Team)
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
