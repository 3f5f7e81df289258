package engine

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/dgraph-io/badger/v4"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func ask[Query, Result any](t *testing.T, e *Engine, call admin.Call[Query, Result], q Query) Result {
	t.Helper()
	result, err := call.Do(t.Context(), e, q)
	must(t, err)
	return result
}

// list asks for a page of one of the lists.
func list(t *testing.T, e *Engine, name string, f admin.Filter) ([]*row, string) {
	switch name {
	case "decisions":
		p := ask(t, e, admin.Decisions, f)
		return wire.Map(p.Decisions, func(d admin.Decision) *row {
			names := wire.Map(d.Policies, func(v admin.Verdict) string { return v.Name })
			return &row{id: d.ID, time: d.Time, user: d.User, policies: names, decision: d.Decision, shown: []string{d.Job, d.Ticket, fmt.Sprint(d.Again)}}
		}), p.Next
	case "infractions":
		p := ask(t, e, admin.Infractions, f)
		return wire.Map(p.Infractions, func(i admin.Infraction) *row {
			orders := wire.Map(i.Actions, func(o admin.Order) string { return fmt.Sprint(o.ID, o.Kind) })
			return &row{id: i.ID, time: i.Time, user: i.User, policies: []string{i.Policy}, shown: append([]string{i.Job}, orders...)}
		}), p.Next
	case "actions":
		p := ask(t, e, admin.Actions, f)
		return wire.Map(p.Actions, func(a admin.Action) *row {
			details := wire.Map(a.Attempts, func(a admin.Attempt) string { return a.Detail })
			shown := append([]string{a.Job, string(a.Kind), a.To}, details...)
			return &row{id: a.ID, time: a.Time, user: a.User, policies: []string{a.Policy}, status: a.Status, shown: shown}
		}), p.Next
	case "instances":
		p := ask(t, e, admin.Instances, f)
		return wire.Map(p.Instances, func(i admin.Instance) *row {
			return &row{id: i.ID, time: i.Opened, user: i.User, policies: []string{i.Policy}, shown: []string{i.Job}}
		}), p.Next
	default:
		p := ask(t, e, admin.Jobs, f)
		return wire.Map(p.Jobs, func(j admin.Job) *row {
			return &row{id: j.ID, time: j.Submitted, user: j.User, policies: j.Policies, shown: []string{j.Job}}
		}), p.Next
	}
}

func randomFilter(r *rand.Rand, name string, rows []*row) admin.Filter {
	f, like := admin.Filter{Limit: pick(r, 0, 1+len(rows)/7, 1+len(rows)/2)}, pick(r, rows...)
	for range r.IntN(4) {
		switch r.IntN(8) {
		case 0:
			f.User = pick(r, like.user, pick(r, users...))
		case 1:
			f.Policy = pick(r, policies...)
		case 2:
			f.Job, f.Limit = pick(r, like.jobs...), 1
		case 3:
			f.ID = like.id + pick[uint64](r, 0, 0, 1, 2)
		case 4:
			f.Since = pick(r, rows...).time.Add(time.Duration(r.IntN(2)))
		case 5:
			f.Until = pick(r, rows...).time.Add(time.Duration(r.IntN(2)))
		default:
			switch name {
			case "decisions":
				f.Decision = new(pick(r, xspl.Allow, xspl.Deny, xspl.NotApply, xspl.Indeterminate))
			case "actions":
				f.Status = pick(r, admin.Pending, admin.Stuck, "retrying", "done", "failed", "unsupported")
			}
		}
	}
	if !f.Until.IsZero() && f.Until.Before(f.Since) {
		f.Since, f.Until = f.Until, f.Since
	}
	return f
}

func requireListsAsScanned(t *testing.T, e *Engine, r *rand.Rand) {
	s := scanJournal(t, e)
	for i, byID := range []map[uint64]*row{s.decisions, s.infractions, s.actions, s.instances, s.jobs} {
		name, rows := []string{"decisions", "infractions", "actions", "instances", "jobs"}[i], newest(byID)
		if len(rows) == 0 {
			t.Fatalf("the history has no %s", name)
		}
		for range 20 {
			f := randomFilter(r, name, rows)
			want := slices.DeleteFunc(slices.Clone(rows), func(r *row) bool { return !r.matches(f) })
			var got []*row
			for more := true; more; more = f.Cursor != "" {
				var page []*row
				if page, f.Cursor = list(t, e, name, f); len(page) > cmp.Or(f.Limit, admin.DefaultLimit) || len(page) == 0 && len(got) > 0 {
					t.Fatalf("a page of %s has %d, with the limit %d", name, len(page), f.Limit)
				}
				got = append(got, page...)
			}
			if fmt.Sprint(got) != fmt.Sprint(want) {
				t.Fatalf("%s of %+.40v:\n got %v\nwant %v", name, f, got, want)
			}
		}
	}
	requireActivityAsScanned(t, e, s, admin.ActivityQuery{Since: pick(r, s.counted[0]...), Minutes: pick(r, 1, 7, 60)})
}

func requireActivityAsScanned(t *testing.T, e *Engine, s *scan, q admin.ActivityQuery) {
	intervals, length := ask(t, e, admin.Activity, q), time.Duration(q.Minutes)*time.Minute
	first, last := intervals[0].Start, intervals[len(intervals)-1].Start
	if first.After(q.Since) || !first.Add(length).After(q.Since) || first.UnixNano()%int64(length) != 0 || !last.Add(length).After(slices.MaxFunc(s.counted[0], time.Time.Compare)) {
		t.Fatalf("%+v gives intervals from %v to %v", q, first, last)
	}
	for _, i := range intervals {
		var want [3]int
		for kind, times := range s.counted {
			for _, at := range times {
				if !at.Before(i.Start) && at.Before(i.Start.Add(length)) {
					want[kind]++
				}
			}
		}
		if want != [3]int{i.Permitted, i.Refused, i.Infractions} {
			t.Fatalf("got %+v, want %v", i, want)
		}
	}
}

// erase removes the keys of a closed store that doomed names.
func erase(t *testing.T, dir string, doomed func(key []byte) bool) {
	db, err := badger.OpenManaged(badger.DefaultOptions(dir).WithLogger(nil))
	must(t, err)
	version := db.MaxVersion() + 1
	txn := db.NewTransactionAt(version, true)
	it := txn.NewIterator(badger.IteratorOptions{})
	for it.Rewind(); it.Valid(); it.Next() {
		if doomed(it.Item().Key()) {
			must(t, txn.Delete(it.Item().KeyCopy(nil)))
		}
	}
	it.Close()
	must(t, errors.Join(txn.CommitAt(version, nil), db.Close()))
}

// crashed returns a copy of a store that is open, as a crash would leave it.
func crashed(t *testing.T, dir string) string {
	copied := t.TempDir()
	files, err := os.ReadDir(dir)
	must(t, err)
	for _, file := range files {
		info, err := file.Info()
		must(t, err)
		from, err := os.Open(filepath.Join(dir, file.Name()))
		must(t, err)
		data := make([]byte, min(info.Size(), 8<<20)) // the rest of a log is a hole
		_, err = from.Read(data)
		to := filepath.Join(copied, file.Name())
		must(t, errors.Join(err, from.Close(), os.WriteFile(to, data, 0o600), os.Truncate(to, info.Size())))
	}
	return copied
}

func TestListsEqualAScanOfTheJournal(t *testing.T) {
	for seed, chunk := range []uint64{3, 41} {
		t.Run(fmt.Sprint("chunks of ", chunk), func(t *testing.T) {
			h, dir := traffic{Rand: rand.New(rand.NewPCG(uint64(seed), 7))}, t.TempDir()
			for life := range 4 {
				e := open(t, dir)
				e.store.SetChunkRecords(chunk)
				deploy(t, e, site)
				h.run(t, e, 20)
				requireListsAsScanned(t, e, h.Rand)
				if life == 1 {
					dir = crashed(t, dir)
				}
				if must(t, e.Close()); life == 2 {
					erase(t, dir, func(key []byte) bool { return slices.Contains([]byte("pmx"), key[0]) })
					must(t, os.Remove(filepath.Join(dir, "checkpoint")))
				}
			}
		})
	}
}
