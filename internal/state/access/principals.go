package access

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/store"
)

// A Directory is the principals that one actor manages.
type Directory struct {
	control    *Control
	actor, org string
}

// Directory returns every principal or, given an org, only those restricted to it. No
// change through it can then make a principal that reaches beyond the org.
func (c *Control) Directory(actor, org string) Directory { return Directory{c, actor, org} }

// Authenticate returns the principal that holds a token, or nil.
func (c *Control) Authenticate(ctx context.Context, token string) (*Principal, error) {
	found, err := readPrincipals(ctx, c.store, store.Condition{}.And("token_hash = ?", hashToken(token)))
	if err != nil || len(found) == 0 {
		return nil, err
	}
	return found[0], nil
}

func readPrincipals(ctx context.Context, q store.Querier, c store.Condition) ([]*Principal, error) {
	query := "SELECT id, label, attributes, token_hash, created FROM principals" + c.Where() + " ORDER BY id"
	return store.All(ctx, q, query, c.Args, func(row store.Row) (*Principal, error) {
		var p Principal
		var created int64
		err := row.Scan(&p.ID, &p.Label, store.JSON{Into: &p.Attributes}, &p.tokenHash, &created)
		p.Created = time.UnixMicro(created).UTC()
		return &p, err
	})
}

func (p *Principal) save(tx *store.Tx) error {
	if err := p.check(); err != nil {
		return err
	}
	attributes, _ := json.Marshal(p.Attributes)
	return tx.Exec(`INSERT INTO principals VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET
		org_id = excluded.org_id, label = excluded.label, attributes = excluded.attributes, token_hash = excluded.token_hash`,
		p.ID, p.Org(), p.Label, string(attributes), p.tokenHash, p.Created.UnixMicro())
}

func (c *Control) insert(tx *store.Tx, actor string, p *Principal) (token string, err error) {
	if taken, err := store.One(tx.Context(), tx, "SELECT id FROM principals WHERE id = ?", []any{p.ID}, new(string)); err != nil {
		return "", err
	} else if taken {
		return "", fmt.Errorf("%w: the id %s is taken", ErrConflict, p.ID)
	}
	p.Created, token = time.Now().UTC().Truncate(time.Microsecond), p.issueToken()
	c.record(tx, actor, "principal added", p.Org(), strings.TrimSpace(p.ID+" "+p.Describe()))
	return token, p.save(tx)
}

// List returns the principals in order of id.
func (d Directory) List(ctx context.Context) ([]*Principal, error) {
	return readPrincipals(ctx, d.control.store, inOrg(d.org))
}

// Get returns one principal.
func (d Directory) Get(ctx context.Context, id string) (*Principal, error) {
	return d.find(ctx, d.control.store, id)
}

func (d Directory) find(ctx context.Context, q store.Querier, id string) (*Principal, error) {
	found, err := readPrincipals(ctx, q, inOrg(d.org).And("id = ?", safetext.Key(id)))
	if err != nil {
		return nil, err
	} else if len(found) == 0 {
		return nil, fmt.Errorf("%w: %.80q; `aa-proxy principal list` shows them", ErrNotFound, id)
	}
	return found[0], nil
}

func (d Directory) admit(p *Principal) error {
	if d.org != "" && p.Org() != d.org {
		return fmt.Errorf("%w principal: it needs the attribute org=%s, as you have", ErrInvalid, d.org)
	}
	if p.Attributes == nil {
		p.Attributes = map[string]string{}
	}
	return p.check()
}

// Issued is a principal with its token, which is not stored.
type Issued struct {
	*Principal
	Token string `json:"token"`
}

// Add makes a principal.
func (d Directory) Add(p Principal) (Issued, error) {
	issued := Issued{Principal: &p}
	if err := d.admit(&p); err != nil {
		return issued, err
	}
	err := d.control.store.WriteUnder(store.StateLock, func(tx *store.Tx) (err error) {
		issued.Token, err = d.control.insert(tx, d.actor, &p)
		return err
	})
	return issued, err
}

// An Edit changes the label, unless that is nil, and the attributes that it names. An empty value removes an attribute.
type Edit struct {
	Label      *string           `json:"label"`
	Attributes map[string]string `json:"attributes"`
}

// Update changes a principal.
func (d Directory) Update(id string, edit Edit) (*Principal, error) {
	return d.modify(id, "principal updated", func(tx *store.Tx, p *Principal) error {
		p.Label = *cmp.Or(edit.Label, &p.Label)
		for name, value := range edit.Attributes {
			if p.Attributes[name] = value; value == "" {
				delete(p.Attributes, name)
			}
		}
		if err := d.admit(p); err != nil {
			return err
		}
		return p.save(tx)
	})
}

// Rotate gives a principal a new token. The old one stops working.
func (d Directory) Rotate(id string) (issued Issued, err error) {
	issued.Principal, err = d.modify(id, "principal token rotated", func(tx *store.Tx, p *Principal) error {
		issued.Token = p.issueToken()
		return p.save(tx)
	})
	return issued, err
}

// Remove deletes a principal. Lists that name it stay as they are.
func (d Directory) Remove(id string) (*Principal, error) {
	return d.modify(id, "principal removed", func(tx *store.Tx, p *Principal) error {
		return tx.Exec("DELETE FROM principals WHERE id = ?", p.ID)
	})
}

func (d Directory) modify(id, action string, apply func(*store.Tx, *Principal) error) (p *Principal, err error) {
	err = d.control.store.WriteUnder(store.StateLock, func(tx *store.Tx) error {
		if p, err = d.find(tx.Context(), tx, id); err != nil {
			return err
		}
		if err := apply(tx, p); err != nil {
			return err
		}
		d.control.record(tx, d.actor, action, p.Org(), strings.TrimSpace(p.ID+" "+p.Describe()))
		return nil
	})
	return p, err
}
