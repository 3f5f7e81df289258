package chart

import (
	"html/template"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Colours is how many series can be told apart by colour.
const Colours = 7

// Series is a count for each bucket. Those that it lacks are 0.
type Series struct {
	Name string
	// Colour is from 1 to [Colours]; any other is grey.
	Colour int
	Counts []int
}

// Bars is counts over time, stacked with the first series at the bottom.
type Bars struct {
	// Title describes the chart to those who cannot see it.
	Title   string
	Buckets Buckets
	Series  []Series
}

type bar struct {
	X, Width string
	// Tip is shown under the pointer.
	Tip   string
	Parts []barPart
}

type barPart struct{ Class, Y, Height string }

type key struct{ Class, Name string }

// HTML returns the chart with its legend, or nothing if it has no buckets.
func (c Bars) HTML() template.HTML {
	if c.Buckets.Len() == 0 {
		return ""
	}
	view := struct {
		frame
		Bars   []bar
		Legend []key
	}{frame: newFrame(c.Title, 150, c.Buckets.edges[0], c.Buckets.end())}
	highest := 0
	for i := range c.Buckets.Len() {
		total := 0
		for _, s := range c.Series {
			total += s.count(i)
		}
		highest = max(highest, total)
	}
	view.markLevels(0, float64(highest), policy.Plain, true)
	for i := range c.Buckets.Len() {
		if b := c.bar(&view.frame, i); len(b.Parts) > 0 {
			view.Bars = append(view.Bars, b)
		}
	}
	for _, s := range c.Series {
		view.Legend = append(view.Legend, key{s.class(), s.Name})
	}
	return render("bars", view)
}

func (c Bars) bar(f *frame, i int) bar {
	const gap, thinnest = 0.14, side / 120.0
	left, right := f.x(c.Buckets.edges[i]), f.x(c.Buckets.edges[i+1])
	b := bar{X: coordinate(left + (right-left)*gap/2), Width: coordinate((right - left) * (1 - gap))}
	tip, base := []string{c.Buckets.name(i)}, float64(side)
	for _, s := range c.Series {
		if n := float64(s.count(i)); n > 0 {
			height := max(side-f.y(n), thinnest) // one among thousands still shows
			base -= height
			b.Parts = append(b.Parts, barPart{s.class(), coordinate(base), coordinate(height)})
			tip = append(tip, s.Name+": "+decimal(n))
		}
	}
	b.Tip = strings.Join(tip, "\n")
	return b
}

func (s Series) count(i int) int {
	if i >= len(s.Counts) {
		return 0
	}
	return max(s.Counts[i], 0)
}

func (s Series) class() string {
	if s.Colour < 1 || s.Colour > Colours {
		return "chart-0"
	}
	return "chart-" + strconv.Itoa(s.Colour)
}
