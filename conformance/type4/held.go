package type4

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// scheduled is an entity that is not always advanced just at its deadline.
type scheduled struct {
	phl.Entity
	// Between from and until its timers do not run, and it learns of a frame only when characters have arrived.
	from, until phl.Time
	// tick, if not zero, is the longest time between two calls.
	tick time.Duration
	// buffered takes the carrier sense and the times on the line from it.
	buffered bool
}

func (s *scheduled) reschedule(now, deadline phl.Time) phl.Time {
	if s.tick > 0 {
		return min(deadline, now.Add(s.tick))
	}
	if deadline > now && deadline >= s.from {
		return max(deadline, s.until)
	}
	return deadline
}

func (s *scheduled) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if ev.Kind == phl.Activity && s.from <= now && now < s.until {
		return s.until
	}
	if s.buffered && ev.Kind == phl.Activity {
		return now // to be advanced, as it was about to be
	}
	if s.buffered && ev.Kind == phl.Received {
		read := *ev
		read.Start, read.End = now, now
		ev = &read
	}
	return s.reschedule(now, s.Entity.Receive(now, ev))
}

func (s *scheduled) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	f, deadline := s.Entity.Advance(now)
	return f, s.reschedule(now, deadline)
}

// holdUp stops the device's timers between two times after the latest frame.
func (b *bench) holdUp(from, until phl.BitTimes) {
	b.hosted()
	b.needs("to hold the device up")
	b.note("held up from %d to %d bit periods after the latest frame", from, until)
	at := func(idle phl.BitTimes) phl.Time { return phl.Time(0).Add(b.rate.Duration(b.busy + idle)) }
	b.sim.entity.from, b.sim.entity.until = at(from), at(until)
	b.sim.node.Wake()
}

// holdsToken checks that the device began its latest frame while it had the token.
func (b *bench) holdsToken(f heard) heard {
	b.Check(b.holder == b.setup.Address, "the device sent %v while master %d had the token", f.pdu, b.holder)
	return f
}

// answersLate holds up a device, which has answered another master before, over
// a request. The answer may come all the same.
func (b *bench) answersLate(p pdu, late phl.BitTimes) {
	b.ask(b.probe())
	b.told()
	b.send(p)
	b.holdUp(0, late)
	f, ok := b.listen(late + 1)
	b.Check(!ok || b.answers(f, p) && f.kind() != ackWait, "%v was answered with %v", p, f.pdu)
	b.indicated(p)
}

var heldRules = []rule{
	{"held/turn", "4.1.2.8", "A holder that cannot start within 7 bit periods waits for its next turn" + onHeld, func(b *bench) {
		for _, late := range []phl.BitTimes{latest, latest + 1, step - 1, step + earliest, 2*step + latest, 5*step + earliest} {
			b.master()
			b.holdUp(0, b.turnOf(device, 0)+late)
			b.submit(b.query())
			f, ok := b.nextBy(b.busy + firstStep + 3*b.round())
			b.Check(ok, "the request was not sent in a later turn")
			b.respond(b.holdsToken(f).ack(rcl))
			b.holdUp(0, b.turnOf(device, syncIdle)+late)
			f, ok = b.listen(syncIdle + 4*b.round())
			b.Check(ok, "no Sync SPDU was sent in a later turn")
			b.is(b.holdsToken(f), syncSPDU)
			b.completes("RCL/ACK")
		}
	}},
	{"held/last-moment", "4.1.2.8", "A holder that can just start within 7 bit periods uses its turn" + onHeld + onDeclared, func(b *bench) {
		b.master()
		b.holdUp(0, b.turnOf(device, 0)+latest-min(b.reaction(), latest))
		b.sentInTurn(b.query())
	}},
	{"held/answer", "4.1.2.5 4.3.1.3 4.3.3.2 4.3.4.2", "A responder that has missed its moment sends nothing stale, and answers the retry without a second indication" + onHeld, func(b *bench) {
		for _, late := range []phl.BitTimes{retryDelay - 1, retryDelay, firstStep - 2} {
			for _, want := range []kind{immediateReply, ackRCL} {
				b.master()
				p := b.request().with(9, 8, 7)
				if want == ackRCL {
					p = b.notice()
				}
				b.answersLate(p, late)
				f := b.askAfter(firstStep-1, p)
				if b.is(f, want); want == immediateReply {
					b.carries(f.Unit, p.Unit)
				}
				b.completes("a retry")
			}
		}
	}},
	{"held/no-retry", "4.3.1.3 4.1.2.8", "After an answer that was missed, the same DLPDU is new once the token has moved" + onHeld, func(b *bench) {
		for _, late := range []phl.BitTimes{retryDelay + 1, firstStep - 1, firstStep, firstStep + 5} {
			b.simple()
			b.answersLate(b.request(), late)
			b.echoes(b.request().with(9, 8, 7))
			b.indicated(b.request().with(9, 8, 7))
		}
	}},
	{"held/noise", "4.1.2.5 4.1.2.8", "An answer that was missed is not sent after noise, once the token has moved" + onHeld, func(b *bench) {
		for _, idle := range []phl.BitTimes{firstStep, firstStep + earliest} {
			for _, user := range []func(Indication){b.echo, absent} {
				b.simple()
				b.sim.user = user
				b.send(b.request())
				b.holdUp(0, firstStep+2*step)
				b.pause(idle)
				b.spoil(phl.Frame{Data: []byte{0}}, phl.FramingError)
				b.silent("noise")
				b.pause(syncIdle)
			}
		}
	}},
	{"held/retry", "4.1.2.7 4.1.2.8 4.4.4", "A retry is sent only with the token, and a request that misses it ends in one indication" + onHeld + onEnding, func(b *bench) {
		for _, late := range []phl.BitTimes{firstStep - 1, firstStep, firstStep + earliest, firstStep + step + latest} {
			b.master()
			b.sent(b.query())
			b.holdUp(0, late)
			if f, ok := b.nextBy(b.busy + firstStep + 2*b.round()); ok {
				b.respond(b.holdsToken(f).reply(5))
			}
			b.notForWait(b.endOnce(b.query()))
		}
		b.master()
		b.sent(b.query())
		b.holdUp(0, 2*firstStep)
		b.syncAt(peer, peer)
		if f, ok := b.nextBy(b.busy + firstStep + 2*b.round()); ok {
			b.respond(b.holdsToken(f).reply(5))
		}
		b.notForWait(b.endOnce(b.query()))
	}},
	{"held/unacknowledged", "4.1.2.7", "A DLPDU that awaits no acknowledgement is complete, though another master's is the next thing that the node sees" + onHeld, func(b *bench) {
		for _, r := range []Request{b.query(), b.message(), b.along(Route{everyone}, nil)} {
			b.master(noAckConfirmed, noAckUnconfirmed)
			r.Data = rig.Pattern(maxData)
			at := b.turnOf(device, 0) + step
			b.holdUp(at, at+phl.CharacterBits*(maxData+maxRoute))
			b.sent(r)
			b.occupyAs(peer)
			b.pause(syncIdle - step)
			b.completes("another master's request")
			b.sent(r)
		}
	}},
}
