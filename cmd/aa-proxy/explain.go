package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aa-proxy/egress"
	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/cli/explain"
	"aa-proxy/internal/rules/network"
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
	explain.Question
	agent, org, team         string
	tool, args, result, tier string
	headers, pushed          []string
}

func policyExplainCommand() *cobra.Command {
	var path string
	q := explainFlags{Question: explain.Question{At: time.Now()}}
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
	flags.StringArrayVar(&q.headers, "header", nil, "a `header` of the request, as \"Name: value\"; repeatable")
	flags.StringArrayVar(&q.pushed, "push", nil, "judge a git push of this `branch` or ref to the URL; :BRANCH deletes it; repeatable")
	flags.StringVar(&q.Model, "model", "", "the `model` of an LLM call")
	flags.StringVar(&q.tool, "tool", "", "the `name` of the tool that is called")
	flags.StringVar(&q.args, "args", "", "the call's arguments or the request's body, as `JSON` or free text")
	flags.StringVar(&q.result, "tool-result", "", "judge this `result` of the tool in place of the call")
	flags.StringVar(&q.tier, "child-risk-tier", "", "the child's `tier`, for --tool agent_spawn")
	flags.BoolVar(&q.Credential, "with-credential", false, "judge as if the request held a credential")
	flags.Var(parsedFlag(&q.At, audit.ParseTime), "at", "judge the schedule at this `time`, such as 2026-03-31T22:00:00Z (default now)")
	// Opening the store may create or migrate it, so a bad question or policy is refused first.
	var loaded *policy.Policy
	cmd.PreRunE = func(cmd *cobra.Command, args []string) (err error) {
		if err := q.readAction(args); err != nil {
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

func (q *explainFlags) readAction(args []string) (err error) {
	q.Header = http.Header{}
	for _, line := range q.headers {
		name, value, ok := strings.Cut(line, ":")
		if !ok {
			return errors.New(`give --header as "Name: value"`)
		}
		q.Header.Add(strings.TrimSpace(name), strings.TrimSpace(value))
	}
	call := &policy.ToolCall{Name: q.tool, Args: []byte(q.args)}
	if q.result != "" {
		call.Result = []byte(q.result)
	}
	switch {
	case len(args) > 0:
		if q.Body = call.Args; q.tool != "" && q.tool != policy.HTTPRequest.String() && q.tool != policy.Message.String() {
			q.Call, call.Kind = call, policy.MCP
		}
		return q.readURL(q.asPush(args[0]))
	case q.tool == "":
		return errors.New("give a URL, or a tool with --tool")
	case q.tool == policy.AgentSpawn.String():
		call.Kind = policy.AgentSpawn
		call.ChildRiskTier, err = policy.ParseRiskTier(q.tier)
	}
	q.Call = call
	return err
}

// asPush returns the URL that git would push to, if there is a push to judge.
func (q *explainFlags) asPush(remote string) string {
	if q.pushed == nil {
		return remote
	}
	q.To.Method, q.To.Recorded = http.MethodPost, &network.Summary{}
	for _, pushed := range q.pushed {
		name := strings.TrimPrefix(pushed, ":")
		if !strings.HasPrefix(name, "refs/") {
			pushed = strings.TrimSuffix(pushed, name) + "refs/heads/" + name
		}
		q.To.Recorded.Refs = append(q.To.Recorded.Refs, pushed)
	}
	return strings.TrimSuffix(remote, "/") + "/git-receive-pack"
}

func (q *explainFlags) readURL(text string) error {
	if !strings.Contains(text, "://") {
		text = "https://" + text
	}
	u, err := url.Parse(text)
	if err != nil {
		return fmt.Errorf("not a URL: %w", errors.Unwrap(err))
	}
	// On the wire, a WebSocket has the scheme of the request that opens it.
	q.To.OpensSocket = strings.HasPrefix(u.Scheme, "ws")
	q.To.Scheme, q.To.URI, q.Path = strings.Replace(u.Scheme, "ws", "http", 1), u.RequestURI(), u.Path
	if _, q.To.Port, err = egress.SplitPort(u.Host); err != nil {
		return err
	}
	q.To.Host, err = egress.CanonicalHost(u.Hostname())
	return err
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
