// Package pip is the paper's Policy Information Point: the history, held as
// the state that the deployed policies need and no more. An [Index] gives the
// results of the plain evaluator, errors included, at a cost that does not
// depend on how many events there have been.
//
// Each aggregate over a set is a query on views. A view groups the members by
// the fields that the set equates with ce, and keeps each group's aggregate in
// a cell. An event contributes to a cell until something changes: a time that
// is worked out in advance (motion.go), or a key's coming or going in another
// view (join.go). Its contribution is then retracted and worked out again. An
// event whose standing can no longer change is forgotten. Events that would be
// an error, and all those of a set that fits no view, are listed in their cell
// and given to the plain evaluator.
package pip

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp/internal/dispatch"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Change is an event's entry into the history.
type Change struct {
	Event xspl.Event
	// Refused puts it in DeniedEvents.
	Refused bool
	// Provisional lets it be withdrawn later.
	Provisional bool
	// Final promises that no later event of a built-in action in PastEvents
	// has this event's job, which lets views forget the job.
	Final bool
}

// Index implements [eval.History] for one program. It is not safe for
// concurrent use, and the times that it is given must never go back.
type Index struct {
	queries map[*policy.Expr]*query
	// views come after those that they join.
	views        []*view
	past, denied *dispatch.Table
	forgetting   *dispatch.Table

	now xspl.Time
	// own evaluates terms on events, apart from any decision under way.
	own eval.Scope

	// current has been ce from one evaluation on.
	current                  xspl.Event
	evaluation, currentSince uint64
	work, workLimit          int

	found []int
	key   []byte
}

// New returns an empty index for a program. An evaluation that would scan more
// than workLimit events fails.
func New(program *policy.Program, workLimit int) *Index {
	p := planProgram(program)
	x := &Index{queries: p.queries, views: p.views, workLimit: workLimit, now: xspl.Untimed}
	x.route(func(*view) bool { return true })
	return x
}

// route decides which views take events.
func (x *Index) route(wanted func(*view) bool) {
	var past, denied, forgetting []dispatch.Condition
	for i, v := range x.views {
		condition := dispatch.Condition{Owner: i, Terms: v.filter}
		switch {
		case !wanted(v):
			continue
		case v.denied:
			denied = append(denied, condition)
		default:
			past = append(past, condition)
		}
		if v.forgets {
			condition.Terms = withoutActions(v.filter)
			forgetting = append(forgetting, condition)
		}
	}
	x.past, x.denied = x.table(past), x.table(denied)
	x.forgetting = dispatch.New(policy.Member, forgetting)
}

func (x *Index) table(conditions []dispatch.Condition) *dispatch.Table {
	table := dispatch.New(policy.Member, conditions)
	for i, condition := range conditions {
		x.views[condition.Owner].unrouted = table.Unproven(i)
	}
	return table
}

// Begin starts an evaluation with this ce, whose time is now. Until the next
// call of any method, results are remembered and the work limit is shared.
func (x *Index) Begin(ce xspl.Event) {
	x.now = max(x.now, ce.Time)
	x.evaluation++
	if x.work = 0; ce != x.current {
		x.current, x.currentSince = ce, x.evaluation
	}
}

// Add enters an event into the history.
func (x *Index) Add(c Change) {
	x.now = max(x.now, c.Event.Time)
	table, action := x.past, xspl.FoldAction(c.Event.Action())
	if c.Refused {
		table = x.denied
	}
	x.found = table.Find(x.found, action, c.Event)
	var row *xspl.Event // shared by the views that keep the event
	keep := func() *xspl.Event {
		if row == nil {
			row = new(c.Event.Keep(x.neededFields()))
		}
		return row
	}
	for _, i := range x.found {
		x.insert(x.views[i], c, keep)
	}
	if c.Final {
		x.found = x.forgetting.Find(x.found, action, c.Event)
		for _, i := range x.found {
			x.forget(x.views[i], c.Event)
		}
	}
}

// neededFields returns what the views in x.found read of the events they keep.
func (x *Index) neededFields() []xspl.Field {
	fields := x.views[x.found[0]].fields
	for _, i := range x.found[1:] {
		for _, f := range x.views[i].fields {
			if !slices.Contains(fields, f) {
				fields = append(slices.Clip(fields), f)
			}
		}
	}
	return fields
}

// Withdraw takes a provisional event out of PastEvents.
func (x *Index) Withdraw(e xspl.Event) {
	x.found = x.past.Find(x.found, xspl.FoldAction(e.Action()), e)
	for _, i := range x.found {
		v := x.views[i]
		if held := v.provisional[e.Seq]; held != nil {
			x.retract(held)
			x.drop(held)
		}
	}
}
