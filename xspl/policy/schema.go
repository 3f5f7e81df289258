package policy

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// CommonFields returns the fields that an event of any action may have.
func CommonFields() map[xspl.Field]xspl.Kind {
	return map[xspl.Field]xspl.Kind{
		xspl.FieldAction: xspl.KindString, xspl.FieldTime: xspl.KindInstant, xspl.FieldSeq: xspl.KindNumber,
		xspl.FieldID: xspl.KindString, xspl.FieldUser: xspl.KindString, xspl.FieldParameters: xspl.KindList,
		xspl.FieldAuthorHost: xspl.KindString, xspl.FieldTarget: xspl.KindString, xspl.FieldTargetHost: xspl.KindString,
		xspl.FieldSource: xspl.KindString, xspl.FieldReported: xspl.KindInstant, xspl.FieldDeniedBy: xspl.KindList,
	}
}

// BuiltIn returns a schema of the built-in actions.
func BuiltIn() Schema {
	fields := CommonFields()
	schema := Schema{}
	declare := func(name string, more map[xspl.Field]xspl.Kind) {
		maps.Copy(fields, more)
		schema[name] = &Declaration{Name: name, Fact: name != xspl.SubmitJob, Fields: maps.Clone(fields)}
	}
	// Each has the fields of the one before.
	declare(xspl.SubmitJob, map[xspl.Field]xspl.Kind{
		xspl.FieldJob: xspl.KindString, xspl.FieldGroup: xspl.KindString, xspl.FieldCPUs: xspl.KindNumber,
		xspl.FieldRequestedTime: xspl.KindNumber, xspl.FieldExecutable: xspl.KindString, xspl.FieldQueue: xspl.KindString,
		xspl.FieldPrevious: xspl.KindString, xspl.FieldLocalID: xspl.KindString, xspl.FieldEndpoint: xspl.KindString,
	})
	declare(xspl.JobStarted, nil)
	declare(xspl.JobFailed, map[xspl.Field]xspl.Kind{xspl.FieldExitCode: xspl.KindNumber})
	declare(xspl.JobConcluded, map[xspl.Field]xspl.Kind{xspl.FieldRuntime: xspl.KindNumber, xspl.FieldOutcome: xspl.KindString})
	return schema
}

var (
	undeclared = &Declaration{Fields: CommonFields()}
	outcomes   = xspl.Outcomes()
)

// Lookup returns the declaration of an action. An undeclared one is a request
// with no name and the common fields.
func (s Schema) Lookup(action string) *Declaration {
	if d := s[xspl.FoldAction(action)]; d != nil {
		return d
	}
	return undeclared
}

// Validate reports the first field of e that an event of this action cannot
// have. Undeclared fields pass, since a later policy may declare them.
func (d *Declaration) Validate(e xspl.Event) error {
	ofJob := xspl.IsJobAction(d.Name)
	for field, v := range e.All() {
		if want, declared := d.Fields[field]; declared && v.Kind() != want {
			return fmt.Errorf("field %s of %s must be %s, not %s", field, e.Action(), want, v.Kind())
		} else if !declared {
			if object := d.declaredAbove(field); object != "" {
				return fmt.Errorf("field %s of %s must be %s, not an object", object, e.Action(), d.Fields[object])
			}
		}
		if ofJob {
			if err := d.validateOfJob(field, v); err != nil {
				return fmt.Errorf("field %s of %s %w", field, e.Action(), err)
			}
		}
	}
	return nil
}

// declaredAbove returns the declared field that f is a member of, or "".
// None has more than one dot in its name.
func (d *Declaration) declaredAbove(f xspl.Field) xspl.Field {
	end := -1
	for range 2 {
		dot := strings.IndexByte(string(f[end+1:]), '.')
		if dot < 0 {
			break
		}
		if end += dot + 1; d.Fields[f[:end]] != Dynamic {
			return f[:end]
		}
	}
	return ""
}

func (d *Declaration) validateOfJob(field xspl.Field, v xspl.Value) error {
	switch field {
	case xspl.FieldCPUs, xspl.FieldRuntime, xspl.FieldRequestedTime:
		// A negative amount would pay a quota back, whichever action carries it.
		if v.Number().Sign() < 0 {
			return fmt.Errorf("must not be negative, but is %s", v)
		}
	case xspl.FieldOutcome:
		if d.Name == xspl.JobConcluded && !slices.Contains(outcomes, xspl.Outcome(v.Text())) {
			return fmt.Errorf("must be one of %v, not %s", outcomes, v)
		}
	}
	return nil
}
