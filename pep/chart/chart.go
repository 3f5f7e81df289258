// Package chart draws amounts over time as SVG, to be placed in an HTML page
// that has [CSS]. A chart fills the width that it is given while its text keeps
// its size. It has no script and no style attribute, so it shows under a strict
// Content-Security-Policy. All text is escaped, and times are in UTC.
package chart

import (
	_ "embed"
	"html/template"
	"math"
	"strconv"
	"strings"
	"time"
)

// CSS styles the charts, in light and dark.
//
//go:embed chart.css
var CSS string

//go:embed chart.html
var markup string

var templates = template.Must(template.New("").Parse(markup))

// The marks are drawn in a square of this side, which is stretched to the plot.
const side = 1000

// frame is what all charts have: a title and two axes.
type frame struct {
	Title         string
	Height        int
	Levels, Dates []tick

	from, to    time.Time
	bottom, top float64
}

// tick is a label at some percent of its axis. A minor one gives way on a narrow screen.
type tick struct {
	At    string
	Label string
	Minor bool
}

func newFrame(title string, height int, from, to time.Time) frame {
	if !to.After(from) {
		to = from.Add(time.Second)
	}
	f := frame{Title: title, Height: height, from: from, to: to}
	f.markDates()
	return f
}

func (f *frame) x(t time.Time) float64 {
	return side * seconds(f.from, t) / seconds(f.from, f.to)
}

func (f *frame) y(v float64) float64 { return side * (f.top - finite(v)) / (f.top - f.bottom) }

// seconds is to.Sub(from), without its limit of 292 years.
func seconds(from, to time.Time) float64 {
	return float64(to.Unix()-from.Unix()) + float64(to.Nanosecond()-from.Nanosecond())/1e9
}

func finite(v float64) float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return 0
	}
	return v
}

func coordinate(v float64) string { return strconv.FormatFloat(math.Round(v*10)/10, 'f', -1, 64) }

func percent(v float64) string { return coordinate(100*v/side) + "%" }

func render[T any](name string, chart T) template.HTML {
	var text strings.Builder
	if err := templates.ExecuteTemplate(&text, name, chart); err != nil {
		panic(err) // the template and its data are ours, and the writer cannot fail
	}
	return template.HTML(text.String())
}
