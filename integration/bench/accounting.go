package main

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/product"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/plugin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	fewDecisions = 10_000
	// pageSize is what each user has among fewDecisions, so that both pages are full.
	pageSize = fewDecisions / workload.Users / 2
	// The history opens with a page of requests of a user and a policy that never come again.
	earlyUser, earlyPolicy = "early", "Early"
	earlyText              = `policy Early { ?R: ce.action = "Submit_Job" & ce.user = "early" :: false }`
)

// account is a PDP with a history of decisions.
type account struct {
	*plugin.Client
	// early is a time after the early requests, and before all others.
	early time.Time
}

// question is a query of decisions, and how many its first page must have.
type question struct {
	name   string
	filter func(a account, i int) admin.Filter
	want   int
}

func someUser(i int) string { return workload.User(i % workload.Users).String() }

var questions = []question{
	{"user", func(_ account, i int) admin.Filter { return admin.Filter{User: someUser(i)} }, pageSize},
	{"policy", func(account, int) admin.Filter { return admin.Filter{Policy: "FairUsage"} }, pageSize},
	{"user and policy", func(_ account, i int) admin.Filter { return admin.Filter{User: someUser(i), Policy: "FairUsage"} }, pageSize},
	{"the oldest user", func(account, int) admin.Filter { return admin.Filter{User: earlyUser} }, pageSize},
	{"a user and a policy that never met", func(_ account, i int) admin.Filter { return admin.Filter{User: someUser(i), Policy: earlyPolicy} }, 0},
	{"an old job", func(account, int) admin.Filter { return admin.Filter{Job: "early0"} }, 1},
	{"decision", func(account, int) admin.Filter { return admin.Filter{Decision: new(xspl.Deny)} }, pageSize},
	{"an old time", func(a account, _ int) admin.Filter { return admin.Filter{Until: a.early} }, pageSize},
}

// accountingRow times the first page of queries, through the plugin.
func accountingRow(ctx context.Context, s *suite) error {
	binary, err := s.binary()
	if err != nil {
		return err
	}
	var accounts [2]account
	for i, size := range []int{s.large(), fewDecisions} {
		st := &store{binary: binary, dir: filepath.Join(s.dir, fmt.Sprint(i))}
		if accounts[i].early, err = st.decide(ctx, size); err != nil {
			return err
		}
		// After a restart both read Badger's tables, and neither its memory.
		if accounts[i].Client, err = binary.StartPDP(ctx, st.dir); err != nil {
			return err
		}
		defer accounts[i].Close()
	}
	for _, q := range questions {
		times, err := measure.Medians(ctx, s.rounds, q.sampler(ctx, accounts[0], s.span), q.sampler(ctx, accounts[1], s.span))
		if err != nil {
			return fmt.Errorf("by %s: %w", q.name, err)
		}
		s.Compare(report.Comparison{
			Name: fmt.Sprintf("first page of decisions by %s, at %s against %s", q.name, report.Size(s.large()), report.Size(fewDecisions)),
			A:    report.Time(times[0]), B: report.Time(times[1]), Target: report.AtMost(2), Reduced: s.reduced(),
		})
	}
	return nil
}

// decide makes the store, with at least so many decisions.
func (st *store) decide(ctx context.Context, decisions int) (early time.Time, err error) {
	client, err := st.binary.NewPDP(ctx, st.dir)
	if err != nil {
		return early, err
	}
	defer client.Close()
	if _, err := client.Deploy(ctx, []pdp.File{workload.FairUsage.File(), {Name: "early.xspl", Text: earlyText}}); err != nil {
		return early, err
	}
	for i := range pageSize {
		in := product.Input(workload.Event{Target: 1})
		in.Event = in.Event.With(xspl.FieldUser.Text(earlyUser), xspl.FieldJob.Text(fmt.Sprint("early", i)))
		if _, err := client.Handle(ctx, in); err != nil {
			return early, err
		}
	}
	early = time.Now()
	for i := range fillers {
		st.streams = append(st.streams, workload.NewGrid(1+i, 1, 0))
	}
	return early, st.fill(ctx, client, 2*decisions) // a job is a decision and an end
}

// sampler gives the CPU time that the PDP spends on a first page.
func (q question) sampler(ctx context.Context, a account, span time.Duration) measure.Sampler[measure.Seconds] {
	asked := 0
	return func() (measure.Seconds, error) {
		before := asked
		cpu, err := measure.ProcessCPU([]int{a.Pid()}, func() error {
			for start := time.Now(); asked == before || time.Since(start) < 4*span; asked++ {
				f := q.filter(a, asked)
				f.Limit = pageSize
				page, err := admin.Decisions.Do(ctx, a, f)
				if err != nil {
					return err
				}
				if len(page.Decisions) != q.want {
					return fmt.Errorf("%+v gives %d decisions, want %d", f, len(page.Decisions), q.want)
				}
			}
			return nil
		})
		return cpu / measure.Seconds(asked-before), err
	}
}
