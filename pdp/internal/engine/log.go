package engine

import (
	"log/slog"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// journal is the store, with a line in the log for what nobody waits on.
type journal struct {
	*store.Store
	log *slog.Logger
}

func (j journal) Append(r *monitor.Record) {
	switch j.Store.Append(r); {
	case r.Infraction != nil:
		j.log.Info(title(r.Infraction), describe(r.Infraction.Event, xspl.Deny, r.Infraction.Reasons)...)
	case r.Recorded != nil && len(r.Recorded.Answer.Shadow) > 0:
		j.log.Info("shadow refusal", describe(r.Recorded.Event, xspl.Deny, r.Recorded.Answer.Shadow)...)
	case r.Brake != nil && r.Brake.On:
		j.log.Error("the brake is on: too many jobs were stopped, and no more are until an administrator runs heimdall actions release")
	case r.Brake != nil:
		j.log.Warn("the brake is released", "author", r.Brake.Author)
	case r.Trouble != nil:
		j.log.Warn("a policy failed, and stops nothing", describe(r.Trouble.Event, xspl.Indeterminate, r.Trouble.Reasons)...)
	}
}

func title(r *monitor.Infraction) string {
	title := "infraction"
	if r.Warning {
		title = "warning"
	}
	if r.Shadow {
		return "shadow " + title
	}
	return title
}

func describe(e xspl.Event, decision xspl.Decision, reasons []xspl.Reason) []any {
	return []any{"job", e.Job(), "user", e.User(), "reason", pdp.Answer{Decision: decision, Reasons: reasons}.String()}
}
