package type3

import (
	"slices"
)

// gapAnswerRules are about what a master makes of the answers from its GAP.
var gapAnswerRules = []rule{
	{"gap/newcomer-leaves", "5.3.2.4 8.2.13", "An admitted master leaves the GAPL, also if it then ignores the token, and the stations before it stay", func(b *bench) {
		b.setup.TargetRotation = 3000
		for _, c := range []struct{ at, stays, newcomer, next Address }{{4, 5, 6, 7}, {9, 10, 0, 2}, {9, 0, 1, 2}, {8, 9, 10, 2}} {
			for _, takes := range []bool{false, true} {
				b.member(c.at, highest, 3, c.next)
				b.respond(b.examined(c.newcomer).answer(ackOK | notReady))
				b.finish(nil)
				b.respond(b.examined(c.stays).answer(ackOK | isSlave))
				b.finish(nil)
				b.respond(b.examined(c.newcomer).answer(ackOK | ready))
				if offer := b.next(); takes {
					b.isTokenTo(offer, c.newcomer)
					b.passOn(3, c.newcomer, c.next)
				} else {
					b.isTokenTo(b.offersThrice(offer, c.newcomer), c.next)
					b.passOn(b.ring...)
				}
				b.holds("gapl", int64(c.stays))
			}
		}
	}},
	{"gap/slave-recorded", "8.2.13 5.3.2.4", "A slave that answers is entered in the GAPL, and the search goes on", func(b *bench) {
		b.joined()
		polls := b.sweeps(b.present(device+1, isSlave))
		b.Check(slices.ContainsFunc(polls, func(f heard) bool { return f.da == device+2 }), "the next address was not examined")
		b.alsoInside(func() { b.holds("gapl", int64(device+1)) })
	}},
	{"gap/station-removed", "8.2.13 5.3.2.4", "A station that no longer answers leaves the GAPL", func(b *bench) {
		b.joined()
		b.sweeps(b.present(device+1, isSlave))
		b.holds("gapl", int64(device+1))
		b.sweeps(nil)
		b.holds("gapl")
	}},
	{"gap/garbled-stays", "A.5 8.2.13", "A station whose answer is garbled stays in the GAPL (row 198)", func(b *bench) {
		b.joined()
		b.respond(b.examined(device + 1).answer(ackOK | isSlave))
		b.finish(nil)
		for _, octets := range [][]byte{flipped(b.mode.encode(status(device, device+1).answer(ackOK)), -2, 0x01), {0x55}, {0xFF}} {
			if octets[0] == 0xFF && b.slack() > 0 { // a driver cannot tell that from the turning of the line
				continue
			}
			b.examined(device + 1)
			b.emit(b.setup.MinTSDR, octets, "a garbled answer")
			b.finish(nil)
			b.holds("gapl", int64(device+1))
		}
	}},
	{"gap/not-ready", "5.3.2.4 5.3.2.5", "A master that is not ready does not get the token", func(b *bench) {
		b.joined()
		b.sweeps(b.present(device+1, notReady))
	}},
	{"gap/already-in-ring", "5.3.2.4", "An answer from a master that believes itself in the ring does not change the successor", func(b *bench) {
		b.joined()
		b.sweeps(b.present(device+1, inRing))
	}},
	{"gap/admits-master", "8.2.13 5.3.2.4", "A master that is ready gets the token at once, and stays the successor", func(b *bench) {
		const newcomer = device + 2
		b.joined()
		b.respond(b.examined(newcomer).answer(ackOK | ready))
		b.isTokenTo(b.next(), newcomer)
		b.send(token(newcomer, successor))
		b.send(token(successor, previous))
		b.give()
		b.isTokenTo(b.nextToken(), newcomer)
	}},
	{"gap/shortened", "8.2.13 A.5", "A new successor gets the token before waiting requests, and the GAPL ends below it", func(b *bench) {
		for _, newcomer := range []Address{device + 1, device + 2} {
			b.joined()
			b.sweeps(b.present(device+2, notReady))
			b.holds("gapl", int64(device+2))
			poll := b.examined(device + 1)
			if newcomer != poll.da {
				b.finish(nil)
				poll = b.examined(newcomer)
			}
			b.queue(true, 1)
			b.queue(false, 2)
			b.respond(poll.answer(ackOK | ready))
			b.isTokenTo(b.next(), newcomer)
			b.passOn(previous, newcomer, successor)
			b.holds("gapl")
		}
	}},
	{"gap/negative-answer", "A.5 8.2.13", "Only OK with \"ready\" admits a master, and after any sound answer the turn goes on", func(b *bench) {
		b.timed()
		b.joined()
		for _, fc := range []control{ackRS | ready, ackUE | ready, ackOK | isSlave, ackNR} {
			answer := b.examined(device + 1).answer(fc)
			if fc == ackNR {
				answer = shortAck
			}
			b.respond(answer)
			pass := last(b.finish(nil))
			b.between("the idle time", pass.idle, b.syncTime(), b.setup.SlotTime-1)
		}
	}},
	{"gap/short-acknowledgement", "7.1.1 8.2.13", "SC is no status, and enters no station in the GAPL, at address 0 either", func(b *bench) {
		b.member(highest, highest, previous, 1)
		b.examined(0)
		b.respond(shortAck)
		b.finish(nil)
		b.holds("gapl")
	}},
	{"gap/three-offers", "5.3.2.3 8.2.13", "A master that is ready and then silent is offered the token three times, and the old successor is next", func(b *bench) {
		b.joined()
		b.respond(b.examined(device + 1).answer(ackOK | ready))
		b.offersThrice(b.offersThrice(b.next(), device+1), successor)
	}},
	{"gap/wrong-answer", "8.2.13 A.5", "A \"ready\" from a station that was not asked, or for another master, admits nobody", func(b *bench) {
		for _, answer := range []pdu{{sa: device + 2, da: device}, {sa: device + 1, da: previous}} {
			b.joined()
			b.examined(device + 1)
			answer.fc = ackOK | ready
			b.respond(answer)
			// 8.2.13 has the master give the token up, and Table A.15 has no row for the first of these answers.
			if f, ok := b.listen(3 * b.setup.SlotTime); ok {
				if !f.isToken() {
					f = b.nextToken()
				}
				b.isTokenTo(f, successor)
			}
			b.holds("lms", int64(previous), int64(device), int64(successor))
		}
	}},
	{"gap/damaged-answer", "8.2.13", "A damaged answer admits nobody, and is not retried", func(b *bench) {
		b.joined()
		b.emit(b.setup.MinTSDR, flipped(b.mode.encode(b.examined(device+1).answer(ackOK|ready)), -2, 0x01), "ready, with a wrong FCS")
		b.isTokenTo(last(b.until("a token", nil, func(f heard) bool { return !f.isMessage() })), successor)
	}},
	{"gap/second-token", "8.2.13", "A master that hears another's request in place of a status gives up the token", func(b *bench) {
		b.joined()
		b.examined(device + 1)
		b.send(status(successor, b.vacant))
		b.yields("another master's request")
	}},
	{"gap/babble", "A.5 5.5.3.2", "A master that hears activity for longer than TSYNI in place of a status gives up the token", func(b *bench) {
		b.timed()
		b.joined()
		b.examined(device + 1)
		b.babble()
	}},
}
