package store

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

const (
	// asideFor is how long a party's jobs keep to a lane after a conflict.
	asideFor = 2 * time.Second
	// sideLanes is how many lanes may use the database at once.
	sideLanes = 4
	// singlyAfter conflicts, a lane's jobs go one by one, in case they are in each other's way.
	singlyAfter = 6
)

// lanes run, on PostgreSQL, the jobs that the writer must not wait for: those under a lock, which take several
// round trips each, and those of a party whose rows are contended. A lane has a goroutine while it has jobs.
type lanes struct {
	queues  map[lane][]Job
	until   map[string]time.Time // by party
	slots   chan struct{}
	running sync.WaitGroup
}

type lane struct{ lock, party string }

// takesLane and addToLane need the store's mutex.
func (s *Store) takesLane(job Job) bool {
	return s.Postgres() && (job.lock != "" || len(s.lanes.until) > 0 && time.Now().Before(s.lanes.until[job.Party]))
}

func (s *Store) addToLane(job Job) {
	name := lane{job.lock, job.Party}
	queue, isRunning := s.lanes.queues[name]
	if s.lanes.queues[name] = append(queue, job); !isRunning {
		s.lanes.running.Go(func() { s.runLane(name) })
	}
}

func (s *Store) keepAside(party string) {
	now := time.Now()
	maps.DeleteFunc(s.lanes.until, func(_ string, until time.Time) bool { return until.Before(now) })
	s.lanes.until[party] = now.Add(asideFor)
}

// setAside is the writer's referee. It keeps the jobs that are known to have had no part in the conflict.
func (s *Store) setAside(group []Job, conflict error, conflicts int) (rest []Job) {
	s.mu.Lock()
	defer s.mu.Unlock()
	party, isKnown := partyTo(conflict)
	if isKnown {
		s.keepAside(party)
	}
	for _, job := range group {
		if isKnown && job.Party != party && conflicts < 3 {
			rest = append(rest, job)
		} else {
			s.addToLane(job)
		}
	}
	return rest
}

func (s *Store) runLane(name lane) {
	groupSize := maxGroup
	if name.lock != "" {
		groupSize = 1
	}
	for {
		s.mu.Lock()
		jobs := s.lanes.queues[name]
		if s.lanes.queues[name] = nil; len(jobs) == 0 {
			delete(s.lanes.queues, name)
			s.mu.Unlock()
			return
		}
		s.mu.Unlock()
		var down error
		for group := range slices.Chunk(jobs, groupSize) {
			if down != nil {
				finish(group, down)
				continue
			}
			s.lanes.slots <- struct{}{}
			down = s.commitGroup(group, s.persist(name, time.Now().Add(cmp.Or(group[0].timeout, writeTimeout))))
			<-s.lanes.slots
		}
	}
}

// persist returns a lane's referee, which tries again until a deadline.
func (s *Store) persist(name lane, deadline time.Time) (again referee) {
	return func(group []Job, conflict error, conflicts int) []Job {
		if time.Now().After(deadline) {
			finish(group, unavailable(conflict))
			return nil
		}
		if name.lock == "" {
			s.mu.Lock()
			s.keepAside(name.party)
			s.mu.Unlock()
		}
		<-s.lanes.slots // another lane may have a turn
		time.Sleep(rand.N(time.Duration(min(conflicts, 20)) * time.Millisecond))
		s.lanes.slots <- struct{}{}
		if conflicts >= singlyAfter && len(group) > 1 {
			_ = s.commitAll(group, 1, s.persist(name, deadline)) // each job has been told
			return nil
		}
		return group
	}
}
