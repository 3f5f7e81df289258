// Package accounting answers for the past, from the journal and its index.
//
// A filter is an intersection of the index's postings, walked from the newest
// down. Times and seqs grow with the journal, so they are found by bisection.
// A posting whose record is gone counts as absent.
package accounting

import (
	"cmp"
	"math"
	"strconv"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// pageBytes ends a page of large records early.
const pageBytes = 4 << 20

// Query is a filter that has been checked.
type Query struct {
	admin.Filter
	// Below is the cursor: entries from it on were on earlier pages.
	Below uint64
}

// List is the name of one.
type List string

// The lists.
const (
	DecisionList   List = "decisions"
	InfractionList List = "infractions"
	InstanceList   List = "instances"
	JobList        List = "jobs"
	ActionList     List = "actions"
)

// Check returns the query for a filter, with a Limit.
func (l List) Check(f admin.Filter) (Query, error) {
	q := Query{f, math.MaxUint64}
	q.Limit = min(cmp.Or(f.Limit, admin.DefaultLimit), admin.MaxLimit)
	switch {
	case f.Limit < 0:
		return q, pdp.Errorf(pdp.ErrInvalid, "the limit must be from 1 to %d, not %d", admin.MaxLimit, f.Limit)
	case f.Decision != nil && l != DecisionList:
		return q, pdp.Errorf(pdp.ErrInvalid, "%s cannot be selected by decision; only decisions can", l)
	case f.Status != "" && l != ActionList:
		return q, pdp.Errorf(pdp.ErrInvalid, "%s cannot be selected by status; only actions can", l)
	case f.Status != "" && statuses[f.Status] == nil:
		return q, pdp.Errorf(pdp.ErrInvalid, "%q is not a status; use pending, retrying, done, failed, unsupported or stuck", f.Status)
	case !f.Until.IsZero() && f.Until.Before(f.Since):
		return q, pdp.Errorf(pdp.ErrInvalid, "since (%s) is after until (%s)", f.Since.Format(time.RFC3339), f.Until.Format(time.RFC3339))
	case f.Cursor != "":
		var err error
		if q.Below, err = strconv.ParseUint(f.Cursor, 10, 64); err != nil {
			return q, pdp.Errorf(pdp.ErrInvalid, "%q is not a cursor; give the last page's next", f.Cursor)
		}
	}
	return q, nil
}

// Cut makes a page of the first Limit+1 entries, whose ids are their cursors.
func Cut[T any](q Query, entries []T, id func(T) uint64) (page []T, next string) {
	if len(entries) <= q.Limit {
		return entries, ""
	}
	return entries[:q.Limit], strconv.FormatUint(id(entries[q.Limit-1]), 10)
}

// page reads the newest members of a set. read may turn one down.
func page[T any](v *store.View, q Query, s set, read func(uint64) (T, bool)) (entries []T, next string) {
	last, before := uint64(0), v.BytesRead()
	for n := range descending(s) {
		entry, ok := read(n)
		if !ok {
			continue
		}
		if len(entries) == q.Limit || len(entries) > 0 && v.BytesRead()-before > pageBytes {
			return entries, strconv.FormatUint(last, 10)
		}
		entries, last = append(entries, entry), n
	}
	return entries, ""
}

// selected returns the members of a list that the query's cursor, times, user and
// policy select, along with more sets. recordOf gives the record with a member's time.
func (q Query) selected(v *store.View, l store.List, recordOf func(uint64) *monitor.Record, more ...set) set {
	all, within := v.Postings(l.All()), span{0, q.Below}
	before := func(t time.Time) uint64 {
		return boundary(all, func(n uint64) bool {
			r := recordOf(n)
			return r == nil || r.Time.UTC().Before(t)
		})
	}
	if !q.Since.IsZero() {
		within.from = before(q.Since)
	}
	if !q.Until.IsZero() {
		within.to = min(within.to, before(q.Until))
	}
	x := append(intersection{within}, more...)
	if q.User != "" {
		x = append(x, v.Postings(l.OfUser(q.User)))
	}
	if q.Policy != "" {
		x = append(x, v.Postings(l.OfPolicy(q.Policy)))
	}
	if q.User == "" && q.Policy == "" {
		x = append(x, all)
	}
	return x
}

// narrowed is selected for a list whose members are their own ids.
func (q Query) narrowed(v *store.View, l store.List, recordOf func(uint64) *monitor.Record, more ...set) set {
	if q.ID != 0 {
		more = append(more, listed{q.ID})
	}
	if q.Job != "" {
		more = append(more, v.Postings(l.OfJob(q.Job)))
	}
	return q.selected(v, l, recordOf, more...)
}
