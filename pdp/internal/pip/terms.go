package pip

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// role is how a view deals with one term of a set.
type role uint8

const (
	residual  role = iota // it is tried on each listed event, for each decision
	guard                 // it does not mention the member
	condition             // the member and the clock settle it
	group                 // a key of the member is, or is in, something of ce
	exclusion             // the same, negated
	bound                 // a measure of the member is above or below something of ce
	joined                // a key of the member is, or is not, in another set
)

// maxExclusions is small because each one doubles a query's views.
const maxExclusions = 3

// term is a term of a set, taken apart.
type term struct {
	role role
	// whole is the term, and test the same without NOT.
	whole, test *policy.Expr
	// member is the side that reads the member, and side the index of the other.
	member *policy.Expr
	side   int
	// keyParts and other are those of a join.
	keyParts []int
	other    *layout
}

// layout is a set's terms with their roles.
type layout struct {
	set   *policy.Set
	terms []term
	// risk is the index of the first term that one member can make an error.
	// From there on, the order of the terms shows.
	risk    int
	measure *policy.Expr
	scans   bool
}

// layouts are remembered, since each level of joins asks for the next one twice.
type layouts map[layoutKey]*layout

type layoutKey struct {
	set   *policy.Set
	scans bool
}

// layOut gives each term its role. If scans is set, or any term is residual,
// the layout is one for listing members.
func (known layouts) layOut(set *policy.Set, scans bool) *layout {
	key := layoutKey{set, scans}
	if known[key] == nil {
		known[key] = known.fresh(set, scans)
	}
	return known[key]
}

func (known layouts) fresh(set *policy.Set, scans bool) *layout {
	l := &layout{set: set, risk: len(set.Terms), scans: scans}
	blocked := false // a residual term may fail, so later ones cannot leave events out
	for i, e := range set.Terms {
		t := l.classify(e, known)
		late := l.risk < i
		if blocked || scans && (t.role == exclusion || t.role == bound || t.role == group && late) {
			t = term{whole: e}
		}
		if t.role == residual && !scans {
			return known.layOut(set, true)
		}
		if t.role == bound {
			l.measure = t.member
		}
		if t.risky() {
			l.risk = min(l.risk, i)
			blocked = blocked || t.role == residual
		}
		l.terms = append(l.terms, t)
	}
	return l
}

func (t term) risky() bool {
	switch t.role {
	case residual, condition:
		return t.whole.MayFail
	case bound:
		return t.member.MayFail || t.test.Strict && !alwaysPresent(t.member)
	default:
		return false
	}
}

// alwaysPresent reports whether e reads no field that an event may lack.
func alwaysPresent(e *policy.Expr) bool {
	fields := map[xspl.Field]bool{}
	fieldsOf(e, fields)
	delete(fields, xspl.FieldTime)
	delete(fields, xspl.FieldSeq)
	return len(fields) == 0
}

func (l *layout) readsMember(e *policy.Expr) bool {
	return e.Uses&policy.UsesMember != 0 || l.set.Binds && e.Uses&policy.UsesBound != 0
}

func (l *layout) count(r role) (n int) {
	for _, t := range l.terms {
		if t.role == r {
			n++
		}
	}
	return n
}

func (l *layout) classify(e *policy.Expr, known layouts) term {
	t := term{whole: e, test: e}
	switch {
	case !l.readsMember(e):
		t.role = guard
		return t
	case traceable(e) && !keysByCalendar(e):
		t.role = condition
		return t
	case e.Op == policy.Not:
		t.test = e.Args[0]
	}
	if t.test.Op == policy.InSet {
		return l.classifyJoin(t, known)
	}
	if len(t.test.Args) != 2 {
		return t
	}
	if l.readsMember(t.test.Args[0]) {
		t.side = 1
	}
	t.member = t.test.Args[1-t.side]
	switch op := t.test.Op; {
	case l.readsMember(t.test.Args[t.side]):
	case (op == policy.Equal || op == policy.InList && t.side == 1) && isKey(t.member):
		if t.test == e {
			t.role = group
		} else if l.count(exclusion) < maxExclusions {
			t.role = exclusion
		}
	case op.Ordering() && (t.test == e || alwaysPresent(t.member)) && t.side == 0 && isMeasure(t.member) &&
		(l.measure == nil || Meaning(l.measure) == Meaning(t.member)):
		t.role = bound
	}
	return t
}

// keysByCalendar recognises a term such as HOUR_OF(.time, z) = HOUR_OF(ce.time, z).
// As a condition, it would have every event looked at again each hour.
func keysByCalendar(e *policy.Expr) bool {
	return e.Op == policy.Equal && turns(e) && trendOfCondition(e) == wanders && slices.ContainsFunc(e.Args, isKey) &&
		slices.ContainsFunc(e.Args, func(side *policy.Expr) bool { return side.Uses == policy.UsesClock })
}

func isKey(e *policy.Expr) bool { return ofMemberAlone(e) && !e.MayFail }

func isMeasure(e *policy.Expr) bool {
	if !traceable(e) || e.Type != xspl.KindNumber && e.Type != xspl.KindInstant {
		return false
	}
	_, common := commonSlope(e)
	return common
}

// classifyJoin needs the other set to depend on ce only as ours already does:
// our member's own keys then name the group to look in.
func (l *layout) classifyJoin(t term, known layouts) term {
	in := t.test
	if !isKey(in.Args[0]) || !ofMemberAlone(in.Each) || in.Uses&policy.UsesBound != 0 {
		return t
	}
	other := known.layOut(in.Set, false)
	if other.scans {
		return t
	}
	var ours []string
	for _, mine := range l.terms[:min(len(l.terms), l.risk)] {
		if mine.role == group {
			ours = append(ours, mine.equated())
		}
	}
	for _, theirs := range other.terms {
		switch theirs.role {
		case condition, joined:
		case group:
			i := slices.Index(ours, theirs.equated())
			if i < 0 || ours[i] == "" {
				return t
			}
			t.keyParts = append(t.keyParts, i)
		default:
			return t
		}
	}
	t.role, t.member, t.other = joined, in.Args[0], other
	return t
}

// equated returns the meaning of the one value that a group's key must equal,
// or "" if it may be any of a list.
func (t term) equated() string {
	if t.test.Op != policy.Equal {
		return ""
	}
	return Meaning(t.test.Args[t.side])
}

// ofJobsOnly reports whether only events of the built-in actions can be members.
func (l *layout) ofJobsOnly() bool {
	return !l.set.Denied && slices.ContainsFunc(l.set.Terms[:l.risk], func(e *policy.Expr) bool {
		actions := actionsOf(e)
		return actions != nil && !slices.ContainsFunc(actions, func(a xspl.Value) bool { return !xspl.IsJobAction(a.Text()) })
	})
}

// keyed returns the terms whose keys group a view: the groups, and then a
// subset, given as bits, of the exclusions.
func (l *layout) keyed(subset int) []int {
	var groups, excluded []int
	for i, t := range l.terms {
		switch t.role {
		case group:
			groups = append(groups, i)
		case exclusion:
			if subset&1 == 1 {
				excluded = append(excluded, i)
			}
			subset >>= 1
		}
	}
	return append(groups, excluded...)
}

// rest returns the terms that a listed event has still to pass.
func (l *layout) rest() *policy.Set {
	rest := &policy.Set{Binds: l.set.Binds}
	for i, t := range l.terms {
		if i >= l.risk || t.role == residual || t.role == exclusion || t.role == bound {
			rest.Terms = append(rest.Terms, t.whole)
		}
	}
	return rest
}
