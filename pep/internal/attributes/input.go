package attributes

import (
	"errors"
	"fmt"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Category is what an attribute describes.
type Category uint8

// The categories that reach policies.
const (
	Subject Category = iota
	Resource
	Action
	Environment
)

// Attribute is a bag of values. Several may have one ID, and are then one bag.
type Attribute struct {
	Category Category
	// ID is what a mapping calls it.
	ID string
	// Name is what policies call it if it is not mapped. Dots lead to members.
	Name   string
	Values []xspl.Value
}

// Limits of one call.
const (
	// MaxDecisions bounds the decisions that one call asks for.
	MaxDecisions = 1000
	// MaxBytes bounds their attributes, with shared ones counted each time:
	// else a small call could write gigabytes to the history.
	MaxBytes = 8 << 20

	maxFields = 256
)

// The errors of a call that is over these limits.
var (
	ErrTooMany  = fmt.Errorf("one call may ask for at most %d decisions", MaxDecisions)
	ErrTooLarge = fmt.Errorf("the attributes of all the decisions together are over %d MiB", MaxBytes>>20)
)

// ErrNoAction is the error of a request in which no attribute gives the action.
var ErrNoAction = errors.New("the request names no action: send " + oasis + "action:action-id, or map another attribute to action")

// claim is what the attributes of the highest rank so far give one field.
type claim struct {
	rule
	id     string
	values []xspl.Value
}

// Input returns the request that these attributes make.
func (m Mapping) Input(attributes []Attribute) (pdp.Input, error) {
	claims, err := m.claims(attributes)
	if err != nil {
		return pdp.Input{}, err
	}
	if !slices.ContainsFunc(claims, func(c claim) bool { return c.field == xspl.FieldAction }) {
		return pdp.Input{}, ErrNoAction
	}
	in, action, reported := pdp.Input{RequestOnly: true}, "", xspl.Untimed
	fields := make([]xspl.Attribute, 0, len(claims))
	for _, c := range claims {
		v, err := c.value()
		if err != nil {
			return pdp.Input{}, err
		}
		switch c.field {
		case dryRun:
			if in.DryRun, err = c.truth(); err != nil {
				return pdp.Input{}, err
			}
		case xspl.FieldAction:
			action = textOf(v).Text()
		case xspl.FieldReported:
			reported = timeOf(v)
		case xspl.FieldUser, xspl.FieldTarget, xspl.FieldID, xspl.FieldJob:
			fields = append(fields, c.field.Is(textOf(v)))
		default:
			fields = append(fields, c.field.Is(v))
		}
	}
	switch {
	case action == "":
		return pdp.Input{}, ErrNoAction
	case submits(action):
		action = xspl.SubmitJob
	}
	in.Event = xspl.NewEvent(action, fields...)
	in.Event.Time = reported
	return in, nil
}

// DryRun reports whether these attributes mark a request as a dry run.
func (m Mapping) DryRun(attributes []Attribute) (bool, error) {
	claims, err := m.claims(attributes)
	for _, c := range claims {
		if c.field == dryRun {
			return c.truth()
		}
	}
	return false, err
}

func (m Mapping) claims(attributes []Attribute) ([]claim, error) {
	var claims []claim
	for _, a := range attributes {
		r := m.ruleFor(a)
		if r.field == "" || len(a.Values) == 0 {
			continue
		}
		switch i := slices.IndexFunc(claims, func(c claim) bool { return c.field == r.field }); {
		case i < 0 && len(claims) == maxFields:
			return nil, fmt.Errorf("the request has more than %d attributes", maxFields)
		case i < 0:
			claims = append(claims, claim{r, a.ID, slices.Clip(a.Values)})
		case r.rank > claims[i].rank:
			claims[i] = claim{r, a.ID, slices.Clip(a.Values)}
		case r.rank == claims[i].rank:
			claims[i].values = append(claims[i].values, a.Values...)
		}
	}
	return claims, nil
}

func (c claim) value() (xspl.Value, error) {
	one := c.values[0]
	other := slices.IndexFunc(c.values, func(v xspl.Value) bool { return v != one })
	switch {
	case c.take == all, c.take == asSent && other >= 0:
		return listOf(c.values), nil
	case c.take == only && other >= 0:
		return xspl.Value{}, fmt.Errorf("%s gives %s more than one value: %s and %s", c.id, c.field, one, c.values[other])
	}
	return one, nil
}

// truth takes nothing doubtful for false, as that would record a mere question.
func (c claim) truth() (bool, error) {
	switch v, err := c.value(); {
	case err != nil:
		return false, err
	case v == xspl.Bool(true), v == xspl.String("true"):
		return true, nil
	case v == xspl.Bool(false), v == xspl.String("false"):
		return false, nil
	default:
		return false, fmt.Errorf("%s must be true or false, not %s", c.id, v)
	}
}

// listOf joins values, and the elements of those that are lists already.
func listOf(values []xspl.Value) xspl.Value {
	var elements []xspl.Value
	for _, v := range values {
		if v.Kind() == xspl.KindList {
			elements = slices.AppendSeq(elements, v.Elements())
		} else {
			elements = append(elements, v)
		}
	}
	return xspl.List(elements...)
}

// textOf lets a number serve as a name: otherwise user 7 would be no user at all.
func textOf(v xspl.Value) xspl.Value {
	if v.Kind() == xspl.KindString {
		return v
	}
	return xspl.String(v.String())
}

// timeOf reads the caller's time. Nothing rests on it, so one that cannot be read is left out.
func timeOf(v xspl.Value) xspl.Time {
	if v.Kind() == xspl.KindInstant {
		return v.Time()
	}
	if t, ok := DateTime(textOf(v).Text()); ok && t.Kind() == xspl.KindInstant {
		return t.Time()
	}
	return xspl.Untimed
}
