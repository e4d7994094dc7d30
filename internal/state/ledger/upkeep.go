package ledger

import (
	"context"
	"errors"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/base/periodic"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
)

const (
	upkeepInterval = 500 * time.Millisecond
	// lease is how long a process may be silent before its reservations count as orphaned.
	lease          = 8 * time.Second
	chargesKeptFor = 35 * 24 * time.Hour
	orphansAtOnce  = 500
)

// Run keeps this process's reservations alive, settles those of dead processes and
// polls for suspensions, until ctx ends. End it after the last call and before the store closes.
func (l *Ledger) Run(ctx context.Context, onError func(error)) {
	periodic.Run(ctx, upkeepInterval, onError, l.upkeep)
	if err := l.saveUnsaved(); err != nil {
		onError(err)
	}
}

func (l *Ledger) upkeep(ctx context.Context) error {
	if l.inFlight.Load() > 0 {
		err := l.write(func(b *book) error {
			const upsert = "INSERT INTO reservation_owners VALUES (?, ?) ON CONFLICT (owner) DO UPDATE SET heartbeat = excluded.heartbeat"
			return b.tx.Exec(upsert, l.owner, b.now.UnixMicro())
		})
		if err != nil {
			return err
		}
	}
	return errors.Join(l.saveUnsaved(), l.settleOrphans(ctx), l.readSuspensions(ctx), l.prune())
}

type orphan struct {
	origin
	owner, ts int64
	amount    money.USD
}

func (l *Ledger) readOrphans(ctx context.Context, q store.Querier) ([]orphan, error) {
	cutoff := l.now().Add(-lease).UnixMicro()
	return store.All(ctx, q, `SELECT owner, request_id, ts, agent_id, org_id, team_id, host, model, amount, subscription FROM reservations
		WHERE owner <> ? AND ts < ? AND owner NOT IN (SELECT owner FROM reservation_owners WHERE heartbeat >= ?) LIMIT ?`,
		[]any{l.owner, cutoff, cutoff, orphansAtOnce}, func(row store.Row) (o orphan, err error) {
			err = row.Scan(&o.owner, &o.requestID, &o.ts, &o.AgentID, &o.Org, &o.Team, &o.host, &o.model, &o.amount, &o.subscription)
			return o, err
		})
}

// settleOrphans charges the worst case of calls whose process died, in the period when they were made.
func (l *Ledger) settleOrphans(ctx context.Context) error {
	if orphans, err := l.readOrphans(ctx, l.store.Polled()); err != nil || len(orphans) == 0 {
		return err
	}
	return l.write(func(b *book) error {
		orphans, err := l.readOrphans(b.tx.Context(), b.tx)
		for _, o := range orphans {
			if err == nil {
				err = b.settleOrphan(o)
			}
		}
		if local, ok := b.storage.(*localStorage); ok {
			local.heldByOthers = nil
		}
		return err
	})
}

func (b *book) settleOrphan(o orphan) error {
	if _, err := b.deleteReservation(o.owner, o.requestID); err != nil {
		return err
	}
	if err := b.setCharge(o.requestID, charge{true, o.ts, o.amount}); err != nil {
		return err
	}
	e := o.estimate(o.amount, orphanDetail)
	e.Outcome, e.Hint = audit.OutcomeOrphaned, "that is the most it could have cost; to correct it: aa-proxy budget adjust --estimates --cost USD"
	return b.charge(e, time.UnixMicro(o.ts), 1)
}

// orphanDetail is how Adjust knows such a charge, also one by an earlier release.
const orphanDetail = "the proxy stopped before this call ended, so it is charged what it had reserved"

// withdrawEstimate undoes settleOrphan for a process that was only stalled, and now knows the real cost.
func (b *book) withdrawEstimate(r *Reservation) (found bool, err error) {
	charged, err := b.chargeOf(r.origin.requestID)
	if err != nil || !charged.isKnown {
		return false, err
	}
	return true, errors.Join(b.replaceCharge(r.origin.requestID, charged, charge{}),
		b.correct(r.origin.estimate(-charged.cost, "the call ended after all, so its estimate is withdrawn"), time.UnixMicro(charged.ts), -1))
}

func (o origin) estimate(cost money.USD, why string) *audit.Event {
	e := o.event(audit.SpendRecorded)
	e.Cost, e.Estimated, e.Detail = &cost, true, why
	return e
}

func (l *Ledger) prune() error {
	now := l.now()
	if now.Sub(l.pruned) < time.Hour {
		return nil
	}
	l.pruned = now
	return l.store.WriteUnder(store.PruneLock, func(tx *store.Tx) error {
		for statement, age := range map[string]time.Duration{
			"DELETE FROM charges WHERE ts < ?":                   chargesKeptFor,
			"DELETE FROM budget_counters WHERE ends < ?":         time.Hour,
			"DELETE FROM budget_suspensions WHERE ends < ?":      time.Hour,
			"DELETE FROM reservation_owners WHERE heartbeat < ?": time.Hour,
		} {
			if err := tx.Exec(statement, now.Add(-age).UnixMicro()); err != nil {
				return err
			}
		}
		if tx.Postgres() {
			return tx.Exec("DELETE FROM holds WHERE (account, owner) IN (SELECT account, owner FROM holds WHERE amount = 0 FOR UPDATE SKIP LOCKED)")
		}
		return nil
	})
}
