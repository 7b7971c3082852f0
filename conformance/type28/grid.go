package type28

import (
	"bytes"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// channel returns the description of a channel with two whole symbols in each frame.
func channel(from, to frame.NodeID, start ofdm.Symbols) frame.Channel {
	return frame.Channel{From: from, To: to, Resource: frame.Resource{
		Sequence: 1, Period: ofdm.FrameSymbols, Blocks: [2]frame.Block{{Bands: ofdm.Both, Mode: 13, Start: start, Count: 2}},
	}}
}

// every gives a channel another period.
func every(period ofdm.Symbols, ch frame.Channel) frame.Channel {
	ch.Period = period
	return ch
}

// spanning gives a resource's first block the symbols from first to last.
func spanning(first, last ofdm.Symbols, ch frame.Channel) frame.Channel {
	ch.Blocks[0].Start, ch.Blocks[0].Count = first, last-first+1
	return ch
}

// firstSymbol returns the number of a place's first symbol, counted from frame 0.
func firstSymbol(at ofdm.Place) int64 {
	return int64(at.Frame)*int64(ofdm.FrameSymbols) + int64(at.Start)
}

// lies reports whether a place is within a symbol resource block, at its working mode.
func lies(at ofdm.Place, block frame.Block, period ofdm.Symbols) bool {
	into := (firstSymbol(at) + int64(period) - int64(block.Start%period)) % int64(period)
	return into+int64(at.Count) <= int64(block.Count) && at.Bands&^block.Bands == 0 &&
		(at.Bands&ofdm.Upper == 0 || at.Modes.Upper == block.Mode) && (at.Bands&ofdm.Lower == 0 || at.Modes.Lower == block.Mode)
}

// place returns where a DLSDU first left, and checks that it left at that symbol's time.
func (n *node) place(number int) ofdm.Place {
	sent := n.First(number)
	at, _, err := ofdm.Decode(sent.Data)
	n.b.NoError(err, "decoding the block")
	n.b.Between("the block's distance from its symbol", sent.At%framePeriod-time.Duration(at.Start)*symbolPeriod, -symbolPeriod/8, symbolPeriod/8)
	return at
}

// traceable returns a long CMDTNA that shows its number in every block.
func traceable(ch frame.Channel, number int) Data {
	r := along(frame.CMDTNA, ch, number)
	r.Octets = bytes.Repeat(r.Octets, 1000)
	return r
}

// places returns those of all the blocks that have shown a DLSDU's number.
func (n *node) places(number int) (all []ofdm.Place) {
	for _, sent := range n.Sent(number) {
		at, _, err := ofdm.Decode(sent.Data)
		n.b.NoError(err, "decoding the block")
		all = append(all, at)
	}
	return slices.Compact(all)
}

// used checks that a DLSDU left in a channel's first block.
func (n *node) used(number int, ch frame.Channel) {
	at := n.place(number)
	n.b.Check(lies(at, ch.Blocks[0], ch.Period), "DLSDU %d left at %v; expected %+v every %d symbols", number, at, ch.Blocks[0], ch.Period)
}

// usesAll checks that each block that a channel has holds one of the places.
func (b *bench) usesAll(ch frame.Channel, places []ofdm.Place) {
	for _, block := range ch.Blocks {
		b.Check(block.Count == 0 || slices.ContainsFunc(places, func(at ofdm.Place) bool { return lies(at, block, ch.Period) }), "%+v carried nothing", block)
	}
}

// watch returns the places of all the blocks that the node sends from now on.
func (n *node) watch() *[]ofdm.Place {
	var places []ofdm.Place
	n.b.Net.Observe(func(t *sim.Transmission) {
		if t.Sender != n.Node {
			return
		}
		// A block with a wrong CRC has its place too.
		if at, _, _ := ofdm.Decode(t.Data); at.Count > 0 {
			places = append(places, at)
		}
	})
	return &places
}

// speaks waits until the node's next block has left.
func (n *node) speaks() {
	blocks := n.watch()
	n.b.Await(joining, "block of "+n.calls.User, func() bool { return len(*blocks) > 0 })
}

// touches reports whether a place has any symbol of a channel's resource.
func touches(at ofdm.Place, ch frame.Channel) bool {
	for symbol := range at.Count {
		for _, block := range ch.Blocks {
			one := ofdm.Place{Frame: at.Frame, Start: at.Start + symbol, Count: 1, Bands: at.Bands & block.Bands, Modes: block.Modes()}
			if one.Bands != 0 && lies(one, block, ch.Period) {
				return true
			}
		}
	}
	return false
}

// quiet checks that the node sends nothing for a time.
func (n *node) quiet(d time.Duration) {
	blocks := n.watch()
	n.b.Net.Run(d)
	n.b.Check(len(*blocks) == 0, "%s sent at %v; expected nothing", n.calls.User, *blocks)
}
