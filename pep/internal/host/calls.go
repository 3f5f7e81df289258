package host

import (
	"context"
	"io"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Handle decides a request or records a fact.
func (h *Host) Handle(ctx context.Context, in pdp.Input) (answer pdp.Answer, err error) {
	if h.Observer != nil {
		began := time.Now()
		defer func() { h.Observer.Handled(in, answer, err, time.Since(began)) }()
	}
	s := h.state.Load()
	if s.err != nil {
		return pdp.Answer{}, s.err
	}
	return s.process.Handle(ctx, in)
}

// Deploy replaces all policies.
func (h *Host) Deploy(ctx context.Context, files []pdp.File) (pdp.Deployment, error) {
	s := h.state.Load()
	if s.err != nil {
		return pdp.Deployment{}, s.err
	}
	return s.process.Deploy(ctx, files)
}

// Outbox delivers actions until ctx ends or the present PDP dies.
func (h *Host) Outbox(ctx context.Context, deliver func(pdp.Action)) error {
	s := h.state.Load()
	if s.err != nil {
		return s.err
	}
	return s.process.Outbox(ctx, deliver)
}

// Report records the result of an attempt at an action.
func (h *Host) Report(ctx context.Context, result pdp.Result) error {
	s := h.state.Load()
	if s.err != nil {
		return s.err
	}
	err := s.process.Report(ctx, result)
	if err == nil && h.Observer != nil {
		h.Observer.Reported(result)
	}
	return err
}

// Status returns the state of the PDP.
func (h *Host) Status(ctx context.Context) (pdp.Status, error) {
	s := h.state.Load()
	if s.err != nil {
		return pdp.Status{}, s.err
	}
	return s.process.Status(ctx)
}

// Jobs returns a source's open jobs.
func (h *Host) Jobs(ctx context.Context, source string) (pdp.Jobs, error) {
	s := h.state.Load()
	if s.err != nil {
		return pdp.Jobs{}, s.err
	}
	return s.process.Jobs(ctx, source)
}

// Reconciled says that a source has caught up with an outage.
func (h *Host) Reconciled(ctx context.Context, source string, outage xspl.Time) error {
	s := h.state.Load()
	if s.err != nil {
		return s.err
	}
	return s.process.Reconciled(ctx, source, outage)
}

// Doubt says that a source may be missing the ends of its jobs.
func (h *Host) Doubt(ctx context.Context, source string) error {
	s := h.state.Load()
	if s.err != nil {
		return s.err
	}
	return s.process.Doubt(ctx, source)
}

// Explain tells how a request would be evaluated.
func (h *Host) Explain(ctx context.Context, q pdp.ExplainQuery) (pdp.Explanation, error) {
	s := h.state.Load()
	if s.err != nil {
		return pdp.Explanation{}, s.err
	}
	return s.process.Explain(ctx, q)
}

// Usage tells where a user stands.
func (h *Host) Usage(ctx context.Context, q pdp.UsageQuery) (pdp.Usage, error) {
	s := h.state.Load()
	if s.err != nil {
		return pdp.Usage{}, s.err
	}
	return s.process.Usage(ctx, q)
}

// Call makes one of the calls of package admin.
func (h *Host) Call(ctx context.Context, name string, query []byte) ([]byte, error) {
	s := h.state.Load()
	if s.err != nil {
		return nil, s.err
	}
	return s.process.Call(ctx, name, query)
}

// Backup writes a backup of the store.
func (h *Host) Backup(ctx context.Context, w io.Writer) error {
	s := h.state.Load()
	if s.err != nil {
		return s.err
	}
	return s.process.Backup(ctx, w)
}
