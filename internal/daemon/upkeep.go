package daemon

import (
	"context"
	"errors"
	"time"

	"aa-proxy/internal/base/periodic"
	"aa-proxy/internal/state/access"
)

const summariseEvery = time.Second

func (d *Daemon) startAuditUpkeep(run func(name string, loop func(context.Context, func(error)))) {
	run("summarising the audit trail", func(ctx context.Context, onError func(error)) {
		periodic.Run(ctx, summariseEvery, onError, d.parts.Trail.Summarise)
	})
	if retention := d.opts.Retention; retention > 0 {
		run("pruning the audit trail", func(ctx context.Context, onError func(error)) {
			periodic.Run(ctx, min(max(retention, time.Second), time.Hour), onError, d.prune)
		})
	}
}

func (d *Daemon) prune(ctx context.Context) error {
	before := time.Now().Add(-d.opts.Retention)
	_, eventsErr := d.parts.Trail.Prune(ctx, "retention", before, nil)
	_, logErr := access.New(d.store, d.parts.Trail).PruneLog(ctx, before)
	return errors.Join(eventsErr, logErr)
}
