package registry

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"aa-proxy/egress"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// An Agent is a registered caller. One that the Registry returns must not be changed.
type Agent struct {
	ID       string   `json:"id"`
	Username string   `json:"username"`
	Name     string   `json:"name"`
	Org      string   `json:"org_id"`
	Team     string   `json:"team_id"`
	ParentID string   `json:"parent_id"`
	OwnerID  string   `json:"owner_id"` // a principal, for the predicate of row-level access
	RiskTier string   `json:"risk_tier"`
	Level    string   `json:"level"`
	Serves   []string `json:"serves"`
	// VisibleTo lists the principals who may see the agent's rows. Nil is unset, which is not the same as empty.
	VisibleTo  []string  `json:"visible_to"`
	Suspended  bool      `json:"suspended"`
	Registered time.Time `json:"registered_at"`
	// ByParent says that its parent registered it. It is then held to the parent's rules, limits and keys as well as its own.
	ByParent bool `json:"registered_by_parent"`
	// BudgetSuspendedUntil is set by Ledger.MarkSuspended.
	BudgetSuspendedUntil time.Time `json:"budget_suspended_until,omitzero"`

	tokenHash tokenHash
	facts     policy.Agent
	registrar *Agent
}

// Policy returns the agent as policy sees it. Its depth, children and parent's
// tier are known only for an agent from Authenticate, InGoodStanding or Serving.
func (a *Agent) Policy() *policy.Agent { return &a.facts }

// Registrars returns the parent if that registered the agent, and so on up. Like Policy, it needs an agent from the registry's memory.
func (a *Agent) Registrars() (chain []*Agent) {
	for up := a.registrar; up != nil; up = up.registrar {
		chain = append(chain, up)
	}
	return chain
}

// Attribute sets an event's agent, org, team and parent.
func (a *Agent) Attribute(e *audit.Event) {
	e.AgentID, e.AgentName, e.OrgID, e.TeamID, e.ParentAgentID = a.ID, a.Name, a.Org, a.Team, a.ParentID
}

// ClaimedOrg returns the org that a username claims.
func ClaimedOrg(username string) string {
	org, _, found := strings.Cut(username, ".")
	if !found {
		return ""
	}
	return org
}

// A token is 130 random bits, so a plain hash cannot be brute-forced.
type tokenHash [sha256.Size]byte

func hashToken(token string) tokenHash { return sha256.Sum256([]byte(token)) }

// NewToken returns a token for an agent or a principal, in the form that the credential scanner recognises.
func NewToken() string { return "aap_" + strings.ToLower(rand.Text()) }

func (a *Agent) issueToken() string {
	token := NewToken()
	a.tokenHash = hashToken(token)
	return token
}

// The parts of a username hold no dot, and nothing that a proxy URL would need escaped.
var namePart = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

const (
	maxServedHosts = 100
	maxVisibleTo   = 1000
)

var principalID = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.@+-]{0,127}$`)

// IsPrincipalID reports whether text can name a principal.
func IsPrincipalID(text string) bool { return principalID.MatchString(text) }

// IsNamePart reports whether text can name an org, a team or an agent.
func IsNamePart(text string) bool { return namePart.MatchString(text) }

func (a *Agent) checkVisibility() error {
	if len(a.VisibleTo) > maxVisibleTo {
		return fmt.Errorf("%w: it may be visible to at most %d named principals", ErrInvalid, maxVisibleTo)
	}
	for _, id := range a.VisibleTo {
		if id != "*" && !IsPrincipalID(id) {
			return fmt.Errorf("%w: %.80q in visible_to is neither a principal's id nor *", ErrInvalid, id)
		}
	}
	if a.OwnerID != "" && !IsPrincipalID(a.OwnerID) {
		return fmt.Errorf("%w: the owner %.80q is not a principal's id", ErrInvalid, a.OwnerID)
	}
	return nil
}

// normalise checks the agent and puts its fields in the form that is stored.
func (a *Agent) normalise() error {
	for _, part := range []struct{ what, value string }{{"name", a.Name}, {"org", a.Org}, {"team", a.Team}} {
		if !namePart.MatchString(part.value) && (part.value != "" || part.what == "name") {
			return fmt.Errorf("%w: the %s %.80q must be 1 to 64 letters, digits, - and _, starting with a letter or digit",
				ErrInvalid, part.what, part.value)
		}
	}
	if a.Name == AnonymousID {
		return fmt.Errorf("%w: the name %s is reserved for callers with no token", ErrInvalid, AnonymousID)
	}
	if err := a.checkVisibility(); err != nil {
		return err
	}
	tier, tierErr := policy.ParseRiskTier(a.RiskTier)
	level, levelErr := policy.ParseLevel(a.Level)
	if err := errors.Join(tierErr, levelErr); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	if len(a.Serves) > maxServedHosts {
		return fmt.Errorf("%w: it may serve at most %d hosts", ErrInvalid, maxServedHosts)
	}
	hosts := []string{}
	for _, text := range a.Serves {
		glob, err := egress.ParseGlob(text)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrInvalid, err)
		} else if strings.HasPrefix(glob.String(), "*") {
			return fmt.Errorf("%w: a served host takes no wildcard; list each host", ErrInvalid)
		}
		hosts = append(hosts, glob.String())
	}
	slices.Sort(hosts)
	a.RiskTier, a.Level, a.Serves = tier.String(), level.String(), slices.Compact(hosts)
	a.derive()
	return nil
}

func (a *Agent) derive() {
	a.Username = a.Org + "." + a.Team + "." + a.Name
	a.facts = policy.Agent{ID: a.ID, Org: a.Org, Team: a.Team, ParentID: a.ParentID, Registered: a.Registered}
	// Both were checked before they were stored.
	a.facts.RiskTier, _ = policy.ParseRiskTier(a.RiskTier)
	a.facts.Level, _ = policy.ParseLevel(a.Level)
}

const columns = "id, org_id, team_id, name, parent_id, owner_id, risk_tier, level, serves, visible_to, suspended, token_hash, registered, by_parent"

func readAgents(ctx context.Context, q store.Querier, c store.Condition) ([]*Agent, error) {
	query := "SELECT " + columns + " FROM agents" + c.Where() + " ORDER BY org_id, team_id, name"
	return store.All(ctx, q, query, c.Args, func(row store.Row) (*Agent, error) {
		var a Agent
		var hash []byte
		var registered int64
		err := row.Scan(&a.ID, &a.Org, &a.Team, &a.Name, &a.ParentID, &a.OwnerID, &a.RiskTier, &a.Level,
			store.JSON{Into: &a.Serves}, store.JSON{Into: &a.VisibleTo}, &a.Suspended, &hash, &registered, &a.ByParent)
		copy(a.tokenHash[:], hash)
		a.Registered = time.UnixMicro(registered).UTC()
		a.derive()
		return &a, err
	})
}

func (a *Agent) save(tx *store.Tx) error {
	serves, _ := json.Marshal(a.Serves)
	visibleTo, _ := json.Marshal(a.VisibleTo)
	return tx.Exec("INSERT INTO agents ("+columns+`) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET
		org_id = excluded.org_id, team_id = excluded.team_id, name = excluded.name, parent_id = excluded.parent_id,
		risk_tier = excluded.risk_tier, owner_id = excluded.owner_id, level = excluded.level, serves = excluded.serves,
		visible_to = excluded.visible_to, suspended = excluded.suspended, token_hash = excluded.token_hash, by_parent = excluded.by_parent`,
		a.ID, a.Org, a.Team, a.Name, a.ParentID, a.OwnerID, a.RiskTier, a.Level, string(serves),
		sql.NullString{String: string(visibleTo), Valid: a.VisibleTo != nil}, a.Suspended, a.tokenHash[:], a.Registered.UnixMicro(), a.ByParent)
}
