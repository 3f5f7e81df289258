// Package promises loads running servers, records what their callers saw, and
// holds that against the four promises of docs/reliability.md. Whoever uses it
// brings the servers, deploys [Policy], and causes the faults.
package promises

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"
)

// limit is how many jobs a user may have open.
const limit = 4

// Policy caps each user's open jobs, and destroys a job that a Ban names. A Tally
// is allowed if the history has n events of a kind, each about another job.
var Policy = fmt.Sprintf(`fact Ban { run: string }
request Beat { run: string }
request Tally { kind: string, n: number }

Ended = PastEvents @{.action = "Job_Concluded"};
Open = PastEvents @{.action = "Submit_Job" AND .user = ce.user AND .job NOT IN Ended.job};
Kind = PastEvents @{.action = ce.kind};

policy Cap { ?Room: ce.action = "Submit_Job" :: Open.COUNT < %d; }

policy Watch {
    REEVAL_TRIGGER: ce.action = "Submit_Job";
    REEVAL_CONCLUSION: ce.action = "Job_Concluded";
    REEVAL_MATCH: ce.job;
    REEVAL_PERIOD: 0.1 SECOND;
    REEVAL_INFRACTION: destroy();
    ?Unbanned: ce.action = "Submit_Job" :: (PastEvents @{.action = "Ban" AND .run = ce.job}).COUNT = 0;
}

policy Tallied { ?Once: ce.action = "Tally" :: Kind.COUNT = ce.n AND Kind.COUNT_DISTINCT(.job ?? .run) = ce.n; }
`, limit)

// Admission is the answer to a submission.
type Admission struct {
	Permitted bool
	// Open is how many of the user's jobs the policy counted, or [Untold].
	Open int
}

// Untold is for a scheduler that is not told the reasons of an answer.
const Untold = -1

// change is a submission, or with ends the end of an admitted job.
type change struct {
	user string
	ends bool
}

// capModel's state is one user's count of open jobs. As answers quote that count,
// an event that is lost or doubled shows at once, and not only at the limit.
var capModel = porcupine.Model{
	Init: func() any { return 0 },
	Step: func(state, input, output any) (bool, any) {
		open := state.(int)
		if input.(change).ends {
			return open > 0, open - 1
		}
		a := output.(Admission)
		fits := a.Permitted == (open < limit) && (a.Open == Untold || a.Open == open)
		if a.Permitted {
			open++
		}
		return fits, open
	},
}

// linearizable checks that each user's answers are those of one counter, which
// took every operation at some instant between its call and its return.
func linearizable(operations []porcupine.Operation) error {
	byUser := map[string][]porcupine.Operation{}
	for _, op := range operations {
		user := op.Input.(change).user
		byUser[user] = append(byUser[user], op)
	}
	for _, user := range slices.Sorted(maps.Keys(byUser)) {
		if result := porcupine.CheckOperationsTimeout(capModel, byUser[user], 5*time.Minute); result != porcupine.Ok {
			return fmt.Errorf("porcupine finds the %d operations of %s %s", len(byUser[user]), user, result)
		}
	}
	return nil
}
