package preview

import (
	"cmp"
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const maxUsers, maxExamples = 100, 50

// tally gathers the differences between the two sides.
type tally struct {
	admin.Preview
	users map[string]admin.UserEffect
}

func newTally() tally { return tally{users: map[string]admin.UserEffect{}} }

func (t *tally) request(e xspl.Event, before, after *pdp.Answer) {
	switch t.Requests++; {
	case before.Permitted && !after.Permitted:
		t.add(admin.NewlyRefused, e.Time, e, after.Reasons)
	case after.Permitted && !before.Permitted:
		t.add(admin.NewlyPermitted, e.Time, e, before.Reasons)
	}
}

func (t *tally) add(kind admin.DifferenceKind, at xspl.Time, e xspl.Event, reasons []xspl.Reason) {
	user := t.users[e.User()]
	for _, effect := range []*admin.Effect{&t.Effect, &user.Effect} {
		switch kind {
		case admin.NewlyRefused:
			effect.NewlyRefused++
		case admin.NewlyPermitted:
			effect.NewlyPermitted++
		case admin.NewlyStopped:
			effect.NewlyStopped++
		default:
			effect.Spared++
		}
	}
	t.users[e.User()] = admin.UserEffect{User: e.User(), Effect: user.Effect}
	t.Examples = append(t.Examples, admin.Difference{Kind: kind, Time: at.UTC(), Action: e.Action(), User: e.User(), Job: e.Job(), Reasons: reasons})
	if len(t.Examples) == 2*maxExamples {
		t.keepFirstExamples()
	}
}

func (t *tally) keepFirstExamples() {
	slices.SortStableFunc(t.Examples, func(a, b admin.Difference) int { return a.Time.Compare(b.Time) })
	t.Examples = t.Examples[:min(len(t.Examples), maxExamples)]
}

// addStops counts the jobs that one side stops and the other lets run.
func (t *tally) addStops(kind admin.DifferenceKind, stops, other *world) {
	for _, job := range slices.Sorted(maps.Keys(stops.stopped)) {
		if _, too := other.stopped[job]; !too && !other.refused[job] {
			t.add(kind, stops.stopped[job].Time, stops.stopped[job].Event, stops.stopped[job].Reasons)
		}
	}
}

func (t *tally) finish(old, draft *world) admin.Preview {
	t.addStops(admin.NewlyStopped, draft, old)
	t.addStops(admin.Spared, old, draft)
	t.keepFirstExamples()
	users := slices.SortedFunc(maps.Values(t.users), func(a, b admin.UserEffect) int {
		return cmp.Or(cmp.Compare(b.NewlyRefused+b.NewlyStopped, a.NewlyRefused+a.NewlyStopped),
			cmp.Compare(b.NewlyPermitted+b.Spared, a.NewlyPermitted+a.Spared), cmp.Compare(a.User, b.User))
	})
	t.Users, t.UsersAffected = users[:min(len(users), maxUsers)], len(users)
	return t.Preview
}
