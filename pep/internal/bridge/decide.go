package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/pep/internal/host"
	"github.com/heimdall-pdp/heimdall/xspl"
)

var (
	errStarting  = fmt.Errorf("%w: it is starting", pdp.ErrUnavailable)
	errSeeTheLog = fmt.Errorf("%w; the server's log says why", pdp.ErrUnavailable)
)

func (b *Bridge) call(w http.ResponseWriter, who caller.Principal, a access) exchange.Call {
	return exchange.Call{Source: who.Name, Decide: func(_ context.Context, in pdp.Input) (pdp.Answer, error) {
		in.RequestOnly = in.RequestOnly || a != reports
		answer, err := b.decide(who, in)
		if s, ok := w.(*shedder); ok {
			s.shed = s.shed || errors.Is(err, pdp.ErrOverloaded)
			s.recorded = s.recorded || err == nil && !in.DryRun
		}
		return answer, err
	}}
}

// decide is every route's way to the PDP. It waits for the answer even if the
// caller hangs up: the event is on its way by then, and the PDP is not at fault.
func (b *Bridge) decide(who caller.Principal, in pdp.Input) (pdp.Answer, error) {
	in.Source, in.AdmitOnError, in.OwnJobsOnly = who.Name, who.AdmitOnFailure, who.Role == caller.Bridge
	in.Event = b.config.Gate.NameUser(in.Event)
	ctx := b.deadlines.next()
	var answer pdp.Answer
	err := b.config.Gate.Permit(who, in)
	switch {
	case err != nil:
	case b.open.Load():
		answer, err = b.config.PDP.Handle(ctx, in)
	default:
		err = b.starting()
	}
	if err != nil {
		return b.fail(ctx, in, err)
	}
	b.logAnswer(ctx, in, answer, nil)
	return answer, nil
}

// fail returns what a caller gets in place of the PDP's answer.
func (b *Bridge) fail(ctx context.Context, in pdp.Input, cause error) (pdp.Answer, error) {
	shown := discreet(cause)
	if errors.Is(cause, pdp.ErrUnavailable) && in.AdmitOnError && surelyRequest(in) {
		b.logAnswer(ctx, in, admitted(in, cause), nil)
		return admitted(in, shown), nil
	}
	b.logAnswer(ctx, in, pdp.Answer{}, cause)
	return undecided(shown), shown
}

// discreet keeps the server's files out of an error, as enforcement points show
// it to their users. A store that fails names its files by their paths.
func discreet(err error) error {
	if errors.Is(err, host.ErrCannotStart) || errors.Is(err, pdp.ErrUnavailable) && strings.ContainsRune(err.Error(), os.PathSeparator) {
		return errSeeTheLog
	}
	return err
}

func (b *Bridge) logAnswer(ctx context.Context, in pdp.Input, answer pdp.Answer, err error) {
	if in.DryRun {
		return
	}
	level, message := slog.LevelDebug, "permitted"
	switch {
	case errors.Is(err, pdp.ErrUnavailable):
		level, message = slog.LevelWarn, "not decided"
	case errors.Is(err, pdp.ErrForbidden):
		level, message = slog.LevelWarn, "forbidden"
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

// admitted is the permit for when the PDP gave no answer.
func admitted(in pdp.Input, cause error) pdp.Answer {
	answer := undecided(cause)
	answer.Permitted, answer.Job = true, in.Event.Job()
	return answer
}
