package registry

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
)

const (
	maxDepth    = 16
	maxChildren = 1000
)

// IsID reports whether text has the form of an agent id.
func IsID(text string) bool { return len(text) == 36 && uuid.Validate(text) == nil }

// Add registers an agent and returns its token, which is not stored. The ID is made
// unless given. ParentID may be any reference that Find takes; a child starts with
// its parent's org, team, risk tier, level, owner and visibility where it has none.
func (r *Registry) Add(actor string, wanted Agent) (added *Agent, token string, err error) {
	if wanted.ID != "" && !IsID(wanted.ID) {
		return nil, "", fmt.Errorf("%w: the id %.80q is not a hyphenated UUID", ErrInvalid, wanted.ID)
	}
	wanted.ID = strings.ToLower(cmp.Or(wanted.ID, uuid.NewString()))
	wanted.Registered = r.now().UTC().Truncate(time.Microsecond)
	token = wanted.issueToken()
	err = r.change(func(tx *store.Tx) error {
		added = new(wanted)
		if taken, err := readAgents(tx.Context(), tx, store.Condition{}.And("id = ?", added.ID)); err != nil {
			return err
		} else if len(taken) > 0 {
			return fmt.Errorf("%w: %s already has the id %s", ErrConflict, taken[0].Username, added.ID)
		}
		if err := added.inherit(tx); err != nil {
			return err
		}
		if err := added.checkAndSave(tx); err != nil {
			return err
		}
		r.record(tx, actor, "agent added", added, describe(&Agent{}, added))
		return nil
	})
	if err != nil {
		return nil, "", err
	}
	return added, token, nil
}

func (a *Agent) inherit(tx *store.Tx) error {
	if a.ParentID == "" {
		return nil
	}
	parent, err := Find(tx.Context(), tx, a.ParentID)
	if err != nil {
		return fmt.Errorf("parent: %w", err)
	}
	a.ParentID, a.Org, a.Team = parent.ID, cmp.Or(a.Org, parent.Org), cmp.Or(a.Team, parent.Team)
	a.RiskTier, a.Level = cmp.Or(a.RiskTier, parent.RiskTier), cmp.Or(a.Level, parent.Level)
	a.OwnerID = cmp.Or(a.OwnerID, parent.OwnerID)
	if a.VisibleTo == nil {
		a.VisibleTo = parent.VisibleTo
	}
	return nil
}

// AddChild registers an agent on its parent's own authority. The caller judges it
// first, as the tool agent_spawn. An empty risk tier is the parent's.
func (r *Registry) AddChild(parent *Agent, name, riskTier string) (child *Agent, token string, err error) {
	return r.Add("agent:"+parent.Username, Agent{Name: name, ParentID: parent.ID, RiskTier: riskTier, ByParent: true})
}

// An Edit holds new values for an agent's fields. A nil field is left unchanged.
type Edit struct {
	Name      *string   `json:"name"`
	Org       *string   `json:"org_id"`
	Team      *string   `json:"team_id"`
	Parent    *string   `json:"parent_id"`
	Owner     *string   `json:"owner_id"`
	RiskTier  *string   `json:"risk_tier"`
	Level     *string   `json:"level"`
	Serves    *[]string `json:"serves"`
	VisibleTo *[]string `json:"visible_to"`
}

// Apply makes the edit.
func (e Edit) Apply(a *Agent) {
	a.Name, a.Org, a.Team = *cmp.Or(e.Name, &a.Name), *cmp.Or(e.Org, &a.Org), *cmp.Or(e.Team, &a.Team)
	a.ParentID, a.OwnerID = *cmp.Or(e.Parent, &a.ParentID), *cmp.Or(e.Owner, &a.OwnerID)
	a.RiskTier, a.Level = *cmp.Or(e.RiskTier, &a.RiskTier), *cmp.Or(e.Level, &a.Level)
	a.Serves, a.VisibleTo = *cmp.Or(e.Serves, &a.Serves), *cmp.Or(e.VisibleTo, &a.VisibleTo)
}

// Update stores what edit makes of an agent. Edit may run more than once, and cannot change the id.
func (r *Registry) Update(actor, reference string, edit func(*Agent)) (*Agent, error) {
	return r.modify(actor, reference, "agent updated", edit)
}

// SetSuspended stops or resumes all traffic of an agent and its descendants.
func (r *Registry) SetSuspended(actor, reference string, suspended bool) (*Agent, error) {
	action := "agent resumed"
	if suspended {
		action = "agent suspended"
	}
	return r.modify(actor, reference, action, func(a *Agent) { a.Suspended = suspended })
}

// Rotate gives an agent a new token. The old one stops working.
func (r *Registry) Rotate(actor, reference string) (agent *Agent, token string, err error) {
	if agent, err = r.modify(actor, reference, "agent token rotated", func(a *Agent) { token = a.issueToken() }); err != nil {
		return nil, "", err
	}
	return agent, token, nil
}

func (r *Registry) modify(actor, reference, action string, edit func(*Agent)) (after *Agent, err error) {
	err = r.change(func(tx *store.Tx) error {
		before, err := Find(tx.Context(), tx, reference)
		if err != nil {
			return err
		}
		after = new(*before)
		edit(after)
		after.ID = before.ID
		after.ByParent = before.ByParent && after.ParentID != "" // an operator who clears the parent takes the agent over
		if err := after.checkAndSave(tx); err != nil {
			return err
		}
		if changes := describe(before, after); changes != "" || before.tokenHash != after.tokenHash {
			r.record(tx, actor, action, after, changes)
		}
		return nil
	})
	return after, err
}

// Remove deletes an agent; its events and spend stay. One that has children is
// refused unless they go too, since they would otherwise become roots.
func (r *Registry) Remove(actor, reference string, withDescendants bool) (removed []*Agent, err error) {
	err = r.change(func(tx *store.Tx) error {
		agent, err := Find(tx.Context(), tx, reference)
		if err != nil {
			return err
		}
		if removed, _, err = agent.family(tx); err != nil {
			return err
		}
		if len(removed) > 1 && !withDescendants {
			return fmt.Errorf("%w: %s has children, such as %s; remove them first, or use --recursive", ErrConflict, agent.Username, removed[1].Username)
		}
		for _, a := range removed {
			if err := tx.Exec("DELETE FROM agents WHERE id = ?", a.ID); err != nil {
				return err
			}
			r.record(tx, actor, "agent removed", a, "")
		}
		return nil
	})
	return removed, err
}

// family returns the agent and its descendants, and how many generations lie below.
func (a *Agent) family(tx *store.Tx) (members []*Agent, generations int, err error) {
	members = []*Agent{a}
	for start := 0; start < len(members) && generations <= maxDepth; generations++ {
		generation := members[start:]
		start = len(members)
		for _, parent := range generation {
			children, err := readAgents(tx.Context(), tx, store.Condition{}.And("parent_id = ?", parent.ID))
			if err != nil {
				return nil, 0, err
			}
			members = append(members, children...)
		}
	}
	return members, generations - 1, nil
}

// OpenUnsetLists makes each agent whose list was never set visible to everyone.
// The caller holds store.StateLock, and records the change.
func OpenUnsetLists(tx *store.Tx) (opened int64, err error) {
	if opened, err = tx.ExecCounting(`UPDATE agents SET visible_to = '["*"]' WHERE visible_to IS NULL`); err != nil {
		return 0, err
	}
	return opened, announceChange(tx)
}

func announceChange(tx *store.Tx) error {
	return tx.Exec("UPDATE agents_version SET version = version + 1")
}

func (r *Registry) change(apply func(*store.Tx) error) error {
	err := r.store.WriteUnder(store.StateLock, func(tx *store.Tx) error {
		if err := apply(tx); err != nil {
			return err
		}
		return announceChange(tx)
	})
	if err == nil {
		_ = r.refresh(context.Background()) // the change is committed, and Run will try again
	}
	return err
}

func (r *Registry) record(tx *store.Tx, actor, action string, agent *Agent, changes string) {
	event := &audit.Event{Type: audit.GovernanceMutation, Reason: action, Detail: cmp.Or(changes, agent.Username), Actor: actor}
	agent.Attribute(event)
	r.trail.Append(tx, event)
}

func describe(before, after *Agent) string {
	var changes []string
	for _, field := range []struct{ name, before, after string }{
		{"username", before.Username, after.Username}, {"parent", before.ParentID, after.ParentID},
		{"risk tier", before.RiskTier, after.RiskTier}, {"level", before.Level, after.Level},
		{"serves", strings.Join(before.Serves, " "), strings.Join(after.Serves, " ")},
		{"owner", before.OwnerID, after.OwnerID}, {"visible to", visibility(before.VisibleTo), visibility(after.VisibleTo)},
		{"suspended", fmt.Sprint(before.Suspended), fmt.Sprint(after.Suspended)},
	} {
		if field.before != field.after {
			changes = append(changes, fmt.Sprintf("%s: %s -> %s", field.name, cmp.Or(field.before, "none"), cmp.Or(field.after, "none")))
		}
	}
	return strings.Join(changes, "; ")
}

func visibility(principals []string) string {
	if principals == nil {
		return "unset"
	}
	return fmt.Sprintf("%q", principals)
}

func (a *Agent) checkAndSave(tx *store.Tx) error {
	if err := a.normalise(); err != nil {
		return err
	}
	if err := a.checkLineage(tx); err != nil {
		return err
	}
	conflicting := store.Condition{}.And("id <> ?", a.ID)
	if len(a.Serves) == 0 {
		conflicting = conflicting.And("name = ?", a.Name)
	} else {
		conflicting = conflicting.And("name = ? OR serves <> '[]'", a.Name)
	}
	others, err := readAgents(tx.Context(), tx, conflicting)
	if err != nil {
		return err
	}
	for _, other := range others {
		if other.Username == a.Username {
			return fmt.Errorf("%w: the agent %s already exists; `aa-proxy agent rotate` gives it a new token", ErrConflict, a.Username)
		}
		if i := slices.IndexFunc(a.Serves, func(host string) bool { return slices.Contains(other.Serves, host) }); i >= 0 {
			return fmt.Errorf("%w: %s already serves %s", ErrConflict, other.Username, a.Serves[i])
		}
	}
	return a.save(tx)
}

// checkLineage keeps each family a bounded tree within one org.
func (a *Agent) checkLineage(tx *store.Tx) error {
	family, depth, err := a.family(tx)
	if err != nil {
		return err
	}
	if len(family) > 1 && family[1].Org != a.Org {
		return fmt.Errorf("%w: it must stay in the org of its child %s", ErrInvalid, family[1].Username)
	}
	for below := a; below.ParentID != ""; {
		parent, err := Find(tx.Context(), tx, below.ParentID)
		switch depth++; {
		case err != nil:
			return fmt.Errorf("parent: %w", err)
		case parent.ID == a.ID:
			return fmt.Errorf("%w: it would be its own ancestor", ErrInvalid)
		case parent.Org != a.Org:
			return fmt.Errorf("%w: it must be in the org of its parent %s", ErrInvalid, parent.Username)
		case depth > maxDepth:
			return fmt.Errorf("%w: delegation may go at most %d deep", ErrInvalid, maxDepth)
		}
		below.ParentID, below = parent.ID, parent
	}
	var siblings int
	const query = "SELECT COUNT(*) FROM agents WHERE parent_id = ? AND parent_id <> '' AND id <> ?"
	if _, err := store.One(tx.Context(), tx, query, []any{a.ParentID, a.ID}, &siblings); err != nil {
		return err
	}
	if siblings >= maxChildren {
		return fmt.Errorf("%w: its parent already has %d children, which is the limit", ErrInvalid, maxChildren)
	}
	return nil
}
