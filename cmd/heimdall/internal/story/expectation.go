package story

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// subject is what an expect line is about.
type subject string

const (
	allow         subject = "allow"
	deny          subject = "deny"
	notApply      subject = "not_apply"
	indeterminate subject = "indeterminate"
	permitted     subject = "permitted"
	refused       subject = "refused"
	message       subject = "message"
	action        subject = "action"
	warning       subject = "warning"
	infraction    subject = "infraction"
	trouble       subject = "error"
)

var (
	subjects = []string{"allow", "deny", "not_apply", "indeterminate", "permitted", "refused", "message", "action", "warning", "infraction", "error", "shadow", "no"}
	actions  = []string{"destroy", "hold", "demote", "mail", "call", "emit"}
	// keys are what a happening can be told by, and ownKeys what only one kind of action has.
	keys    = []string{"job", "user", "policy", "at"}
	ownKeys = map[pdp.ActionKind][]string{pdp.Mail: {"to", "text"}, pdp.Call: {"url"}, pdp.Emit: {"fact"}}
)

// expectation is an expect line.
type expectation struct {
	// text is the line as written, after the word expect.
	text       string
	subject    subject
	no, shadow bool
	// by are policies, and substring is that of a message.
	by        []string
	substring string
	// kind is "" for any action.
	kind pdp.ActionKind
	keys []pdp.Override
	at   *moment
}

func parseExpectation(words []string) (*expectation, error) {
	x := &expectation{text: strings.Join(words, " ")}
	take := func(word string) bool {
		found := len(words) > 0 && strings.EqualFold(words[0], word)
		if found {
			words = words[1:]
		}
		return found
	}
	x.no = take("no")
	if x.shadow = take("shadow"); len(words) == 0 && x.shadow {
		words = []string{string(deny)}
	}
	if len(words) == 0 {
		return nil, errors.New("expect needs what is expected, as in expect allow")
	}
	x.subject, words = subject(strings.ReplaceAll(strings.ToLower(words[0]), "-", "_")), words[1:]
	switch s := x.subject; {
	case !slices.Contains(subjects, string(s)) || s == "no" || s == "shadow":
		if slices.Contains(actions, string(s)) {
			return nil, fmt.Errorf("write expect action %s", s)
		}
		return nil, unknown("expectation", string(s), subjects)
	case x.shadow && s != deny && s != infraction && s != warning:
		return nil, errors.New("shadow goes with deny, infraction or warning")
	case x.no && !x.aboutHappenings():
		return nil, errors.New("no goes with action, warning, infraction, error or shadow")
	case s == message:
		if len(words) != 1 || typed.Unquote(words[0]) == "" {
			return nil, errors.New(`expect message needs one text, as in expect message "over the limit"`)
		}
		x.substring = typed.Unquote(words[0])
		return x, nil
	case s != allow && s != notApply && s != permitted && take("by"):
		for len(words) > 0 && !strings.Contains(words[0], "=") {
			x.by, words = append(x.by, strings.FieldsFunc(words[0], func(r rune) bool { return r == ',' })...), words[1:]
		}
		if len(x.by) == 0 {
			return nil, errors.New("by needs the name of a policy")
		}
	case s == action && len(words) > 0 && !strings.Contains(words[0], "="):
		if x.kind, words = pdp.ActionKind(strings.ToLower(words[0])), words[1:]; x.kind == "cancel" {
			x.kind = pdp.Destroy
		}
		if !slices.Contains(actions, string(x.kind)) {
			return nil, unknown("action", string(x.kind), actions)
		}
	}
	if !x.aboutHappenings() && len(words) > 0 {
		return nil, fmt.Errorf("unexpected %s after expect %s", words[0], x.subject)
	}
	return x, x.readKeys(words)
}

// aboutHappenings tells what timers and tags bring from what a request gets.
func (x *expectation) aboutHappenings() bool {
	return x.shadow || slices.Contains([]subject{action, warning, infraction, trouble}, x.subject)
}

func (x *expectation) readKeys(words []string) error {
	given, err := parseFields(words)
	known := slices.Concat(keys, ownKeys[x.kind])
	for _, key := range given {
		switch name := string(key.Field); {
		case name == "at":
			at, err := parseMoment(typed.Unquote(key.Value))
			if err != nil || at.onward {
				return fmt.Errorf("at=%s is not a time, such as 1h30m or 2026-03-01T12:00:00Z", key.Value)
			}
			x.at = &at
		case typed.Unquote(key.Value) == "":
			return fmt.Errorf("%s= needs a value", name)
		case slices.Contains(known, name) || x.kind == pdp.Emit && !x.no: // any field of the fact
			x.keys = append(x.keys, key)
		default:
			return unknown("key", name, known)
		}
	}
	return err
}
