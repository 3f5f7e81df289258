package cluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// unreliable stores a message, and then lets after say what its sender hears.
type unreliable struct {
	jetstream.JetStream
	after func() error
}

func (u unreliable) Publish(ctx context.Context, subject string, data []byte, options ...jetstream.PublishOpt) (*jetstream.PubAck, error) {
	ack, err := u.JetStream.Publish(ctx, subject, data, options...)
	if err == nil {
		err = u.after()
	}
	return ack, err
}

// begin fences the journal for a term.
func begin(t *testing.T, j *journal, term string, next uint64) *appender {
	t.Helper()
	state, err := j.extent(t.Context())
	must(t, err)
	a := &appender{journal: j, term: term, sequence: state.LastSeq, next: next}
	must(t, add(t, a))
	return a
}

func add(t *testing.T, a *appender, records ...string) error {
	var group [][]byte
	for _, r := range records {
		group = append(group, []byte(r))
	}
	_, err := a.append(t.Context(), group)
	return err
}

func wantGroups(t *testing.T, j *journal, want ...string) {
	t.Helper()
	var got []string
	r := reader{journal: j, take: func(first uint64, records [][]byte, _ store.Place) error {
		got = append(got, fmt.Sprintf("%d:%s", first, bytes.Join(records, []byte(","))))
		return nil
	}}
	if await(t, func() error { return r.catchUp(t.Context()) }); !slices.Equal(got, want) {
		t.Fatalf("the journal has %.40q, want %.40q", got, want)
	}
}

func TestASucceededTermCommitsNothing(t *testing.T) {
	j := newDomain(t, "").journal()
	old := begin(t, j, "old", 0)
	must(t, add(t, old, "a", "b"))
	next := begin(t, j, "next", 2)
	for range 2 {
		if err := add(t, old, "late"); !errors.Is(err, errOvertaken) {
			t.Fatalf("got %v", err)
		}
	}
	must(t, add(t, next, "c"))
	wantGroups(t, j, "0:a,b", "2:c")
}

func TestALostAcknowledgementAppendsOnce(t *testing.T) {
	j := newDomain(t, "").journal()
	a := begin(t, j, "term", 0)
	j.js = unreliable{j.js, func() error { return context.DeadlineExceeded }}
	must(t, errors.Join(add(t, a, "same"), add(t, a, "same")))
	wantGroups(t, j, "0:same", "1:same")
}

func TestAGroupMayBeLargerThanAMessage(t *testing.T) {
	j := newDomain(t, "max_payload: 4096").journal()
	a, want := begin(t, j, "term", 0), []string(nil)
	for i, size := range []int{j.room() - 4, j.room() - 3, j.room() - 2, 2*j.room() - 3, 20_000, 1} { // with 3 bytes of framing
		record := strings.Repeat(fmt.Sprint(i), size)
		must(t, add(t, a, record))
		want = append(want, fmt.Sprintf("%d:%s", i, record))
	}
	wantGroups(t, j, want...)
}

func TestAGroupWhoseLeaderDiedBetweenItsPartsIsDropped(t *testing.T) {
	d := newDomain(t, "max_payload: 4096")
	dying, j := d.journal(), d.journal()
	a, parts := begin(t, dying, "old", 0), 0
	ctx, die := context.WithCancel(t.Context())
	defer die()
	dying.js = unreliable{dying.js, func() error {
		if parts++; parts == 2 {
			die()
		}
		return nil
	}}
	if _, err := a.append(ctx, [][]byte{make([]byte, 10_000)}); err == nil || parts != 2 {
		t.Fatalf("%d parts were sent: %v", parts, err)
	}
	wantGroups(t, j)
	large := strings.Repeat("n", 5000)
	must(t, add(t, begin(t, j, "next", 0), large))
	wantGroups(t, j, "0:"+large)
}

func TestADeposedLeaderDropsWhatItHadDecided(t *testing.T) {
	d := newDomain(t, "max_payload: 4096")
	n := d.found()
	n.send(submission(xspl.FieldExecutable.Text(strings.Repeat("x", 10_000))))
	deposed, j := n.leading.Load(), d.journal()
	begin(t, j, "usurper", n.copyOf().store.Committed())
	if answer, err := n.try(submission()); err == nil && n.leading.Load() == deposed {
		t.Fatalf("a deposed leader gave %v", answer)
	}
	dryRun := []*pb.Input{{DryRun: true}}
	_, err := deposed.decide(dryRun)()
	wantError(t, err, "leads no more")
	_, err = deposed.guard(t.Context(), nil, nil, nil)
	wantError(t, err, "leads no more")
	await(t, func() error { l := n.leading.Load(); return unless(l != nil && l != deposed, "no new term") })
	n.submit(1)
	n.wantCount(2)
}

func TestALeaderThatWasPausedPastItsLeaseAnswersNothing(t *testing.T) {
	n := newDomain(t, "").found()
	l := n.leading.Load()
	await(t, func() error { // a renewal may come between
		l.term.proved.Store(new(time.Now().Add(-leaseHeld)))
		_, err := l.decide([]*pb.Input{{DryRun: true}})()
		return unless(errors.Is(err, pdp.ErrUnavailable), "got %v", err)
	})
	if _, err := l.term.share([][]byte{{1}}); !errors.Is(err, errLapsed) {
		t.Errorf("an append gave %v", err)
	}
}

func TestTimeNeverGoesBack(t *testing.T) {
	d := newDomain(t, "")
	first := d.found()
	first.submit(2)
	ahead, tomorrow := d.start(t.TempDir()), time.Now().Add(24*time.Hour)
	ahead.copyOf().Engine.Hear(xspl.TimeOf(tomorrow), 0)
	first.stop()
	ahead.submit(2)
	ahead.stop()
	behind := d.start(first.data) // which has never heard that clock
	behind.submit(2)
	page, err := admin.Decisions.Do(t.Context(), behind.copyOf().Engine, admin.Filter{})
	if must(t, err); len(page.Decisions) != 6 {
		t.Fatalf("got %+v", page)
	}
	for i, decision := range page.Decisions { // newest first
		if decision.Time.Before(tomorrow) != (i >= 4) || i > 0 && !decision.Time.Before(page.Decisions[i-1].Time) {
			t.Errorf("decision %d is at %v", decision.ID, decision.Time)
		}
	}
}
