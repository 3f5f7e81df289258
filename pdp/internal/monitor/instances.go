package monitor

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// instances are the events that are being re-evaluated.
type instances struct {
	byID         map[uint64]*instance
	lastInstance uint64
	watches      map[string]*watch
	// held are those that have acted and stay open, by job.
	held map[string][]*instance
}

// watch is one policy's instances.
type watch struct {
	name string
	// These are nil unless the policy is installed.
	policy  *policy.Policy
	pairing *pairing
}

type instance struct {
	id    uint64
	watch *watch
	event xspl.Event
	match xspl.Value
	// Those of a pairing with one match are linked.
	older, newer *instance
	// due is [xspl.Never] once it is closed, and while it waits for its source.
	due xspl.Time
	// warned is when its grace began, or [xspl.Untimed].
	warned xspl.Time
	chain  Chain
	// acted holds from a hold() or demote() until the instance is rearmed.
	acted bool
	// waits holds while it is in line behind another job's destroy.
	waits bool
	// troubled keeps one error from being reported in every period.
	troubled bool
	braking  braking
}

func (m *Monitor) watch(name string) *watch {
	if m.watches[name] == nil {
		m.watches[name] = &watch{name: name}
	}
	return m.watches[name]
}

func (i *instance) link() {
	if i.older, i.newer = nil, nil; i.watch.pairing == nil {
		return
	}
	if i.older = i.watch.pairing.instances[i.match]; i.older != nil {
		i.older.newer = i
	}
	i.watch.pairing.instances[i.match] = i
}

func (i *instance) unlink() {
	if i.older != nil {
		i.older.newer = i.newer
	}
	switch {
	case i.newer != nil:
		i.newer.older = i.older
	case i.older != nil:
		i.watch.pairing.instances[i.match] = i.older
	case i.watch.pairing != nil:
		delete(i.watch.pairing.instances, i.match)
	}
	i.older, i.newer = nil, nil
}

func (m *Monitor) openInstance(o Opening, e xspl.Event) *instance {
	i := &instance{id: o.ID, watch: m.watch(o.Policy), event: e, match: o.Match, due: xspl.Never, warned: xspl.Untimed}
	m.byID[i.id], m.lastInstance = i, max(m.lastInstance, i.id)
	if i.link(); i.watch.policy != nil {
		m.schedule(i)
	}
	return i
}

func (m *Monitor) close(i *instance) {
	m.setActed(i, false)
	m.setBraking(i, unbraked)
	i.unlink()
	delete(m.byID, i.id)
	*i = instance{id: i.id, due: xspl.Never} // its timer holds no more than this
	m.sweepTimers()
}

func (m *Monitor) setActed(i *instance, acted bool) {
	if i.acted == acted {
		return
	}
	job := i.event.Job()
	if i.acted = acted; acted {
		m.held[job] = append(m.held[job], i)
	} else if m.held[job] = slices.DeleteFunc(m.held[job], func(other *instance) bool { return other == i }); len(m.held[job]) == 0 {
		delete(m.held, job)
	}
}
