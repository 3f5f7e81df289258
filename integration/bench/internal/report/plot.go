package report

import (
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
)

// Line is the time of a job cycle at each size of the history.
type Line struct {
	Name  string
	Times []measure.Seconds
}

// PlotCycles draws the lines into a file, in the format of its extension.
func PlotCycles(file string, sizes []int, lines []Line) error {
	p := plot.New()
	p.Title.Text = "Job cycle time under FairUsage"
	p.X.Label.Text, p.Y.Label.Text = "Events in the history", "CPU time (µs)"
	ticks := make(plot.ConstantTicks, len(sizes))
	for i, size := range sizes {
		ticks[i] = plot.Tick{Value: float64(size), Label: Count(size)}
	}
	p.X.Scale, p.X.Tick.Marker = plot.LogScale{}, ticks
	grid := plotter.NewGrid()
	grid.Vertical.Width, grid.Horizontal.Width = 0.1, 0.1
	p.Add(grid)
	for i, line := range lines {
		points := make(plotter.XYs, len(sizes))
		for j, size := range sizes {
			points[j] = plotter.XY{X: float64(size), Y: float64(line.Times[j]) * 1e6}
		}
		stroke, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return err
		}
		stroke.Color, stroke.Width = plotutil.DarkColors[i%len(plotutil.DarkColors)], 1.2
		marks.Color, marks.Shape = stroke.Color, plotutil.Shape(i)
		p.Add(stroke, marks)
		p.Legend.Add(line.Name, stroke, marks)
	}
	// From zero, so that noise looks its size; and with room for the legend.
	p.Y.Min, p.Y.Max = 0, 1.6*p.Y.Max
	p.X.Min, p.X.Max = p.X.Min/1.3, p.X.Max*1.5
	p.Legend.Top, p.Legend.Left, p.Legend.XOffs = true, true, 5*vg.Millimeter
	p.Legend.Padding = vg.Millimeter
	return p.Save(18*vg.Centimeter, 11*vg.Centimeter, file)
}
