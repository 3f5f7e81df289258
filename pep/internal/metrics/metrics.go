// Package metrics tells Prometheus how the server is doing. No label names a
// user, a job or a policy, so the number of series does not grow with use.
package metrics

import (
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Metrics is the host's observer. It is safe for concurrent use.
type Metrics struct {
	registry *prometheus.Registry
	// The series of the hot path are looked up once.
	permitted, refused [xspl.NotApply + 1]prometheus.Counter
	facts, checks      prometheus.Counter
	latency            prometheus.Histogram
	failures, attempts *prometheus.CounterVec
}

var failureKinds = map[string]error{
	"invalid": pdp.ErrInvalid, "forbidden": pdp.ErrForbidden, "conflict": pdp.ErrConflict, "unavailable": pdp.ErrUnavailable,
}

// New returns metrics whose series all exist, at zero.
func New() *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(m.registry)
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return add.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	decisions := counters("heimdall_decisions_total", "Requests that the PDP decided.", "decision", "permitted")
	for d := range xspl.NotApply + 1 {
		series := func(permitted bool) prometheus.Counter {
			return decisions.WithLabelValues(d.String(), strconv.FormatBool(permitted))
		}
		// An ALLOW is never refused, nor a DENY permitted.
		m.permitted[d], m.refused[d] = series(d != xspl.Deny), series(d == xspl.Allow)
	}
	m.facts = counters("heimdall_job_facts_total", "Facts about jobs that the PDP took.").WithLabelValues()
	m.checks = counters("heimdall_checks_total", "Dry runs that the PDP answered.").WithLabelValues()
	m.latency = add.NewHistogram(prometheus.HistogramOpts{
		Name: "heimdall_decision_duration_seconds", Help: "How long the PDP took to decide a request and put it on disk.",
		Buckets: []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5},
	})
	m.failures = counters("heimdall_event_failures_total", "Events that got an error from the PDP, or no answer.", "kind")
	for kind := range failureKinds {
		m.failures.WithLabelValues(kind)
	}
	m.attempts = counters("heimdall_action_attempts_total", "Attempts at actions, by their results.", "status")
	for _, status := range []pdp.ActionStatus{pdp.Done, pdp.Retrying, pdp.Failed, pdp.Unsupported} {
		m.attempts.WithLabelValues(string(status))
	}
	return m
}

// Handled counts an event that was handed to the PDP.
func (m *Metrics) Handled(in pdp.Input, answer pdp.Answer, err error, took time.Duration) {
	switch action := in.Event.Action(); {
	case err != nil:
		m.failures.WithLabelValues(kindOf(err)).Inc()
	case in.DryRun:
		m.checks.Inc()
	case action == "": // an adapter's position alone
	case action != xspl.SubmitJob && xspl.IsJobAction(action):
		m.facts.Inc()
	case answer.Permitted:
		m.permitted[answer.Decision].Inc()
		m.latency.Observe(took.Seconds())
	default:
		m.refused[answer.Decision].Inc()
		m.latency.Observe(took.Seconds())
	}
}

func kindOf(err error) string {
	for name, kind := range failureKinds {
		if errors.Is(err, kind) {
			return name
		}
	}
	return "unavailable"
}

// Reported counts an attempt whose result the PDP has recorded.
func (m *Metrics) Reported(result pdp.Result) {
	m.attempts.WithLabelValues(string(result.Status)).Inc()
}

// Handler serves the counts, and the state that sources give at that moment. Call it once.
func (m *Metrics) Handler(sources Sources) http.Handler {
	m.registry.MustRegister(sources)
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}
