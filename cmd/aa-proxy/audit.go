package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/cli/progress"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/timeline"
)

func auditCommand() *cobra.Command {
	return group("audit", "Read and check the audit trail",
		withoutStore(showNothing, auditListCommand()), withoutStore(waitForIt, auditTailCommand()), auditVerifyCommand(), auditExportCommand(), auditPruneCommand())
}

// addFilterFlags adds the flags that select events.
func addFilterFlags(cmd *cobra.Command, f *audit.Filter) {
	flags := cmd.Flags()
	flags.Var(parsedFlag(&f.Verdict, oneOf(audit.Verdicts)), "verdict", "only this `verdict`: forward, forward_redacted or block")
	flags.Var(parsedFlag(&f.Type, oneOf(audit.Types)), "event-type", "only this `type` of event, such as CredentialBlocked")
	flags.StringVar(&f.OrgID, "org-id", "", "only this `org`")
	flags.StringVar(&f.TeamID, "team-id", "", "only this `team`")
	flags.StringVar(&f.AgentID, "agent", "", "only this `agent`, by id, name or username")
	flags.Var(parsedFlag(&f.Host, audit.ParseHost), "host", "only this host or `glob`")
	flags.StringVar(&f.Text, "search", "", "only events with this `text` in their host, path or tool")
	flags.Var(parsedFlag(&f.Since, audit.ParseTime), "since", "from this `time` on: an age such as 15m or 7d, a date, or RFC 3339")
	flags.Var(parsedFlag(&f.Until, audit.ParseTime), "until", "before this `time`")
	completeWith(cmd, "verdict", audit.Verdicts...)
	completeWith(cmd, "event-type", audit.Types...)
}

// onTrail gives a command the state and filter flags, and has it run with the trail open.
func onTrail(cmd *cobra.Command, run func(*audit.Trail, audit.Filter) error) *cobra.Command {
	var filter audit.Filter
	addFilterFlags(cmd, &filter)
	findRuns := addRunFilter(cmd, &filter.RunID, &filter.ConversationID)
	return onStore(cmd, func(s *store.Store, _ []string) (err error) {
		if filter.AgentID, err = agentID(cmd, s, filter.AgentID); err != nil {
			return err
		} else if err := findRuns(s); err != nil {
			return err
		}
		return run(audit.NewTrail(s), filter)
	})
}

func auditListCommand() *cobra.Command {
	var list listFlags
	cmd := &cobra.Command{Use: "list", Short: "List the newest events, oldest first", Args: cobra.NoArgs,
		Example: "  aa-proxy audit list --verdict block --since 24h\n  aa-proxy audit list --run last    # as a timeline"}
	list.add(cmd, 100)
	return onTrail(cmd, func(trail *audit.Trail, filter audit.Filter) error {
		if filter.RunID+filter.ConversationID != "" && !cmd.Flags().Changed("limit") {
			list.limit = 0
		}
		if filter.RunID+filter.ConversationID != "" && list.format == listing.Table && filter.Verdict == "" && filter.Type == "" {
			steps, err := timeline.Read(cmd.Context(), trail, filter, int(list.limit))
			if err == nil {
				_, err = fmt.Fprint(cmd.OutOrStdout(), steps.Text())
			}
			return err
		}
		out := listing.NewWriter(cmd.OutOrStdout(), list.format, audit.Columns)
		if _, err := trail.Each(cmd.Context(), filter, int(list.limit), out.Write); err != nil {
			return err
		}
		return out.Close()
	})
}

func auditTailCommand() *cobra.Command {
	var list listFlags
	cmd := &cobra.Command{Use: "tail", Short: "Show the newest events, then each new one until interrupted", Args: cobra.NoArgs,
		Example: "  aa-proxy audit tail --verdict block"}
	list.add(cmd, 10)
	return onTrail(cmd, func(trail *audit.Trail, filter audit.Filter) error {
		ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
		defer stop()
		out := listing.NewWriter(cmd.OutOrStdout(), list.format, audit.Columns)
		end, err := trail.Each(ctx, filter, int(list.limit), out.Write)
		if err = errors.Join(err, out.Flush()); err == nil {
			err = trail.Follow(ctx, filter, end, func(e *audit.Event) error { return errors.Join(out.Write(e), out.Flush()) })
		}
		if errors.Is(ctx.Err(), context.Canceled) {
			return out.Close()
		}
		return err
	})
}

func auditVerifyCommand() *cobra.Command {
	var earlier audit.Head
	var rebuild bool
	cmd := &cobra.Command{Use: "verify", Short: "Check that no event was edited, removed or reordered", Args: cobra.NoArgs}
	cmd.Long = cmd.Short + ", and print the head of the chain.\n" +
		"Keep the head somewhere else and pass it as --head next time: that also detects a truncated or rewritten chain."
	cmd.Flags().Var(parsedFlag(&earlier, audit.ParseHead), "head", "a `head` that an earlier verify printed")
	cmd.Flags().BoolVar(&rebuild, "rebuild-summaries", false, "first rebuild the search summaries from the events")
	return onStore(cmd, func(s *store.Store, _ []string) error {
		trail := audit.NewTrail(s)
		if rebuild {
			if err := trail.RebuildSummaries(cmd.Context()); err != nil {
				return err
			}
		}
		report, err := verifyTrail(cmd, trail, earlier)
		if err != nil {
			return err
		}
		if report.HeadPruned {
			cmd.PrintErrln("warning: the event at the given head has been pruned, so it proves nothing")
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "The audit trail is intact: %d events.\nhead: %s\n", report.Events, report.Head)
		return err
	})
}

func verifyTrail(cmd *cobra.Command, trail *audit.Trail, earlier audit.Head) (audit.Report, error) {
	meter := progress.New(cmd.ErrOrStderr(), "events checked")
	defer meter.Done()
	report, err := trail.Verify(cmd.Context(), earlier, meter.Set)
	if err != nil {
		err = fmt.Errorf("the audit trail does not verify: %w", err)
	}
	return report, err
}
