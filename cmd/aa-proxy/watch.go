package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"aa-proxy/internal/cli/watch"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
)

func watchCommand() *cobra.Command {
	var agent string
	cmd := &cobra.Command{
		Use: "watch", Short: "Watch decisions and spend live, and answer held calls with one key", Args: cobra.NoArgs,
		Long: "Watch decisions and spend live, from every proxy that shares the store.\n\n" +
			"a approves the call in view and r rejects it. For a new host, t allows it for this run and A until it is revoked.\n" +
			"Tab shows the next call; j, k and space scroll; q quits.",
		PreRunE: func(*cobra.Command, []string) error {
			if !watch.HasTerminal() {
				return watch.ErrNoTerminal
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&agent, "agent", "", "only this `agent`, by id, name or username")
	var runID, conversationID string
	findRuns := addRunFilter(cmd, &runID, &conversationID)
	return onStore(withoutStore(waitForIt, cmd), func(s *store.Store, _ []string) (err error) {
		if err := findRuns(s); err != nil {
			return err
		}
		source := watch.Source{RunID: runID, ConversationID: conversationID, Trail: audit.NewTrail(s), Approvals: approvalsOf(s), Actor: localActor()}
		if source.AgentID, err = agentID(cmd, s, agent); err != nil {
			return err
		}
		if source.Ledger, err = openLedger(cmd, s); err != nil {
			return err
		}
		ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
		defer stop()
		return watch.Run(ctx, source)
	})
}
