package integration_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// heimdallSays runs a command to its end, and checks its exit code and output.
func heimdallSays(t *testing.T, code int, pattern string, args ...string) string {
	t.Helper()
	p := rig.Start(t, args...)
	p.Wait(code)
	p.Expect(pattern)
	return p.Output()
}

func TestABackupUnderLoadIsRestoredWithItsPolicies(t *testing.T) {
	const policy = `policy One extends OpenJobs(limit: 1);`
	server := rig.NewServer(t, policy)
	viewer := server.AddCaller("token", "viewer", `role = "viewer"`)
	server.Start()
	data, file := filepath.Join(server.Dir, "data"), filepath.Join(t.TempDir(), "b")
	server.Send(`{"action":"Submit_Job","user":"ana","job":"a1"}`, "ALLOW")
	server.As(viewer).Do("/v1/backup", "").Want(http.StatusForbidden, "only an admin may take a backup")

	var load sync.WaitGroup
	done := make(chan struct{})
	load.Go(func() {
		for i := range 5000 {
			select {
			case <-done:
				return
			default:
				server.Do("/v1/events", fmt.Sprintf(`{"action":"Submit_Job","user":"u%d","job":"j%[1]d"}`, i))
			}
		}
	})
	heimdallSays(t, 0, "written and checked", "backup", "--data", data, "--server", server.URL, file)
	close(done)
	load.Wait()
	if mode := rig.Must(os.Stat(file))(t).Mode(); mode != 0o600 {
		t.Errorf("the backup has the mode %v", mode)
	}
	heimdallSays(t, 1, "a server is using the store", "verify", data)
	online := heimdallSays(t, 0, `"job":"a1"`, "export", "--data", data, "--server", server.URL)
	server.Stop()
	if stopped := heimdallSays(t, 0, `"job":"a1"`, "export", "--data", data); stopped != online {
		t.Errorf("the server exports\n%s\nand its folder\n%s", online, stopped)
	}
	before := rig.Must(os.ReadFile(file))(t)
	heimdallSays(t, 6, "is heimdall serve running", "backup", "--data", data, "--server", server.URL, file)
	if left := rig.Must(os.ReadDir(filepath.Dir(file)))(t); len(left) != 1 || string(rig.Must(os.ReadFile(file))(t)) != string(before) {
		t.Errorf("a backup that failed has left %v", left)
	}

	rig.Check(t, os.Remove(filepath.Join(server.Dir, "policies", "main.xspl")))
	heimdallSays(t, 1, "a restore replaces nothing", "restore", "--data", data, file)
	rig.Check(t, os.RemoveAll(data))
	heimdallSays(t, 0, "restored and verified", "restore", "--data", data, file)
	server.Start()
	server.Send(`{"action":"Submit_Job","user":"ana","job":"a2"}`, "DENY by One")
	if problem := server.Status().PoliciesError; !strings.Contains(problem, "lacks files that are in force: main.xspl") {
		t.Errorf("of the empty folder it says %q", problem)
	}
	server.Write("policies/main.xspl", policy)
	rig.Await(t, "the folder to be taken", func() bool { return server.Status().PoliciesError == "" })
	rig.Check(t, os.Remove(filepath.Join(server.Dir, "policies", "main.xspl")))
	rig.Await(t, "a removal to count again", func() bool { return len(server.Status().Policies) == 0 })
}

func TestNoCommandMakesAStore(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, data := range []string{dir, filepath.Join(dir, "none")} {
		for _, args := range [][]string{{"verify"}, {"export"}, {"backup", filepath.Join(dir, "b")}} {
			heimdallSays(t, 1, "there is no store in", append(args, "--data", data)...)
		}
		heimdallSays(t, 1, "it is not a Heimdall backup", "restore", "--data", data, "data_test.go")
	}
	if made := rig.Must(os.ReadDir(dir))(t); len(made) > 0 {
		t.Errorf("they have made %v", made)
	}
}

func TestTheHorizonIsShown(t *testing.T) {
	server := rig.Serve(t, `policy One extends OpenJobs(limit: 1);`, "--retention", "1s")
	rig.Await(t, "a horizon", func() bool { return strings.Contains(server.Do("/v1/status", "").Body, `"horizon":"2`) })
	server.Do("/metrics", "").Want(http.StatusOK, `heimdall_store_horizon_timestamp_seconds [1-9]`)
	heimdallSays(t, 0, `Horizon +retention has erased`, "status", "--data", filepath.Join(server.Dir, "data"), "--server", server.URL)
}
