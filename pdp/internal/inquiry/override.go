package inquiry

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// actionOf returns the action that overrides name, or else the one given.
func actionOf(overrides []pdp.Override, action string) string {
	for _, o := range overrides {
		if o.Field == xspl.FieldAction {
			action = o.Value
		}
	}
	return action
}

// kindOf returns the type of a field that a request may be given.
func kindOf(d *policy.Declaration, f xspl.Field) (kind xspl.Kind, ok bool) {
	if kind, ok = d.Fields[f]; ok {
		return kind, f != xspl.FieldTime && f != xspl.FieldSeq && f != xspl.FieldDeniedBy && f != xspl.FieldParameters
	}
	if digits, indexed := strings.CutPrefix(string(f), "parameter["); indexed {
		i, err := strconv.ParseUint(strings.TrimSuffix(digits, "]"), 10, 8)
		return policy.Dynamic, err == nil && xspl.Parameter(int(i)) == f
	}
	return policy.Dynamic, f == xspl.FieldJob || strings.HasPrefix(string(f), "author.") || strings.HasPrefix(string(f), "target.")
}

// unknownField refuses what would otherwise be explained as absent.
func unknownField(f xspl.Field, declarations ...*policy.Declaration) error {
	known := map[string]bool{}
	for _, d := range declarations {
		for field := range d.Fields {
			if _, ok := kindOf(d, field); ok {
				known[string(field)] = true
			}
		}
	}
	return pdp.Errorf(pdp.ErrInvalid, "%q is not a field that can be set; there are %s", f, strings.Join(slices.Sorted(maps.Keys(known)), ", "))
}

// override sets those of the fields that the request's action has.
func override(request xspl.Event, d *policy.Declaration, overrides []pdp.Override) (xspl.Event, error) {
	for _, o := range overrides {
		kind, ok := kindOf(d, o.Field)
		if !ok || o.Field == xspl.FieldAction {
			continue
		}
		v, err := parseValue(o.Value, kind)
		if err != nil {
			return request, pdp.Errorf(pdp.ErrInvalid, "field %s of %s: %v", o.Field, request.Action(), err)
		}
		request = request.With(o.Field.Is(v))
	}
	return request, nil
}

func parseValue(text string, kind xspl.Kind) (xspl.Value, error) {
	switch {
	case text == "":
		return xspl.Value{}, nil
	case kind == xspl.KindString:
		return xspl.String(text), nil
	case kind == xspl.KindNumber:
		n, err := parseAmount(text)
		return xspl.Number(n), err
	case kind == xspl.KindInstant:
		t, err := xspl.ParseTime(text)
		return t.Value(), err
	case kind == xspl.KindList:
		var elements []xspl.Value
		for element := range strings.SplitSeq(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"), ",") {
			if element = strings.TrimSpace(element); element != "" {
				elements = append(elements, untyped(element))
			}
		}
		return xspl.List(elements...), nil
	case kind == xspl.KindBool && untyped(text).Kind() != kind:
		return xspl.Value{}, fmt.Errorf("%q is not true or false", text)
	default:
		return untyped(text), nil
	}
}

// untyped reads a value whose type is not declared. Quotes make it a string.
func untyped(text string) xspl.Value {
	if n, err := decimal.Parse(text); err == nil {
		return xspl.Number(n)
	}
	if unquoted, err := strconv.Unquote(text); err == nil {
		return xspl.String(unquoted)
	}
	if text == "true" || text == "false" {
		return xspl.Bool(text == "true")
	}
	return xspl.String(text)
}
