package integration_test

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

const lifetimePolicy = `request Audit { total: number }
	policy Lifetime { ?Sum: ce.action = "Audit"
		:: (PastEvents @{.action = "Job_Concluded" AND .user = ce.user}).SUM(.runtime) = ce.total; }`

// mortal calls a server that may be killed meanwhile.
type mortal struct {
	t      *testing.T
	client rig.Client
}

// call reports whether a whole answer came. Any refusal but 503 fails the test.
func (m mortal) call(ctx context.Context, path, body string) bool {
	method := http.MethodPost
	if body == "" {
		method = http.MethodGet
	}
	request, _ := http.NewRequestWithContext(ctx, method, m.client.URL+path, strings.NewReader(body)) // all are ours
	request.Header.Set("Authorization", "Bearer "+m.client.Token)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return false
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK && response.StatusCode != http.StatusServiceUnavailable {
		m.t.Errorf("%s got %d %s", path, response.StatusCode, text)
	}
	return err == nil && response.StatusCode == http.StatusOK
}

// account is one user's. It sends nothing again, as an id does not outlive the retention.
type account struct {
	user string
	// unanswered is the runtime of the one end that may or may not be recorded.
	jobs, total, unanswered int
}

// spend runs jobs until a call gets no answer. Most of their bytes go to the value log.
func (a *account) spend(ctx context.Context, server mortal) {
	for {
		a.jobs++
		job := fmt.Sprintf(`"user":%q,"job":"%[1]s-%d"`, a.user, a.jobs)
		note := strings.Repeat(rand.Text(), 1<<mathrand.N(14))
		if !server.call(ctx, "/v1/events", fmt.Sprintf(`{"action":"Submit_Job","id":%q,%s,"note":%q}`, rand.Text(), job, note)) {
			return
		}
		a.unanswered = 1 + mathrand.N(1_000_000)
		if !server.call(ctx, "/v1/events", fmt.Sprintf(`{"action":"Job_Concluded",%s,"runtime":%d}`, job, a.unanswered)) {
			return
		}
		a.total, a.unanswered = a.total+a.unanswered, 0
	}
}

func (a *account) audit(t *testing.T, s *rig.Server) {
	t.Helper()
	var body string
	for _, total := range []int{a.total, a.total + a.unanswered} {
		var answer struct{ Decision string }
		body = s.Do("/v1/check", fmt.Sprintf(`{"action":"Audit","user":%q,"total":%d}`, a.user, total)).Body
		if rig.Check(t, json.Unmarshal([]byte(body), &answer)); answer.Decision == "ALLOW" {
			a.total, a.unanswered = total, 0
			return
		}
	}
	t.Fatalf("%s has %d acknowledged and %d unanswered, but the server says %s", a.user, a.total, a.unanswered, body)
}

// awaitFile returns as soon as a file that matches comes or goes.
func awaitFile(t *testing.T, pattern string) {
	t.Helper()
	before := rig.Must(filepath.Glob(pattern))(t)
	for began := time.Now(); slices.Equal(before, rig.Must(filepath.Glob(pattern))(t)); time.Sleep(200 * time.Microsecond) {
		if time.Since(began) > 4*rig.Patience {
			t.Fatalf("the files %s stay as they are", pattern)
		}
	}
}

func TestRetentionSurvivesKills(t *testing.T) {
	s := rig.Serve(t, lifetimePolicy, patient, "--log-level=warn", "--retention=1s")
	data, server := filepath.Join(s.Dir, "data"), mortal{t, s.Client}
	accounts := make([]account, 8)
	for i := range accounts {
		accounts[i].user = fmt.Sprint("u", i)
	}
	audit := func() {
		t.Helper()
		for i := range accounts {
			accounts[i].audit(t, s)
		}
	}
	// These change as a memtable is flushed, the base is saved, tables are
	// compacted, and a value log is begun or collected.
	signs := []string{"*.mem", "base.new", "*.sst", "base.new", "*.vlog"}
	for n := range *kills {
		func() {
			ctx, stop := context.WithCancel(t.Context())
			var load sync.WaitGroup
			defer func() { stop(); load.Wait() }()
			for i := range accounts {
				load.Go(func() { accounts[i].spend(ctx, server) })
			}
			// Retention waits for a backup, so it needs room between them.
			for path, pause := range map[string]time.Duration{"/v1/decisions?user=u1": 30 * time.Millisecond, "/v1/backup": 400 * time.Millisecond} {
				load.Go(func() {
					for server.call(ctx, path, "") {
						time.Sleep(pause)
					}
				})
			}
			awaitFile(t, filepath.Join(data, "store", "base.new")) // the files of the start have settled by then
			awaitFile(t, filepath.Join(data, "store", signs[n%len(signs)]))
			time.Sleep(mathrand.N(time.Millisecond << mathrand.N(8)))
			s.SignalGroup(syscall.SIGKILL)
			s.Wait(-1)
			s.AwaitChildren()
		}()
		if output := s.Output(); strings.Contains(output, "msg=store") || strings.Contains(output, "old records stay") || strings.Contains(output, "cannot be used") {
			t.Errorf("before kill %d the server said\n%s", n+1, output)
		}
		if n%7 == 6 { // not each time, as it recovers the store before the server can
			heimdallSays(t, 0, "No damage is found", "verify", data)
		}
		if n%3 == 2 { // the base must do
			rig.Check(t, os.RemoveAll(filepath.Join(data, "store", "checkpoint")))
		}
		s.Start()
		audit()
	}
	rig.Await(t, "the first job to be erased, so that the sums cannot come from the journal", func() bool {
		return strings.Contains(s.Do("/v1/decisions?job=u0-1", "").Body, `"decisions":[]`)
	})
	s.Stop()
	backup := filepath.Join(s.Dir, "backup")
	heimdallSays(t, 0, "No damage is found", "verify", data)
	heimdallSays(t, 0, "written and checked", "backup", "--data", data, backup)
	rig.Check(t, os.RemoveAll(data))
	heimdallSays(t, 0, "restored and verified", "restore", "--data", data, backup)
	s.Start()
	audit()
	jobs := 0
	for _, a := range accounts {
		jobs += a.jobs
	}
	t.Logf("%d kills in %d jobs", *kills, jobs)
}
