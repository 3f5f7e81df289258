package monitor

import (
	"cmp"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Binds reports whether the event is a submission that takes a ticket's place.
func (r *Recorded) Binds() bool { return !r.Fact && r.Withdrawn.Seq != 0 }

// Decided reports whether the policies were asked about the event.
func (r *Recorded) Decided() bool { return !r.Fact && (!r.Binds() || r.Version != 0) }

// AsShown returns a name as JSON carries it, which is how it will be asked for.
func AsShown(name string) string {
	if utf8.ValidString(name) {
		return name
	}
	return string([]rune(name))
}

// Census lists what is open. It calls Pause every so often, which may let the
// monitor go on: what opens or closes meanwhile may or may not be listed.
type Census struct {
	Monitor *Monitor
	Pause   func()
}

// betweenPauses takes some tens of microseconds.
const betweenPauses = 256

// each relies on a map's iteration surviving changes to the map.
func each[K comparable, V any](c Census, m map[K]V, visit func(V)) {
	n := 0
	for _, v := range m {
		visit(v)
		if n++; n%betweenPauses == 0 {
			c.Pause()
		}
	}
}

// newest keeps the entries with the greatest ids below a bound.
type newest[T any] struct {
	id   func(T) uint64
	want int
	// An id must be in this range, which excludes both ends.
	above, below uint64
	kept         []T
}

func (n *newest[T]) wants(id uint64) bool { return n.above < id && id < n.below }

func (n *newest[T]) add(entry T) {
	if n.kept = append(n.kept, entry); len(n.kept) >= 2*n.want {
		n.above = n.id(n.sorted()[n.want-1])
	}
}

func (n *newest[T]) sorted() []T {
	slices.SortFunc(n.kept, func(a, b T) int { return cmp.Compare(n.id(b), n.id(a)) })
	n.kept = n.kept[:min(len(n.kept), n.want)]
	return n.kept
}

func selects(f admin.Filter, id uint64, e xspl.Event) bool {
	return (f.ID == 0 || f.ID == id) && (f.User == "" || f.User == AsShown(e.User())) && (f.Job == "" || f.Job == AsShown(e.Job())) &&
		(f.Since.IsZero() || !e.Time.UTC().Before(f.Since)) && (f.Until.IsZero() || e.Time.UTC().Before(f.Until))
}

func timeOrZero(t xspl.Time) time.Time {
	if t == xspl.Never || t == xspl.Untimed {
		return time.Time{}
	}
	return t.UTC()
}

// Instances returns the newest few that a filter selects, of those below an id.
func (c Census) Instances(f admin.Filter, below uint64, few int) []admin.Instance {
	page := newest[admin.Instance]{id: func(i admin.Instance) uint64 { return i.ID }, want: few, below: below}
	each(c, c.Monitor.byID, func(i *instance) {
		if page.wants(i.id) && (f.Policy == "" || f.Policy == i.watch.name) && selects(f, i.id, i.event) {
			page.add(admin.Instance{
				ID: i.id, Opened: i.event.Time.UTC(), Policy: i.watch.name, Action: i.event.Action(), User: i.event.User(), Job: i.event.Job(),
				Due: timeOrZero(i.due), Deadline: timeOrZero(i.deadline()), Warned: timeOrZero(i.warned), Acted: i.acted,
				HeldBack: i.braking == heldBack,
			})
		}
	})
	return page.sorted()
}

// Jobs is as [Census.Instances].
func (c Census) Jobs(f admin.Filter, below uint64, few int) []admin.Job {
	watched := map[string]bool{}
	if f.Policy != "" {
		each(c, c.Monitor.byID, func(i *instance) {
			if i.watch.name == f.Policy {
				watched[i.event.Job()] = true
			}
		})
	}
	page := newest[admin.Job]{id: func(j admin.Job) uint64 { return j.ID }, want: few, below: below}
	each(c, c.Monitor.open, func(j *job) {
		if e := j.submission; page.wants(e.Seq) && (f.Policy == "" || watched[e.Job()]) && selects(f, e.Seq, e) {
			page.add(admin.Job{
				ID: e.Seq, Job: e.Job(), User: e.User(), Source: sourceOf(e), Submitted: e.Time.UTC(), Started: timeOrZero(j.started),
				Ticket: j.ticket, Event: e,
			})
		}
	})
	jobs, byName := page.sorted(), map[string]*admin.Job{}
	for i := range jobs {
		byName[jobs[i].Job] = &jobs[i]
	}
	each(c, c.Monitor.byID, func(i *instance) {
		if j := byName[i.event.Job()]; j != nil {
			if at, known := slices.BinarySearch(j.Policies, i.watch.name); !known {
				j.Policies = slices.Insert(j.Policies, at, i.watch.name)
			}
		}
	})
	return jobs
}

// Outbox returns the ids of the actions that have had no attempt since they
// entered it, and of those that have, in no order.
func (c Census) Outbox() (pending, retrying []uint64) {
	each(c, c.Monitor.pending, func(a *pdp.Action) {
		if a.Attempts == 0 {
			pending = append(pending, a.ID)
		} else {
			retrying = append(retrying, a.ID)
		}
	})
	return pending, retrying
}

// Holder is a user who has jobs open.
type Holder struct {
	Jobs int
	// Latest is the newest's submission.
	Latest xspl.Event
}

// Holders returns them by name.
func (c Census) Holders() map[string]Holder {
	holders := map[string]Holder{}
	each(c, c.Monitor.open, func(j *job) {
		user := j.submission.User()
		h := holders[user]
		if h.Jobs++; j.submission.Seq > h.Latest.Seq {
			h.Latest = j.submission
		}
		holders[user] = h
	})
	delete(holders, "")
	return holders
}
