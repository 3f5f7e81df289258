package xacml

import (
	"regexp"
	"strings"

	"github.com/beevik/etree"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

const (
	schemaTypes = "http://www.w3.org/2001/XMLSchema#"
	stringType  = schemaTypes + "string"
)

// value is one member of a bag.
type value struct {
	dataType string
	// typed is absent if the value has a structure.
	typed xspl.Value
	// One of these is the value as it was sent, in about size bytes.
	xml  *etree.Element
	json jsontext.Value
	size int
}

var (
	integerForm  = regexp.MustCompile(`^[+-]?\d+$`)
	doubleForm   = regexp.MustCompile(`^([+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?INF|NaN)$`)
	durationForm = regexp.MustCompile(`^-?P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$`)
)

// typed reads text as its data type, which may be in the JSON profile's short
// form. A type that xSPL lacks gives a string.
func typed(id, dataType, text string) (xspl.Value, error) {
	v, ok := xspl.String(text), true
	name := strings.TrimPrefix(dataType, schemaTypes)
	switch name {
	case "boolean":
		v, ok = parseBool(text)
	case "integer":
		v, ok = attributes.Number(text), integerForm.MatchString(text)
	case "double":
		v, ok = attributes.Number(text), doubleForm.MatchString(text)
	case "dateTime":
		v, ok = attributes.DateTime(text)
	case "dayTimeDuration", oasis + "2.0:data-type:dayTimeDuration", "http://www.w3.org/TR/2002/WD-xquery-operators-20020816#dayTimeDuration":
		v, ok = parseDuration(text)
	case "x500Name", oasis + "1.0:data-type:x500Name":
		v = xspl.String(gsi.Normalize(text))
	}
	if !ok {
		return xspl.Value{}, syntaxErrorf("attribute %s: %.80q is not a valid %s", id, text, name)
	}
	return v, nil
}

func parseBool(text string) (xspl.Value, bool) {
	truth := text == "true" || text == "1"
	return xspl.Bool(truth), truth || text == "false" || text == "0"
}

// parseDuration returns seconds, or the text if they are out of range.
func parseDuration(text string) (xspl.Value, bool) {
	parts := durationForm.FindStringSubmatch(text)
	if parts == nil || strings.HasSuffix(text, "P") || strings.HasSuffix(text, "T") {
		return xspl.Value{}, false
	}
	var seconds decimal.Number
	for i, unit := range [...]int64{24 * 60 * 60, 60 * 60, 60, 1} {
		n, err := decimal.Parse("0" + parts[i+1])
		if err == nil {
			n, err = n.Mul(decimal.Int(unit))
		}
		if err == nil {
			seconds, err = seconds.Add(n)
		}
		if err != nil {
			return xspl.String(text), true
		}
	}
	if text[0] == '-' {
		seconds = seconds.Neg()
	}
	return xspl.Number(seconds), true
}
