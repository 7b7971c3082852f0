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
	{"echo/corrupted-pairs", "8.2.11 A.5", "Two corrupted echoes stop no master, unless they are those of successive tokens", func(b *bench) {
		for first := range 6 {
			for second := first + 1; second <= first+4; second++ {
				b.survivesEchoes(first, second)
			}
		}
	}},
	{"echo/own-frame", "8.2.11 A.5", "A corrupted echo counts for its own frame, also if a driver reports it after the next", func(b *bench) {
		b.joined()
		b.late()
		b.queue(true, 1)
		request := b.message()
		if !b.setup.Buffered {
			b.badEcho(request)
		}
		offer := b.nextToken()
		if b.setup.Buffered {
			b.badEcho(request)
		}
		b.badEcho(b.repeats(offer))
		b.repeats(offer)
		b.passOn(previous, successor)
		b.reports(0, "faulty_transceiver")

		b.joined()
		b.late()
		b.give()
		offer = b.nextToken()
		b.badEcho(offer)
		if b.repeats(offer); b.setup.Buffered {
			b.repeats(offer)
		}
		b.badEcho(offer)
		b.offline()
		b.reported("faulty_transceiver")
	}},
	{"echo/reply-then-token", "8.2.11 A.5", "The corrupted echo of a reply does not count as that of a token either", func(b *bench) {
		b.joined()
		b.spoilsEcho(func() heard { return b.uses(SRD, b.srd()) })
		b.spoilsEcho(func() heard {
			if f := b.claim(); f.isToken() {
				return f
			}
			return b.nextToken()
		})
		b.isTokenTo(b.next(), successor)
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

// badEcho tells the device now that one of its frames has come back corrupted.
func (b *bench) badEcho(f heard) {
	b.signal(phl.Event{Kind: phl.SendFailed, Fault: phl.Collision, Frame: phl.Frame{Data: f.octets}})
	b.sim.ledger.due["faulty_transceiver"] = true
}

// survivesEchoes corrupts the echoes of two frames of the only master's first search, in which tokens and status requests alternate.
func (b *bench) survivesEchoes(first, second int) {
	b.alone(func(s *Setup) { s.HighestAddress = 100 })
	b.nextToken()
	for range first {
		b.next()
	}
	frames := []heard{b.next()}
	b.badEcho(frames[0])
	for range second - first {
		frames = append(frames, b.next())
	}
	successive := 2
	if b.setup.Buffered { // the report may be that of the token before, which has the same octets
		successive++
	}
	if !frames[0].isToken() || !last(frames).isToken() || len(only(frames, heard.isToken)) > successive {
		b.badEcho(last(frames))
	}
	b.nextToken()
	b.nextToken()
	b.reports(0, "faulty_transceiver")
}
