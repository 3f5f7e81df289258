package monitor

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

var (
	firstSeed = flag.Uint64("seed", 0, "the first seed of the property test and the simulation")
	seeds     = flag.Uint64("seeds", 400, "how many seeds they run")
)

// trial holds a monitor against the plain evaluator, which reads the same records.
type trial struct {
	*rig
	g        *generator
	policies []string
	plain    eval.Events
	log      []string

	// running are the open instances, each with when it is due.
	running     map[uint64]*running
	resumedAt   xspl.Time
	infractions []uint64
	seen        map[string]int
}

type running struct {
	policy string
	event  xspl.Event
	due    xspl.Time
}

func TestCompiledEqualsPlain(t *testing.T) {
	seen := map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		x := &trial{g: &generator{Rand: rand.New(rand.NewPCG(seed, 0))}, running: map[uint64]*running{}, resumedAt: xspl.Untimed, seen: seen}
		settings := pdp.DefaultSettings()
		settings.TicketTimeout = 20 * time.Second
		settings.Combine = oneOf(x.g, pdp.AllowOverrides, pdp.AllowOverrides, pdp.FirstApplicable, pdp.DenyOverrides)
		x.rig = newRig(t, settings, x.observe)
		x.now = epoch.Add(-time.Minute)
		x.notef("-seed=%d -seeds=1", seed)
		x.run()
	}
	t.Log(seen)
	for _, what := range []string{"ALLOW", "DENY", "INDETERMINATE", "NOT_APPLY", "error", "value", "infraction", "withdrawal"} {
		if *seeds >= 100 && seen[what] == 0 {
			t.Errorf("no trial had any %s", what)
		}
	}
}

func (x *trial) notef(format string, args ...any) {
	x.log = append(x.log, fmt.Sprintf(format, args...))
}

func (x *trial) differs(format string, args ...any) {
	x.Fatalf("compiled and plain differ: %s\n%s", fmt.Sprintf(format, args...), strings.Join(x.log, "\n"))
}

func (x *trial) run() {
	for n := range 3 {
		x.policies = append(x.policies, x.g.policy(n))
	}
	x.redeploy()
	for range 50 {
		x.pass(x.now.Add(x.g.pause()))
		switch x.g.IntN(40) {
		case 0:
			n := x.g.IntN(len(x.policies))
			x.policies[n] = x.g.policy(n)
			x.redeploy()
		case 1, 2:
			x.notef("checkpoint")
			x.saveCheckpoint()
		case 3, 4:
			x.notef("restart")
			x.resumedAt = x.now.Add(x.g.pause())
			x.restart(x.resumedAt)
			x.scheduleAll()
		}
		x.send(x.g.event())
	}
}

func (x *trial) redeploy() {
	// The last policy lets most requests into PastEvents.
	text := declarations + strings.Join(x.policies, "") + `policy Lenient { ?R: (ce.queue ?? "") != "q2" :: true; }`
	x.notef("%s", text)
	x.deploy(text)
	x.scheduleAll()
}

func (x *trial) named(name string) *policy.Policy {
	policies := x.deployment.program.Policies
	return policies[slices.IndexFunc(policies, func(p *policy.Policy) bool { return p.Name == name })]
}

func (x *trial) scheduleAll() {
	for _, i := range x.running {
		x.scheduleNext(i)
	}
}

func (x *trial) scheduleNext(i *running) {
	period := x.named(i.policy).Reevaluation.Period
	for i.due = i.event.Time; i.due <= x.now; {
		i.due = i.due.Add(period)
	}
	if wait := x.resumedAt.Add(period); wait > x.now {
		i.due = max(i.due, wait)
	}
}

func (x *trial) observe(r *Record) {
	switch {
	case r.Infraction != nil:
		x.infractions = append(x.infractions, r.Infraction.Instance)
	case r.Deployed != nil:
		maps.DeleteFunc(x.running, func(_ uint64, i *running) bool { return !slices.Contains(r.Deployed.Reevaluated, i.policy) })
	case r.Recorded != nil:
		recorded := r.Recorded
		text, _ := recorded.Event.MarshalJSON()
		x.notef("%s permitted=%t withdraws=%d settles=%t", text, recorded.Answer.Permitted, recorded.Withdrawn.Seq, recorded.Settles)
		if recorded.Withdrawn.Seq != 0 && !recorded.Settles {
			x.seen["withdrawal"]++
			x.plain.Past = slices.DeleteFunc(x.plain.Past, func(e xspl.Event) bool { return e.Seq == recorded.Withdrawn.Seq })
		}
		if !recorded.Fact && recorded.Withdrawn.Seq == 0 || !recorded.Answer.Permitted {
			x.checkDecision(recorded)
		}
		if recorded.Answer.Permitted {
			x.plain.Past = append(x.plain.Past, recorded.Event)
		} else {
			x.plain.Denied = append(x.plain.Denied, recorded.Event)
		}
		for _, id := range recorded.Closes {
			delete(x.running, id)
		}
		for _, opening := range recorded.Opens {
			x.running[opening.ID] = &running{policy: opening.Policy, event: recorded.Event}
			x.scheduleNext(x.running[opening.ID])
		}
	}
}

func (x *trial) plainScope(e xspl.Event) *eval.Scope {
	e.Time = x.now
	return &eval.Scope{History: &x.plain, Current: e}
}

// checkDecision asks every policy, where the monitor asks only those concerned.
func (x *trial) checkDecision(r *Recorded) {
	scope, want := x.plainScope(r.Event.With(xspl.FieldDeniedBy.Is(xspl.Value{}))), xspl.NotApply
	var reasons []xspl.Reason
	for _, p := range x.deployment.program.Policies {
		decision := scope.Decide(p.Result)
		if x.seen[decision.String()]++; decision != xspl.Allow {
			reasons = append(reasons, scope.Explain(p, decision)...)
		}
		if x.settings.Combine == pdp.DenyOverrides {
			want = want.DenyOverrides(decision)
		} else if want = want.AllowOverrides(decision); x.settings.Combine == pdp.FirstApplicable && want != xspl.NotApply {
			break
		}
	}
	got := slices.SortedFunc(slices.Values(r.Answer.Reasons), func(a, b xspl.Reason) int { return strings.Compare(a.Policy, b.Policy) })
	if r.Answer.Decision != want || !r.Answer.Permitted && !slices.Equal(got, reasons) {
		x.differs("the answer is %v, and plainly %v %v", r.Answer, want, reasons)
	}
}

// pass lets time go by, and holds the infractions of each instant against the plain ones.
func (x *trial) pass(end xspl.Time) {
	for {
		next := min(end, x.NextDue())
		for _, i := range x.running {
			next = min(next, i.due)
		}
		x.infractions = nil
		x.runUntil(next)
		var want []uint64
		for _, id := range slices.Sorted(maps.Keys(x.running)) {
			if i := x.running[id]; i.due > next {
				continue
			} else if x.scheduleNext(i); x.plainScope(i.event).Decide(x.named(i.policy).Result) == xspl.Deny {
				want = append(want, id)
				delete(x.running, id)
			}
		}
		if x.seen["infraction"] += len(want); !slices.Equal(x.infractions, want) {
			x.differs("at %v the infractions are %v, and plainly %v", next, x.infractions, want)
		}
		if next == end {
			return
		}
	}
}

func (x *trial) send(e xspl.Event) {
	// Not every time, or no view would ever have to catch up.
	if x.g.IntN(3) > 0 {
		for _, p := range x.deployment.program.Policies {
			for _, root := range p.Roots() {
				x.compare(root, x.next(e))
			}
		}
	}
	_, err := x.Handle(x.now, pdp.Input{Event: e, Source: "s", BindOldest: x.g.IntN(2) == 0})
	if !errors.Is(err, pdp.ErrConflict) {
		x.must(err)
	}
}

// compare evaluates each aggregate in e both ways; a decision alone would hide small errors.
func (x *trial) compare(e *policy.Expr, ce xspl.Event) {
	for _, arg := range e.Args {
		x.compare(arg, ce)
	}
	if e.Set == nil {
		return
	}
	got, err := x.deployment.begin(ce, x.now).Value(e)
	want, wantErr := x.plainScope(ce).Value(e)
	if wantErr != nil {
		x.seen["error"]++
	} else if !want.Absent() && want != xspl.Int(0) {
		x.seen["value"]++
	}
	if fmt.Sprint(err) != fmt.Sprint(wantErr) || err == nil && got != want {
		text, _ := ce.MarshalJSON()
		x.differs("%s\nfor %s\nis %v (%v), and plainly %v (%v)", e.Text, text, got, err, want, wantErr)
	}
}
