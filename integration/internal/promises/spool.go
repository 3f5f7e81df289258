package promises

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

// Spool is the [Scheduler] of adapters/example.
type Spool struct {
	// Adapter is the name of the [[adapter]] that follows Dir.
	Adapter, Dir string
	// Admin tells when the adapter has got through with an event.
	Admin *API
}

// Make makes the folder, with no jobs.
func (s *Spool) Make() error {
	return errors.Join(os.MkdirAll(s.path("queue"), 0o700), os.Mkdir(s.path("orders"), 0o700), os.WriteFile(s.path("log"), nil, 0o600))
}

func (s *Spool) path(format string, args ...any) string {
	return filepath.Join(s.Dir, fmt.Sprintf(format, args...))
}

func (s *Spool) log(job int, user, what string) error {
	file, err := os.OpenFile(s.path("log"), os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, `{"time":%q,"job":%d,"user":%q,"what":%q}`+"\n", time.Now().Format(time.RFC3339Nano), job, user, what)
	return errors.Join(err, file.Close())
}

func (s *Spool) order(job int, order string) (message string, given bool) {
	text, err := os.ReadFile(s.path("orders/%d.0.%s", job, order))
	return string(text), err == nil
}

// Name implements [Scheduler].
func (s *Spool) Name(job int) string { return fmt.Sprintf("%s/%d.0", s.Adapter, job) }

// Submit implements [Scheduler].
func (s *Spool) Submit(ctx context.Context, job int, user string) (Admission, error) {
	queued, a := s.path("queue/%d.0", job), Admission{Open: Untold}
	if err := errors.Join(os.WriteFile(queued, nil, 0o600), s.log(job, user, "submitted")); err != nil {
		return a, err
	}
	err := until(ctx, "the decision on "+s.Name(job), func() (decided bool, err error) {
		if reasons, refused := s.order(job, "refuse"); refused {
			a.Open, err = openIn(reasons)
			return true, errors.Join(err, os.Remove(queued))
		}
		_, a.Permitted = s.order(job, "allow")
		return a.Permitted, nil
	})
	return a, err
}

// Start implements [Scheduler].
func (s *Spool) Start(ctx context.Context, job int) error {
	if err := s.log(job, "", "started"); err != nil {
		return err
	}
	return s.Admin.awaitJob(ctx, s.Name(job), func(j *admin.Job) bool { return j != nil && !j.Started.IsZero() })
}

// End ends a job, and does not wait for the server to hear of it.
func (s *Spool) End(job int) error {
	return errors.Join(s.log(job, "", "ended"), os.Remove(s.path("queue/%d.0", job)))
}

// Finish implements [Scheduler].
func (s *Spool) Finish(ctx context.Context, job int) error {
	if err := s.End(job); err != nil {
		return err
	}
	return s.Admin.awaitJob(ctx, s.Name(job), concluded)
}

// Destroyed implements [Scheduler].
func (s *Spool) Destroyed(job int) bool {
	_, removed := s.order(job, "remove")
	return removed
}
