package slurm

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// claim is the job or task that a ticket waits for. As the id of the ticket's
// event it outlives this process.
type claim struct {
	token string
	task  int64
}

func (c claim) id() string { return fmt.Sprintf("ticket/%s/%d", c.token, c.task) }

func parseClaim(id string) (claim, bool) {
	rest, ok := strings.CutPrefix(id, "ticket/")
	token, task, _ := strings.Cut(rest, "/")
	return claim{token, number(task, noTask)}, ok
}

type ticket struct {
	name   string
	issued time.Time
}

// tickets are those that have not been bound. They are safe for concurrent use.
type tickets struct {
	host adapters.Host
	mu   sync.Mutex
	open map[claim]ticket
}

func (t *tickets) add(c claim, name string, issued time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.open[c] = ticket{name, issued}
}

// name returns "" if there is no such ticket.
func (t *tickets) name(c claim) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.open[c].name
}

func (t *tickets) forget(c claim) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.open, c)
}

func (t *tickets) all() map[claim]ticket {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.open)
}

// conclude ends tickets for which no job will come. It keeps those whose end was not recorded.
func (t *tickets) conclude(ctx context.Context, claims []claim, outcome xspl.Outcome) error {
	errs := make([]error, len(claims))
	var reports sync.WaitGroup // at once, so that they share a commit
	for i, c := range claims {
		name := t.name(c)
		if name == "" {
			continue
		}
		reports.Go(func() {
			end := xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(name), xspl.FieldOutcome.Is(outcome.Value()))
			if _, err := t.host.Report(ctx, adapters.Report{Event: end}); err == nil || errors.Is(err, adapters.ErrRejected) {
				t.forget(c)
			} else {
				errs[i] = err
			}
		})
	}
	reports.Wait()
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// concludeUnused ends the tickets of sbatch --test-only, of jobs that Slurm
// rejected, and of tasks that were cancelled before they were seen.
func (f *follower) concludeUnused(ctx context.Context, v *view) error {
	open := f.tickets.all()
	if len(open) == 0 {
		return nil
	}
	queued := map[string]bool{}
	for _, s := range v.runs {
		token := s.token()
		delete(open, claim{token, s.id.task})
		queued[token] = queued[token] || v.queued[s.id] != nil
	}
	var cancelled, rejected []claim
	for c, t := range open {
		switch age := v.taken.Sub(t.issued); {
		case age > shortMemory+f.ticketGrace && f.endLog.path == "" && v.taken.Sub(f.swept) > shortMemory:
			f.tickets.forget(c) // its job may have come and gone, so it is left to expire
		case queued[c.token] && age > 0:
			cancelled = append(cancelled, c)
		case age > f.ticketGrace:
			rejected = append(rejected, c)
		}
	}
	return errors.Join(f.tickets.conclude(ctx, cancelled, xspl.Cancelled), f.tickets.conclude(ctx, rejected, xspl.Rejected))
}
