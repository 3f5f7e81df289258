package promises

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"
)

// Scheduler runs jobs by number. Its methods are safe for concurrent use, outlast
// any outage, and return once the server has recorded what they did.
type Scheduler interface {
	// Name is the job's name in the history.
	Name(job int) string
	Submit(ctx context.Context, job int, user string) (Admission, error)
	Start(ctx context.Context, job int) error
	Finish(ctx context.Context, job int) error
	// Destroyed reports whether it has been told to destroy the job.
	Destroyed(job int) bool
}

const (
	// So many workers share so few users that the cap is always contended.
	workers, users = 16, 2
	// Porcupine's memory grows with the square of a user's operations, so new
	// users take over after this many jobs.
	jobsPerShift = 2000
	// One admitted job in so many is banned.
	banOneIn = 6
	// lifeTimeout bounds a job's life, with all the outages in it.
	lifeTimeout = 3 * time.Minute
)

// Load is workers that each take one job after another through its life.
type Load struct {
	admin *API
	began time.Time
	// ctx ends at the first failure.
	ctx      context.Context
	fail     context.CancelCauseFunc
	stopping atomic.Bool
	working  sync.WaitGroup
	lastJob  atomic.Int64

	mu      sync.Mutex
	history History
	ended   map[Scheduler]int
}

// History is what the callers were told.
type History struct {
	jobs       []job
	operations []porcupine.Operation
	beats      int
}

type job struct {
	scheduler Scheduler
	number    int
	// Every job that is permitted is started.
	permitted, banned, ended bool
}

func (j job) name() string { return j.scheduler.Name(j.number) }

// Start starts a load on servers that have [Policy] and an empty history.
func Start(ctx context.Context, admin *API, schedulers ...Scheduler) *Load {
	l := &Load{admin: admin, began: time.Now(), ended: map[Scheduler]int{}}
	l.ctx, l.fail = context.WithCancelCause(ctx)
	for n := range workers {
		l.working.Go(func() {
			for last := false; !last && l.ctx.Err() == nil; {
				last = l.stopping.Load()
				if err := l.live(schedulers[n%len(schedulers)], last); err != nil {
					l.fail(err)
				}
			}
		})
	}
	return l
}

// Progress waits until each of the schedulers has seen n more jobs to their end.
func (l *Load) Progress(n int, schedulers ...Scheduler) error {
	ended := func(s Scheduler) int {
		l.mu.Lock()
		defer l.mu.Unlock()
		return l.ended[s]
	}
	for _, s := range schedulers {
		want := ended(s) + n
		if err := until(l.ctx, "jobs to end", func() (bool, error) { return ended(s) >= want, nil }); err != nil {
			return err
		}
	}
	return nil
}

// Beat has one more request decided and recorded, on which no job depends. It
// shows that a server decides, and must have returned before [Load.Stop].
func (l *Load) Beat(a *API) error {
	l.mu.Lock()
	l.history.beats++
	n := l.history.beats
	l.mu.Unlock()
	ctx, cancel := context.WithTimeout(l.ctx, lifeTimeout)
	defer cancel()
	_, err := a.Send(ctx, fmt.Sprintf(`{"id":"beat %d","action":"Beat","run":"%[1]d"}`, n))
	return err
}

// Stop waits for the jobs under way. Each worker then submits one that stays
// open, so that there is a state to compare.
func (l *Load) Stop() (History, error) {
	l.stopping.Store(true)
	l.working.Wait()
	defer l.Abandon()
	return l.history, context.Cause(l.ctx)
}

// Abandon ends the load at once, if it still runs.
func (l *Load) Abandon() {
	l.fail(nil)
	l.working.Wait()
}

func (l *Load) live(s Scheduler, staysOpen bool) error {
	ctx, cancel := context.WithTimeout(l.ctx, lifeTimeout)
	defer cancel()
	j := job{scheduler: s, number: int(l.lastJob.Add(1))}
	user := fmt.Sprint("user", j.number/jobsPerShift*users+rand.IntN(users))
	call := time.Since(l.began)
	admission, err := s.Submit(ctx, j.number, user)
	if err != nil {
		return err
	}
	l.record(call, change{user: user}, admission)
	defer l.keep(&j)
	if j.permitted = admission.Permitted; !j.permitted {
		return pause(ctx, rand.N(2*pollPeriod))
	}
	if err := s.Start(ctx, j.number); err != nil || staysOpen {
		return err
	}

	call = time.Since(l.began)
	if j.banned = rand.IntN(banOneIn) == 0; j.banned {
		if _, err := l.admin.Send(ctx, fmt.Sprintf(`{"id":"ban %d","action":"Ban","run":%q}`, j.number, j.name())); err != nil {
			return err
		}
		if err := until(ctx, "the destroy of "+j.name(), func() (bool, error) { return s.Destroyed(j.number), nil }); err != nil {
			return fmt.Errorf("%w: %w", ErrActions, err)
		}
	}
	if err := s.Finish(ctx, j.number); err != nil {
		return err
	}
	j.ended = true
	l.record(call, change{user, true}, Admission{})
	return nil
}

func (l *Load) record(call time.Duration, c change, a Admission) {
	op := porcupine.Operation{Input: c, Call: int64(call), Output: a, Return: int64(time.Since(l.began))}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.history.operations = append(l.history.operations, op)
}

func (l *Load) keep(j *job) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.history.jobs = append(l.history.jobs, *j); j.ended {
		l.ended[j.scheduler]++
	}
}
