package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/peer"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/product"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
)

// swings ends long jobs at random, so that every host's verdict keeps changing.
type swings struct {
	workload.Source
	random *rand.Rand
	last   workload.Event
}

func (s *swings) Next() workload.Event {
	s.last = workload.Event{
		Kind: workload.Debt, Time: s.last.Time.Add(time.Second), Job: s.last.Job + 1, Runtime: s.random.Int64N(workload.Credit),
		User: workload.User(s.random.IntN(workload.Users)), Target: workload.Host(s.random.IntN(workload.Hosts)),
	}
	return s.last
}

func TestPeersAgree(t *testing.T) {
	swinging := workload.FairUsage
	swinging.Source = func() workload.Source {
		return &swings{Source: workload.FairUsage.Source(), random: rand.New(rand.NewPCG(1, 1))}
	}
	for _, r := range rivals {
		t.Run(r.at.Name+"/"+r.name, func(t *testing.T) {
			agree(t, r.load, r.at, 1000)
			if r.at.Name == workload.Quota.Name {
				agree(t, r.load, r.at, 150_000) // jobs have left the window
				return
			}
			for events := 50; events <= 500; events += 50 {
				agree(t, r.load, swinging, events)
			}
		})
	}
}

func agree(t *testing.T, load peer.Loader, c workload.Case, events int) {
	t.Helper()
	ours, problem, err := pose(t.Context(), c, events)
	if err != nil {
		t.Fatal(err)
	}
	want, err := ours.Verdicts(requestCount)
	if err != nil || !want.Mixed() {
		t.Fatalf("%d events: both verdicts must occur; error %v", events, err)
	}
	theirs, err := load(t.Context(), problem)
	if err != nil {
		t.Fatal(err)
	}
	if err := want.Check(theirs); err != nil {
		t.Errorf("%d events: %v", events, err)
	}
}

func TestLedgerAgrees(t *testing.T) {
	ledger, err := peer.OpenLedger(t.TempDir() + "/ledger.db")
	if err != nil {
		t.Fatal(err)
	}
	ours, problem, err := pose(t.Context(), workload.FairUsage, 600)
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range problem.Past {
		if permitted, err := ledger.Handle(e); err != nil || !permitted {
			t.Fatalf("%+v: permitted is %t; error %v", e, permitted, err)
		}
	}
	want, err := ours.Verdicts(100)
	if err != nil || !want.Mixed() {
		t.Fatalf("both verdicts must occur; error %v", err)
	}
	if err := want.Check(func(i int) (bool, error) { return ledger.Handle(problem.Requests[i]) }); err != nil {
		t.Error(err)
	}
	if err := ledger.Close(); err != nil {
		t.Error(err)
	}
}

func TestAPeerThatForgetsFailsTheRun(t *testing.T) {
	s := &suite{effort: quickEffort}
	for _, r := range rivals {
		load := r.load
		r.load = func(ctx context.Context, p peer.Problem) (measure.Decider, error) {
			p.Past = nil
			return load(ctx, p)
		}
		if _, err := s.race(t.Context(), r, 1000); err == nil || !strings.Contains(err.Error(), "allowed is true, want false") {
			t.Errorf("%s at %s: got %v, want a wrong verdict", r.name, r.at.Name, err)
		}
	}
}

func TestOneVerdictFailsTheRun(t *testing.T) {
	s, lenient := &suite{effort: quickEffort}, rivals[0]
	lenient.at.Policy = `policy Any { ?All: ce.action = "Submit_Job" :: true }`
	if _, err := s.race(t.Context(), lenient, 1000); !errors.Is(err, measure.ErrOneVerdict) {
		t.Errorf("got %v, want %v", err, measure.ErrOneVerdict)
	}
}

// TestRowsRun keeps the rows in step with the product. It judges no figure.
func TestRowsRun(t *testing.T) {
	s := &suite{
		effort: effort{maxEvents: 10_000, rounds: 1, span: time.Millisecond, burst: 500 * time.Millisecond, cycles: 1000},
		plot:   t.TempDir() + "/cycles.svg",
	}
	// The peers have their own test, and the heap's sizes are not ours to reduce.
	chosen := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.name == "peers" || r.name == "heap" })
	if err := s.run(t.Context(), chosen, t.Output()); err != nil {
		t.Fatal(err)
	}
}

func TestMain(m *testing.M) {
	if slices.Contains(os.Args, product.EmptyCommand) {
		main()
		return
	}
	m.Run()
}
