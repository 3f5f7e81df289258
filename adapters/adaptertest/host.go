package adaptertest

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Host is an [adapters.Host] in memory that keeps ids, tickets, runs and positions
// as the engine does. It is safe for concurrent use.
type Host struct {
	mu       sync.Mutex
	engine   engine
	users    map[string]string
	position []byte
	down     bool
	fault    func(adapters.Report) Fault
	failures int
}

// Fault is what goes wrong with a report.
type Fault int

// The faults. To the adapter, both are [adapters.ErrUnavailable].
const (
	NoFault    Fault = iota
	LoseReport       // nothing is recorded
	LoseAnswer       // the event and its position are recorded
)

// NewHost returns a host for the adapter of this name, which permits everything.
func NewHost(name string) *Host {
	return &Host{engine: engine{source: name, ended: map[string]bool{}, receipts: map[string]receipt{}}}
}

// SetDecide has requests decided by a function, which returns the reason for a
// refusal, or "" to permit. It must not call the host. Nil permits everything.
func (h *Host) SetDecide(refusal func(request xspl.Event) string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.engine.refusal = refusal
}

// SetUsers maps the scheduler's names for people to the engine's.
func (h *Host) SetUsers(users map[string]string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.users = users
}

// SetUnavailable makes every call of the adapter's fail, or work again.
func (h *Host) SetUnavailable(down bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.down = down
}

// SetFault has a function choose each report's fault, one report at a time. It
// must not call the host. Nil means none.
func (h *Host) SetFault(fault func(adapters.Report) Fault) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.fault = fault
}

// Failures returns how many calls have had [adapters.ErrUnavailable].
func (h *Host) Failures() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.failures
}

func (h *Host) fail() error {
	h.failures++
	return fmt.Errorf("%w: the test has cut it off", adapters.ErrUnavailable)
}

// Report implements [adapters.Host].
func (h *Host) Report(_ context.Context, report adapters.Report) (adapters.Answer, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	fault := NoFault
	if h.down {
		fault = LoseReport
	} else if h.fault != nil {
		fault = h.fault(report)
	}
	if fault == LoseReport {
		return adapters.Answer{}, h.fail()
	}
	if err := checkPosition(report.Position); err != nil {
		return adapters.Answer{}, err
	}
	if user, ok := h.users[report.Event.User()]; ok {
		report.Event = report.Event.With(xspl.FieldUser.Text(user))
	}
	answer, err := h.engine.handle(report)
	if err == nil && !report.DryRun && len(report.Position) > 0 {
		h.position = slices.Clone(report.Position)
	}
	if fault == LoseAnswer {
		return adapters.Answer{}, h.fail()
	}
	return answer, err
}

func checkPosition(position []byte) error {
	if len(position) > adapters.MaxPosition {
		return rejected("a position has at most %d bytes, not %d", adapters.MaxPosition, len(position))
	}
	return nil
}

// Save implements [adapters.Host].
func (h *Host) Save(_ context.Context, position []byte) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.down {
		return h.fail()
	}
	if err := checkPosition(position); err != nil {
		return err
	}
	if len(position) > 0 {
		h.position = slices.Clone(position)
	}
	return nil
}

// Open implements [adapters.Host].
func (h *Host) Open(context.Context) ([]adapters.Job, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.down {
		return nil, h.fail()
	}
	var jobs []adapters.Job
	for _, j := range h.engine.open {
		jobs = append(jobs, j.Job)
	}
	return jobs, nil
}

// Position returns the last that was saved, for the next [adapters.Setup].
func (h *Host) Position() []byte {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.position)
}

// Events returns what policies see as PastEvents: facts and permitted requests,
// without the tickets that have been bound.
func (h *Host) Events() []xspl.Event {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.engine.past)
}

// Denied returns the refused requests.
func (h *Host) Denied() []xspl.Event {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.engine.denied)
}

// Conclude ends a run or a ticket, if it is open, on the engine's own account: as
// when a ticket expires, a run is lost or a Destroy is Done.
func (h *Host) Conclude(job string, outcome xspl.Outcome) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if j := h.engine.find(job); j != nil {
		h.engine.conclude(j, xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(job), xspl.FieldOutcome.Is(outcome.Value())))
	}
}
