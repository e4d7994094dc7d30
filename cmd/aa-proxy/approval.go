package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/cli/watch"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/store"
)

func approvalCommand() *cobra.Command {
	return group("approval", "Answer the tool calls and requests that wait for a person", withoutStore(showNothing, approvalListCommand()),
		approvalDecideCommand("approve", "Let a held call through", "Approved", true),
		approvalDecideCommand("reject", "Refuse a held call", "Rejected", false))
}

func approvalsOf(s *store.Store) *approval.Queue {
	trail := audit.NewTrail(s)
	return approval.New(s, trail, ratelimit.New(s, trail))
}

// approvalColumns are those of CSV. In a table the call would not fit: see printApprovals.
var approvalColumns = []listing.Column[*approval.Approval]{
	{Name: "id", Value: func(a *approval.Approval) string { return a.ID }},
	{Name: "state", Value: func(a *approval.Approval) string { return string(a.State) }},
	{Name: "agent", Value: (*approval.Approval).Agent},
	{Name: "agent_id", Value: func(a *approval.Approval) string { return a.AgentID }},
	{Name: "tool", Value: func(a *approval.Approval) string { return a.Tool }},
	{Name: "requested_at", Value: func(a *approval.Approval) string { return rfc3339(a.Requested) }},
	{Name: "deadline", Value: func(a *approval.Approval) string { return rfc3339(a.Deadline) }},
	{Name: "escalated_to", Value: (*approval.Approval).EscalatedTo},
	{Name: "decided_by", Value: func(a *approval.Approval) string { return a.DecidedBy }},
	{Name: "policy", Value: func(a *approval.Approval) string { return a.Policy }},
	{Name: "rule", Value: func(a *approval.Approval) string { return a.Rule }},
	{Name: "request", Value: func(a *approval.Approval) string { return strings.TrimSpace(a.Method + " " + a.Host + a.Path) }},
	{Name: "arguments", Value: func(a *approval.Approval) string { return a.Arguments }},
	{Name: "headers", Value: shownHeaders},
	{Name: "unseen", Value: unseen},
}

func printApprovals(out io.Writer, approvals []*approval.Approval) error {
	columns := 80
	if wide, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil && wide > 20 {
		columns = wide
	}
	var text strings.Builder
	for _, a := range approvals {
		text.WriteString(strings.Join(watch.Describe(a, columns), "\n") + "\n\n")
	}
	_, err := io.WriteString(out, text.String())
	return err
}

func shownHeaders(a *approval.Approval) string { return strings.Join(a.Headers, "; ") }

func unseen(a *approval.Approval) string { return strings.Join(a.Unseen, " ") }

func approvalListCommand() *cobra.Command {
	var list listFlags
	var all bool
	filter := approval.Filter{State: approval.Pending}
	cmd := &cobra.Command{Use: "list", Short: "List the pending approvals, newest first", Args: cobra.NoArgs}
	list.add(cmd, 100)
	addOrgTeamFilter(cmd, &filter.OrgID, &filter.TeamID)
	cmd.Flags().StringVar(&filter.AgentID, "agent", "", "only this `agent`, by id, name or username")
	findRuns := addRunFilter(cmd, &filter.RunID, &filter.ConversationID)
	cmd.Flags().Var(parsedFlag(&filter.State, oneOf(approval.States)), "state",
		"only this `state`: pending, approved, rejected or timed_out (default pending)")
	cmd.Flags().BoolVar(&all, "all", false, "every state")
	cmd.MarkFlagsMutuallyExclusive("state", "all")
	completeWith(cmd, "state", approval.States...)
	return onStore(cmd, func(s *store.Store, _ []string) (err error) {
		if all {
			filter.State = ""
		}
		if filter.AgentID, err = agentID(cmd, s, filter.AgentID); err != nil {
			return err
		} else if err := findRuns(s); err != nil {
			return err
		}
		rows, err := approvalsOf(s).List(cmd.Context(), filter, int(list.limit))
		if err != nil {
			return err
		}
		if list.format == listing.Table {
			return printApprovals(cmd.OutOrStdout(), rows)
		}
		return printList(cmd, list, approvalColumns, rows)
	})
}

func describeAnswered(a *approval.Approval) string {
	switch g := a.Grant(); {
	case g != nil:
		return g.Describe()
	case a.Span == approval.Once:
		return "one request to " + a.NewHost + " for " + a.Agent() + "; --for run or --for agent would allow the host"
	}
	return cmp.Or(a.NewHost, a.Tool) + " for " + a.Agent()
}

func approvalDecideCommand(name, short, done string, grant bool) *cobra.Command {
	answer := approval.Answer{Grant: grant}
	cmd := &cobra.Command{Use: name + " ID...", Short: short, Args: cobra.MinimumNArgs(1),
		Long: short + ". An ID may be shortened to its first four or more characters."}
	cmd.Flags().StringVar(&answer.Note, "reason", "", "`text` for the audit trail; on a rejection the agent reads it too")
	if grant {
		cmd.Flags().Var(parsedFlag(&answer.Span, oneOf(approval.Spans)), "for",
			"how `long` an unlisted host is allowed: once, for this run, or for the agent until it is revoked (once, run or agent; default once)")
		completeWith(cmd, "for", approval.Spans...)
	}
	return onStore(cmd, func(s *store.Store, ids []string) (failures error) {
		answer.Actor, answer.Note = localActor(), withoutOwnSecrets(answer.Note)
		for _, id := range ids {
			decided, err := approvalsOf(s).Decide(approval.Filter{}, id, answer)
			if failures = errors.Join(failures, err); err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), safetext.Line(done+" "+decided.ID+": "+describeAnswered(decided)))
			}
		}
		return failures
	})
}
