package xspl

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// maxFields bounds the fields and the parameters of an event.
const maxFields = 256

// maxFieldName bounds a field's whole path, which each of its members repeats.
const maxFieldName = 1024

// eventDecoder flattens a JSON object into fields, resolving synonyms.
type eventDecoder struct {
	input  bytes.Buffer
	json   jsontext.Decoder
	fields []byte
	text   []byte
	seen   []seenField
	index  map[Field]int // of seen, once that is long
	time   Time
}

type seenField struct {
	name       Field
	start, end int // of its encoded value
}

var decoders = sync.Pool{New: func() any { return new(eventDecoder) }}

// ParseEvent reads an event from one JSON object. A null is an absent value,
// and seq is left to the engine. Field types are checked at intake, not here.
func ParseEvent(data []byte) (Event, error) {
	d, _ := decoders.Get().(*eventDecoder)
	defer decoders.Put(d)
	d.input = *bytes.NewBuffer(data)
	// set finds duplicates, synonyms included.
	d.json.Reset(&d.input, jsontext.AllowDuplicateNames(true))
	d.fields, d.seen, d.index, d.time = d.fields[:0], d.seen[:0], nil, Untimed

	e, err := d.event()
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return Event{}, fmt.Errorf("bad JSON at byte %d: %w", syntax.ByteOffset+1, syntax.Err)
	}
	return e, err
}

// UnmarshalJSON implements json.Unmarshaler by [ParseEvent].
func (e *Event) UnmarshalJSON(data []byte) (err error) {
	*e, err = ParseEvent(data)
	return err
}

func (d *eventDecoder) event() (Event, error) {
	if d.json.PeekKind() != '{' {
		if _, err := d.json.ReadToken(); err != nil && !errors.Is(err, io.EOF) {
			return Event{}, err
		}
		return Event{}, errors.New("an event must be a JSON object")
	}
	if err := d.object(""); err != nil {
		return Event{}, err
	}
	if len(bytes.TrimSpace(d.json.UnreadBuffer())) > 0 {
		return Event{}, fmt.Errorf("text follows the event, after byte %d", d.json.InputOffset())
	}
	e := Event{Time: d.time, fields: string(d.fields)}
	switch action := e.Action(); {
	case action == "":
		return Event{}, errors.New(`an event needs an "action", which is a string`)
	case action == JobConcluded && e.has(secondParameter):
		second, runtime := e.stored(secondParameter), e.stored(FieldRuntime)
		if !runtime.Absent() && runtime != second {
			return Event{}, errors.New("runtime and parameter[1] are the same field, but differ")
		}
		return e.With(secondParameter.Is(Value{}), FieldRuntime.Is(second)), nil
	}
	return e, nil
}

func (d *eventDecoder) object(path Field) error {
	if err := d.open(); err != nil {
		return err
	}
	for d.json.PeekKind() != '}' {
		name, err := d.json.ReadValue()
		if err != nil {
			return err
		}
		if err := d.member(fieldAt(path, d.unquote(name))); err != nil {
			return err
		}
	}
	_, err := d.json.ReadToken()
	return err
}

func (d *eventDecoder) open() error {
	if d.json.StackDepth() >= maxDepth {
		return fmt.Errorf("the event nests deeper than %d levels", maxDepth)
	}
	_, err := d.json.ReadToken()
	return err
}

// unquote returns the text of a valid JSON string, until the next read.
func (d *eventDecoder) unquote(quoted []byte) []byte {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1]
	}
	d.text, _ = jsontext.AppendUnquote(d.text[:0], quoted)
	return d.text
}

// commonFields resolves the paper's spellings, and spares the usual names an allocation.
var commonFields = func() map[string]Field {
	fields := map[string]Field{"author.name": FieldUser, "action.name": FieldAction, "action.parameter": FieldParameters}
	for _, f := range []Field{
		FieldAction, FieldTime, FieldSeq, FieldID, FieldUser, "author", "target", FieldAuthorHost, FieldTarget, FieldTargetHost,
		FieldParameters, FieldJob, FieldGroup, FieldCPUs, FieldRequestedTime, FieldExecutable, FieldQueue,
		FieldExitCode, FieldRuntime, FieldOutcome,
	} {
		fields[string(f)] = f
	}
	return fields
}()

func fieldAt(path Field, name []byte) Field {
	if path != "" {
		name = append(append(append(make([]byte, 0, 64), path...), '.'), name...)
	}
	if f, ok := commonFields[string(name)]; ok {
		return f
	}
	return Field(name)
}

func (d *eventDecoder) member(f Field) error {
	switch kind := d.json.PeekKind(); {
	case len(f) > maxFieldName:
		return fmt.Errorf("field %.40q…: its name is longer than %d bytes", f, maxFieldName)
	case kind == 'n' || f == FieldSeq:
		return d.json.SkipValue()
	case f == FieldTime || f == FieldReported:
		return d.instant(f)
	case f == FieldParameters:
		return d.parameters()
	case strings.HasPrefix(string(f), parameterPrefix):
		return fmt.Errorf("field %q: give parameters as a list", f)
	case kind == '{':
		return d.object(f)
	case (f == "author" || f == "target") && kind != 0:
		return fmt.Errorf(`field %s must be an object, such as {"name":"…"}`, f)
	}
	v, err := d.value(f)
	if err != nil {
		return err
	}
	if f == FieldAction && v.Kind() == KindString {
		action, _ := builtInAction(v.text)
		v = String(action)
	}
	return d.set(f, v)
}

func (d *eventDecoder) instant(f Field) error {
	raw, err := d.json.ReadValue()
	if err != nil {
		return err
	}
	if raw.Kind() == '"' {
		raw = d.unquote(raw)
	}
	t, err := ParseTime(string(raw))
	switch {
	case err != nil:
		return fmt.Errorf("field %s: %w", f, err)
	case f == FieldReported:
		return d.set(f, t.Value())
	case d.time != Untimed && d.time != t:
		return errors.New("field time is given twice, with different values")
	}
	d.time = t
	return nil
}

func (d *eventDecoder) parameters() error {
	if kind := d.json.PeekKind(); kind != '[' && kind != 0 {
		return errors.New("field parameter must be a list")
	}
	list, err := d.value(FieldParameters)
	if err != nil {
		return err
	}
	i := 0
	for v := range list.Elements() {
		if i == maxFields {
			return fmt.Errorf("the event has more than %d parameters", maxFields)
		}
		if err := d.set(Parameter(i), v); err != nil {
			return err
		}
		i++
	}
	return nil
}

func (d *eventDecoder) value(f Field) (Value, error) {
	switch d.json.PeekKind() {
	case '[':
		return d.list(f)
	case '{':
		return d.wrapped(f)
	}
	raw, err := d.json.ReadValue()
	if err != nil {
		return Value{}, err
	}
	switch raw.Kind() {
	case '"':
		return String(string(d.unquote(raw))), nil
	case '0':
		n, err := decimal.Parse(string(raw))
		if err != nil {
			return Value{}, fmt.Errorf("field %s: %w", f, err)
		}
		return Number(n), nil
	case 'n':
		return Value{}, nil
	default:
		return Bool(raw.Kind() == 't'), nil
	}
}

func (d *eventDecoder) list(f Field) (Value, error) {
	if err := d.open(); err != nil {
		return Value{}, err
	}
	var encoded []byte
	for d.json.PeekKind() != ']' {
		v, err := d.value(f)
		if err != nil {
			return Value{}, err
		}
		encoded = v.AppendKey(encoded)
	}
	_, err := d.json.ReadToken()
	return ofText(KindList, string(encoded)), err
}

// wrapped reads a list's element in the paper's spelling, {"value": …}.
func (d *eventDecoder) wrapped(f Field) (Value, error) {
	if err := d.open(); err != nil {
		return Value{}, err
	}
	unsupported := fmt.Errorf(`field %s: an object in a list must be {"value": …}`, f)
	name, err := d.json.ReadToken()
	if err != nil {
		return Value{}, err
	}
	if name.String() != "value" {
		return Value{}, unsupported
	}
	v, err := d.value(f)
	if err != nil {
		return Value{}, err
	}
	if end, err := d.json.ReadToken(); err != nil || end.Kind() == '}' {
		return v, err
	}
	return Value{}, unsupported
}

func (d *eventDecoder) set(f Field, v Value) error {
	if v.Absent() {
		return nil
	}
	if i, given := d.find(f); given {
		if bytes.Equal(d.fields[d.seen[i].start:d.seen[i].end], appendField(nil, f, v)) {
			return nil
		}
		return fmt.Errorf("field %s is given twice (perhaps under a synonym), with different values", f)
	}
	if len(d.seen) == maxFields {
		return fmt.Errorf("the event has more than %d fields", maxFields)
	}
	start := len(d.fields)
	d.fields = appendField(d.fields, f, v)
	d.seen = append(d.seen, seenField{f, start, len(d.fields)})
	return nil
}

// find returns a field's place in seen. Among the usual few, searching beats hashing.
func (d *eventDecoder) find(f Field) (int, bool) {
	if len(d.seen) < 16 {
		i := slices.IndexFunc(d.seen, func(seen seenField) bool { return seen.name == f })
		return i, i >= 0
	}
	if d.index == nil {
		d.index = map[Field]int{}
	}
	for i := len(d.index); i < len(d.seen); i++ {
		d.index[d.seen[i].name] = i
	}
	i, given := d.index[f]
	return i, given
}
