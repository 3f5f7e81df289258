package archive

import (
	"bufio"
	"context"
	"io"
	"log/slog"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// Export says what to write of a history, as JSON Lines. Its zero value writes all
// the events, as a trace that gives the same decisions when it is replayed.
type Export struct {
	// Journal asks for every record as it is, in place of a trace.
	Journal bool
	// Emitted keeps the facts that policies emitted, which a replay emits itself.
	Emitted bool
	// Since is inclusive and Until exclusive. A zero time is no bound.
	Since, Until time.Time
}

// Store exports the store in a data folder whose server is stopped.
func (x Export) Store(ctx context.Context, w io.Writer, data string, log *slog.Logger) error {
	return withStore(ctx, store.Dir(data), log, func(s *store.Store) error {
		return x.write(w, func(visit visitor) error { return s.Scan(ctx, s.First(), s.Records(), visit) })
	})
}

// Backup exports a backup. Damage may show only at its end, after much has been written.
func (x Export) Backup(ctx context.Context, w io.Writer, r io.Reader) error {
	b, err := store.ReadBackup(r)
	if err != nil {
		return err
	}
	return x.write(w, func(visit visitor) error { return visitAll(ctx, b, visit) })
}

func (x Export) write(w io.Writer, scan func(visitor) error) error {
	out := bufio.NewWriterSize(w, 64<<10)
	trace, journal := newTracer(out, x.Emitted), newJournalWriter(out)
	err := scan(func(n uint64, r *monitor.Record) error {
		switch at := r.Time.UTC(); {
		case !x.Since.IsZero() && at.Before(x.Since), !x.Until.IsZero() && !at.Before(x.Until):
			return nil
		case x.Journal:
			return journal.write(n, r)
		case r.Recorded != nil:
			return trace.take(r.Recorded)
		}
		return nil
	})
	if err == nil {
		err = trace.finish()
	}
	if err != nil {
		return err
	}
	return out.Flush()
}
