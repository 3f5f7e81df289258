package pip

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// planner turns a program's aggregates into queries on shared views.
type planner struct {
	layouts
	queries map[*policy.Expr]*query
	views   []*view
	byID    map[string]*view
	keys    map[string]*keyOfCurrent
	// written are the queries of what the policy being planned says itself.
	written []*query
}

func newPlanner() *planner {
	return &planner{layouts: layouts{}, queries: map[*policy.Expr]*query{}, byID: map[string]*view{}, keys: map[string]*keyOfCurrent{}}
}

func planProgram(program *policy.Program) *planner {
	p := newPlanner()
	for _, deployed := range program.Policies {
		p.visitPolicy(deployed)
	}
	return p
}

func (p *planner) visitPolicy(deployed *policy.Policy) {
	for _, root := range deployed.Roots() {
		p.visit(root)
	}
}

// writtenIn plans a policy, and returns the queries of what it says itself. Policies
// of one file may share expressions; each gets them listed.
func (p *planner) writtenIn(deployed *policy.Policy) []*query {
	p.written = nil
	clear(p.queries)
	p.visitPolicy(deployed)
	return p.written
}

// visit plans the sets that evaluating e may read.
func (p *planner) visit(e *policy.Expr) {
	if e == nil || e.Uses&policy.UsesHistory == 0 {
		return
	}
	for _, arg := range e.Args {
		p.visit(arg)
	}
	if e.Set == nil || p.queries[e] != nil {
		return
	}
	q := p.query(e)
	p.queries[e], p.written = q, append(p.written, q)
	for i, t := range q.terms {
		if t.failsApart() {
			q.reach[i] = p.query(&policy.Expr{
				Op: policy.Count, Type: xspl.KindNumber, Source: e.Source,
				Set: &policy.Set{Denied: e.Set.Denied, Binds: e.Set.Binds, Terms: e.Set.Terms[:i]},
			})
		}
	}
}

// failsApart reports whether the side of a term that reads no member can fail.
func (t term) failsApart() bool {
	return t.role != residual && t.role != condition && t.whole.MayFail
}

func keepingOf(e *policy.Expr) keeping {
	switch op := e.Op; {
	case op == policy.Count || (op == policy.Sum || op == policy.Average) && traceable(e.Each):
		return keepTally
	case op == policy.Least && isMeasure(e.Each):
		return keepLeast
	case op == policy.Greatest && isMeasure(e.Each):
		return keepGreatest
	case (op == policy.CountDistinct || op == policy.InSet) && ofMemberAlone(e.Each):
		return keepValues
	default:
		return keepList
	}
}

func (p *planner) query(e *policy.Expr) *query {
	keeps := keepingOf(e)
	l := p.layOut(e.Set, keeps == keepList)
	if l.measure != nil && keeps != keepTally {
		l = p.layOut(e.Set, true)
	}
	q := &query{expr: e, layout: l, rest: l.rest(), keeps: keeps, reach: map[int]*query{}, values: make([][]xspl.Value, len(l.terms))}
	each, measure := e.Each, l.measure
	switch {
	case l.scans:
		q.keeps, each = keepList, nil
	case measure != nil:
		q.keeps = keepRanged
	case keeps == keepLeast || keeps == keepGreatest:
		measure = each
	}
	if measure != nil {
		slope, _ := commonSlope(measure)
		q.rate, _ = slope.PerNano()
	}
	// Members less those excluded, plus those excluded twice, and so on.
	exclusions := l.count(exclusion)
	for subset := range 1 << exclusions {
		v := p.draft(l, subset, q.keeps, each)
		v.extremeOnly = exclusions == 0 && (q.keeps == keepLeast || q.keeps == keepGreatest)
		if v.lists = subset == 0; v.lists && (l.scans || l.risk < len(l.terms) || mayBeOdd(each) || mayBeOdd(l.measure)) {
			v.need(append(slices.Clip(q.rest.Terms), e.Each)...)
		}
		q.views, q.keyed = append(q.views, p.share(v)), append(q.keyed, l.keyed(subset))
	}
	p.visit(e.Each)
	for i, t := range l.terms {
		if t.role != residual && t.role != condition && (t.role != joined || t.whole.MayFail) {
			q.prepared = append(q.prepared, i)
		}
		if t.role != joined || t.whole.MayFail || slices.Contains(q.rest.Terms, t.whole) {
			p.visit(t.whole)
		}
	}
	q.direct = p.direct(q)
	return q
}

func mayBeOdd(e *policy.Expr) bool { return e != nil && (e.MayFail || sloped(e)) }

// draft makes the view of a layout that is also grouped by a subset, given as
// bits, of its exclusions.
func (p *planner) draft(l *layout, subset int, keeps keeping, each *policy.Expr) *view {
	v := &view{denied: l.set.Denied, keeps: keeps, each: each, measure: l.measure}
	for _, i := range l.keyed(subset) {
		early := l.terms[i].role == group && i < l.risk
		if v.groupBy = append(v.groupBy, grouping{l.terms[i].member, early || l.terms[i].role == exclusion}); early {
			v.listDepth++
		}
	}
	for i, t := range l.terms {
		s := step{safeBefore: i <= l.risk}
		switch t.role {
		case condition:
			if s.condition = t.whole; i < l.risk && ofMemberAlone(t.whole) {
				v.filter = append(v.filter, t.whole)
			} else {
				v.steps = append(v.steps, s)
			}
		case bound:
			s.measure, s.strict = t.member, t.test.Strict
			v.steps = append(v.steps, s)
		case joined:
			other := p.draft(t.other, 0, keepKeys, t.test.Each)
			other.forgets = isJob(t.member) && isJob(t.test.Each) && l.ofJobsOnly()
			s.join = &join{item: t.member, negated: t.whole != t.test, view: p.share(other), keyParts: t.keyParts}
			s.join.wholeKey = len(t.keyParts) == len(v.groupBy)
			for n, part := range t.keyParts {
				s.join.wholeKey = s.join.wholeKey && part == n
			}
			v.steps, v.joins = append(v.steps, s), append(v.joins, s.join)
			v.need(t.member)
		}
		if s.condition == nil || !slices.Contains(v.filter, s.condition) {
			v.need(s.condition, s.measure)
		}
	}
	v.need(each)
	return v
}

func (v *view) need(exprs ...*policy.Expr) {
	fields := map[xspl.Field]bool{}
	for _, f := range v.fields {
		fields[f] = true
	}
	for _, e := range exprs {
		fieldsOf(e, fields)
	}
	delete(fields, xspl.FieldTime)
	delete(fields, xspl.FieldSeq)
	v.fields = slices.Sorted(maps.Keys(fields))
}

// share returns the program's one view that is like v.
func (p *planner) share(v *view) *view {
	id := sha256.New()
	write := func(format string, args ...any) { _, _ = fmt.Fprintf(id, format, args...) }
	var filter []string
	for _, term := range v.filter {
		filter = append(filter, Meaning(term))
	}
	slices.Sort(filter)
	write("%t %d %t %d %t %t %q %q %s\n", v.denied, v.keeps, v.lists, v.listDepth, v.extremeOnly, v.forgets, v.fields, filter, Meaning(v.each))
	for _, g := range v.groupBy {
		write("group %s %t\n", Meaning(g.key), g.required)
	}
	for _, s := range v.steps {
		write("step %s, %s, %t %t\n", Meaning(s.condition), Meaning(s.measure), s.strict, s.safeBefore)
		if j := s.join; j != nil {
			write("join %s %t %s %v\n", Meaning(j.item), j.negated, j.view.id, j.keyParts)
		}
	}
	v.id = fmt.Sprintf("%x", id.Sum(nil))
	if shared := p.byID[v.id]; shared != nil {
		return shared
	}
	v.eachByAge = traceByAge(v.each)
	for i := range v.steps {
		v.steps[i].byAge, v.steps[i].trend = traceByAge(v.steps[i].condition), trendOfCondition(v.steps[i].condition)
	}
	v.cells, v.provisional = map[string]*cell{}, map[uint64]*entry{}
	p.byID[v.id], p.views = v, append(p.views, v)
	return v
}
