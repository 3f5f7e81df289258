package pip

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Loss is the part of the history that retention has erased.
type Loss struct {
	// Until is the time of the last event that may be gone.
	Until, Now xspl.Time
	// OpenJobs means that some job from then has not concluded.
	OpenJobs bool
	// Remembered is the state that has seen those events.
	Remembered IDs
}

// Gap is an aggregate of a policy that may count events that are gone.
type Gap struct {
	Policy *policy.Policy
	policy.Source
}

// Gaps returns those of a program. It errs towards naming one.
func (l *Loss) Gaps(program *policy.Program) (gaps []Gap) {
	if l == nil {
		return nil
	}
	p := newPlanner()
	for _, deployed := range program.Policies {
		for _, q := range p.writtenIn(deployed) {
			if gap := (Gap{deployed, q.expr.Source}); slices.ContainsFunc(q.views, l.affects) && !slices.Contains(gaps, gap) {
				gaps = append(gaps, gap)
			}
		}
	}
	return gaps
}

func (l *Loss) affects(v *view) bool {
	if l.Remembered[v.id] {
		return false
	}
	spared := slices.ContainsFunc(v.steps, l.outsideWindow)
	for _, j := range v.joins {
		// A job's end comes after its other events, so it is kept if they are.
		if j.view.forgets && j.view.endsJobsOf(v) {
			spared = spared || j.negated && !l.OpenJobs
		} else if l.affects(j.view) {
			return true
		}
	}
	return !spared
}

// outsideWindow reports whether a step turns down the lost events, now and for good.
func (l *Loss) outsideWindow(s step) bool {
	if s.condition == nil || s.condition.Uses&policy.UsesClock == 0 || s.trend != falls && turns(s.condition) {
		return false
	}
	fields := map[xspl.Field]bool{xspl.FieldTime: true}
	if fieldsOf(s.condition, fields); len(fields) > 1 {
		return false
	}
	// A window may also leave out the newest events, or be a stretch of the past.
	for _, born := range []xspl.Time{l.Until, 0} {
		for _, now := range []xspl.Time{l.Now, xspl.Never - 1} {
			scope := eval.Scope{Current: xspl.Event{Time: now}, Member: xspl.Event{Time: born}}
			if holds, err := scope.Holds(s.condition); holds || err != nil {
				return false
			}
		}
	}
	return true
}

// endsJobsOf reports whether v has each job's end, and nothing that comes before a member of other.
func (v *view) endsJobsOf(other *view) bool {
	early := v.takes(xspl.SubmitJob) || v.takes(xspl.JobStarted) && (other.takes(xspl.JobFailed) || other.takes(xspl.JobConcluded))
	return !v.denied && len(v.steps) == 0 && len(withoutActions(v.filter)) == 0 && v.takes(xspl.JobConcluded) && !early
}

// takes reports whether the filter may let an action through.
func (v *view) takes(action string) bool {
	scope, others := eval.Scope{Member: xspl.NewEvent(action)}, withoutActions(v.filter)
	return !slices.ContainsFunc(v.filter, func(term *policy.Expr) bool {
		holds, _ := scope.Holds(term)
		return !holds && !slices.Contains(others, term)
	})
}
