package main

import (
	"cmp"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
)

var runColumns = []listing.Column[*audit.Run]{
	{Name: "kind", Value: func(r *audit.Run) string { return string(r.Kind) }},
	{Name: "id", Value: func(r *audit.Run) string { return r.ID }},
	{Name: "agent", Value: func(r *audit.Run) string { return cmp.Or(r.AgentName, r.AgentID) }},
	{Name: "program", Value: func(r *audit.Run) string { return r.Program }},
	{Name: "started", Value: func(r *audit.Run) string { return r.Started.Local().Format(time.DateTime) }, Only: listing.Table},
	{Name: "lasted", Value: func(r *audit.Run) string { return r.LastSeen.Sub(r.Started).Round(time.Second).String() }, Only: listing.Table},
	{Name: "started_at", Value: func(r *audit.Run) string { return rfc3339(r.Started) }, Only: listing.CSV},
	{Name: "last_seen_at", Value: func(r *audit.Run) string { return rfc3339(r.LastSeen) }, Only: listing.CSV},
	{Name: "requests", Value: func(r *audit.Run) string { return strconv.FormatInt(r.Requests, 10) }},
	{Name: "turns", Value: func(r *audit.Run) string { return strconv.FormatInt(r.Turns, 10) }},
	{Name: "tool_calls", Value: func(r *audit.Run) string { return strconv.FormatInt(r.ToolCalls, 10) }, Only: listing.CSV},
	{Name: "redacted", Value: func(r *audit.Run) string { return strconv.FormatInt(r.Redacted, 10) }, Only: listing.CSV},
	{Name: "held", Value: func(r *audit.Run) string { return strconv.FormatInt(r.Held, 10) }, Only: listing.CSV},
	{Name: "blocked", Value: func(r *audit.Run) string { return strconv.FormatInt(r.Blocked, 10) }},
	{Name: "cost", Value: func(r *audit.Run) string { return r.Cost.String() }, Only: listing.Table},
	{Name: "cost_usd", Value: func(r *audit.Run) string { return r.Cost.Decimal() }, Only: listing.CSV},
}

func runsCommand() *cobra.Command {
	var list listFlags
	var filter audit.Filter
	var kind audit.RunKind
	cmd := &cobra.Command{
		Use: "runs", Short: "List runs and conversations, the most recently active first", Args: cobra.NoArgs,
		Example: "  aa-proxy runs --since 24h\n  aa-proxy audit list --run last",
	}
	list.add(cmd, 50)
	addOrgTeamFilter(cmd, &filter.OrgID, &filter.TeamID)
	cmd.Flags().StringVar(&filter.AgentID, "agent", "", "only this `agent`, by id, name or username")
	cmd.Flags().Var(parsedFlag(&kind, oneOf(audit.RunKinds)), "kind", "only this `kind`: run or conversation")
	cmd.Flags().Var(parsedFlag(&filter.Since, audit.ParseTime), "since", "only those that were active from this `time` on")
	cmd.Flags().Var(parsedFlag(&filter.Until, audit.ParseTime), "until", "only those that started before this `time`")
	findRuns := addRunFilter(cmd, &filter.RunID, &filter.ConversationID)
	return onStore(withoutStore(showNothing, cmd), func(s *store.Store, _ []string) (err error) {
		if filter.AgentID, err = agentID(cmd, s, filter.AgentID); err != nil {
			return err
		} else if err := findRuns(s); err != nil {
			return err
		}
		runs, err := audit.NewTrail(s).Runs(cmd.Context(), filter, kind, 0, int(list.limit))
		if err != nil {
			return err
		}
		return printList(cmd, list, runColumns, runs)
	})
}

// addRunFilter adds --run and --conversation, and returns what turns their values into whole ids.
func addRunFilter(cmd *cobra.Command, runID, conversationID *string) (find func(*store.Store) error) {
	cmd.Flags().StringVar(runID, "run", "", "only this `run`: its id, either end of that, or last")
	cmd.Flags().StringVar(conversationID, "conversation", "", "only this `conversation`, named in the same way")
	return func(s *store.Store) (err error) {
		trail := audit.NewTrail(s)
		if *runID, err = trail.FindRun(cmd.Context(), audit.OfCommand, *runID); err == nil {
			*conversationID, err = trail.FindRun(cmd.Context(), audit.OfConversation, *conversationID)
		}
		return err
	}
}
