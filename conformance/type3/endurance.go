package type3

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

// ceiling is the maximum of the counters of errors and retries (Table A.2).
const ceiling = 1<<16 - 1

// mishaps is how often a case repeats what is no fault of the device's, and must not add up to one.
const mishaps = 14

// passesAtSecondOffer ends the device's turn with a successor that misses the token once.
func (b *bench) passesAtSecondOffer() {
	b.repeats(b.nextToken())
	b.passOn(previous, successor)
}

// strayNoise sends noise that is too late for a response, and too early for a time-out.
func (b *bench) strayNoise() {
	b.emit(5*b.setup.SlotTime, []byte{0x55, 0x55, 0x55}, "noise")
	b.staysSilent(8, "noise")
}

// enduranceRules take thousands of frames, so they run in one transmission only.
var enduranceRules = []rule{
	{"endurance/long-run", "8.2.5 8.2.12 A.5", "A master stays in the ring for thousands of tokens, with a damaged frame or a repeated token now and then", func(b *bench) {
		b.setup.TargetRotation = 100_000 // a search of the GAP is then rare
		b.joined()
		for range mishaps {
			for range 260 {
				b.rotate(nil)
			}
			b.give()
			b.passesAtSecondOffer()
		}
		for range 12 {
			b.rotate(nil)
			b.emit(b.idle2(), flipped(b.mode.encode(status(previous, b.vacant)), -2, 0x01), "a wrong FCS")
			for end := b.line.Now() + b.rate.BitTimes(time.Second); b.line.Now() < end; {
				b.lingers()
			}
		}
		b.rotate(nil)
		b.stationType(inRing)
	}},
	{"endurance/kept-waiting", "8.2.5 A.5", "A master stays on the bus, however often its answers are followed by noise, or by no token", func(b *bench) {
		b.master()
		b.becomesReady()
		for range 20 {
			b.dally(1)
			b.lingers()
			b.stationType(ready)
		}
		for range mishaps {
			b.carries(b.srd())
			b.strayNoise()
		}
		b.stationType(ready)
		for range mishaps {
			b.strayNoise()
		}
		b.admit(previous, successor)
		for range mishaps {
			b.stationType(inRing)
			b.strayNoise()
		}
		b.rotate(nil)
	}},
	{"endurance/repeats", "8.2.9 8.2.12", "A master stays in the ring, however often its requests and tokens are taken only when repeated", func(b *bench) {
		b.operational()
		for range mishaps {
			b.queue(true, 1)
			id := b.order(SDA, 2)
			b.message()
			b.repeats(b.nextMessage())
			b.respond(shortAck)
			b.passesAtSecondOffer()
			b.confirmed(id, "OK")
		}
		b.stationType(inRing)
	}},
	{"endurance/readmitted", "8.2.5 A.5", "A master can be admitted again, however often it has had to leave the ring", func(b *bench) {
		b.setup.TargetRotation, b.setup.GapFactor = 2000, 1
		b.joined()
		for range mishaps {
			b.circulate(2, device)
			b.dally(b.gapTime())
			b.admit(previous, successor)
			b.rotate(nil)
		}
	}},
	{"endurance/trailing-noise", "8.2.3 6.7.1", "A slave stays on the bus, however often noise comes directly behind a request", func(b *bench) {
		b.timed()
		b.slave()
		b.sim.ledger.void = true // it may answer or not
		for range mishaps {
			b.emit(b.idle2(), append(b.sound(), 0x55), "a request and noise")
			b.listen(b.patience)
			b.staysSilent(10, "a request and noise")
		}
		b.stationType(isSlave)
	}},
	{"endurance/maximum", "5.5.5.1.2", "A counter stops at its maximum, and its partner with it, until either is cleared", func(b *bench) {
		b.slave()
		b.holds("sd_error_count", 0)
		b.sim.ledger.void = true
		b.Logf("the tester sends %d bursts of noise", ceiling-1)
		for range ceiling - 1 {
			b.sim.net.Run(b.rate.Duration(b.idle1()))
			b.busy = b.line.Transmit(phl.Frame{Data: []byte{0x55}}).To
		}
		both := func() {
			b.stationType(isSlave)
			b.noise()
			b.silent("noise")
		}
		for range 2 {
			both()
			b.holds("sd_error_count", ceiling)
			b.holds("sd_count", 1)
		}
		b.set("sd_error_count", 0)
		b.grows(0, both, "sd_count", "sd_error_count", 1, 1)
	}},
	{"endurance/master-maximum", "5.5.5.1.2", "So do a master's counters of retries and of errors", func(b *bench) {
		const retries = 8
		b.operational(func(s *Setup) { s.Retries, s.TargetRotation = retries, 1<<22 })
		b.set("retry_count", 0)
		b.do(Request{Service: SetValue, Variable: "error_count", To: slave})
		struggle := func() {
			id := b.order(SRD)
			b.message()
			for range retries { // unrecorded, since there are so many
				x, ok := b.line.Receive(b.busy + 2*b.setup.SlotTime)
				b.Check(ok, "the device made fewer than %d retries", retries)
				b.busy = x.To
			}
			b.respond(shortAck)
			b.finish(nil)
			b.confirmed(id, "NR")
		}
		for range ceiling / retries {
			struggle()
			b.sent = nil
		}
		b.holds("retry_count", ceiling-ceiling%retries)
		struggle()
		b.holds("retry_count", ceiling)
		conformance.Equal(b.T, "error_count", b.value("error_count", slave), ceiling)
		b.grows(0, struggle, "dlpdu_sent_count", "retry_count", 0, 0)
		b.grows(slave, struggle, "dlpdu_sent_count_sr", "error_count", 0, 0)
		b.grows(otherSlave, func() { b.misses(otherSlave) }, "dlpdu_sent_count_sr", "error_count", 1, 1)
		b.set("dlpdu_sent_count", 0)
		b.do(Request{Service: SetValue, Variable: "dlpdu_sent_count_sr", To: slave})
		struggle()
		b.holds("retry_count", retries)
		conformance.Equal(b.T, "error_count", b.value("error_count", slave), retries)
	}},
}
