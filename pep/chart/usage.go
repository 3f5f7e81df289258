package chart

import (
	"html/template"
	"math"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Point is an amount and its limit, which hold until the next point. Either is
// NaN where there is none.
type Point struct {
	Time         time.Time
	Value, Limit float64
}

// Usage is an amount over time, against its limit.
type Usage struct {
	// Title describes the chart to those who cannot see it.
	Title    string
	From, To time.Time
	Unit     policy.Unit
	// Points are in time order, between From and To.
	Points []Point
	// Reach is an amount that the axis must reach, so that charts can share a scale.
	Reach float64
}

// HTML returns the chart.
func (c Usage) HTML() template.HTML {
	view := struct {
		frame
		Area, Value, Limit string
	}{frame: newFrame(c.Title, 110, c.From, c.To)}
	low, high, whole := 0.0, finite(c.Reach), true
	for _, p := range c.Points {
		for _, v := range []float64{finite(p.Value), finite(p.Limit)} {
			low, high, whole = min(low, v), max(high, v), whole && v == math.Trunc(v)
		}
	}
	view.markLevels(low, high*1.02, c.Unit, whole) // a limit stays clear of the top
	view.Value = view.steps(c.Points, func(p Point) float64 { return p.Value })
	view.Limit = view.steps(c.Points, func(p Point) float64 { return p.Limit })
	if view.Value != "" {
		view.Area = view.steps(c.Points, func(p Point) float64 { return finite(p.Value) }) +
			"V" + coordinate(view.y(0)) + "H" + coordinate(view.x(c.Points[0].Time)) + "Z"
	}
	return render("usage", view)
}

// steps returns a path that is level from each point to the next.
func (f *frame) steps(points []Point, amount func(Point) float64) string {
	var path strings.Builder
	level := "" // while the pen is up
	for _, p := range points {
		x, y := coordinate(f.x(p.Time)), coordinate(f.y(amount(p)))
		if math.IsNaN(amount(p)) {
			y = ""
		}
		switch {
		case y == level:
		case y == "":
			path.WriteString("H" + x)
		case level == "":
			path.WriteString("M" + x + " " + y)
		default:
			path.WriteString("H" + x + "V" + y)
		}
		level = y
	}
	if level != "" {
		path.WriteString("H" + coordinate(side))
	}
	return path.String()
}
