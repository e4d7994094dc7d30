package intercept

import (
	"context"
	"time"

	"aa-proxy/egress"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/registry"
	"aa-proxy/mitm"
	"aa-proxy/policy"
)

// An exchange is one thing that gets a verdict: a request, a tunnel that is passed
// through, or a message on a socket or stream. It sees one policy snapshot.
type exchange struct {
	*Pipeline
	ctx   context.Context
	route mitm.Route
	// method and path are as the client sent them, and so may hold secrets.
	method, path string

	agent   *registry.Agent // nil if anonymous
	rules   policy.Rules
	scanner *secrets.Scanner

	// event is the exchange's own record, and toolEvents are committed with it.
	event      *audit.Event
	toolEvents []*audit.Event
	committed  bool

	call        *llm.Request // nil unless this is an LLM call
	reservation *ledger.Reservation
	// providerLimits are the rate limits of the tools that the provider may run for the call.
	providerLimits map[string][]policy.RateLimit
}

func (p *Pipeline) newExchange(ctx context.Context, route mitm.Route, method, path string) *exchange {
	event := &audit.Event{Type: audit.RequestForwarded, Verdict: audit.Forward, Scheme: route.Scheme, Port: route.Port, Client: route.Client.String()}
	event.Stamp()
	return &exchange{Pipeline: p, ctx: ctx, route: route, method: method, path: path, event: event}
}

// message returns the exchange for one message on the socket or stream that x opened.
func (x *exchange) message(ctx context.Context) *exchange {
	m := x.newExchange(ctx, x.route, "MESSAGE", x.path)
	m.event.RequestID = x.event.ID
	return m
}

// describe puts the request in the event, once the agent's patterns are known.
func (x *exchange) describe() {
	x.event.Method, x.event.Path, x.event.Host = x.scrub(x.method), x.scrub(x.path), x.route.Host
	if found := x.inspectHost().Findings; len(found) > 0 && x.route.Host != "" {
		x.event.Host = secrets.Label(found[0].Kind)
	}
}

func (x *exchange) inspectHost() inspect.Result {
	return inspect.HostName(x.route.Authority, x.secretsDestination(), x.scanner)
}

func (x *exchange) scrub(text string) string { return x.scanner.Scrub(text) }

// followUp returns a new event about the same agent and request.
func (x *exchange) followUp(eventType audit.Type) *audit.Event {
	e := x.event
	return &audit.Event{
		Type: eventType, RequestID: e.ID,
		AgentID: e.AgentID, AgentName: e.AgentName, ParentAgentID: e.ParentAgentID, OrgID: e.OrgID, TeamID: e.TeamID,
		Scheme: e.Scheme, Host: e.Host, Port: e.Port, Method: e.Method, Path: e.Path, Model: e.Model,
	}
}

func (x *exchange) evaluate(action policy.Action) policy.Decision {
	action.Facts = x.facts
	return x.rules.Evaluate(action, time.Now())
}

// judgeDestination decides all that needs nothing but the host.
func (x *exchange) judgeDestination() *refusal {
	if decision := x.evaluate(policy.Action{Host: x.route.Host}); decision.Outcome != policy.Allow {
		return denied(decision)
	}
	if spent := x.config.Ledger.Suspended(x.event.AgentID, x.rules.Caps()); spent != nil {
		return denied(spent.Decision)
	}
	return nil
}

func (x *exchange) destination() egress.Destination {
	return egress.Destination{Host: x.route.Host, Port: x.route.Port, Named: x.rules.NamesHost(x.route.Host)}
}

func (x *exchange) checkAddress() *refusal {
	if err := x.config.Upstream.Check(x.ctx, x.destination()); err != nil {
		return x.upstreamFailure(err)
	}
	return nil
}

// commit is the write-ahead record. A call that spends reserves its worst case in the same write.
func (x *exchange) commit() (refused *refusal) {
	if x.call != nil && x.call.Spends() {
		refused = x.reserve()
	} else if err := x.config.Trail.Record(append([]*audit.Event{x.event}, x.toolEvents...)...); err != nil {
		refused = x.storeFailure(err)
	}
	x.committed = refused == nil
	return refused
}
