package pip

import (
	"iter"
	"slices"
)

// IDs names the state that an index holds.
type IDs map[string]bool

// IDs returns what [Index.Expect] needs to know of x. It never changes.
func (x *Index) IDs() IDs {
	ids := IDs{}
	for _, v := range x.views {
		ids[v.id] = true
	}
	return ids
}

// Expect tells a new index which state it will take over, and reports whether
// it needs more. If so it must be given the whole history, which it then
// spends no work on for the rest.
func (x *Index) Expect(inherited IDs) (needsHistory bool) {
	needed := map[*view]bool{}
	for _, v := range slices.Backward(x.views) {
		if needed[v] = needed[v] || !inherited[v.id]; needed[v] {
			needsHistory = true
			for _, j := range v.joins {
				needed[j.view] = true
			}
		}
	}
	x.route(func(v *view) bool { return needed[v] })
	return needsHistory
}

// Succeed takes over the state that x has in common with old, which is useless
// afterwards. If x needed history, both must have been given the same. A nil old
// has no state.
func (x *Index) Succeed(old *Index) {
	if old == nil {
		old = &Index{now: x.now}
	}
	x.now = max(x.now, old.now)
	old.now = x.now
	wanted, inherited := x.IDs(), map[string]*view{}
	for _, v := range slices.Backward(old.views) {
		if wanted[v.id] {
			inherited[v.id] = v
		} else if slices.ContainsFunc(v.joins, func(j *join) bool { return wanted[j.view.id] }) {
			for e := range v.entries() {
				old.drop(e)
			}
		}
	}
	// Entries of new views move their watch to the inherited keys, which must
	// say what their own copies do.
	for _, v := range x.views {
		if inherited[v.id] == nil {
			x.advance(v)
		}
	}
	moved := map[*view]bool{}
	for _, v := range x.views {
		for _, j := range v.joins {
			if heir := inherited[j.view.id]; heir != nil && inherited[v.id] == nil {
				if !moved[j.view] {
					old.advance(heir)
					moveWatchers(j.view, heir, inherited)
				}
				moved[j.view], j.view = true, heir
			}
		}
	}
	replace := func(views []*view) {
		for i, v := range views {
			if heir := inherited[v.id]; heir != nil {
				views[i] = heir
			}
		}
	}
	replace(x.views)
	for _, q := range x.queries {
		replace(q.views)
		for _, reach := range q.reach {
			replace(reach.views)
		}
	}
	x.route(func(*view) bool { return true })
}

func moveWatchers(from, to *view, inherited map[string]*view) {
	for _, c := range from.cells {
		for item, k := range c.keys {
			k.watchers(func(e *entry) {
				if inherited[e.cell.view.id] != nil {
					return
				}
				heir := to.cell([]byte(c.key)).joinKey([]byte(item))
				if heir.add(e); k.count >= fixed {
					heir.count = k.count // the heir may have let go of it
				}
			})
		}
	}
}

// entries yields each of a view's entries once. They may be dropped meanwhile.
func (v *view) entries() iter.Seq[*entry] {
	var all []*entry
	seen := map[*entry]bool{}
	note := func(e *entry) {
		if e.row != nil && e.cell.view == v && !seen[e] {
			seen[e], all = true, append(all, e)
		}
	}
	for due, e := range v.timers.All() {
		if e.due == due {
			note(e)
		}
	}
	for _, e := range v.provisional {
		note(e)
	}
	for _, c := range v.cells {
		for _, e := range c.listed {
			note(e)
		}
	}
	for _, j := range v.joins {
		for _, c := range j.view.cells {
			for _, k := range c.keys {
				k.watchers(note)
			}
		}
	}
	return slices.Values(all)
}
