package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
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
	if err := e.restoreBest(); err != nil {
		return err
	}
	if replayed := e.store.Records() - e.checkpointed; replayed > 0 {
		e.log.Info("replaying the journal since the last checkpoint", "records", replayed)
	}
	err := e.store.Scan(ctx, e.checkpointed, e.store.Records(), func(n uint64, r *monitor.Record) error {
		// With the history whole, the last deployment comes out the same without
		// those before it. Otherwise it matters what each one took over.
		if e.monitor.Behind() && (r.Horizon != nil || e.monitor.Horizon().Record > 0) {
			if err := e.adopt(ctx, n); err != nil {
				return err
			}
		}
		e.monitor.Apply(r)
		return nil
	})
	if err == nil && e.monitor.Behind() {
		err = e.adopt(ctx, e.store.Records())
	}
	e.announced = e.monitor.LastAction()
	return err
}

// adopt puts in force the catalog that the monitor has been told of, when it has
// had so many records. Nothing else may add any meanwhile.
func (e *Engine) adopt(ctx context.Context, records uint64) error {
	c := e.monitor.Catalog()
	program, diagnostics := repository.Compile(c.Sources())
	if program == nil {
		return fmt.Errorf("check the stored policies: %w", diagnostics.Err())
	}
	d := monitor.NewDeployment(c, program, e.settings)
	needsHistory := e.monitor.Expect(d)
	if needsHistory {
		if err := e.fill(ctx, d, e.monitor.Horizon().Record, records); err != nil {
			return err
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.monitor.Adopt(d)
	e.wanted = e.wanted || needsHistory
	return nil
}

func (e *Engine) restoreBest() error {
	found, err := e.restore(store.Latest)
	if found && err == nil || errors.Is(err, store.ErrShortened) {
		return err
	}
	if err != nil && !errors.Is(err, store.ErrSuperseded) {
		e.log.Warn("reading the whole journal, as the checkpoint cannot be used", "cause", err)
	}
	if e.store.First() == 0 {
		e.monitor, e.checkpoints = monitor.New(e.settings, journal{e.store, e.log}), checkpoints{}
	} else if found, baseErr := e.restore(store.Base); !found || baseErr != nil {
		return e.store.NoBase(baseErr)
	}
	e.wanted = err != nil
	return nil
}

func (e *Engine) restore(name store.Checkpoint) (found bool, err error) {
	checkpoint, size, err := e.store.LoadCheckpoint(name)
	if checkpoint == nil {
		return false, err
	}
	e.monitor = monitor.New(e.settings, journal{e.store, e.log})
	e.checkpointed, e.checkpointSize = checkpoint.GetRecords(), size
	return true, e.monitor.Restore(checkpoint)
}

// checkpointIfDue is called with e.mu held.
func (e *Engine) checkpointIfDue() {
	since := e.store.Records() - e.checkpointed
	if !e.saving && (e.wanted || since >= uint64(max(minRecords, e.checkpointSize/bytesPerRecord))) {
		e.background.Go(e.takeCheckpoint())
	}
}

// copyState returns nil while there are no policies, or they are about to change.
func (e *Engine) copyState() *pb.Checkpoint {
	if e.monitor.Catalog() == nil || e.monitor.Behind() {
		return nil
	}
	checkpoint := e.monitor.Checkpoint()
	checkpoint.Records = e.store.Records()
	return checkpoint
}

// takeCheckpoint copies the state, and returns what saves the copy without
// holding up decisions.
func (e *Engine) takeCheckpoint() (save func()) {
	checkpoint, commit := e.copyState(), e.store.Flush()
	if checkpoint == nil {
		return func() {}
	}
	e.checkpointed, e.wanted, e.saving = checkpoint.GetRecords(), false, true
	return func() {
		size, err := 0, commit.Wait()
		if err == nil {
			size, err = e.store.SaveCheckpoint(store.Latest, checkpoint)
		}
		if err != nil {
			e.log.Warn("the next start will read more of the journal", "cause", err)
		}
		e.mu.Lock()
		defer e.mu.Unlock()
		e.saving, e.checkpointSize = false, size
	}
}
