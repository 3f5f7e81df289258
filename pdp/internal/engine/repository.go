package engine

import (
	"context"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

func (e *Engine) serveRepository(t admin.Table) {
	admin.List.Serve(t, func(context.Context, admin.None) (admin.Catalog, error) {
		c, program, err := e.current()
		return c.List(program), err
	})
	admin.Get.Serve(t, e.get)
	admin.Validate.Serve(t, e.validate)
	admin.Apply.Serve(t, e.apply)
	admin.Versions.Serve(t, e.versions)
	admin.Try.Serve(t, e.preview)
}

// catalogAt returns a version that is not after the present one.
func (e *Engine) catalogAt(version uint64, present *catalog.Catalog) (*catalog.Catalog, error) {
	switch {
	case version > present.Version:
		return nil, pdp.Errorf(pdp.ErrNotFound, "there is no version %d; the last is %d", version, present.Version)
	case version == present.Version:
		return present, nil
	case version == 0:
		return &catalog.Catalog{}, nil
	default:
		return e.store.Catalog(version)
	}
}

func (e *Engine) get(_ context.Context, q admin.FileQuery) (admin.File, error) {
	c, program, err := e.current()
	if err != nil {
		return admin.File{}, err
	}
	f := c.Find(q.Name)
	if f == nil && q.Version == 0 {
		return admin.File{}, c.Missing(q.Name)
	}
	if q.Version != 0 && q.Version != c.Version {
		if c, err = e.catalogAt(q.Version, c); err != nil {
			return admin.File{}, err
		}
		if f != nil {
			q.Name = f.Name // the policy may have had another name then
		}
		if program, _ = repository.Compile(c.Sources()); program == nil {
			program = &policy.Program{} // its text is worth having all the same
		}
		f = c.Find(q.Name)
	}
	if f == nil {
		return admin.File{}, pdp.Errorf(pdp.ErrNotFound, "there is no policy or file %q at version %d", q.Name, c.Version)
	}
	return c.Describe(f, program), nil
}

func (e *Engine) validate(_ context.Context, draft admin.Draft) (admin.Validation, error) {
	c, _, err := e.current()
	if err == nil {
		c = c.Next("", "")
		err = c.Put(draft)
	}
	if err != nil {
		return admin.Validation{}, err
	}
	// With the draft last, a clash is reported in it.
	sources := slices.DeleteFunc(c.Sources(), func(f pdp.File) bool { return f.Name == draft.File })
	program, diagnostics := repository.Check(append(sources, pdp.File{Name: draft.File, Text: draft.Text}))
	if program != nil {
		gaps, err := e.gaps(program)
		if err != nil {
			return admin.Validation{}, err
		}
		diagnostics = append(diagnostics, gaps...)
	}
	v := admin.Validation{OK: program != nil, Diagnostics: catalog.Diagnostics(diagnostics, draft.File)}
	if v.OK {
		for _, p := range program.Policies {
			if p.Place.File == draft.File {
				v.Policies = append(v.Policies, p.Name)
			}
		}
	}
	return v, nil
}

func (e *Engine) apply(ctx context.Context, change admin.Change) (admin.Applied, error) {
	e.deploying.Lock()
	defer e.deploying.Unlock()
	old, _, err := e.current()
	if err != nil {
		return admin.Applied{}, err
	}
	next, target, err := e.change(old, change)
	if err != nil {
		return admin.Applied{}, err
	}
	program, diagnostics := repository.Check(next.Sources())
	if program == nil {
		return admin.Applied{}, pdp.Errorf(pdp.ErrInvalid, "%v", diagnostics.Err())
	}
	if change.Operation == admin.Put {
		next.SetModes(old, program, target, change.Mode)
	}
	applied := admin.Applied{Changed: next.Settle(old, program)}
	gaps, err := e.gaps(next.InForce(program))
	if err != nil {
		return admin.Applied{}, err
	}
	applied.Warnings = catalog.Diagnostics(append(diagnostics, gaps...), target)
	if applied.Changed {
		if err := e.install(ctx, next, program); err != nil {
			return admin.Applied{}, err
		}
		e.log.Info("policies changed", "version", next.Version, "author", next.Author, "change", next.Summary)
	}
	applied.File = next.Describe(next.Find(target), program)
	return applied, nil
}

func (e *Engine) change(old *catalog.Catalog, change admin.Change) (next *catalog.Catalog, target string, err error) {
	if target, err = old.Target(change); err != nil {
		return nil, "", err
	}
	var earlier *catalog.Catalog
	if change.Operation == admin.RollBack {
		if change.To == 0 {
			change.To = old.Find(target).Version - 1
		}
		if earlier, err = e.catalogAt(change.To, old); err != nil {
			return nil, "", err
		}
	}
	next = old.Next(change.Author, change.Comment)
	return next, target, next.Apply(change, target, earlier)
}

func (e *Engine) versions(ctx context.Context, q admin.VersionQuery) (page admin.VersionPage, err error) {
	present, _, err := e.current()
	if err != nil {
		return page, err
	}
	if q.Limit <= 0 {
		q.Limit = 50
	}
	if q.File != "" {
		f := present.Find(q.File)
		if f == nil {
			return page, present.Missing(q.File)
		}
		q.File = f.Name
	}
	version := present.Version
	if q.Before != 0 {
		version = min(version, q.Before-1)
	}
	for version > 0 && ctx.Err() == nil {
		c, err := e.catalogAt(version, present)
		if err != nil {
			return page, err
		}
		switch f := c.Find(q.File); {
		case q.File != "" && f == nil:
			return page, nil
		case q.File != "" && f.Version < version:
			version = f.Version
		case len(page.Versions) == min(q.Limit, admin.MaxLimit):
			page.Next = version + 1
			return page, nil
		default:
			page.Versions, version = append(page.Versions, c.Change()), version-1
		}
	}
	return page, ctx.Err()
}
