package engine

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// site refuses, stops, holds and calls, and errs where a Read has no size.
const site = `
request Read { size: number }
Submitted = PastEvents @{.action = "Submit_Job" & .user = ce.user};
Concluded = PastEvents @{.action = "Job_Concluded" & .user = ce.user};
Open = Submitted.COUNT - Concluded.COUNT;
policy Slots { ?R: ce.action = "Submit_Job" :: Open < 4; }
policy Wide { ?R: ce.action = "Submit_Job" & ce.cpus > 4 :: ce.cpus < 8; }
policy Reads { ?R: ce.action = "Read" :: ce.size < 5; }
policy Stop {
	REEVAL_TRIGGER: ce.action = "Submit_Job" & ce.queue = "short"; REEVAL_CONCLUSION: ce.action = "Job_Concluded"; REEVAL_MATCH: ce.job;
	REEVAL_PERIOD: 1 MINUTE; REEVAL_INFRACTION: [destroy(), "https://me:secret@example.org/hook?key=secret"];
	?R: ce.action = "Submit_Job" & ce.queue = "short" :: (Submitted @{.job = ce.job}).COUNT = 0;
}
policy Watch {
	REEVAL_TRIGGER: ce.action = "Submit_Job"; REEVAL_CONCLUSION: ce.action = "Job_Concluded"; REEVAL_MATCH: ce.job;
	REEVAL_PERIOD: 3 MINUTE; REEVAL_INFRACTION: hold();
	?R: ce.action = "Submit_Job" :: Open < 4;
}`

var (
	// Names are prefixes of each other, too long for a key, and not text.
	users    = []string{"a", "a\x00", "ab", "<script>", "\xff\xfe", strings.Repeat("x", 700), strings.Repeat("x", 700) + "y"}
	policies = []string{"Slots", "Wide", "Reads", "Stop", "Watch", "None"}
)

// pass lets policy time go by, with the timers that are due in it.
func pass(t *testing.T, e *Engine, d time.Duration) {
	must(t, e.durably(func(now xspl.Time) {
		e.clock.now = now.Add(d)
		for due := e.monitor.NextDue(); due <= e.clock.now; due = e.monitor.NextDue() {
			e.monitor.Fire(due)
			e.store.EndStep()
		}
	}))
}

// traffic makes a random history.
type traffic struct {
	*rand.Rand
	jobs []string
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func (h *traffic) input() pdp.Input {
	user := xspl.FieldUser.Text(users[h.IntN(1+h.IntN(len(users)))])
	switch n := h.IntN(10); {
	case n < 2:
		return pdp.Input{Event: xspl.NewEvent("Read", user, xspl.Field("size").Is(pick(h.Rand, xspl.Int(1), xspl.Int(9), xspl.Value{})))}
	case n < 3:
		return pdp.Input{Event: xspl.NewEvent(xspl.SubmitJob, user), Source: "site"}
	case n < 6 || len(h.jobs) == 0:
		h.jobs = append(h.jobs, fmt.Sprint("j", len(h.jobs)))
		news := [][]xspl.Attribute{{}, {}, {xspl.FieldQueue.Text("short")}, {xspl.FieldCPUs.Is(xspl.Int(5 + h.Int64N(5)))}}
		in := submission(h.jobs[len(h.jobs)-1], append(pick(h.Rand, news...), user)...)
		in.Source, in.BindOldest = "site", true
		return in
	default:
		job := xspl.FieldJob.Text(pick(h.Rand, h.jobs[max(0, len(h.jobs)-8):]...))
		return pdp.Input{Event: xspl.NewEvent(pick(h.Rand, xspl.JobStarted, xspl.JobConcluded, "Cancel_Job"), job), Source: "site"}
	}
}

func (h *traffic) run(t *testing.T, e *Engine, steps int) {
	for range steps {
		inputs := make([]pdp.Input, 1+h.IntN(12))
		for i := range inputs {
			inputs[i] = h.input()
		}
		_, err := handle(e, inputs...)
		must(t, err)
		pass(t, e, time.Duration(h.IntN(90))*time.Second)
		var last uint64
		must(t, e.durably(func(xspl.Time) { last = e.monitor.LastAction() }))
		status := pick(h.Rand, pdp.Done, pdp.Retrying, pdp.Failed, pdp.Failed, pdp.Unsupported)
		must(t, e.Report(pdp.Result{Action: 1 + h.Uint64N(last+1), Status: status, Detail: fmt.Sprint(h.Int())}))
		_, err = admin.Retry.Do(t.Context(), e, admin.RetryQuery{ID: 1 + h.Uint64N(last+1), Author: "root"})
		if !errors.Is(err, pdp.ErrConflict) && !errors.Is(err, pdp.ErrNotFound) {
			must(t, err)
		}
	}
}
