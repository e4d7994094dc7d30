package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/cli/explain"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/steps"
	"aa-proxy/policy"
)

// explainFlags describe the action to explain.
type explainFlags struct {
	explain.Action
	agent, org, team string
}

func policyExplainCommand() *cobra.Command {
	var path string
	q := explainFlags{Action: explain.Action{Question: explain.Question{At: time.Now()}}}
	cmd := &cobra.Command{
		Use:   "explain [URL]",
		Short: "Show how each stage judges a request or a tool call",
		Long: "Show how each stage judges a request or a tool call. Nothing is sent, counted or recorded.\n" +
			"With both a URL and --tool, the call is an MCP call to that server.",
		Example: `  aa-proxy policy explain --policy policies/ --agent research-bot https://api.openai.com/v1/responses --model gpt-4o
  aa-proxy policy explain --policy policy.yaml --tool shell --args '{"command":"rm -rf build"}'`,
		Args: cobra.MaximumNArgs(1),
	}
	format := addReportFormatFlag(cmd)
	addPolicyFlag(cmd, &path, "policy `file` or folder (default the built-in policy)")
	flags := cmd.Flags()
	flags.StringVar(&q.agent, "agent", "", "a registered `agent`, by id, name or username (default anonymous)")
	flags.StringVar(&q.org, "org", "", "judge as if the agent were in this `org`")
	flags.StringVar(&q.team, "team", "", "judge as if the agent were in this `team`")
	flags.StringVar(&q.To.Method, "method", "GET", "the request's `method`")
	flags.StringArrayVar(&q.Headers, "header", nil, "a `header` of the request, as \"Name: value\"; repeatable")
	flags.StringArrayVar(&q.Pushed, "push", nil, "judge a git push of this `branch` or ref to the URL; :BRANCH deletes it; repeatable")
	flags.StringVar(&q.Model, "model", "", "the `model` of an LLM call")
	flags.StringVar(&q.Tool, "tool", "", "the `name` of the tool that is called")
	flags.StringVar(&q.Args, "args", "", "the call's arguments or the request's body, as `JSON` or free text")
	flags.StringVar(&q.Result, "tool-result", "", "judge this `result` of the tool in place of the call")
	flags.StringVar(&q.Tier, "child-risk-tier", "", "the child's `tier`, for --tool agent_spawn")
	flags.BoolVar(&q.Credential, "with-credential", false, "judge as if the request held a credential")
	flags.Var(parsedFlag(&q.At, audit.ParseTime), "at", "judge the schedule at this `time`, such as 2026-03-31T22:00:00Z (default now)")
	// Opening the store may create or migrate it, so a bad question or policy is refused first.
	var loaded *policy.Policy
	cmd.PreRunE = func(cmd *cobra.Command, args []string) (err error) {
		q.URL = strings.Join(args, "")
		if err := q.Read(); err != nil {
			return usageError{err}
		}
		loaded, err = readPolicy(cmd, path)
		return err
	}
	return onStore(cmd, func(s *store.Store, _ []string) error {
		answer, err := q.ask(cmd, s, loaded)
		if err != nil {
			return err
		}
		return printExplanation(cmd.OutOrStdout(), *format, answer)
	})
}

func (q *explainFlags) ask(cmd *cobra.Command, s *store.Store, loaded *policy.Policy) (answer explain.Explanation, err error) {
	trail := audit.NewTrail(s)
	facts := steps.Facts{Limiter: ratelimit.New(s, trail)}
	if facts.Registry, err = registry.Open(cmd.Context(), s, trail); err != nil {
		return answer, err
	}
	if facts.Ledger, err = ledger.Open(cmd.Context(), s, trail, ledger.Options{Registrars: facts.RegistrarsOf}); err != nil {
		return answer, err
	}
	caller := policy.Agent{ID: registry.AnonymousID}
	if q.agent != "" && q.agent != registry.AnonymousID {
		found, err := registry.Find(cmd.Context(), s, q.agent)
		if err != nil {
			return answer, err
		}
		agent, err := facts.InGoodStanding(found.ID)
		if errors.Is(err, registry.ErrSuspended) {
			cmd.PrintErrln("warning: the agent is suspended, so its traffic is refused before any policy runs")
		}
		caller = *cmp.Or(agent, found).Policy()
	}
	caller.Org, caller.Team = cmp.Or(q.org, caller.Org), cmp.Or(q.team, caller.Team)
	q.GrantFor = func(host string) (id string) {
		id, err = approvalsOf(s).GrantFor(cmd.Context(), caller.ID, "", host)
		return id
	}
	answer = explain.Ask(q.Question, loaded.For(&caller), caller.ID, facts)
	return answer, err
}

func printExplanation(out io.Writer, format listing.Format, e explain.Explanation) error {
	if format == listing.JSON {
		return printJSON(out, e)
	}
	can := e.CapabilitySource
	if len(e.Capabilities) > 0 {
		can = strings.Join(e.Capabilities, ", ") + " (" + can + ")"
	}
	printFields(out, "Judged as", e.JudgedAs, "Can do", can, "Documents", cmp.Or(strings.Join(e.Documents, ", "), "none"))
	fmt.Fprintln(out)
	err := listing.WriteAll(out, listing.Table, []listing.Column[explain.Stage]{
		{Name: "stage", Value: func(s explain.Stage) string { return strconv.Itoa(s.Number) + " " + s.Stage }},
		{Name: "result", Value: func(s explain.Stage) string { return s.Result }},
		{Name: "detail", Value: func(s explain.Stage) string { return s.Detail }},
	}, e.Stages)
	fmt.Fprintln(out)
	printFields(out, "Decision", e.Outcome, "Reason", e.Reason, "Policy", e.Policy, "To change", e.Hint)
	return err
}
