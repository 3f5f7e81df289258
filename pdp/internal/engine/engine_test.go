package engine

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func must(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string) *Engine {
	e, err := Open(t.Context(), dir, pdp.DefaultSettings(), slog.New(slog.DiscardHandler))
	must(t, err)
	return e
}

func deploy(t *testing.T, e *Engine, text string) pdp.Deployment {
	d, err := e.Deploy(t.Context(), []pdp.File{{Name: "p.xspl", Text: text}})
	must(t, err)
	return d
}

func handle(e *Engine, inputs ...pdp.Input) (pdp.Answer, error) {
	replies, wait := e.Handle(inputs)
	if err := wait(); err != nil {
		return pdp.Answer{}, err
	}
	last := replies[len(replies)-1]
	return last.Answer, last.Err
}

func submission(job string, more ...xspl.Attribute) pdp.Input {
	return pdp.Input{Event: xspl.NewEvent(xspl.SubmitJob, append(more, xspl.FieldJob.Text(job))...)}
}

// counter refuses a Count, and says in its reason how many jobs there have been.
const counter = `request Count {} N = (PastEvents @{.action = "Submit_Job"}).COUNT; policy P { ?R: ce.action = "Count" :: N < 0; }`

func requireCount(t *testing.T, e *Engine, want int64) {
	t.Helper()
	answer, err := handle(e, pdp.Input{Event: xspl.NewEvent("Count"), DryRun: true})
	if must(t, err); !strings.Contains(answer.String(), fmt.Sprintf("N is %d,", want)) {
		t.Fatalf("got %v, want %d", answer, want)
	}
}

func TestAPolicyIsFilledWhileDecisionsGoOn(t *testing.T) {
	e := open(t, t.TempDir())
	defer func() { must(t, e.Close()) }()
	deploy(t, e, "")
	var sent atomic.Int64
	send := func() {
		batch := make([]pdp.Input, 50)
		for i := range batch {
			batch[i] = submission(fmt.Sprint(sent.Add(1)))
		}
		if _, err := handle(e, batch...); err != nil {
			t.Error(err)
		}
	}
	for sent.Load() < 5*lastStretch {
		send()
	}
	ctx, stop := context.WithCancel(t.Context())
	var senders sync.WaitGroup
	senders.Go(func() {
		for n := 0; n < 400 && ctx.Err() == nil; n++ {
			send()
		}
	})
	changed := deploy(t, e, counter).Changed
	stop()
	senders.Wait()
	requireCount(t, e, sent.Load())
	if !changed || deploy(t, e, counter).Changed {
		t.Error("only the first deployment is a change")
	}
	if _, err := e.Deploy(t.Context(), []pdp.File{{Name: "bad.xspl", Text: "x"}}); !errors.Is(err, pdp.ErrInvalid) {
		t.Errorf("a broken file gave %v", err)
	}
	requireCount(t, e, sent.Load())
}

func TestStateComesBackWithAnyCheckpoint(t *testing.T) {
	dir, elsewhere := t.TempDir(), t.TempDir()
	checkpoint := filepath.Join(dir, "checkpoint")
	read := func(dir string) []byte {
		b, err := os.ReadFile(filepath.Join(dir, "checkpoint"))
		must(t, err)
		return b
	}
	life := func(dir, policy string, inputs ...pdp.Input) {
		e := open(t, dir)
		deploy(t, e, policy)
		_, err := handle(e, inputs...)
		must(t, errors.Join(err, e.Close()))
	}
	life(elsewhere, counter, submission("x"))
	life(dir, "", submission("1", xspl.FieldID.Text("first")))
	older := read(dir)
	life(dir, counter, submission("2"), pdp.Input{Event: xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text("2"))})
	latest := read(dir)

	for name, contents := range map[string][]byte{"latest": latest, "older": older, "cut": latest[:len(latest)/2], "empty": {}, "foreign": read(elsewhere), "none": nil} {
		t.Run(name, func(t *testing.T) {
			if must(t, os.WriteFile(checkpoint, contents, 0o600)); contents == nil {
				must(t, os.Remove(checkpoint))
			}
			e := open(t, dir)
			defer func() { must(t, e.Close()) }()
			requireCount(t, e, 2)
			if answer, err := handle(e, submission("1", xspl.FieldID.Text("first"))); err != nil || !answer.Permitted {
				t.Errorf("the id again gave %v, %v", answer, err)
			}
			if _, err := handle(e, submission("2")); !errors.Is(err, pdp.ErrConflict) {
				t.Errorf("the ended job again gave %v", err)
			}
			if status, err := e.Status(); err != nil || status.Events != 3 || status.OpenJobs != 1 {
				t.Errorf("the status is %+v, %v", status, err)
			}
		})
	}
}

func TestAShortenedJournalIsReported(t *testing.T) {
	dir := t.TempDir()
	e := open(t, dir)
	deploy(t, e, counter)
	e.mu.Lock()
	ahead := e.monitor.Checkpoint()
	e.mu.Unlock()
	must(t, e.Close())
	ahead.Records = 99
	_, err := e.store.SaveCheckpoint(store.Latest, ahead)
	must(t, err)
	if _, err := Open(t.Context(), dir, pdp.DefaultSettings(), slog.New(slog.DiscardHandler)); !errors.Is(err, store.ErrShortened) {
		t.Errorf("got %v", err)
	}
}

func TestABatchLargerThanATransactionIsKept(t *testing.T) {
	dir := t.TempDir()
	e := open(t, dir)
	deploy(t, e, "")
	batch := make([]pdp.Input, 4000)
	for i := range batch {
		batch[i] = submission(fmt.Sprint(i), xspl.FieldExecutable.Text(strings.Repeat("x", 3500)))
	}
	_, err := handle(e, batch...)
	must(t, errors.Join(err, e.Close()))
	e = open(t, dir)
	deploy(t, e, counter)
	requireCount(t, e, int64(len(batch)))
	must(t, e.Close())
	if _, err := handle(e, batch[0]); !errors.Is(err, pdp.ErrUnavailable) {
		t.Errorf("after Close: %v", err)
	}
}

func TestTheClockNeverRunsBackAndNoticesLeaps(t *testing.T) {
	const second = xspl.Time(time.Second)
	c := clock{now: 100 * second}
	for _, step := range []struct {
		wall, want xspl.Time
		leapt      bool
	}{
		{101 * second, 101 * second, false},
		{50 * second, 101*second + second/10*9, false},
		{103 * second, 103 * second, false},
		{200 * second, 200 * second, true},
	} {
		if leapt := c.advance(step.wall, time.Second); c.now != step.want || leapt != step.leapt {
			t.Errorf("at %d the clock is %d, leapt %t; want %+v", step.wall, c.now, leapt, step)
		}
	}
}

func TestTimersWaitForTheHost(t *testing.T) {
	e := open(t, t.TempDir())
	defer func() { must(t, e.Close()) }()
	deploy(t, e, `policy P { REEVAL_TRIGGER: true; REEVAL_CONCLUSION: false; REEVAL_MATCH: ce.job; REEVAL_PERIOD: 0.001;
		REEVAL_INFRACTION: destroy(); ?R: true :: PastEvents.COUNT = 0; }`)
	_, err := handle(e, submission("1"))
	must(t, err)
	for e.monitor.NextDue() > xspl.TimeOf(time.Now().Add(-20*time.Millisecond)) {
		if status, err := e.Status(); err != nil || status.PendingActions > 0 {
			t.Fatalf("before the host is ready: %+v, %v", status, err)
		}
	}
	ready, enough := xspl.TimeOf(time.Now()), errors.New("enough")
	if err := e.Outbox(t.Context(), func(a pdp.Action) error {
		if a.Time < ready.Add(time.Millisecond) {
			t.Errorf("the infraction came at %v, within a period of %v", a.Time, ready)
		}
		return enough
	}); !errors.Is(err, enough) {
		t.Error(err)
	}
}
