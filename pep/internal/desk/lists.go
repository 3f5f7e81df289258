package desk

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// List names one of accounting's lists.
type List string

// The lists.
const (
	Decisions   List = "decisions"
	Infractions List = "infractions"
	Instances   List = "instances"
	Jobs        List = "jobs"
	Actions     List = "actions"
)

var exporters = map[List]exporter{
	Decisions: exportOf(admin.Decisions, func(p admin.DecisionPage) ([]admin.Decision, string) { return p.Decisions, p.Next },
		"id time action user job decision permitted version policies reasons shadow", func(d admin.Decision) []string {
			return []string{
				number(d.ID), moment(d.Time), d.Action, d.User, d.Job, d.Decision.String(), strconv.FormatBool(d.Permitted),
				number(d.Version), join(d.Policies, verdict), join(d.Reasons, xspl.Reason.String), join(d.Shadow, xspl.Reason.String),
			}
		}),
	Infractions: exportOf(admin.Infractions, func(p admin.InfractionPage) ([]admin.Infraction, string) { return p.Infractions, p.Next },
		"id time policy version user job warning shadow actions reasons", func(i admin.Infraction) []string {
			return []string{
				number(i.ID), moment(i.Time), i.Policy, number(i.Version), i.User, i.Job, strconv.FormatBool(i.Warning), strconv.FormatBool(i.Shadow),
				join(i.Actions, func(o admin.Order) string { return string(o.Kind) }), join(i.Reasons, xspl.Reason.String),
			}
		}),
	Instances: exportOf(admin.Instances, func(p admin.InstancePage) ([]admin.Instance, string) { return p.Instances, p.Next },
		"id opened policy action user job due deadline warned acted heldBack", func(i admin.Instance) []string {
			return []string{
				number(i.ID), moment(i.Opened), i.Policy, i.Action, i.User, i.Job, moment(i.Due), moment(i.Deadline), moment(i.Warned),
				strconv.FormatBool(i.Acted), strconv.FormatBool(i.HeldBack),
			}
		}),
	Jobs: exportOf(admin.Jobs, func(p admin.JobPage) ([]admin.Job, string) { return p.Jobs, p.Next },
		"id job user source submitted started ticket policies", func(j admin.Job) []string {
			return []string{
				number(j.ID), j.Job, j.User, j.Source, moment(j.Submitted), moment(j.Started), strconv.FormatBool(j.Ticket), strings.Join(j.Policies, "; "),
			}
		}),
	Actions: exportOf(admin.Actions, func(p admin.ActionPage) ([]admin.Action, string) { return p.Actions, p.Next },
		"id time kind policy user job to status attempts detail reasons", func(a admin.Action) []string {
			var last admin.Attempt
			if len(a.Attempts) > 0 {
				last = a.Attempts[len(a.Attempts)-1]
			}
			return []string{
				number(a.ID), moment(a.Time), string(a.Kind), a.Policy, a.User, a.Job, a.To, string(a.Status),
				strconv.Itoa(a.AttemptCount), last.Detail, join(a.Reasons, xspl.Reason.String),
			}
		}),
}

func number(n uint64) string { return strconv.FormatUint(n, 10) }

func moment(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}

func verdict(v admin.Verdict) string {
	text := fmt.Sprintf("%s v%d %s", v.Name, v.Version, v.Decision)
	if v.Shadow {
		text += " (shadow)"
	}
	return text
}

func join[Part any](parts []Part, show func(Part) string) string {
	texts := make([]string, len(parts))
	for i, part := range parts {
		texts[i] = show(part)
	}
	return strings.Join(texts, "; ")
}
