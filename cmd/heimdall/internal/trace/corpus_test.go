package trace

import (
	"cmp"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
)

type totals struct {
	jobs, users, groups int
	usage               int64 // run time × processors, in seconds
}

func archived(t *testing.T, name string) string {
	corpus := os.Getenv("HEIMDALL_CORPUS")
	if corpus == "" {
		t.Skip("HEIMDALL_CORPUS does not name a folder with the archive's logs in traces/")
	}
	return filepath.Join(corpus, "traces", name)
}

func TestArchiveLogs(t *testing.T) {
	for name, want := range map[string]totals{
		"LCG-2005.swf.gz":               {188041, 216, 28, 1502530759},
		"KTH-SP2-1996-2.1-cln.swf.gz":   {28476, 214, 252, 2016591520 + 1}, // a job of 1 s on unknown processors counts one
		"NASA-iPSC-1993-3.1-cln.swf.gz": {18239, 69, 2, 474238015},
		"NorduGrid-2005-09.gwf.gz":      {3264, 31, 15, 92554865},
		// These two sums are of Elapsed × NCPUS, taken from the rows by other means.
		"xdmod-pozidriv-2016.sacct.gz": {11704, 18, 7, 259143395},
		"slurm2sql-steps.sacct":        {2, 1, 1, 12805*2 + 17},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if got := sum(t, open(t, archived(t, name), nil)); got != want {
				t.Errorf("got %+v, want %+v", got, want)
			}
		})
	}
}

func TestOutcomesOfASlurmCluster(t *testing.T) {
	all, err := entries(open(t, archived(t, "xdmod-pozidriv-2016.sacct.gz"), nil))
	got := map[string]int{}
	for _, entry := range all {
		got[cmp.Or(entry.Event.Get(xspl.FieldOutcome).Text(), entry.Event.Action())]++
	}
	want := map[string]int{
		xspl.SubmitJob: 11704, xspl.JobStarted: 11704 - 419, "completed": 10134, "failed": 1007 + 9, "requeued": 86, "cancelled": 468,
	}
	if err != nil || !maps.Equal(got, want) {
		t.Errorf("got %v (%v), want %v", got, err, want)
	}
}

func sum(t *testing.T, tr *Trace) (got totals) {
	users, groups, running := map[string]bool{}, map[string]bool{}, map[string]int64{}
	for batch, err := range tr.Batches() {
		if err != nil {
			t.Fatal(err)
		}
		for _, entry := range batch {
			switch e := entry.Event; e.Action() {
			case xspl.SubmitJob:
				got.jobs++
				users[e.User()], groups[e.Get(xspl.FieldGroup).Text()] = true, true
				running[e.Job()], _ = e.Get(xspl.FieldCPUs).Number().Int64()
			case xspl.JobConcluded:
				seconds, _ := e.Get(xspl.FieldRuntime).Number().Int64()
				got.usage += seconds * running[e.Job()]
				delete(running, e.Job())
			}
		}
	}
	if len(running) > 0 {
		t.Errorf("%d jobs never conclude", len(running))
	}
	got.users, got.groups = len(users), len(groups)
	return got
}
