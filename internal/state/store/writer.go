package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

const maxGroup = 256

// A Job is one write. Jobs that arrive together share one transaction, so Apply must be quick, and must
// be ready to run again from the start: when one job of a group returns an error, the transaction is rolled
// back and the others run again without it. For that reason an outcome that is expected, such as a limit
// reached, should leave Apply through a variable and not as an error.
type Job struct {
	// Party is whose rows the job depends on. One that other replicas get in the way of is set aside, and delays no other.
	Party string
	// Plan, if set, says what Apply will read, with Ask or in a Batch. One round trip serves the plans of a whole group.
	Plan  func(*Tx)
	Apply func(*Tx) error
	// Frees marks a job that makes room, and so may use the room that is kept for a full disk.
	Frees bool

	lock    string
	timeout time.Duration
	done    func(error)
}

// Do returns once the job is committed. It takes no context, because a record must be kept even if its client has left.
func (s *Store) Do(job Job) error {
	result := make(chan error, 1)
	job.done = func(err error) { result <- err }
	s.enqueue(job, true)
	return <-result
}

// DoSoon is Do for a caller that need not wait. The job joins the next group, or goes by itself
// a few milliseconds later. Done gets the result on the writer, so it must not write.
func (s *Store) DoSoon(job Job, done func(error)) {
	job.done = done
	s.enqueue(job, false)
}

// Write is Do for changes that depend on nothing that is read.
func (s *Store) Write(apply func(*Tx) error) error { return s.Do(Job{Apply: apply}) }

// A Lock names the rows that a kind of write reads and changes.
type Lock string

// The locks.
const (
	StateLock     Lock = "state" // agents, principals and settings
	ApprovalsLock Lock = "approvals"
	PruneLock     Lock = "prune"
)

// WriteUnder is Write for one that reads as it goes. It takes effect as if no other write under the lock ran meanwhile.
func (s *Store) WriteUnder(lock Lock, apply func(*Tx) error) error {
	return s.Do(Job{Apply: apply, lock: string(lock)})
}

// SweepSoon deletes rows that have expired, in the background. If that fails, they go at the next sweep.
func (s *Store) SweepSoon(apply func(*Tx) error) {
	s.DoSoon(Job{Apply: apply, lock: string(PruneLock)}, func(error) {})
}

// Free is WriteUnder for pruning, which must work on a full disk too.
func (s *Store) Free(apply func(*Tx) error) error {
	return s.Do(Job{Apply: apply, lock: string(PruneLock), Frees: true})
}

func (s *Store) wakeWriter() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Store) runWriter() {
	defer close(s.stopped)
	var pace pace
	for range s.wake {
		queued, closed := s.gather(&pace)
		_ = s.commitAll(queued, maxGroup, s.setAside) // each job has been told
		if closed {
			return
		}
	}
}

// A referee is given a group that has met a conflict, and returns the jobs that are to run again.
type referee func(group []Job, conflict error, conflicts int) []Job

// commitAll answers every job. Once the database itself has failed, the later groups fail without waiting.
func (s *Store) commitAll(jobs []Job, groupSize int, onConflict referee) (down error) {
	for group := range slices.Chunk(jobs, groupSize) {
		if down != nil {
			finish(group, down)
		} else {
			down = s.commitGroup(group, onConflict)
		}
	}
	return down
}

func (s *Store) commitGroup(group []Job, onConflict referee) (down error) {
	for conflicts, overtaken := 0, 0; len(group) > 0; {
		switch culprit, err := s.transact(group, overtaken); {
		case err == nil:
			finish(group, nil)
			return nil
		case isConflict(err, conflicts):
			if conflicts++; !isLockTimeout(err) {
				overtaken++
			}
			group = onConflict(group, err, conflicts)
		case isBadStatement(err) && len(group) > 1: // which job made it is not known
			return s.commitAll(group, 1, onConflict)
		case isBadStatement(err):
			finish(group, unavailable(err))
			return nil
		case culprit >= 0 && (!s.Postgres() || !errors.Is(err, ErrUnavailable)):
			group[culprit].done(err)
			group = slices.Delete(group, culprit, culprit+1)
		default:
			err = unavailable(err)
			finish(group, err)
			return err
		}
	}
	return nil
}

// transact runs the group once. If one job is to blame, culprit is its index.
func (s *Store) transact(group []Job, conflicts int) (culprit int, err error) {
	tx := &Tx{ctx: context.Background(), store: s, conflicts: conflicts}
	if s.Postgres() { // SQLite has its busy timeout, and a context costs it a goroutine per statement
		var cancel context.CancelFunc
		tx.ctx, cancel = context.WithTimeout(tx.ctx, cmp.Or(group[0].timeout, writeTimeout))
		defer cancel()
	}
	if tx.session, err = s.database.begin(tx.ctx, group); err != nil {
		return -1, err
	}
	defer tx.session.end()
	if culprit, err = tx.run(group); err != nil {
		return culprit, err
	}
	if err = tx.flush(); err == nil {
		err = tx.session.commit(tx.ctx)
	}
	if err != nil {
		return -1, err
	}
	s.notifying.Lock()
	defer s.notifying.Unlock()
	for _, notify := range tx.committed {
		notify()
	}
	return -1, nil
}

func (tx *Tx) run(group []Job) (culprit int, err error) {
	// On SQLite a read costs no round trip, and sees the jobs before it.
	step := 1
	if tx.Postgres() {
		step = len(group)
	}
	for i, job := range group {
		if i%step == 0 {
			if err := tx.plan(group[i : i+step]); err != nil {
				return -1, err
			}
		}
		if err := job.Apply(tx); err != nil {
			return i, err
		}
	}
	return -1, nil
}

func (tx *Tx) plan(jobs []Job) error {
	for _, job := range jobs {
		if job.Plan != nil {
			job.Plan(tx)
		}
	}
	return tx.Fetch()
}

func finish(group []Job, err error) {
	for _, job := range group {
		job.done(err)
	}
}

func unavailable(err error) error {
	if err == nil || errors.Is(err, ErrUnavailable) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}
