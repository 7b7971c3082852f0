package ofdm

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Bus is a simulated cable, and a sim.Medium.
//
// It enforces the grid. A block that is malformed or too long for its place is
// not sent, and its sender is told phl.Unsent. A block lasts for its symbols,
// less the guard interval, from the moment when it is sent. Two that meet on a
// sideband anywhere on the cable are lost to all who have yet to receive them.
// A node hears while it sends.
type Bus struct {
	net     *sim.Network
	profile Profile
	taps    []*tap
	signals []*signal // under way
	spare   []*signal
	cuts    int
	event   phl.Event

	blockErrors [2]float64 // on the upper and the lower sideband
	bitErrors   float64
}

// NewBus adds a cable to a network. The profile must be valid.
func NewBus(net *sim.Network, profile Profile) *Bus { return &Bus{net: net, profile: profile} }

// Connect implements sim.Medium, for a node at the cable's start.
func (b *Bus) Connect(d *sim.Drop) (sim.Transceiver, phl.Info) { return b.At(0).Connect(d) }

// At returns the medium for a node so far along the cable, at about 5 ns a
// metre. Nodes that are more than half a guard interval apart may collide.
func (b *Bus) At(position time.Duration) sim.Medium { return outlet{b, position} }

// SetBlockErrorRate sets the chance that a block on those sidebands is damaged,
// for each receiver on its own. Only the block's CRC shows it.
func (b *Bus) SetBlockErrorRate(bands Bands, p float64) {
	for i, band := range [...]Bands{Upper, Lower} {
		if bands&band != 0 {
			b.blockErrors[i] = p
		}
	}
}

// SetBitErrorRate sets the chance that a bit is wrong after decoding. It
// damages blocks as [Bus.SetBlockErrorRate] does, and long ones more often.
func (b *Bus) SetBitErrorRate(p float64) { b.bitErrors = min(p, 1) }

// Cut separates the nodes from the rest. They still hear each other.
func (b *Bus) Cut(nodes ...*sim.Node) {
	b.cuts++
	for _, t := range b.taps {
		if slices.Contains(nodes, t.drop.Node()) {
			t.section = b.cuts
		}
	}
}

// Mend reconnects the nodes to the main part, or all nodes if none is given.
func (b *Bus) Mend(nodes ...*sim.Node) {
	for _, t := range b.taps {
		if len(nodes) == 0 || slices.Contains(nodes, t.drop.Node()) {
			t.section = 0
		}
	}
}

type outlet struct {
	bus      *Bus
	position time.Duration
}

func (o outlet) Connect(d *sim.Drop) (sim.Transceiver, phl.Info) {
	t := &tap{outlet: o, drop: d}
	o.bus.setTaps(append(o.bus.taps, t))
	return t, phl.Info{Name: "simulated OFDM bus", Framing: phl.OFDM, MaxFrame: MaxBlock, Exact: true}
}

func (b *Bus) setTaps(taps []*tap) {
	b.taps = taps
	for _, t := range taps {
		t.nearest = nil
	}
}

// tap is one node's connection.
type tap struct {
	outlet
	drop    *sim.Drop
	section int    // taps hear each other if theirs is the same
	nearest []*tap // all taps, by distance; never changed in place
}

func (t *tap) distance(o *tap) time.Duration { return (t.position - o.position).Abs() }

func (t *tap) Sense() {}

func (t *tap) Disconnect() {
	t.bus.setTaps(slices.DeleteFunc(t.bus.taps, func(o *tap) bool { return o == t }))
}

func (t *tap) Transmit(f *phl.Frame) phl.Time {
	b, now := t.bus, t.bus.net.Now()
	at, end, err := decodeHeader(f.Data)
	if err == nil && end-HeaderSize > b.profile.Capacity(at) {
		err = fmt.Errorf("the payload has %d octets; %v holds %d", end-HeaderSize, at, b.profile.Capacity(at))
	}
	if err != nil {
		b.net.After(b.profile.Guard(), func() {
			t.drop.Deliver(&phl.Event{Kind: phl.SendFailed, Fault: phl.Unsent, Start: now, End: now, Err: fmt.Errorf("ofdm: %w", err)})
		})
		return now
	}
	if t.nearest == nil {
		t.nearest = slices.SortedStableFunc(slices.Values(b.taps), func(x, y *tap) int { return cmp.Compare(t.distance(x), t.distance(y)) })
	}
	return b.launch(t, at, f.Data[:end+crcSize])
}
