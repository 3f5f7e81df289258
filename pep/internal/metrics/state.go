package metrics

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
)

// Sources are asked at each scrape.
type Sources struct {
	Status        func(context.Context) (pdp.Status, error)
	FolderProblem func() string
	AdapterHealth func() []supervisor.Health
}

// statusTimeout is short, so that a scrape reports a hung PDP before it is given up.
const statusTimeout = 2 * time.Second

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

var (
	pdpUp           = describe("heimdall_pdp_up", "Whether the PDP answers.")
	folderRefused   = describe("heimdall_policies_folder_refused", "Whether the policies folder cannot be deployed.")
	adapterUp       = describe("heimdall_adapter_up", "Whether an adapter runs and reaches its scheduler.", "adapter")
	adapterRestarts = describe("heimdall_adapter_restarts_total", "Restarts of an adapter.", "adapter")

	// These are absent while the PDP is down: a zero would be untrue.
	ofStatus = map[*prometheus.Desc]func(pdp.Status) float64{
		describe("heimdall_open_jobs", "Jobs that have not concluded."):                   func(s pdp.Status) float64 { return float64(s.OpenJobs) },
		describe("heimdall_instances", "Events that policies are re-evaluating."):         func(s pdp.Status) float64 { return float64(s.Instances) },
		describe("heimdall_timer_lag_seconds", "How long the oldest timer has been due."): func(s pdp.Status) float64 { return s.TimerLag.Seconds() },
		describe("heimdall_outbox_actions", "Actions that have no final result yet."):     func(s pdp.Status) float64 { return float64(s.PendingActions) },
		describe("heimdall_store_size_bytes", "The store's size on disk."):                func(s pdp.Status) float64 { return float64(s.StoreBytes) },
		describe("heimdall_history_events", "Events in the history."):                     func(s pdp.Status) float64 { return float64(s.Events) },
		describe("heimdall_policies", "Policies in force."):                               func(s pdp.Status) float64 { return float64(len(s.Policies)) },
		describe("heimdall_policies_version", "The Policy Repository's version."):         func(s pdp.Status) float64 { return float64(s.Version) },
		describe("heimdall_policy_conflicts", "Files that the folder and the API have both changed."): func(s pdp.Status) float64 {
			return float64(len(s.Conflicts))
		},
		describe("heimdall_store_horizon_timestamp_seconds", "The time up to which retention has let records go, or 0."): func(s pdp.Status) float64 {
			return float64(max(s.Horizon.Unix(), 0))
		},
		describe("heimdall_disk_full", "Whether the disk has too little room for events."): func(s pdp.Status) float64 { return oneIf(s.Full != "") },
		describe("heimdall_brake_on", "Whether the brake keeps jobs from being stopped."):  func(s pdp.Status) float64 { return oneIf(!s.Braked.IsZero()) },
		describe("heimdall_brake_held_instances", "Instances that the brake holds back."):  func(s pdp.Status) float64 { return float64(s.HeldBack) },
	}
)

func oneIf(set bool) float64 {
	if set {
		return 1
	}
	return 0
}

// Describe implements [prometheus.Collector].
func (Sources) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{pdpUp, folderRefused, adapterUp, adapterRestarts} {
		out <- d
	}
	for d := range ofStatus {
		out <- d
	}
}

// Collect implements [prometheus.Collector].
func (s Sources) Collect(out chan<- prometheus.Metric) {
	flag := func(d *prometheus.Desc, set bool, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, oneIf(set), labels...)
	}
	flag(folderRefused, s.FolderProblem() != "")
	for _, a := range s.AdapterHealth() {
		flag(adapterUp, a.Pid != 0 && a.Error == "", a.Name)
		out <- prometheus.MustNewConstMetric(adapterRestarts, prometheus.CounterValue, float64(a.Restarts), a.Name)
	}
	ctx, cancel := context.WithTimeout(context.Background(), statusTimeout)
	defer cancel()
	status, err := s.Status(ctx)
	if flag(pdpUp, err == nil); err != nil {
		return
	}
	for d, value := range ofStatus {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value(status))
	}
}
