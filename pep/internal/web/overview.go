package web

import (
	"context"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
)

// The overview is wanted most when the PDP hangs, so it does not wait long.
const (
	statusPatience   = 2 * time.Second
	overviewPatience = 8 * time.Second
)

type overviewPage struct {
	*visit
	Status        part[pdp.Status]
	FolderProblem string
	Adapters      []supervisor.Health

	Spans       []choice
	Activity    part[activity]
	Nearest     part[[]admin.Standing]
	Infractions part[admin.InfractionPage]
	Stuck       part[admin.ActionPage]
}

func (p overviewPage) StuckActions() actionTable { return actionTable{p.visit, p.Stuck.Value.Actions} }

// Late reports whether re-evaluations have fallen behind.
func (p overviewPage) Late() bool { return p.Status.Value.TimerLag > 5*time.Second }

func (p overviewPage) Events() int { return int(p.Status.Value.Events) }

func (s *site) showOverview(v *visit) error {
	page := overviewPage{visit: v, FolderProblem: s.FolderProblem(), Adapters: s.AdapterHealth()}
	probe, cancel := context.WithTimeout(v.ctx, statusPatience)
	defer cancel()
	if page.Status = partOf(s.PDP.Status(probe)); page.Status.Err == nil {
		ctx, cancel := context.WithTimeout(v.ctx, overviewPatience)
		defer cancel()
		var calls sync.WaitGroup
		calls.Go(func() { page.Activity = partOf(s.activity(ctx, v.r.Form.Get("since"), v.now)) })
		calls.Go(func() { page.Nearest = partOf(admin.Nearest.Do(ctx, s.PDP, admin.NearestQuery{Limit: 6})) })
		calls.Go(func() { page.Infractions = partOf(admin.Infractions.Do(ctx, s.PDP, admin.Filter{Limit: 5})) })
		calls.Go(func() { page.Stuck = partOf(admin.Actions.Do(ctx, s.PDP, admin.Filter{Status: admin.Stuck, Limit: 5})) })
		calls.Wait()
		page.Spans = spanChoices("/", url.Values{}, page.Activity.Value.Span.Value)
	}
	return v.render(http.StatusOK, "overview", page)
}

func (s *site) release(v *visit) error {
	released, err := s.Desk.Release(v.ctx, v.who)
	if err != nil {
		return err
	}
	return v.done("The brake is off. "+counted(released.Instances, "instance")+" will be re-evaluated now.", "/")
}
