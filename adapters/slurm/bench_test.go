package slurm

import (
	"context"
	"fmt"
	"log/slog"
	"testing"

	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/adapters/internal/command"
)

// BenchmarkSweep measures a reading of a queue in which nothing has changed, without squeue's own time.
func BenchmarkSweep(b *testing.B) {
	for _, jobs := range []int{1000, 100000} {
		b.Run(fmt.Sprint(jobs), func(b *testing.B) {
			f := &follower{host: adaptertest.NewHost("s"), tickets: new(tickets), log: slog.Default(), turn: make(chan struct{}, 1), runs: map[key]*run{}}
			var queue cluster
			for id := range jobs {
				queue.add(id, "ann", "heimdall:a").set("SubmitTime", 1)
				f.runs[key{jobID{int64(id), noTask}, 0, 1}] = &run{open: true}
			}
			f.controller = newController(func(env ...string) runner {
				out := queue.squeue(call{"squeue", queueArgs, env})
				return func(context.Context, string, ...string) (command.Output, error) { return out, nil }
			})
			queue.jobs = nil
			b.ReportAllocs()
			for b.Loop() {
				if _, err := f.sweep(b.Context(), nil); err != nil || len(f.runs) != jobs {
					b.Fatal(len(f.runs), err)
				}
			}
		})
	}
}
