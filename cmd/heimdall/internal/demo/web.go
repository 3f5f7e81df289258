package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

var webPolicies = map[string]string{
	"quota.xspl": `// Ten minutes of core time for each user in any five minutes.
policy Quota extends CPUQuota(limit: 10 MINUTES, window: 5 MINUTES, enforce: "destroy", period: 2 SECONDS);
`,
	"open-jobs.xspl": `policy FewAtOnce extends OpenJobs(limit: 4);
`,
	"trial.xspl": `// On trial: it only records whom it would refuse.
policy Failures {
    MODE: "shadow";
    MESSAGE: "Your jobs keep failing. Please look at them first.";
    Failed = PastEvents @{.action = "Job_Failed" AND .user = ce.user AND ce.time - .time < 2 MINUTES};
    ?Few: ce.action = "Submit_Job" :: Failed.COUNT < 3;
}
`,
}

// habit is how an account uses the site. Its times are means.
type habit struct {
	account    string
	pause, run time.Duration
	cpus       int64
	// failing is the share of its jobs that fail.
	failing float64
}

// The first three run into the quota again and again. The others keep jobs open meanwhile.
var habits = []habit{
	{"climate", 8 * time.Second, 40 * time.Second, 8, 0},
	{"genomics", 2 * time.Second, 10 * time.Second, 1, 0.05},
	{"lattice", 20 * time.Second, 25 * time.Second, 2, 0},
	{"imaging", 5 * time.Second, 6 * time.Second, 1, 0.02},
	{"students", 4 * time.Second, 3 * time.Second, 1, 0.4},
	{"survey", 25 * time.Second, 40 * time.Second, 1, 0},
}

// Web keeps a site busy until ctx ends, and prints a link that signs in to it.
func Web(ctx context.Context, out io.Writer) (err error) {
	site := &site{policies: webPolicies}
	defer func() { err = errors.Join(err, site.close()) }()
	var users []string
	for _, h := range habits {
		users = append(users, accounts+h.account)
	}
	if err := site.open(ctx, users...); err != nil {
		return err
	}
	s := site.server
	_, _ = fmt.Fprintf(out, "Heimdall is serving a mock GT4 container, to which %d accounts keep submitting jobs.\n\n    %s/signin#token=%s\n\n"+
		"The commands reach it too, as in: heimdall log --server %s --data %s\nCtrl-C stops it, and removes all that it has stored.\n",
		len(habits), s.url, s.token, s.url, s.data)

	var traffic sync.WaitGroup
	defer traffic.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	for i, h := range habits {
		traffic.Go(func() { h.follow(ctx, site.users[i]) })
	}
	select {
	case <-ctx.Done():
	case <-s.listening: // closed, as the server has died; closing the site tells why
	}
	return nil
}

func (h habit) follow(ctx context.Context, user mockgram.Client) {
	about := func(mean time.Duration) time.Duration { return mean/2 + rand.N(mean) }
	for {
		job := mockgram.Sleep(about(h.run).Round(time.Second))
		if rand.Float64() < h.failing {
			job = wsdl.JobDescription{Executable: "/bin/false"}
		}
		job.Count = new(h.cpus)
		_, _ = user.Submit(ctx, job) // refusals are part of the show
		select {
		case <-ctx.Done():
			return
		case <-time.After(about(h.pause)):
		}
	}
}
