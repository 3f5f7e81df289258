package attributes

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// Number returns a well-formed numeral as a number, or as text if xSPL cannot
// hold it. A rule that computes with it then fails, and the others are unharmed.
func Number(numeral string) xspl.Value {
	if n, err := decimal.Parse(numeral); err == nil {
		return xspl.Number(n)
	}
	return xspl.String(numeral)
}

// maxZoneOffset is XML Schema's bound, in seconds.
const maxZoneOffset = 14 * 60 * 60

// DateTime reads an ISO 8601 time, which is in UTC unless it has a zone. One
// outside xSPL's years stays text.
func DateTime(text string) (xspl.Value, bool) {
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00"} {
		t, err := time.Parse(layout, text)
		if _, offset := t.Zone(); err != nil || max(offset, -offset) > maxZoneOffset {
			continue
		}
		if instant, err := xspl.ParseTime(t.UTC().Format(time.RFC3339Nano)); err == nil {
			return instant.Value(), true
		}
		return xspl.String(text), true
	}
	return xspl.Value{}, false
}

// Scalar returns a valid JSON string, number or boolean, and the absent value for anything else.
func Scalar(raw jsontext.Value) xspl.Value {
	switch raw.Kind() {
	case '"':
		text, _ := jsontext.AppendUnquote(nil, raw) // raw is valid
		return xspl.String(string(text))
	case '0':
		return Number(string(raw))
	case 't', 'f':
		return xspl.Bool(raw.Kind() == 't')
	}
	return xspl.Value{}
}

// Unmarshal reads JSON with exact and unique names, and ignores unknown ones.
// Its errors speak of the document, in which data is at path, and not of Go's types.
func Unmarshal[T any](data []byte, path string) (T, error) {
	var into T
	if len(bytes.TrimSpace(data)) == 0 {
		return into, errors.New("the body is empty")
	}
	if path == "" { // a part of a document is within its limits
		if err := checkShape(data); err != nil {
			return into, err
		}
	}
	err := json.Unmarshal(data, &into)
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return into, fmt.Errorf("bad JSON at byte %d: %w", syntax.ByteOffset+1, syntax.Err)
	}
	if semantic, ok := errors.AsType[*json.SemanticError](err); ok && semantic.GoType != nil {
		path = strings.Trim(path+strings.ReplaceAll(string(semantic.JSONPointer), "/", "."), ".")
		if path == "" {
			path = "the body"
		}
		return into, fmt.Errorf("%s must be %s", path, jsonKind(semantic.GoType))
	}
	return into, err
}

func jsonKind(t reflect.Type) string {
	switch t.Kind() {
	case reflect.String:
		return "a string"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "an array"
	}
	return "an object"
}
