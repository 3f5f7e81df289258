//go:build live

package live_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/pdp"
)

// hourQuota gives each person an hour of CPU time, and lets a test read their history.
const hourQuota = `
	Mine = PastEvents @{.user = ce.user};
	Starts = Mine @{.action = "Job_Started"};
	Ends = Mine @{.action = "Job_Concluded"};
	Charged = Ends.SUM(.runtime * .cpus);
	Running = Starts @{.job NOT IN Ends.job};

	policy Quota {
		REEVAL_TRIGGER: ce.action = "Submit_Job";
		REEVAL_CONCLUSION: ce.action = "Job_Concluded";
		REEVAL_MATCH: ce.job;
		REEVAL_PERIOD: 0.2 SECOND;
		REEVAL_INFRACTION: destroy();
		MESSAGE: "your \"hour\" is 100% used up, sorry é";
		?Within: ce.action = "Submit_Job" :: Charged + Running.SUM((ce.time - .time) * .cpus) < 1 HOUR;
	}

	request Tally { asked: bool }
	policy Tally {
		Admitted = Mine @{.action = "Submit_Job"}.COUNT;
		Started = Starts.COUNT;
		CPUs = Starts.SUM(.cpus);
		Completed = Ends @{.outcome = "completed"}.COUNT;
		Failed = Ends @{.outcome = "failed"}.COUNT;
		Cancelled = Ends @{.outcome = "cancelled"}.COUNT;
		Destroyed = Ends @{.outcome = "destroyed"}.COUNT;
		Rejected = Ends @{.outcome = "rejected"}.COUNT;
		ExitCodes = Ends @{.outcome = "failed"}.SUM(.exitCode);
		?Read: ce.action = "Tally" ::
			Admitted + Started + CPUs + Completed + Failed + Cancelled + Destroyed + Rejected + ExitCodes + Charged >= 0;
	}`

const hourMessage = `your "hour" is 100% used up, sorry é`

// tally counts a person's runs.
type tally struct {
	admitted, started, cpus, completed, failed, cancelled, destroyed, rejected, exitCodes int
}

// ledger is one person's history on a server that has hourQuota.
type ledger struct {
	t      *testing.T
	client rig.Client
	user   string
}

// read also returns the CPU seconds of the runs that have ended.
func (l ledger) read() (_ tally, charged float64) {
	l.t.Helper()
	var explanation pdp.Explanation
	reply := l.client.Do("/v1/explain?events=0", fmt.Sprintf(`{"action":"Tally","user":%q}`, l.user)).Want(http.StatusOK, "")
	rig.Check(l.t, json.Unmarshal([]byte(reply.Body), &explanation))
	numbers := map[string]string{}
	for steps := explanation.Policies; len(steps) > 0; steps = append(steps[1:], steps[0].Parts...) {
		if steps[0].Number != nil {
			numbers[steps[0].Text] = steps[0].Number.String()
		}
	}
	n := func(name string) int { return rig.Must(strconv.Atoi(numbers[name]))(l.t) }
	return tally{n("Admitted"), n("Started"), n("CPUs"), n("Completed"), n("Failed"), n("Cancelled"), n("Destroyed"), n("Rejected"), n("ExitCodes")},
		rig.Must(strconv.ParseFloat(numbers["Charged"], 64))(l.t)
}

// await waits for a tally, and returns the CPU seconds.
func (l ledger) await(want tally) (charged float64) {
	l.t.Helper()
	var got tally
	defer func() {
		if got != want {
			l.t.Logf("%s has %+v", l.user, got)
		}
	}()
	rig.Await(l.t, fmt.Sprintf("%s to have %+v", l.user, want), func() bool {
		got, charged = l.read()
		return got == want
	})
	return charged
}

// spend records CPU time that was used elsewhere, as one completed run.
func (l ledger) spend(seconds float64) {
	l.t.Helper()
	l.client.Send(fmt.Sprintf(`{"action":"Job_Concluded","user":%q,"job":"elsewhere","cpus":1,"runtime":%.3f}`, l.user, seconds), "")
}
