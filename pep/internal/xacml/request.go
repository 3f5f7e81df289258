package xacml

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	oasis = "urn:oasis:names:tc:xacml:"

	subjectCategory     = oasis + "1.0:subject-category:"
	accessSubject       = subjectCategory + "access-subject"
	resourceCategory    = oasis + "3.0:attribute-category:resource"
	actionCategory      = oasis + "3.0:attribute-category:action"
	environmentCategory = oasis + "3.0:attribute-category:environment"
)

// mapped are the categories that reach policies. Another's subject-id, such
// as an intermediary's, must not pass for the user's.
var mapped = map[string]attributes.Category{
	accessSubject:       attributes.Subject,
	resourceCategory:    attributes.Resource,
	actionCategory:      attributes.Action,
	environmentCategory: attributes.Environment,
}

// request is a request context, whichever syntax it came in.
type request struct {
	groups []*group
	// references has, for each decision of a MultiRequests, the ids of its groups.
	references [][]string
	combined   bool
}

// group is the attributes of one category, as one element gives them.
type group struct {
	category, id string
	attributes   []attribute
}

type attribute struct {
	id, issuer string
	include    bool
	values     []value
}

// question is the groups of one decision, each of another category.
type question []*group

// questions returns the decisions that r asks for: one for each way to choose
// among the groups of a repeated category, within each reference if there are any.
func (r request) questions() ([]question, error) {
	selections, err := r.selections()
	if err != nil {
		return nil, err
	}
	sizes := make(map[*group]int, len(r.groups))
	for _, g := range r.groups {
		sizes[g] = g.size()
	}
	var all []question
	room := attributes.MaxBytes
	for _, groups := range selections {
		choices, count := byCategory(groups), 1
		for _, c := range choices {
			if count *= len(c); len(all)+count > attributes.MaxDecisions {
				return nil, attributes.ErrTooMany
			}
		}
		for n := range count {
			q := make(question, len(choices))
			for i, c := range slices.Backward(choices) {
				q[i], n = c[n%len(c)], n/len(c)
				room -= sizes[q[i]]
			}
			if room < 0 {
				return nil, attributes.ErrTooLarge
			}
			all = append(all, q)
		}
	}
	if r.combined && len(all) > 1 {
		return nil, errors.New("CombinedDecision is not supported; ask for a Result for each decision")
	}
	return all, nil
}

func (r request) selections() ([][]*group, error) {
	if len(r.references) == 0 {
		return [][]*group{r.groups}, nil
	}
	byID := make(map[string]*group)
	for _, g := range r.groups {
		if byID[g.id] != nil {
			return nil, syntaxErrorf("two categories have the id %q", g.id)
		}
		if g.id != "" {
			byID[g.id] = g
		}
	}
	selections := make([][]*group, len(r.references))
	for i, ids := range r.references {
		if len(ids) == 0 {
			return nil, syntaxErrorf("a RequestReference refers to nothing")
		}
		// A group that is named twice would be decided, and recorded, twice.
		seen := make(map[string]bool)
		for _, id := range ids {
			if byID[id] == nil {
				return nil, syntaxErrorf("no category has the id %q", id)
			}
			if !seen[id] {
				seen[id], selections[i] = true, append(selections[i], byID[id])
			}
		}
	}
	return selections, nil
}

func byCategory(groups []*group) [][]*group {
	var choices [][]*group
	place := make(map[string]int)
	for _, g := range groups {
		i, ok := place[g.category]
		if !ok {
			i, place[g.category], choices = len(choices), len(choices), append(choices, nil)
		}
		choices[i] = append(choices[i], g)
	}
	return choices
}

// size estimates what g adds to an event or a Result.
func (g *group) size() int {
	const markup = 32
	size := markup + len(g.category)
	for _, a := range g.attributes {
		size += markup + len(a.id) + len(a.issuer)
		for _, v := range a.values {
			size += markup + len(v.dataType) + v.size
		}
	}
	return size
}

// included returns the attributes that the Result must repeat.
func (g *group) included() []attribute {
	return slices.DeleteFunc(slices.Clone(g.attributes), func(a attribute) bool { return !a.include })
}

func (q question) attributes() ([]attributes.Attribute, error) {
	var found []attributes.Attribute
	for _, g := range q {
		category, ok := mapped[g.category]
		for _, a := range g.attributes {
			if err := a.checkScope(); err != nil {
				return nil, err
			}
			if ok {
				name := a.id[strings.LastIndexAny(a.id, ":/#.")+1:]
				found = append(found, attributes.Attribute{Category: category, ID: a.id, Name: name, Values: a.bag()})
			}
		}
	}
	return found, nil
}

// checkScope refuses the ways to ask about many resources that only their
// owner could list. One answer would pass for an answer about them all.
func (a attribute) checkScope() error {
	switch a.id {
	case oasis + "1.0:resource:scope", oasis + "2.0:resource:scope", oasis + "2.0:profile:multiple:scope":
		if !slices.ContainsFunc(a.bag(), func(v xspl.Value) bool { return v.Text() != "Immediate" }) {
			return nil
		}
	case oasis + "3.0:profile:multiple:content-selector", oasis + "3.0:multiple:content-selector":
	default:
		return nil
	}
	return fmt.Errorf("%s is not supported; name each resource", a.id)
}

func (a attribute) bag() []xspl.Value {
	bag := make([]xspl.Value, 0, len(a.values))
	for _, v := range a.values {
		if !v.typed.Absent() {
			bag = append(bag, v.typed)
		}
	}
	return bag
}
