package preview_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/preview"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

const start = xspl.Time(1_800_000_000e9)

func compile(t *testing.T, text string) *policy.Program {
	program, diagnostics := repository.Compile([]pdp.File{{Name: "p.xspl", Text: text}})
	if program == nil {
		t.Fatal(diagnostics)
	}
	return program
}

const small = `policy Small { ?R: ce.action = "Submit_Job" :: ce.cpus < 8; }`

// history records a day under the policy small.
func history(t *testing.T) preview.History {
	var records [][]byte
	m := monitor.New(pdp.DefaultSettings(), monitor.NewMemory(func(r *monitor.Record) {
		encoded, _ := r.MarshalBinary()
		records = append(records, encoded)
	}))
	m.Deploy(start, monitor.NewDeployment(nil, compile(t, small), pdp.DefaultSettings()))
	for _, step := range []struct {
		hour         int
		event, binds string
	}{
		{0, `"action":"Submit_Job","user":"ana"`, ""},
		{0, `"action":"Submit_Job","user":"ana","job":"1","cpus":2`, "ticket-1"},
		{0, `"action":"Job_Started","job":"1"`, ""},
		{3, `"action":"Job_Failed","job":"1"`, ""},
		{4, `"action":"Submit_Job","user":"ana","job":"2"`, ""},
		{4, `"action":"Job_Started","job":"2"`, ""},
		{5, `"action":"Submit_Job","user":"bo","job":"3","cpus":8`, ""},
		{6, `"action":"Submit_Job","user":"bo","job":"3"`, ""},
		{7, `"action":"Note","user":"bo","size":"big"`, ""},
		{20, `"action":"Submit_Job","user":"ana"`, ""},
	} {
		e, err := xspl.ParseEvent([]byte("{" + step.event + "}"))
		if err == nil {
			_, err = m.Handle(start.Add(time.Duration(step.hour)*time.Hour), pdp.Input{Event: e, Ticket: step.binds})
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	read := func(encoded []byte) *monitor.Record {
		r := new(monitor.Record)
		if err := r.UnmarshalBinary(encoded); err != nil {
			t.Fatal(err)
		}
		return r
	}
	return preview.History{
		Now: m.Now(), Pace: func() {},
		Forward: func(ctx context.Context, visit func(*monitor.Record)) error {
			for _, encoded := range records {
				visit(read(encoded))
			}
			return ctx.Err()
		},
		Backward: func(_ context.Context, visit func(*monitor.Record) bool) error {
			for i := len(records) - 1; i >= 0 && visit(read(records[i])); {
				i--
			}
			return nil
		},
	}
}

func TestPreview(t *testing.T) {
	const quota = `policy Q extends CPUQuota(limit: 10 HOUR, enforce: "destroy");`
	for _, test := range []struct {
		old, draft string
		since      time.Duration
		want       []string
	}{
		{small, small, 0, nil},
		{small, small + quota, 0, []string{"8h newlyStopped 2", "20h newlyRefused ticket-11"}},
		{small + quota, small, 0, []string{"8h spared 2", "20h newlyPermitted ticket-11"}},
		// What came before counts, but a job that was running then is left alone.
		{small, small + quota, 5 * time.Hour, []string{"20h newlyRefused ticket-11"}},
		// A bound ticket counts once, and a job that never ran takes no place.
		{small, `policy O extends OpenJobs(limit: 1);`, 0, []string{"5h newlyPermitted 3", "20h newlyRefused ticket-11"}},
		// A failure counts once, and a refused job has none.
		{small, small + `policy F { ?R: true :: PastEvents@{.action = "Job_Failed"}.COUNT <= 1; }`, 0, nil},
		{small, small + `policy F { ?R: true :: ce.cpus != 2 AND PastEvents@{.action = "Job_Failed"}.COUNT = 0; }`, 0, []string{"0h newlyRefused 1"}},
	} {
		p, err := preview.Run(t.Context(), history(t), compile(t, test.old), compile(t, test.draft), pdp.DefaultSettings(), start.Add(test.since).UTC())
		var got []string
		for _, d := range p.Examples {
			got = append(got, fmt.Sprintf("%gh %s %s", d.Time.Sub(start.UTC()).Hours(), d.Kind, d.Job))
		}
		if total := p.NewlyRefused + p.NewlyPermitted + p.NewlyStopped + p.Spared; err != nil || !slices.Equal(got, test.want) || total != len(got) {
			t.Errorf("%s gives %q (%d in all, %v), want %q", test.draft, got, total, err, test.want)
		}
	}
}

func TestTotals(t *testing.T) {
	draft := compile(t, `request Note { size: number } policy None { ?R: true :: false; }`)
	p, err := preview.Run(t.Context(), history(t), compile(t, small), draft, pdp.DefaultSettings(), time.Time{})
	users := []admin.UserEffect{{User: "ana", Effect: admin.Effect{NewlyRefused: 3}}, {User: "bo", Effect: admin.Effect{NewlyRefused: 1}}}
	if err != nil || p.Requests != 5 || p.Unfit != 1 || p.Partial || !slices.Equal(p.Users, users) || p.Until.Sub(p.Since) != 30*24*time.Hour {
		t.Errorf("the preview is %+v, %v", p, err)
	}
}
