package main

import (
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/cli/replay"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
)

var changeColumns = []listing.Column[replay.Change]{
	{Name: "count", Value: func(c replay.Change) string { return strconv.FormatInt(c.Count, 10) }},
	{Name: "from", Value: func(c replay.Change) string { return string(c.From) }},
	{Name: "to", Value: func(c replay.Change) string { return string(c.To) }},
	{Name: "agent", Value: func(c replay.Change) string { return c.Agent }},
	{Name: "subject", Value: func(c replay.Change) string { return c.Subject }},
	{Name: "reason", Value: func(c replay.Change) string { return c.Reason }},
	{Name: "policy", Value: func(c replay.Change) string { return c.Policy }},
	{Name: "example_event_id", Value: func(c replay.Change) string { return c.Example }, Only: listing.CSV},
}

func policySimulateCommand() *cobra.Command {
	var filter audit.Filter
	var list listFlags
	var path string
	var failOnBlock bool
	cmd := &cobra.Command{Use: "simulate [FILE|DIR]", Short: "Replay recorded traffic against a policy, and show what would change", Args: cobra.MaximumNArgs(1),
		Example: "  aa-proxy policy simulate candidate.yaml --since 7d"}
	addFilterFlags(cmd, &filter)
	list.add(cmd, 0)
	addPolicyFlag(cmd, &path, "the `file` or folder to try if none is named")
	cmd.Flags().BoolVar(&failOnBlock, "fail-on-block", false, "exit 1 if anything that was allowed would be blocked")
	return onStore(cmd, func(s *store.Store, args []string) error {
		if len(args) > 0 {
			path = args[0]
		}
		if path == "" {
			return usagef("name a policy file or folder")
		}
		report, err := simulate(cmd, s, path, filter)
		if err != nil {
			return err
		}
		if err := printSimulation(cmd, list, report); err != nil || !failOnBlock || report.NewlyBlocked == 0 {
			return err
		}
		return exitCode(1)
	})
}

func simulate(cmd *cobra.Command, s *store.Store, path string, f audit.Filter) (report replay.Report, err error) {
	candidate, err := readPolicy(cmd, path)
	if err != nil {
		return report, err
	}
	if f.AgentID, err = agentID(cmd, s, f.AgentID); err != nil {
		return report, err
	}
	trail := audit.NewTrail(s)
	agents, err := registry.Open(cmd.Context(), s, trail)
	if err != nil {
		return report, err
	}
	simulation := replay.NewSimulation(candidate, agents)
	err = eachEvent(cmd, trail, f, simulation.Add)
	return simulation.Report(), err
}

func printSimulation(cmd *cobra.Command, list listFlags, r replay.Report) (err error) {
	out := cmd.OutOrStdout()
	if list.format == listing.JSON {
		return printJSON(out, r)
	}
	if list.format != listing.Table || len(r.Changes) > 0 {
		err = printList(cmd, list, changeColumns, r.Changes)
	}
	if list.format != listing.Table {
		out = cmd.ErrOrStderr()
	} else if len(r.Changes) > 0 {
		fmt.Fprintln(out)
	}
	fmt.Fprintf(out, "Of %d decisions: %d unchanged, %d newly blocked, %d newly held, %d newly allowed, %d redacted differently, %d cannot be judged.\n",
		r.Decisions, r.Unchanged, r.NewlyBlocked, r.NewlyHeld, r.NewlyAllowed, r.Redaction, r.Unjudged)
	for _, caveat := range r.Caveats {
		fmt.Fprintln(out, "note:", caveat)
	}
	return err
}

func policyLearnCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{Use: "learn", Short: "Write a policy that allows the recorded traffic and nothing else", Args: cobra.NoArgs,
		Example: "  aa-proxy policy learn --agent coder --since 7d --output-file coder.yaml"}
	addOutputFlag(cmd, &path)
	byRequest := cmd.Flags().Bool("requests", false, "write presets, repositories and rules for what was done, in place of whole hosts")
	return onTrail(cmd, func(trail *audit.Trail, filter audit.Filter) error {
		learner := replay.NewLearner(*byRequest)
		if err := eachEvent(cmd, trail, filter, learner.Add); err != nil {
			return err
		}
		if learner.LeftOut > 0 {
			cmd.PrintErrf("warning: no rule can name the host, tool or model of %d allowed events; `policy simulate` shows them\n",
				learner.LeftOut)
		}
		return writeOutput(cmd, path, func(out io.Writer) error {
			document, err := learner.Policy()
			if err == nil {
				_, err = out.Write(document)
			}
			return err
		})
	})
}
