package policy

import (
	"strings"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/files/yamlfile"
	"aa-proxy/internal/rules/expr"
)

// A budget is a document's caps, monthly before daily, with no spender named yet.
type budget struct {
	own, perOrg []Cap
	at          yamlfile.Value
}

func (d *document) readBudget(section yamlfile.Value) {
	fields := section.Fields("daily_limit_usd", "monthly_limit_usd", "org_daily_limit_usd", "org_monthly_limit_usd", "timezone", "action_on_exceed", "window", "subscriptions")
	action, _ := fields.Get("action_on_exceed").OneOf("deny", "suspend")
	base := Cap{Zone: readZone(fields.Get("timezone")), Length: readWindow(fields.Get("window")), Suspend: action == "suspend", Document: d.name}
	subscriptions, _ := fields.Get("subscriptions").OneOf("count", "ignore")
	base.IgnoresSubscriptions = subscriptions == "ignore"
	b := budget{own: readCaps(fields, "", base), perOrg: readCaps(fields, "org_", base), at: section}
	if base.Length > 0 && !fields.Get("daily_limit_usd").IsPresent() && !fields.Get("org_daily_limit_usd").IsPresent() {
		fields.Get("window").Warnf("has no effect without daily_limit_usd or org_daily_limit_usd, whose day it replaces")
	}
	switch {
	case len(b.own)+len(b.perOrg) == 0 && base.IgnoresSubscriptions:
		fields.Get("subscriptions").Warnf("has no effect without a limit beside it; set it in each budget that should leave subscriptions out")
	case len(b.own)+len(b.perOrg) == 0:
	case d.scope.level == toolScope:
		section.Warnf("has no effect in a tool: scope, because spend belongs to agents; move it to a global, org, team or agent document")
	case len(b.perOrg) > 0 && d.scope.level > orgScope:
		section.Warnf("org_daily_limit_usd and org_monthly_limit_usd have no effect in a team or agent document; daily_limit_usd and monthly_limit_usd cap its own spend")
		b.perOrg = nil
		fallthrough
	default:
		d.budget = &b
	}
}

func readCaps(fields yamlfile.Fields, prefix string, base Cap) (caps []Cap) {
	monthly, daily := base, base
	monthly.Period, monthly.Length, monthly.Limit = Monthly, 0, readLimit(fields.Get(prefix+"monthly_limit_usd"))
	daily.Period, daily.Limit = Daily, readLimit(fields.Get(prefix+"daily_limit_usd"))
	if base.Length > 0 {
		daily.Period = Window
	}
	if monthly.Limit > 0 {
		caps = append(caps, monthly)
		if monthly.Limit < daily.Limit {
			fields.Get(prefix+"monthly_limit_usd").Errorf("must be >= %sdaily_limit_usd (%s)", prefix, daily.Limit.Decimal())
		}
	}
	if daily.Limit > 0 {
		caps = append(caps, daily)
	}
	return caps
}

func readLimit(value yamlfile.Value) money.USD {
	text, ok := filled(value).Text()
	if !ok {
		return 0
	}
	limit, err := money.Parse(strings.ReplaceAll(text, "_", ""))
	if err != nil {
		value.Errorf("%v", err)
	} else if limit <= 0 {
		value.Errorf("must be greater than 0; leave it out for no cap")
	}
	return limit
}

func readWindow(value yamlfile.Value) time.Duration {
	text, ok := filled(value).Text()
	if !ok {
		return 0
	}
	length, ok := expr.ParseDuration(text)
	if !ok || length < time.Millisecond {
		value.Errorf("must be a positive duration such as 30m, 1h30m or 7d, not %q", text)
		return 0
	}
	return length
}

// capsFor lists the caps of an agent's documents: global, org, team, agent; monthly before daily.
func capsFor(docs []*document, key lineage) []Cap {
	byTier := map[Tier][]Cap{}
	add := func(caps []Cap, tier Tier, org, team, agentID string) {
		for _, c := range caps {
			c.Tier, c.Org, c.Team, c.AgentID = tier, org, team, agentID
			byTier[tier] = append(byTier[tier], c)
		}
	}
	for _, d := range docs {
		if d.budget == nil {
			continue
		}
		if key.org != "" {
			add(d.budget.perOrg, TierOrg, key.org, "", "")
		}
		switch d.scope.level {
		case globalScope:
			add(d.budget.own, TierGlobal, "", "", "")
		case orgScope:
			add(d.budget.own, TierOrg, key.org, "", "")
		case teamScope:
			add(d.budget.own, TierTeam, key.org, key.team, "")
		case agentScope:
			add(d.budget.own, TierAgent, "", "", key.agentID)
		}
	}
	var ordered []Cap
	for _, tier := range []Tier{TierGlobal, TierOrg, TierTeam, TierAgent} {
		for _, monthly := range []bool{true, false} {
			for _, c := range byTier[tier] {
				if (c.Period == Monthly) == monthly {
					ordered = append(ordered, c)
				}
			}
		}
	}
	return ordered
}

// Caps returns every cap of the policy, those of the Global document first. A per-org
// cap has no Org, and neither has a team's, since each applies in every org.
func (p *Policy) Caps() []Cap {
	caps := capsFor(p.byScope[scope{}], lineage{org: "*"})
	for i := range caps {
		caps[i].Org = ""
	}
	for _, d := range p.docs {
		switch d.scope.level {
		case orgScope:
			caps = append(caps, capsFor([]*document{d}, lineage{org: d.scope.id})...)
		case teamScope, agentScope:
			caps = append(caps, capsFor([]*document{d}, lineage{team: d.scope.id, agentID: d.scope.id})...)
		}
	}
	return caps
}
