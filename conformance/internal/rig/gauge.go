package rig

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	// roundTrips is how many exchanges show a port's uncertainty.
	roundTrips = 8
	// slowestAdapters is the most that the adapters on both sides of a line hold an answer back.
	slowestAdapters = 40 * time.Millisecond
	// readings is how often a time must be wrong before it is blamed on the device, and not on a stall of the host.
	readings = 3
)

// Gauge knows how wrong a time that is read on a line can be. The zero Gauge is that of the simulation, which is exact.
type Gauge struct {
	port     *Port
	measured phl.BitTimes
}

// Gauge measures the port. exchange returns the idle time before an answer. That
// is the port's delay and the device's together, so it bounds the port's. What
// is beyond any adapter is the device's.
func (p *Port) Gauge(exchange func() phl.BitTimes) Gauge {
	delays := make([]phl.BitTimes, roundTrips)
	for i := range delays {
		delays[i] = exchange()
	}
	least, most := slices.Min(delays), slices.Max(delays)
	g := Gauge{p, most - least + min(max(least, 1), p.Info.Rate.BitTimes(slowestAdapters))}
	p.t.Logf("%d answers came after %d to %d bit times, so the port's uncertainty is %d", roundTrips, least, most, g.Uncertainty())
	return g
}

// Uncertainty holds for the frames of the case so far.
func (g Gauge) Uncertainty() phl.BitTimes {
	if p := g.port; p != nil && !p.Info.Exact && p.Info.Pacing != phl.Paced {
		return g.measured + p.Info.Bits(p.longestSent+p.longestHeard) // they may have taken their time, or none
	}
	return g.measured
}

// Within is [Between] for a time that is read with an uncertainty. It passes a
// reading that is surely right, or may be right and is good to a quarter. It
// fails the case if all readings are wrong by more than they differ among themselves.
func Within(t *conformance.T, what string, least, most phl.BitTimes, g Gauge, read func() phl.BitTimes) {
	if g == (Gauge{}) {
		Between(t, what, read(), least, most)
		return
	}
	var all []phl.BitTimes
	for range readings {
		got := read()
		uncertainty := g.Uncertainty()
		low, high := max(0, got-uncertainty), max(0, got+uncertainty)
		t.Logf("%s: %d to %d bit times; allowed: %d to %d", what, low, high, least, most)
		if least <= low && high <= most || least <= high && low <= most && 4*uncertainty <= got {
			t.Check(true, "")
			return
		}
		all = append(all, got)
	}
	uncertainty := g.Uncertainty() + slices.Max(all) - slices.Min(all)
	low, high := max(0, slices.Min(all)-uncertainty), max(0, slices.Max(all)+uncertainty)
	if high < least || low > most {
		t.Failf("%s is between %d and %d bit times; allowed: %d to %d", what, low, high, least, most)
	}
	t.Untestablef("this port shows only that %s is between %d and %d bit times; allowed: %d to %d", what, low, high, least, most)
}
