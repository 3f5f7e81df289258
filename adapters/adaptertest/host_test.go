package adaptertest_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

type host struct {
	*adaptertest.Host
	t *testing.T
}

func newHost(t *testing.T) host { return host{adaptertest.NewHost("a"), t} }

func report(action, job string, attributes ...xspl.Attribute) adapters.Report {
	return adapters.Report{Event: xspl.NewEvent(action, xspl.FieldJob.Text(job), xspl.FieldUser.Text("u")).With(attributes...)}
}

func binding(ticket, job string, attributes ...xspl.Attribute) adapters.Report {
	r := report(xspl.SubmitJob, job, attributes...)
	r.Ticket = ticket
	return r
}

func (h host) send(r adapters.Report, want error) adapters.Answer {
	h.t.Helper()
	answer, err := h.Report(h.t.Context(), r)
	if !errors.Is(err, want) {
		h.t.Fatalf("%s of %q: got %v, want %v", r.Event.Action(), r.Event.Job(), err, want)
	}
	return answer
}

func (h host) wantEvents(want ...string) {
	h.t.Helper()
	var got []string
	for _, e := range h.Events() {
		got = append(got, strings.TrimSpace(fmt.Sprint(e.Action(), " ", e.Job(), " ", e.Get(xspl.FieldOutcome).Text())))
	}
	if !slices.Equal(got, want) {
		h.t.Fatalf("got %q\nwant %q", got, want)
	}
}

func TestARunStartsAndEndsOnce(t *testing.T) {
	h := newHost(t)
	h.SetUsers(map[string]string{"u": "ursula"})
	start, end := report(xspl.JobStarted, "j"), report(xspl.JobFailed, "j", xspl.FieldUser.Text(""))
	start.Event.Time = xspl.TimeOf(time.Unix(1000, 0))
	end.Event.Time = start.Event.Time.Add(90 * time.Second)
	h.send(report(xspl.SubmitJob, "j"), nil)
	h.send(start, nil)
	h.send(start, nil)
	if open, _ := h.Open(t.Context()); len(open) != 1 || !open[0].Started || open[0].Ticket {
		t.Fatalf("open: %+v", open)
	}
	h.send(end, nil)
	h.send(end, nil)
	h.send(report(xspl.SubmitJob, "j"), adapters.ErrConflict)
	h.send(report(xspl.SubmitJob, "j"), adapters.ErrRejected)
	h.send(report(xspl.JobConcluded, "stray"), nil)
	h.wantEvents("Submit_Job j", "Job_Started j", "Job_Failed j", "Job_Concluded j failed", "Job_Concluded stray completed")
	if e := h.Events()[3]; e.User() != "ursula" || e.Get(xspl.FieldRuntime) != xspl.Int(90) || e.Get(xspl.FieldSource).Text() != "a" {
		t.Errorf("the end is by %q from %v after %v", e.User(), e.Get(xspl.FieldSource), e.Get(xspl.FieldRuntime))
	}
}

func TestAnIDGetsItsFirstAnswer(t *testing.T) {
	h := newHost(t)
	h.SetDecide(func(xspl.Event) string { return "no" })
	r := report(xspl.SubmitJob, "j", xspl.FieldID.Text("1"))
	first := h.send(r, nil)
	h.SetDecide(nil)
	if again := h.send(r, nil); again != first || first != (adapters.Answer{Decision: xspl.Deny, Job: "j", Reason: "no"}) || len(h.Denied()) != 1 {
		t.Fatalf("got %+v, then %+v, and %d refusals", first, again, len(h.Denied()))
	}
	r.Event.Time = xspl.TimeOf(time.Unix(1, 0))
	h.send(r, adapters.ErrConflict)
	h.wantEvents()
}

func TestTickets(t *testing.T) {
	h := newHost(t)
	ticket := func() string { return h.send(report(xspl.SubmitJob, ""), nil).Job }
	plain, news, expired := ticket(), ticket(), ticket()
	h.Conclude(expired, xspl.Expired)
	h.SetDecide(func(xspl.Event) string { return "no" })
	h.send(binding(plain, "j", xspl.FieldUser.Text("other")), adapters.ErrRejected)
	h.send(binding("ticket-99", "j"), adapters.ErrRejected)
	for _, c := range []struct {
		report    adapters.Report
		permitted bool
	}{
		{binding(plain, "j", xspl.FieldLocalID.Text("7")), true},
		{binding(plain, "bound"), false},
		{binding(news, "big", xspl.FieldCPUs.Is(xspl.Int(8))), false},
		{binding(expired, "late"), false},
	} {
		if got := h.send(c.report, nil); got.Permitted != c.permitted {
			t.Errorf("got %+v", got)
		}
	}
	h.wantEvents("Submit_Job ticket-3", "Job_Concluded ticket-3 expired", "Submit_Job j")
}

func TestAPositionIsSavedWithItsEvent(t *testing.T) {
	h := newHost(t)
	try := func(r adapters.Report, position string, want error, saved string) {
		t.Helper()
		r.Position = []byte(position)
		if h.send(r, want); string(h.Position()) != saved {
			t.Fatalf("the position is %q, want %q", h.Position(), saved)
		}
	}
	r := report(xspl.SubmitJob, "j", xspl.FieldID.Text("1"))
	try(adapters.Report{Event: r.Event, DryRun: true}, "dry", nil, "")
	try(report(xspl.SubmitJob, "j", xspl.FieldCPUs.Text("many")), "bad", adapters.ErrRejected, "")
	try(r, strings.Repeat("x", adapters.MaxPosition+1), adapters.ErrRejected, "")
	h.SetFault(func(adapters.Report) adaptertest.Fault { return adaptertest.LoseReport })
	try(r, "1", adapters.ErrUnavailable, "")
	h.wantEvents()
	h.SetFault(func(adapters.Report) adaptertest.Fault { return adaptertest.LoseAnswer })
	try(r, "1", adapters.ErrUnavailable, "1")
	h.SetFault(nil)
	try(r, "2", nil, "2")
	h.wantEvents("Submit_Job j")

	h.SetUnavailable(true)
	try(r, "3", adapters.ErrUnavailable, "2")
	if _, err := h.Open(t.Context()); err == nil || h.Save(t.Context(), []byte("3")) == nil || h.Failures() != 5 {
		t.Errorf("%d calls failed, want 5", h.Failures())
	}
}
