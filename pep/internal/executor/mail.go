package executor

import (
	"context"
	"fmt"
	netmail "net/mail"
	"slices"
	"strings"
	"unicode"

	"github.com/wneessen/go-mail"

	"github.com/heimdall-pdp/heimdall/pdp"
)

// letter is the mail to one recipient, and how it last went. Each recipient
// has their own, so that one whom the server refuses costs the others nothing.
type letter struct {
	to     *netmail.Address
	status pdp.ActionStatus
	detail string
}

func (p *Planner) planMail(action pdp.Action) Task {
	if p.mailer == nil {
		return hopeless(pdp.Unsupported, "mail is not configured; set server and from under [mail] in the configuration file")
	}
	var letters []letter
	// The commas are the policy's own: the PDP refuses one in an event's text.
	for name := range strings.SplitSeq(action.To, ",") {
		if name = strings.Trim(name, " "); name == "" {
			continue
		}
		to, err := parseRecipient(name, p.mailer.domain)
		if err != nil {
			letters = append(letters, letter{status: pdp.Failed, detail: err.Error()})
		} else if !slices.ContainsFunc(letters, func(l letter) bool { return l.to != nil && l.to.Address == to.Address }) {
			letters = append(letters, letter{to: to, status: pdp.Retrying})
		}
	}
	if len(letters) == 0 {
		return hopeless(pdp.Failed, "the mail has no recipient")
	}
	return Task{Destination: "smtp://" + p.mailer.server, Attempt: func(ctx context.Context) (pdp.ActionStatus, string) {
		status, details := pdp.Done, make([]string, len(letters))
		for i := range letters {
			l := &letters[i]
			if l.status == pdp.Retrying {
				l.status, l.detail = p.mailer.send(ctx, compose(action, i, p.mailer.from, l.to))
				l.detail = l.to.Address + ": " + l.detail
			}
			if details[i] = l.detail; status != pdp.Retrying && l.status != pdp.Done {
				status = l.status
			}
		}
		return status, strings.Join(details, "; ")
	}}
}

// compose gives the same message for every attempt at an action's nth letter.
func compose(action pdp.Action, n int, from, to *netmail.Address) *mail.Msg {
	message := mail.NewMsg(mail.WithNoDefaultUserAgent())
	message.FromMailAddress(from)
	message.ToMailAddress(to)
	message.Subject(subject(action))
	message.SetDateWithValue(action.Time.UTC())
	message.SetMessageIDWithValue(fmt.Sprintf("%s.%d%s", actionKey(action), n, from.Address[strings.LastIndex(from.Address, "@"):]))
	message.SetGenHeader("Auto-Submitted", "auto-generated")
	message.SetBodyString(mail.TypeTextPlain, body(action))
	return message
}

func subject(action pdp.Action) string {
	text := "Heimdall infraction"
	if action.Warning {
		text = "Heimdall warning"
	}
	var policies []string
	for _, reason := range action.Reasons {
		if reason.Policy != "" && !slices.Contains(policies, reason.Policy) {
			policies = append(policies, reason.Policy)
		}
	}
	if len(policies) > 0 {
		text += fmt.Sprintf(": %.100s", strings.Join(policies, ", "))
	}
	if job := action.Event.Job(); job != "" {
		text += fmt.Sprintf(", job %.100s", job)
	}
	// A reader would decode =?…?= into any text at all.
	return strings.ReplaceAll(oneLine(text), "=?", "= ?")
}

func body(action pdp.Action) string {
	var lines []string
	for line := range strings.Lines(strings.ReplaceAll(action.Text, "\r\n", "\n")) {
		lines = append(lines, oneLine(strings.TrimSuffix(line, "\n")))
	}
	lines = append(lines, "")
	add := func(label, value string) {
		if value != "" {
			lines = append(lines, fmt.Sprintf("%-7s %s", label+":", oneLine(value)))
		}
	}
	add("Job", action.Event.Job())
	add("User", action.Event.User())
	for _, reason := range action.Reasons {
		add("Reason", reason.String())
	}
	return strings.Join(lines, "\n") + "\n"
}

// oneLine keeps a user's text from beginning a line or steering a terminal.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if r != '\t' && unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			return ' '
		}
		return r
	}, text)
}
