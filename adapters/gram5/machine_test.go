package gram5

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

func TestProcFS(t *testing.T) {
	dir := procFS(t.TempDir())
	add := func(pid int, name, state string, threads int) {
		folder := filepath.Join(string(dir), strconv.Itoa(pid))
		check(os.Mkdir(folder, 0o700))
		stat := fmt.Sprintf("%d (%s) %s 4 5 6 0 -1 0 0 0 0 0 0 0 0 0 20 0 %d 0 777 0 0\n", pid, name, state, threads)
		check(os.WriteFile(filepath.Join(folder, "stat"), []byte(stat), 0o600))
		check(os.WriteFile(filepath.Join(folder, "status"), []byte("Name:\tUid:\t9\nUid:\t1000\t0\t0\t0\n"), 0o600))
	}
	add(2, "x) Z 1 1 1\n(", "S", 1)
	add(3, "zombie", "Z", 1)
	add(4, "threads", "Z", 2)
	add(5, "suspended", "T", 1)
	if _, err := dir.processes(); err == nil || !strings.Contains(err.Error(), "hidepid") {
		t.Errorf("without process 1: %v", err)
	}
	add(1, "init", "S", 1)
	var want []process
	for _, pid := range []int{1, 2, 4, 5} {
		want = append(want, process{pid: pid, parent: 4, session: 6, uid: 1000, born: 777, suspended: pid == 5})
	}
	if got := must(dir.processes()); !slices.Equal(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestSignalSparesALaterProcessWithThePid(t *testing.T) {
	needLinux(t)
	cmd, dir := exec.CommandContext(t.Context(), "sleep", "60"), procFS("/proc")
	check(cmd.Start())
	p := must(dir.process(cmd.Process.Pid))
	earlier, anothers := p, p
	earlier.born--
	anothers.uid++
	check(errors.Join(dir.signal(earlier, syscall.SIGKILL), dir.signal(anothers, syscall.SIGKILL), dir.signal(p, syscall.SIGTERM)))
	if err := cmd.Wait(); err == nil || err.Error() != "signal: terminated" {
		t.Errorf("the process ended with %v", err)
	}
	if err := dir.signal(p, syscall.SIGTERM); err != nil {
		t.Errorf("a signal to a process that is gone: %v", err)
	}
}

// BenchmarkCensus gives the cost of one look at /proc, for each process there.
func BenchmarkCensus(b *testing.B) {
	n := 0
	for b.Loop() {
		n += len(newCensus(must(procFS("/proc").processes())).byPID)
	}
	b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(n), "µs/process")
}
