package grid

import (
	"bytes"
	"fmt"
	"html"
	"io"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/phl/ofdm"
)

// The picture's measures, in pixels.
const (
	cellWidth, cellHeight = 13, 16
	frameGap              = 6
	left, top, border     = 110, 62, 20
	legendLine            = 20
	gridWidth             = cellWidth * int(ofdm.FrameSymbols)
	labelEvery            = 8
)

const freeColour = "#f2f2f2"

var (
	fixedColours   = [fixedHolders]string{"#9a9a9a", "#cfcfcf"}
	channelColours = [...]string{"#7fb8e0", "#f2b45c", "#6fcbb0", "#e3a3c7", "#f0e56a", "#ec9468", "#b3a8e8", "#b5d97a"}
)

func colour(holder int) string {
	if holder < fixedHolders {
		return fixedColours[holder]
	}
	return channelColours[(holder-fixedHolders)%len(channelColours)]
}

func rowTop(row int) int { return top + row*cellHeight + row/sidebands*frameGap }

type canvas struct{ bytes.Buffer }

func (c *canvas) box(x, y, width int, fill string) {
	fmt.Fprintf(c, `<rect x="%d" y="%d" width="%d" height="%d" fill="%s" stroke="white"/>`+"\n", x, y, width, cellHeight, fill)
}

// text writes in the row whose top is y.
func (c *canvas) text(x, y int, anchor, words string) {
	fmt.Fprintf(c, `<text x="%d" y="%d" text-anchor="%s">%s</text>`+"\n", x, y+cellHeight-4, anchor, html.EscapeString(trace.Printable(words)))
}

// WriteSVG draws the grid with its legend.
func (g *Grid) WriteSVG(w io.Writer) error {
	var c canvas
	rows := sidebands * g.frames
	legend := rowTop(rows) + border
	fmt.Fprintf(&c, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="12">`+"\n",
		left+gridWidth+border, legend+(len(g.Holders)+1)*legendLine+border)
	c.WriteString(`<rect width="100%" height="100%" fill="white"/>` + "\n" + `<g font-size="15" font-weight="bold">` + "\n")
	c.text(left, border-4, "start", g.Title)
	c.WriteString("</g>\n")
	c.text(left-8, top-cellHeight, "end", "symbol")
	for symbol := 0; symbol < int(ofdm.FrameSymbols); symbol += labelEvery {
		c.text(left+symbol*cellWidth+cellWidth/2, top-cellHeight, "middle", fmt.Sprint(symbol))
	}
	for row := range rows {
		c.text(left-8, rowTop(row), "end", rowName(row))
		for symbol := range int(ofdm.FrameSymbols) {
			c.box(left+symbol*cellWidth, rowTop(row), cellWidth, freeColour)
		}
	}
	g.eachRun(func(holder, row int, at ofdm.Place) {
		x, width := left+int(at.Start)*cellWidth, int(at.Count)*cellWidth
		c.box(x, rowTop(row), width, colour(holder))
		c.text(x+width/2, rowTop(row), "middle", g.Holders[holder].Mark)
	})
	entry := func(line int, fill, mark, words string) {
		y := legend + line*legendLine
		c.box(left, y, 2*cellWidth, fill)
		c.text(left+cellWidth, y, "middle", mark)
		c.text(left+3*cellWidth, y, "start", words)
	}
	for i, h := range g.Holders {
		entry(i, colour(i), h.Mark, h.String())
	}
	entry(len(g.Holders), freeColour, "", g.freeText())
	c.WriteString("</svg>\n")
	_, err := c.WriteTo(w)
	return err
}
