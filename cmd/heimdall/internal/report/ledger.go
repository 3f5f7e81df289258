package report

import (
	"strings"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/replay"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// ledger follows the jobs as they ran in the trace, and adds up the core-hours
// that the policies would have taken from them.
type ledger struct {
	open map[string]*run
	// requeued has how each requeued run fared, for the run that follows it.
	requeued map[string]losses

	total float64
	// lost and shadow are the hours refused and the hours cut, by real policies and by shadow ones.
	lost, shadow struct{ refused, cut float64 }
	byUser       map[string]float64
}

type run struct {
	user    string
	cpus    float64
	started xspl.Time
	losses
}

// losses are a run's loss to the real policies, and to the shadow ones.
type losses struct{ real, shadow loss }

// loss is the whole of a run if it was refused, and what follows a stop.
type loss struct {
	refused, stopped bool
	at               xspl.Time
}

func newLedger() *ledger {
	return &ledger{open: map[string]*run{}, requeued: map[string]losses{}, byUser: map[string]float64{}}
}

func (l *ledger) run(e xspl.Event) *run {
	r := l.open[e.Job()]
	if r == nil {
		r = &run{user: e.User(), cpus: 1, started: xspl.Untimed, losses: l.requeued[e.Get(xspl.FieldPrevious).Text()]}
		l.open[strings.Clone(e.Job())] = r
	}
	if cpus := e.Get(xspl.FieldCPUs); !cpus.Absent() {
		r.cpus = cpus.Number().Float64()
	}
	return r
}

func (l *ledger) found(f *simulation.Finding) {
	replay.EachEffect(f, func(effect replay.Effect, _ []xspl.Reason) {
		r := l.open[f.Event.Job()]
		refusal := f.Kind == simulation.Decision && f.Event.Action() == xspl.SubmitJob
		if refusal && f.Event.Job() != "" {
			r = l.run(f.Event)
		}
		if r == nil {
			return
		}
		to := &r.real
		if effect.Shadow() {
			to = &r.shadow
		}
		if to.refused = to.refused || refusal; !to.stopped && (effect == replay.Stopped || effect == replay.WouldStop) {
			to.stopped, to.at = true, f.Time
		}
	})
}

// fed takes an event of the trace, and returns whose it is.
func (l *ledger) fed(e xspl.Event) (user string) {
	// A second end, such as the Job_Concluded after a Job_Failed, adds nothing.
	if e.Job() == "" || !xspl.IsJobAction(e.Action()) || replay.EndsJob(e) && l.open[e.Job()] == nil {
		return e.User()
	}
	r := l.run(e)
	if e.Action() == xspl.JobStarted && r.started == xspl.Untimed {
		r.started = e.Time
	}
	if replay.EndsJob(e) {
		runtime := r.ranUntil(e.Time)
		if given := e.Get(xspl.FieldRuntime); !given.Absent() {
			runtime = given.Number().Float64()
		}
		l.charge(r, e.Time, runtime)
		if e.Get(xspl.FieldOutcome) == xspl.Requeued.Value() && r.losses != (losses{}) {
			l.requeued[strings.Clone(e.Job())] = r.losses
		}
		delete(l.open, e.Job())
	}
	return r.user
}

// close charges the jobs that the trace leaves running.
func (l *ledger) close(end xspl.Time) {
	for _, r := range l.open {
		l.charge(r, end, r.ranUntil(end))
	}
}

func (r *run) ranUntil(end xspl.Time) float64 {
	if r.started == xspl.Untimed {
		return 0
	}
	return end.UTC().Sub(r.started.UTC()).Seconds()
}

func (l *ledger) charge(r *run, end xspl.Time, runtime float64) {
	hours := func(seconds float64) float64 { return max(r.cpus*seconds, 0) / 3600 }
	split := func(to loss) (refused, cut float64) {
		switch {
		case to.refused:
			refused = hours(runtime)
		case to.stopped:
			cut = hours(min(runtime, end.UTC().Sub(to.at.UTC()).Seconds()))
		}
		return refused, cut
	}
	l.total += hours(runtime)
	refused, cut := split(r.real)
	l.lost.refused, l.lost.cut = l.lost.refused+refused, l.lost.cut+cut
	if refused+cut > 0 {
		l.byUser[r.user] += refused + cut
	}
	refused, cut = split(r.shadow)
	l.shadow.refused, l.shadow.cut = l.shadow.refused+refused, l.shadow.cut+cut
}
