package replay

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// ChangeKind is a way in which the new policies differ from the old on a request or a job.
type ChangeKind uint8

// The kinds of change. A request is made on one side only if, on the other, its
// job or an earlier run of it was refused or stopped.
const (
	NewlyRefused ChangeKind = iota
	NewlyPermitted
	NewlyStopped
	NoLongerStopped
	StoppedEarlier
	StoppedLater
	NewlyMade
	NoLongerMade
	// ChangeKinds is how many there are.
	ChangeKinds
)

var changeNames = [ChangeKinds]string{
	"newly refused", "newly permitted", "newly stopped", "no longer stopped",
	"stopped earlier", "stopped later", "newly made", "no longer made",
}

func (k ChangeKind) String() string { return changeNames[k] }

// word is the kind as programs read it.
func (k ChangeKind) word() string { return strings.ReplaceAll(k.String(), " ", "-") }

// Fate is what became of a request or a job under one set of policies.
type Fate struct {
	outcome outcome
	// time is that of a stop.
	time   xspl.Time
	answer pdp.Answer
}

type outcome string

const (
	permitted  outcome = "permitted"
	refused    outcome = "refused"
	notMade    outcome = "not-made"
	stopped    outcome = "stopped"
	notStopped outcome = "not-stopped"
)

func (f Fate) String() string {
	switch f.outcome {
	case refused:
		return f.answer.String()
	case stopped:
		return "stopped at " + Minute(f.time) + ", " + f.answer.String()
	default:
		return strings.ReplaceAll(string(f.outcome), "-", " ")
	}
}

// stopTime is empty unless the job was stopped.
func (f Fate) stopTime() string {
	if f.outcome != stopped {
		return ""
	}
	return f.time.String()
}

// Change is a request or a job that fares differently.
type Change struct {
	Kind ChangeKind
	// Time is that of the request, or of the earlier stop.
	Time              xspl.Time
	Action, User, Job string
	Old, New          Fate
}

// What names the request or the job.
func (c *Change) What() string { return subject(c.Action, c.Job) }

// maxKept is how many changes a comparison keeps to show.
const maxKept = 100

// Comparison sums up the changes from the old policies to the new.
type Comparison struct {
	Old *Summary
	Of  [ChangeKinds]int
	// First are the earliest changes.
	First []*Change

	users map[string]*UserChanges
}

// UserChanges counts one user's changes.
type UserChanges struct {
	Name string
	Of   [ChangeKinds]int
}

func (c *Comparison) add(change *Change) {
	if c.Of[change.Kind]++; len(c.First) < maxKept {
		c.First = append(c.First, change)
	}
	if c.users[change.User] == nil {
		name := strings.Clone(change.User)
		c.users[name] = &UserChanges{Name: name}
	}
	c.users[change.User].Of[change.Kind]++
}

// Total returns the number of changes.
func (c *Comparison) Total() int { return sum(c.Of[:]) }

// Users returns those who have changes, most first.
func (c *Comparison) Users() []*UserChanges {
	return slices.SortedFunc(maps.Values(c.users), func(a, b *UserChanges) int {
		return cmp.Or(cmp.Compare(sum(b.Of[:]), sum(a.Of[:])), cmp.Compare(a.Name, b.Name))
	})
}

// Total is one figure on both sides.
type Total struct {
	Name     string
	Old, New int
}

// Totals sets the old policies' figures beside those of the new.
func (c *Comparison) Totals(now *Summary) []Total {
	totals := []Total{{"requests", c.Old.All.Requests, now.All.Requests}}
	for _, effect := range Columns(c.Old, now) {
		totals = append(totals, Total{effect.String(), c.Old.All.Of[effect], now.All.Of[effect]})
	}
	if c.Old.All.Errors+now.All.Errors > 0 {
		totals = append(totals, Total{"errors", c.Old.All.Errors, now.All.Errors})
	}
	hitBefore, _ := c.Old.UsersHit()
	hit, _ := now.UsersHit()
	return append(totals, Total{"users hit", hitBefore, hit})
}
