// Package archive works on a store that no server has open, and on backups.
package archive

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Import is a history on its way into an empty store. It is written beside that
// store and takes its place at the end, so a failure leaves nothing half done.
type Import struct {
	dir, staging string
	// old is held for its lock, which keeps a server out meanwhile.
	old, store *store.Store
	monitor    *monitor.Monitor
	begun      xspl.Time
	summary    Summary
	journal    *facts
	// refused is the job of the last submission that was.
	refused string
}

// Summary tells what an import has recorded.
type Summary struct {
	Events, Jobs uint64
	// Open counts the jobs of which the history has no end.
	Open        int
	First, Last xspl.Time
}

// facts is a journal in which nothing counts as decided, but for what the trace
// says was refused: that must not count towards a quota.
type facts struct {
	*store.Store
	// deniedBy is that of the event under way.
	deniedBy xspl.Value
}

func (j *facts) Append(r *monitor.Record) {
	switch recorded := r.Recorded; {
	case recorded == nil:
	case recorded.Fact || j.deniedBy.Kind() != xspl.KindList:
		recorded.Fact = true
	default:
		recorded.Event = recorded.Event.With(xspl.FieldDeniedBy.Is(j.deniedBy))
		recorded.Answer.Decision, recorded.Answer.Permitted = xspl.Deny, false
	}
	j.Store.Append(r)
}

// BeginImport starts an import into the data folder of a server, whose store
// must have no events. The caller must close it.
func BeginImport(ctx context.Context, data string, log *slog.Logger) (_ *Import, err error) {
	i := &Import{dir: store.Dir(data), staging: filepath.Join(data, "store.import"), begun: xspl.TimeOf(time.Now())}
	if i.old, err = store.Open(ctx, i.dir, log); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, i.Close())
		}
	}()
	if err := requireNoEvents(ctx, i.old, i.dir); err != nil {
		return nil, err
	}
	if err := os.RemoveAll(i.staging); err != nil { // that of an import that was killed
		return nil, err
	}
	if i.store, err = store.Open(ctx, i.staging, log); err != nil {
		return nil, err
	}
	settings := pdp.DefaultSettings()
	settings.Unjournaled = nil
	i.journal = &facts{Store: i.store}
	i.monitor = withoutPolicies(settings, i.journal)
	return i, nil
}

func withoutPolicies(settings pdp.Settings, journal monitor.Journal) *monitor.Monitor {
	m := monitor.New(settings, journal)
	m.Recover(xspl.Untimed, monitor.NewDeployment(nil, &policy.Program{Schema: policy.BuiltIn()}, settings))
	return m
}

func requireNoEvents(ctx context.Context, s *store.Store, dir string) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	used := fmt.Errorf("the store in %s has events already, and history cannot go in before them; import into a new data folder", dir)
	if s.First() > 0 || s.Place().Journal != "" {
		return used
	}
	err := s.Read(ctx, s.First(), s.Records(), func(r *monitor.Record) {
		if r.Recorded != nil {
			stop(used)
		}
	})
	if cause := context.Cause(ctx); cause != nil {
		return cause
	}
	return err
}

// Add records an event at its own time, as having happened. None is decided, and a
// request that has the field deniedBy is recorded as refused.
func (i *Import) Add(e xspl.Event) error {
	now := e.Time
	switch {
	case now == xspl.Untimed || now < i.monitor.Now():
		return errors.New("the event needs a time, no earlier than the last")
	case now > i.begun:
		// The engine's clock never goes back, so it would be wrong until then.
		return fmt.Errorf("the event is in the future, at %s; is the time zone right?", now)
	case i.refused != "" && e.Job() == i.refused && e.Action() == xspl.JobConcluded:
		return nil // see [tracer.write]
	}
	for due := i.monitor.NextDue(); due < now; due = i.monitor.NextDue() {
		i.monitor.Fire(due)
	}
	e.Time, i.journal.deniedBy, i.refused = xspl.Untimed, e.Get(xspl.FieldDeniedBy), ""
	_, err := i.monitor.Handle(now, pdp.Input{Event: e})
	if i.store.EndStep(); err != nil {
		return err
	}
	if i.summary.Last = now; i.summary.Events == 0 {
		i.summary.First = now
	}
	if i.summary.Events++; e.Action() == xspl.SubmitJob && i.journal.deniedBy.Kind() == xspl.KindList {
		i.refused = e.Job()
	} else if e.Action() == xspl.SubmitJob {
		i.summary.Jobs++
	}
	return nil
}

// Commit puts the history in place. Unless keepOpen is set, the jobs that have no
// end conclude as expired at the last event: no bridge would ever report one, and
// they would be charged for ever.
func (i *Import) Commit(keepOpen bool) (Summary, error) {
	if i.summary.Open = i.monitor.Status().OpenJobs; !keepOpen {
		i.monitor.ExpireAll(i.store.EndStep)
	}
	filled := i.store
	i.store = nil
	if err := filled.Close(); err != nil {
		return Summary{}, err
	}
	old := i.old
	i.old = nil
	if err := errors.Join(old.Close(), os.RemoveAll(i.dir)); err != nil {
		return Summary{}, err
	}
	return i.summary, os.Rename(i.staging, i.dir)
}

// Close lets go of the store, and drops an import that was not committed.
func (i *Import) Close() (err error) {
	if i.store != nil {
		err = errors.Join(i.store.Close(), os.RemoveAll(i.staging))
	}
	if i.old != nil {
		err = errors.Join(err, i.old.Close())
	}
	i.store, i.old = nil, nil
	return err
}
