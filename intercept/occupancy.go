package intercept

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"time"

	"aa-proxy/mitm"
)

// AgentLimits keep one agent, with those that it registered, from taking what others need. Zero is no limit.
type AgentLimits struct {
	// Connections bounds those that are open, and apart from them the requests under way.
	Connections int
	// Held bounds the requests that wait for a person.
	Held int
	// RecordRate bounds the bytes a second that refusals and long events add to the trail.
	RecordRate int64
}

const (
	stageLimits = "limits"
	// idleGrace lets an agent that is no longer served send the request whose answer says why.
	idleGrace = time.Second
)

// occupancy counts what each agent has open.
type occupancy struct {
	mu      sync.Mutex
	byOwner map[string]*occupant
}

type occupant struct {
	connections map[*mitm.Connection]*connection
	requests    int
}

type connection struct {
	route    mitm.Route
	requests int
	lastUsed time.Time
}

// occupy counts a connection against an agent, and with isRequest a request on it until leave is called.
func (p *Pipeline) occupy(owner string, route mitm.Route, isRequest bool) (leave func(), excess string) {
	all, most := &p.occupancy, p.config.Limits.Connections
	if route.Connection == nil {
		return func() {}, ""
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	o := all.byOwner[owner]
	if o == nil {
		o = &occupant{connections: map[*mitm.Connection]*connection{}}
		all.byOwner[owner] = o
		time.AfterFunc(idleGrace, func() { p.tend(owner, o) })
	}
	c := o.connections[route.Connection]
	switch {
	case c == nil && most > 0 && len(o.connections) >= most && !o.forgetClosed(most):
		return nil, "connections open"
	case isRequest && most > 0 && o.requests >= most:
		return nil, "requests under way"
	case c == nil:
		c = &connection{route: route, lastUsed: time.Now()}
		o.connections[route.Connection] = c
		route.Connection.Claim()
	}
	if !isRequest {
		return nil, ""
	}
	c.requests, o.requests = c.requests+1, o.requests+1
	return func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		c.requests, o.requests, c.lastUsed = c.requests-1, o.requests-1, time.Now()
	}, ""
}

// forgetClosed reports whether fewer than so many are left.
func (o *occupant) forgetClosed(most int) bool {
	for conn := range o.connections {
		select {
		case <-conn.Done():
			delete(o.connections, conn)
		default:
		}
	}
	return len(o.connections) < most
}

// tend closes the idle connections of a caller who would now be refused, for as long as the agent has any.
func (p *Pipeline) tend(owner string, o *occupant) {
	all := &p.occupancy
	all.mu.Lock()
	if o.forgetClosed(1) && o.requests == 0 {
		delete(all.byOwner, owner)
		all.mu.Unlock()
		return
	}
	type login struct{ username, token, address string }
	idle := map[login][]mitm.Route{}
	for _, c := range o.connections {
		if c.requests == 0 && time.Since(c.lastUsed) > idleGrace {
			as := login{c.route.Username, c.route.Token, c.route.Client.Addr().String()}
			idle[as] = append(idle[as], c.route)
		}
	}
	all.mu.Unlock()
	for _, routes := range idle {
		if !p.isServed(routes[0]) {
			for _, route := range routes {
				_ = route.Connection.Close()
			}
		}
	}
	time.AfterFunc(idleGrace, func() { p.tend(owner, o) })
}

func (p *Pipeline) isServed(route mitm.Route) bool {
	agent, err := p.caller(route)
	facts := anonymous
	if agent != nil {
		facts = agent.Policy()
	}
	return err == nil && p.config.Ledger.Suspended(facts.ID, p.config.Policy().For(facts).Caps()) == nil
}

// admitConnection refuses a tunnel that its agent has no room for.
func (p *Pipeline) admitConnection(ctx context.Context, route mitm.Route) *mitm.Reply {
	agent, err := p.caller(route)
	if err != nil && agent == nil {
		return nil // its first request is refused
	}
	if _, excess := p.occupy(rootID(agent), route, false); excess != "" {
		x, _ := p.identify(ctx, route, http.MethodConnect, "")
		return x.record(x.tooMany(excess)).reply()
	}
	return nil
}

// tooMany is recorded once a minute, since the agent may try without end.
func (x *exchange) tooMany(what string) *refusal {
	return &refusal{
		status: http.StatusTooManyRequests, stage: stageLimits, reason: "too many " + what, retryAfter: time.Second,
		detail: fmt.Sprintf("an agent may have %d %s", x.config.Limits.Connections, what), hint: "close some, or raise --max-agent-connections",
		recorded: !x.pipeline.warnOnce(what, rootID(x.agent)), hangsUp: what == "connections open",
	}
}
