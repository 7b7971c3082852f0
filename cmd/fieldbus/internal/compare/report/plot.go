package report

import (
	"bytes"
	"image/color"
	"maps"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/compare"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
)

const (
	plotWidth, plotHeight vg.Length = 700, 250
	// footHeight is the room under the panels, for the key and the note.
	footHeight vg.Length = 36
	markRadius vg.Length = 3.5
)

var typeface = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}

// marks tells the types apart by shape and by a colour that the colour-blind can tell too.
var marks = []draw.GlyphStyle{
	{Color: color.RGBA{0x00, 0x72, 0xB2, 0xFF}, Radius: markRadius, Shape: draw.CircleGlyph{}},
	{Color: color.RGBA{0xD5, 0x5E, 0x00, 0xFF}, Radius: markRadius, Shape: draw.BoxGlyph{}},
	{Color: color.RGBA{0x00, 0x9E, 0x73, 0xFF}, Radius: markRadius, Shape: draw.PyramidGlyph{}},
	{Color: color.RGBA{0xCC, 0x79, 0xA7, 0xFF}, Radius: markRadius, Shape: draw.RingGlyph{}},
	{Color: color.RGBA{0x33, 0x33, 0x33, 0xFF}, Radius: markRadius, Shape: draw.CrossGlyph{}},
}

func markOf(number int) draw.GlyphStyle {
	place := slices.IndexFunc(typetable.Types(), func(t *linktype.Type) bool { return t.Number == number })
	return marks[max(place, 0)%len(marks)]
}

// keyEntry explains one mark.
type keyEntry struct {
	mark draw.GlyphStyle
	text string
}

// SVG draws the section in two panels: at the usual rates, and per bit time.
func (s *section) SVG() ([]byte, error) {
	canvas := vgsvg.New(plotWidth, plotHeight)
	whole := draw.New(canvas)
	whole.FillPolygon(color.White, []vg.Point{{}, {X: plotWidth}, {X: plotWidth, Y: plotHeight}, {Y: plotHeight}})
	tiles := draw.Tiles{Rows: 1, Cols: 2, PadX: 24, PadTop: 6, PadLeft: 6, PadRight: 16, PadBottom: footHeight}
	var key []keyEntry
	for i, in := range []*scale{&usualRate, &perBitTime} {
		p := newPanel("")
		if key = s.fill(p, in); len(key) == 0 {
			p = newPanel("No figures") // a logarithmic axis needs some
			p.HideAxes()
		}
		p.Draw(tiles.At(whole, i, 0))
	}
	drawFoot(&whole, key, s.Note())
	var svg bytes.Buffer
	if _, err := canvas.WriteTo(&svg); err != nil {
		return nil, err
	}
	// The font is not embedded, and a reader may lack it. Arial has the same widths.
	return bytes.ReplaceAll(svg.Bytes(), []byte("Liberation Sans"), []byte("Liberation Sans,Arial,sans-serif")), nil
}

func newPanel(title string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.Title.Padding = title, 6
	for _, style := range []*draw.TextStyle{&p.Title.TextStyle, &p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label} {
		style.Font = typeface
	}
	p.Title.TextStyle.Font.Size = 12
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{0xE0}, color.Gray{0xE0}
	p.Add(grid)
	return p
}

func drawFoot(c *draw.Canvas, key []keyEntry, note string) {
	style := draw.TextStyle{Color: color.Black, Font: typeface, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
	at := vg.Point{X: 14, Y: 25}
	for _, entry := range key {
		c.DrawGlyph(entry.mark, at)
		c.FillText(style, at.Add(vg.Point{X: 8, Y: 1}), entry.text)
		at.X += style.Width(entry.text) + 28
	}
	style.Color, style.Font.Size = color.Gray{0x50}, 9
	c.FillText(style, vg.Point{X: 10, Y: 9}, note)
}

// fill draws the section's chief figure into a panel, and returns its key, which
// is empty if there was nothing to draw.
func (s *section) fill(p *plot.Plot, in *scale) []keyEntry {
	goodput := func(r *compare.Result) float64 {
		if r.Goodput == nil {
			return 0
		}
		return in.goodput(r.Goodput)
	}
	switch s.Name {
	case compare.Failover:
		return s.rows(p, "Recovery"+in.timeTitle, in.showTime, spreadMarks, spreadOf(recovery, in))
	case compare.Bulk:
		return s.rows(p, "Goodput"+in.goodputTitle, in.showGoodput, []keyEntry{{spreadMarks[0].mark, "goodput"}},
			func(r *compare.Result) []float64 { return []float64{goodput(r)} })
	case compare.Noise:
		p.X.Label.Text = "Bit error rate"
		return s.curves(p, "Goodput"+in.goodputTitle, errorRate, in.showGoodput,
			func(r *compare.Result) plotter.XY { return plotter.XY{X: r.BitErrorRate, Y: goodput(r)} })
	case compare.Growth:
		p.X.Label.Text = "Devices"
		return s.curves(p, "Shortest cycle"+in.timeTitle, func(n float64) string { return strconv.Itoa(int(n)) }, in.showTime,
			func(r *compare.Result) plotter.XY {
				return plotter.XY{X: float64(r.Stations - 1), Y: in.time(*r.Cycle)}
			})
	default:
		return s.rows(p, "Latency"+in.timeTitle, in.showTime, spreadMarks, spreadOf(latency, in))
	}
}

var spreadMarks = []keyEntry{
	{draw.GlyphStyle{Color: color.Black, Radius: markRadius, Shape: draw.CircleGlyph{}}, "median"},
	{draw.GlyphStyle{Color: color.Black, Radius: markRadius + 1.5, Shape: draw.RingGlyph{}}, "99th percentile"},
	{draw.GlyphStyle{Color: color.Black, Radius: markRadius + 1.5, Shape: draw.CrossGlyph{}}, "worst"},
}

func spreadOf(of func(*compare.Result) *compare.Spread, in *scale) func(*compare.Result) []float64 {
	return func(r *compare.Result) []float64 {
		if s := of(r); s != nil {
			return []float64{in.time(s.Median), in.time(s.P99), in.time(s.Worst)}
		}
		return nil
	}
}

// rows gives each type a row, with a mark of the key for each of its values.
func (s *section) rows(p *plot.Plot, title string, show func(float64) string, key []keyEntry, values func(*compare.Result) []float64) []keyEntry {
	var names []string
	drawn := false
	for _, r := range slices.Backward(s.results) {
		var points plotter.XYs
		for _, x := range values(&r) {
			if x > 0 {
				points = append(points, plotter.XY{X: x, Y: float64(len(names))})
			}
		}
		if names = append(names, typeLabel(&r)); s.Name == compare.Bulk {
			names[len(names)-1] += " " + r.Service
		}
		drawn = addSeries(p, points, markOf(r.Type).Color, func(i int) draw.GlyphStyle { return key[i].mark }) || drawn
	}
	if !drawn {
		return nil
	}
	p.NominalY(names...)
	p.X.Padding = 0
	p.Y.Min, p.Y.Max = -0.5, float64(len(names))-0.5
	p.Title.Text = title
	const room, mostLabels = 44, 6 // room is the characters that fit along the axis
	decades(&p.X, show, min(room/(len(show(10*p.X.Max))+1), mostLabels))
	return key
}

// curves gives each type a line through its results.
func (s *section) curves(p *plot.Plot, title string, showX, showY func(float64) string, point func(*compare.Result) plotter.XY) []keyEntry {
	var key []keyEntry
	ticks := map[float64]bool{}
	for rest := s.results; len(rest) > 0; {
		first := &rest[0]
		var points plotter.XYs
		for ; len(rest) > 0 && rest[0].Type == first.Type; rest = rest[1:] {
			if xy := point(&rest[0]); xy.Y > 0 {
				points, ticks[xy.X] = append(points, xy), true
			}
		}
		if mark := markOf(first.Type); addSeries(p, points, mark.Color, func(int) draw.GlyphStyle { return mark }) {
			key = append(key, keyEntry{mark, typeLabel(first) + " at " + first.Rate.String()})
		}
	}
	if len(key) == 0 {
		return nil
	}
	var labelled plot.ConstantTicks
	for _, x := range slices.Sorted(maps.Keys(ticks)) {
		labelled = append(labelled, plot.Tick{Value: x, Label: showX(x)})
	}
	p.X.Scale, p.X.Tick.Marker = plot.LogScale{}, labelled
	p.X.Min, p.X.Max = p.X.Min/1.1, p.X.Max*1.1
	p.Title.Text = title
	decades(&p.Y, showY, 8)
	return key
}

// addSeries draws a line with marks, and reports whether there were any points.
func addSeries(p *plot.Plot, points plotter.XYs, colour color.Color, mark func(int) draw.GlyphStyle) bool {
	if len(points) == 0 {
		return false
	}
	p.Add(&plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: colour, Width: 1.5}},
		&plotter.Scatter{XYs: points, GlyphStyleFunc: func(i int) draw.GlyphStyle {
			style := mark(i)
			style.Color = colour
			return style
		}})
	return true
}

// decades makes an axis logarithmic over whole powers of ten, with at most so many labels.
func decades(axis *plot.Axis, show func(float64) string, most int) {
	low, high := int(math.Floor(math.Log10(axis.Min))), int(math.Floor(math.Log10(axis.Max)))+1
	step := (high-low)/most + 1
	var ticks plot.ConstantTicks
	for power := low; power <= high; power++ {
		tick := plot.Tick{Value: math.Pow10(power)}
		if (power-low)%step == 0 {
			tick.Label = show(tick.Value)
		}
		ticks = append(ticks, tick)
		for multiple := 2.0; multiple < 10 && power < high && step == 1; multiple++ {
			ticks = append(ticks, plot.Tick{Value: multiple * tick.Value})
		}
	}
	axis.Scale, axis.Tick.Marker = plot.LogScale{}, ticks
	axis.Min, axis.Max = math.Pow10(low), math.Pow10(high)
}
