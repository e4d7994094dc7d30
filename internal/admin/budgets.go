package admin

import (
	"cmp"
	"net/http"
	"time"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
)

const (
	spendResolution = 15 * time.Minute
	maxSteps        = 1000
)

func (c *call) budgets() (_ any, err error) {
	query := ledger.StatusQuery{
		Only:    ledger.Spender{Org: c.scope.Org(), Team: c.query.Get("team_id")},
		Visible: c.scope.Rows(), AgentsOnly: c.scope.HidesAgents(),
	}
	if query.Only.AgentID, err = c.agentParameter(); err != nil {
		return nil, err
	}
	if query.Caps, err = c.Ledger.PublishedCaps(c.ctx); err != nil {
		return nil, err
	}
	agents, err := c.visibleAgents()
	if err != nil {
		return nil, err
	}
	lines, err := c.Ledger.NamedStatus(c.ctx, query, agents)
	return list[ledger.NamedLine]{lines}, err
}

type series struct {
	Since time.Time      `json:"since"`
	Until time.Time      `json:"until"`
	Step  float64        `json:"step_seconds"`
	Items []ledger.Point `json:"items"`
}

func (c *call) spend() (any, error) {
	const day = 24 * time.Hour
	now := time.Now()
	q := ledger.SeriesQuery{Since: now.Truncate(day).Add(-29 * day), Until: now, Step: day, By: "model", Visible: c.scope.Rows()}
	agent, err := c.agentParameter()
	err = cmp.Or(err, parameter(c, "since", &q.Since, audit.ParseTime), parameter(c, "until", &q.Until, audit.ParseTime),
		parameter(c, "step", &q.Step, audit.ParseAge), parameter(c, "group_by", &q.By, among(ledger.Groupings)))
	switch q.Since = q.Since.Truncate(spendResolution); {
	case err != nil:
		return nil, err
	case q.Step%spendResolution != 0 || q.Until.Sub(q.Since)/q.Step > maxSteps:
		return nil, failf(http.StatusBadRequest, "step: use a multiple of 15m that gives at most %d steps", maxSteps)
	}
	q.Visible = q.Visible.Filter("team_id", c.query.Get("team_id")).Filter("agent_id", agent)
	points, err := c.Ledger.Series(c.ctx, q)
	return series{q.Since.UTC(), q.Until.UTC(), q.Step.Seconds(), points}, err
}
