package inquiry

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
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
		v, err := typed.Value(o.Value, kind)
		if err != nil {
			return request, pdp.Errorf(pdp.ErrInvalid, "field %s of %s: %v", o.Field, request.Action(), err)
		}
		request = request.With(o.Field.Is(v))
	}
	return request, nil
}
