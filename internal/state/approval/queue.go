package approval

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"sync"
	"time"

	"aa-proxy/internal/base/periodic"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

const (
	pollInterval = 200 * time.Millisecond
	keptFor      = 30 * 24 * time.Hour
	maxNote      = 1000
)

// The errors of Decide wrap one of these.
var (
	ErrNotFound   = errors.New("no such approval")
	ErrDecided    = errors.New("it is no longer pending")
	ErrNotAllowed = errors.New("not allowed to answer")
	ErrLongNote   = fmt.Errorf("the note is over the limit of %d bytes", maxNote)
)

// A Queue is the approvals of one store. It is safe for concurrent use.
type Queue struct {
	store   *store.Store
	trail   *audit.Trail
	limiter *ratelimit.Limiter
	now     func() time.Time
	pruned  time.Time // only the store's writer touches it

	mu      sync.Mutex
	answers map[string]chan struct{} // closed when the approval is no longer pending
}

// New returns the queue of a store. A process that calls Hold must also call Run.
func New(s *store.Store, trail *audit.Trail, limiter *ratelimit.Limiter) *Queue {
	return &Queue{store: s, trail: trail, limiter: limiter, now: time.Now, answers: map[string]chan struct{}{}}
}

// Run escalates and times out approvals, and wakes the calls that have an answer, until ctx ends.
func (q *Queue) Run(ctx context.Context, onError func(error)) {
	periodic.Run(ctx, pollInterval, onError, q.poll)
}

func (q *Queue) poll(ctx context.Context) error {
	q.mu.Lock()
	answered := maps.Clone(q.answers)
	q.mu.Unlock()
	if err := q.applyDeadlines(ctx); err != nil || len(answered) == 0 {
		return err
	}
	pending, err := store.All(ctx, q.store, "SELECT id FROM approvals WHERE state = 'pending'", nil, store.Column[string])
	if err != nil {
		return err
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, id := range pending {
		delete(answered, id)
	}
	for id := range answered {
		if answer, ok := q.answers[id]; ok {
			close(answer)
			delete(q.answers, id)
		}
	}
	return nil
}

// applyDeadlines writes only if a deadline has passed.
func (q *Queue) applyDeadlines(ctx context.Context) error {
	if overdue, err := read(ctx, q.store.Polled(), overdueAt(q.now()), 1); err != nil || len(overdue) == 0 {
		return err
	}
	return q.write(func(*store.Tx, time.Time) error { return nil })
}

func overdueAt(now time.Time) store.Condition {
	return store.Condition{}.And("state = 'pending' AND deadline <= ?", now.UnixMicro())
}

// write runs apply with every deadline up to now applied, so nothing is decided late.
func (q *Queue) write(apply func(tx *store.Tx, now time.Time) error) error {
	return q.store.WriteUnder(store.ApprovalsLock, func(tx *store.Tx) error {
		now := q.now().UTC().Truncate(time.Microsecond)
		overdue, err := read(tx.Context(), tx, overdueAt(now), maxPending)
		if err != nil {
			return err
		}
		for _, a := range overdue {
			q.trail.Append(tx, a.advance(now)...)
			if err := a.save(tx); err != nil {
				return err
			}
		}
		if now.Sub(q.pruned) > time.Hour {
			q.pruned = now
			if err := tx.Exec("DELETE FROM approvals WHERE deadline < ?", now.Add(-keptFor).UnixMicro()); err != nil {
				return err
			}
			if err := tx.Exec("DELETE FROM grants WHERE run_id <> '' AND created < ?", now.Add(-runGrantKeptFor).UnixMicro()); err != nil {
				return err
			}
		}
		return apply(tx, now)
	})
}

// A Filter selects approvals. Empty fields select everything.
type Filter struct {
	State                  State
	OrgID, TeamID, AgentID string
	RunID, ConversationID  string
	// Visible is a further condition on the columns agent_id, org_id and team_id.
	Visible store.Condition
}

func (f Filter) condition() store.Condition {
	return audit.InRun(f.Visible, f.RunID, f.ConversationID).Filter("state", string(f.State)).Filter("org_id", f.OrgID).Filter("team_id", f.TeamID).Filter("agent_id", f.AgentID)
}

// List returns up to limit approvals, newest first, or all of them if limit is 0.
func (q *Queue) List(ctx context.Context, f Filter, limit int) ([]*Approval, error) {
	if err := q.applyDeadlines(ctx); err != nil {
		return nil, err
	}
	return read(ctx, q.store, f.condition(), cmp.Or(limit, math.MaxInt32))
}

// An Answer is what a person decided.
type Answer struct {
	Grant bool
	// Span is for a question about a host, and Once by default.
	Span  Span
	Actor string
	// Note is recorded, and on a rejection the agent reads it.
	Note string
	// May, if set, says whether the actor may answer. It sees the approval as it
	// stands in the transaction, so an escalation cannot slip between check and answer.
	May func(*Approval) bool
}

var idPrefix = regexp.MustCompile(`^[0-9a-f]{4,16}$`)

// Decide answers a pending approval that matches the filter. The id may be cut
// short, down to four characters, if no other starts the same way.
func (q *Queue) Decide(f Filter, id string, answer Answer) (decided *Approval, err error) {
	if len(answer.Note) > maxNote {
		return nil, ErrLongNote
	}
	notFound := fmt.Errorf("%w: %.40q; `aa-proxy approval list` shows them", ErrNotFound, id)
	if !idPrefix.MatchString(id) {
		return nil, notFound
	}
	var refusal error
	err = q.write(func(tx *store.Tx, now time.Time) error {
		found, err := read(tx.Context(), tx, f.condition().And("id LIKE ?", id+"%"), 2)
		switch refusal = nil; {
		case err != nil:
			return err
		case len(found) == 0:
			refusal = notFound
		case len(found) > 1:
			refusal = fmt.Errorf("%w: more than one id starts with %s; give all of it", ErrNotFound, id)
		case found[0].State != Pending:
			refusal = fmt.Errorf("approval %s is %s: %w", found[0].ID, found[0].State, ErrDecided)
		case answer.May != nil && !answer.May(found[0]):
			refusal = fmt.Errorf("%w: this needs the role %s", ErrNotAllowed,
				cmp.Or(found[0].EscalatedTo(), "org-admin, or team-admin of the agent's team"))
		default:
			if refusal, err = checkSpan(tx, found[0], answer.Span); refusal != nil || err != nil {
				return err
			}
			decided = found[0]
			return q.answer(tx, decided, answer, now)
		}
		return nil
	})
	if err = cmp.Or(err, refusal); err != nil {
		return nil, err
	}
	return decided, nil
}

func (q *Queue) answer(tx *store.Tx, a *Approval, answer Answer, now time.Time) error {
	a.Decided, a.DecidedBy, a.Note = now, answer.Actor, secrets.Default().Scrub(answer.Note)
	if answer.Grant {
		if a.State = Approved; a.NewHost != "" {
			a.Span = cmp.Or(answer.Span, Once)
		}
		q.trail.Append(tx, a.event(audit.ApprovalGranted, "approval granted", a.Note))
	} else {
		a.State = Rejected
		q.trail.Append(tx, a.event(audit.ApprovalDenied, policy.ReasonApprovalRejected, a.Note))
	}
	if g := a.Grant(); g != nil {
		if err := q.addGrant(tx, g); err != nil {
			return err
		}
	}
	return a.save(tx)
}
