package main

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/config"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
)

var (
	fenced     = regexp.MustCompile("(?ms)^( *)```(\\w*)(?: file=(\\S+))?\n(.*?)^ *```$")
	policyName = regexp.MustCompile(`^// (\S+\.xspl)\b`)
	prompt     = regexp.MustCompile(`(?m)^\$ ((?:.*\\\n)*.*)\n`)
	invocation = regexp.MustCompile(`(?m)(?:^|[ (/])heimdall ((?:.*\\\n)*[^|>&)\n]*)`)
)

// sacctStandIn is what a page gets when it asks sacct for a site's jobs.
const sacctStandIn = `#!/bin/sh
echo 'JobID|User|Account|Submit|Start|End|NCPUS|State'
for day in 1 2 3 4; do echo "$day|ana|physics|2026-01-0${day}T08:00:00|2026-01-0${day}T09:00:00|2026-01-0${day}T19:00:00|64|COMPLETED"; done
`

// page is a page of the manual, whose examples run in order in one folder.
type page struct {
	*testing.T
	dir, address string
}

// TestManual runs the console examples and compares their output, and checks the
// policies and configurations. Of the sh examples, which need a site, it checks
// that each command and flag of ours exists.
func TestManual(t *testing.T) {
	t.Parallel()
	names, _ := filepath.Glob("../../docs/*.md")
	for _, name := range append(names, "../../README.md") {
		t.Run(filepath.Base(name), func(t *testing.T) {
			t.Parallel()
			text, err := os.ReadFile(name)
			if err != nil {
				t.Fatal(err)
			}
			p := &page{T: t, dir: t.TempDir(), address: freeAddress(t)}
			p.write("bin/sacct", sacctStandIn)
			for _, block := range fenced.FindAllStringSubmatch(string(text), -1) {
				p.example(block[2], block[3], strings.TrimPrefix(strings.ReplaceAll(block[4], "\n"+block[1], "\n"), block[1]))
			}
		})
	}
}

func freeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}

func (p *page) write(name, text string) {
	path := filepath.Join(p.dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		p.Fatal(err)
	}
	// A child writes it: while we held a script open, another test's fork would keep it from running.
	cmd := exec.Command("sh", "-c", `cat >"$0" && chmod +x "$0"`, path)
	cmd.Stdin = strings.NewReader(text)
	if err := cmd.Run(); err != nil {
		p.Fatal(err)
	}
}

func (p *page) example(language, file, text string) {
	if named := policyName.FindStringSubmatch(text); named != nil {
		file = named[1]
	}
	if file != "" {
		p.write(file, text)
	}
	switch language {
	case "xspl":
		if _, diagnostics := repository.Check([]pdp.File{{Name: file, Text: text}}); len(diagnostics) > 0 {
			p.Error(diagnostics)
		}
	case "toml":
		p.configuration(text)
	case "console":
		outputs := prompt.Split(text, -1)[1:]
		for i, command := range prompt.FindAllStringSubmatch(text, -1) {
			p.run(command[1], outputs[i])
		}
	case "sh":
		for _, call := range invocation.FindAllStringSubmatch(text, -1) {
			p.requireKnown(strings.Fields(call[1]))
		}
	}
}

// configuration lets pass only that a fragment lacks its files and other keys.
func (p *page) configuration(text string) {
	p.write("example.toml", text)
	if _, err := config.Load(filepath.Join(p.dir, "example.toml"), nil); err != nil {
		for line := range strings.Lines(err.Error()) {
			if !regexp.MustCompile(`no such file|^name the folder`).MatchString(line) {
				p.Errorf("%s\nin\n%s", line, text)
			}
		}
	}
}

func (p *page) requireKnown(words []string) {
	cmd, rest, err := rootCommand().Find(words)
	if err != nil || !cmd.HasParent() {
		p.Errorf("heimdall %s is no command", words)
		return
	}
	for _, word := range rest {
		if flag, isFlag := strings.CutPrefix(word, "--"); isFlag && flag != "help" && flag != "" {
			if flag, _, _ = strings.Cut(flag, "="); cmd.Flag(flag) == nil {
				p.Errorf("%s has no flag --%s", cmd.CommandPath(), flag)
			}
		}
	}
}

func (p *page) run(command, want string) {
	if file, shows := strings.CutPrefix(command, "cat "); shows {
		if _, err := os.Stat(filepath.Join(p.dir, file)); err != nil {
			p.write(file, want)
		}
	}
	local := strings.NewReplacer("127.0.0.1:8080", p.address)
	server, serves := strings.CutSuffix(command, " &")
	if serves {
		command = "exec " + server + " --listen " + p.address
	} else if strings.HasPrefix(command, "heimdall ") && strings.Contains(command, "--data ") && !strings.Contains(command, " import ") {
		command += " --server http://" + p.address
	}
	cmd := exec.Command("sh", "-c", local.Replace(command))
	cmd.Dir = p.dir
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0", "no_proxy=127.0.0.1", fmt.Sprintf("PATH=%s/bin:%s", p.dir, os.Getenv("PATH")))
	if serves {
		p.serve(cmd)
		return
	}
	got, err := cmd.CombinedOutput()
	pattern := strings.NewReplacer(`\.\.\.`+"\n", `(?s:.*)`, `\.\.\.`, `.*`).Replace(regexp.QuoteMeta(local.Replace(want)))
	if !regexp.MustCompile(`^`+pattern+`$`).Match(got) || err != nil && (want == "" || strings.Contains(want, "...")) {
		p.Errorf("$ %s\n%s(%v), and the manual has\n%s", command, got, err, want)
	}
}

func (p *page) serve(cmd *exec.Cmd) {
	log, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		p.Fatal(err)
	}
	p.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		_, _ = io.Copy(io.Discard, log)
		_ = cmd.Wait()
	})
	for lines := bufio.NewScanner(log); !strings.Contains(lines.Text(), "listening"); p.Log(lines.Text()) {
		if !lines.Scan() {
			p.Fatal("the server did not start")
		}
	}
}
