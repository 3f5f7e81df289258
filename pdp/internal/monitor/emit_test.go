package monitor

import (
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestChainsOfEmittedFactsEnd(t *testing.T) {
	for _, test := range []struct {
		emits, facts int
		cause        string
	}{{1, 8, "at most 8 long"}, {10, 10 + 100 + 1000, "at most 1000 branches"}} {
		facts, causes := 0, map[string]bool{}
		r := newRig(t, pdp.DefaultSettings(), func(r *Record) {
			if r.Recorded != nil && r.Recorded.Chain.Length > 0 {
				facts++
			} else if r.Trouble != nil {
				causes[r.Trouble.Reasons[0].Message] = true
			}
		})
		r.deploy(`fact Tick; policy Loop { REEVAL_TRIGGER: ce.action = "Tick"; REEVAL_CONCLUSION: false; REEVAL_MATCH: 1; REEVAL_DEADLINE: 1;
			REEVAL_INFRACTION: [` + strings.Repeat(`emit("Tick"),`, test.emits) + `] }`)
		_, err := r.Handle(epoch, pdp.Input{Event: xspl.NewEvent("Tick")})
		r.must(err)
		// Neither kind of restart may let a chain start counting again.
		r.runUntil(epoch.Add(time.Second))
		r.restart(r.now)
		r.runUntil(r.now.Add(time.Minute))
		r.saveCheckpoint()
		r.restart(r.now)
		r.runUntil(epoch.Add(time.Hour))
		for cause := range causes {
			if !strings.Contains(cause, test.cause) {
				t.Errorf("with %d emits, the error is %q", test.emits, cause)
			}
		}
		if facts != test.facts || len(causes) != 1 || r.Status().Instances != 0 {
			t.Errorf("with %d emits: %d facts, %d instances and errors %v; want %d facts", test.emits, facts, r.Status().Instances, causes, test.facts)
		}
	}
}

func TestAnEmittedFactLeavesATicketToBeBound(t *testing.T) {
	r := newRig(t, pdp.DefaultSettings(), func(*Record) {})
	r.deploy(`fact Slow; policy P { REEVAL_TRIGGER: ce.action = "Submit_Job"; REEVAL_CONCLUSION: ce.action = "Job_Started"; REEVAL_MATCH: ce.job;
		REEVAL_DEADLINE: 1; REEVAL_INFRACTION: emit("Slow", job: ce.job) }`)
	ticket, err := r.Handle(epoch, pdp.Input{Event: xspl.NewEvent(xspl.SubmitJob)})
	r.must(err)
	r.runUntil(epoch.Add(time.Second))
	_, err = r.Handle(r.now, pdp.Input{Event: xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text("7")), Ticket: ticket.Job})
	if status := r.Status(); err != nil || status.Events != 3 || status.OpenJobs != 1 {
		t.Errorf("binding gave %v, and the status %+v", err, status)
	}
}
