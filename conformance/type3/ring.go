package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

// maxFrames bounds the frames that a script waits through for one thing.
const maxFrames = 400

// answerer plays the stations that the device addresses. It may stay silent.
type answerer func(request heard)

// next returns the next frame of a master that holds the token. It may be
// silent for less than the least time-out.
func (b *bench) next() heard {
	for calls := 0; ; calls++ {
		f, ok := b.listen(max(6*b.setup.SlotTime, b.patience))
		b.Check(ok, "the device holds the token, and has fallen silent")
		if !b.isRollCall(f) || calls == maxFrames {
			return f
		}
		if !b.absent[f.da] {
			b.respond(f.answer(ackOK | isSlave))
		}
	}
}

// until returns the frames up to the first that matches, which what names.
func (b *bench) until(what string, answer answerer, match func(heard) bool) []heard {
	var frames []heard
	for range maxFrames {
		f := b.next()
		if frames = append(frames, f); match(f) {
			return frames
		}
		if answer != nil && f.isRequest() {
			answer(f)
		}
	}
	b.Failf("the device sent %d frames, and none was %s", maxFrames, what)
	return nil
}

func last(frames []heard) heard { return frames[len(frames)-1] }

func only(frames []heard, match func(heard) bool) []heard {
	return slices.DeleteFunc(slices.Clone(frames), func(f heard) bool { return !match(f) })
}

// isMessage tells a user's request from the frames that keep the ring.
func (f heard) isMessage() bool { return f.isRequest() && f.fc.function() != statusRequest }

// nextToken returns the next token that the device sends.
func (b *bench) nextToken() heard { return last(b.until("a token", nil, heard.isToken)) }

// isTokenTo checks that a frame is the device's token for a station.
func (b *bench) isTokenTo(f heard, to Address) {
	b.Check(f.isToken() && f.sa == b.setup.Address && f.da == to, "the device sent %v; expected %v", f.pdu, token(b.setup.Address, to))
}

// circulate passes the token round the tester's masters, without the device.
func (b *bench) circulate(rotations int, masters ...Address) {
	b.showSlotTime()
	for range rotations {
		for i, from := range masters {
			b.send(token(from, masters[(i+1)%len(masters)]))
		}
	}
}

// stationType checks the answer to a status request from the device's predecessor.
func (b *bench) stationType(want control) {
	f := b.ask(status(b.tester, b.setup.Address))
	b.Check(f.start != sc, "a status request was answered with SC")
	conformance.Equal(b.T, "the answer to a status request", f.fc, ackOK|want)
}

// joined starts the device as a master, and admits it to a ring of two others.
// The tester ends with the token, as the device's predecessor.
func (b *bench) joined(options ...option) {
	if b.target != nil {
		b.target.joinRing(b)
		return
	}
	b.switchOn(true, options)
	b.admit(previous, successor)
	b.rotate(nil)
}

// outsider starts a case with a master that is to be admitted to a ring. One behind a port is passed over by that (8.2.5).
func (b *bench) outsider() {
	if b.target != nil {
		b.joined()
	} else {
		b.listener()
	}
}

// admit lets the device listen to a ring, and join it behind the first master.
// Its first token may only update its LMS (8.2.5), so that is offered again.
func (b *bench) admit(masters ...Address) {
	b.circulate(4, masters...)
	b.stationType(ready)
	for attempt := 1; ; attempt++ {
		b.give()
		f, ok := b.listen(b.setup.SlotTime)
		if ok && !f.isToken() {
			f = b.nextToken()
		}
		if ok {
			b.isTokenTo(f, masters[1])
			break
		}
		b.Check(attempt < 3, "the device is ready, and took none of three tokens")
	}
	b.passOn(masters...)
}

// passOn brings the token from the second of the masters round to the first.
func (b *bench) passOn(masters ...Address) {
	for i := 1; i < len(masters); i++ {
		b.send(token(masters[i], masters[(i+1)%len(masters)]))
	}
}

// member starts the device as a master at an address, and admits it behind the first of the masters.
func (b *bench) member(at, hsa Address, masters ...Address) {
	b.master(func(s *Setup) { s.Address, s.HighestAddress = at, hsa })
	b.tester, b.ring = masters[0], masters
	b.admit(masters...)
}

// give passes the token to the device.
func (b *bench) give() { b.send(token(b.tester, b.setup.Address)) }

// finish returns what the device sends up to its token, and brings that back to its predecessor.
func (b *bench) finish(answer answerer) []heard {
	frames := b.until("a token", answer, heard.isToken)
	ring := b.ring
	if ring == nil {
		ring = []Address{previous, successor}
	}
	b.isTokenTo(last(frames), ring[1])
	b.passOn(ring...)
	return frames
}

// rotate is one rotation of the token, from the device's predecessor.
func (b *bench) rotate(answer answerer) []heard {
	b.give()
	return b.finish(answer)
}

// message passes the token to the device, and returns its first request for its user.
func (b *bench) message() heard {
	b.give()
	return b.nextMessage()
}

func (b *bench) nextMessage() heard {
	f := last(b.until("a request", nil, func(f heard) bool { return f.isMessage() || f.isToken() }))
	b.Check(f.isMessage(), "the device passed the token, and left its request unsent")
	return f
}

// exchange is a rotation in which the tester acknowledges every request. It returns those.
func (b *bench) exchange() []heard { return only(b.rotate(b.acknowledge), heard.isMessage) }

// attempts is a rotation in which nobody answers. It returns the requests.
func (b *bench) attempts() []heard { return only(b.rotate(nil), heard.isMessage) }

// acknowledge answers what needs an answer with SC, and leaves the GAP empty.
func (b *bench) acknowledge(f heard) {
	switch f.fc.function() {
	case sdaLow, sdaHigh, srdLow, srdHigh, msrd, identRequest:
		b.respond(shortAck)
	}
}

// count checks the number of frames, which what names, and returns them.
func (b *bench) count(what string, frames []heard, want int) []heard {
	b.Check(len(frames) == want, "the device sent %d %s; expected %d", len(frames), what, want)
	return frames
}

// dally keeps the token and the line busy for at least so long.
func (b *bench) dally(d phl.BitTimes) {
	for end := b.line.Now() + d; b.line.Now() < end; {
		b.sendAfter(2*b.setup.SlotTime, pdu{da: b.vacant, sa: b.tester, fc: sdnLow, data: []byte{0}})
	}
}

// claim waits for the device's time-out, and returns its first frame.
func (b *bench) claim() heard {
	f, ok := b.listen(2*b.timeout() + b.patience)
	b.Check(ok, "the line was idle for twice TTO, and the master did not claim the token")
	return f
}

// alone starts the device as the only master, and returns its first frame.
func (b *bench) alone(options ...option) heard {
	b.master(options...)
	return b.claim()
}

// partner starts a case, also through a port, in which the tester holds the
// token of a ring whose other master is the device.
func (b *bench) partner() {
	if b.target != nil {
		b.onlyMaster()
		b.target.attach(b)
		b.target.arrange(b, b.tester)
		return
	}
	b.switchOn(true, nil)
	b.claim()
	poll := last(b.until("a status request to the tester", nil, func(f heard) bool { return f.isPoll() && f.da == b.tester }))
	b.respond(poll.answer(ackOK | ready))
	b.isTokenTo(b.nextToken(), b.tester)
	b.ask(status(b.tester, b.setup.Address))
}
