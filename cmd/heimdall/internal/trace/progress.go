package trace

import (
	"io"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
)

// ShowProgress makes Batches draw a progress bar on stderr, if that is a
// terminal. The bar is gone when the loop over Batches ends.
func (t *Trace) ShowProgress(stderr io.Writer) {
	if terminal.Is(stderr) {
		t.bar = &bar{out: stderr, label: filepath.Base(t.name)}
	}
}

const barSteps = 1000

// bar does nothing if it is nil. It ignores errors: failing to draw is no
// reason to stop reading.
type bar struct {
	out   io.Writer
	label string
	drawn *progressbar.ProgressBar
}

func (b *bar) show(progress float64) {
	if b == nil {
		return
	}
	if b.drawn == nil {
		b.drawn = progressbar.NewOptions(barSteps,
			progressbar.OptionSetWriter(b.out),
			progressbar.OptionSetDescription(b.label),
			progressbar.OptionSetWidth(20),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionClearOnFinish(),
		)
	}
	_ = b.drawn.Set(int(progress * barSteps))
}

func (b *bar) clear() {
	if b != nil && b.drawn != nil {
		_ = b.drawn.Finish()
		b.drawn = nil
	}
}
