package engine

import (
	"context"
	"errors"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// lastStretch is how many records a deployment may have left to read when it
// stops decisions to catch up.
const lastStretch = 1000

// Deploy takes in the files of the policies folder.
func (e *Engine) Deploy(ctx context.Context, files []pdp.File) (pdp.Deployment, error) {
	return e.DeployMerged(ctx, func(*catalog.Catalog) []pdp.File { return files })
}

// DeployMerged is Deploy for a folder that is worked out from the catalog in force.
func (e *Engine) DeployMerged(ctx context.Context, folder func(*catalog.Catalog) []pdp.File) (pdp.Deployment, error) {
	e.deploying.Lock()
	defer e.deploying.Unlock()
	old, _, err := e.current()
	files := folder(old)
	if err == nil {
		err = e.requireRestoredFiles(old, files)
	}
	if err != nil {
		return pdp.Deployment{}, err
	}
	next := old.Next(admin.FolderAuthor, "")
	next.ReadFolder(files)
	program, diagnostics := repository.Check(next.Sources())
	if program == nil {
		return pdp.Deployment{}, pdp.Errorf(pdp.ErrInvalid, "%v", diagnostics.Err())
	}
	result := pdp.Deployment{Changed: next.Settle(old, program) || old.Version == 0}
	gaps, err := e.gaps(next.InForce(program))
	if err != nil {
		return result, err
	}
	result.Warnings = wire.Map(append(diagnostics, gaps...), check.Diagnostic.String)
	for _, p := range next.InForce(program).Policies {
		result.Policies = append(result.Policies, p.Name)
	}
	for _, name := range next.Conflicts() {
		result.Warnings = append(result.Warnings, name+" has changed in the folder, and through the API too; the API's text stays in force until you choose")
	}
	if !result.Changed {
		return result, nil
	}
	return result, e.install(ctx, next, program)
}

// current returns the catalog in force, which is empty at first, and its program.
func (e *Engine) current() (c *catalog.Catalog, checked *policy.Program, err error) {
	c, checked = &catalog.Catalog{}, &policy.Program{}
	err = e.durably(func(xspl.Time) {
		if e.monitor.Program() != nil {
			c, checked = e.monitor.InForce()
		}
	})
	return c, checked, err
}

// install puts a catalog in force; its caller holds e.deploying. State that the new
// policies need and the old ones lack is filled from the journal, while the old
// ones go on deciding.
func (e *Engine) install(ctx context.Context, c *catalog.Catalog, program *policy.Program) error {
	d := monitor.NewDeployment(c, program, e.settings)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(e.life, cancel)()

	var needsHistory bool
	var filled uint64
	if err := e.durably(func(xspl.Time) { needsHistory, filled = e.monitor.Expect(d), e.monitor.Horizon().Record }); err != nil {
		return err
	}
	catchUp := func() error {
		from := filled
		filled = e.store.Committed()
		return e.fill(ctx, d, from, filled)
	}
	for needsHistory && e.store.Committed() > filled+lastStretch {
		if err := catchUp(); err != nil {
			return err
		}
	}
	var failure error
	err := e.onReserve(func(now xspl.Time) {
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
	return errors.Join(err, failure)
}

func (e *Engine) fill(ctx context.Context, d *monitor.Deployment, from, to uint64) error {
	return e.store.Read(ctx, from, to, func(r *monitor.Record) {
		if r.Recorded != nil {
			d.Fill(r.Recorded)
		}
	})
}
