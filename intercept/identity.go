package intercept

import (
	"context"
	"crypto/subtle"
	"errors"
	"net/http"
	"net/netip"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/mitm"
)

// Callers says who may use the proxy without a registered agent's token.
type Callers struct {
	// AllowAnonymous lets callers in with no token.
	AllowAnonymous bool
	// Local says that only this machine can connect. Callers then need no token until an agent is registered.
	Local bool
	// Sources name the agent behind a caller that has no token. The first match counts.
	Sources []Source
	// Sole, if set, is the only caller that a private proxy serves.
	Sole *SoleCaller
}

// A Source ties a range of client addresses to an agent.
type Source struct {
	Range   netip.Prefix
	AgentID string
}

// A SoleCaller is the command under `aa-proxy run`.
type SoleCaller struct {
	AgentID string // empty for an anonymous one
	Token   string // made for this run, or empty to ask for none
}

var errNoToken = errors.New("proxy authentication required")

// caller returns the agent behind a route, or nil for an anonymous caller. It
// reads memory only, and is asked again for as long as a connection is in use.
func (p *Pipeline) caller(route mitm.Route) (*registry.Agent, error) {
	callers, agents := &p.config.Callers, p.config.Registry
	if sole := callers.Sole; sole != nil {
		switch isSole := subtle.ConstantTimeCompare([]byte(route.Token), []byte(sole.Token)) == 1; {
		case isSole && sole.AgentID != "":
			return agents.InGoodStanding(sole.AgentID)
		case isSole:
			return nil, nil
		case route.Token == "":
			return nil, errNoToken
		}
	}
	if route.Token != "" || route.Username != "" {
		return agents.Authenticate(route.Username, route.Token)
	}
	for _, source := range callers.Sources {
		if source.Range.Contains(route.Client.Addr().WithZone("")) {
			return agents.InGoodStanding(source.AgentID)
		}
	}
	if callers.AllowAnonymous || callers.Local && agents.IsEmpty() {
		return nil, nil
	}
	return nil, errNoToken
}

// identify starts an exchange: it names the agent, and fixes the policy that the exchange is judged by.
// The exchange is usable also with an error, so that the refusal can be recorded.
func (p *Pipeline) identify(ctx context.Context, route mitm.Route, method, path string) (*exchange, error) {
	agent, err := p.caller(route)
	x := p.newExchange(ctx, route, agent, method, path)
	switch {
	case err != nil:
		return x, x.unidentified(err)
	case agent == nil:
		x.event.AgentID = registry.AnonymousID
	default:
		p.config.Registry.Touch(agent.ID, "")
	}
	return x, nil
}

func (x *exchange) unidentified(err error) *refusal {
	refused := &refusal{status: http.StatusForbidden, stage: stageIdentity, reason: err.Error()}
	switch {
	case errors.Is(err, registry.ErrImpersonation):
		refused.eventType = audit.A2AImpersonationAttempted
		refused.hint = "use the username that `aa-proxy agent add` printed with the token"
		x.event.ClaimedUsername = x.scrub(x.route.Username)
		x.event.ClaimedOrgID = registry.ClaimedOrg(x.event.ClaimedUsername)
	case errors.Is(err, registry.ErrSuspended):
		refused.hint = "`aa-proxy agent resume` lifts it"
	case x.route.Redirected:
		refused.hint = "name the agent at this address with --source-agent CIDR=AGENT, or pass --allow-anonymous"
	default:
		refused.status = http.StatusProxyAuthRequired
		refused.hint = "set HTTPS_PROXY=http://USERNAME:TOKEN@HOST:PORT as `aa-proxy agent add` printed, " +
			"or start the proxy with --allow-anonymous"
	}
	return refused
}

// username is how injected credentials name the agents that they are for.
func (x *exchange) username() string {
	if x.agent == nil {
		return registry.AnonymousID
	}
	return x.agent.Username
}
