package integration_test

import (
	"context"
	"flag"
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	"github.com/heimdall-pdp/heimdall/integration/internal/promises"
	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

var (
	steadyFor  = flag.Duration("steady", 0, "how long TestMemoryAndDiskStayLevel runs; the retention is a tenth of it")
	steadyRate = flag.Int("rate", 500, "its jobs a second, of three events each")
)

const (
	// Peaks are compared, as memory and disk both rise and fall in steps.
	// Growth from nothing would make the last third's 1.5 times the middle's.
	levelWithin     = 1.15
	samplesPerThird = 100
)

// steadyPolicy has a window, open jobs, re-evaluations and a sum over all time.
const steadyPolicy = `request Audit { total: number }
	Ended = PastEvents @{.action = "Job_Concluded"};
	policy Quota {
		REEVAL_TRIGGER: ce.action = "Submit_Job"; REEVAL_CONCLUSION: ce.action = "Job_Concluded";
		REEVAL_MATCH: ce.job; REEVAL_PERIOD: 1 SECOND; REEVAL_INFRACTION: destroy();
		Used = (Ended @{.user = ce.user AND ce.time - .time < %f}).SUM(.runtime);
		Open = PastEvents @{.action = "Submit_Job" AND .user = ce.user AND .job != ce.job AND .job NOT IN Ended.job};
		?Room: ce.action = "Submit_Job" :: Used + Open.COUNT < 1000000000;
	}
	policy Lifetime { ?Sum: ce.action = "Audit" :: Ended.SUM(.runtime) = ce.total; }`

// steadyLoad runs jobs at a fixed rate, or as near it as the server allows.
type steadyLoad struct {
	api           *promises.API
	jobs, runtime atomic.Int64
}

func (l *steadyLoad) run(ctx context.Context, t *testing.T) {
	const workers, users = 64, 200
	var working sync.WaitGroup
	for range workers {
		working.Go(func() {
			for ticks := time.Tick(workers * time.Second / time.Duration(*steadyRate)); ctx.Err() == nil; <-ticks {
				n := l.jobs.Add(1)
				for _, event := range []string{
					fmt.Sprintf(`{"id":"a%d","job":"j%[1]d","action":"Submit_Job","user":"user%d"}`, n, n%users),
					fmt.Sprintf(`{"id":"b%d","job":"j%[1]d","action":"Job_Started"}`, n),
					fmt.Sprintf(`{"id":"c%d","job":"j%[1]d","action":"Job_Concluded","runtime":%d}`, n, n%97),
				} {
					sending, cancel := context.WithTimeout(t.Context(), rig.Patience)
					answer, err := l.api.Send(sending, event)
					if cancel(); err != nil || !answer.Permitted {
						t.Errorf("%s got %v, %v", event, answer, err)
						return
					}
				}
				l.runtime.Add(n % 97)
			}
		})
	}
	working.Wait()
}

func TestMemoryAndDiskStayLevel(t *testing.T) {
	if *steadyFor == 0 {
		t.Skip("make soak runs it, with -steady")
	}
	retention := *steadyFor / 10
	s := rig.Serve(t, fmt.Sprintf(steadyPolicy, retention.Seconds()/2), patient, "--log-level=warn", "--retention="+retention.String())
	resident := func(pid int) func() int64 {
		process := rig.Must(procfs.NewProc(pid))(t)
		return func() int64 { return int64(rig.Must(process.Stat())(t).ResidentMemory()) }
	}
	gauges := []struct {
		name  string
		read  func() int64
		peaks [3]float64
	}{
		{name: "the PEP's memory", read: resident(s.Pid())},
		{name: "the PDP's memory", read: resident(s.Status().PDPPid)},
		{name: "the store on disk", read: func() int64 { return s.Status().StoreBytes }},
	}

	load := &steadyLoad{api: &promises.API{URLs: []string{s.URL}, Token: s.Token}}
	ctx, stop := context.WithCancel(t.Context())
	var loading sync.WaitGroup
	loading.Go(func() { load.run(ctx, t) })
	defer func() { stop(); loading.Wait() }()
	var jobs [3]int64
	began := time.Now()
	for third := range jobs {
		before := load.jobs.Load()
		for time.Since(began) < *steadyFor*time.Duration(third+1)/3 {
			time.Sleep(*steadyFor / 3 / samplesPerThird)
			for i := range gauges {
				g := &gauges[i]
				g.peaks[third] = max(g.peaks[third], float64(g.read())/1e6)
			}
		}
		jobs[third] = load.jobs.Load() - before
	}
	stop()
	loading.Wait()

	t.Logf("%d events in %s with a retention of %s; jobs in each third: %d", 3*load.jobs.Load(), *steadyFor, retention, jobs)
	if float64(jobs[2])*levelWithin < float64(jobs[1]) {
		t.Error("the load was not steady, so the figures prove nothing")
	}
	for _, g := range gauges {
		peaks := g.peaks
		if t.Logf("%-18s peak MB in each third: %6.1f; last to middle: %.2f", g.name, peaks, peaks[2]/peaks[1]); peaks[2] > peaks[1]*levelWithin {
			t.Errorf("%s is not level", g.name)
		}
	}

	audit := fmt.Sprintf(`{"action":"Audit","total":%d}`, load.runtime.Load())
	s.Do("/v1/decisions?job=j1", "").Want(200, `"decisions":\[\]`) // so the sum cannot come from the journal
	s.Do("/v1/check", audit).Want(200, `"decision":"ALLOW"`)
	s.SignalGroup(syscall.SIGKILL)
	s.Wait(-1)
	s.Start()
	s.Do("/v1/check", audit).Want(200, `"decision":"ALLOW"`)
}
