// Package attributes turns the attributes of an XACML or AuthZEN request into
// an event. docs/standards.md gives the rules.
package attributes

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// dryRun is no field of the event: what is mapped to it marks the request.
const dryRun xspl.Field = "dryRun"

// Mapping says which field each attribute becomes. The zero value has the defaults.
type Mapping struct {
	configured map[string]rule
}

type rule struct {
	field xspl.Field // empty to drop the attribute
	take  take
	rank  rank
}

// take is what a field makes of a bag.
type take uint8

const (
	only   take = iota // its one value; several are an error
	first              // its first value
	all                // a list, even of one
	asSent             // one value as it is, several as a list
)

// rank decides between attributes that reach the same field: the higher wins.
type rank uint8

const (
	ambient rank = iota // an unmapped attribute of the environment
	unmapped
	standard
	specific // a grid profile's own id for what also has a standard one
	configured
)

var fieldPattern = regexp.MustCompile(`^((author|target)(\.[\pL_][\pL\pN_]*)+|[\pL_][\pL\pN_]*)$`)

// NewMapping returns the defaults, overlaid with a table from attribute ids to
// fields. A field that ends in [] is always a list, and "" drops the attribute.
func NewMapping(fields map[string]string) (Mapping, error) {
	m := Mapping{configured: make(map[string]rule, len(fields))}
	var faults []error
	for _, id := range slices.Sorted(maps.Keys(fields)) {
		r, err := parseRule(strings.TrimSpace(fields[id]))
		if err != nil {
			faults = append(faults, fmt.Errorf("attribute %q: %w", id, err))
		}
		m.configured[strings.TrimSpace(id)] = r
	}
	return m, errors.Join(faults...)
}

func parseRule(text string) (rule, error) {
	if text == "" {
		return rule{}, nil
	}
	name, list := strings.CutSuffix(text, "[]")
	r := rule{field: xspl.Field(name), rank: configured}
	switch name {
	case "author.name":
		r.field = xspl.FieldUser
	case "action.name":
		r.field = xspl.FieldAction
	}
	switch {
	case !fieldPattern.MatchString(string(r.field)) || structural(r.field):
		return rule{}, fmt.Errorf("%q is not a field; write one such as project, author.role or target.owner", text)
	case enginesOwn(r.field):
		return rule{}, fmt.Errorf("%s is set by Heimdall alone", name)
	case list && (identifying(r.field) || r.field == dryRun):
		return rule{}, fmt.Errorf("%s cannot be a list", name)
	case list:
		r.take = all
	}
	return r, nil
}

// enginesOwn fields order the history and say where a job's actions go.
func enginesOwn(f xspl.Field) bool {
	switch f {
	case xspl.FieldSource, xspl.FieldTime, xspl.FieldSeq, xspl.FieldDeniedBy, xspl.FieldEndpoint, xspl.FieldLocalID:
		return true
	}
	return false
}

// structural names stand for several fields.
func structural(f xspl.Field) bool {
	return f == "author" || f == "target" || f == xspl.FieldParameters
}

// identifying fields say which request this is, so no attribute reaches them by its name alone.
func identifying(f xspl.Field) bool {
	switch f {
	case xspl.FieldAction, xspl.FieldUser, "author.name", xspl.FieldTarget, xspl.FieldID, xspl.FieldReported:
		return true
	}
	return false
}

func (m Mapping) ruleFor(a Attribute) rule {
	if r, ok := m.configured[a.ID]; ok {
		return r
	}
	if r, ok := defaults[a.Category][a.ID]; ok {
		return r
	}
	if a.ID == dryRunID {
		return rule{dryRun, only, configured}
	}
	return byName(a)
}

// byName is the rule of an unmapped attribute.
func byName(a Attribute) rule {
	r := rule{take: asSent, rank: unmapped}
	name := notInName.ReplaceAllString(a.Name, "_")
	switch a.Category {
	case Subject:
		name = "author." + name
	case Resource:
		name = "target." + name
	case Environment:
		r.rank = ambient
	}
	r.field = xspl.Field(name)
	outside := a.Category != Subject && a.Category != Resource
	switch {
	// An action's own dry_run may be its user's to set, and must not keep it out of the history.
	case a.Category == Environment && (name == "dry_run" || r.field == dryRun):
		return rule{dryRun, only, configured}
	case r.field == dryRun, outside && strings.Contains(name, "."), !fieldPattern.MatchString(name),
		enginesOwn(r.field), structural(r.field), identifying(r.field):
		return rule{}
	}
	return r
}

var notInName = regexp.MustCompile(`[^\pL\pN_.]`)
