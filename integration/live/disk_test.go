//go:build live

package live_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// smallDisk mounts a tmpfs of 160 MiB, which only this test's namespace sees, as a server's data folder.
func smallDisk(t *testing.T, server *rig.Server) (data string) {
	data = filepath.Join(server.Dir, "data")
	rig.Check(t, os.MkdirAll(data, 0o700))
	rig.Check(t, syscall.Mount("tmpfs", data, "tmpfs", 0, "size=160m,mode=700"))
	t.Cleanup(func() { rig.Check(t, syscall.Unmount(data, syscall.MNT_DETACH)) })
	return data
}

// fillDisk leaves no byte free, as another program would, and returns what makes room.
func fillDisk(t *testing.T, data string) (free func()) {
	name := filepath.Join(data, "filler")
	if err := os.WriteFile(name, make([]byte, 161<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk gives %v", err)
	}
	return func() { rig.Check(t, os.Remove(name)) }
}

func TestAFullDisk(t *testing.T) {
	if !isolated(t) {
		return
	}
	var calls atomic.Int64
	hook := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls.Add(1) }))
	defer hook.Close()
	server := rig.NewServer(t, `policy Short {
		?R: ce.action = "Submit_Job" :: TRUE;
		REEVAL_TRIGGER: ce.action = "Submit_Job" AND ce.user = "late";
		REEVAL_CONCLUSION: ce.action = "Job_Concluded";
		REEVAL_MATCH: ce.job;
		REEVAL_PERIOD: 1 SECOND;
		REEVAL_DEADLINE: 5 SECOND;
		REEVAL_INFRACTION: [destroy(), "`+hook.URL+`/stop"];
	}`, "--min-free", "64MiB")
	data := smallDisk(t, server)
	server.Start()
	pid := server.Status().PDPPid
	submit := func(user, job, note string) rig.Reply {
		return server.Do("/v1/events", fmt.Sprintf(`{"action":"Submit_Job","user":%q,"job":%q,"note":%q}`, user, job, note))
	}
	ready := func() bool { return server.Do("/readyz", "").Code == http.StatusOK }
	wantFull := func() {
		t.Helper()
		submit("ana", "refused", "").Want(http.StatusServiceUnavailable, "the disk is nearly full")
		server.As("").Do("/readyz", "").Want(http.StatusServiceUnavailable, "the disk is nearly full")
		server.Do("/v1/status", "").Want(http.StatusOK, `"full":"the disk is nearly full`)
		server.Do("/metrics", "").Want(http.StatusOK, "heimdall_disk_full 1")
		server.Do("/v1/check", `{"action":"Submit_Job","user":"ana"}`).Want(http.StatusOK, "ALLOW")
		status := rig.Start(t, "status", "--data", data, "--server", server.URL)
		status.Wait(2)
		status.Expect("Disk +the disk is nearly full")
	}

	// Another program takes every byte, and a job's deadline passes meanwhile.
	submit("late", "late", "").Want(http.StatusOK, "ALLOW")
	free := fillDisk(t, data)
	wantFull()
	server.Do("/v1/tokens", `{"name":"x","role":"viewer"}`).Want(http.StatusServiceUnavailable, "the disk is full")
	time.Sleep(6 * time.Second)
	server.Do("/v1/backup", "").Want(http.StatusOK, "")
	if server.WantCounts(rig.Counts{Events: 1, OpenJobs: 1, Instances: 1}); calls.Load() > 0 {
		t.Error("a job was stopped while its end could not have been recorded")
	}
	free()
	rig.Await(t, "the server to go on", ready)
	rig.Await(t, "the missed deadline to be acted on", func() bool { return calls.Load() > 0 })

	// The store itself grows into the reserve.
	acknowledged := 0
	for ; submit("ana", fmt.Sprint("j", acknowledged), strings.Repeat("n", 200_000)).Code == http.StatusOK; acknowledged++ {
		if acknowledged > 1000 {
			t.Fatal("it takes more than the disk has")
		}
	}
	wantFull()
	t.Logf("it acknowledged %d large events, in a store of %d bytes", acknowledged, server.Status().StoreBytes)
	if now := server.Status().PDPPid; now != pid {
		t.Errorf("the PDP has been restarted:\n%s", server.Output())
	}

	// It stops cleanly with no byte free, says why it cannot start, and has lost nothing.
	free = fillDisk(t, data)
	if server.Stop(); strings.Contains(server.Output(), "SIGBUS") {
		t.Errorf("the PDP has crashed:\n%s", server.Output())
	}
	server.Launch()
	server.Wait(1)
	server.Expect("the disk is full")
	free()
	verify := rig.Start(t, "verify", data)
	verify.Wait(0)
	verify.Expect(fmt.Sprintf(`Events: %d\.`, 1+acknowledged))
}

func TestRetentionMakesRoomOnAFullDisk(t *testing.T) {
	if !isolated(t) {
		return
	}
	server := rig.NewServer(t, "", "--min-free", "110MiB", "--retention", "20s")
	smallDisk(t, server)
	server.Start()
	event := fmt.Sprintf(`{"action":"Note","text":%q}`, strings.Repeat("n", 100_000))
	rig.Await(t, "the disk to fill", func() bool {
		for range 100 {
			server.Do("/v1/events", event)
		}
		return server.Do("/readyz", "").Code != http.StatusOK
	})
	full := server.Status().StoreBytes
	rig.Await(t, "room", func() bool { return server.Do("/readyz", "").Code == http.StatusOK })
	server.Do("/v1/events", event).Want(http.StatusOK, "")
	t.Logf("the store went from %d bytes to %d", full, server.Status().StoreBytes)
}
