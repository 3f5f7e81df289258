// Package dispatch finds the few of many conditions that an event may meet,
// without trying the others.
package dispatch

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Condition is a chain of AND terms about an event, and whom it concerns.
type Condition struct {
	Owner int
	Terms []*policy.Expr
}

// Table indexes conditions by their action and by one other field.
type Table struct {
	byAction  map[string]*bucket
	anyAction bucket
	unproven  [][]*policy.Expr
}

type bucket struct {
	always []int
	fields []fieldIndex
}

type fieldIndex struct {
	field  xspl.Field
	owners map[xspl.Value][]int
}

// choices maps a field to the values that a term of a condition leaves it.
type choices map[xspl.Field]choice

type choice struct {
	term   *policy.Expr
	values []xspl.Value
}

// New indexes conditions in which event, Current or Member, is the event.
func New(event policy.Op, conditions []Condition) *Table {
	all := make([]choices, len(conditions))
	variety := map[xspl.Field]map[xspl.Value]bool{}
	for i, condition := range conditions {
		all[i] = choicesOf(event, condition.Terms)
		for field, c := range all[i] {
			if variety[field] == nil {
				variety[field] = map[xspl.Value]bool{}
			}
			for _, v := range c.values {
				variety[field][v] = true
			}
		}
	}
	t := &Table{byAction: map[string]*bucket{}}
	for i, condition := range conditions {
		// The field with the most values tells the conditions apart best.
		var best xspl.Field
		for field := range all[i] {
			if field != xspl.FieldAction && len(variety[field]) > len(variety[best]) {
				best = field
			}
		}
		for _, b := range t.buckets(all[i]) {
			b.add(condition.Owner, best, all[i][best].values)
		}
		t.unproven = append(t.unproven, slices.DeleteFunc(slices.Clone(condition.Terms), func(term *policy.Expr) bool {
			return term == all[i][best].term || term == all[i][xspl.FieldAction].term
		}))
	}
	return t
}

// Unproven returns the terms of the ith condition that may be false although
// [Table.Find] has found its owner, if that owner has no other condition.
func (t *Table) Unproven(i int) []*policy.Expr { return t.unproven[i] }

// choicesOf stops at a term that may fail: passing over the condition would
// hide its error.
func choicesOf(event policy.Op, terms []*policy.Expr) choices {
	found := choices{}
	for _, term := range terms {
		if term.MayFail {
			break
		}
		if field, values, ok := term.Choices(event); ok {
			found[field] = choice{term, values}
		}
	}
	return found
}

func (t *Table) buckets(c choices) []*bucket {
	actions, limited := c[xspl.FieldAction]
	if !limited {
		return []*bucket{&t.anyAction}
	}
	var buckets []*bucket
	for _, action := range actions.values {
		if t.byAction[action.Text()] == nil {
			t.byAction[action.Text()] = &bucket{}
		}
		buckets = append(buckets, t.byAction[action.Text()])
	}
	return buckets
}

func (b *bucket) add(owner int, field xspl.Field, values []xspl.Value) {
	if field == "" {
		if !slices.Contains(b.always, owner) {
			b.always = append(b.always, owner)
		}
		return
	}
	i := slices.IndexFunc(b.fields, func(f fieldIndex) bool { return f.field == field })
	if i < 0 {
		i, b.fields = len(b.fields), append(b.fields, fieldIndex{field, map[xspl.Value][]int{}})
	}
	for _, v := range values {
		b.fields[i].owners[v] = append(b.fields[i].owners[v], owner)
	}
}

// Find returns, in the space of owners and in rising order, the owner of every
// condition that may hold or fail for e. The action is e's, folded.
func (t *Table) Find(owners []int, action string, e xspl.Event) []int {
	owners = t.anyAction.find(owners[:0], e)
	if b := t.byAction[action]; b != nil {
		owners = b.find(owners, e)
	}
	if len(owners) > 1 {
		slices.Sort(owners)
		owners = slices.Compact(owners)
	}
	return owners
}

func (b *bucket) find(owners []int, e xspl.Event) []int {
	owners = append(owners, b.always...)
	for _, f := range b.fields {
		owners = append(owners, f.owners[e.Get(f.field)]...)
	}
	return owners
}
