package monitor

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// disk commits steps in groups, and a crash cuts the journal between any two.
type disk struct {
	durable   boundary
	unwritten []boundary
	// failed holds from a failed commit until the crash that it leads to.
	failed bool
	steps  int

	// Crashes come at random, or at one step, which is written or not.
	crashOneIn, crashAt int
	written             bool
}

// boundary is the end of a step.
type boundary struct {
	records int
	state   string
	// release lets out what the step gave.
	release func()
}

// step runs do on the monitor, and then once that is committed, if it ever is.
func (s *simulation) step(do, then func()) {
	do()
	actions := s.Outbox(s.delivered)
	s.delivered = s.LastAction()
	s.unwritten = append(s.unwritten, boundary{len(s.records), s.state(), func() {
		if s.inHand = append(s.inHand, actions...); then != nil {
			then()
		}
	}})
	switch s.steps++; {
	case s.steps == s.crashAt && s.written:
		s.crash(len(s.unwritten))
	case s.steps == s.crashAt:
		s.crash(len(s.unwritten) - 1)
	case s.crashOneIn > 0 && s.happens("crash", s.crashOneIn):
		s.crash(s.g.IntN(len(s.unwritten) + 1))
	case s.g.IntN(3) > 0: // the group grows
	case !s.failed && s.crashOneIn > 0 && s.happens("failed commit", 2*s.crashOneIn):
		s.failed = true // the monitor goes on for a while, ahead of the disk
	default:
		s.commit()
	}
}

func (s *simulation) commit() {
	if s.failed {
		s.crash(0)
	}
	for _, step := range s.unwritten {
		s.durable = step
		step.release()
	}
	s.unwritten = nil
}

func (s *simulation) takeCheckpoint() {
	var saved []byte
	var covered int
	s.step(func() {
		var err error
		saved, err = proto.Marshal(s.Checkpoint())
		s.must(err)
		covered = len(s.records)
	}, func() {
		s.notef("checkpoint of %d records", covered)
		s.checkpoint, s.covered = saved, covered
	})
}

// crash keeps some of the unwritten steps, of which nobody hears. It starts again
// both with the checkpoint and without, and goes on with either.
func (s *simulation) crash(kept int) {
	if s.failed {
		kept = 0
	}
	lost := len(s.unwritten) - kept
	s.seen["crash with a restart"]++
	s.seen["lost step"] += lost
	s.seen["unanswered step"] += kept
	if s.seen["torn commit"] += min(kept, lost, 1); kept > 0 {
		s.durable = s.unwritten[kept-1]
	}
	s.notef("crash, with %d records on disk", s.durable.records)
	s.unwritten, s.failed, s.wall = nil, false, s.wall.Add(s.g.pause())

	old := s.rig
	s.rig, s.audit = newRig(old.TB, old.settings, s.observe), newAudit()
	s.rereading = true
	for _, encoded := range old.records[:s.durable.records] {
		s.memory.Append(s.read(encoded))
	}
	s.rereading = false
	s.checkAcknowledged()
	first := s.g.IntN(2) == 0
	for _, fromCheckpoint := range []bool{first, !first} {
		how := "start from scratch"
		if s.checkpoint, s.covered = nil, 0; fromCheckpoint && old.checkpoint != nil {
			how, s.checkpoint, s.covered = "start from a checkpoint", old.checkpoint, old.covered
		}
		s.seen[how]++
		s.restart(s.wall)
		s.checkState(how)
	}
	s.checkpoint, s.covered = old.checkpoint, old.covered

	if s.happens("the executor dies too", 2) {
		s.inHand, s.unreported = nil, nil
	}
	s.inHand, s.delivered = append(s.inHand, s.Outbox(0)...), s.LastAction()
}

// state describes all but the PIP and the timers. It reads the monitor's own
// fields, as what a checkpoint forgets would be missing on both sides.
func (s *simulation) state() string {
	var b strings.Builder
	text := func(e xspl.Event) []byte {
		encoded, err := e.MarshalJSON()
		s.must(err)
		return encoded
	}
	stillOpen := func(instances []*instance) (ids []uint64) {
		for _, i := range instances {
			if s.byID[i.id] != nil {
				ids = append(ids, i.id)
			}
		}
		return slices.Sorted(slices.Values(ids))
	}
	fmt.Fprintln(&b, s.events, s.lastInstance, s.lastAction, s.positions, s.doomed, s.catalog.Files[0].Text.Bytes[len(s.lasting):])
	for _, j := range slices.SortedFunc(maps.Values(s.open), bySubmission) {
		fmt.Fprintf(&b, "job %s %v started=%d/%d ticket=%t/%d instances=%v held=%v\n", text(j.submission), j.decision, j.started, j.reportedStart,
			j.ticket, slices.Index(s.tickets[ownerOf(j.submission)], j), stillOpen(j.instances), stillOpen(s.held[j.submission.Job()]))
	}
	for _, i := range slices.SortedFunc(maps.Values(s.byID), oldestFirst) {
		fmt.Fprintf(&b, "instance %d of %s for %d match=%v warned=%d acted=%t chain=%v\n", i.id, i.watch.name, i.event.Seq, i.match, i.warned, i.acted, i.chain)
	}
	for _, a := range s.Outbox(0) {
		fmt.Fprintln(&b, "action", a.ID, a.Kind, a.URL, a.To, a.Text, a.Warning, a.Event.Seq, int64(a.Time), a.Reasons, a.Attempts)
	}
	return b.String()
}
