package trace

import (
	"fmt"
	"io"
)

// WriteJSONLines writes the events of Batches as a trace that reads back the same.
func (t *Trace) WriteJSONLines(w io.Writer) error {
	for batch, err := range t.Batches() {
		if err != nil {
			return err
		}
		for _, entry := range batch {
			line, err := entry.Event.MarshalJSON()
			if err != nil {
				return fmt.Errorf("%s:%d: %w", t.name, entry.Line, err)
			}
			if _, err := w.Write(append(line, '\n')); err != nil {
				return err
			}
		}
	}
	return nil
}
