package report

import (
	"fmt"
	"html"
	"math"
	"strings"
	"unicode/utf8"
)

// Lengths are in points, from the top left.
const (
	chartWidth, chartHeight = 700.0, 250.0
	panelHeight             = 214.0 // the key and the note are under it
	// letterWidth is about the mean for the figures and units of a label.
	letterWidth = 5.6
)

// shape is the outline of a mark around the origin, as the attributes of an SVG path.
type shape string

const (
	disc     shape = `d="m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0"`
	square   shape = `d="m-3-3h6v6h-6z"`
	triangle shape = `d="m0-4l3.8 7h-7.6z"`
	ring     shape = `d="m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0" fill="none"`
	cross    shape = `d="m-3.5-3.5l7 7m0-7l-7 7"`
)

type mark struct {
	shape  shape
	colour string
}

// keyEntry explains one mark.
type keyEntry struct {
	mark mark
	text string
}

type tick struct {
	value float64
	// label is empty for a tick that only has its line in the grid.
	label string
}

// axis is logarithmic.
type axis struct {
	low, high float64
	ticks     []tick
}

// share returns how far along the axis a value lies, from 0 to 1.
func (a *axis) share(value float64) float64 { return math.Log(value/a.low) / math.Log(a.high/a.low) }

// decades returns an axis over whole powers of ten, with at most so many labels.
func decades(least, greatest float64, show func(float64) string, most int) axis {
	low, high := int(math.Floor(math.Log10(least))), int(math.Floor(math.Log10(greatest)))+1
	a, step := axis{low: math.Pow10(low), high: math.Pow10(high)}, (high-low)/most+1
	for power := low; power <= high; power++ {
		t := tick{value: math.Pow10(power)}
		if (power-low)%step == 0 {
			t.label = show(t.value)
		}
		a.ticks = append(a.ticks, t)
	}
	return a
}

type point struct {
	x, y  float64
	shape shape
}

// curve is a line with a mark at each point.
type curve struct {
	colour string
	points []point
}

// panel is one pair of axes, with its curves.
type panel struct {
	title, xTitle string
	x, y          axis
	curves        []curve
}

// extent returns the least and the greatest of one coordinate.
func (p *panel) extent(of func(point) float64) (least, greatest float64) {
	least, greatest = math.Inf(1), math.Inf(-1)
	for _, c := range p.curves {
		for _, at := range c.points {
			least, greatest = min(least, of(at)), max(greatest, of(at))
		}
	}
	return least, greatest
}

// chart is SVG as it is written.
type chart struct{ strings.Builder }

// drawChart sets panels side by side, over a key and a note.
func drawChart(panels []panel, key []keyEntry, note string) []byte {
	var c chart
	fmt.Fprintf(&c, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]gpt" height="%[2]gpt" viewBox="0 0 %[1]g %[2]g" `+
		`font-family="Liberation Sans,Arial,sans-serif" font-size="10">`+"\n"+`<path d="M0 0H%[1]gV%[2]gH0z" fill="#fff"/>`+"\n", chartWidth, chartHeight)
	width := chartWidth / float64(len(panels))
	for i := range panels {
		c.panel(&panels[i], float64(i)*width, width)
	}
	x := 14.0
	for _, entry := range key {
		c.mark(entry.mark, x, panelHeight+11)
		c.text(x+8, panelHeight+14, ` font-size="9"`, entry.text)
		x += 0.9*textWidth(entry.text) + 22
	}
	c.text(10, chartHeight-6, ` font-size="9" fill="#505050"`, note)
	c.WriteString("</svg>\n")
	return []byte(c.String())
}

func (c *chart) panel(p *panel, from, width float64) {
	const centred = ` text-anchor="middle"`
	left, right, top, bottom := from+12, from+width-28, 28.0, panelHeight-18
	for _, t := range p.y.ticks {
		left = max(left, from+12+textWidth(t.label))
	}
	c.text((left+right)/2, 18, centred+` font-size="12"`, p.title)
	if len(p.curves) == 0 {
		return
	}
	if p.xTitle != "" {
		bottom -= 12
		c.text((left+right)/2, panelHeight-3, centred, p.xTitle)
	}
	xOf := func(value float64) float64 { return left + p.x.share(value)*(right-left) }
	yOf := func(value float64) float64 { return bottom - p.y.share(value)*(bottom-top) }
	for _, t := range p.x.ticks {
		c.line("#e0e0e0", 1, xOf(t.value), top, xOf(t.value), bottom)
		c.text(xOf(t.value), bottom+13, centred, t.label)
	}
	for _, t := range p.y.ticks {
		c.line("#e0e0e0", 1, left, yOf(t.value), right, yOf(t.value))
		c.text(left-6, yOf(t.value)+3.5, ` text-anchor="end"`, t.label)
	}
	c.line("#000", 0.5, left, top, left, bottom, right, bottom)
	for _, curve := range p.curves {
		var through []float64
		for _, at := range curve.points {
			through = append(through, xOf(at.x), yOf(at.y))
			c.mark(mark{at.shape, curve.colour}, xOf(at.x), yOf(at.y))
		}
		c.line(curve.colour, 1.5, through...)
	}
}

// line goes through pairs of coordinates.
func (c *chart) line(colour string, width float64, through ...float64) {
	fmt.Fprintf(c, `<polyline points="%s" fill="none" stroke="%s" stroke-width="%g"/>`+"\n", strings.Trim(fmt.Sprintf("%.1f", through), "[]"), colour, width)
}

func (c *chart) mark(m mark, x, y float64) {
	fmt.Fprintf(c, `<g transform="translate(%.1f %.1f)" fill="%s" stroke="%[3]s"><path %s/></g>`+"\n", x, y, m.colour, m.shape)
}

func (c *chart) text(x, y float64, attributes, text string) {
	if text != "" {
		fmt.Fprintf(c, `<text x="%.1f" y="%.1f"%s>%s</text>`+"\n", x, y, attributes, html.EscapeString(text))
	}
}

func textWidth(text string) float64 { return letterWidth * float64(utf8.RuneCountInString(text)) }
