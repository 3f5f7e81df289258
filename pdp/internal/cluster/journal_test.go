package cluster

import (
	"context"
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// wantRefusal waits for a cause to reach the node's callers.
func (n node) wantRefusal(cause string) {
	n.t.Helper()
	await(n.t, func() error {
		_, err := n.GetStatus(n.t.Context(), &pb.Empty{})
		return unless(err != nil && strings.Contains(err.Error(), cause), "got %v, want %q", err, cause)
	})
}

func (n node) wantKept(records uint64) {
	n.t.Helper()
	if n.stop(); recordsIn(n.t, n.data) != records {
		n.t.Fatalf("the store has %d records, and had %d", recordsIn(n.t, n.data), records)
	}
}

func TestAPurgedStreamErasesNoStore(t *testing.T) {
	d := newDomain(t, "")
	n := d.found()
	n.submit(3)
	n.stop()
	j := d.journal()
	for range 2 {
		begin(t, j, "idle", 4) // a store's place does not move for these
	}
	state, err := j.extent(t.Context())
	must(t, errors.Join(err, j.stream.Purge(t.Context(), jetstream.WithPurgeSequence(state.LastSeq))))
	_, err = Leave(t.Context(), n.data, d.config, quiet)
	wantError(t, err, "has lost messages")
	must(t, j.stream.Purge(t.Context()))
	n = d.launch(n.data)
	n.wantRefusal("has lost messages")
	d.launch(t.TempDir()).wantRefusal("has lost messages") // and begins no empty history
	n.wantKept(4)
}

func TestADeletedOrReplacedStreamIsReported(t *testing.T) {
	d := newDomain(t, "")
	leader := d.found()
	leader.submit(1)
	follower := d.start(t.TempDir())
	follower.wantCount(1)
	must(t, d.bus().js.DeleteStream(t.Context(), "HEIMDALL_test"))
	follower.awaitLog("it was deleted")
	leader.wantRefusal("it was deleted") // though nothing is appended
	leader.stop()
	leader = d.launch(leader.data)
	leader.wantRefusal("it was deleted")

	// The new history's messages and records have the numbers that the old nodes expect next.
	stranger := d.found()
	stranger.submit(5)
	for _, n := range []node{leader, follower} {
		n.wantRefusal("not the one that this node's store is a copy of")
		n.wantKept(2)
	}
	stranger.wantCount(5)
}

func TestAStreamThatHasLostMessagesIsReported(t *testing.T) {
	d := newDomain(t, "")
	n := d.found()
	n.submit(2)
	n.stop()
	// NATS goes back to this, as if it had not synced.
	earlier := t.TempDir()
	d.server.Stop()
	must(t, os.CopyFS(earlier, os.DirFS(d.server.Store)))
	d.server.Start()
	n = d.start(n.data)
	n.submit(2)
	d.server.Stop()
	n.wantRefusal("no NATS server can be reached")
	d.server.Store = earlier
	d.server.Start()
	n.wantRefusal("has lost messages: it ends at")
	n.stop()

	// It grows again, with as many records in as many messages.
	d.start(t.TempDir()).submit(4)
	n = d.launch(n.data)
	n.wantRefusal("is not the one that this node has had")
	n.wantKept(5)
}

func TestAReaderNoticesAnotherMessageInItsPlace(t *testing.T) {
	j := newDomain(t, "").journal()
	must(t, add(t, begin(t, j, "new", 0), "a"))
	r := reader{journal: j, sequence: 1, term: "lost", take: func(uint64, [][]byte, store.Place) error { return errors.New("it was taken") }}
	wantError(t, r.fetch(t.Context()), "has lost messages")
}

func TestAForeignStreamIsLeftAlone(t *testing.T) {
	d := newDomain(t, "")
	b := d.bus()
	for want, metadata := range map[string]map[string]string{
		"is not Heimdall's": {keyIdentity: ""}, "has format 2": {keyFormat: "2"}, "join has not finished": {keyLoading: "yes"},
	} {
		_, err := b.createJournal(t.Context(), metadata)
		must(t, err)
		_, err = b.openJournal(t.Context(), true)
		wantError(t, err, want)
		must(t, b.js.DeleteStream(t.Context(), b.name()))
	}
	b.config.Replicas = 3
	_, err := b.openJournal(t.Context(), true)
	wantError(t, err, "too few NATS servers are up for --replicas 3")
}

func TestALeaseThatWentBackCanBeTakenAgain(t *testing.T) {
	l := new(lease)
	l.note(&pb.Lease{Term: "late"}, 9)
	if l.note(&pb.Lease{Term: "early"}, 4); l.seen().revision != 9 {
		t.Error("a replica that lags was believed")
	}
	l.last.since = l.last.since.Add(-3 * leaseLapses)
	if l.note(&pb.Lease{Term: "early"}, 4); l.seen().revision != 4 {
		t.Error("a revision that is gone is still expected")
	}
}

func TestADeletedLeaseIsMadeAnew(t *testing.T) {
	d := newDomain(t, "")
	leader := d.found()
	follower, ticket := d.start(t.TempDir()), pdp.Input{Event: xspl.NewEvent(xspl.SubmitJob, xspl.FieldID.Text("once"))}
	first := leader.send(ticket)
	must(t, d.bus().js.DeleteKeyValue(t.Context(), "HEIMDALL_test"))
	leader.stop()
	if again := follower.send(ticket); again.Job != first.Job {
		t.Errorf("the same id got the tickets %s and %s", first.Job, again.Job)
	}
	follower.wantCount(1)
}

func TestAJoinThatEndedBeforeItsLastStepIsRunAgain(t *testing.T) {
	d := newDomain(t, "")
	n := d.found()
	n.submit(2)
	n.stop()
	j := d.journal()
	config := j.stream.CachedInfo().Config
	config.Metadata[keyLoading] = "yes"
	_, err := j.js.UpdateStream(t.Context(), config)
	must(t, err)
	if records, err := Join(t.Context(), n.data, d.config, quiet); err != nil || records != 3 {
		t.Fatalf("got %d, %v", records, err)
	}
	// The join that was replaced cannot write into its successor's stream.
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := (&appender{journal: j, term: "old", sequence: 1}).append(ctx, nil); err == nil {
		t.Error("an append to a deleted stream has succeeded")
	}
	d.start(n.data).wantCount(2)
}

func TestANodeWhoseStoreStaysLockedAsksForANewProcess(t *testing.T) {
	d, data := newDomain(t, ""), t.TempDir()
	n := d.start(data)
	n.awaitLead()
	// Another lock on the folder stands for that of a store that a full disk has kept from closing.
	must(t, os.Rename(store.Dir(data), store.Dir(t.TempDir())))
	must(t, os.Mkdir(store.Dir(data), 0o700))
	lock, err := os.Open(store.Dir(data))
	must(t, err)
	defer func() { must(t, lock.Close()) }()
	must(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	n.leading.Load().term.end(errors.New("the disk is full"))
	select {
	case <-n.Failed():
	case <-time.After(time.Minute):
		t.Error("the node goes on")
	}
}

func TestTroubleIsLoggedOnceAndPasses(t *testing.T) {
	var trouble trouble
	now, logged := time.Now(), 0
	for i := range 100 {
		for _, text := range []string{"the lease", "the journal", strings.Repeat("7", i) + " MiB free"} {
			if trouble.meet(errors.New(text), now) {
				logged++
			}
		}
	}
	if logged != 3 || !trouble.meet(errors.New("the lease"), now.Add(logAgain)) {
		t.Errorf("%d were logged at first, or none again", logged)
	}
	if now = now.Add(logAgain); trouble.cause(now.Add(checkPeriod)) == nil || trouble.cause(now.Add(time.Minute)) != nil {
		t.Error("a cause must last until it is met again, and no longer")
	}
}
