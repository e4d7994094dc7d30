// Package waiver keeps the findings that a person has let through to a host.
package waiver

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
)

const maxNote = 1000

// The errors of a change wrap one of these.
var (
	ErrNotFound = errors.New("not found")
	ErrInvalid  = errors.New("cannot be waived")
)

// A Waiver lets the findings of one event through to that event's host, for every agent of that event's org.
type Waiver struct {
	ID      string `json:"id"`
	EventID string `json:"event_id"`
	Host    string `json:"host"`
	OrgID   string `json:"org_id"`
	TeamID  string `json:"team_id"`
	AgentID string `json:"agent_id"`

	Kinds []string `json:"kinds"`
	// Values is how many different secrets it covers.
	Values int `json:"values"`

	Created   time.Time `json:"created_at"`
	CreatedBy string    `json:"created_by"`
	Note      string    `json:"note,omitempty"`
}

// Describe says what the waiver lets through.
func (w *Waiver) Describe() string {
	count := fmt.Sprint(w.Values, " values")
	if w.Values == 1 {
		count = "1 value"
	}
	return fmt.Sprintf("%s (%s) to %s", count, strings.Join(w.Kinds, ", "), w.Host)
}

func (w *Waiver) event(reason, actor, note string) *audit.Event {
	return &audit.Event{
		Type: audit.GovernanceMutation, Reason: reason, Actor: actor, RequestID: w.EventID,
		Detail: strings.TrimSuffix(w.ID+": "+w.Describe()+"; "+note, "; "),
		Host:   w.Host, AgentID: w.AgentID, OrgID: w.OrgID, TeamID: w.TeamID,
	}
}

// A Book is the waivers of one store. It is safe for concurrent use.
type Book struct {
	store *store.Store
	trail *audit.Trail
}

// New returns the waivers of a store.
func New(s *store.Store, trail *audit.Trail) *Book { return &Book{s, trail} }

// A Request asks for a waiver.
type Request struct {
	EventID, Actor, Note string
	// Visible selects the events that the actor may see.
	Visible audit.Filter
}

// Add waives an event's findings. If that has been done already, it returns the waiver that there is.
func (b *Book) Add(ctx context.Context, request Request) (w *Waiver, err error) {
	e, err := b.trail.Get(ctx, request.Visible, strings.ToLower(strings.TrimSpace(request.EventID)))
	switch {
	case err != nil:
		return nil, err
	case e == nil:
		return nil, fmt.Errorf("event %.40q: %w; `aa-proxy audit list --verdict block --format json` shows the ids",
			secrets.Default().Scrub(request.EventID), ErrNotFound)
	case len(e.Findings) == 0:
		return nil, fmt.Errorf("event %s %w: it is a %s, in which no credential was found", e.ID, ErrInvalid, e.Type)
	case strings.HasPrefix(e.Host, "["):
		return nil, fmt.Errorf("event %s %w: the secret is in the host's own name", e.ID, ErrInvalid)
	case len(request.Note) > maxNote:
		return nil, fmt.Errorf("event %s %w: the reason is over the limit of %d bytes", e.ID, ErrInvalid, maxNote)
	}
	made, fingerprints := forEvent(e, request)
	err = b.store.WriteUnder(store.StateLock, func(tx *store.Tx) error {
		existing, err := read(tx.Context(), tx, store.Condition{}.And("event_id = ?", e.ID))
		if err != nil || len(existing) > 0 {
			w = append(existing, nil)[0]
			return err
		}
		w = made
		b.trail.Append(tx, w.event("waiver added", w.CreatedBy, w.Note))
		return w.save(tx, fingerprints)
	})
	return w, err
}

func forEvent(e *audit.Event, request Request) (*Waiver, []string) {
	fingerprints, kinds := slices.Clone(e.MoreFingerprints), []string{}
	for _, f := range e.Findings {
		fingerprints, kinds = append(fingerprints, f.Fingerprint), append(kinds, f.Kind)
	}
	slices.Sort(fingerprints)
	slices.Sort(kinds)
	fingerprints = slices.Compact(fingerprints)
	var id [8]byte
	_, _ = rand.Read(id[:]) // it never fails
	return &Waiver{
		ID: hex.EncodeToString(id[:]), EventID: e.ID, Host: e.Host, OrgID: e.OrgID, TeamID: e.TeamID, AgentID: e.AgentID,
		Kinds: slices.Compact(kinds), Values: len(fingerprints),
		Created: time.Now().UTC().Truncate(time.Microsecond), CreatedBy: request.Actor, Note: secrets.Default().Scrub(request.Note),
	}, fingerprints
}

func (w *Waiver) save(tx *store.Tx, fingerprints []string) error {
	body, err := json.Marshal(w)
	if err != nil {
		return err
	}
	err = tx.Exec(`INSERT INTO waivers (id, event_id, host, org_id, team_id, agent_id, created, fingerprints, body)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		w.ID, w.EventID, w.Host, w.OrgID, w.TeamID, w.AgentID, w.Created.UnixMicro(), strings.Join(fingerprints, " "), string(body))
	return err
}

func read(ctx context.Context, q store.Querier, c store.Condition) ([]*Waiver, error) {
	query := "SELECT body FROM waivers" + c.Where() + " ORDER BY created DESC, id"
	return store.All(ctx, q, query, c.Args, func(row store.Row) (*Waiver, error) {
		w := new(Waiver)
		return w, row.Scan(store.JSON{Into: w})
	})
}

// List returns the waivers that meet a condition on agent_id, org_id, team_id and host, newest first.
func (b *Book) List(ctx context.Context, visible store.Condition) ([]*Waiver, error) {
	return read(ctx, b.store, visible)
}

var idPrefix = regexp.MustCompile(`^[0-9a-f]{4,16}$`)

// Revoke ends a waiver, given its event's id, or its own, which may be cut down to four characters.
func (b *Book) Revoke(visible store.Condition, id, actor string) (revoked *Waiver, err error) {
	named := visible.And("event_id = ?", id)
	if idPrefix.MatchString(id) {
		named = visible.And("id LIKE ?", id+"%")
	}
	var found []*Waiver
	err = b.store.WriteUnder(store.StateLock, func(tx *store.Tx) (err error) {
		if found, err = read(tx.Context(), tx, named); err != nil || len(found) != 1 {
			return err
		}
		b.trail.Append(tx, found[0].event("waiver revoked", actor, ""))
		return tx.Exec("DELETE FROM waivers WHERE id = ?", found[0].ID)
	})
	switch {
	case err != nil:
		return nil, err
	case len(found) > 1:
		return nil, fmt.Errorf("waiver %s: %w, since more than one id starts that way; give all of it", id, ErrNotFound)
	case len(found) == 0:
		return nil, fmt.Errorf("waiver %.40q: %w; `aa-proxy waiver list` shows them", secrets.Default().Scrub(id), ErrNotFound)
	}
	return found[0], nil
}

// Fingerprints returns what an org's agents may send to a host.
func (b *Book) Fingerprints(ctx context.Context, org, host string) (map[string]bool, error) {
	lists, err := store.All(ctx, b.store, "SELECT fingerprints FROM waivers WHERE host = ? AND org_id = ?", []any{host, org},
		store.Column[string])
	waived := map[string]bool{}
	for _, list := range lists {
		for fingerprint := range strings.FieldsSeq(list) {
			waived[fingerprint] = true
		}
	}
	return waived, err
}
