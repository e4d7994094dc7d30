package access

import (
	"cmp"
	"context"
	"encoding/json"
	"math"
	"time"

	"github.com/google/uuid"

	"aa-proxy/internal/state/store"
)

// An Action is what a principal tried to do.
type Action string

// The actions. Ingest adds a row.
const (
	List   Action = "list"
	Get    Action = "get"
	Search Action = "search"
	Ingest Action = "ingest"
	Update Action = "update"
	Delete Action = "delete"
)

// A Decision is one entry of the access log. Its JSON form is public, so fields may only be added.
type Decision struct {
	WorkspaceID string  `json:"workspaceId"`
	AuditDay    string  `json:"auditDay"`
	Time        string  `json:"ts"`
	ID          string  `json:"decisionId"`
	PrincipalID *string `json:"principalId"`
	// KnowledgeBaseID stands for the kind of row, and is the same for each decision on that kind.
	KnowledgeBaseID string  `json:"knowledgeBaseId"`
	ResourceID      string  `json:"resourceId"`
	Action          Action  `json:"action"`
	Decision        string  `json:"decision"`
	Reason          string  `json:"reason"`
	CompiledFilter  *string `json:"compiledFilterJson"`
}

// An Attempt is a request to the admin API, and how it ended.
type Attempt struct {
	Action Action
	// Kind is the kind of row, and Row the id of one, if the request was for one.
	Kind, Row string
	// Refusal is why it was refused, if it was.
	Refusal string
	// Viewer is the admin who asked to view as the scope's principal, if any.
	Viewer *Principal
}

// Log commits the decision on an attempt, if row-level access is on.
func (c *Control) Log(s Scope, attempt Attempt) error {
	if !s.Settings.Enabled {
		return nil
	}
	workspace, err := uuid.Parse(s.Settings.workspace)
	if err != nil {
		return err
	}
	now := time.Now().UTC()
	d := Decision{
		WorkspaceID: workspace.String(), AuditDay: now.Format(time.DateOnly), Time: now.Format("2006-01-02T15:04:05.000Z"), ID: uuid.NewString(),
		KnowledgeBaseID: uuid.NewSHA1(workspace, []byte(attempt.Kind)).String(), ResourceID: attempt.Kind,
		Action: attempt.Action, Decision: "allow", Reason: "no row is hidden from this principal",
	}
	if attempt.Row != "" {
		d.ResourceID += "/" + attempt.Row
	}
	if s.Principal.ID != operatorID {
		d.PrincipalID = &s.Principal.ID
	}
	if filter := s.filter(); filter.SQL != "" {
		encoded, _ := json.Marshal(filter)
		d.CompiledFilter, d.Reason = new(string(encoded)), "the row passes the filter"
		if attempt.Action == List || attempt.Action == Search {
			d.Decision, d.Reason = "filter", "only rows that pass the filter were read"
		}
	}
	if attempt.Refusal != "" {
		d.Decision, d.Reason = "deny", attempt.Refusal
	}
	if attempt.Viewer != nil {
		d.Reason += "; viewed by " + attempt.Viewer.Actor()
	}
	body, _ := json.Marshal(d)
	return c.store.Write(func(tx *store.Tx) error {
		return tx.Exec("INSERT INTO access_decisions VALUES (?, ?, ?, ?, ?)", now.UnixMicro(), d.ID, s.Principal.ID, s.Principal.Org(), string(body))
	})
}

// Decisions visits the decisions on the directory's principals, or on one of them,
// newest first. It skips offset, and a limit of 0 is all.
func (d Directory) Decisions(ctx context.Context, principalID string, offset, limit int, visit func(Decision) error) error {
	c := inOrg(d.org).Filter("principal_id", principalID)
	query := "SELECT body FROM access_decisions" + c.Where() + " ORDER BY ts DESC, id DESC LIMIT ? OFFSET ?"
	return store.Each(ctx, d.control.store, query, append(c.Args, cmp.Or(limit, math.MaxInt32), offset), func(row store.Row) error {
		var decision Decision
		if err := row.Scan(store.JSON{Into: &decision}); err != nil {
			return err
		}
		return visit(decision)
	})
}

// PruneLog removes the decisions from before a time, in short transactions.
func (c *Control) PruneLog(ctx context.Context, before time.Time) (removed int64, err error) {
	const query = "DELETE FROM access_decisions WHERE (ts, id) IN (SELECT ts, id FROM access_decisions WHERE ts < ? ORDER BY ts LIMIT 250)"
	for batch := int64(-1); batch != 0 && err == nil; removed += batch {
		err = cmp.Or(c.store.Free(func(tx *store.Tx) (err error) {
			batch, err = tx.ExecCounting(query, before.UnixMicro())
			return err
		}), ctx.Err())
	}
	return removed, err
}
