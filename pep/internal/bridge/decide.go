package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/gt4"
	"github.com/heimdall-pdp/heimdall/xspl"
)

var errStarting = fmt.Errorf("%w: it is starting", pdp.ErrUnavailable)

func (b *Bridge) decider(who *caller.Caller) gt4.Decide {
	return func(_ context.Context, in pdp.Input) (pdp.Answer, error) { return b.decide(who, in) }
}

// decide is every route's way to the PDP. It waits for the answer even if the
// caller hangs up: the event is on its way by then, and the PDP is not at fault.
func (b *Bridge) decide(who *caller.Caller, in pdp.Input) (pdp.Answer, error) {
	in.Source, in.AdmitOnError = who.Name, who.AdmitOnFailure
	ctx := b.deadlines.next()
	answer, err := pdp.Answer{}, errStarting
	if b.open.Load() {
		answer, err = b.config.PDP.Handle(ctx, in)
	}
	if errors.Is(err, pdp.ErrUnavailable) && who.AdmitOnFailure && surelyRequest(in) {
		answer, err = undecided(err), nil
		answer.Permitted, answer.Job = true, in.Event.Job()
	}
	if !in.DryRun {
		b.logAnswer(ctx, in, answer, err)
	}
	return answer, err
}

func (b *Bridge) logAnswer(ctx context.Context, in pdp.Input, answer pdp.Answer, err error) {
	level, message := slog.LevelDebug, "permitted"
	switch {
	case errors.Is(err, pdp.ErrUnavailable):
		level, message = slog.LevelWarn, "not decided"
	case err != nil:
		level, message = slog.LevelInfo, "bad event"
	case !answer.Permitted:
		level, message = slog.LevelInfo, "refused"
	case answer.Decision == xspl.Indeterminate:
		level, message = slog.LevelWarn, "admitted without a decision"
	}
	if !b.config.Log.Enabled(ctx, level) {
		return
	}
	result := slog.Any("error", err)
	if err == nil {
		result = slog.String("answer", answer.String())
	}
	b.config.Log.LogAttrs(ctx, level, message, slog.String("source", in.Source), slog.String("action", in.Event.Action()),
		slog.String("user", in.Event.User()), slog.String("job", cmp.Or(answer.Job, in.Event.Job())), result)
}

// surelyRequest reports whether a permit cannot be mistaken for the receipt
// of a fact. Only the PDP knows which other actions are declared as facts.
func surelyRequest(in pdp.Input) bool {
	action := in.Event.Action()
	return action == xspl.SubmitJob || in.RequestOnly && !xspl.IsJobAction(action)
}

// undecided is the refusal for when the PDP gave no answer.
func undecided(cause error) pdp.Answer {
	return pdp.Answer{Decision: xspl.Indeterminate, Reasons: []xspl.Reason{{Message: cause.Error()}}}
}

// deadlines hands out contexts that end after the time-out, or up to a tenth
// later. Requests close in time share one, which spares each its own timer.
type deadlines struct {
	timeout time.Duration
	current atomic.Pointer[deadline]
}

type deadline struct {
	ctx    context.Context
	cancel context.CancelFunc // never needed: the context ends by itself
	stale  time.Time
}

func (d *deadlines) next() context.Context {
	if current := d.current.Load(); current != nil && time.Until(current.stale) > 0 {
		return current.ctx
	}
	fresh := &deadline{stale: time.Now().Add(d.timeout / 10)}
	fresh.ctx, fresh.cancel = context.WithDeadlineCause(context.Background(), fresh.stale.Add(d.timeout), fmt.Errorf("timed out after %s", d.timeout))
	d.current.Store(fresh)
	return fresh.ctx
}
