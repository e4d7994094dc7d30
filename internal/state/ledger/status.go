package ledger

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// A storedCap has the zone by name.
type storedCap struct {
	policy.Cap
	Zone string
}

// PublishCaps stores the result of Policy.Caps, so that a status can be given without
// the policy. Call it at the start and after each reload. Nothing is enforced from it.
func (l *Ledger) PublishCaps(caps []policy.Cap) error {
	stored := make([]storedCap, len(caps))
	for i, c := range caps {
		stored[i] = storedCap{c, c.Zone.String()}
	}
	encoded, err := json.Marshal(stored)
	if err != nil {
		return err
	}
	return l.write(func(b *book) error {
		return b.tx.Exec("UPDATE budget_caps SET caps = ?", string(encoded))
	})
}

// PublishedCaps returns what PublishCaps last stored.
func (l *Ledger) PublishedCaps(ctx context.Context) ([]policy.Cap, error) {
	var stored []storedCap
	_, err := store.One(ctx, l.store, "SELECT caps FROM budget_caps", nil, store.JSON{Into: &stored})
	caps := make([]policy.Cap, len(stored))
	for i := 0; i < len(stored) && err == nil; i++ {
		caps[i] = stored[i].Cap
		caps[i].Zone, err = time.LoadLocation(stored[i].Zone)
	}
	return caps, err
}

// TierModel marks the lines of a status that give spend by model. No cap has it.
const TierModel policy.Tier = "model"

// A Line is the spend of one account or model in one period, against a cap if it has one.
type Line struct {
	Tier      policy.Tier   `json:"tier"`
	Org       string        `json:"org_id"`
	Team      string        `json:"team_id"`
	AgentID   string        `json:"agent_id"`
	Model     string        `json:"model"`
	Period    policy.Period `json:"period"`
	Spent     money.USD     `json:"spent_usd"`
	Reserved  money.USD     `json:"reserved_usd"`
	Limit     *money.USD    `json:"limit_usd"`
	Remaining *money.USD    `json:"remaining_usd"`
	// Resets is nil for a window that no call has opened.
	Resets *time.Time `json:"resets_at"`
	Policy string     `json:"policy"`
}

// A StatusQuery says what a status covers.
type StatusQuery struct {
	// Caps is the result of Policy.Caps or PublishedCaps.
	Caps []policy.Cap
	// Spenders are shown even if they have spent nothing, where a cap covers them.
	Spenders []Spender
	// Only keeps the accounts within the org, team and agent that it sets, and their spend by model.
	Only Spender
	// Visible is a condition on the rows of spend that are summed.
	Visible store.Condition
	// AgentsOnly leaves out the wider accounts and the models, whose totals Visible would make wrong.
	AgentsOnly bool
}

// Status returns the current spend by tier and by model. An account with no cap
// for the day or the month gets a line for that period once it has spent something.
func (l *Ledger) Status(ctx context.Context, query StatusQuery) (lines []Line, err error) {
	err = l.store.Snapshot(ctx, func(q store.Querier) error {
		r := report{StatusQuery: query, ledger: l, ctx: ctx, q: q, now: l.now(), zone: time.UTC, periods: map[int64]*totals{}, windows: map[counterKey]*counter{}}
		lines, err = r.lines()
		return err
	})
	return lines, err
}

type report struct {
	StatusQuery
	ledger  *Ledger
	ctx     context.Context
	q       store.Querier
	now     time.Time
	zone    *time.Location // of the periods that no cap sets
	held    map[account]money.USD
	windows map[counterKey]*counter
	periods map[int64]*totals // by their start
}

// totals is the spend from the start of a period until now.
type totals struct {
	byAccount map[account]money.USD
	byModel   map[string]money.USD
	spenders  []Spender
}

func (r *report) since(start time.Time) (*totals, error) {
	if t := r.periods[start.UnixMicro()]; t != nil {
		return t, nil
	}
	t := &totals{byAccount: map[account]money.USD{}, byModel: map[string]money.USD{}}
	r.periods[start.UnixMicro()] = t
	rows := r.Visible.And("ts >= ?", start.UnixMicro())
	query := "SELECT org_id, team_id, agent_id, model, CAST(SUM(cost) AS BIGINT), CAST(SUM(subscribed) AS BIGINT) FROM spend" +
		rows.Where() + " GROUP BY org_id, team_id, agent_id, model"
	return t, store.Each(r.ctx, r.q, query, rows.Args, func(row store.Row) error {
		var s Spender
		var model string
		var cost, subscribed money.USD
		err := row.Scan(&s.Org, &s.Team, &s.AgentID, &model, &cost, &subscribed)
		for _, name := range r.ledger.accountsOf(s) {
			t.byAccount[name] += cost
			t.byAccount[name.subscribed()] += subscribed
		}
		if s.within(r.Only) && !r.AgentsOnly {
			t.byModel[model] += cost
		}
		t.spenders = append(t.spenders, s)
		return err
	})
}

func (s Spender) within(only Spender) bool {
	return cmp.Or(only.Org, s.Org) == s.Org && cmp.Or(only.Team, s.Team) == s.Team && cmp.Or(only.AgentID, s.AgentID) == s.AgentID
}

func (r *report) lines() (lines []Line, err error) {
	if len(r.Caps) > 0 {
		r.zone = r.Caps[0].Zone
	}
	if r.held, err = r.ledger.readHeld(r.ctx, r.q, selectHeld); err != nil {
		return nil, err
	}
	current := store.Condition{}.And("ends > ?", r.now.UnixMicro())
	if err := readCounters(r.ctx, r.q, current, func(key counterKey, c *counter) { r.windows[key] = c }); err != nil {
		return nil, err
	}
	monthStart, _ := policy.Cap{Period: policy.Monthly, Zone: r.zone}.Bounds(r.now)
	month, err := r.since(monthStart)
	if err != nil {
		return nil, err
	}
	for _, owner := range r.owners(month.spenders) {
		for _, limit := range r.capsOf(owner) {
			line, err := r.line(owner, limit)
			if err != nil {
				return nil, err
			}
			if line.Limit != nil || line.Spent != 0 || line.Reserved != 0 || line.Tier == policy.TierGlobal {
				lines = append(lines, line)
			}
		}
	}
	for _, model := range slices.Sorted(maps.Keys(month.byModel)) {
		for _, period := range []policy.Period{policy.Monthly, policy.Daily} {
			start, end := policy.Cap{Period: period, Zone: r.zone}.Bounds(r.now)
			t, err := r.since(start)
			if err != nil {
				return nil, err
			}
			lines = append(lines, Line{Tier: TierModel, Model: model, Period: period, Spent: t.byModel[model], Resets: &end})
		}
	}
	return lines, nil
}

// owners returns an empty line for each account to report, by tier and then by name.
func (r *report) owners(active []Spender) (owners []Line) {
	spenders := slices.Concat(r.Spenders, active, []Spender{{}})
	for _, c := range r.Caps {
		if c.Tier == policy.TierOrg {
			spenders = append(spenders, Spender{Org: c.Org})
		}
	}
	for i, tier := range tiers {
		if r.AgentsOnly && tier != policy.TierAgent {
			continue
		}
		found := map[account]Line{}
		for _, s := range spenders {
			name := s.accounts()[i]
			owner := [...]Spender{{}, {Org: s.Org}, {Org: s.Org, Team: s.Team}, s}[i]
			if _, seen := found[name]; !seen && [...]string{"all", s.Org, s.Team, s.AgentID}[i] != "" && owner.within(r.Only) {
				found[name] = Line{Tier: tier, Org: owner.Org, Team: owner.Team, AgentID: owner.AgentID}
			}
		}
		for _, name := range slices.Sorted(maps.Keys(found)) {
			owners = append(owners, found[name])
		}
	}
	return owners
}

// capsOf returns an account's caps, with one of no limit for the month or the day where it has none.
func (r *report) capsOf(owner Line) (caps []policy.Cap) {
	for _, period := range []policy.Period{policy.Monthly, policy.Daily, policy.Window} {
		before := len(caps)
		for _, c := range r.Caps {
			if c.Tier == owner.Tier && c.Period == period && (Spender{owner.Org, owner.Team, owner.AgentID}).within(Spender{c.Org, c.Team, c.AgentID}) {
				caps = append(caps, c)
			}
		}
		if len(caps) == before && period != policy.Window {
			caps = append(caps, policy.Cap{Tier: owner.Tier, Period: period, Zone: r.zone})
		}
	}
	return caps
}

func (r *report) line(line Line, limit policy.Cap) (Line, error) {
	limit.Org, limit.Team, limit.AgentID = line.Org, line.Team, line.AgentID
	key := keyOf(limit)
	line.Period, line.Policy, line.Reserved = limit.Period, limit.Document, key.account.countedBy(limit, r.held)
	if limit.Period != policy.Window {
		start, end := limit.Bounds(r.now)
		t, err := r.since(start)
		if err != nil {
			return line, err
		}
		line.Spent, line.Resets = key.account.countedBy(limit, t.byAccount), &end
	} else if c := r.windows[key]; c != nil {
		line.Spent, line.Resets = c.spent, new(c.resets())
	}
	if limit.Limit > 0 {
		line.Limit, line.Remaining = &limit.Limit, new(max(limit.Limit-line.Spent, 0))
	}
	return line, nil
}
