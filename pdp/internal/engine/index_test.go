package engine

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func failure[Query, Result any](t *testing.T, e *Engine, call admin.Call[Query, Result], q Query) error {
	_, err := call.Do(t.Context(), e, q)
	return err
}

func TestBadQueriesNameTheCause(t *testing.T) {
	e, now := open(t, t.TempDir()), time.Now()
	defer func() { must(t, e.Close()) }()
	deploy(t, e, hourly)
	for want, err := range map[string]error{
		"not -1":                            failure(t, e, admin.Decisions, admin.Filter{Limit: -1}),
		`"x" is not a cursor`:               failure(t, e, admin.Instances, admin.Filter{Cursor: "x"}),
		"is after until":                    failure(t, e, admin.Infractions, admin.Filter{Since: now, Until: now.Add(-1)}),
		"jobs cannot be selected by status": failure(t, e, admin.Jobs, admin.Filter{Status: admin.Stuck}),
		"cannot be selected by decision":    failure(t, e, admin.Actions, admin.Filter{Decision: new(xspl.Deny)}),
		`"lost" is not a status`:            failure(t, e, admin.Actions, admin.Filter{Status: "lost"}),
		"minutes, not 0":                    failure(t, e, admin.Activity, admin.ActivityQuery{Since: now}),
		"make them longer":                  failure(t, e, admin.Activity, admin.ActivityQuery{Minutes: 1}),
		"name the user":                     failure(t, e, admin.Curves, admin.CurveQuery{Since: now}),
		"since when":                        failure(t, e, admin.Curves, admin.CurveQuery{User: "a"}),
		"negative":                          failure(t, e, admin.Nearest, admin.NearestQuery{Limit: -1}),
	} {
		if !errors.Is(err, pdp.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAPostingWhoseRecordIsGoneIsAbsent(t *testing.T) {
	h, dir := traffic{Rand: rand.New(rand.NewPCG(1, 1))}, t.TempDir()
	e := open(t, dir)
	deploy(t, e, site)
	h.run(t, e, 20)
	s, front := scanJournal(t, e), e.store.Committed()/2
	var cut time.Time
	must(t, e.store.Read(t.Context(), front, e.store.Committed(), func(r *monitor.Record) {
		if cut.IsZero() {
			cut = r.Time.UTC()
		}
	}))
	must(t, e.durably(func(now xspl.Time) { e.monitor.MoveHorizon(now, monitor.Horizon{Record: front}) }))
	must(t, errors.Join(e.trim(t.Context()), e.Close()))
	e = open(t, dir)
	defer func() { must(t, e.Close()) }()
	for name, rows := range map[string]map[uint64]*row{"decisions": s.decisions, "infractions": s.infractions, "actions": s.actions} {
		later := admin.Filter{Since: cut.Add(1), Limit: admin.MaxLimit}
		want := slices.DeleteFunc(newest(rows), func(r *row) bool { return !r.matches(later) })
		if got, _ := list(t, e, name, later); len(want) == 0 || fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("the later %s are %v, want %v", name, got, want)
		}
		if got, _ := list(t, e, name, admin.Filter{Until: cut}); len(got) > 0 || len(want) == len(rows) {
			t.Errorf("the earlier %s are %v", name, got)
		}
	}
}

func TestPagesAreWholeWhileChunksAreWritten(t *testing.T) {
	e, since := open(t, t.TempDir()), time.Now()
	defer func() { must(t, e.Close()) }()
	e.store.SetChunkRecords(2)
	deploy(t, e, "")
	const total = 200
	var sender sync.WaitGroup
	defer sender.Wait()
	sender.Go(func() {
		for n := 0; n < total; n += 2 {
			e.Handle([]pdp.Input{submission(fmt.Sprint(n)), submission(fmt.Sprint(n + 1))})
			if _, err := e.Status(); err != nil {
				t.Error(err)
			}
		}
	})
	for counted := 0; counted < total; {
		got := ask(t, e, admin.Decisions, admin.Filter{Limit: total, Decision: new(xspl.NotApply)}).Decisions
		if len(got) > 0 && got[0].ID != uint64(len(got)) {
			t.Fatalf("there are %d decisions up to %d", len(got), got[0].ID)
		}
		counted = 0
		for _, i := range ask(t, e, admin.Activity, admin.ActivityQuery{Since: since, Minutes: 1}) {
			counted += i.Permitted
		}
		if status, err := e.Status(); err != nil || counted < len(got) || counted > int(status.Events) {
			t.Fatalf("%d are counted, between %d and %d; error %v", counted, len(got), status.Events, err)
		}
	}
}

func TestACensusLetsDecisionsIn(t *testing.T) {
	e := open(t, t.TempDir())
	defer func() { must(t, e.Close()) }()
	deploy(t, e, site)
	const jobs = 1000
	var inputs []pdp.Input
	for n := range jobs {
		inputs = append(inputs, submission(fmt.Sprint(n), xspl.FieldUser.Text(fmt.Sprint(n))))
	}
	_, err := handle(e, inputs...)
	must(t, err)
	ended := 0
	census := monitor.Census{Monitor: e.monitor, Pause: func() {
		_, err := handle(e, pdp.Input{Event: xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(fmt.Sprint(ended)))})
		must(t, err)
		ended++
	}}
	got := census.Instances(admin.Filter{}, jobs, 300)
	if ended < 3 || len(got) != 300 || got[0].ID != jobs-1 || got[299].ID != jobs-300 {
		t.Errorf("after %d pauses: %d instances, from %d to %d", ended, len(got), got[0].ID, got[len(got)-1].ID)
	}
}
