package monitor

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// simulation plays the callers, the executor, the clock and the disk around a
// monitor, each of them badly. Like the engine, it lets nothing out before the
// step that it came from is committed.
type simulation struct {
	*rig
	g    *generator
	log  []string
	seen map[string]int
	// lasting are the policies that every deployment has.
	lasting string
	wall    xspl.Time
	// calm ends the faults.
	calm bool

	disk
	callers
	executor
	audit
}

type callers struct {
	sent, unanswered []pdp.Input
	// answers are the first to each id.
	answers map[string]reply
	// admitted are the jobs that they were told may run.
	admitted []xspl.Event
}

type reply struct {
	pdp.Answer
	err error
}

type executor struct {
	// delivered is the last action that its subscription has brought.
	delivered  uint64
	inHand     []pdp.Action
	unreported []pdp.Result
	carriedOut map[uint64]bool
}

const (
	simulatedSource = "s"
	simulatedCap    = 3
)

// usualSimulations are fewer than the property test's seeds, as each starts the monitor many times.
const usualSimulations = 15

func simulations() uint64 {
	n := uint64(usualSimulations)
	flag.Visit(func(f *flag.Flag) {
		if f.Name == "seeds" {
			n = *seeds
		}
	})
	return n
}

func TestThePromisesHoldUnderFaults(t *testing.T) {
	t.Parallel()
	seen := map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+simulations(); seed++ {
		s := newSimulation(t, seed, seen)
		s.crashOneIn = oneOf(s.g, 10, 30, 100)
		s.run(60)
	}
	t.Log(seen)
	for _, what := range []string{
		"start from a checkpoint", "start from scratch", "failed commit", "torn commit", "lost step", "unanswered step", "clock set back", "clock leap",
		"lost event", "lost answer", "second answer", "lost result", "doubled result", "action done again", "refusal at the cap", "denial", "missed deadline",
	} {
		if simulations() >= usualSimulations && seen[what] == 0 {
			t.Errorf("no simulation had any %s", what)
		}
	}
}

// Each story is told again for each of its steps, with a crash just before and
// just after that step reaches the disk.
func TestThePromisesHoldWithACrashAtEveryStep(t *testing.T) {
	t.Parallel()
	const rounds = 20
	seen := map[string]int{}
	for seed := *firstSeed; seed <= *firstSeed+simulations()/50; seed++ {
		whole := newSimulation(t, seed, map[string]int{})
		whole.run(rounds)
		for step := 1; step <= whole.steps; step++ {
			for _, written := range []bool{false, true} {
				s := newSimulation(t, seed, seen)
				s.crashAt, s.written = step, written
				s.run(rounds)
			}
		}
	}
	t.Log(seen)
}

func newSimulation(t *testing.T, seed uint64, seen map[string]int) *simulation {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 1))}
	s := &simulation{g: g, seen: seen, wall: epoch.Add(-time.Minute), callers: callers{answers: map[string]reply{}}, executor: executor{carriedOut: map[uint64]bool{}}}
	s.notef("-seed=%d -seeds=1", seed)
	settings := pdp.DefaultSettings()
	settings.TicketTimeout, settings.Reconciling = 20*time.Second, oneOf(g, nil, nil, []string{simulatedSource})
	const perJob = `REEVAL_TRIGGER: ce.action = "Submit_Job"; REEVAL_CONCLUSION: ce.action = "Job_Concluded"; REEVAL_MATCH: ce.job;`
	s.lasting = declarations + fmt.Sprintf(`fact Fined {}
		Open = PastEvents@{.action = "Submit_Job" AND .user = ce.user AND .job NOT IN (PastEvents@{.action = "Job_Concluded"}).job};
		policy Cap { ?R: ce.action = "Submit_Job" :: Open.COUNT < %d; }
		policy Overdue { %s REEVAL_PERIOD: 25; REEVAL_DEADLINE: %d; REEVAL_INFRACTION: destroy(); }
		policy Noted { %[2]s REEVAL_PERIOD: 5; %[4]s
		  ?R: ce.action = "Submit_Job" AND ce.job IN (PastEvents@{.action = "Submit_Job"}).job :: (PastEvents@{.action IN ["Note", "Use"] AND .user = ce.user AND ce.time - .time < 15}).SUM(1 / .n) < 0.1; }
		`, simulatedCap, perJob, oneOf(g, 30, 90), oneOf(g,
		`REEVAL_INFRACTION: destroy();`, `REEVAL_INFRACTION: [destroy(), "http://ops.test/" + ce.job, emit("Fined")];`, `REEVAL_INFRACTION: hold();`,
		`REEVAL_WARNING: mail(ce.user, "Soon"); REEVAL_GRACE: 7; REEVAL_INFRACTION: destroy();`, `REEVAL_GRACE: 12; REEVAL_INFRACTION: demote();`))
	s.rig, s.audit = newRig(t, settings, s.observe), newAudit()
	s.now = s.wall
	s.deploy(s.lasting + g.policy(0))
	s.durable = boundary{records: len(s.records), state: s.state()}
	return s
}

func (s *simulation) notef(format string, args ...any) {
	s.log = append(s.log, fmt.Sprintf(format, args...))
}

// happens decides on a fault, and counts it.
func (s *simulation) happens(fault string, oneIn int) bool {
	if s.calm || s.g.IntN(oneIn) > 0 {
		return false
	}
	s.notef("%s", fault)
	s.seen[fault]++
	return true
}

func (s *simulation) run(rounds int) {
	for range rounds {
		s.moveClock()
		switch s.g.IntN(30) {
		case 0:
			text := s.g.policy(0)
			s.notef("deploy %s", strings.TrimSpace(text))
			s.step(func() { s.Deploy(s.wall, s.prepare(s.lasting+text)) }, nil)
		case 1, 2, 3:
			s.takeCheckpoint()
		case 4:
			s.step(func() { s.Doubt(simulatedSource) }, nil)
		}
		s.invent()
		s.work()
	}
	// Left in peace, it must finish all that it owes: every job has a deadline.
	s.calm = true
	for range 60 {
		if s.commit(); len(s.open)+len(s.pending)+len(s.unanswered)+len(s.unreported) == 0 {
			break
		}
		s.wall = max(s.wall, s.now).Add(10 * time.Second)
		s.work()
	}
	s.commit()
	s.checkAcknowledged()
	s.checkNothingIsOwed()
	s.crash(0)
}

func (s *simulation) moveClock() {
	switch s.wall = s.wall.Add(s.g.pause()); {
	case s.happens("clock set back", 40):
		s.wall = s.wall.Add(-oneOf(s.g, time.Nanosecond, 8*time.Second, time.Minute))
	case s.happens("clock leap", 40):
		s.wall = s.wall.Add(oneOf(s.g, 6*time.Second, time.Minute, 400*24*time.Hour))
		s.step(func() { s.Resume(s.wall) }, nil)
	}
}

// work gives the timers, the callers and the executor a turn each.
func (s *simulation) work() {
	if len(s.awaiting()) > 0 && !s.happens("slow reconciliation", 2) {
		s.step(func() { s.Reconciled(s.wall, simulatedSource, s.resumed) }, nil)
	}
	for s.NextDue() <= max(s.wall, s.now) {
		s.step(func() { s.Fire(s.wall) }, nil)
	}
	for _, in := range slices.Clone(s.unanswered) {
		if !s.happens("lost event", 8) {
			s.send(in)
		}
	}
	if s.happens("doubled event", 5) {
		s.send(oneOf(s.g, s.sent...))
	}
	s.execute()
}

// invent gives the callers a new event to send until it is answered.
func (s *simulation) invent() {
	id := fmt.Sprint("e", len(s.sent))
	e := s.g.event().With(xspl.FieldID.Text(id), xspl.FieldUser.Text(oneOf(s.g, "a", "a", "b")))
	if action := e.Action(); action != xspl.SubmitJob && xspl.IsJobAction(action) {
		// A scheduler speaks of the jobs that it was allowed, but of some twice and of some never.
		job := "stray"
		if n := len(s.admitted); n > 0 {
			job = s.admitted[max(0, n-1-s.g.IntN(5))].Job()
		}
		if e = e.With(xspl.FieldJob.Text(job)); s.g.IntN(2) == 0 {
			e.Time = s.wall.Add(-time.Second)
		}
	}
	in := pdp.Input{Event: e, Source: simulatedSource, BindOldest: s.g.IntN(2) == 0, AdmitOnError: s.g.IntN(2) == 0, Position: oneOf(s.g, "", id)}
	s.sent, s.unanswered = append(s.sent, in), append(s.unanswered, in)
}

func idOf(e xspl.Event) string { return e.Get(xspl.FieldID).Text() }

func (s *simulation) send(in pdp.Input) {
	var r reply
	s.step(func() { r.Answer, r.err = s.Handle(s.wall, in) }, func() {
		if !s.happens("lost answer", 10) {
			s.unanswered = slices.DeleteFunc(s.unanswered, func(other pdp.Input) bool { return idOf(other.Event) == idOf(in.Event) })
			s.acknowledge(in.Event, r)
		}
	})
}

// execute makes an attempt at each action in hand, and reports until it is heard.
func (s *simulation) execute() {
	attempts := s.inHand
	s.inHand = nil
	for _, action := range attempts {
		result := pdp.Result{Action: action.ID, Status: pdp.Done}
		if s.happens("failed attempt", 3) {
			result.Status, s.inHand = pdp.Retrying, append(s.inHand, action)
		} else {
			s.carryOut(action)
		}
		s.unreported = append(s.unreported, result)
	}
	for _, result := range slices.Clone(s.unreported) {
		if s.happens("lost result", 5) {
			continue
		}
		s.step(func() { s.must(s.Report(s.wall, result)) }, func() {
			if !s.happens("doubled result", 5) {
				s.unreported = slices.DeleteFunc(s.unreported, func(other pdp.Result) bool { return other == result })
			}
		})
	}
}
