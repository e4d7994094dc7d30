package main

import (
	"cmp"
	"time"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

func budgetCommand() *cobra.Command {
	return group("budget", "See spend against budgets, and correct it", withoutStore(showNothing, budgetStatusCommand()), budgetAdjustCommand())
}

func budgetStatusCommand() *cobra.Command {
	var list listFlags
	var only ledger.Spender
	var path string
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show spend by org, team, agent and model, with what is left and when it resets",
		Example: "  aa-proxy budget status --org acme",
		Args:    cobra.NoArgs,
	}
	list.add(cmd, 0)
	addPolicyFlag(cmd, &path, "take the caps from this policy `file` or folder (default those that a proxy last ran with)")
	addOrgTeamFilter(cmd, &only.Org, &only.Team)
	cmd.Flags().StringVar(&only.AgentID, "agent", "", "only this `agent`, by id, name or username")
	var runs audit.Filter
	findRuns := addRunFilter(cmd, &runs.RunID, &runs.ConversationID)
	return onStore(cmd, func(s *store.Store, _ []string) error {
		if err := findRuns(s); err != nil {
			return err
		} else if runs.RunID+runs.ConversationID != "" {
			found, err := audit.NewTrail(s).Runs(cmd.Context(), runs, "", 0, 0)
			return cmp.Or(err, printList(cmd, list, budgetColumns, ledger.RunLines(found)))
		}
		lines, err := budgetStatus(cmd, s, path, only)
		if err != nil {
			return err
		}
		return printList(cmd, list, budgetColumns, lines)
	})
}

type budgetLine = ledger.NamedLine

func budgetStatus(cmd *cobra.Command, s *store.Store, path string, only ledger.Spender) (named []budgetLine, err error) {
	ctx, query := cmd.Context(), ledger.StatusQuery{Only: only}
	if query.Only.AgentID, err = agentID(cmd, s, only.AgentID); err != nil {
		return nil, err
	}
	spend, err := openLedger(cmd, s)
	if err != nil {
		return nil, err
	}
	if query.Caps, err = capsInForce(cmd, spend, path); err != nil {
		return nil, err
	}
	agents, err := registry.List(ctx, s, registry.Filter{})
	if err != nil {
		return nil, err
	}
	return spend.NamedStatus(ctx, query, agents)
}

func capsInForce(cmd *cobra.Command, spend *ledger.Ledger, path string) ([]policy.Cap, error) {
	if path == "" {
		return spend.PublishedCaps(cmd.Context())
	}
	loaded, err := readPolicy(cmd, path)
	if err != nil {
		return nil, err
	}
	return loaded.Caps(), nil
}

var budgetColumns = func() []listing.Column[budgetLine] {
	columns := []listing.Column[budgetLine]{
		{Name: "tier", Value: func(l budgetLine) string { return string(l.Tier) }},
		{Name: "name", Value: func(l budgetLine) string { return l.Name }},
		{Name: "org_id", Value: func(l budgetLine) string { return l.Org }, Only: listing.CSV},
		{Name: "team_id", Value: func(l budgetLine) string { return l.Team }, Only: listing.CSV},
		{Name: "agent_id", Value: func(l budgetLine) string { return l.AgentID }, Only: listing.CSV},
		{Name: "period", Value: func(l budgetLine) string { return string(l.Period) }},
	}
	amount := func(name string, of func(budgetLine) *money.USD) {
		columns = append(columns,
			listing.Column[budgetLine]{Name: name, Value: func(l budgetLine) string { return optional(of(l), money.USD.String) }, Only: listing.Table},
			listing.Column[budgetLine]{Name: name + "_usd", Value: func(l budgetLine) string { return optional(of(l), money.USD.Decimal) }, Only: listing.CSV})
	}
	amount("spent", func(l budgetLine) *money.USD { return &l.Spent })
	amount("reserved", func(l budgetLine) *money.USD { return &l.Reserved })
	amount("limit", func(l budgetLine) *money.USD { return l.Limit })
	amount("remaining", func(l budgetLine) *money.USD { return l.Remaining })
	return append(columns,
		listing.Column[budgetLine]{Name: "resets_at", Value: func(l budgetLine) string { return optional(l.Resets, rfc3339) }},
		listing.Column[budgetLine]{Name: "policy", Value: func(l budgetLine) string { return l.Policy }})
}()

func optional[T any](value *T, show func(T) string) string {
	if value == nil {
		return ""
	}
	return show(*value)
}

func rfc3339(t time.Time) string { return t.Format(time.RFC3339) }
