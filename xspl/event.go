package xspl

import (
	"iter"
	"slices"
	"strings"
)

// Event is a request or a fact.
type Event struct {
	// Seq is the event's place in the history, from 1; 0 until it has one.
	Seq uint64
	// Time is when the engine took the event. Before that it is the caller's
	// own time, or [Untimed].
	Time Time

	// One string without pointers keeps a large history cheap to hold.
	fields string
}

// Attribute is a field with its value.
type Attribute struct {
	Field Field
	Value Value
}

// Is pairs f with a value.
func (f Field) Is(v Value) Attribute { return Attribute{f, v} }

// Text pairs f with a string, or with the absent value if s is empty.
func (f Field) Text(s string) Attribute {
	if s == "" {
		return Attribute{Field: f}
	}
	return Attribute{f, String(s)}
}

// scratch is the size of the stack buffers in which events are put together.
const scratch = 512

// NewEvent returns an untimed event. Absent values are left out. Give each
// field once, and not under a synonym.
func NewEvent(action string, attributes ...Attribute) Event {
	action, _ = builtInAction(action)
	b := appendField(make([]byte, 0, scratch), FieldAction, String(action))
	for _, a := range attributes {
		b = appendField(b, a.Field, a.Value)
	}
	return Event{Time: Untimed, fields: string(b)}
}

// Action returns the name of the action: a built-in one in its own spelling,
// any other as the caller wrote it.
func (e Event) Action() string { return e.text(FieldAction) }

// User returns the field user, or "".
func (e Event) User() string { return e.text(FieldUser) }

// Job returns the field job, or "".
func (e Event) Job() string { return e.text(FieldJob) }

// Get returns a field's value, which may be absent.
func (e Event) Get(f Field) Value {
	switch f {
	case FieldTime:
		return e.Time.Value()
	case FieldSeq:
		return Int(int64(e.Seq))
	case FieldParameters, secondParameter:
		return e.derived(f)
	default:
		return e.stored(f)
	}
}

func (e Event) stored(f Field) Value { return decodeValue(e.encoded(f)) }

// encoded returns a field's tag and payload, or "".
func (e Event) encoded(f Field) string {
	for at := 0; at < len(e.fields); {
		name, nameEnd := span(e.fields, at)
		value, end := span(e.fields, nameEnd)
		if e.fields[name:nameEnd] == string(f) {
			return e.fields[value:end]
		}
		at = end
	}
	return ""
}

// text is stored(f).Text(), only faster.
func (e Event) text(f Field) string {
	if encoded := e.encoded(f); encoded != "" && encoded[0] == tagString {
		return encoded[1:]
	}
	return ""
}

// derived reads a field that is a view of others, unless Keep has stored it.
func (e Event) derived(f Field) Value {
	if f == secondParameter && e.Action() == JobConcluded {
		return e.stored(FieldRuntime)
	}
	if v := e.stored(f); !v.Absent() || f == secondParameter {
		return v
	}
	return e.parameters()
}

func (e Event) parameters() Value {
	list := []Value{e.Get(FieldJob), e.Get(secondParameter)}
	for f, v := range e.All() {
		if i, ok := f.parameterIndex(); ok && i > 1 {
			list = append(list, make([]Value, max(0, i+1-len(list)))...)
			list[i] = v
		}
	}
	for list[len(list)-1].Absent() {
		if list = list[:len(list)-1]; len(list) == 0 {
			return Value{}
		}
	}
	return List(list...)
}

// All yields the fields that e has, but for time and seq.
func (e Event) All() iter.Seq2[Field, Value] {
	return func(yield func(Field, Value) bool) {
		for rest := e.fields; rest != ""; {
			var name, value string
			name, rest = cutSized(rest)
			if value, rest = cutSized(rest); !yield(Field(name), decodeValue(value)) {
				return
			}
		}
	}
}

// cutField splits encoded fields after the first.
func cutField(fields string) (f Field, encoded, rest string) {
	name, rest := cutSized(fields)
	_, rest = cutSized(rest)
	return Field(name), fields[:len(fields)-len(rest)], rest
}

func (e Event) has(f Field) bool { return e.encoded(f) != "" }

// With returns e with these fields set; an absent value removes its field.
func (e Event) With(attributes ...Attribute) Event {
	b := make([]byte, 0, scratch)
	for rest := e.fields; rest != ""; {
		f, encoded, after := cutField(rest)
		if !slices.ContainsFunc(attributes, func(a Attribute) bool { return a.Field == f }) {
			b = append(b, encoded...)
		}
		rest = after
	}
	for _, a := range attributes {
		b = appendField(b, a.Field, a.Value)
	}
	e.fields = string(b)
	return e
}

// Inherit returns e with the fields of a job's submission that it lacks,
// but for those that tell how the submission itself was sent.
func (e Event) Inherit(submission Event) Event {
	b := append(make([]byte, 0, scratch), e.fields...)
	for rest := submission.fields; rest != ""; {
		f, encoded, after := cutField(rest)
		if f != FieldID && f != FieldReported && !strings.HasPrefix(string(f), parameterPrefix) && !e.has(f) {
			b = append(b, encoded...)
		}
		rest = after
	}
	e.fields = string(b)
	return e
}

// Keep returns an event that answers [Event.Get] as e does for these distinct
// fields, and holds nothing else.
func (e Event) Keep(fields []Field) Event {
	b := make([]byte, 0, scratch)
	for _, f := range fields {
		if f != FieldTime && f != FieldSeq {
			b = appendField(b, f, e.Get(f))
		}
	}
	// With the action kept, parameter[1] is read from runtime.
	if slices.Contains(fields, FieldAction) && slices.Contains(fields, secondParameter) && !slices.Contains(fields, FieldRuntime) {
		b = appendField(b, FieldRuntime, e.Get(FieldRuntime))
	}
	e.fields = string(b)
	return e
}
