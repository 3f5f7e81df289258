package cluster

import (
	"errors"
	"maps"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestClaims(t *testing.T) {
	now := time.Now()
	r := newRoster([]*pb.Member{{Name: "away", Reconciling: []string{"far"}, Seen: now.UnixNano()}})
	pass := func(d time.Duration, heard ...string) {
		now = now.Add(d)
		for _, name := range heard {
			r.hear(&pb.Member{Name: name, Reconciling: []string{"near"}}, now)
		}
		r.list(now)
	}
	want := func(why, node string, action uint64, unable bool, want admin.ClaimAnswer) {
		t.Helper()
		if got := r.claim(&pb.ClaimRequest{Node: node, Action: action, Unable: unable}, now); got != want {
			t.Fatalf("%s: got %s", why, got)
		}
	}
	pass(0, "a", "b")
	if got := r.sources(now); !maps.Equal(got, map[string]bool{"near": true, "far": false}) {
		t.Errorf("the sources are %v", got)
	}
	want("the first to ask", "a", 1, false, admin.Granted)
	want("another meanwhile", "b", 1, false, admin.Later)
	want("the holder, whose answer was lost", "a", 1, false, admin.Granted)
	r.release(1)
	want("after a report", "b", 1, false, admin.Granted)
	pass(leaseLapses, "a")
	want("the holder is silent", "a", 1, false, admin.Granted)
	pass(claimLasts-time.Second, "a", "b")
	want("the holder is slow", "b", 1, false, admin.Later)
	pass(time.Second, "a", "b")
	want("the holder is stuck", "b", 1, false, admin.Granted)

	want("one is unable", "a", 2, true, admin.Later)
	want("an absent node may be able", "b", 2, true, admin.Later)
	if pass(forgetAfter, "a", "b"); len(r.claims) > 0 {
		t.Errorf("claims that nobody asks for are kept: %v", r.claims)
	}
	want("the other may be able by now", "a", 2, true, admin.Later)
	want("all are unable", "b", 2, true, admin.Granted)
	want("one says so", "a", 2, true, admin.Later)
}

func TestAnActionIsGrantedToOneNodeUntilItIsSettled(t *testing.T) {
	d := newDomain(t, "")
	leader := d.start(t.TempDir())
	leader.deploy(variant(0))
	leader.runTimers()
	follower, job := d.start(t.TempDir()), submission(xspl.FieldCPUs.Is(xspl.Int(9)))
	follower.send(job, pdp.Input{Event: xspl.NewEvent(xspl.JobStarted, xspl.FieldJob.Text(job.Event.Job()))})
	await(t, func() error {
		status, err := follower.copyOf().Engine.Status()
		return errors.Join(err, unless(status.PendingActions == 1, "got %+v", status))
	})
	want := func(n node, want admin.ClaimAnswer) {
		t.Helper()
		await(t, func() error {
			got, err := n.claim(t.Context(), admin.ClaimQuery{Action: 1})
			return errors.Join(err, unless(got == want, "got %s, want %s", got, want))
		})
	}
	want(follower, admin.Granted)
	want(leader, admin.Later)
	await(t, func() error {
		_, err := follower.Report(t.Context(), wire.FromResult(pdp.Result{Action: 1, Status: pdp.Done}))
		return err
	})
	want(follower, admin.Settled)
	if reply, err := leader.leading.Load().Claim(t.Context(), &pb.ClaimRequest{Node: "lagging", Action: 1}); reply.GetAnswer() != string(admin.Settled) {
		t.Errorf("got %v, %v", reply, err)
	}
}
