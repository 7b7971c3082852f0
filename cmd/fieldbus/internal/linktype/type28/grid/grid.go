// Package grid draws the symbols that a Type 28 management node has allocated.
package grid

import (
	"errors"
	"fmt"
	"strings"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// Grid is one cycle of a management node's allocations, from frame 0.
type Grid struct {
	Title string
	// Holders are the downlink, random access, and each resource of a channel.
	Holders []Holder
	frames  int
}

// Holder is something that holds symbols.
type Holder struct {
	Mark    string          `json:"mark"`
	Name    string          `json:"name"`
	Channel frame.ChannelID `json:"channel,omitempty"`
	From    frame.NodeID    `json:"from,omitempty"`
	To      frame.NodeID    `json:"to,omitempty"`
	Period  ofdm.Symbols    `json:"period"`
	Blocks  []Block         `json:"blocks"`
}

// Block is a symbol resource block.
type Block struct {
	Sidebands string       `json:"sidebands"`
	Start     ofdm.Symbols `json:"start"`
	Symbols   ofdm.Symbols `json:"symbols"`
	block     frame.Block
}

const (
	fixedHolders = 2
	marks        = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	freeMark     = '.'
	sidebands    = 2
)

// Of returns the grid of a simulated network as it stands.
func Of(r *scenario.Run, title string) (*Grid, error) {
	for _, m := range r.Stations {
		if e, ok := m.Provider.(*type28.Entity); ok && m.Node.Running() && e.Managing() {
			return newGrid(title, e.Parameters().Layout, e.Channels()), nil
		}
	}
	return nil, errors.New("no station manages the network at that time; give one address 1 or role = \"management\"")
}

func newGrid(title string, l frame.Layout, channels []frame.Channel) *Grid {
	g := &Grid{Title: title, frames: int(l.Cycle() / ofdm.FrameSymbols)}
	g.add(Holder{Mark: "#", Name: "downlink", Period: ofdm.FrameSymbols}, l.Beacon())
	g.add(Holder{Mark: "?", Name: "random access", Period: l.AccessPeriod}, l.Access)
	for i, ch := range channels {
		g.add(Holder{
			Mark: string(marks[i%len(marks)]), Name: fmt.Sprintf("channel %d, node %d to %d", ch.ID, ch.From, ch.To),
			Channel: ch.ID, From: ch.From, To: ch.To, Period: ch.Period,
		}, ch.Blocks[:]...)
	}
	return g
}

func (g *Grid) add(h Holder, blocks ...frame.Block) {
	for _, b := range blocks {
		if b.Count > 0 {
			h.Blocks = append(h.Blocks, Block{b.Bands.String(), b.Start, b.Count, b})
		}
	}
	g.Holders = append(g.Holders, h)
}

// String describes the holder on one line.
func (h Holder) String() string {
	var blocks []string
	for _, b := range h.Blocks {
		blocks = append(blocks, fmt.Sprintf("%d-%d %s", b.Start, b.Start+b.Symbols-1, b.Sidebands))
	}
	return fmt.Sprintf("%s: symbols %s, every %d", h.Name, strings.Join(blocks, " and "), h.Period)
}

// eachRun calls see for each run of symbols on one sideband. Rows count
// sidebands from the upper one of frame 0.
func (g *Grid) eachRun(see func(holder, row int, at ofdm.Place)) {
	for i, h := range g.Holders {
		for _, b := range h.Blocks {
			for number := range g.frames {
				for at := range b.block.In(ofdm.FrameNumber(number), h.Period) {
					if at.Bands&ofdm.Upper != 0 {
						see(i, sidebands*number, at)
					}
					if at.Bands&ofdm.Lower != 0 {
						see(i, sidebands*number+1, at)
					}
				}
			}
		}
	}
}

func (g *Grid) freeText() string {
	all := sidebands * g.frames * int(ofdm.FrameSymbols)
	free := all
	g.eachRun(func(_, _ int, at ofdm.Place) { free -= int(at.Count) })
	return fmt.Sprintf("granted frame by frame: %d of %d half-band symbols", free, all)
}

func rowName(row int) string {
	if row%sidebands == 0 {
		return fmt.Sprintf("frame %d upper", row/sidebands)
	}
	return "lower"
}

// String draws the grid for a terminal, with its legend.
func (g *Grid) String() string {
	const margin, ruler = 14, 8
	rows := make([][]byte, sidebands*g.frames)
	for i := range rows {
		rows[i] = []byte(strings.Repeat(string(freeMark), int(ofdm.FrameSymbols)))
	}
	g.eachRun(func(holder, row int, at ofdm.Place) {
		copy(rows[row][at.Start:], strings.Repeat(g.Holders[holder].Mark, int(at.Count)))
	})
	scale := fmt.Appendf(nil, "%*s ", margin-1, "symbol")
	for symbol := 0; symbol < int(ofdm.FrameSymbols); symbol += ruler {
		scale = fmt.Appendf(scale, "%-*d", ruler, symbol)
	}
	lines := []string{strings.TrimRight(string(scale), " ")}
	for i, row := range rows {
		lines = append(lines, fmt.Sprintf("%*s %s", margin-1, rowName(i), row))
	}
	lines = append(lines, "")
	for _, h := range g.Holders {
		lines = append(lines, h.Mark+"  "+h.String())
	}
	return strings.Join(append(lines, string(freeMark)+"  "+g.freeText()), "\n")
}
