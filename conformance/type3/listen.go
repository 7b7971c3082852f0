package type3

import (
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

// offline checks that the device answers nothing, and never claims the token.
func (b *bench) offline() {
	b.send(status(previous, device))
	f, ok := b.listen(3 * b.timeout())
	b.Check(!ok, "the device should be off line, and sent %v", f.pdu)
}

// outOfRing checks that the device does not claim to be in the ring. It may be silent, as a listener is.
func (b *bench) outOfRing() {
	b.send(status(previous, device))
	f, ok := b.listen(b.quiet)
	b.Check(!ok || f.fc.flags() != inRing, "the device still answers that it is in the ring")
}

// unready checks that the device does not tell a master that it is ready. 8.2.4 has "not ready", and row 17 of Table A.15 silence.
func (b *bench) unready(from Address) {
	b.send(status(from, device))
	f, ok := b.listen(b.quiet)
	b.Check(!ok || f.fc == ackOK|notReady, "the device answered %v", f.pdu)
}

// becomesReady checks that the device is still listening, and learns the ring.
func (b *bench) becomesReady() {
	b.circulate(4, previous, successor)
	b.stationType(ready)
}

var listenRules = []rule{
	{"listen/silent-start", "8.2.2 8.1 8.2.4", "A master that starts on a busy line sends nothing", func(b *bench) {
		b.listener()
		b.circulate(30, previous, successor)
		b.silent("the other masters' tokens")
		b.stationType(ready)
	}},
	{"listen/not-ready", "8.2.4", "Before two rotations a master does not say that it is ready", func(b *bench) {
		b.listener()
		b.circulate(1, previous, successor)
		b.send(token(previous, successor))
		b.unready(successor)
		b.send(token(successor, previous))
		b.becomesReady()
	}},
	{"listen/first-rotation", "8.2.4 A.5", "Before one whole rotation it does not answer a status request at all", func(b *bench) {
		b.master()
		b.showSlotTime()
		for range 2 {
			b.send(status(previous, device))
			b.silent("a status request in its first rotation")
			b.send(token(previous, successor))
		}
		b.send(token(successor, previous))
		b.becomesReady()
	}},
	{"listen/many-offers", "8.2.4 A.5", "A listener learns the ring, also if that begins with offers of the token to masters that are gone", func(b *bench) {
		b.master()
		b.send(token(previous, successor))
		for gone := successor + 1; gone <= highest; gone++ {
			for range 3 {
				b.send(token(successor, gone))
			}
		}
		b.send(token(successor, previous))
		b.circulate(3, previous, successor)
		b.stationType(ready)
	}},
	{"listen/token-admits-not", "8.2.4 A.5", "A token for a listener does not put it into the ring, so its user's requests still get DS", func(b *bench) {
		b.master()
		b.circulate(1, previous, successor)
		b.give()
		b.dropsRequests(func() { b.send(token(previous, successor)) })
	}},
	{"listen/poll-and-noise", "8.2.4 8.2.5", "A master that knows the ring gives its status, also if noise followed the first request for that", func(b *bench) {
		for _, idle := range []phl.BitTimes{b.idle2(), b.setup.SlotTime} {
			b.master()
			for range 4 {
				b.send(token(previous, successor))
				b.send(token(successor, previous))
			}
			b.send(status(previous, device))
			b.listen(idle) // a master behind a driver may first wait to see the slot time
			b.emit(idle, []byte{0x55, 0x55, 0x55}, "noise")
			b.send(token(previous, successor))
			b.send(token(successor, previous))
			b.answers(status(previous, device), ackOK)
		}
	}},
	{"listen/serves-when-ready", "8.2.5 8.2.4", "A master that knows the ring serves data, before anybody has asked for its status", func(b *bench) {
		b.master()
		for range 4 {
			b.send(token(previous, successor))
			b.send(token(successor, previous))
		}
		b.carries(b.srd())
	}},
	{"listen/ready", "8.2.4 8.2.5", "After two whole rotations a master is ready to enter the ring", func(b *bench) {
		b.listener()
		b.circulate(3, previous, successor) // the first is needed to find where a rotation begins
		b.stationType(ready)
	}},
	{"listen/exactly-two", "A.5 8.2.4", "The two rotations run from the source of the first token heard, whatever data passes meanwhile", func(b *bench) {
		for _, masters := range [][]Address{{previous, successor}, {0, previous, successor}, {successor, 9, previous}} {
			b.master()
			for i := range 2 * len(masters) {
				from := masters[i%len(masters)]
				b.send(pdu{da: 6, sa: from, fc: sdnLow, data: []byte{0}})
				b.unready(from)
				b.send(token(from, masters[(i+1)%len(masters)]))
			}
			b.stationType(ready)
		}
	}},
	{"listen/one-master", "8.2.4 A.5", "A listener learns a ring of one master", func(b *bench) {
		b.master()
		b.circulate(1, previous)
		b.unready(previous)
		b.circulate(2, previous)
		b.stationType(ready)
	}},
	{"listen/ring-changes", "8.2.4 A.5", "A master that drops out while the listener learns the ring is not in its LMS", func(b *bench) {
		for _, offers := range []int{0, 3} {
			b.master()
			b.circulate(1, 9, previous, successor)
			b.passOn(successor, 9, previous)
			for range offers {
				b.send(token(successor, 9))
			}
			b.send(token(successor, previous))
			b.admit(previous, successor)
			b.holds("lms", int64(previous), int64(device), int64(successor))
		}
	}},
	{"listen/first-token", "8.2.5 A.5", "A master that is ready enters itself in its LMS on its first token, and takes only the next", func(b *bench) {
		b.master()
		b.becomesReady()
		b.give()
		b.silent("its first token")
		b.rotate(nil)
	}},
	{"listen/missed-token", "8.2.4 A.5", "A listener that misses a token needs two whole rotations again", func(b *bench) {
		b.master()
		for range 2 { // one token short of two rotations, before the missing one and after it
			b.circulate(1, successor, 9, previous)
			b.send(token(successor, 9))
			b.send(token(9, previous))
		}
		b.unready(previous)
		b.circulate(4, previous, successor, 9)
		b.stationType(ready)
	}},
	{"listen/repeated-token", "8.2.4 A.5", "A token that is repeated is no further rotation", func(b *bench) {
		for _, masters := range [][]Address{{previous, successor, previous}, {1, previous, successor, previous}, {previous, successor, 9, previous}} {
			b.master()
			for i, to := range masters[1:] {
				b.send(token(masters[i], to))
			}
			for range 2 {
				b.send(token(masters[len(masters)-2], previous))
			}
			b.unready(previous)
			b.becomesReady()
		}
	}},
	{"listen/no-service", "8.2.4", "A listening master neither answers nor indicates data", func(b *bench) {
		b.listener()
		b.circulate(1, previous, successor)
		for _, p := range []pdu{b.srd(), b.request(sdnLow, 1)} {
			b.send(p)
			b.silent(p.fc.String())
			b.alsoInside(func() { b.notIndicated(p.fc.String()) })
		}
		b.becomesReady()
	}},
	{"listen/no-token", "8.2.4", "A listening master does not take a token", func(b *bench) {
		// Rows 19 and 20 of Table A.15 take such a master off line, so it shows first that it can send.
		b.alone()
		b.master()
		for range 3 {
			b.give()
			b.silent("a token")
		}
	}},
	{"listen/builds-lms", "8.2.4 5.3.2.2", "The LMS is built from the tokens that are heard", func(b *bench) {
		b.master()
		b.admit(previous, successor, 9, 0)
		b.holds("lms", 0, int64(previous), int64(device), int64(successor), 9)
	}},
	{"listen/duplicate-address", "8.2.4 8.2.2 5.2", "A listener that hears two tokens from its own address reports it, and goes off line", func(b *bench) {
		b.master()
		b.circulate(2, device, successor)
		b.offline()
		b.reported("duplicate_address")
	}},
	{"listen/one-own-token", "8.2.4", "One token from its own address does not stop a listener", func(b *bench) {
		b.master()
		b.send(token(device, successor))
		b.becomesReady()
	}},
	{"listen/one-odd-token", "A.5 8.2.4", "Nor does one token to its own address or above HSA, and none enters the LMS", func(b *bench) {
		for _, p := range []pdu{token(previous, device), token(previous, highest+1), token(highest+1, previous)} {
			b.master()
			b.circulate(1, previous, successor)
			b.send(p)
			b.admit(previous, successor)
			b.holds("lms", int64(previous), int64(device), int64(successor))
		}
	}},
	{"listen/odd-token-counted", "A.5", "Such a token does not make a listener begin its two rotations again (rows 20 and 22)", func(b *bench) {
		for _, p := range []pdu{token(device, successor), token(previous, highest+1), token(highest+1, previous)} {
			b.master()
			b.circulate(1, previous, successor)
			b.send(p)
			b.circulate(1, previous, successor)
			b.stationType(ready)
		}
	}},
	{"listen/deaf-off-line", "8.2.2 5.5.5.1.2", "A master that has gone off line counts no frames", func(b *bench) {
		count := func(frames int) int64 {
			b.master()
			b.circulate(2, device)
			for range frames {
				b.send(status(b.tester, b.vacant))
			}
			return b.value("sd_count", 0)
		}
		conformance.Equal(b.T, "sd_count", count(5), count(0))
	}},
	{"listen/above-hsa", "A.5", "A listener that hears masters above HSA reports it, and goes off line", func(b *bench) {
		b.master()
		b.circulate(2, previous, highest+1)
		b.offline()
		b.reported("hsa_error")
	}},
}
