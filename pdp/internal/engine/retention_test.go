package engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dgraph-io/badger/v4"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const day = 24 * time.Hour

var quiet = slog.New(slog.DiscardHandler)

// retaining opens an engine that keeps 30 days, with its timers running.
func retaining(t *testing.T, dir string) *Engine {
	t.Helper()
	settings := pdp.DefaultSettings()
	settings.Retention = 30 * day
	e, err := Open(t.Context(), dir, settings, quiet)
	must(t, err)
	must(t, e.durably(func(now xspl.Time) { e.subscribed = true; e.startTimers(now) }))
	return e
}

// runJobs submits and concludes so many, each with an id and a user.
func runJobs(t *testing.T, e *Engine, prefix string, n int) {
	t.Helper()
	var inputs []pdp.Input
	for i := range n {
		job := fmt.Sprint(prefix, i)
		inputs = append(inputs, submission(job, xspl.FieldID.Text(job), xspl.FieldUser.Text(fmt.Sprint("u", i%7))),
			pdp.Input{Event: xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(job))})
	}
	_, err := handle(e, inputs...)
	must(t, err)
}

// crash returns the folder as a killed process would leave it.
func crash(t *testing.T, e *Engine, dir string) string {
	t.Helper()
	head, err := e.store.Head()
	must(t, err)
	copied := t.TempDir()
	s, err := store.Create(t.Context(), copied, head, quiet)
	must(t, err)
	must(t, e.store.Read(t.Context(), head.GetFirst(), head.GetEnd(), func(r *monitor.Record) { s.Append(r); s.EndStep() }))
	must(t, s.Close())
	if _, err := os.Stat(filepath.Join(dir, string(store.Base))); (err == nil) != (head.GetBase() != nil) {
		t.Fatalf("the head has a base: %t; the folder: %v", head.GetBase() != nil, err)
	}
	return copied
}

func decisions(t *testing.T, e *Engine, f admin.Filter) int {
	t.Helper()
	f.Limit = admin.MaxLimit
	page, err := admin.Decisions.Do(t.Context(), e, f)
	must(t, err)
	return len(page.Decisions)
}

func TestRetentionKeepsAnAllTimeResult(t *testing.T) {
	dir := t.TempDir()
	e := retaining(t, dir)
	deploy(t, e, counter)
	runJobs(t, e, "old", 5000)
	pass(t, e, 29*day)
	runJobs(t, e, "new", 70)
	if must(t, e.trim(t.Context())); e.store.First() != 0 {
		t.Fatalf("%d records are erased before their time", e.store.First())
	}
	pass(t, e, 2*day)
	must(t, e.trim(t.Context()))
	check := func(e *Engine) {
		t.Helper()
		requireCount(t, e, 5070)
		if all, own := decisions(t, e, admin.Filter{}), decisions(t, e, admin.Filter{User: "u1"}); e.store.First() != 10_001 || all != 70 || own != 10 {
			t.Errorf("the first record is %d, with %d decisions, %d of one user", e.store.First(), all, own)
		}
		if file, err := admin.Get.Do(t.Context(), e, admin.FileQuery{Name: "p.xspl", Version: 1}); err != nil || file.Version != 1 {
			t.Errorf("version 1 is %+v, %v", file, err)
		}
		if _, err := handle(e, submission("new3")); !errors.Is(err, pdp.ErrConflict) {
			t.Errorf("a name that is kept gives %v", err)
		}
		must(t, e.Close())
	}
	// An edit takes the sum over, so nothing is amiss.
	if d := deploy(t, e, counter+" // edited"); len(d.Warnings) > 0 {
		t.Errorf("got warnings: %q", d.Warnings)
	}
	crashed := crash(t, e, dir)
	check(e)
	check(open(t, dir))
	check(open(t, crashed))
	must(t, os.WriteFile(filepath.Join(dir, string(store.Latest)), []byte("damaged"), 0o600))
	check(open(t, dir))

	must(t, errors.Join(os.Remove(filepath.Join(dir, string(store.Latest))), os.Remove(filepath.Join(dir, string(store.Base)))))
	if _, err := Open(t.Context(), dir, pdp.DefaultSettings(), quiet); err == nil || !strings.Contains(err.Error(), "nothing stands for its first 10001 records") {
		t.Errorf("without a checkpoint, got %v", err)
	}
}

func TestRetentionLeavesNoKeyBehind(t *testing.T) {
	dir := t.TempDir()
	e := retaining(t, dir)
	e.store.SetChunkRecords(700)
	deploy(t, e, counter)
	for round := range 3 {
		runJobs(t, e, fmt.Sprint("secret", round, "-"), 3000)
		pass(t, e, 20*day)
		must(t, e.trim(t.Context()))
	}
	for range 2 {
		pass(t, e, 31*day)
		must(t, e.trim(t.Context()))
	}
	must(t, e.Close())
	db, err := badger.OpenManaged(badger.DefaultOptions(dir).WithLogger(nil))
	must(t, err)
	defer func() { must(t, db.Close()) }()
	it := db.NewTransactionAt(db.MaxVersion(), false).NewIterator(badger.IteratorOptions{})
	defer it.Close()
	var keys []string
	for it.Rewind(); it.Valid(); it.Next() {
		if keys = append(keys, string(it.Item().Key())); bytes.Contains(it.Item().Key(), []byte("secret")) || it.Item().Key()[0] == 'p' {
			t.Fatalf("%q is left", it.Item().Key())
		}
	}
	if len(keys) == 0 || len(keys) > 12 {
		t.Errorf("these keys are left: %q", keys)
	}
}

func TestAPolicyIsToldOfHistoryThatIsGone(t *testing.T) {
	e := retaining(t, t.TempDir())
	defer func() { must(t, e.Close()) }()
	deploy(t, e, "")
	runJobs(t, e, "old", 3)
	pass(t, e, 31*day)
	must(t, e.trim(t.Context()))
	set := func(terms string) string {
		return `Ended = PastEvents @{.action = "Job_Concluded"}; Jobs = PastEvents @{.action = "Submit_Job" AND ` + terms + `};
			policy P { ?R: ce.action = "Submit_Job" :: Jobs.COUNT < 100 AND Ended@{ce.time - .time < 1 DAY}.COUNT < 100; }`
	}
	warns := func(text string) bool {
		v, err := admin.Validate.Do(t.Context(), e, admin.Draft{File: "p.xspl", Text: text})
		if must(t, err); !v.OK {
			t.Fatalf("%s: %+v", text, v)
		}
		return strings.Contains(fmt.Sprint(v.Diagnostics), "policy P needs more history than is left")
	}
	for text, want := range map[string]bool{
		set(`.user = ce.user`):                                           true,
		set(`ce.time - .time < 30 DAY`):                                  false,
		set(`.time > ce.time - 7 DAY`):                                   false,
		set(`ce.time - .time < 32 DAY`):                                  true,
		set(`ce.time - .time > 60 DAY`):                                  true,
		set(`ce.time - .time < .requestedTime`):                          true,
		set(`.job NOT IN Ended.job`):                                     false,
		set(`.job IN Ended.job`):                                         true,
		`policy P extends CPUQuota(limit: 10 HOUR);`:                     false,
		`policy P extends FairUsage(credit: 10 HOUR);`:                   true,
		`policy P extends CPUQuota(limit: 10 HOUR, window: 90 DAY);`:     true,
		`policy P extends CalendarQuota(limit: 10 HOUR, every: "week");`: false,
		`policy P extends ReservedQuota(limit: 10 HOUR);`:                false,
		`policy P extends OpenJobs(limit: 10);`:                          false,
	} {
		if warns(text) != want {
			t.Errorf("%s: warns: %t", text, !want)
		}
	}
	_, err := handle(e, submission("long"))
	must(t, err)
	pass(t, e, 31*day)
	must(t, e.trim(t.Context()))
	if d := deploy(t, e, set(`.job NOT IN Ended.job`)); len(d.Warnings) != 1 || !strings.Contains(d.Warnings[0], "p.xspl:2:") {
		t.Errorf("with a job from before the horizon open, got %q", d.Warnings)
	}
}

// A policy that is taken out and put back starts from what is left, also after a crash.
func TestARestartFillsPoliciesAsTheyWereFilled(t *testing.T) {
	dir := t.TempDir()
	e := retaining(t, dir)
	deploy(t, e, counter)
	runJobs(t, e, "old", 5)
	pass(t, e, 31*day)
	runJobs(t, e, "new", 2)
	must(t, e.trim(t.Context()))
	deploy(t, e, "")
	if d := deploy(t, e, counter); len(d.Warnings) != 1 {
		t.Errorf("got warnings %q", d.Warnings)
	}
	for _, e := range []*Engine{open(t, crash(t, e, dir)), e} {
		requireCount(t, e, 2)
		must(t, e.Close())
	}
}

func TestInquiriesOnATrimmedJournal(t *testing.T) {
	e := retaining(t, t.TempDir())
	defer func() { must(t, e.Close()) }()
	const capped = `N = (PastEvents @{.action = "Submit_Job" AND ce.time - .time < 90 DAY}).COUNT; policy P { ?R: ce.action = "Submit_Job" :: N < 3; }`
	deploy(t, e, capped)
	runJobs(t, e, "old", 2)
	ticket, err := handle(e, pdp.Input{Event: xspl.NewEvent(xspl.SubmitJob)})
	must(t, err)
	must(t, e.durably(func(now xspl.Time) {
		e.monitor.MoveHorizon(now, monitor.Horizon{Record: e.store.Records(), Time: now})
	}))
	must(t, e.trim(t.Context()))
	bound := submission("bound")
	bound.Ticket = ticket.Job
	_, err = handle(e, bound)
	must(t, err)
	pass(t, e, time.Hour)

	usage, err := e.Usage(t.Context(), pdp.UsageQuery{User: "u1"})
	if must(t, err); len(usage.Standings) != 1 || usage.Standings[0].Retry == nil || !strings.Contains(usage.Standings[0].Retry.Unknown, "retention has erased") {
		t.Errorf("when to try again is worked out from a part of the history: %+v", usage)
	}
	_, err = admin.Try.Do(t.Context(), e, admin.PreviewQuery{Draft: admin.Draft{File: "p.xspl", Text: counter}, Since: time.Now().Add(time.Minute)})
	must(t, err)
	status, _ := e.Status()
	if p, err := admin.Try.Do(t.Context(), e, admin.PreviewQuery{Draft: admin.Draft{File: "p.xspl", Text: counter}}); err != nil || !p.Since.Equal(status.Horizon) {
		t.Errorf("a preview claims the time since %v, and the horizon is %v: %v", p.Since, status.Horizon, err)
	}
}

func TestHeldRecordsAreNotErased(t *testing.T) {
	e := retaining(t, t.TempDir())
	defer func() { must(t, e.Close()) }()
	deploy(t, e, counter)
	pass(t, e, 31*day)
	release := e.store.Hold()
	if must(t, e.trim(t.Context())); e.store.First() != 0 {
		t.Error("they are erased")
	}
	release()
	if must(t, e.trim(t.Context())); e.store.First() != 1 {
		t.Error("they stay")
	}
}

func TestAFullDiskRecordsAndStopsNothing(t *testing.T) {
	e := retaining(t, t.TempDir())
	defer func() { must(t, e.Close()) }()
	var free atomic.Uint64
	setFree := func(bytes int64) {
		free.Store(uint64(bytes))
		e.mu.Lock()
		defer e.mu.Unlock()
		e.freeBytes, e.looked = free.Load, time.Time{}
	}
	deploy(t, e, counter)
	runJobs(t, e, "a", 1)
	for _, bytes := range []int64{e.settings.MinFree - 1, e.settings.MinFree} {
		setFree(bytes)
		if _, err := handle(e, submission("b")); !errors.Is(err, pdp.ErrUnavailable) || !strings.Contains(err.Error(), "the disk is nearly full") {
			t.Errorf("with %d bytes, got %v", bytes, err)
		}
	}
	requireCount(t, e, 1)
	before, _ := e.Jobs("")
	if status, err := e.Status(); err != nil || status.Full == "" {
		t.Errorf("got %+v, %v", status, err)
	}
	must(t, e.Backup(context.Background(), new(bytes.Buffer)))
	setFree(2 * e.settings.MinFree)
	runJobs(t, e, "b", 1)
	requireCount(t, e, 2)
	if after, _ := e.Jobs(""); after.Outage <= before.Outage {
		t.Error("it does not count as an outage")
	}
}
