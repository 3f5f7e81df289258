package metrics

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func input(action string) pdp.Input {
	return pdp.Input{Event: xspl.Event{}.With(xspl.FieldAction.Text(action))}
}

func TestScrape(t *testing.T) {
	m := New()
	m.Handled(input(xspl.SubmitJob), pdp.Answer{Decision: xspl.Allow, Permitted: true}, nil, time.Second)
	m.Handled(input("read"), pdp.Answer{Decision: xspl.NotApply}, nil, 2*time.Second)
	m.Handled(input(xspl.JobStarted), pdp.Answer{Decision: xspl.NotApply, Permitted: true}, nil, time.Hour)
	m.Handled(pdp.Input{DryRun: true}, pdp.Answer{Decision: xspl.Deny}, nil, time.Hour)
	m.Handled(pdp.Input{Position: "17"}, pdp.Answer{}, nil, time.Hour)
	m.Handled(input("read"), pdp.Answer{}, pdp.ErrConflict, time.Hour)
	m.Reported(pdp.Result{Status: pdp.Failed})
	var down error
	handler := m.Handler(Sources{
		Status: func(context.Context) (pdp.Status, error) {
			return pdp.Status{Instances: 3, PendingActions: 4, TimerLag: 1500 * time.Millisecond, StoreBytes: 5}, down
		},
		FolderProblem: func() string { return "broken" },
		AdapterHealth: func() []supervisor.Health {
			return []supervisor.Health{{Name: "a", Pid: 1}, {Name: "b", Pid: 2, Restarts: 6, Error: "no scheduler"}}
		},
	})
	scrape := func(want ...string) string {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
		for _, line := range want {
			if !strings.Contains(w.Body.String(), "\nheimdall_"+line+"\n") {
				t.Errorf("there is no %s", line)
			}
		}
		return w.Body.String()
	}
	scrape(
		`decisions_total{decision="ALLOW",permitted="true"} 1`, `decisions_total{decision="NOT_APPLY",permitted="false"} 1`,
		`decisions_total{decision="NOT_APPLY",permitted="true"} 0`, `decisions_total{decision="DENY",permitted="false"} 0`,
		"decision_duration_seconds_sum 3", "job_facts_total 1", "checks_total 1", `event_failures_total{kind="conflict"} 1`,
		`action_attempts_total{status="failed"} 1`, "pdp_up 1", "instances 3", "outbox_actions 4", "timer_lag_seconds 1.5", "store_size_bytes 5", "brake_on 0",
		"policies_folder_refused 1", `adapter_up{adapter="a"} 1`, `adapter_up{adapter="b"} 0`, `adapter_restarts_total{adapter="b"} 6`,
	)
	if down = pdp.ErrUnavailable; strings.Contains(scrape("pdp_up 0", "checks_total 1"), "heimdall_instances") {
		t.Error("a PDP that is down has instances")
	}
}

func BenchmarkHandled(b *testing.B) {
	m, in := New(), input(xspl.SubmitJob)
	for b.Loop() {
		began := time.Now()
		m.Handled(in, pdp.Answer{Decision: xspl.Allow, Permitted: true}, nil, time.Since(began))
	}
}
