package listing

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// The tables of accounting and of tokens.
var (
	Decisions = Table[admin.Decision]{"No decision matches.", "ID|TIME (UTC)|DECISION|USER|ACTION|JOB|POLICIES|WHY", func(d admin.Decision) []string {
		decision := d.Decision.String()
		if d.Decision == xspl.NotApply && !d.Permitted || d.Decision == xspl.Indeterminate && d.Permitted {
			decision += map[bool]string{true: " (permitted)", false: " (refused)"}[d.Permitted]
		}
		return []string{
			number(d.ID), moment(d.Time), decision, d.User, d.Action, d.Job,
			join(d.Policies, ",", func(v admin.Verdict) string { return versioned(v.Name, v.Version) }),
			notes(when(d.Again, "decided again"), why(d.Reasons), when(len(d.Shadow) > 0, "in shadow: "+why(d.Shadow))),
		}
	}}
	Infractions = Table[admin.Infraction]{"No infraction matches.", "ID|TIME (UTC)|POLICY|USER|JOB|ACTIONS|WHY", func(i admin.Infraction) []string {
		return []string{
			number(i.ID), moment(i.Time), versioned(i.Policy, i.Version), i.User, i.Job,
			join(i.Actions, ",", func(o admin.Order) string { return string(o.Kind) }),
			notes(when(i.Shadow, "in shadow"), when(i.Warning, "a warning"), why(i.Reasons)),
		}
	}}
	Instances = Table[admin.Instance]{"No open instance matches.", "ID|OPENED (UTC)|POLICY|USER|JOB|DUE|NOTE", func(i admin.Instance) []string {
		return []string{
			number(i.ID), moment(i.Opened), i.Policy, i.User, i.Job, moment(i.Due),
			notes(when(!i.Deadline.IsZero(), "deadline "+moment(i.Deadline)), when(!i.Warned.IsZero(), "warned "+moment(i.Warned)),
				when(i.Acted, "held or demoted"), when(i.HeldBack, "held back by the brake")),
		}
	}}
	Jobs = Table[admin.Job]{"No open job matches.", "JOB|USER|SOURCE|STATE|SUBMITTED (UTC)|STARTED|POLICIES", func(j admin.Job) []string {
		state := "queued"
		if j.Ticket {
			state = "ticket"
		} else if !j.Started.IsZero() {
			state = "running"
		}
		return []string{j.Job, j.User, j.Source, state, moment(j.Submitted), moment(j.Started), strings.Join(j.Policies, ",")}
	}}
	Actions = Table[admin.Action]{"No action matches.", "ID|TIME (UTC)|KIND|STATUS|ATTEMPTS|POLICY|USER|JOB|TO|DETAIL", func(a admin.Action) []string {
		var last admin.Attempt
		if len(a.Attempts) > 0 {
			last = a.Attempts[len(a.Attempts)-1]
		}
		return []string{number(a.ID), moment(a.Time), string(a.Kind), string(a.Status), strconv.Itoa(a.AttemptCount), a.Policy, a.User, a.Job, a.To, last.Detail}
	}}
	Attempts = Table[admin.Attempt]{"No attempt has a result yet.", "ATTEMPT (UTC)|STATUS|DETAIL", func(a admin.Attempt) []string {
		return []string{moment(a.Time), string(a.Status), a.Detail}
	}}
	Tokens = Table[admin.Token]{"No token has been created.", "NAME|ROLE|CREATED (UTC)|BY", func(t admin.Token) []string {
		return []string{t.Name, t.Role, moment(t.Created), t.Author}
	}}
)

func versioned(policy string, version uint64) string { return fmt.Sprintf("%s@%d", policy, version) }

func why(reasons []xspl.Reason) string { return join(reasons, "; ", xspl.Reason.String) }
