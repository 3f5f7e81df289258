package pip

import (
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// byAge is an expression traced in advance, for an event of time 0. One that
// reads only .time and ce.time depends on the event's age alone, unless it
// reads the calendar. It is nil for any other.
type byAge []stage

type stage struct {
	// until is the age at which the next stage begins.
	until xspl.Time
	holds bool
	line  tally
}

// maxTraces bounds the work of tracing in advance.
const maxTraces = 32

func traceByAge(e *policy.Expr) byAge {
	if e == nil || e.MayFail || e.Type == xspl.KindInstant || !traceable(e) || readsCalendar(e) {
		return nil
	}
	fields := map[xspl.Field]bool{xspl.FieldTime: true}
	if fieldsOf(e, fields); len(fields) > 1 {
		return nil
	}
	var stages byAge
	for age, traces := xspl.Time(0), 0; age != xspl.Never; traces++ {
		t := tracer{&eval.Scope{Current: xspl.Event{Time: age}}, xspl.Never}
		m, _ := t.value(e)
		if m.rough || traces == maxTraces {
			return nil
		}
		next := stage{until: t.until, holds: m.value.True()}
		if e.Type == xspl.KindNumber {
			next.line = tallyOf(m, age)
		}
		if last := len(stages) - 1; last >= 0 && stages[last].holds == next.holds && stages[last].line == next.line {
			stages = stages[:last]
		}
		stages, age = append(stages, next), t.until
	}
	return stages
}

func readsCalendar(e *policy.Expr) bool {
	return e.Op.Calendar() || slices.ContainsFunc(e.Args, readsCalendar)
}

// at returns the stage of the tracer's event, and limits the tracer to it.
func (stages byAge) at(t *tracer) *stage {
	born := t.scope.Member.Time
	for i := range stages[:len(stages)-1] {
		if s := &stages[i]; uint64(t.now()-born) < uint64(s.until) {
			t.until = min(t.until, born.Add(time.Duration(s.until)))
			return s
		}
	}
	return &stages[len(stages)-1]
}
