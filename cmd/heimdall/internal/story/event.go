package story

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

var (
	// needsNoDeclaration are the fields that a policy may read of any event.
	needsNoDeclaration = regexp.MustCompile(`^((author|target)\..+|parameter\[\d+\]|job)$`)
	setByEngine        = []xspl.Field{xspl.FieldAction, xspl.FieldTime, xspl.FieldSeq, xspl.FieldDeniedBy}
)

// event types an at line's values by the schema. Its warnings are of names that
// no policy can read.
func (a *arrival) event(schema policy.Schema) (e xspl.Event, warnings []string, err error) {
	e, d := xspl.NewEvent(a.action), schema.Lookup(a.action)
	if d.Name == "" {
		var known []string
		for _, other := range schema {
			known = append(known, other.Name)
		}
		warnings = append(warnings, "no policy declares the action "+a.action+typed.Suggestion(a.action, known))
	}
	for _, f := range a.fields {
		switch _, declared := d.Fields[f.Field]; {
		case slices.Contains(setByEngine, f.Field):
			return e, warnings, fmt.Errorf("%s cannot be given as a field", f.Field)
		case f.Field == xspl.FieldParameters:
			return e, warnings, fmt.Errorf("give parameters one by one, as in %s=x", xspl.Parameter(1))
		case f.Field == xspl.Parameter(1) && d.Name == xspl.JobConcluded:
			f.Field = xspl.FieldRuntime
		case !declared && d.Name != "" && !needsNoDeclaration.MatchString(string(f.Field)):
			// Schedulers tell all sorts of things about a job's end.
			if hint := a.suggestField(f.Field, d, ""); hint != "" || d.Name != xspl.JobConcluded && d.Name != xspl.JobFailed {
				warnings = append(warnings, fmt.Sprintf("%s has no field %s%s", d.Name, f.Field, hint))
			}
		case !declared && strings.Contains(string(f.Field), "."):
			object, _, _ := strings.Cut(string(f.Field), ".")
			if hint := a.suggestField(f.Field, d, object+"."); hint != "" {
				warnings = append(warnings, fmt.Sprintf("%s is not a built-in field%s", f.Field, hint))
			}
		}
		v, err := valueOf(f, d)
		if err != nil {
			return e, warnings, fmt.Errorf("field %s of %s: %w", f.Field, e.Action(), err)
		}
		e = e.With(f.Field.Is(v))
	}
	return e, warnings, nil
}

// suggestField looks among the fields under a prefix that the line does not give.
func (a *arrival) suggestField(name xspl.Field, d *policy.Declaration, prefix string) string {
	var known []string
	for field := range d.Fields {
		given := slices.ContainsFunc(a.fields, func(f pdp.Override) bool { return f.Field == field })
		if member, ok := strings.CutPrefix(string(field), prefix); ok && !given && !slices.Contains(setByEngine, field) {
			known = append(known, member)
		}
	}
	return typed.Suggestion(strings.TrimPrefix(string(name), prefix), known)
}

func valueOf(f pdp.Override, d *policy.Declaration) (xspl.Value, error) {
	kind, declared := d.Fields[f.Field]
	if !declared && f.Field == xspl.FieldJob {
		kind = xspl.KindString
	}
	switch {
	case kind == xspl.KindString && f.Value != "":
		return xspl.String(typed.Unquote(f.Value)), nil
	case kind == policy.Dynamic || kind == xspl.KindList:
		return typed.Value(f.Value, kind)
	}
	return typed.Value(typed.Unquote(f.Value), kind)
}
