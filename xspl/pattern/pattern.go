// Package pattern writes the policy that extends a pattern, from values as
// people type them into a command line or a form.
package pattern

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/format"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// ParameterError is a value that is missing or wrong.
type ParameterError struct {
	// Parameter is the name that the caller gave, or left out.
	Parameter string
	// Message names the parameter too.
	Message string
}

func (e *ParameterError) Error() string { return e.Message }

// Find returns a pattern by its name, in any letter case and with or without
// hyphens. The error suggests the nearest.
func Find(patterns []check.Pattern, name string) (check.Pattern, error) {
	names := make([]string, len(patterns))
	for i, p := range patterns {
		names[i] = p.Name
	}
	if i := index(names, name); i >= 0 {
		return patterns[i], nil
	}
	return check.Pattern{}, fmt.Errorf("there is no pattern %q%s", name, hint(name, names, "there are"))
}

func index(names []string, name string) int {
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(known string) bool { return strings.EqualFold(known, strings.ReplaceAll(name, "-", "")) })
}

func hint(name string, known []string, intro string) string {
	if len(known) == 0 {
		return ""
	}
	return cmp.Or(typed.Suggestion(name, known), "; "+intro+" "+strings.Join(known, ", "))
}

var identifier = regexp.MustCompile(`^[\pL_][\pL\p{Nd}\pM_]*$`)

// Extend returns a formatted and checked file with one policy, which extends a
// pattern of the library. Without a name it takes the pattern's.
//
// Values are by parameter, such as "10h", "5 GB" or "alice,bob", and are never
// read as xSPL. A parameter with none, or an empty one, keeps its default and
// is shown in a comment. Faults in the values come as [errors.Join] of a
// [ParameterError] for each.
func Extend(library check.Library, pattern, name string, values map[string]string) (string, error) {
	p, err := Find(library.Patterns(), pattern)
	switch name = cmp.Or(name, p.Name); {
	case err != nil:
		return "", err
	case p.Abstract:
		return "", fmt.Errorf("%s has no rule, and is only a base for other patterns", p.Name)
	case !identifier.MatchString(name):
		return "", fmt.Errorf("%q cannot name a policy; use letters, digits and _, and start with a letter", name)
	}
	arguments, err := bind(p, values)
	if err != nil {
		return "", err
	}
	file := check.File{Name: name + ".xspl", Text: write(p, name, arguments)}
	if file.Text, err = format.File(file); err != nil { // all else that was given is quoted
		return "", fmt.Errorf("%.100q cannot name a policy, as it is a word of xSPL or too long", name)
	}
	_, diagnostics := library.Files(file)
	var faults []error
	for _, d := range diagnostics {
		if d.Warning {
			continue
		}
		fault := errors.New(d.Message)
		if parameter, _, _ := strings.Cut(strings.TrimSpace(d.Line), ":"); arguments[parameter] != "" {
			fault = &ParameterError{parameter, parameter + ": " + d.Message}
		}
		faults = append(faults, fault)
	}
	if len(faults) > 0 {
		return "", errors.Join(faults...)
	}
	return file.Text, nil
}

// bind returns the values as xSPL, by their parameters' own names.
func bind(p check.Pattern, values map[string]string) (map[string]string, error) {
	names := make([]string, len(p.Parameters))
	for i, parameter := range p.Parameters {
		names[i] = parameter.Name
	}
	var faults []error
	fault := func(name, format string, args ...any) {
		faults = append(faults, &ParameterError{name, fmt.Sprintf(format, args...)})
	}
	arguments, given := map[string]string{}, map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		switch i := index(names, name); {
		case i < 0:
			fault(name, "%s has no parameter %q%s", p.Name, name, hint(name, names, "it has"))
		case given[names[i]]:
			fault(name, "%s is given twice", names[i])
		case values[name] != "":
			text, err := literal(p.Parameters[i], values[name])
			if arguments[names[i]], given[names[i]] = text, true; err != nil {
				fault(name, "%s: %v", names[i], err)
			}
		}
	}
	for _, parameter := range p.Parameters {
		if parameter.Default == "" && !given[parameter.Name] {
			fault(parameter.Name, "%s", strings.TrimSpace(fmt.Sprintf("%s needs %s, as in %[2]s=%s. %s", p.Name, parameter.Name, example(parameter), parameter.Doc)))
		}
	}
	return arguments, errors.Join(faults...)
}

func write(p check.Pattern, name string, arguments map[string]string) string {
	var source strings.Builder
	for line := range strings.Lines(p.Doc) {
		source.WriteString("// " + strings.TrimSpace(line) + "\n")
	}
	fmt.Fprintf(&source, "policy %s extends %s(\n", name, p.Name)
	for i, parameter := range p.Parameters {
		if i > 0 && parameter.Doc != "" {
			source.WriteString("\n")
		}
		for _, line := range commentLine.FindAllStringSubmatch(parameter.Doc, -1) {
			source.WriteString("// " + line[1] + "\n")
		}
		// Each ends in a comma, so that taking the slashes away is all it needs.
		if text, given := arguments[parameter.Name]; given {
			fmt.Fprintf(&source, "%s: %s,\n", parameter.Name, text)
		} else {
			fmt.Fprintf(&source, "// %s: %s,\n", parameter.Name, strings.ReplaceAll(parameter.Default, "\n", "\n// "))
		}
	}
	return source.String() + ");\n"
}

var commentLine = regexp.MustCompile(`(\S.{0,80}|\S+)(?:\s+|$)`)
