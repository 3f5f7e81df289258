package monitor

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const reevaluated = `REEVAL_TRIGGER: ce.action = "Submit_Job"; REEVAL_CONCLUSION: ce.action = "Job_Concluded";
	REEVAL_MATCH: ce.job; REEVAL_PERIOD: 15 MINUTE; REEVAL_INFRACTION: destroy();`

const quotaPolicy = `
Submitted = PastEvents @{.user = ce.user AND .action = "Submit_Job"};
Concluded = PastEvents @{.user = ce.user AND .action = "Job_Concluded"};
SubmittedLately = Submitted @{ce.time - .time < 30 DAY};
ConcludedLately = Concluded @{ce.time - .time < 30 DAY};
Inside = ConcludedLately @{.job IN SubmittedLately.job};
Straddling = ConcludedLately @{.job NOT IN SubmittedLately.job};
Open = Submitted @{.job NOT IN Concluded.job};
Used = Inside.SUM(.parameter[1]) + Straddling.SUM(.time - (ce.time - 30 DAY)) + Open.SUM(ce.time - .time);
policy CPUQuota {` + reevaluated + `?WithinQuota: ce.action = "Submit_Job" :: Used < 100 HOUR; }`

const fairPolicy = `
Done = PastEvents @{.action = "Job_Concluded"};
Given = Done @{.target.homeHost = ce.target.homeHost AND .author.homeHost != ce.target.homeHost};
Taken = Done @{.author.homeHost = ce.target.homeHost AND .target.homeHost != ce.target.homeHost};
policy FairUsage {` + reevaluated + `?Fair: ce.action = "Submit_Job" :: Given.SUM(.runtime) + 1000 HOUR > Taken.SUM(.runtime); }`

// onDisk stands for the store, which keeps what Memory would hold on the heap.
type onDisk struct{}

func (onDisk) Append(*Record)                     {}
func (onDisk) Ended(string) (bool, error)         { return false, nil }
func (onDisk) Receipt(Key) (Receipt, bool, error) { return Receipt{}, false, nil }

// load runs jobs of 500 users on 10 hosts through a monitor.
type load struct {
	testing.TB
	*Monitor
	jobs int
}

func newLoad(t testing.TB, text string) *load {
	files, program := compile(t, text)
	m := New(pdp.DefaultSettings(), onDisk{})
	m.Deploy(epoch, NewDeployment(files, program, m.settings))
	return &load{TB: t, Monitor: m}
}

func (l *load) send(after time.Duration, e xspl.Event) {
	if answer, err := l.Handle(l.now.Add(after), pdp.Input{Event: e}); err != nil || !answer.Permitted {
		l.Fatal(answer, err)
	}
}

func (l *load) submit(after time.Duration) (job string) {
	l.jobs++
	job = fmt.Sprint("job-", l.jobs)
	l.send(after, submission(l.jobs, job))
	return job
}

func submission(n int, job string) xspl.Event {
	return xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text(job), xspl.FieldUser.Text(fmt.Sprint("user-", n%500)), xspl.FieldQueue.Text("batch"),
		xspl.FieldAuthorHost.Text(fmt.Sprint("host-", n%10)), xspl.FieldTargetHost.Text(fmt.Sprint("host-", (n+1)%10)))
}

func (l *load) cycles(n int, each time.Duration) {
	for range n {
		l.send(each/2, xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(l.submit(each/2)), xspl.FieldRuntime.Is(xspl.Int(60))))
	}
}

func liveHeap() float64 {
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkHeap reports what the monitor holds.
func BenchmarkHeap(b *testing.B) {
	b.Run("quota", func(b *testing.B) {
		const inWindow, window = 1_000_000, 30 * 24 * time.Hour
		for b.Loop() {
			before, worst := liveHeap(), 0.0
			l := newLoad(b, quotaPolicy)
			// Slices and maps grow in steps, so take the worst of several looks.
			for range 3 * 4 {
				l.cycles(inWindow/2/4, window/(inWindow/2))
				worst = max(worst, liveHeap()-before)
			}
			b.ReportMetric(worst/inWindow, "B/event")
			runtime.KeepAlive(l)
		}
	})
	b.Run("fairusage", func(b *testing.B) {
		const open = 4250
		for b.Loop() {
			before := liveHeap()
			l := newLoad(b, fairPolicy)
			for range open {
				l.submit(0)
			}
			b.ReportMetric((liveHeap()-before)/open, "B/openjob")
			l.cycles(100_000/2, time.Millisecond)
			b.ReportMetric(liveHeap()-before, "B@1e5")
			l.cycles(900_000/2, time.Millisecond)
			b.ReportMetric(liveHeap()-before, "B@1e6")
			runtime.KeepAlive(l)
		}
	})
}
