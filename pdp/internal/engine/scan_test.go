package engine

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// row is an entry of any list, as a filter sees it.
type row struct {
	id       uint64
	time     time.Time
	user     string
	policies []string
	// jobs and ids are all that it is found by.
	jobs     []string
	ids      []uint64
	decision xspl.Decision
	status   admin.ActionStatus
	// shown is the rest of what the list must say.
	shown []string
}

func (r *row) String() string {
	return fmt.Sprint(r.id, r.time, len(r.user), r.policies, r.decision, r.status, r.shown)
}

func (r *row) matches(f admin.Filter) bool {
	stuck := r.status == "retrying" || r.status == "failed" || r.status == "unsupported"
	return (f.ID == 0 || f.ID == r.id || slices.Contains(r.ids, f.ID)) && (f.User == "" || string([]rune(f.User)) == r.user) &&
		(f.Policy == "" || slices.Contains(r.policies, f.Policy)) && (f.Job == "" || slices.Contains(r.jobs, f.Job)) &&
		(f.Decision == nil || *f.Decision == r.decision) && (f.Status == "" || f.Status == r.status || f.Status == admin.Stuck && stuck) &&
		!r.time.Before(f.Since) && (f.Until.IsZero() || r.time.Before(f.Until))
}

// scan is every list by id, from reading the whole journal.
type scan struct {
	decisions, infractions, actions, instances, jobs map[uint64]*row
	// counted are the times of what is permitted, refused and infringed.
	counted [3][]time.Time
}

func newest(rows map[uint64]*row) []*row {
	return slices.SortedFunc(maps.Values(rows), func(a, b *row) int { return cmp.Compare(b.id, a.id) })
}

func rowOf(id uint64, at xspl.Time, e xspl.Event, policies ...string) *row {
	return &row{id: id, time: at.UTC(), user: string([]rune(e.User())), jobs: []string{e.Job()}, policies: policies, shown: []string{e.Job()}}
}

func scanJournal(t *testing.T, e *Engine) *scan {
	s := &scan{decisions: map[uint64]*row{}, infractions: map[uint64]*row{}, actions: map[uint64]*row{}, instances: map[uint64]*row{}, jobs: map[uint64]*row{}}
	n := uint64(0)
	must(t, e.store.Read(t.Context(), 0, e.store.Committed(), func(r *monitor.Record) {
		switch {
		case r.Recorded != nil:
			s.open(r.Recorded)
			s.request(r.Recorded)
		case r.Infraction != nil:
			s.infraction(n, r.Time, r.Infraction)
		case r.Result != nil:
			a := s.actions[r.Result.Action]
			a.status, a.shown = admin.ActionStatus(r.Result.Status), append(a.shown, r.Result.Detail)
		case r.Retried != nil:
			a := s.actions[r.Retried.Action.ID]
			a.status, a.shown = admin.Pending, append(a.shown, "retried by root")
		}
		n++
	}))
	for _, j := range s.jobs {
		for _, i := range s.instances {
			if i.jobs[0] == j.jobs[0] {
				j.policies = append(j.policies, i.policies[0])
			}
		}
		slices.Sort(j.policies)
	}
	return s
}

func (s *scan) open(r *monitor.Recorded) {
	e := r.Event
	maps.DeleteFunc(s.jobs, func(id uint64, j *row) bool {
		return r.Ends && j.jobs[0] == e.Job() || id == r.Withdrawn.Seq && !r.Settles
	})
	if e.Action() == xspl.SubmitJob && r.Answer.Permitted {
		s.jobs[e.Seq] = rowOf(e.Seq, e.Time, e)
	}
	for _, id := range r.Closes {
		delete(s.instances, id)
	}
	for _, o := range r.Opens {
		s.instances[o.ID] = rowOf(o.ID, e.Time, e, o.Policy)
	}
}

func (s *scan) request(r *monitor.Recorded) {
	if r.Fact {
		return
	}
	e, ticket := r.Event, s.decisions[r.Withdrawn.Seq]
	d := rowOf(e.Seq, e.Time, e)
	d.decision, d.shown = r.Answer.Decision, append(d.shown, "", "false")
	for _, v := range r.Verdicts {
		d.policies = append(d.policies, v.Name)
	}
	if r.Ticket && r.Answer.Permitted {
		d.shown[1] = e.Job()
	}
	if ticket != nil {
		ticket.jobs, ticket.shown[0] = append(ticket.jobs, e.Job()), e.Job()
		if len(r.Verdicts) == 0 { // some policy of the site applies to any submission
			ticket.ids = []uint64{e.Seq}
			return
		}
		d.jobs, d.shown[1], d.shown[2] = ticket.jobs, ticket.jobs[0], "true"
	}
	if s.decisions[e.Seq] = d; !r.Answer.Permitted {
		s.counted[1] = append(s.counted[1], d.time)
	} else if ticket == nil {
		s.counted[0] = append(s.counted[0], d.time)
	}
}

func (s *scan) infraction(n uint64, at xspl.Time, r *monitor.Infraction) {
	s.infractions[n], s.counted[2] = rowOf(n, at, r.Event, r.Policy), append(s.counted[2], at.UTC())
	if !r.StaysOpen {
		delete(s.instances, r.Instance)
	}
	for _, o := range r.Orders {
		s.infractions[n].shown = append(s.infractions[n].shown, fmt.Sprint(o.ID, o.Kind))
		a := rowOf(o.ID, at, r.Event, r.Policy)
		a.status, a.shown = admin.Pending, append(a.shown, string(o.Kind), "site")
		if s.actions[o.ID] = a; o.Kind == pdp.Call {
			a.shown[2] = "https://example.org"
		}
	}
}
