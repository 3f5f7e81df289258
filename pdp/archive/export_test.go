package archive_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/archive"
	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// A Totals is refused, and its reasons have the totals.
const tallying = obligations + `
request Totals {}
policy One extends OpenJobs(limit: 1);
policy Small { ?R: ce.action = "Submit_Job" :: ce.cpus < 100; }
policy Jobs { ?R: ce.action = "Totals" :: (PastEvents @{.action = "Submit_Job"}).COUNT < 0; }
policy Refused { ?R: ce.action = "Totals" :: (DeniedEvents @{.action != "Totals"}).COUNT < 0; }
policy Failed { ?R: ce.action = "Totals" :: (PastEvents @{.action = "Job_Failed"}).COUNT < 0; }
policy Caused { ?R: ce.action = "Totals" :: (PastEvents @{.action = "Job_Failed" AND .parameter[1] = "oom"}).COUNT < 0; }
policy Ends { ?R: ce.action = "Totals" :: (PastEvents @{.action = "Job_Concluded"}).COUNT < 0; }
policy Ran { ?R: ce.action = "Totals" :: (PastEvents @{.action = "Job_Concluded"}).SUM(.runtime * .cpus) < 0; }
policy Late { ?R: ce.action = "Totals" :: (PastEvents @{.action = "Overdue"}).COUNT < 0; }
`

func eventsOf(t *testing.T, trace string) (events []xspl.Event) {
	for line := range strings.Lines(trace) {
		e, err := xspl.ParseEvent([]byte(line))
		check(t, err)
		events = append(events, e)
	}
	return events
}

func TestAnExportGivesTheSameDecisionsAndTotals(t *testing.T) {
	t.Parallel()
	s := newSite(t, pdp.Rate{})
	s.deploy(tallying)
	ticket := s.send(`'action':'Submit_Job','user':'ana'`)
	s.send(`'action':'Submit_Job','user':'ana','job':'again'`) // the ticket has the slot
	s.send(`'action':'Submit_Job','user':'ana','job':'bound','cpus':4`, binding(ticket))
	s.send(`'action':'Job_Started','job':'bound'`)
	s.pass(time.Minute)
	s.send(`'action':'Job_Failed','job':'bound','parameters':['oom']`)
	s.send(`'action':'Submit_Job','user':'ana','job':'again','id':'x'`)
	s.send(`'action':'Job_Concluded','job':'again','outcome':'failed','runtime':7`)
	s.send(`'action':'Submit_Job','user':'bo','job':'huge','cpus':500`, binding(s.send(`'action':'Submit_Job','user':'bo'`)))
	s.send(`'action':'Job_Failed','job':'unknown'`)
	s.send(`'action':'Job_Started','job':'` + s.send(`'action':'Submit_Job','user':'cy'`).Job + `'`)
	s.send(`'action':'Submit_Job','user':'di'`) // it expires
	s.send(`'action':'Borrow','user':'ana','licence':'cad'`)
	s.pass(3 * time.Hour)
	s.send(`'action':'Borrow','user':'ana','licence':'cad'`)
	s.send(`'action':'Submit_Job','user':'eve'`) // it is still unbound
	totals := s.send(`'action':'Totals'`).String()
	s.close()

	files := []pdp.File{{Name: "site.xspl", Text: tallying}}
	program, _ := repository.Compile(files)
	var got []string
	var last pdp.Answer
	replay := simulation.New(program, pdp.DefaultSettings(), func(f *simulation.Finding) {
		if f.Kind == simulation.Decision {
			got, last = append(got, strings.TrimSpace(fmt.Sprint(f.Answer.Decision, " ", f.Event.Action(), " ", f.Event.Job()))), f.Answer
		}
	})
	for _, e := range eventsOf(t, exportOf(t, archive.Export{}, s.data)) {
		check(t, replay.Feed(e))
	}
	if diff := cmp.Diff([]string{
		"ALLOW Submit_Job bound", "DENY Submit_Job again#2", "ALLOW Submit_Job again", "DENY Submit_Job huge#11", "ALLOW Submit_Job ticket-13",
		"ALLOW Submit_Job ticket-15", "ALLOW Borrow", "DENY Borrow", "ALLOW Submit_Job ticket-20", "DENY Totals",
	}, got); diff != "" || last.String() != totals {
		t.Errorf("%s\nthe replay has %s\nthe server had %s", diff, last, totals)
	}

	data := t.TempDir()
	history, err := archive.BeginImport(t.Context(), data, quiet)
	check(t, err)
	for _, e := range eventsOf(t, exportOf(t, archive.Export{Emitted: true}, s.data)) {
		check(t, history.Add(e))
	}
	_, err = history.Commit(true)
	check(t, err)
	_, err = archive.Verify(t.Context(), data, quiet)
	check(t, err)
	e, err := engine.Open(t.Context(), store.Dir(data), pdp.DefaultSettings(), quiet)
	check(t, err)
	defer func() { check(t, e.Close()) }()
	_, err = e.Deploy(t.Context(), files)
	check(t, err)
	replies, wait := e.Handle([]pdp.Input{{Event: xspl.NewEvent("Totals"), DryRun: true}})
	if check(t, wait()); replies[0].Answer.String() != totals || strings.Count(totals, "must be under") != 7 {
		t.Errorf("the import has %s\nthe server had %s", replies[0].Answer, totals)
	}
}

func TestAnExportOfASpan(t *testing.T) {
	t.Parallel()
	s := newSite(t, pdp.Rate{})
	s.deploy("")
	s.send(`'action':'Submit_Job','job':'a'`)
	s.send(`'action':'Job_Failed','job':'a'`)
	s.send(`'action':'Submit_Job','job':'b'`)
	s.close()
	span := archive.Export{Since: epoch.Add(2 * time.Second), Until: epoch.Add(3 * time.Second)}
	// Without its submission, neither half of a failed job's end brings the other.
	if got := eventsOf(t, exportOf(t, span, s.data)); len(got) != 2 || got[0].Action() != xspl.JobFailed || got[1].Action() != xspl.JobConcluded {
		t.Errorf("got %v", got)
	}
}
