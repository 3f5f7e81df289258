package main

// This file tests the suite and not the example, so a copy does not need it.

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// flaw is one mistake, with the check that must find it and what that must say.
type flaw struct {
	check, complaint string
	// slow means that the check finds it by waiting in vain.
	slow bool

	send   func(*broken, *adapters.Report)
	answer func(*broken, *adapters.Answer, error) error
	action func(*adapters.Action)
	result adapters.Status // is given in place of acting
	jobs   func([]string, error) ([]string, error)
}

func set(attributes ...xspl.Attribute) func(*broken, *adapters.Report) {
	return func(_ *broken, r *adapters.Report) { r.Event = r.Event.With(attributes...) }
}

func aimAt(run string) func(*adapters.Action) {
	return func(a *adapters.Action) { a.Event = a.Event.With(xspl.FieldLocalID.Text(run)) }
}

// hide takes a failed call for a permit.
func hide(_ *broken, a *adapters.Answer, err error) error {
	a.Permitted = a.Permitted || err != nil
	return nil
}

var flaws = map[string]flaw{
	"WrongUser":    {check: "Life", complaint: `reported as "root"'s`, send: set(xspl.FieldUser.Text("root"))},
	"WrongOutcome": {check: "Life", complaint: "ended as cancelled", send: set(xspl.FieldOutcome.Is(xspl.Cancelled.Value()))},
	"BareNames": {check: "Life", complaint: "lacks the adapter's", send: func(b *broken, r *adapters.Report) {
		r.Event = r.Event.With(xspl.FieldJob.Text(strings.TrimPrefix(r.Event.Job(), b.setup.Name)))
	}},
	"AsksTwice": {check: "Life", complaint: "3 runs count as 6", send: func(b *broken, r *adapters.Report) {
		if r.Event.Action() == xspl.SubmitJob {
			ticket := r.Event.With(xspl.FieldJob.Text(""), xspl.FieldID.Text("ticket/"+r.Event.Job()))
			_, _ = b.Host.Report(context.Background(), adapters.Report{Event: ticket})
		}
	}},
	"IgnoresRefusals": {check: "Refusal", complaint: "was refused, and is running", answer: func(_ *broken, a *adapters.Answer, err error) error {
		a.Permitted = true
		return err
	}},
	"EndsRefusedRuns": {check: "Refusal", complaint: "never admitted", answer: func(b *broken, a *adapters.Answer, err error) error {
		if err == nil && !a.Permitted {
			_, err = b.Host.Report(context.Background(), adapters.Report{Event: xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(a.Job))})
		}
		return err
	}},
	"ForgetsPrevious": {check: "Requeue", complaint: `previous is ""`, send: set(xspl.FieldPrevious.Text(""))},
	"FailsOpen":       {check: "Unavailable", complaint: "no decision could be had|ended as expired", answer: hide},
	"DropsReports":    {check: "LostReport", complaint: "in vain for the Submit_Job", slow: true, answer: hide},
	"RenamesOnRetry": {check: "LostAnswer", complaint: "counts as 2 runs", answer: func(b *broken, _ *adapters.Answer, err error) error {
		if err != nil {
			again := xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text(b.setup.Name+"/again"))
			_, _ = b.Host.Report(context.Background(), adapters.Report{Event: again})
		}
		return err
	}},
	"SavesTooSoon": {check: "CrashBeforeRecord", complaint: "in vain for the Job_Started", slow: true, send: func(b *broken, r *adapters.Report) {
		_ = b.Save(context.Background(), r.Position)
	}},
	"ListsNothing":   {check: "Jobs", complaint: `Jobs gives \[\]`, jobs: func([]string, error) ([]string, error) { return nil, nil }},
	"ListsTooSoon":   {check: "Jobs", complaint: "before its end is recorded", jobs: func(names []string, _ error) ([]string, error) { return names, nil }},
	"CannotDestroy":  {check: "Destroy", complaint: "is failed", result: adapters.Failed},
	"HitsTheLastRun": {check: "DestroyEarlierRun", complaint: "left alone", action: aimAt("1.1")},
	"HitsAnotherJob": {check: "HoldAndDemote", complaint: "in vain for the hold", slow: true, action: aimAt("1.0")},
	"ClaimsAnything": {check: "UnknownAction", complaint: "is done", result: adapters.Done},
	"ExpandsReasons": {check: "ReasonStaysText", complaint: "to be told", slow: true, action: func(a *adapters.Action) { a.Reason = os.ExpandEnv(a.Reason) }},
}

// broken is the example with a flaw, and stands between it and its host.
type broken struct {
	adapters.Adapter
	adapters.Host
	flaw
	setup adapters.Setup
}

func (b *broken) Start(ctx context.Context, setup adapters.Setup, host adapters.Host) (func() error, error) {
	b.setup, b.Host = setup, host
	return b.Adapter.Start(ctx, setup, b)
}

func (b *broken) Report(ctx context.Context, r adapters.Report) (adapters.Answer, error) {
	if b.send != nil {
		b.send(b, &r)
	}
	answer, err := b.Host.Report(ctx, r)
	if b.answer != nil {
		err = b.answer(b, &answer, err)
	}
	return answer, err
}

func (b *broken) Act(ctx context.Context, action adapters.Action) adapters.Result {
	if b.result != "" {
		return adapters.Result{Status: b.result}
	}
	if b.action != nil {
		b.action(&action)
	}
	return b.Adapter.Act(ctx, action)
}

func (b *broken) Jobs(ctx context.Context) ([]string, error) {
	if b.jobs != nil {
		return b.jobs(b.Adapter.Jobs(ctx))
	}
	return b.Adapter.Jobs(ctx)
}

const flawVariable = "SPOOL_FLAW"

func TestTheSuiteFindsEachFlaw(t *testing.T) {
	if name := os.Getenv(flawVariable); name != "" {
		runBroken(t, flaws[name])
		return
	}
	for name, f := range flaws {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cmd := exec.Command(os.Args[0], "-test.run=^TestTheSuiteFindsEachFlaw$/^"+f.check+"$")
			cmd.Env = append(os.Environ(), flawVariable+"="+name)
			out, err := cmd.CombinedOutput()
			if _, failed := errors.AsType[*exec.ExitError](err); !failed || !regexp.MustCompile(f.complaint).Match(out) {
				t.Errorf("%s should fail with %q; got %v\n%s", f.check, f.complaint, err, out)
			}
		})
	}
}

func runBroken(t *testing.T, f flaw) {
	suite := adaptertest.Suite{New: newScheduler, Open: func(args []string) (adapters.Adapter, error) {
		adapter, err := open(args)
		return &broken{Adapter: adapter, flaw: f}, err
	}}
	if f.slow {
		suite.Patience = 2 * time.Second
	}
	adaptertest.Run(t, suite)
}
