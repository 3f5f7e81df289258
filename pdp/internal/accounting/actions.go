package accounting

import (
	"net/url"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// maxAttempts is how many of an action's are listed.
const maxAttempts = 20

const (
	retrying    = admin.ActionStatus(pdp.Retrying)
	done        = admin.ActionStatus(pdp.Done)
	failed      = admin.ActionStatus(pdp.Failed)
	unsupported = admin.ActionStatus(pdp.Unsupported)
)

// statuses are those that each status of a filter selects.
var statuses = map[admin.ActionStatus][]admin.ActionStatus{
	admin.Pending: {admin.Pending}, retrying: {retrying}, done: {done}, failed: {failed}, unsupported: {unsupported},
	admin.Stuck: {retrying, failed, unsupported},
}

// Outbox has the ids of the actions that have no final result, which the index
// does not tell. Only a query with a status needs them.
type Outbox struct{ Pending, Retrying []uint64 }

// Actions returns a page of them.
func Actions(v *store.View, q Query, outbox Outbox) (p admin.ActionPage) {
	var more []set
	if q.Status != "" {
		more = append(more, outbox.with(v, statuses[q.Status]))
	}
	infractionOf := func(id uint64) *monitor.Record {
		infraction, _ := recordsOf(v, id)
		return infraction
	}
	p.Actions, p.Next = page(v, q, q.narrowed(v, store.Actions, infractionOf, more...), func(id uint64) (admin.Action, bool) {
		a, _, found := Action(v, id)
		return a, found && (q.Status == "" || slices.Contains(statuses[q.Status], a.Status))
	})
	return p
}

func (o Outbox) with(v *store.View, wanted []admin.ActionStatus) (u union) {
	for _, status := range wanted {
		switch status {
		case admin.Pending:
			u = append(u, listed(slices.Sorted(slices.Values(o.Pending))))
		case retrying:
			u = append(u, listed(slices.Sorted(slices.Values(o.Retrying))))
		default:
			u = append(u, v.Postings(store.ActionsWith(pdp.ActionStatus(status))))
		}
	}
	return u
}

// recordsOf returns an action's infraction, or nil, and its later records, newest first.
func recordsOf(v *store.View, id uint64) (infraction *monitor.Record, later []uint64) {
	postings := v.Postings(store.RecordsOf(id))
	defer postings.Close()
	if later = slices.Collect(descending(postings)); len(later) == 0 {
		return nil, nil
	}
	if infraction = v.Record(later[len(later)-1]); infraction == nil || infraction.Infraction == nil {
		return nil, nil
	}
	return infraction, later[:len(later)-1]
}

// Action returns one as it is shown, and as it went into the outbox.
func Action(v *store.View, id uint64) (shown admin.Action, ordered pdp.Action, found bool) {
	r, later := recordsOf(v, id)
	if r == nil {
		return shown, ordered, false
	}
	for _, order := range r.Infraction.Orders {
		if order.ID == id {
			ordered = r.Infraction.Action(order, r.Time)
		}
	}
	shown = admin.Action{
		ID: id, Time: r.Time.UTC(), Kind: ordered.Kind, Policy: r.Infraction.Policy, User: ordered.Event.User(), Job: ordered.Event.Job(),
		To: destination(ordered), Status: admin.Pending, Reasons: ordered.Reasons, AttemptCount: len(later),
	}
	for _, n := range slices.Backward(later[:min(len(later), maxAttempts)]) {
		if r := v.Record(n); r != nil {
			a := attempt(r)
			shown.Attempts, shown.Status = append(shown.Attempts, a), a.Status
		}
	}
	return shown, ordered, true
}

func attempt(r *monitor.Record) admin.Attempt {
	if r.Result != nil {
		return admin.Attempt{Time: r.Time.UTC(), Status: admin.ActionStatus(r.Result.Status), Detail: r.Result.Detail}
	}
	a := admin.Attempt{Time: r.Time.UTC(), Status: admin.Pending, Detail: "retried"}
	if r.Retried.Author != "" {
		a.Detail += " by " + r.Retried.Author
	}
	return a
}

func destination(a pdp.Action) string {
	switch a.Kind {
	case pdp.Mail:
		return a.To
	case pdp.Call:
		if u, err := url.Parse(a.URL); err == nil && u.Host != "" {
			return u.Scheme + "://" + u.Host
		}
		return ""
	default:
		return a.Event.Get(xspl.FieldSource).Text()
	}
}

// Retriable returns an action that may go into the outbox again, or says why not.
func Retriable(v *store.View, id uint64) (pdp.Action, error) {
	switch shown, ordered, found := Action(v, id); {
	case !found:
		return ordered, pdp.Errorf(pdp.ErrNotFound, "there is no action %d", id)
	case shown.Status != failed && shown.Status != unsupported:
		return ordered, pdp.Errorf(pdp.ErrConflict, "action %d is %s; only one that has failed or was unsupported can be retried", id, shown.Status)
	default:
		return ordered, nil
	}
}
