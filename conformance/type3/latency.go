package type3

import (
	"regexp"
	"slices"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// A station in a program gets its octets from a driver: late, in pieces and without their
// times. The rules bind it all the same, so the cases run again under each kind of driver.

// driver is what lies between the device and its line. The zero driver is a chip.
type driver struct {
	buffered bool
	latency  phl.BitTimes
}

// fifo is the port of a buffered device. Its pieces end at a different place in each format.
var fifo = sim.Adapter{Chunk: 5, IdleFlush: phl.CharacterBits}

// allowance is a latency that covers fifo, and leaves the slot time room for a reply.
const allowance phl.BitTimes = 80

// idleRules matches the rules that need the idle line to be seen, or enforced.
const idleRules = `^character/(pause|no-sync-time|no-sync-interval|no-idle|behind-frame|idle-at-start|broken-response|token-sync-time)$`

// drivers has the prefix of each driver's cases, and the rules that it leaves out. A
// latency may need a longer slot time than Table A.2 has. Without one, nothing tells how
// long the device may wait for the rest of a damaged frame, or to be sure of babble.
var drivers = []struct {
	driver
	prefix  string
	leftOut *regexp.Regexp
}{
	{driver{buffered: true, latency: allowance}, "buffered/", regexp.MustCompile(idleRules + `|^manage/range$|^endurance/.*maximum$`)},
	{driver{latency: allowance}, "lenient/", regexp.MustCompile(idleRules + `|^manage/range$|^endurance/`)},
	{driver{buffered: true}, "pieces/", regexp.MustCompile(idleRules + `|^endurance/(long-run|.*maximum)$|^absence/garbled$|/babble$|^time/permanent-transmitter$|/cut-short$|^damage/every-length$|` +
		`^character/(token-bit-8|(frame|request)-in-data|ack-behind-damage)$|^gap/garbled-stays$|^retry/(line-fault|keeps-token)$|^counter/(each-reception|two-faults)$`)},
}

// allowsForLatency skips the case unless the implementation has the variable latency, and so knows of drivers.
func (b *bench) allowsForLatency() {
	usual := simulatedBench(b.T, b.mode, b.sim.implementation, driver{})
	defer b.SetClock(b.sim.clock)
	usual.switchOn(b.setup.Master, nil)
	if _, ok := usual.peek("latency", 0); !ok {
		b.Skipf("the station has no variable latency, so it is not tried behind a driver")
	}
}

// handOver waits until a buffered device has got the last piece of a transmission.
func (b *bench) handOver() {
	if b.setup.Buffered {
		b.sim.net.Run(b.rate.Duration(fifo.IdleFlush))
	}
}

// showSlotTime plays a search of the GAP that finds nobody. A buffered master may
// wait to see one before it joins, since it cannot be sure that it is quick enough.
func (b *bench) showSlotTime() {
	if b.setup.Buffered {
		b.send(status(b.tester, b.vacant))
		b.sendAfter(b.setup.SlotTime, pdu{da: b.vacant, sa: b.tester, fc: sdnLow, data: []byte{0}})
	}
}

// slack is how much later than a chip the device may act.
func (b *bench) slack() phl.BitTimes {
	if b.setup.Buffered {
		return allowance
	}
	return b.setup.Latency
}

// isRollCall reports whether a frame asks for the status of a station that the device's user has
// addressed. A master behind a driver may do that at any time, to tell a late reply from a timely one.
func (b *bench) isRollCall(f heard) bool {
	return b.slack() > 0 && f.isPoll() && slices.ContainsFunc(b.sent, func(r heard) bool { return r.da == f.da && r.isMessage() })
}
