package eval

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// URL returns the address that a Call requests.
func (s *Scope) URL(action policy.Action) (string, error) {
	var address strings.Builder
	for _, part := range action.URL {
		v, err := s.Value(part)
		switch {
		case err != nil:
			return "", err
		case v.Absent():
			return "", fail(part, ErrAbsent)
		case part.Op == policy.Constant:
			address.WriteString(v.Text())
		case (v.Text() == "." || v.Text() == "..") && !strings.Contains(address.String(), "?"):
			// No encoding keeps a server from reading these as steps in the path.
			return "", fail(part, errors.New("a value in a URL's path cannot be . or two dots"))
		default:
			address.WriteString(strings.ReplaceAll(url.QueryEscape(v.Text()), "+", "%20"))
		}
	}
	return address.String(), nil
}

// Mail returns a Mail's recipients, with commas between, and its text. With an
// error it still returns the recipients that it could work out.
func (s *Scope) Mail(action policy.Action) (to, text string, err error) {
	v, err := s.Value(action.To)
	if err != nil {
		return "", "", err
	}
	recipients := []xspl.Value{v}
	if v.Kind() == xspl.KindList {
		recipients = slices.Collect(v.Elements())
	}
	var addresses []string
	var unusable error
	for _, recipient := range recipients {
		switch address := recipient.Text(); {
		case recipient.Absent():
			unusable = fail(action.To, ErrAbsent)
		case address == "", action.To.Uses != 0 && strings.Contains(address, ","):
			// A user's name must not bring recipients of its own.
			unusable = fail(action.To, fmt.Errorf("%s is not one address", human(recipient, policy.Plain)))
		default:
			addresses = append(addresses, address)
		}
	}
	if len(addresses) == 0 {
		return "", "", cmp.Or(unusable, fail(action.To, errors.New("the mail has no recipient")))
	}
	if v, err = s.Value(action.Text); err != nil {
		return "", "", err
	}
	return strings.Join(addresses, ", "), v.Text(), unusable
}

// Fact returns the event that an Emit records.
func (s *Scope) Fact(action policy.Action) (xspl.Event, error) {
	attributes := make([]xspl.Attribute, len(action.Fields))
	for i, field := range action.Fields {
		v, err := s.Value(field.Value)
		if err != nil {
			return xspl.Event{}, err
		}
		attributes[i] = field.Field.Is(v)
	}
	return xspl.NewEvent(action.Fact, attributes...), nil
}

// Deadline returns when the instance that an event opened is overdue.
func Deadline(tags *policy.Reevaluation, opening xspl.Event) (xspl.Time, error) {
	if tags.Deadline == nil {
		return xspl.Never, nil
	}
	v, err := (&Scope{Current: opening}).Value(tags.Deadline)
	switch {
	case err != nil:
		return xspl.Never, err
	case v.Absent():
		return xspl.Never, fail(tags.Deadline, ErrAbsent)
	case v.Number().Sign() <= 0:
		return xspl.Never, fail(tags.Deadline, fmt.Errorf("a deadline must be positive, but is %s", v))
	}
	nanos, _ := v.Number().Nanos()
	return opening.Time.Add(time.Duration(nanos)), nil
}
