package monitor

import (
	"fmt"
	"hash/fnv"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// maxName bounds ids and jobs, which the store uses as keys.
const maxName = 1024

// arrival is an event on its way in.
type arrival struct {
	pdp.Input
	fingerprint uint64
}

// Handle decides a request or records a fact. After an error nothing has changed.
func (m *Monitor) Handle(now xspl.Time, in pdp.Input) (answer pdp.Answer, err error) {
	if m.deployment == nil {
		return pdp.Answer{}, pdp.Errorf(pdp.ErrUnavailable, "no policies have been deployed yet")
	}
	if m.Advance(now); in.Position != "" && in.Event == (xspl.Event{}) {
		answer = factAnswer("")
	} else {
		answer, err = m.take(&in)
	}
	if in.Position != "" && err == nil && !in.DryRun && in.Position != m.positions[in.Source] {
		m.commit(Record{Mark: &Mark{in.Source, in.Position}})
	}
	return answer, err
}

func (m *Monitor) take(in *pdp.Input) (pdp.Answer, error) {
	a := arrival{Input: *in}
	a.Event = stamp(*in)
	declaration := m.deployment.program.Schema.Lookup(a.Event.Action())
	if err := m.validate(a.Input, declaration); err != nil {
		return pdp.Answer{}, pdp.Errorf(pdp.ErrInvalid, "%v", err)
	}
	if key, ok := keyOf(a.Event); ok {
		a.fingerprint = fingerprint(a.Event)
		switch receipt, found, err := m.journal.Receipt(key); {
		case err != nil:
			return pdp.Answer{}, err
		case found && receipt.Fingerprint != a.fingerprint:
			return pdp.Answer{}, pdp.Errorf(pdp.ErrConflict, "id %q was used before, for a different event", key.ID)
		case found:
			return receipt.Answer, nil
		}
	}
	switch {
	case declaration.Fact:
		return m.fact(&a)
	case declaration.Name == xspl.SubmitJob:
		return m.submit(&a)
	}
	a.DryRun = a.DryRun || declaration.Name == "" && m.unjournaled[xspl.FoldAction(a.Event.Action())]
	return m.request(&a, Recorded{}), nil
}

// stamp sets the fields that are the engine's to set, but for time and seq.
func stamp(in pdp.Input) xspl.Event {
	e, set := in.Event, make([]xspl.Attribute, 0, 3)
	if in.Source != "" {
		set = append(set, xspl.FieldSource.Text(in.Source))
	}
	if e.Time != xspl.Untimed {
		set = append(set, xspl.FieldReported.Is(e.Time.Value()))
	}
	if !e.Get(xspl.FieldDeniedBy).Absent() {
		set = append(set, xspl.FieldDeniedBy.Is(xspl.Value{}))
	}
	if len(set) == 0 {
		return e
	}
	return e.With(set...)
}

func (m *Monitor) validate(in pdp.Input, declaration *policy.Declaration) error {
	e, job := in.Event, in.Event.Get(xspl.FieldJob)
	switch {
	case e.Action() == "":
		return fmt.Errorf("the event has no action")
	case declaration.Fact && in.RequestOnly:
		return fmt.Errorf("%s is a fact, and this route only decides requests", e.Action())
	case in.Ticket != "" && (declaration.Name != xspl.SubmitJob || job.Absent()):
		return fmt.Errorf("only a %s that has a job can bind a ticket", xspl.SubmitJob)
	case len(job.Text()) > maxName && xspl.IsJobAction(declaration.Name), len(e.Get(xspl.FieldID).Text()) > maxName:
		return fmt.Errorf("id and job may be at most %d bytes long", maxName)
	case job == xspl.String("") && xspl.IsJobAction(declaration.Name):
		return fmt.Errorf("field job of %s is empty", e.Action())
	}
	if err := declaration.Validate(e); err != nil || declaration.Name != xspl.JobFailed {
		return err
	}
	// Its fields go on into the Job_Concluded that follows.
	return m.deployment.program.Schema.Lookup(xspl.JobConcluded).Validate(e)
}

// fingerprint is the same for the same fields in any order.
func fingerprint(e xspl.Event) uint64 {
	var sum uint64
	b := make([]byte, 0, 256)
	for field, v := range e.All() {
		if field == xspl.FieldAction {
			v = xspl.String(xspl.FoldAction(v.Text()))
		}
		hash := fnv.New64a()
		_, _ = hash.Write(v.AppendKey(append(b[:0], field...)))
		// Mixed, or else changes to the last bytes of two fields could cancel.
		h := hash.Sum64()
		h = (h ^ h>>31) * 0x9e3779b97f4a7c15
		sum += h ^ h>>29
	}
	return sum
}

// next gives e its time and its place in the history.
func (m *Monitor) next(e xspl.Event) xspl.Event {
	e.Time, e.Seq = m.now, m.events+1
	return e
}

// enter commits an event, with the instances that it closes and opens.
func (m *Monitor) enter(r Recorded) {
	r.Closes, r.Opens = append(m.recorded.Closes[:0], r.Closes...), m.recorded.Opens[:0]
	m.recorded = r
	if r.Answer.Permitted {
		m.tag(&m.recorded)
	}
	m.commit(Record{Recorded: &m.recorded})
}
