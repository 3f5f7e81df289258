package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/google/go-cmp/cmp"
	"google.golang.org/grpc/codes"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// variant needs state that most others lack, so that each is filled from what is left of the journal.
func variant(cpus int) pdp.File {
	return pdp.File{Name: "variant.xspl", Text: fmt.Sprintf(`request Probe {}
		Wide = (PastEvents @{.action = "Submit_Job" & .user = ce.user & .cpus > %d}).COUNT;
		policy V { ?R: ce.action = "Probe" :: Wide < 0; }
		policy W {
			REEVAL_TRIGGER: ce.action = "Submit_Job" & ce.cpus > 5; REEVAL_CONCLUSION: ce.action = "Job_Concluded"; REEVAL_MATCH: ce.job;
			REEVAL_PERIOD: 0.05; REEVAL_INFRACTION: destroy();
			?R: ce.action = "Submit_Job" & ce.cpus > 5 :: (PastEvents @{.action = "Job_Started" & .job = ce.job}).COUNT = 0;
		}`, cpus)}
}

var users = []string{"a", "b", "\xff"}

// state is what a copy shows, but for what depends on timers and on how far it has erased.
type state struct {
	Status    pdp.Status
	Jobs      pdp.Jobs
	Instances []admin.Instance
	Tokens    []admin.Token
	Answers   []string
}

func stateOf(n node) (string, error) {
	var s state
	local, ctx := n.copyOf(), n.t.Context()
	status, err1 := local.Engine.Status()
	jobs, err2 := local.Engine.Jobs("site")
	page, err3 := admin.Instances.Do(ctx, local.Engine, admin.Filter{Limit: admin.MaxLimit})
	tokens, err4 := admin.Tokens.Do(ctx, local.Engine, admin.None{})
	status.StoreBytes, status.TimerLag, status.Horizon, jobs.Outage, jobs.Since = 0, 0, time.Time{}, 0, 0
	s.Status, s.Jobs, s.Tokens = status, jobs, tokens
	for _, i := range page.Instances {
		i.Due = time.Time{}
		s.Instances = append(s.Instances, i)
	}
	s.Answers, err1 = probes(local), errors.Join(err1, err2, err3, err4)
	return strings.ReplaceAll(fmt.Sprintf("%+v", s), "} {", "}\n{"), err1
}

func probes(local *replica) (answers []string) {
	for _, user := range users {
		answers = append(answers, fmt.Sprintln(local.probe(xspl.NewEvent("Probe", xspl.FieldUser.Text(user)))))
	}
	return answers
}

func awaitSame(a, b node) {
	a.t.Helper()
	await(a.t, func() error {
		ours, err := stateOf(a)
		theirs, theirErr := stateOf(b)
		return errors.Join(err, theirErr, unless(ours == theirs, "the copies differ: %s", cmp.Diff(ours, theirs)))
	})
}

// stir sends random traffic through the nodes, and returns the number of submissions.
func stir(t *testing.T, r *rand.Rand, steps int, nodes ...node) (submissions int) {
	jobs := []string{"none"}
	for step := range steps {
		n, batch := nodes[r.IntN(len(nodes))], make([]pdp.Input, 1+r.IntN(8))
		for i := range batch {
			if r.IntN(2) == 0 {
				batch[i] = submission(xspl.FieldUser.Text(users[r.IntN(len(users))]), xspl.FieldCPUs.Is(xspl.Int(1+r.Int64N(9))))
				jobs, submissions = append(jobs, batch[i].Event.Job()), submissions+1
			} else {
				batch[i].Event = xspl.NewEvent([]string{xspl.JobStarted, xspl.JobConcluded}[r.IntN(2)], xspl.FieldJob.Text(jobs[r.IntN(len(jobs))]))
			}
			batch[i].Source, batch[i].Position = "site", fmt.Sprint(step, i)
		}
		// These may be refused; the copies must agree all the same.
		pending := n.decide(wire.Map(batch, wire.FromInput))
		switch r.IntN(6) {
		case 0:
			n.deploy(pdp.File{Name: "counter.xspl", Text: counter}, variant(r.IntN(9)))
		case 1:
			token, _ := json.Marshal(admin.Token{Name: fmt.Sprint("t", r.IntN(4)), Role: "admin", SHA256: make([]byte, 32)})
			_, _ = n.Call(t.Context(), &pb.AdminCall{Name: []string{admin.AddToken.Name(), admin.RevokeToken.Name()}[r.IntN(2)], Json: token})
		case 2:
			_, _ = n.Report(t.Context(), wire.FromResult(pdp.Result{Action: 1 + r.Uint64N(4), Status: []pdp.ActionStatus{pdp.Done, pdp.Retrying, pdp.Failed}[r.IntN(3)]}))
		case 3:
			time.Sleep(60 * time.Millisecond) // for timers and retention
		}
		if replies, _ := pending(); codes.Code(replies[0].GetCode()) == codes.Unavailable {
			n.send(batch...)
		}
	}
	return submissions
}

func TestAFollowerHasItsLeadersState(t *testing.T) {
	d := newDomain(t, "")
	d.settings.Retention = 500 * time.Millisecond
	first := d.found()
	first.deploy(pdp.File{Name: "counter.xspl", Text: counter}, variant(0))
	second, seed := d.start(t.TempDir()), rand.Uint64()
	t.Log("seed", seed)
	first.runTimers()
	second.runTimers()
	r, submissions := rand.New(rand.NewPCG(seed, 0)), 0
	for round := 0; round < 3 || second.copyOf().store.First() == 0; round++ {
		submissions += stir(t, r, 20, first, second)
		awaitSame(first, second)
	}
	before := probes(first.copyOf())
	first.stop()
	second.awaitLead()
	if diff := cmp.Diff(before, probes(second.copyOf())); diff != "" {
		t.Error(diff)
	}
	first = d.start(first.data)
	submissions += stir(t, r, 15, first, second)
	awaitSame(first, second)
	first.wantCount(submissions)
}

func TestNodesCatchUpOnceTheStreamIsTrimmed(t *testing.T) {
	d := newDomain(t, "max_payload: 4096") // the checkpoint has several chunks
	d.settings.Retention = 300 * time.Millisecond
	leader := d.found()
	leader.submit(5)
	away := d.start(t.TempDir())
	away.wantCount(5)
	away.stop()
	// Its store is on another disk.
	elsewhere := filepath.Join(t.TempDir(), "store")
	must(t, errors.Join(os.Rename(store.Dir(away.data), elsewhere), os.Symlink(elsewhere, store.Dir(away.data))))
	leader.submit(60)
	leader.runTimers()
	j := d.journal()
	await(t, func() error {
		state, err := j.extent(t.Context())
		return errors.Join(err, unless(state.FirstSeq > 30, "the stream begins at %d", state.FirstSeq))
	})
	leader.submit(3)
	away, fresh := d.start(away.data), d.start(t.TempDir())
	for _, n := range []node{away, fresh} {
		n.wantCount(68)
		n.awaitLog("copying the journal")
		awaitSame(leader, n)
	}
	if target, err := os.Readlink(store.Dir(away.data)); target != elsewhere {
		t.Errorf("the store has moved from its disk: %v", err)
	}
	leader.stop()
	fresh.submit(1)
	away.wantCount(69)
}

func TestAFollowerAnswersOnlyOnceItHasCaughtUp(t *testing.T) {
	d := newDomain(t, "")
	leader := d.found()
	follower, slowDisk := d.start(t.TempDir()), make(chan struct{})
	follower.wantCount(0)
	copied := follower.copyOf().store
	copied.Lead(func([][]byte) (store.Place, error) { <-slowDisk; return copied.Place(), nil }, 1<<20)
	resume := sync.OnceFunc(func() { close(slowDisk) })
	defer resume()
	leader.submit(1)
	await(t, func() error { // without a leader it may answer from what it has
		ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
		defer cancel()
		_, err := follower.Call(ctx, &pb.AdminCall{Name: admin.Decisions.Name(), Json: []byte("{}")})
		return unless(strings.Contains(fmt.Sprint(err), "this node has 1 of 2 records"), "got %v", err)
	})
	resume()
	follower.wantCount(1)
}

func TestAFollowerShowsWhenAnInstanceIsDue(t *testing.T) {
	d := newDomain(t, "")
	leader := d.start(t.TempDir())
	leader.deploy(variant(0))
	leader.runTimers()
	follower := d.start(t.TempDir())
	follower.send(submission(xspl.FieldCPUs.Is(xspl.Int(9))))
	await(t, func() error {
		var page admin.InstancePage
		found, err := follower.Call(t.Context(), &pb.AdminCall{Name: admin.Instances.Name(), Json: []byte("{}")})
		if err = errors.Join(err, json.Unmarshal(found.GetJson(), &page)); err != nil {
			return err
		}
		return unless(page.Instances[0].Due.Sub(page.Instances[0].Opened) > 200*time.Millisecond, "got %+v", page)
	})
}

func TestDomainsShareNothing(t *testing.T) {
	d := newDomain(t, "")
	other := d
	other.config.Domain = "test_2"
	a, b := d.found(), other.start(t.TempDir())
	if got := b.deploy(pdp.File{Name: "b.xspl", Text: strings.Replace(counter, "policy P", "policy B", 1)}).GetPolicies(); len(got) != 1 {
		t.Errorf("the second domain has the policies %q", got)
	}
	same := submission()
	a.send(same, submission())
	b.send(same)
	a.wantCount(2)
	b.wantCount(1)
	a.awaitLead()
	b.awaitLead()
	b.stop()
	d.launch(b.data).awaitLog("not the one that this node's store is a copy of")
}
