package trace

import (
	"bufio"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// BenchmarkJSONLines sets reading a trace against decoding its lines into maps.
// With -cpu 1 it compares the work, without the gain of decoding ahead.
func BenchmarkJSONLines(b *testing.B) {
	const events = 100000
	for _, times := range []struct {
		name  string
		write func(seconds int) string
	}{
		{"unix", strconv.Itoa},
		{"rfc3339", func(seconds int) string { return strconv.Quote((xspl.Time(seconds) * 1e9).String()) }},
	} {
		var trace strings.Builder
		for job := range events / 2 {
			at := times.write(1767225600 + job)
			fmt.Fprintf(&trace, `{"time":%s,"action":"Submit_Job","job":"j%d","user":"u%d","cpus":4,"target":{"homeHost":"h%d"}}`+"\n", at, job, job%500, job%10)
			fmt.Fprintf(&trace, `{"time":%s,"action":"Job_Concluded","job":"j%d","user":"u%d","runtime":%d}`+"\n", at, job, job%500, job%7200)
		}
		measure := func(name string, read func() (int, error)) {
			b.Run(times.name+"/"+name, func(b *testing.B) {
				for b.Loop() {
					if n, err := read(); err != nil || n != events {
						b.Fatalf("%d events, %v", n, err)
					}
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*events), "ns/event")
			})
		}
		t := open(b, write(b, trace.String()), nil)
		measure("trace", func() (n int, err error) {
			for batch, err := range t.Batches() {
				if n += len(batch); err != nil {
					return n, err
				}
			}
			return n, nil
		})
		measure("maps", func() (n int, err error) {
			lines := bufio.NewScanner(strings.NewReader(trace.String()))
			for ; err == nil && lines.Scan(); n++ {
				var event map[string]any
				err = json.Unmarshal(lines.Bytes(), &event)
			}
			return n, err
		})
	}
}
