package gram5

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/adapters/internal/socket"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Each request gets one line with a verdict, and none ends a job that still runs or another user's.
func FuzzRequests(f *testing.F) {
	f.Add(submitOne + "\n" + `{"op":"running"}` + "\n" + completed)
	f.Add(`{"op":"poll","job":"1-100-1-0a"}` + "\n" + `{"op":"submit","count":-1,"executable":"a\nb"}` + "\n" + `{"op":"ended","outcome":"failed","ago":1e300}`)
	f.Fuzz(func(t *testing.T, lines string) {
		s := newStory(t)
		s.launch()
		s.spawn(stranger, 200, 1, 200)
		running := s.host.Events()[0].Job()
		for line := range strings.SplitSeq(lines, "\n") {
			for _, pid := range []int{100, 101, 200} {
				text := s.adapter.handle(t.Context(), socket.Peer{UID: s.table[pid].uid, PID: pid}, []byte(line))
				var r reply
				if json.Unmarshal(text, &r) != nil || bytes.ContainsAny(text, "\r\n") ||
					!slices.Contains([]verdict{proceed, deny, destroy, askAgain, invalid}, r.Verdict) || r.Verdict == invalid && r.Reason == "" {
					t.Fatalf("%q is answered %q", line, text)
				}
			}
		}
		for _, e := range s.host.Events() {
			if e.Action() == xspl.JobConcluded && e.Job() == running || e.Get(xspl.FieldRuntime).Number().Sign() < 0 {
				t.Fatalf("%q gives %v", lines, e)
			}
		}
	})
}
