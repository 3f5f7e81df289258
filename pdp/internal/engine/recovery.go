package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// A checkpoint is taken once reading the journal since the last would cost
// about as much as reading that checkpoint, so start-up follows the live state.
const (
	minRecords     = 50_000
	bytesPerRecord = 50
)

type checkpoints struct {
	// checkpointed is how many records the last one covers.
	checkpointed   uint64
	checkpointSize int
	wanted, saving bool
}

func (e *Engine) recover(ctx context.Context) error {
	if err := e.restore(); errors.Is(err, store.ErrShortened) {
		return err
	} else if err != nil {
		e.log.Warn("reading the whole journal, as the checkpoint cannot be used", "cause", err)
		e.monitor, e.checkpoints = monitor.New(e.settings, journal{e.store, e.log}), checkpoints{wanted: true}
	}
	if err := e.store.Read(ctx, e.checkpointed, e.store.Records(), e.monitor.Apply); err != nil {
		return err
	}
	if replayed := e.store.Records() - e.checkpointed; replayed > 0 {
		e.log.Info("replayed the journal since the last checkpoint", "records", replayed)
	}
	var d *monitor.Deployment
	if c := e.monitor.Catalog(); c != nil {
		program, diagnostics := repository.Compile(c.Sources())
		if program == nil {
			return fmt.Errorf("check the stored policies: %w", diagnostics.Err())
		}
		if d = monitor.NewDeployment(c, program, e.settings); e.monitor.Expect(d) {
			if err := e.fill(ctx, d, 0, e.store.Records()); err != nil {
				return err
			}
			e.wanted = true
		}
	}
	e.clock.read = time.Now()
	e.clock.now = max(e.monitor.Now(), xspl.TimeOf(e.clock.read))
	e.monitor.Recover(e.clock.now, d)
	e.announced = e.monitor.LastAction()
	return nil
}

func (e *Engine) restore() error {
	e.monitor = monitor.New(e.settings, journal{e.store, e.log})
	checkpoint, size, err := e.store.LoadCheckpoint()
	if checkpoint == nil {
		return err
	}
	e.checkpointed, e.checkpointSize = checkpoint.GetRecords(), size
	return e.monitor.Restore(checkpoint)
}

// checkpointIfDue is called with e.mu held.
func (e *Engine) checkpointIfDue() {
	since := e.store.Records() - e.checkpointed
	if !e.saving && (e.wanted || since >= uint64(max(minRecords, e.checkpointSize/bytesPerRecord))) {
		e.background.Go(e.takeCheckpoint())
	}
}

// takeCheckpoint copies the state, and returns what saves the copy without
// holding up decisions.
func (e *Engine) takeCheckpoint() (save func()) {
	checkpoint, commit := e.monitor.Checkpoint(), e.store.Flush()
	if checkpoint == nil {
		return func() {}
	}
	checkpoint.Records = e.store.Records()
	e.checkpointed, e.wanted, e.saving = checkpoint.GetRecords(), false, true
	return func() {
		size, err := 0, commit.Wait()
		if err == nil {
			size, err = e.store.SaveCheckpoint(checkpoint)
		}
		if err != nil {
			e.log.Warn("the next start will read more of the journal", "cause", err)
		}
		e.mu.Lock()
		defer e.mu.Unlock()
		e.saving, e.checkpointSize = false, size
	}
}
