package type3

import (
	"github.com/fieldbus/fieldbus/phl"
)

var echoRules = []rule{
	{"echo/missing", "8.2.11 5.3.2.3", "A master that does not hear its own token reports it, and goes off line", func(b *bench) {
		b.faultyEcho(phl.NoEcho)
		b.offline()
		b.reported("faulty_transceiver")
	}},
	{"echo/missing-request", "8.2.2 8.2.11", "A request whose own echo is missing is confirmed once, also if the master goes off line", func(b *bench) {
		b.needs("to spoil the device's own echo with the fault %q", phl.NoEcho)
		b.operational()
		id := b.order(SDA, 1)
		b.give()
		b.sim.wire.EchoFault = phl.NoEcho
		b.nextMessage()
		for range maxFrames {
			if _, ok := b.listen(3 * b.setup.SlotTime); !ok {
				break
			}
		}
		b.confirmed(id, "DS", "NA")
	}},
	{"echo/corrupted-once", "8.2.11", "One corrupted echo of the token does not stop a master", func(b *bench) {
		b.faultyEcho(phl.Collision)
		b.sim.wire.EchoFault = phl.NoFault
		b.isTokenTo(b.next(), successor)
		b.send(token(successor, previous))
		b.stationType(inRing)
	}},
	{"echo/corrupted-apart", "8.2.11 A.5", "Nor do corrupted echoes in different passes of the token", func(b *bench) {
		b.faultyEcho(phl.Collision)
		for n := range 4 {
			if b.sim.wire.EchoFault = phl.NoFault; n%2 == 0 {
				b.finish(nil)
			} else { // the successor has understood the token all the same
				b.passOn(previous, successor)
			}
			b.late()
			b.give()
			b.sim.wire.EchoFault = phl.Collision
			b.isTokenTo(b.next(), successor)
		}
		b.reports(0, "faulty_transceiver")
	}},
	{"echo/corrupted-alone", "8.2.11 A.5", "The only master goes on after single corrupted echoes, of its very first token too", func(b *bench) {
		b.master()
		b.spoilsEcho(b.claim)
		for range 3 {
			for range 3 {
				b.nextToken()
			}
			b.spoilsEcho(b.nextToken)
		}
		b.nextToken()
		b.reports(0, "faulty_transceiver")
	}},
	{"echo/corrupted-request", "8.2.11 A.5", "The corrupted echo of a request does not count as that of a token", func(b *bench) {
		b.joined()
		for range 2 {
			b.late()
			b.queue(true, 1)
			b.spoilsEcho(b.message)
			b.spoilsEcho(b.nextToken)
			b.finish(nil)
		}
		b.reports(0, "faulty_transceiver")
	}},
	{"echo/corrupted-asp", "8.2.7 5.5.3.7", "The corrupted echo of an ASP does not shorten the idle time after it", func(b *bench) {
		b.cycling(correctCycle)
		b.give()
		b.spoilsEcho(b.next)
		least := b.idle1()
		if b.mode == synchronous {
			least = b.syncTime()
		}
		b.between("the idle time", b.next().idle, least, b.setup.SlotTime)
		b.count("SYNCH frames", only(b.finish(nil), heard.isSynch), 1)
	}},
	{"echo/corrupted-reply", "8.2.11 A.5", "Corrupted echoes of its replies stop neither a slave nor a master", func(b *bench) {
		for _, start := range []func(...option){b.slave, b.joined} {
			start()
			for range 3 {
				b.spoilsEcho(func() heard { return b.uses(SRD, b.srd()) })
			}
			b.reports(0, "faulty_transceiver")
		}
	}},
	{"echo/missing-reply", "8.2.3 A.5", "A slave that does not hear its own reply goes on serving", func(b *bench) {
		b.needs("to spoil the device's own echo with the fault %q", phl.NoEcho)
		b.slave()
		b.sim.wire.EchoFault = phl.NoEcho
		for range 3 {
			b.carries(b.srd())
		}
	}},
	{"echo/corrupted-twice", "8.2.11", "A second corrupted echo takes it off line", func(b *bench) {
		b.faultyEcho(phl.Collision)
		b.isTokenTo(b.next(), successor)
		b.offline()
		b.reported("faulty_transceiver")
	}},
}

// faultyEcho has the device pass a token whose echo has a fault. The token comes
// late, so that there is no time for any other frame.
func (b *bench) faultyEcho(fault phl.Fault) {
	b.needs("to spoil the device's own echo with the fault %q", fault)
	b.joined()
	b.late()
	b.give()
	b.sim.wire.EchoFault = fault
	b.isTokenTo(b.next(), successor)
}

// spoilsEcho corrupts the echo of all that the device sends while the tester waits for a frame.
func (b *bench) spoilsEcho(wait func() heard) {
	b.needs("to spoil the device's own echo with the fault %q", phl.Collision)
	b.sim.wire.EchoFault = phl.Collision
	wait()
	b.sim.wire.EchoFault = phl.NoFault
}
