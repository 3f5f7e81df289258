package web

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// stopper is an enforced policy that acts on running jobs.
type stopper struct {
	Policy string
	// Does is what it does to them, such as "destroy".
	Does string
}

// stops are the actions that need a confirmation, the gravest first. A URL is how
// the paper's own policy destroys a job.
var stops = []struct {
	kind pdp.ActionKind
	does string
}{{pdp.Destroy, "destroy"}, {pdp.Hold, "hold"}, {pdp.Demote, "demote"}, {pdp.Call, "call a URL about"}}

func stopperOf(name string, actions []pdp.ActionKind) []stopper {
	for _, stop := range stops {
		if slices.Contains(actions, stop.kind) {
			return []stopper{{name, stop.does}}
		}
	}
	return nil
}

// stoppersIn returns those among policies as the repository describes them.
func stoppersIn(policies []admin.Policy) (all []stopper) {
	for _, p := range policies {
		if p.Mode == admin.Enforce {
			all = append(all, stopperOf(p.Name, p.Actions)...)
		}
	}
	return all
}

// stoppersAfter returns those that a draft has, or that extend what it has, if it
// were put with a mode. A draft with errors has none, as it cannot be put.
func (s *site) stoppersAfter(ctx context.Context, d admin.Draft, mode admin.Mode) (all []stopper, err error) {
	catalog, err := admin.List.Do(ctx, s.PDP, admin.None{})
	if err != nil {
		return nil, err
	}
	sources := []check.File{{Name: d.File, Text: d.Text}}
	for _, f := range catalog.Files {
		if f.Removed || f.Name == d.File {
			continue
		}
		if f, err = s.file(ctx, f.Name); err != nil {
			return nil, err
		}
		sources = append(sources, check.File{Name: f.Name, Text: f.Text})
	}
	program, _ := library().Files(sources...)
	if program == nil {
		return nil, nil
	}
	touched, set := drawingOn(d.File, sources, program), map[string]admin.Mode{}
	for _, p := range catalog.Policies {
		if p.ModeSet {
			set[p.Name] = p.Mode
		}
	}
	for _, p := range program.Policies {
		own, asked := admin.Enforce, mode
		if p.Shadow {
			own = admin.Shadow
		}
		if p.Place.File != d.File {
			asked = ""
		}
		if cmp.Or(asked, set[p.Name], own) == admin.Enforce && touched[p.Name] {
			all = append(all, stopperOf(p.Name, actionsOf(p))...)
		}
	}
	return all, nil
}

// drawingOn returns the names of the policies and patterns that are in a file, or
// extend one that is.
func drawingOn(file string, sources []check.File, program *policy.Program) map[string]bool {
	all := maps.Clone(library())
	for _, f := range sources {
		all[f.Name] = f.Text
	}
	described := all.Patterns()
	for _, p := range program.Policies {
		described = append(described, check.Pattern{Name: p.Name, Place: p.Place, Extends: p.Extends})
	}
	names := map[string]bool{}
	for known := -1; known < len(names); {
		known = len(names)
		for _, p := range described {
			if p.Place.File == file || names[p.Extends] {
				names[p.Name] = true
			}
		}
	}
	return names
}

func actionsOf(p *policy.Policy) (kinds []pdp.ActionKind) {
	if p.Reevaluation != nil {
		for _, a := range slices.Concat(p.Reevaluation.Warning, p.Reevaluation.Infraction) {
			kinds = append(kinds, a.Kind)
		}
	}
	return kinds
}
