// Package access says who may see and change what through the admin API: principals
// and their tokens, their restriction to one org, and row-level access with its log. All of it
// is read from the store for each request, so a change reaches every replica at once.
package access

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/google/uuid"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
)

// The errors that are the caller's fault wrap one of these.
var (
	ErrNotFound = errors.New("no such principal")
	ErrInvalid  = errors.New("invalid")
	ErrConflict = errors.New("conflict")
)

// A Control is the principals and the access settings of one store.
type Control struct {
	store *store.Store
	trail *audit.Trail
}

// New returns the Control of a store.
func New(s *store.Store, trail *audit.Trail) *Control { return &Control{s, trail} }

// Settings say whether rows are filtered, and by what.
type Settings struct {
	Enabled   bool   `json:"enabled"`
	Predicate string `json:"predicate"`

	workspace string // made when row-level access is first turned on
}

// Settings returns the settings in force.
func (c *Control) Settings(ctx context.Context) (Settings, error) { return readSettings(ctx, c.store) }

func readSettings(ctx context.Context, q store.Querier) (s Settings, err error) {
	found, err := store.One(ctx, q, "SELECT enabled, predicate, workspace_id FROM access_settings", nil, &s.Enabled, &s.Predicate, &s.workspace)
	if err == nil && !found {
		err = errors.New("the table of access settings is empty")
	}
	s.Predicate = cmp.Or(s.Predicate, DefaultPredicate)
	return s, err
}

// A Change holds new settings. A nil field is left unchanged. An empty predicate is the default one.
type Change struct {
	Enabled   *bool   `json:"enabled"`
	Predicate *string `json:"predicate"`
}

// Configured is the settings after a change, and what turning them on did.
type Configured struct {
	Settings
	// Opened counts the agents whose unset list became ["*"].
	Opened int64 `json:"agents_opened"`
	// AdminToken is the token of the principal admin, if that was made just now.
	AdminToken string `json:"admin_token,omitempty"`
}

// Configure changes the settings. Turning row-level access on locks nobody out: it
// makes an admin if there is no principal, and sets each unset visible_to list to everyone.
func (c *Control) Configure(actor string, change Change) (result Configured, err error) {
	if change.Predicate != nil {
		change.Predicate = new(cmp.Or(strings.TrimSpace(*change.Predicate), DefaultPredicate))
		if _, err := parse(*change.Predicate); err != nil {
			return result, err
		}
	}
	err = c.store.WriteUnder(store.StateLock, func(tx *store.Tx) error {
		before, err := readSettings(tx.Context(), tx)
		if err != nil {
			return err
		}
		result = Configured{Settings: before}
		result.Enabled, result.Predicate = *cmp.Or(change.Enabled, &before.Enabled), *cmp.Or(change.Predicate, &before.Predicate)
		if result.Predicate != before.Predicate {
			c.record(tx, actor, "access predicate changed", "", result.Predicate)
		}
		if before.Enabled && !result.Enabled {
			c.record(tx, actor, "row-level access disabled", "", "")
		} else if result.Enabled && !before.Enabled {
			if err := c.bootstrap(tx, actor, &result); err != nil {
				return err
			}
		}
		return tx.Exec("UPDATE access_settings SET enabled = ?, predicate = ?, workspace_id = ?",
			result.Enabled, result.Predicate, result.workspace)
	})
	return result, err
}

func (c *Control) bootstrap(tx *store.Tx, actor string, result *Configured) (err error) {
	result.workspace = cmp.Or(result.workspace, uuid.NewString())
	if result.Opened, err = registry.OpenUnsetLists(tx); err != nil {
		return err
	}
	c.record(tx, actor, "row-level access enabled", "", fmt.Sprintf("agents with no list made visible to everyone: %d", result.Opened))
	if some, err := store.One(tx.Context(), tx, "SELECT id FROM principals LIMIT 1", nil, new(string)); some || err != nil {
		return err
	}
	result.AdminToken, err = c.insert(tx, actor, &Principal{ID: "admin", Label: "Default admin", Attributes: map[string]string{"admin": "true"}})
	return err
}

func (c *Control) record(tx *store.Tx, actor, action, org, detail string) {
	c.trail.Append(tx, &audit.Event{Type: audit.GovernanceMutation, Reason: action, Detail: detail, OrgID: org, Actor: actor})
}
