package xacml

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// shorthands are the JSON profile's names for the standard categories.
var shorthands = map[string]string{
	"AccessSubject":       accessSubject,
	"Resource":            resourceCategory,
	"Action":              actionCategory,
	"Environment":         environmentCategory,
	"RecipientSubject":    subjectCategory + "recipient-subject",
	"IntermediarySubject": subjectCategory + "intermediary-subject",
	"Codebase":            subjectCategory + "codebase",
	"CodeBase":            subjectCategory + "codebase",
	"RequestingMachine":   subjectCategory + "requesting-machine",
}

type jsonCategory[Attributes any] struct {
	CategoryID string     `json:"CategoryId"`
	ID         string     `json:"Id,omitempty"`
	Attribute  Attributes `json:"Attribute"`
}

type jsonAttribute[Value any] struct {
	AttributeID     string `json:"AttributeId"`
	Value           Value  `json:"Value"`
	DataType        string `json:"DataType,omitempty"`
	Issuer          string `json:"Issuer,omitempty"`
	IncludeInResult bool   `json:"IncludeInResult,omitzero"`
}

// many reads an array, or the lone member that version 1.0 of the profile allows in its place.
func many[T any](raw jsontext.Value, path string) ([]T, error) {
	switch raw.Kind() {
	case 0, 'n':
		return nil, nil
	case '[':
		return attributes.Unmarshal[[]T](raw, path)
	}
	one, err := attributes.Unmarshal[T](raw, path)
	return []T{one}, err
}

func readJSON(body []byte) (request, error) {
	document, err := attributes.Unmarshal[struct{ Request map[string]jsontext.Value }](body, "")
	if err != nil {
		return request{}, malformed{err}
	}
	if document.Request == nil {
		return request{}, syntaxErrorf("the body has no Request")
	}
	var r request
	for _, name := range slices.Sorted(maps.Keys(document.Request)) {
		if err := r.readMember(name, document.Request[name]); err != nil {
			return request{}, malformed{err}
		}
	}
	return r, nil
}

func (r *request) readMember(name string, raw jsontext.Value) (err error) {
	path := "Request." + name
	switch {
	case name == "Category" || shorthands[name] != "":
		return r.readCategories(shorthands[name], raw, path)
	case name == "MultiRequests":
		return r.readReferences(raw, path)
	case name == "CombinedDecision":
		r.combined, err = attributes.Unmarshal[bool](raw, path)
		return err
	case name == "ReturnPolicyIdList" || name == "XPathVersion":
		return nil
	}
	return fmt.Errorf("a Request has no member %.80q", name)
}

func (r *request) readReferences(raw jsontext.Value, path string) error {
	type reference struct {
		IDs []string `json:"ReferenceId"`
	}
	multi, err := attributes.Unmarshal[struct{ RequestReference jsontext.Value }](raw, path)
	if err != nil {
		return err
	}
	references, err := many[reference](multi.RequestReference, path+".RequestReference")
	if err == nil && len(references) == 0 && raw.Kind() != 'n' {
		return fmt.Errorf("%s has no RequestReference", path)
	}
	for _, reference := range references {
		r.references = append(r.references, reference.IDs)
	}
	return err
}

func (r *request) readCategories(implied string, raw jsontext.Value, path string) error {
	categories, err := many[jsonCategory[jsontext.Value]](raw, path)
	if err != nil {
		return err
	}
	for _, c := range categories {
		g := &group{category: cmp.Or(shorthands[c.CategoryID], c.CategoryID, implied), id: c.ID}
		switch {
		case g.category == "":
			return fmt.Errorf("%s has no CategoryId", path)
		case implied != "" && g.category != implied:
			return fmt.Errorf("%s has the CategoryId of another category", path)
		}
		sent, err := many[jsonAttribute[jsontext.Value]](c.Attribute, path+".Attribute")
		if err != nil {
			return err
		}
		for _, s := range sent {
			a, err := readAttribute(s, path)
			if err != nil {
				return err
			}
			g.attributes = append(g.attributes, a)
		}
		r.groups = append(r.groups, g)
	}
	return nil
}

func readAttribute(sent jsonAttribute[jsontext.Value], path string) (attribute, error) {
	a := attribute{id: sent.AttributeID, issuer: sent.Issuer, include: sent.IncludeInResult}
	if a.id == "" {
		return a, fmt.Errorf("an attribute of %s has no AttributeId", path)
	}
	members, err := many[jsontext.Value](sent.Value, path)
	if err != nil || members == nil {
		return a, fmt.Errorf("attribute %s has no Value", a.id)
	}
	dataType := sent.DataType
	if slices.ContainsFunc(members, func(m jsontext.Value) bool { return kindOf(m) != kindOf(members[0]) }) {
		dataType = cmp.Or(dataType, stringType)
	}
	for _, member := range members {
		if kind := member.Kind(); kind == 'n' || kind == '[' {
			return a, fmt.Errorf("attribute %s: a Value may not hold null or an array", a.id)
		}
		v := value{dataType: sent.DataType, typed: attributes.Scalar(member), json: member, size: len(member)}
		if dataType != "" && !v.typed.Absent() {
			text := string(member)
			if member.Kind() == '"' {
				text = v.typed.Text()
			}
			if v.typed, err = typed(a.id, dataType, text); err != nil {
				return a, err
			}
		}
		a.values = append(a.values, v)
	}
	return a, nil
}

func kindOf(raw jsontext.Value) xspl.Kind { return attributes.Scalar(raw).Kind() }

type (
	jsonResponse struct{ Response []jsonResult }
	jsonResult   struct {
		Decision decision
		Status   struct {
			StatusCode    struct{ Value status }
			StatusMessage string
		}
		AssociatedAdvice []jsonAdvice                                    `json:",omitempty"`
		Category         []jsonCategory[[]jsonAttribute[jsontext.Value]] `json:",omitempty"`
	}
	jsonAdvice struct {
		ID                  string `json:"Id"`
		AttributeAssignment []jsonAttribute[string]
	}
)

func responseJSON(results []result) jsonResponse {
	response := jsonResponse{make([]jsonResult, len(results))}
	for i, r := range results {
		out := &response.Response[i]
		out.Decision, out.Status.StatusCode.Value, out.Status.StatusMessage = r.decision, r.status, r.message
		if r.job != "" {
			out.AssociatedAdvice = []jsonAdvice{{jobID, []jsonAttribute[string]{{AttributeID: jobID, Value: r.job}}}}
		}
		for _, g := range r.question {
			category := jsonCategory[[]jsonAttribute[jsontext.Value]]{CategoryID: g.category}
			for _, a := range g.included() {
				category.Attribute = append(category.Attribute, a.json())
			}
			if len(category.Attribute) > 0 {
				out.Category = append(out.Category, category)
			}
		}
	}
	return response
}

func (a attribute) json() jsonAttribute[jsontext.Value] {
	out := jsonAttribute[jsontext.Value]{AttributeID: a.id, Issuer: a.issuer, IncludeInResult: true}
	for i, v := range a.values {
		if i > 0 {
			out.Value = append(out.Value, ',')
		}
		out.DataType, out.Value = v.dataType, append(out.Value, v.json...)
	}
	if len(a.values) != 1 {
		out.Value = slices.Concat([]byte("["), out.Value, []byte("]"))
	}
	return out
}
