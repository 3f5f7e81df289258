package replay

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Effect is what a policy does to a user, or in shadow mode would do.
type Effect uint8

// The effects. An infraction has the gravest that its actions give, and is
// Reported if they leave the job alone.
const (
	Refused Effect = iota
	Stopped
	Held
	Demoted
	Reported
	Warned
	WouldRefuse
	WouldStop
	WouldHold
	WouldDemote
	WouldReport
	WouldWarn
	// Effects is how many there are.
	Effects
)

var effectNames = [Effects]string{
	"refused", "stopped", "held", "demoted", "reported", "warned",
	"would refuse", "would stop", "would hold", "would demote", "would report", "would warn",
}

func (e Effect) String() string { return effectNames[e] }

// Shadow reports whether the effect is a shadow policy's.
func (e Effect) Shadow() bool { return e >= WouldRefuse }

// EachEffect calls do with each effect of a finding, and its reasons. A request
// has two if it is refused and a shadow policy would refuse it too.
func EachEffect(f *simulation.Finding, do func(Effect, []xspl.Reason)) {
	switch f.Kind {
	case simulation.Decision:
		if !f.Answer.Permitted {
			do(Refused, f.Answer.Reasons)
		}
		if len(f.Answer.Shadow) > 0 {
			do(WouldRefuse, f.Answer.Shadow)
		}
	case simulation.Infraction, simulation.Warning:
		reasons := f.Answer.Reasons
		if len(reasons) == 0 {
			reasons = []xspl.Reason{{Policy: f.Policy}}
		}
		do(effectOfActions(f), reasons)
	}
}

func effectOfActions(f *simulation.Finding) Effect {
	does := func(kind pdp.ActionKind) bool {
		return slices.ContainsFunc(f.Actions, func(a pdp.Action) bool { return a.Kind == kind })
	}
	effect := Reported
	switch {
	case does(pdp.Destroy):
		effect = Stopped
	case f.Kind == simulation.Warning:
		effect = Warned
	case does(pdp.Hold):
		effect = Held
	case does(pdp.Demote):
		effect = Demoted
	}
	if f.Shadow {
		effect += WouldRefuse
	}
	return effect
}

func actionKinds(f *simulation.Finding) (kinds []pdp.ActionKind) {
	for _, action := range f.Actions {
		kinds = append(kinds, action.Kind)
	}
	return kinds
}

// EndsJob reports whether an event of a trace is its job's end.
func EndsJob(e xspl.Event) bool {
	return e.Action() == xspl.JobConcluded || e.Action() == xspl.JobFailed
}
