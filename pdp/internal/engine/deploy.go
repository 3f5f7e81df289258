package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
)

// lastStretch is how many records a deployment may have left to read when it
// stops decisions to catch up.
const lastStretch = 1000

// Deploy replaces the policies. State that the new ones need and the old ones
// lack is filled from the journal, while the old ones go on deciding.
func (e *Engine) Deploy(ctx context.Context, files []pdp.File) (pdp.Deployment, error) {
	program, diagnostics := repository.Check(files)
	if program == nil {
		return pdp.Deployment{}, pdp.Errorf(pdp.ErrInvalid, "%v", diagnostics.Err())
	}
	d := monitor.NewDeployment(files, program, e.settings)
	result := pdp.Deployment{Policies: d.Policies(), Warnings: wire.Map(diagnostics, check.Diagnostic.String)}

	e.deploying.Lock()
	defer e.deploying.Unlock()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(e.life, cancel)()

	var needsHistory bool
	if err := e.durably(func(xspl.Time) {
		current, deployed := e.monitor.Files()
		result.Changed = !deployed || !slices.Equal(current, files)
		needsHistory = e.monitor.Expect(d)
	}); err != nil || !result.Changed {
		return result, err
	}

	filled := uint64(0)
	catchUp := func() error {
		from := filled
		filled = e.store.Committed()
		return e.fill(ctx, d, from, filled)
	}
	for needsHistory && e.store.Committed() > filled+lastStretch {
		if err := catchUp(); err != nil {
			return result, err
		}
	}
	var failure error
	err := e.durably(func(now xspl.Time) {
		if needsHistory {
			if failure = e.store.Flush().Wait(); failure == nil {
				failure = catchUp()
			}
		}
		if failure == nil {
			e.monitor.Deploy(now, d)
			e.wanted = e.wanted || needsHistory // or a restart would fill it again
		}
	})
	return result, errors.Join(err, failure)
}

func (e *Engine) fill(ctx context.Context, d *monitor.Deployment, from, to uint64) error {
	return e.store.Read(ctx, from, to, func(r *monitor.Record) {
		if r.Recorded != nil {
			d.Fill(r.Recorded)
		}
	})
}
