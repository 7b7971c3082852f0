package timeline

import (
	"bufio"
	"fmt"
	"html"
	"io"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/phl"
)

// The layout, in pixels.
const (
	margin     = 20
	plotLeft   = 130
	plotWidth  = 1000
	laneHeight = 20
	rowHeight  = 18
	textWidth  = 620 // the least that the sequence's explanations get
	charWidth  = 7.25
	leastPitch = 36 // between its stations
	mostPitch  = 100
)

// The most characters in a name, and in the tip of an explanation.
const (
	nameLength = 14
	tipLength  = 400
)

// classes are the names of the purposes, and then of a frame that does not
// decode. Frames are drawn as they were sent, before any noise.
var classes = [...]string{"request", "reply", "token", "upkeep", "malformed"}

// The colours are told apart with any kind of colour vision.
const styles = `text{font:12px monospace;fill:#222;stroke:none}.h{font:bold 14px sans-serif}.e{text-anchor:end}.m{text-anchor:middle}` +
	`.rule{stroke:#ddd}.run{fill:#333}.window{fill:#e69f00;fill-opacity:.45}` +
	`.request{fill:#0072b2;stroke:#0072b2}.reply{fill:#009e73;stroke:#009e73}.token{fill:#999;stroke:#999}` +
	`.upkeep{fill:#e69f00;stroke:#e69f00}.malformed{fill:#d55e00;stroke:#d55e00}rect{stroke-width:0}`

func (f *frame) class() string {
	if f.damaged {
		return classes[len(classes)-1]
	}
	return classes[f.purpose]
}

// canvas writes elements from top to bottom. All text is escaped on its way in.
type canvas struct {
	*bufio.Writer
	y float64
}

func (c *canvas) text(class string, x, y float64, text string) {
	fmt.Fprintf(c, "<text class=%q x=\"%.1f\" y=\"%.1f\">%s</text>\n", class, x, y, html.EscapeString(text))
}

func (c *canvas) line(class string, x1, y1, x2, y2 float64) {
	fmt.Fprintf(c, "<path class=%q d=\"M%.1f %.1fL%.1f %.1f\"/>\n", class, x1, y1, x2, y2)
}

func (c *canvas) box(class string, x, y, width, height float64) {
	fmt.Fprintf(c, "<rect class=%q x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\"/>\n", class, x, y, width, height)
}

// tipped draws something that shows a text when it is pointed at.
func (c *canvas) tipped(tip string, draw func()) {
	fmt.Fprintf(c, "<g><title>%s</title>\n", html.EscapeString(tip))
	draw()
	fmt.Fprintln(c, "</g>")
}

func (c *canvas) heading(text string) {
	c.text("h", margin, c.y+28, text)
	c.y += 40
}

// WriteSVG draws the whole run, the chosen frames to scale, and those frames in order.
func (l *Timeline) WriteSVG(w io.Writer) error {
	c := &canvas{Writer: bufio.NewWriter(w)}
	panel := 40 + laneHeight*(len(l.lanes)+1)
	height := 60 + panel + margin
	if len(l.frames) > 0 {
		height += panel + 40 + l.namesHeight() + rowHeight*len(l.frames)
	}
	fmt.Fprintf(c, "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" viewBox=\"0 0 %[1]d %[2]d\">\n", l.width(), height)
	fmt.Fprintf(c, "<style>%s</style>\n<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n", styles)
	c.heading(shorten(trace.Printable(fmt.Sprintf("Type %d: %s", l.kind.Number, l.options.Title)), 120))
	for i, class := range classes {
		c.box(class, float64(margin+100*i), c.y, 12, 12)
		c.text("", float64(margin+100*i+18), c.y+10, class)
	}
	c.y += 20
	l.drawRun(c)
	if len(l.frames) > 0 {
		l.drawWindow(c)
		l.drawSequence(c)
	}
	fmt.Fprintln(c, "</svg>")
	return c.Flush()
}

// scale maps times to the plot.
type scale struct{ from, to phl.Time }

func (s scale) x(t phl.Time) float64 {
	return plotLeft + plotWidth*float64(t-s.from)/float64(max(s.to-s.from, 1))
}

// step returns a round time that divides the scale into at most ten parts.
func (s scale) step() phl.Time {
	tenth := max(float64(s.to-s.from)/10, 1)
	power := math.Pow(10, math.Floor(math.Log10(tenth)))
	steps := []float64{power, 2 * power, 5 * power, 10 * power}
	return phl.Time(steps[slices.IndexFunc(steps, func(step float64) bool { return step >= tenth })])
}

func milliseconds(t phl.Time, digits int) string {
	return strconv.FormatFloat(float64(t)/float64(time.Millisecond), 'f', digits, 64) + " ms"
}

func (l *Timeline) window() scale {
	s := scale{from: l.frames[0].start}
	for i := range l.frames {
		s.to = max(s.to, l.frames[i].end)
	}
	return s
}

// drawLanes draws the names and the time axis, and returns the top of the first lane.
func (l *Timeline) drawLanes(c *canvas, s scale) (top float64) {
	top = c.y
	for i := range l.lanes {
		c.text("e", plotLeft-8, c.y+14, shorten(l.lanes[i].name, nameLength))
		c.y += laneHeight
		c.line("rule", plotLeft, c.y, plotLeft+plotWidth, c.y)
	}
	step := s.step()
	for t := (s.from + step - 1) / step * step; t >= s.from && t <= s.to; t += step {
		c.line("rule", s.x(t), top, s.x(t), c.y+4)
		c.text("m", s.x(t), c.y+16, milliseconds(t, -1))
	}
	c.y += laneHeight
	return top
}

func (l *Timeline) drawRun(c *canvas) {
	c.heading(fmt.Sprintf("The whole run: %d frames. Each bar counts a station's frames, against its own busiest moment.", l.total))
	s := scale{0, phl.Time(l.options.Duration)}
	top := l.drawLanes(c, s)
	const step, tallest = plotWidth / columns, laneHeight - 4
	for i := range l.lanes {
		counts := l.lanes[i].frames[:]
		most := float64(slices.Max(counts))
		for column, n := range counts {
			if n > 0 {
				height := max(tallest*float64(n)/most, 1)
				c.box("run", float64(plotLeft+column*step), top+float64(laneHeight*(i+1))-height, step-1, height)
			}
		}
	}
	if len(l.frames) > 0 {
		w := l.window()
		c.box("window", s.x(w.from), top-4, max(s.x(min(w.to, s.to))-s.x(w.from), 3), float64(laneHeight*len(l.lanes)+8))
	}
}

func (l *Timeline) drawWindow(c *canvas) {
	s := l.window()
	c.heading(fmt.Sprintf("The shaded part, to scale: %d frames from %s.", len(l.frames), milliseconds(s.from, 3)))
	top := l.drawLanes(c, s)
	for i := range l.frames {
		f := &l.frames[i]
		c.tipped(milliseconds(f.start, 3)+"  "+f.text, func() {
			c.box(f.class(), s.x(f.start), top+float64(laneHeight*f.from+4), max(s.x(f.end)-s.x(f.start), 1), laneHeight-6)
		})
	}
}

func (l *Timeline) width() int {
	return max(plotLeft+plotWidth+2*margin, plotLeft+l.pitch()*len(l.lanes)+textWidth)
}

func (l *Timeline) pitch() int { return min(max(plotWidth/2/len(l.lanes), leastPitch), mostPitch) }

// namesHeight is the room for the sequence's names, which slant.
func (l *Timeline) namesHeight() int {
	longest := 0
	for i := range l.lanes {
		longest = max(longest, len(l.lanes[i].name))
	}
	return 14 + 4*min(longest, nameLength)
}

func (l *Timeline) drawSequence(c *canvas) {
	c.heading("The same frames in order. A frame without an arrow is for all, for its sender, or for an address where nobody is.")
	x := func(lane int) float64 { return float64(plotLeft + margin + l.pitch()*lane) }
	textLeft := x(len(l.lanes)-1) + margin
	textLength := int((float64(l.width()) - textLeft) / charWidth)
	c.y += float64(l.namesHeight())
	for i := range l.lanes {
		fmt.Fprintf(c, "<g transform=\"translate(%.1f %.1f) rotate(-30)\">", x(i), c.y-6)
		c.text("", 0, 0, shorten(l.lanes[i].name, nameLength))
		fmt.Fprintln(c, "</g>")
		c.line("rule", x(i), c.y, x(i), c.y+float64(rowHeight*len(l.frames)))
	}
	for i := range l.frames {
		f, y := &l.frames[i], c.y+rowHeight/2
		c.text("e", plotLeft-8, y+4, milliseconds(f.start, 3))
		c.box(f.class(), x(f.from)-4, y-4, 8, 8)
		if f.to != nobody {
			c.line(f.class(), x(f.from), y, x(f.to), y)
			fmt.Fprintf(c, "<path class=%q d=\"M%.1f %.1fl%.0f -3v6z\"/>\n", f.class(), x(f.to), y, math.Copysign(8, float64(f.from-f.to)))
		}
		c.tipped(f.text, func() { c.text("", textLeft, y+4, shorten(f.text, textLength)) })
		c.y += rowHeight
	}
}
