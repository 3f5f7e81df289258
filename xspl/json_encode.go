package xspl

import (
	"bytes"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// eventEncoder keeps the first error, so that callers need not check each token.
type eventEncoder struct {
	json *jsontext.Encoder
	err  error
}

// MarshalJSON returns e as [ParseEvent] reads it.
func (e Event) MarshalJSON() ([]byte, error) {
	var out bytes.Buffer
	w := eventEncoder{json: jsontext.NewEncoder(&out, jsontext.AllowInvalidUTF8(true))}
	w.token(jsontext.BeginObject)
	if e.Time != Untimed {
		w.member(string(FieldTime), e.Time.Value())
	}
	if e.Seq != 0 {
		w.member(string(FieldSeq), e.Get(FieldSeq))
	}
	positional := false
	for f, v := range e.All() {
		if _, ok := f.parameterIndex(); ok {
			positional = true
		} else if !strings.HasPrefix(string(f), "author.") && !strings.HasPrefix(string(f), "target.") {
			w.member(string(f), v)
		}
	}
	if positional {
		w.member(string(FieldParameters), e.parameters())
	}
	w.object(e, "author")
	w.object(e, "target")
	w.token(jsontext.EndObject)
	return bytes.TrimSpace(out.Bytes()), w.err
}

func (w *eventEncoder) token(t jsontext.Token) {
	if w.err == nil {
		w.err = w.json.WriteToken(t)
	}
}

func (w *eventEncoder) object(e Event, name string) {
	open := false
	for f, v := range e.All() {
		member, ok := strings.CutPrefix(string(f), name+".")
		if !ok {
			continue
		}
		if !open {
			w.token(jsontext.String(name))
			w.token(jsontext.BeginObject)
			open = true
		}
		w.member(member, v)
	}
	if open {
		w.token(jsontext.EndObject)
	}
}

func (w *eventEncoder) member(name string, v Value) {
	w.token(jsontext.String(name))
	w.value(v)
}

func (w *eventEncoder) value(v Value) {
	switch v.Kind() {
	case KindAbsent:
		w.token(jsontext.Null)
	case KindBool:
		w.token(jsontext.Bool(v.True()))
	case KindString:
		w.token(jsontext.String(v.text))
	case KindInstant:
		w.token(jsontext.String(v.String()))
	case KindNumber:
		if w.err == nil {
			w.err = w.json.WriteValue(jsontext.Value(v.String()))
		}
	case KindList:
		w.token(jsontext.BeginArray)
		for element := range v.Elements() {
			w.value(element)
		}
		w.token(jsontext.EndArray)
	}
}
