package ledger

import (
	"context"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/store"
)

// A Grouping is the column that a series is split by.
type Grouping string

// Groupings lists every Grouping.
var Groupings = []Grouping{"model", "org_id", "team_id", "agent_id"}

// A SeriesQuery asks for spend from Since to Until in equal steps. Spend is kept by
// quarter of an hour, so Since and Step should be multiples of that.
type SeriesQuery struct {
	Since, Until time.Time
	Step         time.Duration
	By           Grouping // one of Groupings
	// Visible is a condition on the columns agent_id, org_id and team_id.
	Visible store.Condition
}

// A Point is what one group spent in one step.
type Point struct {
	Start        time.Time `json:"start"`
	Group        string    `json:"group"`
	Cost         money.USD `json:"cost_usd"`
	Calls        int64     `json:"calls"`
	InputTokens  int64     `json:"input_tokens"`
	OutputTokens int64     `json:"output_tokens"`
}

// Series returns spend over time, oldest first. A step with no calls has no point.
func (l *Ledger) Series(ctx context.Context, query SeriesQuery) ([]Point, error) {
	group := string(query.By)
	if group == "team_id" { // teams of different orgs may share a name
		group = "org_id || '.' || team_id"
	}
	since := query.Since.UnixMicro()
	where := query.Visible.And("ts >= ? AND ts < ?", since, query.Until.UnixMicro())
	sql := "SELECT (ts - ?) / ?, " + group + `, CAST(SUM(cost) AS BIGINT), CAST(SUM(calls) AS BIGINT), CAST(SUM(input_tokens) AS BIGINT),
		CAST(SUM(output_tokens) AS BIGINT) FROM spend` + where.Where() + " GROUP BY 1, 2 ORDER BY 1, 2"
	args := append([]any{since, query.Step.Microseconds()}, where.Args...)
	return store.All(ctx, l.store, sql, args, func(row store.Row) (p Point, err error) {
		var step int64
		err = row.Scan(&step, &p.Group, &p.Cost, &p.Calls, &p.InputTokens, &p.OutputTokens)
		p.Start = query.Since.Add(time.Duration(step) * query.Step).UTC()
		return p, err
	})
}
