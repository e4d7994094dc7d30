package intercept

import (
	"cmp"
	"context"
	"errors"
	"time"

	"aa-proxy/egress"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/steps"
	"aa-proxy/mitm"
	"aa-proxy/policy"
)

// An exchange is what a request, a tunnel and a message have in common: who sends it, the one
// version of the policy that judges it, and its event. It is the steps.State of the wire.
type exchange struct {
	pipeline *Pipeline
	config   *Config
	ctx      context.Context
	route    mitm.Route
	// method and path are as the client sent them, and so may hold secrets.
	method, path string
	agent        *registry.Agent // nil if anonymous
	rules        policy.Rules
	scanner      *secrets.Scanner
	waivers      waivers

	// Only these change. Once the event is committed, whatever happens gets a follow-up event.
	event     *audit.Event
	committed bool
	modelCall *modelCall // nil unless the subject has been read, and is an LLM call
	subject   holdable   // nil until one is judged
	transfer  transfer
	namesHost bool // a network rule has named the host
}

// anonymous has the id under which such callers are counted.
var anonymous = &policy.Agent{ID: registry.AnonymousID}

func (p *Pipeline) newExchange(ctx context.Context, route mitm.Route, agent *registry.Agent, method, path string) *exchange {
	e := &audit.Event{
		Type: audit.RequestForwarded, Verdict: audit.Forward,
		Scheme: route.Scheme, Host: route.Host, Port: route.Port, Client: route.Client.String(), RunID: p.config.RunID,
	}
	e.Stamp()
	facts := anonymous
	if agent != nil {
		facts = agent.Policy()
		agent.Attribute(e)
	}
	x := &exchange{pipeline: p, config: &p.config, ctx: ctx, route: route, method: method, path: path, agent: agent, event: e}
	x.waivers.x = x
	x.rules = p.config.Policy().For(facts)
	x.scanner = p.scannerFor(x.rules.Credentials())
	e.Method, e.Path = x.scrub(method), x.scrub(path)
	if found := x.inspectHost().Findings; len(found) > 0 && route.Host != "" {
		e.Host = secrets.Label(found[0].Kind)
	}
	return x
}

func (x *exchange) scrub(text string) string { return x.scanner.Scrub(text) }

func (x *exchange) inspectHost() inspect.Result {
	return inspect.HostName(x.route.Authority, x.secretsDestination(), x.scanner)
}

func (x *exchange) secretsDestination() secrets.Destination {
	return secrets.Destination{Host: x.route.Host, TLS: x.route.Scheme == "https", Waivers: &x.waivers}
}

func (x *exchange) destination() egress.Destination {
	return egress.Destination{Host: x.route.Host, Port: x.route.Port, Named: x.namesHost || x.rules.NamesHost(x.route.Host)}
}

func (x *exchange) target(uri string) steps.Target {
	return steps.Target{Method: x.method, Scheme: x.route.Scheme, Host: x.route.Host, Port: x.route.Port, URI: uri}
}

func (x *exchange) steps() steps.Judge { return steps.Judge{Rules: x.rules, State: x} }

// judge takes a subject through the steps. If it returns no error, the subject is recorded and may be sent.
func (x *exchange) judge(subject holdable, to steps.Target) error {
	x.subject = subject
	result, err := x.steps().Run(to, subject)
	if err != nil {
		x.describe(result)
	}
	if denial, ok := errors.AsType[*steps.Denial](err); ok && denial.Stage == policy.StageCredentials {
		return x.credentialRefusal(denial.Decision, result.Found)
	}
	return err
}

func (x *exchange) Evaluate(action policy.Action) policy.Decision {
	action.Facts = x.pipeline.facts
	decision := x.rules.Evaluate(action, time.Now())
	if action.Request != nil {
		x.namesHost = decision.NamesHost
	}
	return decision
}

// Granted takes a failure of the store for a no. The question that follows will meet it too.
func (x *exchange) Granted(host string) bool {
	ctx, cancel := context.WithTimeout(x.ctx, lookUpTimeout)
	defer cancel()
	id, _ := x.config.Approvals.GrantFor(ctx, x.event.AgentID, x.event.RunID, host)
	x.event.GrantID = id
	return id != ""
}

func (x *exchange) Serving(host string) *registry.Agent { return x.config.Registry.Serving(host) }

func (x *exchange) Suspended() *policy.Decision {
	return x.config.Ledger.Suspended(x.event.AgentID, x.rules.Caps())
}

func (x *exchange) checkAddress() error { return x.config.Upstream.Check(x.ctx, x.destination()) }

// describe puts what the steps found in the event.
func (x *exchange) describe(result steps.Result) {
	e := x.event
	if e.ApprovalID = result.ApprovalID; result.AsTool != nil {
		call := result.AsTool
		e.Tool, e.ToolKind, e.ApprovalID = call.Name, call.Kind.String(), cmp.Or(call.ApprovalID, e.ApprovalID)
		x.noteToolUse(call.Name)
	}
	if result.Request != nil {
		summary := result.Request.Summary()
		e.Refs, e.GraphQL = summary.Refs, summary.GraphQL
		for i, ref := range e.Refs {
			e.Refs[i] = x.scrub(ref)
		}
	}
	if len(result.Found.Findings) > 0 {
		x.describeFindings(result)
	}
}

// commit writes the event, and those of the calls inside, before anything is sent.
// An LLM call that spends reserves its worst case in the same write.
func (x *exchange) commit(result steps.Result, call *modelCall, more ...*audit.Event) (err error) {
	x.describe(result)
	if err = x.pacePassing(more); err != nil {
		return err
	}
	if result.Spends() {
		err = call.reserve(more)
	} else {
		err = x.save(append([]*audit.Event{x.event}, more...)...)
	}
	if x.committed = err == nil; x.committed {
		x.transfer.sent = time.Now()
	}
	return err
}

func (x *exchange) save(events ...*audit.Event) error {
	if err := x.config.Trail.Record(events...); err != nil {
		return x.storeFailure(err)
	}
	return nil
}

// followUp returns a new event about the same agent and request.
func (x *exchange) followUp(eventType audit.Type) *audit.Event {
	e := x.event
	return &audit.Event{
		Type: eventType, RequestID: e.ID, RunID: e.RunID, ConversationID: e.ConversationID,
		AgentID: e.AgentID, AgentName: e.AgentName, ParentAgentID: e.ParentAgentID, OrgID: e.OrgID, TeamID: e.TeamID,
		Scheme: e.Scheme, Host: e.Host, Port: e.Port, Method: e.Method, Path: e.Path, Model: e.Model,
	}
}
