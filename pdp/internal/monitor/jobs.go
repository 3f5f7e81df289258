package monitor

import (
	"fmt"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// jobs are those that have been admitted and have not concluded.
type jobs struct {
	open map[string]*job
	// tickets are the unbound ones, oldest first.
	tickets map[owner][]*job
}

type job struct {
	submission xspl.Event
	decision   xspl.Decision
	// started is when Job_Started came, and reportedStart the scheduler's own time.
	started, reportedStart xspl.Time
	// ticket holds until the job is bound, or a fact names it.
	ticket bool
	// instances are those that a ticket opened.
	instances []*instance
}

type owner struct{ source, user string }

func ownerOf(e xspl.Event) owner { return owner{sourceOf(e), e.User()} }

// IsOpen reports whether a job has been admitted and has not concluded.
func (m *Monitor) IsOpen(name string) bool { return m.open[name] != nil }

// taken reports whether a job of this name has been admitted.
func (m *Monitor) taken(name string) (bool, error) {
	if m.open[name] != nil {
		return true, nil
	}
	return m.journal.Ended(name)
}

func (m *Monitor) submit(a *arrival) (pdp.Answer, error) {
	var r Recorded
	name := a.Event.Job()
	if name != "" {
		if taken, err := m.taken(name); err != nil {
			return pdp.Answer{}, err
		} else if taken {
			return pdp.Answer{}, pdp.Errorf(pdp.ErrConflict, "job %q was admitted before; each run needs a name of its own", name)
		}
		if ticket, err := m.ticketFor(a); err != nil {
			return pdp.Answer{}, err
		} else if ticket != nil {
			return m.bind(a, ticket), nil
		}
	} else if r.Ticket = !a.DryRun; r.Ticket {
		name, err := m.mint()
		if err != nil {
			return pdp.Answer{}, err
		}
		a.Event = a.Event.With(xspl.FieldJob.Text(name))
	}
	if a.Event.Get(xspl.FieldCPUs).Absent() {
		a.Event = a.Event.With(xspl.FieldCPUs.Is(xspl.Int(1)))
	}
	return m.request(a, r), nil
}

func (m *Monitor) mint() (string, error) {
	for name := fmt.Sprintf("ticket-%d", m.events+1); ; name += "x" {
		if taken, err := m.taken(name); err != nil || !taken {
			return name, err
		}
	}
}

// ticketFor returns the ticket that a submission binds, or nil if it binds none.
func (m *Monitor) ticketFor(a *arrival) (*job, error) {
	switch {
	case a.DryRun || a.Ticket == "" && !a.BindOldest:
		return nil, nil
	case a.Ticket == "":
		if waiting := m.tickets[ownerOf(a.Event)]; len(waiting) > 0 {
			return waiting[0], nil
		}
		return nil, nil
	}
	ticket := m.open[a.Ticket]
	if ticket == nil {
		// A job that comes after its ticket has expired is decided afresh.
		if ended, err := m.journal.Ended(a.Ticket); err != nil || ended {
			return nil, err
		}
	}
	if ticket == nil || !ticket.ticket || ownerOf(ticket.submission) != ownerOf(a.Event.Inherit(ticket.submission)) {
		return nil, pdp.Errorf(pdp.ErrInvalid, "%q is not an open ticket of this user from this caller", a.Ticket)
	}
	return ticket, nil
}

// bind puts a submission in the place of its ticket, so that it counts once.
func (m *Monitor) bind(a *arrival, ticket *job) pdp.Answer {
	a.Event = a.Event.Inherit(ticket.submission)
	r := Recorded{Withdrawn: ticket.submission}
	for _, i := range ticket.instances {
		if m.byID[i.id] != nil {
			r.Closes = append(r.Closes, i.id)
		}
	}
	// Applying the record would do this too late for the decision.
	m.deployment.index.Withdraw(ticket.submission)
	if bringsNews(a.Event, ticket.submission) {
		return m.request(a, r)
	}
	r.Event, r.Fingerprint = m.next(a.Event), a.fingerprint
	r.Answer = pdp.Answer{Decision: ticket.decision, Permitted: true, Job: a.Event.Job(), Reasons: noReasons}
	m.enter(r)
	return r.Answer
}

func bringsNews(e, ticket xspl.Event) bool {
	for field, v := range e.All() {
		switch field {
		case xspl.FieldJob, xspl.FieldLocalID, xspl.FieldEndpoint, xspl.FieldID, xspl.FieldReported:
		default:
			if v != ticket.Get(field) {
				return true
			}
		}
	}
	return false
}

// applyToJobs returns the job that a record admits, if any.
func (m *Monitor) applyToJobs(r *Recorded) *job {
	if r.Withdrawn.Seq != 0 {
		ticket := m.open[r.Withdrawn.Job()]
		key := ownerOf(ticket.submission)
		if m.tickets[key] = slices.DeleteFunc(m.tickets[key], func(j *job) bool { return j == ticket }); len(m.tickets[key]) == 0 {
			delete(m.tickets, key)
		}
		if ticket.ticket, ticket.instances = false, nil; !r.Settles {
			delete(m.open, r.Withdrawn.Job())
		}
	}
	switch action := r.Event.Action(); {
	case r.Ends:
		delete(m.open, r.Event.Job())
	case action == xspl.JobStarted:
		if j := m.open[r.Event.Job()]; j != nil {
			j.started, j.reportedStart = r.Event.Time, ownTime(r.Event)
		}
	case action == xspl.SubmitJob && r.Answer.Permitted:
		return m.admit(&job{submission: r.Event, decision: r.Answer.Decision, started: xspl.Untimed, ticket: r.Ticket})
	}
	return nil
}

func (m *Monitor) admit(j *job) *job {
	m.open[j.submission.Job()] = j
	if j.ticket {
		key := ownerOf(j.submission)
		m.tickets[key] = append(m.tickets[key], j)
		m.scheduleExpiry(j)
	}
	return j
}

// ownTime returns when the scheduler says that e happened, or else when it came.
func ownTime(e xspl.Event) xspl.Time {
	if reported := e.Get(xspl.FieldReported); reported.Kind() == xspl.KindInstant {
		return reported.Time()
	}
	return e.Time
}
