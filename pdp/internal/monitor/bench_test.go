package monitor

import (
	"fmt"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// These are for profiling; make bench has the comparisons.

func eachPolicy(b *testing.B, run func(*testing.B, *load)) {
	for _, p := range []struct{ name, text string }{{"quota", quotaPolicy}, {"fairusage", fairPolicy}} {
		b.Run(p.name, func(b *testing.B) {
			l := newLoad(b, p.text)
			l.cycles(50_000, time.Minute)
			b.ReportAllocs()
			run(b, l)
		})
	}
}

func BenchmarkDecide(b *testing.B) {
	eachPolicy(b, func(b *testing.B, l *load) {
		requests := make([]xspl.Event, 1024)
		for i := range requests {
			requests[i] = submission(i, fmt.Sprint("new-", i))
		}
		for i := 0; b.Loop(); i++ {
			if decision := l.Decide(l.now, requests[i%len(requests)]); decision != xspl.Allow {
				b.Fatal(decision)
			}
		}
	})
}

func BenchmarkCycle(b *testing.B) {
	eachPolicy(b, func(b *testing.B, l *load) {
		for b.Loop() {
			l.cycles(1, time.Minute)
		}
	})
}
