package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/store"
)

func grantCommand() *cobra.Command {
	return group("grant", "List and revoke the unlisted hosts that agents have been allowed", withoutStore(showNothing, grantListCommand()), grantRevokeCommand())
}

var grantColumns = []listing.Column[*approval.Grant]{
	{Name: "id", Value: func(g *approval.Grant) string { return g.ID }},
	{Name: "host", Value: func(g *approval.Grant) string { return g.Host }},
	{Name: "agent", Value: (*approval.Grant).Agent},
	{Name: "for", Value: func(g *approval.Grant) string { return string(g.Span) }},
	{Name: "run_id", Value: func(g *approval.Grant) string { return g.RunID }, Only: listing.CSV},
	{Name: "created_at", Value: func(g *approval.Grant) string { return rfc3339(g.Created) }},
	{Name: "created_by", Value: func(g *approval.Grant) string { return g.CreatedBy }},
	{Name: "note", Value: func(g *approval.Grant) string { return g.Note }},
}

func grantListCommand() *cobra.Command {
	var list listFlags
	var filter approval.Filter
	cmd := &cobra.Command{Use: "list", Short: "List the grants in force, newest first", Args: cobra.NoArgs}
	list.add(cmd, 0)
	addOrgTeamFilter(cmd, &filter.OrgID, &filter.TeamID)
	cmd.Flags().StringVar(&filter.AgentID, "agent", "", "only this `agent`, by id, name or username")
	findRuns := addRunFilter(cmd, &filter.RunID, &filter.ConversationID)
	return onStore(cmd, func(s *store.Store, _ []string) (err error) {
		if filter.AgentID, err = agentID(cmd, s, filter.AgentID); err != nil {
			return err
		} else if err := findRuns(s); err != nil {
			return err
		}
		rows, err := approvalsOf(s).Grants(cmd.Context(), filter)
		if err != nil {
			return err
		}
		return printList(cmd, list, grantColumns, rows)
	})
}

func grantRevokeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "revoke ID...", Short: "End a grant", Args: cobra.MinimumNArgs(1),
		Long: "End a grant, so that the next request to its host is asked about. An ID may be shortened to its first four or more characters.",
	}
	return onStore(cmd, func(s *store.Store, ids []string) (failures error) {
		for _, id := range ids {
			g, err := approvalsOf(s).Revoke(approval.Filter{}, id, localActor(), nil)
			if failures = errors.Join(failures, err); err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), safetext.Line("Revoked "+g.ID+": "+g.Host+" for "+g.Agent()))
			}
		}
		return failures
	})
}
