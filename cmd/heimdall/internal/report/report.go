// Package report shows a replay as one HTML page that needs no other file and no script.
//
// It replays the trace twice. The first time finds the trace's span and who
// comes nearest to each quota; the second draws just their curves. So neither
// the curves' memory nor the page grows with the trace.
package report

import (
	"bytes"
	"io"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/replay"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
)

// Sources are the policy files to print: those of the replay, and those that it is against.
type Sources struct{ New, Old []pdp.File }

// Run runs a replay, which writes to w as it would alone, and returns the page.
func Run(w io.Writer, t *trace.Trace, r replay.Replay, sources Sources) ([]byte, error) {
	first := newSurvey()
	r.Watcher = first
	result, err := r.Run(w, t)
	if err != nil {
		return nil, err
	}
	second := newPlotter(first, result.Summary)
	r.Watcher = second
	if err := r.Watch(t); err != nil {
		return nil, err
	}
	var html bytes.Buffer
	err = pageTemplate.Execute(&html, newPage(result, first, second, sources))
	return html.Bytes(), err
}
