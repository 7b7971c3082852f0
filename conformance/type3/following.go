package type3

import (
	"github.com/fieldbus/fieldbus/phl"
)

// followingRules are about a master in an isochronous mode, while another keeps the cycle.
var followingRules = []rule{
	{"isochronous/timer-frozen", "8.2.5", "Another master does not count spare time against its holding time", func(b *bench) {
		b.joined(following(correctCycle))
		b.repeat(status(previous, previous), b.setup.TargetRotation)
		b.queue(false, 1)
		b.sendsInOrder(1)
	}},
	{"isochronous/timer-resumes", "8.2.5 5.3.2.6", "Its real rotation time is all the time but the spare time, in each rotation", func(b *bench) {
		b.joined(following(correctCycle))
		b.give()
		for _, spare := range []phl.BitTimes{3000, 1500, 0} {
			began := b.busy
			b.finish(nil)
			b.dally(2000)
			began -= b.busy
			b.repeat(status(previous, previous), spare)
			began += b.busy
			b.send(status(previous, b.vacant))
			b.dally(1500)
			b.give()
			// The timer stops at the end of the first ASP, and runs again from the start or the end of the next other frame.
			b.between("TRR", phl.BitTimes(b.value("trr", 0)), b.busy-began-b.quiet, b.busy-began+b.quiet)
		}
	}},
	{"isochronous/only-asp-freezes", "8.2.5 A.5", "No other frame stops the rotation timer, and in mode 0 no ASP does", func(b *bench) {
		for i, p := range []pdu{status(previous, previous), status(previous, b.vacant), b.request(sdnLow, 1).sentTo(previous), {da: previous, sa: previous, fc: ackNR}} {
			b.joined(following(uint8(min(i, correctCycle))))
			b.repeat(p, b.setup.TargetRotation)
			b.queue(false, 1)
			b.sendsInOrder()
		}
	}},
	{"isochronous/high-when-late", "A.5", "In modes 2 and 3 a late token allows every waiting request of high priority, and none of low (inferred: row 129 goes before 132)", func(b *bench) {
		for mode := range uint8(stopTimer + 1) {
			b.joined(following(mode))
			for range 2 {
				b.late()
				b.queue(true, 1, 2, 3)
				b.queue(false, 4)
				sent := 1
				if mode >= dropCycle {
					sent = 3
				}
				b.sendsInOrder([]byte{1, 2, 3}[:sent]...)
				b.sendsInOrder([]byte{1, 2, 3, 4}[sent:]...)
			}
		}
	}},
	{"isochronous/high-after-token", "A.5", "A request that comes after a late token waits for the next, in modes 2 and 3 too", func(b *bench) {
		for _, mode := range []uint8{dropCycle, stopTimer} {
			b.joined(following(mode))
			b.late()
			b.queue(true, 1, 2)
			b.message()
			b.queue(true, 3)
			b.EqualOctets("the rest of the turn", tags(b.finish(nil)), []byte{2})
			b.sendsInOrder(3)
		}
	}},
}
