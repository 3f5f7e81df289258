package gram5

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// description is what a job's RSL says. It is the user's own word, as with any scheduler.
type description struct {
	Count      int32  `json:"count"`
	Minutes    int32  `json:"minutes"`
	Executable string `json:"executable"`
	Queue      string `json:"queue"`
	Project    string `json:"project"`
	Contact    string `json:"contact"`
}

const (
	fieldProject xspl.Field = "target.project"
	fieldContact xspl.Field = "target.contact"
)

// retryPause is the time between attempts at a decision.
const retryPause = 100 * time.Millisecond

func (a *adapter) submission(ctx context.Context, k keeper, d description, at time.Time) (xspl.Event, error) {
	if d.Count < 1 || d.Minutes < 0 {
		return xspl.Event{}, errors.New("count must be at least 1, and a time limit not negative")
	}
	owner, err := lookUp(ctx, k.uid)
	if err != nil {
		return xspl.Event{}, err
	}
	e := xspl.NewEvent(xspl.SubmitJob,
		// The id serves our own retries. With a fixed one, a keeper could have an old answer again.
		xspl.FieldID.Text(rand.Text()),
		xspl.FieldJob.Text(a.nameOf(k)), xspl.FieldLocalID.Text(k.String()),
		xspl.FieldUser.Text(owner.name), xspl.FieldGroup.Text(owner.group),
		xspl.FieldCPUs.Is(xspl.Int(int64(d.Count))),
		xspl.FieldExecutable.Text(d.Executable), xspl.FieldQueue.Text(d.Queue),
		fieldProject.Text(d.Project), fieldContact.Text(d.Contact))
	if d.Minutes > 0 {
		e = e.With(xspl.FieldRequestedTime.Is(xspl.Int(60 * int64(d.Minutes))))
	}
	e.Time = xspl.TimeOf(at)
	return e, nil
}

// submit has a keeper's job decided, and follows it from then on if it may run.
func (a *adapter) submit(ctx context.Context, k keeper, d description) (reply, error) {
	r := newRun(k, a.now())
	var err error
	if r.submission, err = a.submission(ctx, k, d, r.began); err != nil {
		return reply{}, err
	}
	permit := reply{Verdict: proceed, Job: k.String()}
	switch earlier, known := a.enter(r); {
	case !known:
	case earlier == asking:
		return reply{Verdict: askAgain, Reason: "the job is being decided"}, nil
	case earlier == refused:
		return reply{}, errors.New("a keeper has one job")
	default:
		return permit, nil // the first answer was lost
	}

	answer, err := a.decide(ctx, r.submission)
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case err == nil && answer.Permitted:
		r.admission = admitted
	case err != nil && !errors.Is(err, adapters.ErrRejected) && a.setup.AdmitOnFailure:
		a.log.Warn("admitted without a decision", "job", a.nameOf(k), "error", err)
		r.admission = undecided
	default:
		delete(a.runs, k)
		if err != nil {
			return reply{Verdict: deny, Reason: fmt.Sprintf("no decision could be had: %v", err)}, nil
		}
		return reply{Verdict: deny, Reason: answer.Reason}, nil
	}
	// The wait for the answer is not charged.
	r.began = a.now()
	r.seen = r.began
	return permit, nil
}

// enter adds a run, or tells how the one that its keeper has already stands.
func (a *adapter) enter(r *run) (earlier admission, known bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch other := a.runs[r.keeper]; {
	case other == nil:
		a.runs[r.keeper] = r
		return asking, false
	case other.admission != asking && (other.started || other.ending != nil):
		return refused, true
	default:
		return other.admission, true
	}
}

// decide gives up while the module still waits, so that on_failure has its say.
func (a *adapter) decide(ctx context.Context, submission xspl.Event) (adapters.Answer, error) {
	ctx, cancel := context.WithTimeout(ctx, a.config.timeout*3/4)
	defer cancel()
	for {
		answer, err := a.host.Report(ctx, adapters.Report{Event: submission})
		if !errors.Is(err, adapters.ErrUnavailable) {
			return answer, err
		}
		select {
		case <-ctx.Done():
			return answer, err
		case <-time.After(retryPause):
		}
	}
}
