package monitor

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Checkpoint returns the state, or nil before the first deployment. It stays
// as it is while the monitor goes on.
func (m *Monitor) Checkpoint() *pb.Checkpoint {
	if m.deployment == nil {
		return nil
	}
	c := &pb.Checkpoint{
		Time: int64(m.now), Events: m.events, LastInstance: m.lastInstance, LastAction: m.lastAction,
		Catalog: m.catalog.Encode(), Tokens: wire.Map(m.Tokens(), fromToken), Horizon: fromHorizon(m.horizon),
		Outbox: wire.Map(m.Outbox(0), wire.FromAction), History: m.deployment.index.Snapshot(m.now),
	}
	for _, j := range slices.SortedFunc(maps.Values(m.open), bySubmission) {
		c.Jobs = append(c.Jobs, &pb.Job{
			Submission: wire.FromEvent(j.submission), Ticket: j.ticket, Decision: uint32(j.decision),
			Started: int64(j.started), ReportedStart: int64(j.reportedStart),
		})
	}
	for _, i := range slices.SortedFunc(maps.Values(m.byID), oldestFirst) {
		saved := fromOpening(Opening{i.id, i.watch.name, i.match})
		saved.Event, saved.Acted, saved.Chain = wire.FromEvent(i.event), i.acted, fromChain(i.chain)
		if i.warned != xspl.Untimed {
			saved.Warned = new(int64(i.warned))
		}
		c.Instances = append(c.Instances, saved)
	}
	for _, source := range slices.Sorted(maps.Keys(m.positions)) {
		c.Marks = append(c.Marks, fromMark(Mark{source, m.positions[source]}))
	}
	if c.Stops = wire.Map(m.brake.stops, func(t xspl.Time) int64 { return int64(t) }); m.brake.since != xspl.Untimed {
		c.Braked = new(int64(m.brake.since))
	}
	return c
}

// Restore gives a new monitor the state of a checkpoint. After an error the
// monitor is useless.
func (m *Monitor) Restore(c *pb.Checkpoint) error {
	m.now, m.events, m.lastInstance, m.lastAction = xspl.Time(c.GetTime()), c.GetEvents(), c.GetLastInstance(), c.GetLastAction()
	m.catalog, m.horizon = catalog.Decode(c.GetCatalog()), toHorizon(c.GetHorizon())
	program, diagnostics := repository.Compile(m.catalog.Sources())
	if program == nil {
		return fmt.Errorf("check the stored policies: %w", diagnostics.Err())
	}
	deployment := NewDeployment(m.catalog, program, m.settings)
	if err := deployment.index.Restore(c.GetHistory()); err != nil {
		return err
	}
	m.install(deployment)
	for _, mark := range c.GetMarks() {
		m.positions[mark.GetSource()] = string(mark.GetPosition())
	}
	for _, token := range c.GetTokens() {
		m.applyToken(toToken(token))
	}
	if m.brake.stops = wire.Map(c.GetStops(), func(t int64) xspl.Time { return xspl.Time(t) }); c.Braked != nil {
		m.brake.since = xspl.Time(c.GetBraked())
	}
	var d decoder
	for _, saved := range c.GetJobs() {
		m.admit(&job{
			submission: d.event(saved.GetSubmission()), ticket: saved.GetTicket(), decision: xspl.Decision(saved.GetDecision()),
			started: xspl.Time(saved.GetStarted()), reportedStart: xspl.Time(saved.GetReportedStart()),
		})
	}
	for _, saved := range c.GetInstances() {
		i := m.openInstance(d.opening(saved), d.event(saved.GetEvent()))
		m.setActed(i, saved.GetActed())
		if i.chain = toChain(saved.GetChain()); saved.Warned != nil {
			i.warned = xspl.Time(saved.GetWarned())
		}
		if j := m.open[i.event.Job()]; j != nil && j.ticket && i.event.Seq == j.submission.Seq {
			j.instances = append(j.instances, i)
		}
	}
	for _, saved := range c.GetOutbox() {
		action, err := wire.ToAction(saved)
		d.err = errors.Join(d.err, err)
		m.enqueue(&action)
	}
	return d.err
}
