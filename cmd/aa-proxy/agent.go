package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
)

func agentCommand() *cobra.Command {
	cmd := group("agent", "Register agents and manage their tokens",
		withoutStore(makeIt, agentAddCommand()), withoutStore(showNothing, agentListCommand()), agentUpdateCommand(), agentRotateCommand(),
		agentSuspendCommand("suspend", "Refuse all traffic of an agent and its descendants", "Suspended", true),
		agentSuspendCommand("resume", "End an agent's suspension", "Resumed", false),
		agentRemoveCommand())
	cmd.Long = cmd.Short + ". AGENT is an id, a username, or a name that only one agent has.\n" +
		"A running proxy applies each change within a second."
	return cmd
}

func onRegistry(cmd *cobra.Command, run func(agents *registry.Registry, args []string) error) *cobra.Command {
	return onStore(cmd, func(s *store.Store, args []string) error {
		agents, err := registry.Open(cmd.Context(), s, audit.NewTrail(s))
		if err != nil {
			return err
		}
		return run(agents, args)
	})
}

func addAgentFlags(cmd *cobra.Command, a *registry.Agent) {
	flags := cmd.Flags()
	flags.StringVar(&a.Org, "org", "", "the agent's `org`")
	flags.StringVar(&a.Team, "team", "", "the agent's `team`")
	flags.StringVar(&a.ParentID, "parent", "", "the `agent` that delegates to this one")
	flags.StringVar(&a.OwnerID, "owner", "", "the `principal` who owns the agent, as owner_id in an access predicate")
	flags.StringVar(&a.RiskTier, "risk-tier", "", "`tier`: Low, Medium, High or Critical")
	flags.StringVar(&a.Level, "level", "", "governance `level`: L0, L1, L2 or L3")
	flags.StringSliceVar(&a.Serves, "serves", nil, "a `host` that the agent serves; requests to it are the tool \"message\"")
	flags.StringSliceVar(&a.VisibleTo, "visible-to", nil, "a `principal` who may see the agent's rows under row-level access; * is everyone")
	completeWith(cmd, "risk-tier", "Low", "Medium", "High", "Critical")
	completeWith(cmd, "level", "L0", "L1", "L2", "L3")
}

type issuedToken struct {
	ID       string `json:"id"`
	Username string `json:"username"`
	Token    string `json:"token"`
}

func printToken(cmd *cobra.Command, format listing.Format, agent *registry.Agent, token string) error {
	issued := issuedToken{agent.ID, agent.Username, token}
	switch format {
	case listing.Table:
		printFields(cmd.OutOrStdout(), "ID", issued.ID, "Username", issued.Username, "Token", issued.Token)
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "\nThe token is shown only now. With the proxy at its default address, give the agent:\n"+
			"  HTTPS_PROXY=http://%s:%s@127.0.0.1:8899\n", issued.Username, token)
		return err
	case listing.CSV:
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "id,username,token\n%s,%s,%s\n", issued.ID, issued.Username, token)
		return err
	default:
		return printJSON(cmd.OutOrStdout(), issued)
	}
}

func agentAddCommand() *cobra.Command {
	var wanted registry.Agent
	var format listing.Format
	cmd := &cobra.Command{Use: "add NAME", Short: "Register an agent and print its token, once", Args: cobra.ExactArgs(1),
		Example: "  aa-proxy agent add research-bot --org acme --team platform"}
	addAgentFlags(cmd, &wanted)
	cmd.Flags().StringVar(&wanted.ID, "id", "", "the agent's `UUID`, if a policy names it already (default a new one)")
	addFormatFlag(cmd, &format)
	return onStore(cmd, func(s *store.Store, args []string) error {
		agents, err := registry.Open(cmd.Context(), s, audit.NewTrail(s))
		if err != nil {
			return err
		}
		wanted.Name = args[0]
		agent, token, err := agents.Add(localActor(), wanted)
		if err != nil {
			return err
		}
		if settings, err := accessOf(s).Settings(cmd.Context()); err == nil && settings.Enabled && agent.VisibleTo == nil {
			cmd.PrintErrln("warning: row-level access is on, and by default only admins see an agent with no --visible-to")
		}
		return printToken(cmd, format, agent, token)
	})
}

var agentColumns = []listing.Column[*registry.Agent]{
	{Name: "id", Value: func(a *registry.Agent) string { return a.ID }},
	{Name: "username", Value: func(a *registry.Agent) string { return a.Username }},
	{Name: "name", Value: func(a *registry.Agent) string { return a.Name }, Only: listing.CSV},
	{Name: "org_id", Value: func(a *registry.Agent) string { return a.Org }, Only: listing.CSV},
	{Name: "team_id", Value: func(a *registry.Agent) string { return a.Team }, Only: listing.CSV},
	{Name: "risk_tier", Value: func(a *registry.Agent) string { return a.RiskTier }},
	{Name: "level", Value: func(a *registry.Agent) string { return a.Level }},
	{Name: "suspended", Value: func(a *registry.Agent) string { return strconv.FormatBool(a.Suspended) }, Only: listing.CSV},
	{Name: "suspended", Value: suspension, Only: listing.Table},
	{Name: "parent_id", Value: func(a *registry.Agent) string { return a.ParentID }},
	{Name: "serves", Value: func(a *registry.Agent) string { return strings.Join(a.Serves, " ") }},
	{Name: "visible_to", Value: func(a *registry.Agent) string { return strings.Join(a.VisibleTo, " ") }, Only: listing.CSV},
	{Name: "owner_id", Value: func(a *registry.Agent) string { return a.OwnerID }, Only: listing.CSV},
	{Name: "registered_at", Value: func(a *registry.Agent) string { return rfc3339(a.Registered) }, Only: listing.CSV},
	{Name: "budget_suspended_until", Value: func(a *registry.Agent) string {
		if a.BudgetSuspendedUntil.IsZero() {
			return ""
		}
		return rfc3339(a.BudgetSuspendedUntil)
	}, Only: listing.CSV},
}

func suspension(a *registry.Agent) string {
	if a.Suspended || a.BudgetSuspendedUntil.IsZero() {
		return strconv.FormatBool(a.Suspended)
	}
	return "by a budget, until " + rfc3339(a.BudgetSuspendedUntil)
}

func agentListCommand() *cobra.Command {
	var filter registry.Filter
	var list listFlags
	cmd := &cobra.Command{Use: "list", Short: "List agents by org, team and name", Args: cobra.NoArgs}
	addOrgTeamFilter(cmd, &filter.Org, &filter.Team)
	list.add(cmd, 0)
	return onStore(cmd, func(s *store.Store, _ []string) error {
		rows, err := registry.List(cmd.Context(), s, filter)
		if err != nil {
			return err
		}
		spend, err := openLedger(cmd, s)
		if err == nil {
			err = spend.MarkSuspended(cmd.Context(), rows...)
		}
		if err != nil {
			return err
		}
		return printList(cmd, list, agentColumns, rows)
	})
}

// addOrgTeamFilter adds --org and --team, and the spellings --org-id and --team-id that `audit list` uses.
func addOrgTeamFilter(cmd *cobra.Command, org, team *string) {
	for name, value := range map[string]*string{"org": org, "team": team} {
		cmd.Flags().StringVar(value, name, "", "only this `"+name+"`")
		cmd.Flags().StringVar(value, name+"-id", "", "")
		cobra.CheckErr(cmd.Flags().MarkHidden(name + "-id"))
	}
}

func agentUpdateCommand() *cobra.Command {
	var given registry.Agent
	cmd := &cobra.Command{Use: "update AGENT", Short: "Change an agent; an empty value clears a field", Args: cobra.ExactArgs(1),
		Example: "  aa-proxy agent update research-bot --risk-tier High --serves research.internal"}
	addAgentFlags(cmd, &given)
	cmd.Flags().StringVar(&given.Name, "name", "", "the agent's new `name`")
	return onRegistry(cmd, func(agents *registry.Registry, args []string) error {
		edit := registry.Edit{
			Name: ifSet(cmd, "name", &given.Name), Org: ifSet(cmd, "org", &given.Org), Team: ifSet(cmd, "team", &given.Team),
			Parent: ifSet(cmd, "parent", &given.ParentID), Owner: ifSet(cmd, "owner", &given.OwnerID),
			RiskTier: ifSet(cmd, "risk-tier", &given.RiskTier), Level: ifSet(cmd, "level", &given.Level),
			Serves: ifSet(cmd, "serves", &given.Serves), VisibleTo: ifSet(cmd, "visible-to", &given.VisibleTo),
		}
		if edit == (registry.Edit{}) {
			return usagef("give at least one field to change")
		}
		var before string
		agent, err := agents.Update(localActor(), args[0], func(a *registry.Agent) {
			before = a.Username
			edit.Apply(a)
		})
		if err != nil {
			return err
		}
		if fmt.Fprintln(cmd.OutOrStdout(), "Updated", agent.Username); before != agent.Username {
			cmd.PrintErrf("warning: the username was %s; change it in the agent's proxy URL, or its requests will be refused\n", before)
		}
		return nil
	})
}

// ifSet returns value if the flag was given, and otherwise nil.
func ifSet[T any](cmd *cobra.Command, flag string, value *T) *T {
	if !cmd.Flags().Changed(flag) {
		return nil
	}
	return value
}

func agentRotateCommand() *cobra.Command {
	var format listing.Format
	cmd := &cobra.Command{Use: "rotate AGENT", Short: "Replace an agent's token; the old one stops working", Args: cobra.ExactArgs(1)}
	addFormatFlag(cmd, &format)
	return onRegistry(cmd, func(agents *registry.Registry, args []string) error {
		agent, token, err := agents.Rotate(localActor(), args[0])
		if err != nil {
			return err
		}
		return printToken(cmd, format, agent, token)
	})
}

func agentSuspendCommand(name, short, done string, suspended bool) *cobra.Command {
	cmd := &cobra.Command{Use: name + " AGENT", Short: short, Args: cobra.ExactArgs(1)}
	return onRegistry(cmd, func(agents *registry.Registry, args []string) error {
		agent, err := agents.SetSuspended(localActor(), args[0], suspended)
		if err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), done, agent.Username)
		}
		return err
	})
}

func agentRemoveCommand() *cobra.Command {
	var recursive bool
	cmd := &cobra.Command{Use: "remove AGENT", Short: "Remove an agent; its events and spend stay", Args: cobra.ExactArgs(1)}
	cmd.Flags().BoolVar(&recursive, "recursive", false, "also remove its descendants")
	return onRegistry(cmd, func(agents *registry.Registry, args []string) error {
		removed, err := agents.Remove(localActor(), args[0], recursive)
		if err != nil {
			return err
		}
		for _, agent := range removed {
			fmt.Fprintln(cmd.OutOrStdout(), "Removed", agent.Username)
		}
		if agents.IsEmpty() {
			cmd.PrintErrln("warning: no agent is left, so a proxy that listens on loopback now accepts anonymous callers")
		}
		return nil
	})
}

func agentID(cmd *cobra.Command, s *store.Store, reference string) (string, error) {
	return registry.IDAmong(cmd.Context(), s, store.Condition{}, reference)
}
