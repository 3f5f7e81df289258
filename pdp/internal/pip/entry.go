package pip

import (
	"github.com/heimdall-pdp/heimdall/xspl"
)

// entry is an event whose standing in a view may still change, or that the
// view must be able to scan. There is one for each event in a window, so it
// is kept to 32 bytes.
type entry struct {
	row  *xspl.Event // nil once the entry is dropped
	cell *cell
	// due is when its standing is to be worked out again.
	due      xspl.Time
	standing standing
}

// standing is one of: out; listed, with its place in the list; or counted,
// with the time at which its contribution was worked out. The first two take
// values far before any time.
type standing int64

const (
	out         = standing(xspl.Untimed)
	firstListed = out + 1
	lastListed  = out + 1<<40
)

func (s standing) listed() bool  { return s >= firstListed && s <= lastListed }
func (s standing) counted() bool { return s > lastListed }

// verdict is an event's standing in a view, as of now.
type verdict struct {
	counts, listed bool
	contribution
	until xspl.Time
	// watches means that a joined key's coming or going may change it.
	watches bool
}

func (j *verdict) final() bool { return j.until == xspl.Never && !j.watches }

// judge works out where an event stands in its cell; j must be zero.
func (x *Index) judge(c *cell, e xspl.Event, j *verdict) {
	t := x.trace(e, x.now)
	member, odd := x.admit(&t, c, j)
	if member && c.view.keeps != keepList {
		j.counts, odd = t.contribute(c.view, &j.contribution)
		member = false
	}
	j.listed, j.until = (odd || member) && c.view.lists, t.until
}

// admit tries the view's steps; odd means that one would be an error.
func (x *Index) admit(t *tracer, c *cell, j *verdict) (member, odd bool) {
	member = true
	for i := range c.view.steps {
		s := &c.view.steps[i]
		if !member && !s.safeBefore {
			break
		}
		before := t.until
		var passes, watches bool
		var err error
		switch t.until = xspl.Never; {
		case s.byAge != nil:
			passes = s.byAge.at(t).holds
		case s.join != nil:
			passes, watches = x.passes(s.join, c)
		case s.condition != nil:
			if passes, err = t.holds(s.condition); err == nil && s.trend.settles(passes) {
				t.until = xspl.Never
			}
		default:
			var m motion
			m, err = t.value(s.measure)
			passes = !m.value.Absent()
		}
		odd = err != nil || !passes && s.strict
		// Out for good, unless an earlier step can turn into an error.
		if !passes && !odd && t.until == xspl.Never && !watches && s.safeBefore {
			j.watches = false
			return false, false
		}
		t.until, j.watches = min(t.until, before), j.watches || watches
		if odd {
			return false, member
		}
		member = member && passes
	}
	return member, false
}

// contribute works out what a member adds. It is odd if that is an error, or
// follows no line for being rounded.
func (t *tracer) contribute(v *view, c *contribution) (counts, odd bool) {
	if v.measure != nil {
		m, _ := t.value(v.measure) // it has passed its step
		if m.rough {
			return false, true
		}
		c.measure = tallyOf(m, t.now()).atEpoch
	}
	switch {
	case v.each == nil:
		c.line.count = 1
		return true, false
	case v.keeps == keepValues || v.keeps == keepKeys:
		var err error
		c.value, err = t.scope.Value(v.each)
		return err == nil && !c.value.Absent(), err != nil
	case v.eachByAge != nil:
		c.line = v.eachByAge.at(t).line
		c.line.atEpoch = c.line.atEpoch.Sub(c.line.rate.Times(int64(t.scope.Member.Time)))
		return true, false
	}
	m, err := t.value(v.each)
	c.line, odd = tallyOf(m, t.now()), err != nil || m.rough
	return !odd && !m.value.Absent(), odd
}

// advance brings a view, and those that it joins, up to now.
func (x *Index) advance(v *view) {
	for _, j := range v.joins {
		x.advance(j.view)
	}
	for v.timers.Next() <= x.now {
		if due, e := v.timers.Pop(); e.row != nil && e.due == due {
			x.revise(e)
		}
	}
}

// cellKey puts the key of an event's cell into x.key.
func (x *Index) cellKey(v *view, e xspl.Event) (ok bool) {
	x.own.Member, x.key = e, x.key[:0]
	for _, g := range v.groupBy {
		value, _ := x.own.Value(g.key) // keys cannot fail
		if value.Absent() && g.required {
			return false
		}
		x.key = value.AppendKey(x.key)
	}
	return true
}

func (x *Index) insert(v *view, change Change, keep func() *xspl.Event) {
	x.own.Member = change.Event
	for _, term := range v.unrouted {
		if holds, _ := x.own.Holds(term); !holds {
			return
		}
	}
	x.advance(v)
	if !x.cellKey(v, change.Event) {
		return
	}
	c := v.cell(x.key)
	var j verdict
	x.judge(c, change.Event, &j)
	if j.final() && !j.listed && (!j.counts || !change.Provisional) {
		if j.counts {
			x.apply(c, &j.contribution, 1, true)
		}
		c.dropIfEmpty()
		return
	}
	e := &entry{row: keep(), cell: c, due: xspl.Never, standing: out}
	x.attach(e, change.Provisional)
	if j.counts {
		x.apply(c, &j.contribution, 1, false)
	}
	e.take(&j, x.now)
}

// attach makes a new entry known to its cell, its view and the keys it joins.
func (x *Index) attach(e *entry, provisional bool) {
	v := e.cell.view
	e.cell.entries++
	if provisional {
		v.provisional[e.row.Seq] = e
	}
	for _, j := range v.joins {
		x.watch(j, e)
	}
}

// revise works out an entry's standing again.
func (x *Index) revise(e *entry) {
	var j verdict
	x.judge(e.cell, *e.row, &j)
	final := j.final() && !j.listed && (!j.counts || e.cell.view.provisional[e.row.Seq] != e)
	// Adding first keeps a key from going and coming back.
	if j.counts {
		x.apply(e.cell, &j.contribution, 1, final)
	}
	x.retract(e)
	if final {
		x.drop(e)
	} else {
		e.take(&j, x.now)
	}
}

// take records a verdict whose contribution has been applied.
func (e *entry) take(j *verdict, now xspl.Time) {
	switch {
	case j.counts:
		e.standing = standing(now)
	case j.listed:
		e.list()
	}
	e.setDue(j.until)
}

func (e *entry) list() {
	c := e.cell.listCell()
	e.standing = firstListed + standing(len(c.listed))
	c.listed = append(c.listed, e)
}

func (e *entry) setDue(due xspl.Time) {
	if due != e.due && due != xspl.Never {
		e.cell.view.timers.Set(due, e)
	}
	e.due = due
}

// retract takes back whatever an entry has put into its cell.
func (x *Index) retract(e *entry) {
	was := e.standing
	switch e.standing = out; {
	case was.counted():
		// Working it out again as of then is cheaper than holding it.
		var with contribution
		t := x.trace(*e.row, xspl.Time(was))
		t.contribute(e.cell.view, &with)
		x.apply(e.cell, &with, -1, false)
	case was.listed():
		c := e.cell.listCell()
		n := len(c.listed) - 1
		if last := c.listed[n]; last != e {
			c.listed[was-firstListed], last.standing = last, was
		}
		c.listed[n], c.listed = nil, c.listed[:n]
		c.dropIfEmpty()
	}
}

// drop forgets an entry. Timers and keys that still point to it pass over it.
func (x *Index) drop(e *entry) {
	c := e.cell
	for _, j := range c.view.joins {
		x.unwatch(j, e)
	}
	if len(c.view.provisional) > 0 {
		delete(c.view.provisional, e.row.Seq)
	}
	*e = entry{}
	c.entries--
	c.dropIfEmpty()
}
