package supervisor

import (
	"context"
	"errors"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/host"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// engine is the [adapters.Host] that an adapter calls.
type engine struct{ *Supervisor }

func (e engine) Report(ctx context.Context, r adapters.Report) (adapters.Answer, error) {
	if given := r.Event.User(); e.config.UserOf(given) != given {
		r.Event = r.Event.With(xspl.FieldUser.Text(e.config.UserOf(given)))
	}
	answer, err := e.handle(ctx, pdp.Input{Event: r.Event, Ticket: r.Ticket, DryRun: r.DryRun, Position: string(r.Position)})
	if err != nil {
		if errors.Is(err, pdp.ErrInvalid) || errors.Is(err, pdp.ErrForbidden) {
			e.log.Warn("an event is rejected", "action", r.Event.Action(), "job", r.Event.Job(), "error", err)
		}
		return adapters.Answer{}, forAdapter(err)
	}
	given := adapters.Answer{Decision: answer.Decision, Permitted: answer.Permitted, Job: answer.Job}
	if !answer.Permitted {
		given.Reason = answer.String()
		e.log.Info("refused", "job", answer.Job, "user", r.Event.User(), "reason", given.Reason)
	}
	return given, nil
}

func (e engine) Save(ctx context.Context, position []byte) error {
	if len(position) == 0 {
		return nil
	}
	_, err := e.handle(ctx, pdp.Input{Position: string(position)})
	return forAdapter(err)
}

func (e engine) Open(ctx context.Context) ([]adapters.Job, error) {
	jobs, err := e.open(ctx)
	open := make([]adapters.Job, len(jobs.Open))
	for i, job := range jobs.Open {
		open[i] = adapters.Job(job)
	}
	return open, forAdapter(err)
}

func (s *Supervisor) handle(ctx context.Context, in pdp.Input) (pdp.Answer, error) {
	in.Source, in.OwnJobsOnly, in.AdmitOnError = s.config.Name, true, s.config.AdmitOnFailure
	if err := s.config.Permit(in); err != nil {
		return pdp.Answer{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, s.config.Timeout)
	defer cancel()
	return s.config.PDP.Handle(ctx, in)
}

func (s *Supervisor) open(ctx context.Context) (pdp.Jobs, error) {
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	return s.config.PDP.Jobs(ctx, s.config.Name)
}

// forAdapter gives an error of the PDP's its kind in the adapter contract.
func forAdapter(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, pdp.ErrConflict):
		return pdp.Errorf(adapters.ErrConflict, "%v", err)
	case errors.Is(err, pdp.ErrInvalid), errors.Is(err, pdp.ErrForbidden):
		return pdp.Errorf(adapters.ErrRejected, "%v", err)
	case errors.Is(err, host.ErrCannotStart):
		return adapters.ErrUnavailable // the cause is not for a job's owner
	default:
		return pdp.Errorf(adapters.ErrUnavailable, "%v", err)
	}
}
