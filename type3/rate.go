package type3

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// searchRates are the usual rates, in the order in which a slave tries them.
var searchRates = []phl.Rate{19_200, 1_500_000, 187_500, 500_000, 93_750, 45_450, 9_600, 12_000_000, 6_000_000, 3_000_000}

const (
	// A slave listens at each rate for the longest frame, and for the pause of a
	// master that is a process.
	listenBits  phl.BitTimes = 3000
	listenPause              = 60 * time.Millisecond
	// rateHold is how long it keeps a rate at which it has heard sound frames.
	rateHold = 2 * time.Second
)

// rateSearch is a slave's search for the bus's rate.
type rateSearch struct {
	found    bool
	deadline phl.Time
	// since is when the port's earlier characters, at the rate before, have all been read.
	since phl.Time
}

// heardRate follows an event from the medium.
func (e *Entity) heardRate() {
	s := &e.search
	if proof := e.mac.Proof(); proof > s.since {
		if s.deadline = proof.Add(rateHold); !s.found {
			s.found = true
			host{e}.Event(RateFound, common.Number(e.link.Rate))
		}
	}
}

// tryNextRate turns to the next rate that the port can make. The first call only starts the timer.
func (e *Entity) tryNextRate(now phl.Time) {
	s, bus := &e.search, &e.config.Bus
	s.found, s.since = false, now-1
	at := slices.Index(searchRates, e.link.Rate)
	for i := 1; s.deadline != 0 && i <= len(searchRates); i++ {
		rate := searchRates[(at+i)%len(searchRates)]
		if e.link.Tuner.SetRate(rate) == nil {
			e.adoptRate(now, rate)
			s.since = now.Add(bus.Rate.Duration(bus.Allowance()))
			break
		}
	}
	s.deadline = s.since.Add(bus.Rate.Duration(listenBits) + listenPause)
}

func (e *Entity) adoptRate(now phl.Time, rate phl.Rate) {
	old := &e.config.Bus
	bus := timing.Defaults(rate, old.Profile)
	if old.Latency > 0 {
		bus.SetLatency(old.Latency)
	}
	bus.MinTSDR = max(bus.MinTSDR, old.MinTSDR)
	bus.MaxTSDR = max(bus.MaxTSDR, bus.MinTSDR)
	bus.SlotTime = max(bus.SlotTime, bus.MinSlotTime()+bus.Allowance())
	e.link.Rate, e.config.Bus = rate, bus
	e.mac.Reconfigure(now, e.config.mac(e.inRingDesired))
	e.clock.configure(e)
}
