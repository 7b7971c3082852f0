package type4

import (
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// This file has the rules for a node that gets its characters from a driver, as on a real port.

// driven starts the device behind a driver, with whatever stretch it chooses there.
func (b *bench) driven(options ...option) {
	b.declaring()
	b.hosted()
	b.switchOn(append(options, func(s *Setup) { s.buffered = true })...)
}

// drivenStrictly is driven with the standard's times.
func (b *bench) drivenStrictly(options ...option) {
	b.driven(options...)
	if b.set(Stretch, 1); b.setup.Normal {
		b.synchronise()
	}
}

// drivenMaster starts a master behind a driver, and has the tester count in its periods for the rest of the case.
func (b *bench) drivenMaster() {
	b.driven(normalClass)
	period := b.get(Stretch)
	b.Check(period > 0 && period <= int64(b.rate), "%s is %d; allowed: 1 bit to a second", Stretch, period)
	b.line = &stretchedLine{Wire: b.wire, period: phl.BitTimes(period)}
	b.rate, b.sim.stretched = b.rate/phl.Rate(period), true
	b.synchronise()
}

var drivenRules = []rule{
	{"driven/duplicates", "4.3.1.3 4.1.3.1.2", "The time that a character takes to arrive is no idle time: a DLPDU is a retry after 39 bit periods, and new after 40" + onDriven, func(b *bench) {
		b.drivenStrictly(addressed(server))
		p := b.request()
		want := b.ask(p)
		b.recognises(retryDelay, p, want)
		b.recognises(firstStep-1, p, want)
		b.indicated(p)
		b.askAfter(firstStep, p)
		b.indicated(p)
	}},
	{"driven/noise", "4.1.2.8", "The only master uses every turn after noise" + onDriven, func(b *bench) {
		b.drivenStrictly(normalClass, addressed(1), among(1))
		for range 12 {
			b.pause(replyDelay)
			b.spoil(phl.Frame{Data: []byte{0}}, phl.FramingError)
			b.sentInTurn(b.along(Route{everyone}, nil))
		}
	}},
	{"driven/others", "4.1.2.8", "A master uses every turn after the sound frames of other nodes" + onDriven, func(b *bench) {
		b.drivenStrictly(normalClass)
		for range 12 {
			b.transactAs(peer)
			b.sentInTurn(b.along(Route{everyone}, nil))
		}
	}},
	{"driven/alone", "4.1.2.8 4.1.2.7", "A master that has heard no other uses every turn" + onDriven + onStretch, func(b *bench) {
		b.drivenMaster()
		for range 3 {
			b.respond(b.sentInTurn(b.query()).ack(rcl))
		}
	}},
	{"driven/shared", "4.1.2.8", "A master that has heard another may let turns go, but sends in one of its own" + onDriven + onStretch, func(b *bench) {
		b.drivenMaster()
		b.syncAt(peer, peer)
		b.submit(b.query())
		f, ok := b.nextBy(b.busy + syncIdle + 3*b.round())
		b.Check(ok, "the request was not sent")
		b.holdsToken(f)
	}},
	{"driven/duplex", "4.1.2.2 4.7.8", "In full duplex V(MID) is 30 bit periods, and a DLPDU is received while a request is sent" + onDriven, func(b *bench) {
		b.driven(normalClass, fullDuplex)
		b.holds(MaxDelay, b.rate.Duration(userLimit).Microseconds())
		r := b.query()
		r.Data = rig.Pattern(maxData)
		b.submit(r)
		b.send(b.notice())
		b.indicated(b.notice())
		b.carries(b.next().Unit, r.Unit)
		b.completes("a request in full duplex")
	}},
}
