// Package watch is a live view of decisions and spend in a terminal, where one key answers a held call.
package watch

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/policy"
)

const pollInterval = 200 * time.Millisecond

// A Source is the store that is watched.
type Source struct {
	Trail     *audit.Trail
	Approvals *approval.Queue
	Ledger    *ledger.Ledger
	// Those that are not empty narrow it.
	AgentID, RunID, ConversationID string
	// Actor is who answers.
	Actor string
}

type watcher struct {
	Source
	view
	screen *terminal
	cursor audit.Cursor
	// spendIsStale is set when an event may have changed the spend.
	spendIsStale bool
}

// Run takes over the terminal until the person quits or ctx ends.
func Run(ctx context.Context, source Source) (err error) {
	w := &watcher{Source: source, spendIsStale: true}
	w.cursor, err = w.Trail.Each(ctx, w.filter(), keptEvents, func(e *audit.Event) error {
		w.addEvent(e, false)
		return nil
	})
	if err != nil {
		return err
	}
	if w.screen, err = openTerminal(); err != nil {
		return err
	}
	defer w.screen.close()
	for {
		if err := w.refresh(ctx); err != nil && ctx.Err() == nil {
			w.message = "The store cannot be read: " + err.Error()
		}
		w.columns, w.lines = w.screen.size()
		w.screen.draw(w.render(time.Now()))
		select {
		case key, open := <-w.screen.keys:
			if !open || key == "q" || key == ctrlC || key == ctrlD {
				return nil
			}
			w.handle(key)
		case <-time.After(pollInterval):
		case <-ctx.Done():
			return nil
		}
	}
}

func (s Source) filter() audit.Filter {
	return audit.Filter{AgentID: s.AgentID, RunID: s.RunID, ConversationID: s.ConversationID}
}

func (w *watcher) handle(key string) {
	answer := w.press(key, time.Now())
	if answer == nil {
		return
	}
	answer.Actor = w.Actor
	if _, err := w.Approvals.Decide(approval.Filter{}, w.shown.ID, *answer); err != nil {
		w.message = err.Error()
	}
}

func (w *watcher) refresh(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second) // keys must keep working
	defer cancel()
	pending, err := w.Approvals.List(ctx, approval.Filter{State: approval.Pending, AgentID: w.AgentID, RunID: w.RunID, ConversationID: w.ConversationID}, 0)
	if err != nil {
		return err
	}
	slices.Reverse(pending)
	wasIdle, before := w.shown == nil, w.shown
	if w.setPending(pending, time.Now()); wasIdle && w.shown != nil {
		w.screen.write("\a")
	}
	if before != nil && (w.shown == nil || w.shown.ID != before.ID) {
		w.message = ""
	}
	err = w.Trail.CatchUp(ctx, w.filter(), w.cursor, func(e *audit.Event) error {
		w.addEvent(e, true)
		w.spendIsStale = w.spendIsStale || e.Cost != nil
		return nil
	})
	if err == nil && w.spendIsStale {
		w.spend, err = w.readSpend(ctx)
		w.spendIsStale = err != nil
	}
	return err
}

func (w *watcher) readSpend(ctx context.Context) (string, error) {
	caps, err := w.Ledger.PublishedCaps(ctx)
	if err != nil {
		return "", err
	}
	tier := policy.TierGlobal
	if w.AgentID != "" {
		tier = policy.TierAgent
	}
	lines, err := w.Ledger.Status(ctx, ledger.StatusQuery{Caps: caps, Only: ledger.Spender{AgentID: w.AgentID}})
	text := ""
	for _, line := range lines {
		switch {
		case line.Tier != tier || line.Period != policy.Daily:
		case line.Limit != nil:
			text = fmt.Sprintf("$%.2f of %s spent today", line.Spent.Float(), line.Limit)
		default:
			text = fmt.Sprintf("$%.2f spent today", line.Spent.Float())
		}
	}
	return cmp.Or(text, "$0.00 spent today"), err
}
