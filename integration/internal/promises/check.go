package promises

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// The promises, as the errors that say that one is broken.
var (
	ErrEvents  = errors.New("promise 1 (an acknowledged event is never lost or counted twice) is broken")
	ErrLimits  = errors.New("promise 2 (no limit is overspent) is broken")
	ErrActions = errors.New("promise 3 (every action is carried out, and no job is stopped without cause) is broken")
	ErrState   = errors.New("promise 4 (the state equals what the journal gives) is broken")
)

// counts are how many jobs got how far.
type counts struct{ admitted, banned, ended int }

func (h History) counts() (c counts) {
	for _, j := range h.jobs {
		for count, applies := range map[*int]bool{&c.admitted: j.permitted, &c.banned: j.banned, &c.ended: j.ended} {
			if applies {
				*count++
			}
		}
	}
	return c
}

func (h History) String() string {
	c := h.counts()
	return fmt.Sprintf("%d events: %d submissions, %d admitted, %d destroyed", h.events(), len(h.jobs), c.admitted, c.banned)
}

func (h History) events() int {
	c := h.counts()
	return len(h.jobs) + c.admitted + c.banned + c.ended + h.beats
}

// Check holds the history against the first three promises. For the fourth, see [State].
func (h History) Check(ctx context.Context, admin *API) error {
	return errors.Join(broken(ErrEvents, h.checkEvents(ctx, admin)), broken(ErrLimits, linearizable(h.operations)), broken(ErrActions, h.checkActions(ctx, admin)))
}

func broken(promise, cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", promise, cause)
}

type status struct{ Events, OpenJobs, Instances, PendingActions, Version int }

func (h History) checkEvents(ctx context.Context, a *API) error {
	decisions, err := list[admin.Decision](ctx, a, "decisions")
	if err != nil {
		return err
	}
	recorded := map[string][]bool{}
	for _, d := range decisions {
		recorded[d.Job] = append(recorded[d.Job], d.Permitted)
	}
	for _, j := range h.jobs {
		if got := recorded[j.name()]; !slices.Equal(got, []bool{j.permitted}) {
			return fmt.Errorf("%s was told permitted=%t, and the journal has %v", j.name(), j.permitted, got)
		}
	}
	c := h.counts()
	for kind, n := range map[string]int{xspl.SubmitJob: c.admitted, xspl.JobStarted: c.admitted, xspl.JobConcluded: c.ended, "Ban": c.banned, "Beat": h.beats} {
		var answer pdp.Answer
		if err := a.call(ctx, "/v1/check", fmt.Sprintf(`{"action":"Tally","kind":%q,"n":%d}`, kind, n), &answer); err != nil {
			return err
		} else if answer.Decision != xspl.Allow {
			return fmt.Errorf("there should be %d of %s: %s", n, kind, answer)
		}
	}
	var s status
	if err := a.call(ctx, "/v1/status", "", &s); err != nil {
		return err
	} else if open := c.admitted - c.ended; s.Events != h.events() || s.OpenJobs != open || s.Instances != open {
		return fmt.Errorf("the status is %+v, after %s, with %d open", s, h, open)
	}
	return nil
}

func (h History) checkActions(ctx context.Context, a *API) error {
	// A job's end may be reported before the result of its destroy.
	settling, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	_ = until(settling, "an empty outbox", func() (bool, error) { // what is left is named below
		var s status
		err := a.call(settling, "/v1/status", "", &s)
		return s.PendingActions == 0, err
	})
	infractions, err := list[admin.Infraction](ctx, a, "infractions")
	if err != nil {
		return err
	}
	actions, err := list[admin.Action](ctx, a, "actions")
	if err != nil {
		return err
	}
	done := map[admin.Order]string{}
	for _, action := range actions {
		if action.Status != admin.ActionStatus(pdp.Done) {
			return fmt.Errorf("an action is not done: %+v", action)
		}
		done[admin.Order{ID: action.ID, Kind: action.Kind}] = action.Job
	}
	infringed := map[string]int{}
	for _, i := range infractions {
		if infringed[i.Job]++; len(i.Reasons) == 0 || len(i.Actions) != 1 || done[i.Actions[0]] != i.Job {
			return fmt.Errorf("an infraction lacks its reason, or an action that is done: %+v", i)
		}
	}
	for _, j := range h.jobs {
		if n, destroyed := infringed[j.name()], j.scheduler.Destroyed(j.number); destroyed != j.banned || (n == 1) != j.banned {
			return fmt.Errorf("%s has %d infractions, with banned=%t and destroyed=%t", j.name(), n, j.banned, destroyed)
		}
	}
	if banned := h.counts().banned; len(infractions) != banned || len(actions) != banned {
		return fmt.Errorf("%d bans led to %d infractions and %d actions", banned, len(infractions), len(actions))
	}
	return nil
}

// State is what an idle server shows of its state.
type State struct {
	Status    status
	Jobs      []admin.Job
	Instances []admin.Instance
	// Answers are what the policies would say to each user who has a job open,
	// and to a Tally of each kind. They quote what the PIP has counted.
	Answers map[string]pdp.Answer
}

// ReadState reads the state of servers that have [Policy].
func ReadState(ctx context.Context, a *API) (s State, err error) {
	if s.Jobs, err = list[admin.Job](ctx, a, "jobs"); err != nil {
		return s, err
	}
	if s.Instances, err = list[admin.Instance](ctx, a, "instances"); err != nil {
		return s, err
	}
	for i := range s.Instances {
		s.Instances[i].Due = time.Time{} // timers are not state
	}
	var requests []string
	for _, j := range s.Jobs {
		requests = append(requests, fmt.Sprintf(`{"action":"Submit_Job","user":%q}`, j.User))
	}
	for _, kind := range []string{xspl.SubmitJob, xspl.JobStarted, xspl.JobConcluded, "Ban"} {
		requests = append(requests, fmt.Sprintf(`{"action":"Tally","kind":%q,"n":0}`, kind))
	}
	s.Answers = map[string]pdp.Answer{}
	for _, request := range requests {
		var answer pdp.Answer
		if err := a.call(ctx, "/v1/check?explain=true", request, &answer); err != nil {
			return s, err
		}
		s.Answers[request] = answer
	}
	err = a.call(ctx, "/v1/status", "", &s.Status)
	return s, err
}

// Compare holds s against the state of a server that has read the whole journal.
func (s State) Compare(fromScratch State) error {
	if diff := cmp.Diff(s, fromScratch, cmp.Transformer("json", func(e xspl.Event) string {
		text, _ := e.MarshalJSON()
		return string(text)
	})); diff != "" {
		return fmt.Errorf("%w:\n%s", ErrState, diff)
	}
	return nil
}
