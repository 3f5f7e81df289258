package archive_test

import (
	"log/slog"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/archive"
	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestQuotasAreRightAfterAnImport(t *testing.T) {
	data, log := t.TempDir(), slog.New(slog.DiscardHandler)
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	serve := func() *engine.Engine {
		e, err := engine.Open(t.Context(), store.Dir(data), pdp.DefaultSettings(), log)
		must(err)
		_, err = e.Deploy(t.Context(), []pdp.File{{Name: "q.xspl", Text: `policy Q extends CPUQuota(limit: 10 HOUR, enforce: "destroy");`}})
		must(err)
		return e
	}
	must(serve().Close()) // a store that has only been served counts as empty

	history, err := archive.BeginImport(t.Context(), data, log)
	must(err)
	const day = 24 * time.Hour
	start := time.Now()
	for _, e := range []struct {
		ago         time.Duration
		action, job string
	}{
		{40 * day, xspl.SubmitJob, "old"}, {40 * day, xspl.JobStarted, "old"}, {35 * day, xspl.JobConcluded, "old"},
		{day, xspl.SubmitJob, "ended"}, {day, xspl.JobStarted, "ended"},
		{20 * time.Hour, xspl.SubmitJob, "open"}, {20 * time.Hour, xspl.JobStarted, "open"}, {16 * time.Hour, xspl.JobConcluded, "ended"},
	} {
		event := xspl.NewEvent(e.action, xspl.FieldUser.Text("a"), xspl.FieldJob.Text(e.job))
		event.Time = xspl.TimeOf(start.Add(-e.ago))
		must(history.Add(event))
	}
	_, err = history.Commit(false)
	must(err)
	must(history.Close())

	e := serve()
	replies, wait := e.Handle([]pdp.Input{{Event: xspl.NewEvent(xspl.SubmitJob, xspl.FieldUser.Text("a"))}})
	must(wait())
	if reasons := replies[0].Answer.Reasons; len(reasons) != 1 || reasons[0].Detail != "Used is 12h, must be under 10h" {
		t.Errorf("the answer is %v", replies[0])
	}
	if status, _ := e.Status(); status.OpenJobs+status.Instances+status.PendingActions != 0 {
		t.Errorf("the status is %+v", status)
	}
	must(e.Close())
}
