package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aa-proxy/egress"
	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// A question is an action to explain, as the flags give it.
type question struct {
	agent, org, team         string
	url                      *url.URL
	host, method, model      string
	tool, args, result, tier string
	credential               bool
	at                       time.Time
}

// An explanation is the answer for one way in which the action is judged.
type explanation struct {
	JudgedAs  string      `json:"judged_as"`
	Documents []string    `json:"documents"`
	Stages    []stageLine `json:"stages"`
	Outcome   string      `json:"outcome"`
	Reason    string      `json:"reason"`
	Stage     string      `json:"stage"`
	Policy    string      `json:"policy"`
	Detail    string      `json:"detail"`
	Hint      string      `json:"hint"`
}

type stageLine struct {
	Number int    `json:"number"`
	Stage  string `json:"stage"`
	Result string `json:"result"`
	Detail string `json:"detail"`
}

func policyExplainCommand() *cobra.Command {
	var state stateFlags
	var path string
	format := listing.Table
	q := question{at: time.Now()}
	cmd := &cobra.Command{
		Use:   "explain [URL]",
		Short: "Show how each stage judges a request or a tool call",
		Long:  "Show how each stage judges a request or a tool call. Nothing is sent, counted or recorded.\nWith both a URL and --tool, the call is an MCP call to that server.",
		Example: `  aa-proxy policy explain --policy policies/ --agent research-bot https://api.openai.com/v1/responses --model gpt-4o
  aa-proxy policy explain --policy policy.yaml --tool shell --args '{"command":"rm -rf build"}'`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := q.readTarget(args); err != nil {
				return usageError{err}
			}
			loaded, err := readPolicy(cmd, path)
			if err != nil {
				return err
			}
			return state.withStore(cmd.Context(), func(s *store.Store) error {
				answer, err := q.ask(cmd, s, loaded)
				if err != nil {
					return err
				}
				return answer.print(cmd.OutOrStdout(), format)
			})
		},
	}
	state.add(cmd)
	addPolicyFlag(cmd, &path, "policy `file` or folder (default the built-in policy)")
	flags := cmd.Flags()
	flags.Var(parsedFlag(&format, oneOf([]listing.Format{listing.Table, listing.JSON})), "format", "`table` or json")
	flags.StringVar(&q.agent, "agent", "", "a registered `agent`, by id, name or username (default anonymous)")
	flags.StringVar(&q.org, "org", "", "judge as if the agent were in this `org`")
	flags.StringVar(&q.team, "team", "", "judge as if the agent were in this `team`")
	flags.StringVar(&q.method, "method", "GET", "the request's `method`")
	flags.StringVar(&q.model, "model", "", "the `model` of an LLM call")
	flags.StringVar(&q.tool, "tool", "", "the `name` of the tool that is called")
	flags.StringVar(&q.args, "args", "", "the call's arguments, as `JSON` or free text")
	flags.StringVar(&q.result, "tool-result", "", "judge this `result` of the tool in place of the call")
	flags.StringVar(&q.tier, "child-risk-tier", "", "the child's `tier`, for --tool agent_spawn")
	flags.BoolVar(&q.credential, "with-credential", false, "judge as if the request held a credential")
	flags.Var(parsedFlag(&q.at, audit.ParseTime), "at", "judge the schedule at this `time`, such as 2026-03-31T22:00:00Z (default now)")
	return cmd
}

func (q *question) readTarget(args []string) (err error) {
	if len(args) == 0 {
		if q.tool == "" {
			return errors.New("give a URL, or a tool with --tool")
		}
		return nil
	}
	target := args[0]
	if !strings.Contains(target, "://") {
		target = "https://" + target
	}
	if q.url, err = url.Parse(target); err != nil {
		return fmt.Errorf("not a URL: %w", errors.Unwrap(err))
	}
	q.host, err = egress.CanonicalHost(q.url.Hostname())
	return err
}

func (q *question) ask(cmd *cobra.Command, s *store.Store, loaded *policy.Policy) (explanation, error) {
	trail := audit.NewTrail(s)
	agents, err := registry.Open(cmd.Context(), s, trail)
	if err != nil {
		return explanation{}, err
	}
	spend, err := ledger.Open(cmd.Context(), s, trail, ledger.Options{})
	if err != nil {
		return explanation{}, err
	}
	caller := policy.Agent{ID: registry.AnonymousID}
	if q.agent != "" && q.agent != registry.AnonymousID {
		found, err := registry.Find(cmd.Context(), s, q.agent)
		if err != nil {
			return explanation{}, err
		}
		agent, err := agents.InGoodStanding(found.ID)
		if errors.Is(err, registry.ErrSuspended) {
			cmd.PrintErrln("warning: the agent is suspended, so its traffic is refused before any policy runs")
		}
		caller = *cmp.Or(agent, found).Policy()
	}
	caller.Org, caller.Team = cmp.Or(q.org, caller.Org), cmp.Or(q.team, caller.Team)
	rules := loaded.For(&caller)
	calls, err := q.toolCalls(rules, agents)
	if err != nil {
		return explanation{}, err
	}
	action := policy.Action{Host: q.host, Model: q.model, HasCredential: q.credential, Facts: struct {
		*registry.Registry
		*ledger.Ledger
		*ratelimit.Limiter
	}{agents, spend, ratelimit.New(s, trail)}}
	// A request may be judged in several ways, of which the most restrictive counts.
	var answer explanation
	strictest := policy.Allow
	for _, action.Tool = range calls {
		if decision, steps := rules.Explain(action, q.at); decision.Outcome <= strictest {
			answer, strictest = explain(action.Tool, rules, decision, steps), decision.Outcome
		}
	}
	return answer, nil
}

// toolCalls returns each tool that the action counts as, where nil is a plain request.
func (q *question) toolCalls(rules policy.Rules, agents *registry.Registry) ([]*policy.ToolCall, error) {
	calls := []*policy.ToolCall{nil}
	if q.url != nil {
		request := policy.ToolCall{Kind: policy.HTTPRequest, Name: "http_request", Method: q.method, URL: q.url.String(), Args: []byte(q.args)}
		if rules.NamesHTTPRequest() {
			calls = append(calls, new(request))
		}
		if target := agents.Serving(q.host); target != nil {
			request.Kind, request.Name, request.TargetTeam, request.TargetChannel = policy.Message, "message", target.Team, target.Name
			calls = append(calls, &request)
		}
	}
	if q.tool == "" || q.url != nil && (q.tool == "http_request" || q.tool == "message") {
		return calls, nil
	}
	call := &policy.ToolCall{Name: q.tool, Args: []byte(q.args)}
	if q.result != "" {
		call.Result = []byte(q.result)
	}
	var err error
	if q.url != nil {
		call.Kind = policy.MCP
		return append(calls, call), nil
	} else if q.tool == "agent_spawn" {
		call.Kind = policy.AgentSpawn
		call.ChildRiskTier, err = policy.ParseRiskTier(q.tier)
	}
	return []*policy.ToolCall{call}, err
}

func explain(call *policy.ToolCall, rules policy.Rules, d policy.Decision, steps []policy.Step) explanation {
	e := explanation{JudgedAs: "a request", Documents: append([]string{}, rules.Documents()...),
		Outcome: d.Outcome.String(), Reason: d.Reason, Policy: d.Document, Detail: d.Detail, Hint: d.Hint}
	if call != nil {
		e.JudgedAs = "the tool " + call.Name
	}
	if d.Outcome != policy.Allow {
		e.Stage = d.Stage.String()
	}
	for _, step := range steps {
		e.Stages = append(e.Stages, stageLine{int(step.Stage), step.Stage.String(), step.Result, step.Detail})
	}
	return e
}

func (e explanation) print(out io.Writer, format listing.Format) error {
	if format == listing.JSON {
		return printJSON(out, e)
	}
	printFields(out, "Judged as", e.JudgedAs, "Documents", cmp.Or(strings.Join(e.Documents, ", "), "none"))
	fmt.Fprintln(out)
	err := listing.WriteAll(out, listing.Table, []listing.Column[stageLine]{
		{Name: "stage", Value: func(s stageLine) string { return strconv.Itoa(s.Number) + " " + s.Stage }},
		{Name: "result", Value: func(s stageLine) string { return s.Result }},
		{Name: "detail", Value: func(s stageLine) string { return s.Detail }},
	}, e.Stages)
	fmt.Fprintln(out)
	printFields(out, "Decision", e.Outcome, "Reason", e.Reason, "Policy", e.Policy, "To change", e.Hint)
	return err
}

// printFields takes labels and values in turn, and leaves out those with no value.
func printFields(out io.Writer, labelsAndValues ...string) {
	for i := 0; i < len(labelsAndValues); i += 2 {
		if value := labelsAndValues[i+1]; value != "" {
			fmt.Fprintf(out, "%-10s %s\n", labelsAndValues[i]+":", safetext.Line(value))
		}
	}
}

func printJSON[Value any](out io.Writer, value Value) error {
	encoded, err := json.Marshal(value)
	if err == nil {
		_, err = fmt.Fprintf(out, "%s\n", safetext.JSON(encoded))
	}
	return err
}
