package trace

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// The first runs and final ends are the distinct jobs that the corpus counts. The
// seconds were worked out from the logs' own lines, where they are given.
func TestHTCondorLogs(t *testing.T) {
	type counts struct{ first, final, requeued, seconds int64 }
	const unchecked = -1
	want := map[string]counts{
		"iso-utc-jobad.log":               {7, 6, 2, 68 + 67 + 135 + 67 + 61 + 10 + 68},
		"iso-dag-nodes.log":               {25, 25, 1, unchecked},
		"iso-disconnects.log":             {5, 1, 0, unchecked},
		"iso-held-removed.log":            {3, 3, 1, 300 + 878},
		"old-signal.log":                  {1, 1, 0, unchecked},
		"old-held-removed.log":            {1, 1, 1, 129},
		"old-reconnect-failed.log":        {1, 1, 1, 5841 + 261},
		"old-evicted.log":                 {1, 1, 1, 1083 + 337},
		"old-year-wrap.log":               {5, 5, 0, 3*86400 + 16 + 10 + 10 + 2},
		"old-jobad.log":                   {2, 0, 0, 0},
		"old-terminated-then-aborted.log": {1, 1, 0, 57814},
		"old-all-codes.log":               {3, 3, 1, 7 + 7},
		"history-24.9":                    {5, 5, 0, unchecked},
		"history.377260.0":                {1, 1, 0, 910},
		"xml-2008.log":                    {1, 1, 0, 0},
		"rotation-header.log":             {},
		"constructed-eventlog.log":        {3, 3, 0, unchecked},
		"constructed-eventlog.json":       {3, 3, 0, unchecked},
	}
	corpus := os.Getenv("HEIMDALL_CORPUS")
	if corpus == "" {
		t.Skip("HEIMDALL_CORPUS does not name a folder with HTCondor's logs in htcondor/logs/")
	}
	for name, want := range want {
		all, err := entries(open(t, filepath.Join(corpus, "htcondor", "logs", name), nil))
		var got counts
		for _, entry := range all {
			e := entry.Event
			seconds, _ := e.Get(xspl.FieldRuntime).Number().Int64()
			switch got.seconds += seconds; {
			case e.Action() == xspl.SubmitJob && e.Get(xspl.FieldPrevious).Absent():
				got.first++
			case e.Get(xspl.FieldOutcome) == xspl.Requeued.Value():
				got.requeued++
			case e.Action() == xspl.JobConcluded:
				got.final++
			}
		}
		if want.seconds == unchecked {
			got.seconds = unchecked
		}
		if err != nil || got != want {
			t.Errorf("%s: got %+v (%v), want %+v", name, got, err, want)
		}
	}
}
