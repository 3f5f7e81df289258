package accounting

import (
	"iter"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Decisions returns a page of them.
func Decisions(v *store.View, q Query) (p admin.DecisionPage) {
	var more []set
	if q.ID != 0 {
		more = append(more, withSeq(v, q.ID))
	}
	if q.Job != "" {
		more = append(more, ofJob(v, q.Job))
	}
	if q.Decision != nil {
		more = append(more, v.Postings(store.DecisionsWith(*q.Decision)))
	}
	p.Decisions, p.Next = page(v, q, q.selected(v, store.Decisions, v.Record, more...), func(n uint64) (admin.Decision, bool) {
		if r := v.Record(n); r != nil {
			return decision(v, r.Recorded), true
		}
		return admin.Decision{}, false
	})
	return p
}

func decision(v *store.View, r *monitor.Recorded) admin.Decision {
	e := r.Event
	d := admin.Decision{
		ID: e.Seq, Time: e.Time.UTC(), Action: e.Action(), User: e.User(), Answer: r.Answer, Version: r.Version, Policies: r.Verdicts, Event: e,
	}
	if d.Again = r.Binds(); d.Again {
		d.Ticket = r.Withdrawn.Job()
	}
	if r.Ticket && r.Answer.Permitted {
		d.Ticket = e.Job()
		postings := v.Postings(store.Decisions.OfJob(d.Ticket))
		defer postings.Close()
		for later := range recorded(v, postings) {
			if later.Withdrawn.Seq == e.Seq {
				d.Job = later.Event.Job()
			}
			if later.Withdrawn.Seq == e.Seq || later.Event.Seq <= e.Seq {
				break
			}
		}
	}
	return d
}

// recorded yields the events of a set, newest first.
func recorded(v *store.View, s set) iter.Seq[*monitor.Recorded] {
	return func(yield func(*monitor.Recorded) bool) {
		for n := range descending(s) {
			if r := v.Record(n); r != nil && !yield(r.Recorded) {
				return
			}
		}
	}
}

// ofJob has a job's decisions, and those of the tickets that it has bound.
func ofJob(v *store.View, job string) set {
	own := v.Postings(store.Decisions.OfJob(job))
	found := union{own}
	for binding := range recorded(v, intersection{own, v.Postings(store.Bindings.All())}) {
		if monitor.AsShown(binding.Event.Job()) == job {
			found = append(found, v.Postings(store.Decisions.OfJob(binding.Withdrawn.Job())))
		}
	}
	return found
}

// withSeq has the decision on a request. That of a binding which was not decided
// again is its ticket's.
func withSeq(v *store.View, seq uint64) set {
	requests := union{v.Postings(store.Decisions.All()), v.Postings(store.Bindings.All())}
	after := boundary(requests, func(n uint64) bool {
		r := v.Record(n)
		return r == nil || r.Recorded.Event.Seq <= seq
	})
	for n := range descending(intersection{span{0, after}, requests}) {
		switch r := v.Record(n); {
		case r == nil || r.Recorded.Event.Seq != seq:
			return listed{}
		case r.Recorded.Decided():
			return listed{n}
		default:
			return withSeq(v, r.Recorded.Withdrawn.Seq)
		}
	}
	return listed{}
}

// requestBytes bounds the search for requests whose records are large.
const requestBytes = 16 << 20

// Requests yields the latest few that were decided, newest first: a user's, or
// with "" anyone's.
func Requests(v *store.View, user string, few int) iter.Seq2[xspl.Event, bool] {
	term := store.Decisions.All()
	if user != "" {
		term = store.Decisions.OfUser(user)
	}
	return func(yield func(request xspl.Event, permitted bool) bool) {
		left, before := few, v.BytesRead()
		for r := range recorded(v, v.Postings(term)) {
			if left--; !yield(r.Event, r.Answer.Permitted) || left == 0 || v.BytesRead()-before > requestBytes {
				return
			}
		}
	}
}
