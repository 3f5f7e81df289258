// Package pdptest has a scripted PDP and a readable log, for the PEP's tests.
package pdptest

import (
	"context"
	"io"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// PDP stands in for one run of the PDP's process. Set the hooks that a test
// will reach before it is used.
type PDP struct {
	OnHandle func(context.Context, pdp.Input) (pdp.Answer, error)
	OnDeploy func([]pdp.File) (pdp.Deployment, error)
	OnStatus func(context.Context) (pdp.Status, error)

	OnJobs       func(source string) (pdp.Jobs, error)
	OnReconciled func(source string, outage xspl.Time) error
	OnDoubt      func(source string) error

	OnExplain func(pdp.ExplainQuery) (pdp.Explanation, error)
	OnUsage   func(pdp.UsageQuery) (pdp.Usage, error)
	// OnBackup may be left out, for a backup with nothing in it.
	OnBackup func(context.Context, io.Writer) error

	// Idle makes it look as if it did no work.
	Idle atomic.Bool

	// Table answers the calls of package admin.
	admin.Table

	// Actions feeds Outbox, and Results takes what is reported.
	Actions chan pdp.Action
	Results chan pdp.Result

	pid  int
	done chan struct{}
	once sync.Once
}

// New returns a running PDP.
func New(pid int) *PDP {
	return &PDP{Table: admin.Table{}, Actions: make(chan pdp.Action, 100), Results: make(chan pdp.Result, 100), pid: pid, done: make(chan struct{})}
}

// Handle calls OnHandle.
func (p *PDP) Handle(ctx context.Context, in pdp.Input) (pdp.Answer, error) {
	return p.OnHandle(ctx, in)
}

// Deploy calls OnDeploy.
func (p *PDP) Deploy(_ context.Context, files []pdp.File) (pdp.Deployment, error) {
	return p.OnDeploy(files)
}

// Status calls OnStatus.
func (p *PDP) Status(ctx context.Context) (pdp.Status, error) { return p.OnStatus(ctx) }

// Jobs calls OnJobs.
func (p *PDP) Jobs(_ context.Context, source string) (pdp.Jobs, error) { return p.OnJobs(source) }

// Reconciled calls OnReconciled.
func (p *PDP) Reconciled(_ context.Context, source string, outage xspl.Time) error {
	return p.OnReconciled(source, outage)
}

// Doubt calls OnDoubt.
func (p *PDP) Doubt(_ context.Context, source string) error { return p.OnDoubt(source) }

// Explain calls OnExplain.
func (p *PDP) Explain(_ context.Context, q pdp.ExplainQuery) (pdp.Explanation, error) {
	return p.OnExplain(q)
}

// Usage calls OnUsage.
func (p *PDP) Usage(_ context.Context, q pdp.UsageQuery) (pdp.Usage, error) { return p.OnUsage(q) }

// Outbox delivers Actions until ctx ends or the PDP is closed.
func (p *PDP) Outbox(ctx context.Context, deliver func(pdp.Action)) error {
	for {
		select {
		case action := <-p.Actions:
			deliver(action)
		case <-ctx.Done():
			return pdp.ErrUnavailable
		case <-p.done:
			return pdp.ErrUnavailable
		}
	}
}

// Report sends to Results, unless the PDP is closed.
func (p *PDP) Report(_ context.Context, result pdp.Result) error {
	if p.Closed() {
		return pdp.ErrUnavailable
	}
	p.Results <- result
	return nil
}

// Backup calls OnBackup.
func (p *PDP) Backup(ctx context.Context, w io.Writer) error {
	if p.OnBackup == nil {
		_, err := w.Write(nil)
		return err
	}
	return p.OnBackup(ctx, w)
}

// Pid returns the id given to New.
func (p *PDP) Pid() int { return p.pid }

// Done is closed by Close.
func (p *PDP) Done() <-chan struct{} { return p.done }

// Close ends the PDP, as its death would.
func (p *PDP) Close() { p.once.Do(func() { close(p.done) }) }

// Busy reports whether Idle is not set.
func (p *PDP) Busy() bool { return !p.Idle.Load() }

// Kill is Close.
func (p *PDP) Kill() { p.Close() }

// Closed reports whether Close has been called.
func (p *PDP) Closed() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Log is a writer that may be read while it is written to.
type Log struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *Log) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Count returns how often text has been written.
func (l *Log) Count(text string) int { return strings.Count(l.String(), text) }

// Logger returns a logger that writes to l, at the default level.
func (l *Log) Logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }
