package type3

import (
	"github.com/fieldbus/fieldbus/phl"
)

// offers returns the device's tokens to a station that stays silent, and the first that goes elsewhere.
func (b *bench) offers(to Address) (count int, then heard) {
	frames := b.until("a token to another station", nil, func(f heard) bool { return f.isToken() && f.da != to })
	return len(only(frames, heard.isToken)) - 1, last(frames)
}

// offersThrice checks that a token which has just been sent is repeated twice, and returns the token that follows.
func (b *bench) offersThrice(first heard, to Address) heard {
	b.isTokenTo(first, to)
	repeats, then := b.offers(to)
	b.Check(repeats == 2, "station %d was offered the token %d times", to, 1+repeats)
	return then
}

var tokenRules = []rule{
	{"token/format", "7.4.1 5.3.2.3 8.2.11", "A master that gets the token passes a sound one on, from its own address", func(b *bench) {
		b.partner()
		b.give()
		b.isTokenTo(b.nextToken(), b.tester)
	}},
	{"token/in-ring", "8.2.5 6.4.1", "A member of the ring says so when its predecessor asks", func(b *bench) {
		b.partner()
		b.stationType(inRing)
	}},
	{"token/ascending", "5.3.2.1", "The token goes to the next higher master", func(b *bench) {
		b.outsider()
		b.admit(previous, 6, 9)
		b.give()
		b.isTokenTo(b.nextToken(), 6)
	}},
	{"token/wraps", "5.3.2.1", "The highest master passes the token to the lowest", func(b *bench) {
		b.outsider()
		b.admit(previous, 0, 1)
		b.give()
		b.isTokenTo(b.nextToken(), 0)
	}},
	{"token/for-another", "5.3.2.2 7.4.1", "A token for another station is not taken", func(b *bench) {
		b.partner()
		b.send(token(b.tester, b.tester))
		b.silent("a token for another station")
	}},
	{"token/from-stranger", "5.3.2.2 8.2.5", "A token from a station that is not the predecessor is not taken", func(b *bench) {
		b.partner()
		b.send(token(b.rival, b.setup.Address))
		b.silent("a token from another than its predecessor")
	}},
	{"token/stranger-repeats", "5.3.2.2", "If that station repeats the token, it is taken, and the station becomes the predecessor", func(b *bench) {
		b.joined()
		b.tester = successor
		b.give()
		b.silent("the first token of a new predecessor")
		for range 2 {
			b.give()
			b.isTokenTo(b.nextToken(), successor)
		}
	}},
	{"token/unknown-repeats", "5.3.2.2 A.5", "A master that is not in the LMS enters it by repeating the token, and need not repeat the next", func(b *bench) {
		b.timed()
		b.joined()
		b.tester, b.ring = device-1, []Address{device - 1, successor, previous}
		b.give()
		b.silent("the first token of a new predecessor")
		b.rotate(nil)
		b.holds("lms", int64(previous), int64(device-1), int64(device), int64(successor))
		b.rotate(nil)
	}},
	{"token/two-strangers", "5.3.2.2", "One token each from two stations that are not the predecessor is no retry", func(b *bench) {
		for _, strangers := range [][]Address{{successor, 9}, {9, successor}} {
			b.master()
			b.admit(previous, successor, 9)
			for _, from := range strangers {
				b.send(token(from, device))
				b.silent("the first token of a station that is not its predecessor")
			}
		}
	}},
	{"token/any-stranger", "5.3.2.2", "The first token of a stranger is not taken, be it master 0 or one just below the station", func(b *bench) {
		for _, from := range []Address{0, device - 1} {
			b.master()
			b.admit(previous, successor, 0)
			for range 2 {
				b.send(token(from, device))
				b.silent("the first token of a station that is not its predecessor")
				b.give()
				b.nextToken()
				b.passOn(previous, successor, 0)
			}
		}
	}},
	{"token/stranger-interrupted", "5.3.2.2 A.5", "A stranger's second token is no retry if a token for another station came between", func(b *bench) {
		b.joined()
		for range 2 {
			b.send(token(successor, device))
			b.silent("a token that is neither its predecessor's nor a retry")
			b.send(token(successor, previous))
		}
	}},
	{"token/damaged", "6.7.1 7.4.1", "A token with an error of the line is not taken", func(b *bench) {
		b.joined()
		b.spoil(b.idle2(), b.mode.encode(token(previous, device)), b.lineError())
		b.silent("a damaged token")
	}},
	{"token/three-offers", "5.3.2.3 8.2.12", "A silent successor is offered the token three times", func(b *bench) {
		b.partner()
		b.give()
		b.offersThrice(b.nextToken(), b.tester)
	}},
	{"token/next-but-one", "5.3.2.3 8.2.12", "Then the token goes to the next master but one, and the silent one leaves the LMS", func(b *bench) {
		b.joined()
		b.give()
		_, then := b.offers(successor)
		b.isTokenTo(then, previous)
		b.stationType(inRing)
		b.alsoInside(func() { b.holds("lms", int64(previous), int64(device)) })
	}},
	{"token/three-offers-each", "5.3.2.3", "Each further master of the LMS is offered the token three times too", func(b *bench) {
		b.master()
		b.admit(previous, successor, 9)
		b.give()
		f := b.nextToken()
		for _, to := range []Address{successor, 9, previous} {
			f = b.offersThrice(f, to)
		}
		b.isTokenTo(f, device)
	}},
	{"token/three-offers-anew", "5.3.2.3", "Offers that an earlier pass needed do not count against the next", func(b *bench) {
		b.joined()
		b.give()
		b.repeats(b.repeats(b.nextToken()))
		b.send(token(successor, previous))
		b.give()
		b.offersThrice(b.nextToken(), successor)
	}},
	{"token/last-master", "5.3.2.3 8.2.11", "A master that finds no successor passes the token to itself", func(b *bench) {
		b.partner()
		b.give()
		_, then := b.offers(b.tester)
		b.isTokenTo(then, b.setup.Address)
	}},
	{"token/passed", "8.2.12 5.3.2.3", "A sound frame within the slot time ends the watch over the token", func(b *bench) {
		b.joined()
		b.give()
		b.nextToken()
		b.send(pdu{da: b.vacant, sa: successor, fc: sdnLow, data: []byte{0}})
		b.yields("its successor's frame")
	}},
	{"token/passed-on-repeat", "5.3.2.3", "A successor that reacts to the last offer stays in the ring", func(b *bench) {
		b.joined()
		b.give()
		b.repeats(b.repeats(b.nextToken()))
		b.send(token(successor, previous))
		b.rotate(nil)
	}},
	{"token/garbled-activity", "8.2.12 5.3.2.3", "An invalid frame within the slot time ends the watch too", func(b *bench) {
		b.joined()
		b.give()
		b.nextToken()
		b.emit(b.idle2(), flipped(b.mode.encode(status(successor, b.vacant)), -2, 0x01), "a wrong FCS")
		b.yields("an invalid frame")
	}},
	{"token/any-activity", "5.3.2.3", "So does activity that never becomes a frame", func(b *bench) {
		b.joined()
		b.give()
		b.nextToken()
		if b.mode == asynchronous { // the slot time runs until a whole character has come (5.5.3.9)
			b.noise()
		} else {
			_, early := b.listen(b.idle2())
			b.Check(!early, "the device did not wait for its successor")
			b.signal(phl.Event{Kind: phl.Activity})
			b.sim.ledger.void = true
		}
		b.yields("activity on the line")
	}},
	{"token/request-while-watching", "8.2.12", "The frame that ends the watch is served, if it is a request to the master", func(b *bench) {
		b.joined()
		b.give()
		b.nextToken()
		b.carries(b.srd().by(successor))
	}},
}
