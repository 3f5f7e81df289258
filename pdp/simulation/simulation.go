// Package simulation runs the PDP's own monitor over a trace, in memory and on
// the trace's clock, to tell what would have happened. Its decisions have
// consequences: a refused job never runs, and a destroyed one ends at once.
// No action leaves the process.
package simulation

import (
	"errors"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Kind is a kind of [Finding].
type Kind string

// The kinds of finding.
const (
	Decision   Kind = "decision"
	Infraction Kind = "infraction"
	// Warning is the DENY that starts a grace.
	Warning Kind = "warning"
	// Emitted is a fact that a policy has recorded.
	Emitted Kind = "emitted"
	// Trouble is an error in a re-evaluation or a tag, which stops nothing.
	Trouble Kind = "error"
)

// Finding is something that would have happened.
type Finding struct {
	Kind Kind
	Time xspl.Time
	// Event is the request, the emitted fact, or the event that was re-evaluated.
	Event  xspl.Event
	Answer pdp.Answer
	// Policy is that of an infraction, a warning or an error.
	Policy string
	// Actions are those of an infraction or a warning. With Shadow, none was run.
	Actions []pdp.Action
	Shadow  bool
}

// Simulation is not safe for concurrent use.
type Simulation struct {
	monitor *monitor.Monitor
	schema  policy.Schema
	report  func(*Finding)
	finding Finding
	// gone are the jobs that were refused or destroyed.
	gone     map[string]struct{}
	reported uint64

	// history is kept only on request.
	history      []monitor.Recorded
	keepsHistory bool
	// emitter is the policy of the last infraction or warning.
	emitter string
}

// New returns a simulation that calls report with each finding, in order. To
// keep a finding, copy it.
func New(program *policy.Program, settings pdp.Settings, report func(*Finding)) *Simulation {
	s := &Simulation{schema: program.Schema, report: report, gone: map[string]struct{}{}}
	s.monitor = monitor.New(settings, monitor.NewMemory(s.observe))
	s.monitor.Deploy(xspl.Untimed, monitor.NewDeployment(nil, program, settings))
	return s
}

// KeepHistory has the simulation keep every event from now on, for inquiries.
func (s *Simulation) KeepHistory() { s.keepsHistory = true }

// WatchRules has reached called whenever a rule with a trigger applies.
func (s *Simulation) WatchRules(reached func(*policy.Policy, *policy.Rule, xspl.Decision)) {
	s.monitor.Trace = func(p *policy.Policy, scope *eval.Scope) {
		for _, rule := range p.Result.Leaves() {
			if decision := scope.Decide(rule); decision != xspl.NotApply {
				reached(p, rule, decision)
			}
		}
	}
}

func (s *Simulation) observe(r *monitor.Record) {
	if s.keepsHistory && r.Recorded != nil {
		kept := *r.Recorded
		kept.Closes, kept.Opens, kept.Verdicts = nil, nil, nil // the monitor uses their memory again
		s.history = append(s.history, kept)
	}
	f := &s.finding
	switch {
	case r.Recorded != nil && r.Recorded.Chain.Length > 0:
		*f = Finding{Kind: Emitted, Event: r.Recorded.Event, Policy: s.emitter, Answer: r.Recorded.Answer}
	case r.Infraction != nil:
		*f = Finding{Kind: Infraction, Event: r.Infraction.Event, Policy: r.Infraction.Policy, Shadow: r.Infraction.Shadow}
		if s.emitter = f.Policy; r.Infraction.Warning {
			f.Kind = Warning
		}
		f.Answer = pdp.Answer{Decision: xspl.Deny, Reasons: r.Infraction.Reasons}
		for _, order := range r.Infraction.Orders {
			f.Actions = append(f.Actions, r.Infraction.Action(order, r.Time))
		}
	case r.Trouble != nil:
		*f = Finding{Kind: Trouble, Event: r.Trouble.Event, Policy: r.Trouble.Reasons[0].Policy}
		f.Answer = pdp.Answer{Decision: xspl.Indeterminate, Reasons: r.Trouble.Reasons}
	default:
		return
	}
	f.Time, f.Answer.Job = r.Time, f.Event.Job()
	s.report(f)
}

// Feed runs the timers that are due before an event's time, and then the event.
// After an error the event has changed nothing.
func (s *Simulation) Feed(e xspl.Event) error {
	now := e.Time
	if now == xspl.Untimed || now < s.monitor.Now() {
		return errors.New("the event needs a time, no earlier than the last")
	}
	s.RunUntil(now - 1)
	declaration := s.schema.Lookup(e.Action())
	submits := declaration.Name == xspl.SubmitJob
	if s.isGone(e.Job()) {
		return declaration.Validate(e) // a bad line is bad under any policy
	}
	if submits && s.isGone(e.Get(xspl.FieldPrevious).Text()) {
		s.drop(e.Job())
		return declaration.Validate(e)
	}
	e.Time = xspl.Untimed
	answer, err := s.monitor.Handle(now, pdp.Input{Event: e})
	if err != nil || declaration.Fact {
		return err
	}
	if submits && !answer.Permitted {
		s.drop(e.Job())
	}
	e.Time = now
	s.finding = Finding{Kind: Decision, Time: now, Event: e, Answer: answer}
	s.report(&s.finding)
	return nil
}

func (s *Simulation) isGone(job string) bool {
	_, gone := s.gone[job]
	return gone
}

func (s *Simulation) drop(job string) {
	if job != "" {
		s.gone[strings.Clone(job)] = struct{}{}
	}
}

// Approach runs the timers that are due before a time, and sets the clock to it.
func (s *Simulation) Approach(t xspl.Time) {
	if t > s.monitor.Now() {
		s.RunUntil(t - 1)
		s.monitor.Advance(t)
	}
}

// RunUntil runs the timers that are due up to and at a time. A trace ends with
// a call for the time of its last event.
func (s *Simulation) RunUntil(end xspl.Time) {
	for due := s.monitor.NextDue(); due <= end && due != xspl.Never; due = s.monitor.NextDue() {
		if s.monitor.Fire(due); s.monitor.LastAction() == s.reported {
			continue
		}
		for _, action := range s.monitor.Outbox(s.reported) {
			if action.Kind == pdp.Destroy {
				s.drop(action.Event.Job())
			}
			_ = s.monitor.Report(due, pdp.Result{Action: action.ID, Status: pdp.Done}) // Done is a status
		}
		s.reported = s.monitor.LastAction()
	}
}

// Restart tells the monitor that it has been away until now, as after a crash:
// re-evaluations wait one period.
func (s *Simulation) Restart(now xspl.Time) { s.monitor.Resume(now) }

// Decide returns what a request would get at the present time. It records and
// explains nothing.
func (s *Simulation) Decide(request xspl.Event) xspl.Decision {
	return s.monitor.Decide(s.monitor.Now(), request)
}
