package type3

import (
	"github.com/fieldbus/fieldbus/common"
)

// faultEvents are those that a sound bus never causes.
var faultEvents = []common.EventName{"time_out", "not_synchronized", "out_of_ring", "double_token", "duplicate_address", "hsa_error", "faulty_transceiver"}

var eventRules = []rule{
	{"event/none", "A.5 5.5.5.1.1", "On a sound bus, however long it is busy, a master reports only its admission, and a slave nothing", func(b *bench) {
		b.joined()
		b.rotations(2*b.setup.TargetRotation, nil)
		b.reports(1, "in_ring")
		b.reports(0, faultEvents...)
		b.slave()
		b.dally(b.timeout() + b.quiet)
		b.reports(0, faultEvents...)
	}},
	{"event/claim", "A.5 8.2.6", "A master that starts a ring reports one time-out, and once that it is in the ring", func(b *bench) {
		b.alone()
		for range 20 {
			b.nextToken()
		}
		b.reports(1, "time_out", "in_ring")
		b.reports(0, faultEvents...)
	}},
	{"event/double-token", "A.5 8.2.9 8.2.13", "A token, a request or another master's response in place of an answer is reported as Double_token", func(b *bench) {
		for _, p := range []pdu{token(successor, previous), token(successor, device), status(slave, device), {da: successor, sa: slave, fc: ackRS}} {
			b.operational()
			id := b.order(SRD)
			b.message()
			b.send(p)
			b.yields(p.String())
			b.reports(1, "double_token")
			b.abandoned(id)
			b.examined(device + 1)
			b.send(p)
			b.yields(p.String())
			b.reports(1, "double_token")
		}
	}},
	{"event/time-out-again", "A.5 5.5.5.1.1", "A slave reports each new silence of 266 slot times, after frames for itself or for others", func(b *bench) {
		b.slave()
		for range 2 {
			b.listen(b.timeout() + b.quiet)
			b.reports(1, "time_out")
			b.stationType(isSlave)
		}
		for range 2 {
			b.send(status(b.tester, b.vacant))
			b.send(token(previous, successor))
			b.listen(b.timeout() + b.quiet)
			b.reports(1, "time_out")
		}
	}},
	{"event/babble", "A.5 5.5.3.2", "Activity for just over TSYNI is reported once each time, and a slave or a listener stays what it is", func(b *bench) {
		b.timed()
		babble := func() {
			b.emit(b.idle2(), b.overlong(), "activity for just over TSYNI")
			b.silent("activity for longer than TSYNI")
			b.reports(1, "not_synchronized")
		}
		b.slave()
		babble()
		babble()
		b.stationType(isSlave)
		b.master()
		babble()
		b.unready(previous)
		b.becomesReady()
	}},
}
