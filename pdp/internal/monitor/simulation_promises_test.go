package monitor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// promise is one of docs/reliability.md.
type promise string

const (
	eventsCountOnce  promise = "promise 1 (an acknowledged event is never lost or counted twice)"
	limitsHold       promise = "promise 2 (no limit is overspent)"
	actionsAreJust   promise = "promise 3 (every action is carried out, and no job is stopped without cause)"
	stateIsJournaled promise = "promise 4 (the state equals what the journal gives)"
)

// audit is what the journal tells a reader who has only the plain evaluator.
type audit struct {
	// rereading holds while records are read that were checked when they were made.
	rereading bool
	plain     eval.Events
	latest    xspl.Time
	// recorded are the answers by id, and ordered the actions by id.
	recorded map[string]pdp.Answer
	ordered  map[uint64]ordered
	// reached holds each admitted job with each of its actions, and over the record that ended it.
	reached map[[2]string]bool
	over    map[string]int
}

type ordered struct {
	kind   pdp.ActionKind
	job    string
	record int
}

func newAudit() audit {
	return audit{
		latest: xspl.Untimed, recorded: map[string]pdp.Answer{}, ordered: map[uint64]ordered{}, reached: map[[2]string]bool{}, over: map[string]int{},
	}
}

func (s *simulation) broken(p promise, format string, args ...any) {
	s.Fatalf("%s is broken: %s\n%s\n%s", p, fmt.Sprintf(format, args...), s.lasting, strings.Join(s.log, "\n"))
}

func (s *simulation) plainly(e xspl.Event) *eval.Scope {
	e.Time = s.now
	return &eval.Scope{History: &s.plain, Current: e}
}

func (s *simulation) observe(r *Record) {
	if r.Time < s.latest {
		s.broken(stateIsJournaled, "the journal's time goes back from %v to %v", s.latest, r.Time)
	}
	switch s.latest = r.Time; {
	case r.Recorded != nil:
		s.observeEvent(r.Recorded)
	case r.Infraction != nil:
		if !s.rereading {
			s.checkCause(r.Infraction)
		}
		for _, o := range r.Infraction.Orders {
			if _, used := s.ordered[o.ID]; used {
				s.broken(actionsAreJust, "two actions have the id %d", o.ID)
			} else if o.ID != 0 {
				s.ordered[o.ID] = ordered{o.Kind, r.Infraction.Event.Job(), len(s.records)}
			}
		}
	}
}

func (s *simulation) observeEvent(r *Recorded) {
	e := r.Event
	if r.Withdrawn.Seq != 0 && !r.Settles {
		s.plain.Past = slices.DeleteFunc(s.plain.Past, func(past xspl.Event) bool { return past.Seq == r.Withdrawn.Seq })
	}
	if !s.rereading {
		text, _ := e.MarshalJSON()
		if s.notef("record %d: %s %v", len(s.records), text, r.Answer); r.Decided() {
			s.checkDecision(r)
		}
	}
	if _, before := s.recorded[idOf(e)]; before {
		s.broken(eventsCountOnce, "%s is recorded twice", idOf(e))
	} else if idOf(e) != "" {
		s.recorded[idOf(e)] = r.Answer
	}
	if job, ends := r.Ended(); ends {
		s.over[job] = len(s.records)
	}
	if !r.Answer.Permitted {
		s.plain.Denied = append(s.plain.Denied, e)
		return
	}
	s.plain.Past = append(s.plain.Past, e)
	if stage := [2]string{e.Job(), e.Action()}; s.reached[stage] {
		s.broken(eventsCountOnce, "%s has a second %s", e.Job(), e.Action())
	} else if e.Action() == xspl.SubmitJob || xspl.IsJobAction(e.Action()) && s.reached[[2]string{e.Job(), xspl.SubmitJob}] {
		s.reached[stage] = true
	}
	if e.Get(xspl.FieldOutcome) == xspl.Destroyed.Value() && !s.condemned(e.Job()) {
		s.broken(actionsAreJust, "%s ends as destroyed, with no infraction", e.Job())
	}
}

func (s *simulation) condemned(job string) bool {
	for _, o := range s.ordered {
		if o.job == job && o.kind == pdp.Destroy {
			return true
		}
	}
	return false
}

func (s *simulation) checkDecision(r *Recorded) {
	scope, want := s.plainly(r.Event.With(xspl.FieldDeniedBy.Is(xspl.Value{}))), xspl.NotApply
	for _, p := range s.deployment.program.Policies {
		want = want.DenyOverrides(scope.Decide(p.Result))
	}
	if r.Answer.Decision != want {
		s.broken(limitsHold, "the answer is %v, and plainly %v", r.Answer, want)
	}
}

func (s *simulation) checkCause(r *Infraction) {
	policies := s.deployment.program.Policies
	p := policies[slices.IndexFunc(policies, func(p *policy.Policy) bool { return p.Name == r.Policy })]
	s.notef("record %d: infraction of %s by %s at %v: %v", len(s.records), r.Policy, r.Event.Job(), s.now, r.Orders)
	switch deadline, _ := eval.Deadline(p.Reevaluation, r.Event); {
	case s.over[r.Event.Job()] > 0:
		s.broken(actionsAreJust, "%s infringes after its end", r.Event.Job())
	case len(r.Reasons) == 0:
		s.broken(actionsAreJust, "no reason is recorded")
	case deadline <= s.now:
		s.seen["missed deadline"]++
	case s.plainly(r.Event).Decide(p.Result) == xspl.Deny:
		s.seen["denial"]++
	default:
		s.broken(actionsAreJust, "%s has missed no deadline, and plainly %s does not deny it", r.Event.Job(), r.Policy)
	}
}

// gist leaves out why a fact was ignored, which may change as its job goes on.
func gist(r reply) string {
	return fmt.Sprintf("%v permitted=%t job=%s ignored=%t error=%v", r.Answer, r.Permitted, r.Job, r.Ignored != "", r.err)
}

// acknowledge gives a caller its answer, and counts the jobs that it may now run.
func (s *simulation) acknowledge(e xspl.Event, r reply) {
	if first, again := s.answers[idOf(e)]; again {
		if s.seen["second answer"]++; gist(first) != gist(r) {
			s.broken(eventsCountOnce, "%s got %s, and then %s", idOf(e), gist(first), gist(r))
		}
		return
	}
	if s.answers[idOf(e)] = r; e.Action() != xspl.SubmitJob {
		return
	}
	if !r.Permitted {
		s.seen["refusal at the cap"] += strings.Count(r.String(), "by Cap")
		return
	}
	s.admitted = append(s.admitted, e.With(xspl.FieldJob.Text(r.Job)))
	var running []string
	for _, job := range s.admitted {
		if end := s.over[job.Job()]; job.User() == e.User() && (end == 0 || end > s.durable.records) {
			running = append(running, job.Job())
		}
	}
	if len(running) > simulatedCap {
		s.broken(limitsHold, "%s may run all of %v", e.User(), running)
	}
}

func (s *simulation) checkAcknowledged() {
	for id, told := range s.answers {
		recorded, found := s.recorded[id]
		if found != (told.err == nil && told.Ignored == "") || found && gist(reply{Answer: recorded}) != gist(told) {
			s.broken(eventsCountOnce, "%s got %s, and the journal has %v (%t)", id, gist(told), recorded, found)
		}
	}
}

func (s *simulation) carryOut(a pdp.Action) {
	if o := s.ordered[a.ID]; o.kind != a.Kind || o.job != a.Event.Job() || o.record > s.durable.records {
		s.broken(actionsAreJust, "no infraction on disk has action %d, to %s %s", a.ID, a.Kind, a.Event.Job())
	}
	if s.carriedOut[a.ID] {
		s.seen["action done again"]++
	}
	s.carriedOut[a.ID] = true
}

func (s *simulation) checkNothingIsOwed() {
	if len(s.unanswered) > 0 {
		s.broken(eventsCountOnce, "%d events are never answered", len(s.unanswered))
	}
	for id, o := range s.ordered {
		if !s.carriedOut[id] {
			s.broken(actionsAreJust, "action %d, to %s %s, is never carried out", id, o.kind, o.job)
		}
	}
	for _, job := range s.admitted {
		if s.over[job.Job()] == 0 {
			s.broken(actionsAreJust, "%s outlives its deadline", job.Job())
		}
	}
}

// checkState holds a monitor that has just started against the one that wrote
// the journal, and each of its aggregates against the plain evaluator.
func (s *simulation) checkState(how string) {
	if got := s.state(); got != s.durable.state {
		s.broken(stateIsJournaled, "a %s gives\n%s\nand it was\n%s", how, got, s.durable.state)
	}
	if len(s.sent) == 0 {
		return
	}
	ce := s.next(oneOf(s.g, s.sent...).Event)
	var compare func(e *policy.Expr)
	compare = func(e *policy.Expr) {
		for _, arg := range e.Args {
			compare(arg)
		}
		if e.Set == nil {
			return
		}
		got, err := s.deployment.begin(ce, s.now).Value(e)
		if want, wantErr := s.plainly(ce).Value(e); fmt.Sprint(err) != fmt.Sprint(wantErr) || err == nil && got != want {
			s.broken(stateIsJournaled, "after a %s, %s is %v (%v) for %s, and plainly %v (%v)", how, e.Text, got, err, idOf(ce), want, wantErr)
		}
	}
	for _, p := range s.deployment.program.Policies {
		for _, root := range p.Roots() {
			compare(root)
		}
	}
}
