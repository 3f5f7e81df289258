package main

import (
	"encoding/json"
	"errors"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestConformance(t *testing.T) {
	adaptertest.Run(t, adaptertest.Suite{Open: open, New: newScheduler})
}

// scheduler plays the toy scheduler.
type scheduler struct {
	t     *testing.T
	spool spool
	log   *os.File
	jobs  map[string]*job
}

type job struct {
	entry
	adaptertest.View
}

func newScheduler(t *testing.T, _ bool) adaptertest.Scheduler {
	root, err := os.OpenRoot(t.TempDir())
	s := &scheduler{t: t, spool: spool{root}, jobs: map[string]*job{}}
	s.check(err)
	s.log, err = root.Create("log")
	s.check(err, root.Mkdir("queue", 0o700), root.Mkdir("orders", 0o700))
	t.Cleanup(func() { s.check(s.log.Close(), root.Close()) })
	return s
}

func (s *scheduler) check(errs ...error) {
	s.t.Helper()
	if err := errors.Join(errs...); err != nil {
		s.t.Fatal(err)
	}
}

func (s *scheduler) note(j *job, what string, state adaptertest.State) {
	j.Time, j.What, j.State = time.Now(), what, state
	s.check(json.NewEncoder(s.log).Encode(j.entry))
}

func (s *scheduler) enqueue(j *job) {
	s.check(s.spool.WriteFile("queue/"+j.run(), nil, 0o600))
	s.note(j, "submitted", adaptertest.Queued)
}

func (s *scheduler) end(j *job, outcome xspl.Outcome, state adaptertest.State) {
	j.Outcome = outcome
	s.note(j, "ended", state)
	s.check(s.spool.Remove("queue/" + j.run()))
}

func (s *scheduler) Args() []string { return []string{s.spool.Name()} }

func (s *scheduler) Submit(user string) string {
	j := &job{entry: entry{Job: len(s.jobs) + 1, User: user}}
	s.jobs[strconv.Itoa(j.Job)] = j
	s.enqueue(j)
	return strconv.Itoa(j.Job)
}

func (s *scheduler) Start(id string) {
	s.Tick()
	if j := s.jobs[id]; j.State == adaptertest.Queued && !j.Held && s.spool.ordered(j.run(), "allow") {
		s.note(j, "started", adaptertest.Running)
	}
}

func (s *scheduler) Finish(id string) { s.end(s.jobs[id], xspl.Completed, adaptertest.Finished) }

func (s *scheduler) Requeue(id string) {
	j := s.jobs[id]
	s.end(j, xspl.Requeued, adaptertest.Queued)
	j.Attempt++
	s.enqueue(j)
}

func (s *scheduler) Look(id string) adaptertest.View { return s.jobs[id].View }

// Tick obeys the orders.
func (s *scheduler) Tick() {
	for _, j := range s.jobs {
		j.Held = s.spool.ordered(j.run(), "hold")
		for _, order := range []string{"refuse", "remove"} {
			message, err := s.spool.ReadFile("orders/" + j.run() + "." + order)
			if err == nil && (j.State == adaptertest.Queued || j.State == adaptertest.Running) {
				j.Message = string(message)
				s.end(j, xspl.Cancelled, adaptertest.Removed)
			}
		}
	}
}
