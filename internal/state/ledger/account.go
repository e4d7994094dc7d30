package ledger

import (
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// A Spender is an agent with the org and team that it had at the time.
type Spender struct{ Org, Team, AgentID string }

func spenderOf(e *audit.Event) Spender { return Spender{e.OrgID, e.TeamID, e.AgentID} }

// An account is the spend of everyone, an org, a team or an agent.
type account string

var tiers = [...]policy.Tier{policy.TierGlobal, policy.TierOrg, policy.TierTeam, policy.TierAgent}

// accounts are in the order of tiers.
func (s Spender) accounts() [len(tiers)]account {
	return [...]account{"global", account("org:" + s.Org), account("team:" + s.Org + "." + s.Team), account("agent:" + s.AgentID)}
}

// accountsOf returns all that a spender's calls count against.
func (l *Ledger) accountsOf(s Spender) []account {
	own := s.accounts()
	all := own[:]
	for _, id := range l.registrarsOf(s.AgentID) {
		all = append(all, account("agent:"+id))
	}
	return all
}

// chargedBy is accountsOf with the account of the event's run.
func (l *Ledger) chargedBy(e *audit.Event) []account {
	all := l.accountsOf(spenderOf(e))
	if e.RunID != "" {
		all = append(all, account("run:"+e.RunID))
	}
	return all
}

// subscribed is the part of an account's reservations or spend that subscriptions cover.
func (a account) subscribed() account { return "subscribed " + a }

// withSubscribed returns the accounts in which a call is summed up.
func withSubscribed(accounts []account, isSubscription bool) []account {
	for _, name := range accounts {
		if isSubscription {
			accounts = append(slices.Clip(accounts), name.subscribed())
		}
	}
	return accounts
}

// countedBy returns how much of an account's sum a cap counts.
func (a account) countedBy(limit policy.Cap, sums map[account]money.USD) money.USD {
	if limit.IgnoresSubscriptions {
		return sums[a] - sums[a.subscribed()]
	}
	return sums[a]
}

// withAccounts selects the rows of any of some accounts. SQLite builds a temporary table for IN, which costs more than the look-ups.
func withAccounts(accounts []account) store.Condition {
	where := store.Condition{SQL: "(account = ?" + strings.Repeat(" OR account = ?", len(accounts)-1) + ")"}
	for _, name := range accounts {
		where.Args = append(where.Args, string(name))
	}
	return where
}

// A counterKey names what a cap counts. It leaves out the limit, so changing a limit keeps the count.
type counterKey struct {
	account account
	period  string
}

// paidOnly ends the period of a counter that leaves subscriptions out.
const paidOnly = " paid"

func keyOf(c policy.Cap) counterKey {
	key := counterKey{period: string(c.Period) + " " + c.Zone.String()}
	if c.Period == policy.Window {
		key.period = string(c.Period) + " " + c.Length.String()
	}
	if c.IgnoresSubscriptions {
		key.period += paidOnly
	}
	if c.Tier == policy.TierRun {
		key.account = account("run:" + c.RunID)
	}
	for i, name := range (Spender{c.Org, c.Team, c.AgentID}).accounts() {
		if tiers[i] == c.Tier {
			key.account = name
		}
	}
	return key
}

// A counter is the spend of one account in one period.
type counter struct {
	starts, ends int64
	spent        money.USD
	alerts       string // the thresholds announced so far
	dirty        bool

	// added is this transaction's part of spent. What it has decided holds as long as the rest stays
	// below spentBelow, and with what others have reserved below totalBelow.
	added                  money.USD
	spentBelow, totalBelow bound
}

// A bound has no limit at first.
type bound struct {
	isSet bool
	limit money.USD
}

func (b *bound) lowerTo(limit money.USD) { *b = bound{true, min(b.value(), limit)} }

func (b *bound) value() money.USD {
	if !b.isSet {
		return math.MaxInt64
	}
	return b.limit
}

func (c *counter) resets() time.Time { return time.UnixMicro(c.ends).UTC() }

func readCounters(ctx context.Context, q store.Querier, where store.Condition, visit func(counterKey, *counter)) error {
	return store.Each(ctx, q, selectCounters+where.Where(), where.Args, eachCounter(visit))
}

const selectCounters = "SELECT account, period, starts, ends, spent, alerts FROM budget_counters"

func eachCounter(visit func(counterKey, *counter)) func(store.Row) error {
	return func(row store.Row) error {
		var name, period string
		var spent int64
		var c counter
		err := row.Scan(&name, &period, &c.starts, &c.ends, &spent, &c.alerts)
		c.spent = money.USD(spent)
		visit(counterKey{account(name), period}, &c)
		return err
	}
}

// newCounter opens the cap's period at now.
func newCounter(ctx context.Context, q store.Querier, c policy.Cap, now time.Time) (*counter, error) {
	starts, ends := c.Bounds(now)
	opened := &counter{starts: starts.UnixMicro(), ends: ends.UnixMicro(), dirty: true}
	query, args := spentAtOpening(c, starts, ends)
	_, err := store.One(ctx, q, query, args, &opened.spent)
	return opened, err
}

// spentAtOpening is a query for what a new counter starts from. For a day or a month that is
// what was recorded in it, so a cap added at noon counts the morning. A window starts empty.
func spentAtOpening(c policy.Cap, starts, ends time.Time) (query string, args []any) {
	if c.Period == policy.Window {
		return "SELECT 0", nil
	}
	where := store.Condition{}.And("ts >= ? AND ts < ?", starts.UnixMicro(), ends.UnixMicro())
	switch c.Tier {
	case policy.TierOrg:
		where = where.And("org_id = ?", c.Org)
	case policy.TierTeam:
		where = where.And("org_id = ? AND team_id = ?", c.Org, c.Team)
	case policy.TierAgent:
		where = where.And(`agent_id IN (WITH RECURSIVE family (id) AS (SELECT CAST(? AS TEXT)
			UNION SELECT agents.id FROM agents JOIN family ON agents.parent_id = family.id WHERE by_parent) SELECT id FROM family)`, c.AgentID)
	}
	counted := "cost"
	if c.IgnoresSubscriptions {
		counted += " - subscribed"
	}
	return "SELECT CAST(COALESCE(SUM(" + counted + "), 0) AS BIGINT) FROM spend" + where.Where(), where.Args
}

// readHeld adds up the matching reservations by account.
func (l *Ledger) readHeld(ctx context.Context, q store.Querier, from string, args ...any) (map[account]money.USD, error) {
	held := map[account]money.USD{}
	err := store.Each(ctx, q, from, args, func(row store.Row) error {
		var s Spender
		var amount money.USD
		var isSubscription bool
		err := row.Scan(&s.Org, &s.Team, &s.AgentID, &amount, &isSubscription)
		for _, name := range withSubscribed(l.accountsOf(s), isSubscription) {
			held[name] += amount
		}
		return err
	})
	return held, err
}

const selectHeld = "SELECT org_id, team_id, agent_id, amount, subscription FROM reservations"
