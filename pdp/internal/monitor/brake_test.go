package monitor

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestTheBrake(t *testing.T) {
	stopping := func(least int) string {
		return fmt.Sprintf(`policy P { REEVAL_TRIGGER: ce.action = "Submit_Job"; REEVAL_CONCLUSION: false; REEVAL_MATCH: ce.job;
			REEVAL_INFRACTION: destroy(); ?R: ce.cpus >= %d :: ce.job NOT IN PastEvents.job; }`, least)
	}
	settings := pdp.DefaultSettings()
	settings.Brake = pdp.Rate{Count: 2, Per: 10 * time.Minute}
	stopped, jobs := 0, 0
	r := newRig(t, settings, func(r *Record) {
		if r.Infraction != nil {
			stopped++
		}
	})
	r.deploy(stopping(1))
	step := func(cpus []int64, d time.Duration, wantStopped, wantHeld int) {
		t.Helper()
		for _, n := range cpus {
			jobs++
			name := fmt.Sprint(jobs)
			_, err := r.Handle(r.now, pdp.Input{Event: xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text(name), xspl.FieldUser.Text(name), xspl.FieldCPUs.Is(xspl.Int(n)))})
			r.must(err)
		}
		if r.runUntil(r.now.Add(d)); stopped != wantStopped || r.Status().HeldBack != wantHeld {
			t.Fatalf("%d are stopped and %d held back, want %d and %d", stopped, r.Status().HeldBack, wantStopped, wantHeld)
		}
	}
	// Just within the rate, twice.
	step([]int64{1, 1}, 10*time.Minute, 2, 0)
	step([]int64{1, 1}, time.Minute, 4, 0)
	if _, err := r.Release(r.now, "ana"); !errors.Is(err, pdp.ErrConflict) {
		t.Errorf("releasing a brake that is off gives %v", err)
	}
	// Neither the count nor the brake is forgotten in a restart, or with time.
	r.saveCheckpoint()
	r.restart(r.now)
	step([]int64{1, 2, 2, 2}, time.Minute, 4, 4)
	r.restart(r.now)
	step(nil, time.Hour, 4, 4)
	r.saveCheckpoint()
	r.restart(r.now)
	step(nil, time.Minute, 4, 4)
	// Mending the policy spares a job. The others go at once, and count for nothing.
	r.deploy(stopping(2))
	if n, err := r.Release(r.now, "ana"); n != 4 || err != nil {
		t.Errorf("the release gives %d, %v", n, err)
	}
	step(nil, 0, 7, 0)
	step([]int64{2, 2, 2}, time.Minute, 9, 1)
}
