package integration_test

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

func TestLimitsOfFiles(t *testing.T) {
	t.Parallel()
	holdLimits(t, fileProbes())
}

// outcome returns a command's exit code and output.
func outcome(cmd *exec.Cmd) string {
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	output, _ := cmd.CombinedOutput() // the code tells
	return fmt.Sprintf("exit %d %s", cmd.ProcessState.ExitCode(), output)
}

func fileProbes() []probe {
	file := func(limit, command string, text func(n int) string) probe {
		return probe{limit: limit, passed: "^exit 0", try: func(t *testing.T, n int) string {
			path := filepath.Join(t.TempDir(), "input")
			rig.Check(t, os.WriteFile(path, []byte(text(n)), 0o600))
			return outcome(exec.Command(rig.Binary(t), command, path))
		}}
	}
	rough := func(p probe) probe {
		p.rough = true
		return p
	}
	// Sum has about n parts.
	sum := func(n int) string {
		return "Part = ce.cpus" + strings.Repeat(" + 1", 49) + "; Sum = Part" + strings.Repeat(" + Part", n/101-1) + ";"
	}
	const story = anything + "\nat 0 Submit_Job user=a\nexpect allow\n"
	return []probe{
		file("File", "check", func(n int) string { return filled(n, "/*", " ", "*/") }),
		file("Policy tokens", "check", func(n int) string { return "A = 1;" + strings.Repeat("/**/", n-4) }),
		file("Policy name", "check", func(n int) string { return strings.Repeat("A", n) + " = 1;" }),
		rough(file("Policy nesting", "check", func(n int) string { return "A = " + nested(n, "(", "1", ")") + ";" })),
		rough(file("Policy depth", "check", func(n int) string { return "A = ce.cpus" + strings.Repeat(" + 1", n) + ";" })),
		rough(file("Expression size", "check", sum)),
		rough(file("Program size", "check", func(n int) string { return sum(50_000) + numbered(n/50_000, "B% = Sum;") })),
		rough(file("Constants", "check", func(n int) string {
			return `A = "` + strings.Repeat("x", 50_000) + `";` + numbered(n/100_000, "B% = A + A;")
		})),
		file("Set conditions", "check", func(n int) string { return "S0 = PastEvents;" + numbered(n, "S% = S^ @{true};") }),
		file("List nesting", "check", func(n int) string { return "A = " + nested(n, "[", "1", "]") + ";" }),
		file("Extends", "check", func(n int) string {
			return "policy P0() { ?All: true :: true; }" + numbered(n, "policy P%() extends P^;")
		}),
		file("Story lines", "test", func(n int) string { return story + strings.Repeat("\n", n-3) }),
		file("Trace line", "convert", func(n int) string { return filled(n, `{"time":1,"action":"A"`, " ", "}") + "\n" }),
		file("HTCondor event", "convert", func(n int) string {
			return filled(n, "000 (1.0.0) 2026-01-01 09:00:00 Job submitted\n", "x", "\n...\n")
		}),
	}
}

func TestLimitsOfSockets(t *testing.T) {
	s := rig.NewServer(t, anything)
	dir := rig.Must(os.MkdirTemp("", "limits"))(t) // short enough for a socket
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	for _, program := range []string{"squeue", "scontrol", "scancel"} {
		rig.Check(t, os.WriteFile(filepath.Join(dir, program), []byte("#!/bin/sh\n"), 0o700))
	}
	s.AddTable("adapter", "slurm", `kind = "slurm"`,
		fmt.Sprintf(`options = { socket = "%s/slurm", bin-dir = %[1]q, slurm-user = "%d", timeout = "8s" }`, dir, os.Getuid()))
	s.AddTable("adapter", "gram5", `kind = "gram5"`, fmt.Sprintf(`options = { socket = "%s/gram5", timeout = "1m" }`, dir))
	s.Start()
	rig.Await(t, "the sockets", func() bool {
		_, slurm := os.Stat(dir + "/slurm")
		_, gram5 := os.Stat(dir + "/gram5")
		return slurm == nil && gram5 == nil
	})
	holdLimits(t, socketProbes(dir))
}

func socketProbes(dir string) []probe {
	connect := func(t *testing.T, adapter string) net.Conn {
		conn := rig.Must(net.Dial("unix", filepath.Join(dir, adapter)))(t)
		t.Cleanup(func() { _ = conn.Close() })
		rig.Check(t, conn.SetDeadline(time.Now().Add(rig.Patience)))
		return conn
	}
	ask := func(conn net.Conn, line string) string {
		_, _ = io.WriteString(conn, line+"\n") // it may have been refused already
		reply, _ := io.ReadAll(conn)
		return string(reply)
	}
	const poll = `{"op":"poll","job":"none"}`
	return []probe{
		{limit: "Slurm request", passed: "^admit", try: func(t *testing.T, n int) string {
			return ask(connect(t, "slurm"), filled(n, "uid=0&user=a&more=", "x", ""))
		}},
		{limit: "GRAM5 request", passed: "no such job", try: func(t *testing.T, n int) string {
			return ask(connect(t, "gram5"), filled(n, poll, " ", ""))
		}},
		{limit: "Socket connections", passed: "no such job", try: func(t *testing.T, n int) (replies string) {
			var conns []net.Conn
			answered := make(chan string, n)
			for range n {
				conn := connect(t, "gram5")
				conns = append(conns, conn)
				go func() { reply, _ := io.ReadAll(conn); answered <- string(reply) }()
			}
			if n > documentedLimits(t)["Socket connections"].value {
				return <-answered // whichever was counted last
			}
			for _, conn := range conns {
				rig.Must(io.WriteString(conn, poll+"\n"))(t)
			}
			for range n {
				replies += <-answered
			}
			return replies
		}},
	}
}
