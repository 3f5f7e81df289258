package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/history"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/product"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// elapsed is what a pass over a trace took.
type elapsed struct{ wall, cpu measure.Seconds }

// trace is a file of JSON Lines, with what its policy must find.
type trace struct {
	file, policy string
	events       int
	want         history.Counts
}

// replayRow times heimdall replay against decoding alone.
func replayRow(ctx context.Context, s *suite) error {
	for _, c := range []workload.Case{workload.FairUsage, workload.Quota} {
		if err := s.compareReplay(ctx, c); err != nil {
			return fmt.Errorf("%s: %w", c.Name, err)
		}
	}
	return nil
}

func (s *suite) compareReplay(ctx context.Context, c workload.Case) error {
	binary, err := s.binary()
	if err != nil {
		return err
	}
	t, err := writeTrace(ctx, s.dir, c, s.large())
	if err != nil {
		return err
	}
	samples, err := measure.Interleave(ctx, s.rounds,
		t.replay(ctx, binary, "text", t.checkSummary), t.replay(ctx, binary, "jsonl", t.checkLines), t.decode)
	if err != nil {
		return err
	}
	wall := func(side int) report.Figure {
		return report.Time(measure.Median(samples[side], func(e elapsed) measure.Seconds { return e.wall }))
	}
	names := []string{"replay", "replay --format jsonl", "encoding/json"}
	for side, name := range names {
		cpu := measure.Median(samples[side], func(e elapsed) measure.Seconds { return e.cpu })
		s.Table("A trace of "+report.Size(t.events)+" events", "Read by", "Wall time", "CPU time").Add(c.Name+": "+name, wall(side), report.Time(cpu))
	}
	for side, name := range names[:2] {
		s.Compare(report.Comparison{
			Name: fmt.Sprintf("%s: %s of %s events against encoding/json into maps", c.Name, name, report.Size(t.events)),
			A:    wall(side), B: wall(2), Target: report.AtMost(1), Reduced: s.reduced(),
		})
	}
	return nil
}

// writeTrace leaves out the events of refused and destroyed jobs, which a
// replay would skip at little cost.
func writeTrace(ctx context.Context, dir string, c workload.Case, events int) (t trace, err error) {
	h, err := history.New(c)
	if err != nil {
		return t, err
	}
	if t.policy, err = product.WritePolicy(dir, c); err != nil {
		return t, err
	}
	file, err := os.Create(filepath.Join(dir, "trace.jsonl"))
	if err != nil {
		return t, err
	}
	buffer := bufio.NewWriter(file)
	encoder := json.NewEncoder(buffer)
	h.OnFeed = func(e xspl.Event) {
		if err == nil {
			err = encoder.Encode(e)
		}
	}
	growErr := h.Grow(ctx, events)
	h.Finish()
	if t.file, t.events, t.want = file.Name(), events, h.Counts; h.Allowed == 0 || h.Refused == 0 {
		err = errors.Join(err, measure.ErrOneVerdict)
	}
	return t, errors.Join(growErr, err, buffer.Flush(), file.Close())
}

// replay writes to a file, so that nothing competes with it for the cores.
func (t trace) replay(ctx context.Context, binary product.Binary, format string, check func([]byte) error) measure.Sampler[elapsed] {
	return func() (elapsed, error) {
		out, err := os.Create(t.file + ".out")
		if err != nil {
			return elapsed{}, err
		}
		cmd := exec.CommandContext(ctx, string(binary), "replay", "--policy", t.policy, "--format", format, t.file)
		var complaints bytes.Buffer
		cmd.Stdout, cmd.Stderr = out, &complaints
		start := time.Now()
		err = cmd.Run()
		wall := measure.Since(start)
		if err := errors.Join(err, out.Close()); err != nil {
			return elapsed{}, fmt.Errorf("replay: %w\n%s", err, &complaints)
		}
		output, err := os.ReadFile(out.Name())
		if err != nil {
			return elapsed{}, err
		}
		cpu := cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
		return elapsed{wall, measure.Seconds(cpu.Seconds())}, check(output)
	}
}

func (t trace) checkSummary(output []byte) error {
	for _, n := range []int{t.want.Allowed + t.want.Refused, t.want.Refused} {
		if !bytes.Contains(output, []byte(report.Count(n))) {
			return fmt.Errorf("the summary does not tell of %+v:\n%s", t.want, output)
		}
	}
	return nil
}

func (t trace) checkLines(output []byte) error {
	got := history.Counts{
		Allowed:     bytes.Count(output, []byte(`"decision":"ALLOW"`)),
		Refused:     bytes.Count(output, []byte(`"decision":"DENY"`)),
		Infractions: bytes.Count(output, []byte(`"type":"infraction"`)),
	}
	if got != t.want {
		return fmt.Errorf("the replay found %+v, want %+v", got, t.want)
	}
	return nil
}

func (t trace) decode() (e elapsed, err error) {
	file, err := os.Open(t.file)
	if err != nil {
		return e, err
	}
	// A replay's output, now garbage, would put off the next collection.
	runtime.GC()
	decoder, start := json.NewDecoder(bufio.NewReaderSize(file, 64<<10)), time.Now()
	e.cpu, err = measure.CPU(func() error {
		for range t.events {
			var object map[string]any
			if err := decoder.Decode(&object); err != nil {
				return err
			}
		}
		return nil
	})
	e.wall = measure.Since(start)
	return e, errors.Join(err, file.Close())
}
