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

// Uncertainty measures by how much a time that is read through the port can be
// wrong. exchange makes one of so many octets, and returns the idle time before
// the answer. That is the port's delay and the device's together, so it bounds
// the port's. What is beyond any adapter is the device's.
func (p *Port) Uncertainty(octets int, exchange func() phl.BitTimes) phl.BitTimes {
	delays := make([]phl.BitTimes, roundTrips)
	for i := range delays {
		delays[i] = exchange()
	}
	least, most := slices.Min(delays), slices.Max(delays)
	u := most - least + min(max(least, 1), p.Info.Rate.BitTimes(slowestAdapters))
	if !p.Info.Exact && p.Info.Pacing != phl.Paced {
		u += p.Info.Bits(octets) // they may have taken their time, or none
	}
	p.t.Logf("%d answers came after %d to %d bit times, so the port's uncertainty is %d", roundTrips, least, most, u)
	return u
}

// Within is [Between] for a time that is read with an uncertainty. It passes a
// reading that is surely right, or may be right and is good to a quarter.
// It fails the case if every reading is surely wrong.
func Within(t *conformance.T, what string, least, most, uncertainty phl.BitTimes, read func() phl.BitTimes) {
	if uncertainty == 0 {
		Between(t, what, read(), least, most)
		return
	}
	var got phl.BitTimes
	wrong := 0
	for range readings {
		got = read()
		t.Logf("%s: %d ± %d bit times; allowed: %d to %d", what, got, uncertainty, least, most)
		low, high := max(0, got-uncertainty), got+uncertainty
		switch {
		case high < least || low > most:
			wrong++
		case least <= low && high <= most, 4*uncertainty <= got:
			t.Check(true, "")
			return
		}
	}
	if wrong == readings {
		t.Failf("%s is %d ± %d bit times; allowed: %d to %d", what, got, uncertainty, least, most)
	}
	t.Untestablef("%s is %d ± %d bit times through this port, which is too rough for the limits %d and %d", what, got, uncertainty, least, most)
}
