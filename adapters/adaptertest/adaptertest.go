// Package adaptertest holds an adapter against the contract of package adapters.
//
// [Run] drives a [Scheduler], real or a stand-in, while the adapter runs as a
// process that it can kill. [Host] also serves an adapter's own tests.
package adaptertest

import (
	"slices"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
)

// Suite is an adapter under test.
type Suite struct {
	// Open makes the adapter from [Scheduler.Args], in the adapter's own process.
	Open func(args []string) (adapters.Adapter, error)
	// New makes an empty scheduler for one check. If admitOnFailure is set, so is
	// that of the adapter's Setup. Checks run one after another, unless it calls t.Parallel.
	New func(t *testing.T, admitOnFailure bool) Scheduler
	// Users are those who submit, by the names that the adapter reports. One is
	// enough. The default is alice and bob.
	Users []string
	// Skip gives, by the name of its subtest, the reason for leaving a check out.
	Skip map[string]string
	// Patience is how long each step of a check may take. The default is 30 seconds.
	Patience time.Duration
}

// Scheduler is a scheduler as its users see it. Its methods are called from the
// test's goroutine, also while the adapter is down, and fail the test themselves.
type Scheduler interface {
	// Args tells [Suite.Open] where this scheduler is.
	Args() []string
	// Submit submits a job, and returns a handle for the other methods, also if the
	// job is refused. It need not wait for a decision, and the job may start at once.
	Submit(user string) (job string)
	// Start starts a job if it is queued and the scheduler would let it run now.
	// Otherwise it does nothing.
	Start(job string)
	// Finish ends a running job with success.
	Finish(job string)
	// Look returns a job as it is now.
	Look(job string) View
	// Tick does the scheduler's periodic work, if any, such as polling its jobs
	// through a hook. It is called again and again while the suite waits.
	Tick()
}

// Requeuer is a [Scheduler] that can run a job again.
type Requeuer interface {
	// Requeue ends a running job's run, and queues the job again under the same id.
	Requeue(job string)
}

// State is where a job is in its life.
type State string

// The states.
const (
	Queued   State = "queued" // also while it is held, or waits for a decision
	Running  State = "running"
	Finished State = "finished"
	Removed  State = "removed" // refused or destroyed
)

// View is a job as its user sees it.
type View struct {
	State         State
	Held, Demoted bool
	// Message is all that the user has been told of a refusal or a removal.
	Message string
}

// Run runs each check as a subtest.
//
// The adapter's process is the test binary, run again for the calling test alone,
// in which Run serves the adapter and exits. So call Run once in a test, and do
// nothing before it that may not be done twice.
func Run(t *testing.T, suite Suite) {
	serveIfAsked(suite)
	if len(suite.Users) == 0 {
		suite.Users = []string{"alice", "bob"}
	}
	if suite.Patience == 0 {
		suite.Patience = defaultPatience
	}
	for name := range suite.Skip {
		if !slices.ContainsFunc(checks, func(c check) bool { return c.name == name }) {
			t.Errorf("Skip names %q, which is not a check", name)
		}
	}
	caller := t.Name()
	for _, c := range checks {
		t.Run(c.name, func(t *testing.T) {
			if reason, ok := suite.Skip[c.name]; ok {
				t.Skip(reason)
			}
			s := newSite(t, suite, caller, c.name == admitOnFailure)
			c.run(s)
			s.audit()
		})
	}
}

type check struct {
	name string
	run  func(*site)
}

const admitOnFailure = "AdmitOnFailure"

var checks = []check{
	{"Life", checkLife},
	{"Refusal", checkRefusal},
	{"SecondDecision", checkSecondDecision},
	{"Requeue", checkRequeue},
	{"Unavailable", checkUnavailable},
	{admitOnFailure, checkAdmitOnFailure},
	{"LostReport", mishap{fault: LoseReport}.check},
	{"LostAnswer", mishap{fault: LoseAnswer}.check},
	{"CrashBeforeRecord", mishap{fault: LoseReport, crash: true}.check},
	{"CrashAfterRecord", mishap{fault: LoseAnswer, crash: true}.check},
	{"Downtime", checkDowntime},
	{"Jobs", checkJobs},
	{"Destroy", checkDestroy},
	{"DestroyEarlierRun", checkDestroyEarlierRun},
	{"HoldAndDemote", checkHoldAndDemote},
	{"UnknownAction", checkUnknownAction},
	{"ReasonStaysText", checkReasonStaysText},
}
