// Package classad reads the literal values of HTCondor's ClassAds, in their
// long, JSON and XML forms. Expressions, lists and nested ads count as undefined.
package classad

import (
	"encoding/xml"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// Ad holds attributes, whose names ignore case.
type Ad map[string]xspl.Value

// Set sets an attribute. The last value prevails, as in a history file.
func (a Ad) Set(name string, v xspl.Value) { a[strings.ToLower(name)] = v }

// Get returns an attribute, which may be absent.
func (a Ad) Get(name string) xspl.Value { return a[strings.ToLower(name)] }

// Text returns a string attribute, or "".
func (a Ad) Text(name string) string { return a.Get(name).Text() }

// Int returns a number's whole part, if the attribute is one below 2^53.
func (a Ad) Int(name string) (n int64, ok bool) {
	v := a.Get(name)
	f := v.Number().Float64()
	if v.Kind() != xspl.KindNumber || math.Abs(f) >= 1<<53 {
		return 0, false
	}
	return int64(math.Round(f*1e3) / 1e3), true
}

// Time returns an attribute in Unix seconds, or Untimed if that is unset, which 0 also means.
func (a Ad) Time(name string) xspl.Time {
	if n, _ := a.Int(name); n > 0 {
		if t, err := xspl.ParseTime(strconv.FormatInt(n, 10)); err == nil {
			return t
		}
	}
	return xspl.Untimed
}

func foreignToNames(r rune) bool {
	return r != '_' && r != '.' && !unicode.IsLetter(r) && !unicode.IsDigit(r)
}

// Cut splits a line of the long form, Name = value.
func Cut(line string) (name, value string, ok bool) {
	name, value, ok = strings.Cut(line, "=")
	name = strings.TrimSpace(name)
	return name, strings.TrimSpace(value), ok && name != "" && !strings.ContainsFunc(name, foreignToNames)
}

// Literal reads a value of the long form, where a backslash escapes only a quote.
func Literal(text string) xspl.Value {
	switch {
	case len(text) > 1 && text[0] == '"' && text[len(text)-1] == '"':
		inner := text[1 : len(text)-1]
		if strings.Count(inner, `"`) != strings.Count(inner, `\"`) {
			return xspl.Value{} // an expression between two strings
		}
		return xspl.String(joblog.Text(strings.ReplaceAll(inner, `\"`, `"`)))
	case strings.EqualFold(text, "true"), strings.EqualFold(text, "false"):
		return xspl.Bool(strings.EqualFold(text, "true"))
	}
	return number(text)
}

func number(text string) xspl.Value {
	n, err := decimal.Parse(strings.TrimSpace(text))
	if err != nil {
		return xspl.Value{}
	}
	return xspl.Number(n)
}

// HTCondor repeats names, and passes on whatever bytes a user gave it.
var lenient = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

// ParseJSON reads one object.
func ParseJSON(text []byte) (Ad, error) {
	var members map[string]jsontext.Value
	if err := json.Unmarshal(text, &members, lenient); err != nil {
		return nil, err
	}
	ad := make(Ad, len(members))
	for name, raw := range members {
		var s string
		if raw.Kind() != '"' {
			ad.Set(name, Literal(string(raw)))
		} else if json.Unmarshal(raw, &s, lenient) == nil && !strings.HasPrefix(string(raw), `"\/Expr(`) {
			ad.Set(name, xspl.String(s))
		}
	}
	return ad, nil
}

// ParseJSONList reads an array of objects. No text at all is an empty one, as condor_q prints it.
func ParseJSONList(text string) ([]Ad, error) {
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	var objects []jsontext.Value
	err := json.Unmarshal([]byte(text), &objects, lenient)
	ads := make([]Ad, len(objects))
	for i := 0; i < len(ads) && err == nil; i++ {
		ads[i], err = ParseJSON(objects[i])
	}
	return ads, err
}

// ParseXML reads one element c.
func ParseXML(text string) (Ad, error) {
	var c struct {
		Attributes []struct {
			Name    string  `xml:"n,attr"`
			String  *string `xml:"s"`
			Integer string  `xml:"i"`
			Real    string  `xml:"r"`
			Bool    *struct {
				V string `xml:"v,attr"`
			} `xml:"b"`
		} `xml:"a"`
	}
	// HTCondor does not escape the control characters that XML forbids.
	text = strings.Map(func(r rune) rune {
		if r < ' ' || r == 0xfffe || r == 0xffff {
			return ' '
		}
		return r
	}, joblog.Text(text))
	if err := xml.Unmarshal([]byte(text), &c); err != nil {
		return nil, err
	}
	ad := make(Ad, len(c.Attributes))
	for _, a := range c.Attributes {
		switch {
		case a.String != nil:
			ad.Set(a.Name, xspl.String(*a.String))
		case a.Bool != nil:
			ad.Set(a.Name, xspl.Bool(strings.HasPrefix(a.Bool.V, "t")))
		default:
			ad.Set(a.Name, number(a.Integer+a.Real))
		}
	}
	return ad, nil
}
