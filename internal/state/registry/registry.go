// Package registry knows the agents: who they are, whose token is whose, and what they did lately.
package registry

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"aa-proxy/internal/base/periodic"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
)

const (
	followInterval = 250 * time.Millisecond
	queryTimeout   = 5 * time.Second
)

// AnonymousID is the agent id under which callers with no token are recorded and counted.
const AnonymousID = "anonymous"

// The errors of Authenticate. Their texts are the reasons of the refusals.
var (
	ErrUnknownToken  = errors.New("unknown credential token")
	ErrImpersonation = errors.New("credential token registered to a different agent")
	ErrSuspended     = errors.New("agent suspended")
)

// The errors of a look-up or a change wrap one of these.
var (
	ErrNotFound = errors.New("no such agent")
	ErrInvalid  = errors.New("invalid agent")
	ErrConflict = errors.New("conflict")
)

// A Registry is the agents of one store. It is safe for concurrent use.
type Registry struct {
	store *store.Store
	trail *audit.Trail
	now   func() time.Time

	view       atomic.Pointer[view]
	refreshing sync.Mutex
	refreshes  atomic.Int64 // how many have begun
	activity   activity
}

// A view is every agent at one version, kept in memory for the request path.
type view struct {
	version int64
	byID    map[string]*Agent
	byToken map[tokenHash]*Agent
	byHost  map[string]*Agent
	halted  map[*Agent]bool // suspended, or below an agent that is
}

// Open reads the agents. A process that serves traffic must also call Run.
func Open(ctx context.Context, s *store.Store, trail *audit.Trail) (*Registry, error) {
	r := &Registry{store: s, trail: trail, now: time.Now}
	r.view.Store(&view{})
	return r, r.refresh(ctx)
}

// Run polls for other processes' changes and stores this one's activity, until ctx
// ends. While the store is down it calls onError and keeps the last view.
func (r *Registry) Run(ctx context.Context, onError func(error)) {
	periodic.Run(ctx, followInterval, onError, func(ctx context.Context) error {
		return errors.Join(r.refresh(ctx), r.shareActivity())
	})
}

// refresh makes the view at least as new as the store was when it was called.
func (r *Registry) refresh(ctx context.Context) error {
	begun := r.refreshes.Load()
	r.refreshing.Lock()
	defer r.refreshing.Unlock()
	if r.refreshes.Load() != begun {
		return nil
	}
	r.refreshes.Add(1)
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	var version int64
	if _, err := store.One(ctx, r.store.Polled(), "SELECT version FROM agents_version", nil, &version); err != nil || version == r.view.Load().version {
		return err
	}
	agents, err := readAgents(ctx, r.store, store.Condition{})
	if err == nil {
		r.view.Store(newView(version, agents))
	}
	return err
}

func newView(version int64, agents []*Agent) *view {
	v := &view{version, map[string]*Agent{}, map[tokenHash]*Agent{}, map[string]*Agent{}, map[*Agent]bool{}}
	for _, a := range agents {
		v.byID[a.ID], v.byToken[a.tokenHash] = a, a
		for _, host := range a.Serves {
			v.byHost[host] = a
		}
	}
	for _, a := range agents {
		if parent := v.byID[a.ParentID]; parent != nil {
			parent.facts.Children++
			a.facts.ParentRiskTier = parent.facts.RiskTier
		}
		halted := a.Suspended
		for up := v.byID[a.ParentID]; up != nil && a.facts.Depth < len(agents); up = v.byID[up.ParentID] {
			a.facts.Depth++
			halted = halted || up.Suspended
		}
		if parent := v.byID[a.ParentID]; parent != nil && a.ByParent && a.facts.Depth < len(agents) { // which a cycle reaches
			a.registrar, a.facts.Registrar = parent, &parent.facts
		}
		if halted {
			v.halted[a] = true
		}
	}
	return v
}

// Authenticate returns the agent that holds a token. With ErrImpersonation and
// ErrSuspended it returns the agent too. For a known token it touches only memory,
// so call it for every request, and a rotation then applies to open connections too.
func (r *Registry) Authenticate(username, token string) (*Agent, error) {
	hash := hashToken(token)
	if r.view.Load().byToken[hash] == nil {
		// The token may have been issued a moment ago by another process. If the store is down, it stays unknown.
		_ = r.refresh(context.Background())
	}
	v := r.view.Load()
	agent := v.byToken[hash]
	if agent != nil && agent.Username != username {
		return agent, ErrImpersonation
	}
	return v.standing(agent)
}

// InGoodStanding is Authenticate for a caller that is known by other means than a token.
func (r *Registry) InGoodStanding(id string) (*Agent, error) {
	v := r.view.Load()
	return v.standing(v.byID[id])
}

func (v *view) standing(agent *Agent) (*Agent, error) {
	switch {
	case agent == nil:
		return nil, ErrUnknownToken
	case v.halted[agent]:
		return agent, ErrSuspended
	default:
		return agent, nil
	}
}

// RegistrarsOf returns the ids of an agent's Registrars, from memory.
func (r *Registry) RegistrarsOf(id string) (ids []string) {
	if agent := r.view.Load().byID[id]; agent != nil {
		for _, up := range agent.Registrars() {
			ids = append(ids, up.ID)
		}
	}
	return ids
}

// IsEmpty reports whether no agent is registered.
func (r *Registry) IsEmpty() bool { return len(r.view.Load().byID) == 0 }

// Serving returns the agent that serves a canonical host, from memory, or nil.
func (r *Registry) Serving(host string) *Agent { return r.view.Load().byHost[host] }

// A Filter selects agents. Empty fields select everything.
type Filter struct {
	Org, Team string
	// Visible is a further condition on the columns of the agents table.
	Visible store.Condition
}

// List returns agents in order of org, team and name.
func List(ctx context.Context, q store.Querier, f Filter) ([]*Agent, error) {
	return readAgents(ctx, q, f.Visible.Filter("org_id", f.Org).Filter("team_id", f.Team))
}

// Find returns the agent with an id, a username, or a name that only one agent has.
func Find(ctx context.Context, q store.Querier, reference string) (*Agent, error) {
	return FindAmong(ctx, q, store.Condition{}, reference)
}

// IDAmong resolves a reference for a filter, in which "" is every agent. The id of a removed agent still selects its rows.
func IDAmong(ctx context.Context, q store.Querier, visible store.Condition, reference string) (string, error) {
	if reference == "" || reference == AnonymousID || IsID(reference) {
		return strings.ToLower(reference), nil
	}
	agent, err := FindAmong(ctx, q, visible, reference)
	if err != nil {
		return "", err
	}
	return agent.ID, nil
}

// FindAmong is Find, as if only the agents that meet a condition existed.
func FindAmong(ctx context.Context, q store.Querier, visible store.Condition, reference string) (*Agent, error) {
	c := store.Condition{}.And("id = ?", strings.ToLower(reference))
	if parts := strings.Split(safetext.Key(reference), "."); len(parts) == 3 {
		c = store.Condition{}.And("org_id = ? AND team_id = ? AND name = ?", parts[0], parts[1], parts[2])
	} else if !IsID(reference) {
		c = store.Condition{}.And("name = ?", safetext.Key(reference))
	}
	agents, err := readAgents(ctx, q, c.And(visible.SQL, visible.Args...))
	switch {
	case err != nil:
		return nil, err
	case len(agents) == 0:
		return nil, fmt.Errorf("%w: %.80q; `aa-proxy agent list` shows them", ErrNotFound, reference)
	case len(agents) > 1:
		return nil, fmt.Errorf("%w: %d agents are named %q; give a username, such as %s or %s",
			ErrConflict, len(agents), reference, agents[0].Username, agents[1].Username)
	}
	return agents[0], nil
}
