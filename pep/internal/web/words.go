package web

import (
	"html/template"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// functions put values into words for the templates.
var functions = template.FuncMap{
	"asset":      assetLink,
	"join":       strings.Join,
	"shown":      shown,
	"sentence":   sentence,
	"count":      count,
	"counted":    counted,
	"amount":     amount,
	"duration":   duration,
	"size":       func(bytes int64) string { return humanize.Bytes(uint64(max(bytes, 0))) },
	"moment":     func(t time.Time) string { return t.UTC().Format(time.DateTime) },
	"percent":    percent,
	"fields":     fields,
	"inGallery":  inGallery,
	"fate":       fate,
	"unfolded":   unfolded,
	"canRetry":   canRetry,
	"lastDetail": func(a admin.Action) string { return a.Attempts[len(a.Attempts)-1].Detail },
}

func canRetry(a admin.Action) bool {
	status := pdp.ActionStatus(a.Status)
	return status == pdp.Failed || status == pdp.Unsupported
}

// fate is a kind of difference in one word.
func fate(kind admin.DifferenceKind) string {
	return strings.ToLower(strings.TrimPrefix(string(kind), "newly"))
}

// unfolded opens an evaluation's tree down to the values that its rules compare.
func unfolded(s *pdp.Step) bool {
	return s.Kind == pdp.DecisionStep || (s.Kind == pdp.PolicyStep || s.Kind == pdp.RuleStep) && s.Value != xspl.NotApply.String()
}

// shown quotes a name with characters that would not be seen, so that it cannot pass for another.
func shown(name string) string {
	if strings.TrimSpace(name) != name || !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return strconv.Quote(name)
	}
	return name
}

// sentence gives an error a full stop, and a capital if it starts with a word and not a name.
func sentence(err error) string {
	text := strings.TrimSpace(err.Error())
	switch first, _, _ := strings.Cut(text, " "); first {
	case "a", "the", "that", "there", "your", "nothing", "only", "from", "no":
		text = strings.ToUpper(text[:1]) + text[1:]
	}
	if !strings.Contains(text, "\n") && !strings.HasSuffix(text, ".") {
		text += "."
	}
	return text
}

func count(n int) string { return humanize.Comma(int64(n)) }

// counted is for nouns whose plural takes an s.
func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return count(n) + " " + noun
}

func amount(n decimal.Number, unit policy.Unit) string {
	if unit == policy.Duration && n.Float64() >= 1 { // a running job's nanoseconds are noise
		n = decimal.Int(int64(n.Float64()))
	}
	return eval.Human(xspl.Number(n), unit)
}

func duration(d time.Duration) string {
	return amount(decimal.Nanos(int64(d.Round(time.Millisecond))), policy.Duration)
}

// percent is how much of a quota is used, from 0 to 100.
func percent(q pdp.Quota) int {
	switch limit := q.Limit.Float64(); {
	case q.Used.Cmp(q.Limit) >= 0 && (limit > 0 || q.Exceeded):
		return 100
	case limit <= 0:
		return 0
	default:
		return int(max(100*q.Used.Float64()/limit, 0))
	}
}

type field struct{ Name, Value string }

func fields(e xspl.Event) (all []field) {
	for name, value := range e.All() {
		text := value.String()
		switch {
		case value.Kind() == xspl.KindString:
			text = shown(value.Text())
		case name == xspl.FieldRequestedTime || name == xspl.FieldRuntime:
			text = eval.Human(value, policy.Duration)
		}
		all = append(all, field{shown(string(name)), text})
	}
	return all
}
