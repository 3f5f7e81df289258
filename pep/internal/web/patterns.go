package web

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
	"github.com/heimdall-pdp/heimdall/policies"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/pattern"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

var (
	library = sync.OnceValue(func() check.Library { return policies.Sources() })
	// gallery has the patterns that can be deployed.
	gallery = sync.OnceValue(func() []check.Pattern {
		return slices.DeleteFunc(library().Patterns(), func(p check.Pattern) bool { return p.Abstract })
	})
)

func inGallery(name string) bool {
	return slices.ContainsFunc(gallery(), func(p check.Pattern) bool { return p.Name == name })
}

type patternsPage struct {
	*visit
	Patterns []check.Pattern
}

func (s *site) showPatterns(v *visit) error {
	return v.render(http.StatusOK, "patterns", patternsPage{v, gallery()})
}

// valuePrefix keeps the fields of parameters apart from the form's others.
const valuePrefix = "p."

type patternPage struct {
	*visit
	Pattern check.Pattern
	Policy  string
	Inputs  []input
	// Err is a fault that is no one parameter's.
	Err error
	// text is the policy, once the values are right.
	text string
}

// input is a parameter in the form.
type input struct {
	check.Parameter
	Field, Value, Fault string
}

func (in input) Options() []string {
	if in.Type == "bool" {
		return []string{"true", "false"}
	}
	return in.Choices
}

var hints = map[string]string{
	"duration": "such as 10 hours", "size": "such as 5 GB", "number": "such as 4", "count": "such as 4",
	"share": "such as 10%", "hour": "such as 22", "list": "such as a, b",
}

// Hint is the default, or else an example.
func (in input) Hint() string {
	switch in.Default {
	case "":
		return hints[in.Type]
	case "[]":
		return "none"
	default:
		return typed.Unquote(in.Default)
	}
}

// Unnamed is not the pattern's own name, which would hide it from the other files.
func (p patternPage) Unnamed() string { return "Site" + p.Pattern.Name }

func (p patternPage) name() string { return cmp.Or(p.Policy, p.Unnamed()) }

func (p patternPage) Result() []line {
	if p.text == "" {
		return nil
	}
	return listing(p.text)
}

func (p patternPage) Source() []line { return listing(library()[p.Pattern.Place.File]) }

func (p patternPage) Link() string { return patternLink(p.r.Form) }

// patternLink leads to a form with its values.
func patternLink(form url.Values) string {
	query := url.Values{}
	for field, values := range form {
		if field == "name" || field == "policy" || strings.HasPrefix(field, valuePrefix) {
			query[field] = values
		}
	}
	return link("/pattern", query)
}

// fillIn names a missing value as a fault only once the form is sent.
func fillIn(v *visit, sent bool) (patternPage, error) {
	p, err := pattern.Find(gallery(), v.r.Form.Get("name"))
	if err != nil {
		return patternPage{}, pdp.Errorf(pdp.ErrNotFound, "%v", err)
	}
	page := patternPage{visit: v, Pattern: p, Policy: strings.TrimSpace(v.r.Form.Get("policy"))}
	values := map[string]string{}
	for _, parameter := range p.Parameters {
		in := input{Parameter: parameter, Field: valuePrefix + parameter.Name}
		in.Value = strings.TrimSpace(v.r.Form.Get(in.Field))
		page.Inputs, values[in.Name] = append(page.Inputs, in), in.Value
	}
	page.text, err = pattern.Extend(library(), p.Name, page.name(), values)
	faults := []error{err}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		faults = joined.Unwrap()
	}
	for _, fault := range faults {
		wrong, ok := errors.AsType[*pattern.ParameterError](fault)
		if !ok {
			page.Err = errors.Join(page.Err, fault)
			continue
		}
		switch in := &page.Inputs[slices.IndexFunc(page.Inputs, func(in input) bool { return in.Name == wrong.Parameter })]; {
		case in.Value != "":
			in.Fault = strings.TrimPrefix(wrong.Message, in.Name+": ")
		case sent:
			in.Fault = "This needs a value."
		}
	}
	return page, nil
}

func (s *site) showPattern(v *visit) error {
	page, err := fillIn(v, false)
	if err != nil {
		return err
	}
	return v.render(http.StatusOK, "pattern", page)
}

// usePattern hands the policy to the editor, with the button that was pressed.
func (s *site) usePattern(v *visit) error {
	button := v.r.PostForm.Get("do")
	page, err := fillIn(v, true)
	switch {
	case err != nil:
		return err
	case page.text == "":
		return v.render(http.StatusBadRequest, "pattern", page)
	case button == "show":
		return v.redirect(page.Link())
	case !v.Admin():
		return desk.MayChange(v.who)
	case button == "extend":
		page.text = withBody(page.text)
	}
	return s.take(v, readDraft(url.Values{"file": {page.name()}, "text": {page.text}}), button)
}

// withBody opens a body in what [pattern.Extend] wrote, and shows how to add a rule.
func withBody(text string) string {
	result := "Mine"
	if program, _ := library().Files(check.File{Name: "draft.xspl", Text: text}); program != nil && program.Policies[0].Result != nil {
		result = program.Policies[0].Result.Name + " AND Mine"
	}
	return strings.TrimSuffix(text, ";\n") + fmt.Sprintf(` {
    // Your definitions, tags and rules go here, and replace the pattern's of the
    // same name. The last rule marked ? is the result. For example:
    // Mine: ce.action = "Submit_Job" :: ce.cpus <= 64;
    // ?Result: %s;
}
`, result)
}
