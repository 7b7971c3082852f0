package ofdm_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
)

var profile = ofdm.DefaultProfile()

// probe sends what it is given, and keeps what it hears.
type probe struct {
	node  *sim.Node
	queue []phl.Frame
	heard []phl.Event
}

func attach(net *sim.Network, medium sim.Medium) *probe {
	p := &probe{node: net.Node(medium)}
	p.node.Start(p)
	return p
}

func (p *probe) Receive(_ phl.Time, ev *phl.Event) phl.Time {
	p.heard = append(p.heard, *ev)
	p.heard[len(p.heard)-1].Data = slices.Clone(ev.Data)
	return phl.Never
}

func (p *probe) Advance(phl.Time) (f *phl.Frame, deadline phl.Time) {
	if len(p.queue) > 0 {
		f, p.queue = &p.queue[0], p.queue[1:]
	}
	return f, phl.Never
}

func (p *probe) send(bands ofdm.Bands, count ofdm.Symbols, octets int) {
	p.queue = append(p.queue, phl.Frame{Data: ofdm.Append(nil, ofdm.Place{Count: count, Bands: bands}, make([]byte, octets))})
	p.node.Wake()
}

func (p *probe) intact() (n int) {
	for _, ev := range p.heard {
		if _, _, err := ofdm.Decode(ev.Data); err == nil {
			n++
		}
	}
	return n
}

func TestABlockArrivesAfterItsSymbolsAndItsDistance(t *testing.T) {
	net := sim.New(1)
	bus := ofdm.NewBus(net, profile)
	far, sender, near := attach(net, bus.At(3000)), attach(net, bus.At(1000)), attach(net, bus)
	sender.send(ofdm.Both, 2, 10)
	net.Run(time.Millisecond)
	for p, distance := range map[*probe]phl.Time{near: 1000, far: 2000} {
		require.Equal(t, 1, p.intact())
		assert.Equal(t, distance, p.heard[0].Start)
		assert.Equal(t, distance+2*31250-7812, p.heard[0].End)
	}
	assert.Empty(t, sender.heard)
}

func TestOnlyWhatFitsItsSymbolsIsSent(t *testing.T) {
	net := sim.New(1)
	bus := ofdm.NewBus(net, profile)
	a, b := attach(net, bus), attach(net, bus)
	a.send(ofdm.Upper, 2, 2*24-4)
	a.send(ofdm.Lower, 2, 2*24-3)
	a.send(ofdm.Lower, 65, 1)
	net.Run(time.Millisecond)
	assert.Equal(t, 1, b.intact())
	require.Len(t, a.heard, 2)
	assert.Equal(t, phl.Unsent, a.heard[0].Fault)
	assert.ErrorContains(t, a.heard[0].Err, "holds 44")
	assert.ErrorContains(t, a.heard[1].Err, "65 symbols")
}

func TestTwoSendersOnOneResourceCollide(t *testing.T) {
	for _, c := range []struct {
		bands   ofdm.Bands
		after   time.Duration
		collide bool
	}{
		{ofdm.Upper, 0, true}, {ofdm.Both, profile.Symbol, true}, {ofdm.Lower, 0, false}, {ofdm.Upper, 2 * profile.Symbol, false},
		{ofdm.Upper, 2*profile.Symbol - profile.Guard() + 999, true}, // the first is still on its way along the cable
	} {
		net := sim.New(1)
		bus := ofdm.NewBus(net, profile)
		first, second, listener := attach(net, bus), attach(net, bus.At(1000)), attach(net, bus.At(1000))
		first.send(ofdm.Upper, 2, 10)
		net.Run(c.after)
		second.send(c.bands, 1, 10)
		net.Run(time.Millisecond)
		require.Len(t, listener.heard, 2)
		assert.Equal(t, c.collide, listener.intact() == 0, "%+v", c)
		assert.Equal(t, c.collide, slices.ContainsFunc(first.heard, func(ev phl.Event) bool { return ev.Kind == phl.SendFailed }))
	}
}

func TestErrorsStrikeOnlyTheirSidebandAndACutOnlyItsNodes(t *testing.T) {
	net := sim.New(1)
	bus := ofdm.NewBus(net, profile)
	a, b, cut := attach(net, bus), attach(net, bus), attach(net, bus)
	bus.SetBlockErrorRate(ofdm.Lower, 0.25)
	bus.Cut(cut.node)
	for bands, want := range map[ofdm.Bands]int{ofdm.Upper: 1000, ofdm.Lower: 750, ofdm.Both: 750} {
		b.heard = nil
		for range 1000 {
			a.send(bands, 1, 10)
			net.Run(profile.Symbol)
		}
		assert.InDelta(t, want, b.intact(), float64(1000-want)/5)
	}
	assert.Empty(t, cut.heard)
	bus.Mend()
	a.send(ofdm.Upper, 1, 10)
	net.Run(profile.Symbol)
	assert.Equal(t, 1, cut.intact())
}

func TestABlockHasItsLayoutAndEveryDamageIsFound(t *testing.T) {
	at := ofdm.Place{Frame: 0x01020304, Start: 5, Count: 6, Bands: ofdm.Lower, Modes: ofdm.Modes{Upper: 7, Lower: 8}}
	block := ofdm.Append(nil, at, []byte{0xAB})
	require.Equal(t, testenv.Hex(t, "28 02 01020304 05 06 07 08 0001 AB D9640E23"), block)
	back, payload, err := ofdm.Decode(append(slices.Clone(block), 0, 0, 0))
	require.NoError(t, err, "padding")
	assert.Equal(t, at, back)
	assert.Equal(t, []byte{0xAB}, payload)
	for i := range block {
		_, _, err := ofdm.Decode(block[:i])
		assert.Error(t, err)
		length, sound := ofdm.Measure(block[:i])
		assert.True(t, length > i && !sound)
		for bit := range 8 {
			damaged := slices.Clone(block)
			damaged[i] ^= 1 << bit
			_, _, err := ofdm.Decode(damaged)
			assert.Error(t, err)
		}
	}
}

func Example() {
	profile := ofdm.DefaultProfile()
	at := ofdm.Place{Frame: 7, Start: 3, Count: 2, Bands: ofdm.Both, Modes: ofdm.Modes{Upper: 13, Lower: 13}}
	fmt.Println(at, "hold", profile.Capacity(at), "octets and last", profile.Duration(at.Count))
	// Output: frame 7 symbols 3-4 both hold 508 octets and last 62.5µs
}
