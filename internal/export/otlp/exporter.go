// Package otlp sends events to an OpenTelemetry collector as logs, and model calls as spans too.
// It reads the stored trail from a saved cursor, so a collector that is away loses nothing and delays nobody.
package otlp

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"sync"
	"time"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
)

const (
	pollInterval, longestBackoff = 500 * time.Millisecond, 5 * time.Second
	// lease is how long the other replicas leave the export to the one that last did it.
	lease = 5 * time.Second
	// lastChance is how long a proxy that stops tries to send what is left.
	lastChance = 2 * time.Second

	maxBatch, maxBatchBytes = 500, 1 << 20
)

// An Exporter is safe to run in every process that shares a store. One at a time does the work.
type Exporter struct{ streams []*stream }

// A stream is one signal on its way to one collector.
type stream struct {
	signal
	*collector
	resource resource
	store    *store.Store
	trail    *audit.Trail
	// key names its cursor. Another collector starts from the beginning.
	key       string
	owner     int64
	batchSize int
}

// New returns nil if nothing is to be exported.
func New(opts Options) (*Exporter, error) {
	var streams []*stream
	for _, s := range signals {
		c, err := newCollector(opts, s)
		if err != nil {
			return nil, err
		} else if c != nil {
			key := fmt.Sprintf("%s %.8x", s.name, sha256.Sum256([]byte(c.url.Host+c.url.Path)))
			streams = append(streams, &stream{signal: s, collector: c, resource: resourceOf(opts), key: key, owner: rand.Int64(), batchSize: maxBatch})
		}
	}
	if streams == nil {
		return nil, nil
	}
	return &Exporter{streams}, nil
}

// Host names the collector.
func (e *Exporter) Host() string { return e.streams[0].url.Host }

// Run exports until ctx ends. Of consecutive failures, only the first goes to onError.
func (e *Exporter) Run(ctx context.Context, s *store.Store, onError func(error)) {
	var all sync.WaitGroup
	for _, each := range e.streams {
		each.store, each.trail = s, audit.NewTrail(s)
		all.Go(func() { each.run(ctx, onError) })
	}
	all.Wait()
}

func (s *stream) run(ctx context.Context, onError func(error)) {
	// A batch that is under way when the proxy stops may finish, or it would be sent twice.
	sending, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(lastChance, stop) })()
	for pause, isLast := pollInterval, false; !isLast; {
		isLast = ctx.Err() != nil
		if err := s.catchUp(sending); err == nil {
			pause = pollInterval
		} else if pause = min(2*pause, longestBackoff); pause == 2*pollInterval {
			onError(fmt.Errorf("%s wait in the store: %w", s.name, err))
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
	_ = s.store.Write(func(tx *store.Tx) error { // or the lease runs out by itself
		return tx.Exec("UPDATE export_cursors SET leased_until = 0 WHERE name = ? AND owner = ?", s.key, s.owner)
	})
}

var errFull = errors.New("the batch is full")

func (s *stream) catchUp(ctx context.Context) error {
	for {
		saved, err := s.readCursor(ctx)
		if err != nil || saved.isOthers(s.owner) {
			return err
		}
		at := maps.Clone(saved.at)
		batch, isFull, err := s.readBatch(ctx, at)
		if err != nil || maps.Equal(at, saved.at) {
			return err
		}
		if saved.owner != s.owner || time.Until(saved.leasedUntil) < lease/2 {
			if err := s.saveCursor(saved.at); err != nil { // which takes the lease, unless another has just done so
				return err
			}
			continue
		}
		if message := s.encode(s.resource, batch); message != nil {
			if err = s.send(ctx, message); errors.Is(err, errTooLarge) && len(batch) > 1 {
				s.batchSize = len(batch) / 2
				continue
			} else if err != nil {
				return err
			}
		}
		if err := s.saveCursor(at); err != nil || !isFull {
			return err
		}
	}
}

// readBatch moves the cursor past what it returns.
func (s *stream) readBatch(ctx context.Context, at audit.Cursor) (batch []*audit.Event, isFull bool, err error) {
	size := 0
	err = s.trail.CatchUp(ctx, audit.Filter{Type: s.only}, at, func(e *audit.Event) error {
		if batch, size = append(batch, new(*e)), size+e.TextSize(); len(batch) == s.batchSize || size > maxBatchBytes {
			return errFull
		}
		return nil
	})
	if errors.Is(err, errFull) {
		return batch, true, nil
	}
	return batch, false, err
}

type cursor struct {
	at          audit.Cursor
	owner       int64
	leasedUntil time.Time
}

func (c cursor) isOthers(owner int64) bool {
	return c.owner != owner && time.Now().Before(c.leasedUntil)
}

func (s *stream) readCursor(ctx context.Context) (c cursor, err error) {
	position, until := audit.Cursor{}.String(), int64(0)
	if _, err = store.One(ctx, s.store, "SELECT position, owner, leased_until FROM export_cursors WHERE name = ?", []any{s.key}, &position, &c.owner, &until); err == nil {
		c.at, err = audit.ParseCursor(position)
	}
	c.leasedUntil = time.UnixMicro(until)
	return c, err
}

// saveCursor does nothing while another has the lease. At worst it sets the cursor back, and some events go twice.
func (s *stream) saveCursor(at audit.Cursor) error {
	now := time.Now()
	return s.store.Write(func(tx *store.Tx) error {
		return tx.Exec(`INSERT INTO export_cursors VALUES (?, ?, ?, ?) ON CONFLICT (name) DO UPDATE SET
			position = excluded.position, owner = excluded.owner, leased_until = excluded.leased_until
			WHERE export_cursors.owner = excluded.owner OR export_cursors.leased_until < ?`, s.key, at.String(), s.owner, now.Add(lease).UnixMicro(), now.UnixMicro())
	})
}
