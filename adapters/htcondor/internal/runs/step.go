package runs

import (
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// Step is a run's submission, start or end. It can be saved as JSON.
type Step struct {
	Action   string
	ID       eventlog.ID
	Run      string
	Time     xspl.Time
	Previous string `json:",omitzero"`
	End      End    `json:",omitzero"`
	// Started is when the run that ends began: Untimed if that is not known, and Time if it never did.
	Started xspl.Time `json:",omitzero"`
}

// End is how a run ended.
type End struct {
	Outcome  xspl.Outcome
	ExitCode *int64 `json:",omitzero"`
}

// Exit returns the end of a job that terminated, from its event or from its ad.
// Death by a signal has the exit code that a shell gives it.
func Exit(ad classad.Ad) End {
	code, known := ad.Int("ReturnValue")
	if !known {
		code, known = ad.Int("ExitCode")
	}
	if ad.Get("ExitBySignal").True() || ad.Get("TerminatedNormally") == xspl.Bool(false) {
		signal, _ := ad.Int("TerminatedBySignal")
		if signal == 0 {
			signal, _ = ad.Int("ExitSignal")
		}
		if signal <= 0 {
			return End{Outcome: xspl.Failed}
		}
		code, known = 128+signal, true
	}
	switch {
	case !known:
		return End{Outcome: xspl.Completed}
	case code != 0:
		return End{xspl.Failed, &code}
	}
	return End{xspl.Completed, &code}
}

// Code returns the exit code as an event holds it.
func (e End) Code() xspl.Value {
	if e.ExitCode == nil {
		return xspl.Value{}
	}
	return xspl.Int(*e.ExitCode)
}

// Event returns the step as an event of a job with these details.
func (s Step) Event(d Details) xspl.Event {
	var e xspl.Event
	if s.Action == xspl.SubmitJob {
		e = d.Submission(s.Run).With(xspl.FieldPrevious.Text(s.Previous))
	} else {
		e = xspl.NewEvent(s.Action, xspl.FieldJob.Text(s.Run), xspl.FieldUser.Text(d.Owner))
	}
	if s.Action == xspl.JobConcluded {
		var runtime xspl.Value
		if s.Started != xspl.Untimed {
			runtime = xspl.Number(decimal.Nanos(int64(s.Time - s.Started)))
		}
		e = e.With(xspl.FieldRuntime.Is(runtime), xspl.FieldOutcome.Is(s.End.Outcome.Value()), xspl.FieldExitCode.Is(s.End.Code()))
	}
	e.Time = s.Time
	return e
}

// Next names the run after this one: 12.0, 12.0#2, 12.0#3.
func Next(run string) string {
	if i := strings.LastIndexByte(run, '#'); i >= 0 {
		if n, err := strconv.Atoi(run[i+1:]); err == nil {
			return run[:i+1] + strconv.Itoa(n+1)
		}
	}
	return run + "#2"
}
