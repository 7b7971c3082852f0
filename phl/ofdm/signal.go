package ofdm

import (
	"math"
	"slices"

	"github.com/fieldbus/fieldbus/phl"
)

// signal is one block on the cable. Its times are those at the sender.
type signal struct {
	sender     *tap
	bands      Bands
	data       []byte
	start, end phl.Time
	collided   bool
	damage     float64 // the chance of it, at each receiver
	unreached  []*tap  // nearest first
	arrive     func()
}

// launch starts a block, and returns its end.
func (b *Bus) launch(from *tap, at Place, data []byte) phl.Time {
	s := b.newSignal()
	s.sender, s.bands, s.data, s.unreached = from, at.Bands, append(s.data[:0], data...), from.nearest
	s.start, s.collided = b.net.Now(), false
	s.end = s.start.Add(b.profile.Duration(at.Count) - b.profile.Guard())
	s.damage = b.damageChance(at.Bands, len(data)-HeaderSize)
	for _, o := range b.signals {
		if o.bands&s.bands != 0 && o.sender.section == from.section && s.start < o.end.Add(from.distance(o.sender)) {
			o.collided, s.collided = true, true
		}
	}
	b.signals = append(b.signals, s)
	b.net.At(s.end, s.arrive)
	return s.end
}

func (b *Bus) newSignal() *signal {
	if n := len(b.spare); n > 0 {
		s := b.spare[n-1]
		b.spare = b.spare[:n-1]
		return s
	}
	s := &signal{}
	s.arrive = func() { b.spread(s) }
	return s
}

func (b *Bus) damageChance(bands Bands, octets int) float64 {
	intact := 1.0
	if b.bitErrors > 0 {
		intact = math.Pow(1-b.bitErrors, float64(8*octets))
	}
	for i, band := range [...]Bands{Upper, Lower} {
		if bands&band != 0 {
			intact *= 1 - b.blockErrors[i]
		}
	}
	return 1 - intact
}

// spread delivers a signal to the taps that its end has reached.
func (b *Bus) spread(s *signal) {
	for ; len(s.unreached) > 0; s.unreached = s.unreached[1:] {
		t := s.unreached[0]
		if due := s.end.Add(t.distance(s.sender)); due > b.net.Now() {
			b.net.At(due, s.arrive)
			return
		}
		if t != s.sender && t.section == s.sender.section && t.drop.Node().Running() {
			b.deliver(s, t)
		}
	}
	if s.collided {
		b.event = phl.Event{Kind: phl.SendFailed, Fault: phl.Collision, Start: s.start, End: s.end}
		s.sender.drop.Deliver(&b.event)
	}
	i := slices.Index(b.signals, s)
	b.signals, b.spare = slices.Delete(b.signals, i, i+1), append(b.spare, s)
}

// deliver inverts a bit of a block that collided or that noise has hit, so that
// its CRC is wrong in a capture too.
func (b *Bus) deliver(s *signal, t *tap) {
	b.event = phl.Event{Frame: phl.Frame{Data: s.data}, Start: s.start.Add(t.distance(s.sender)), End: b.net.Now()}
	if s.collided {
		b.event.Fault = phl.Collision
	}
	octet, bit := 0, byte(0)
	if random := b.net.Rand(); s.collided || s.damage > 0 && random.Float64() < s.damage {
		octet, bit = HeaderSize+random.IntN(len(s.data)-HeaderSize), 1<<random.IntN(8)
	}
	s.data[octet] ^= bit
	t.drop.Deliver(&b.event)
	s.data[octet] ^= bit
}
