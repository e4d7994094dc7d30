package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

const (
	maxGroup   = 256
	maxRetries = 5
)

type write struct {
	apply func(*Tx) error
	done  func(error)
}

// Write runs apply in a transaction and returns once it is committed. Writes that
// arrive together share one transaction, so apply must be quick, and must be
// ready to run again from the start: when one write of a group returns an error,
// the transaction is rolled back and the others run again without it. For that
// reason an outcome that is expected, such as a limit reached, should leave apply
// through a variable and not as an error.
//
// Write takes no context, because a record must be kept even if its client has left.
func (s *Store) Write(apply func(*Tx) error) error {
	result := make(chan error, 1)
	s.enqueue(write{apply, func(err error) { result <- err }}, true)
	return <-result
}

// WriteLocked is Write with StateLock held.
func (s *Store) WriteLocked(apply func(*Tx) error) error {
	return s.Write(func(tx *Tx) error {
		if err := tx.Lock(StateLock); err != nil {
			return err
		}
		return apply(tx)
	})
}

// WriteSoon is Write for a caller that need not wait. It joins the next group, or
// goes by itself a few milliseconds later, and always before any later write. Done
// gets the result on the writer, so it must not call Write.
func (s *Store) WriteSoon(apply func(*Tx) error, done func(error)) {
	s.enqueue(write{apply, done}, false)
}

func (s *Store) wakeWriter() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Store) runWriter() {
	defer close(s.stopped)
	conn := &writerConn{store: s}
	defer conn.discard()
	var pace pace
	for range s.wake {
		queued, closed := s.gather(&pace)
		var down error
		for group := range slices.Chunk(queued, maxGroup) {
			if down != nil {
				finish(group, down)
			} else {
				down = conn.commitGroup(group)
			}
		}
		if closed {
			return
		}
	}
}

// commitGroup answers every write of the group. It returns an error if the
// database itself failed, so that later groups can fail without waiting.
func (c *writerConn) commitGroup(group []write) error {
	for retries := 0; len(group) > 0; {
		culprit, err := c.transact(group)
		switch {
		case err == nil:
			finish(group, nil)
			return nil
		case retries < maxRetries && retryable(err):
			retries++
		case culprit >= 0 && c.conn != nil:
			group[culprit].done(err)
			group = slices.Delete(group, culprit, culprit+1)
		default:
			if !errors.Is(err, ErrUnavailable) {
				err = unavailable(err)
			}
			finish(group, err)
			return err
		}
	}
	return nil
}

// transact runs the group once. If one write is to blame, culprit is its index.
func (c *writerConn) transact(group []write) (culprit int, err error) {
	ctx := context.Background()
	if c.store.dialect.postgres { // SQLite has its busy timeout, and a context costs it a goroutine per statement
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, writeTimeout)
		defer cancel()
	}
	tx := &Tx{ctx: ctx, conn: c}
	if err := c.begin(tx); err != nil {
		return -1, err
	}
	for i, w := range group {
		if err := w.apply(tx); err != nil {
			c.rollback(tx)
			return i, err
		}
	}
	if err = tx.flush(); err == nil {
		_, err = tx.Exec("COMMIT")
	}
	if err != nil {
		c.rollback(tx)
		return -1, err
	}
	for _, notify := range tx.committed {
		notify()
	}
	return -1, nil
}

func finish(group []write, err error) {
	for _, w := range group {
		w.done(err)
	}
}

func unavailable(err error) error { return fmt.Errorf("%w: %w", ErrUnavailable, err) }
