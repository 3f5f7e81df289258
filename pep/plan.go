package pep

import (
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/executor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// planFor has the jobs of an issued admin token destroyed where those of admin.token would be.
func planFor(callers *caller.Registry, planner *executor.Planner) func(pdp.Action) executor.Task {
	return func(action pdp.Action) executor.Task {
		source := action.Event.Get(xspl.FieldSource).Text()
		if from := callers.Named(source); action.Kind == pdp.Destroy && from != nil && from.Role == Admin && !callers.Configured(source) {
			action.Event = action.Event.With(xspl.FieldSource.Text(caller.AdminName))
		}
		return planner.Plan(action)
	}
}
