package type4

import (
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// again sends a DLPDU as a retry, and returns the answer.
func (b *bench) again(p pdu) heard {
	if b.target != nil {
		b.target.retry(b, p)
	} else {
		b.sendAfter(retryDelay, p)
	}
	f, ok := b.answer(b.patience)
	b.Check(ok, "the retry got no answer")
	return f
}

// duplicates checks that a retry gets the answer to the first DLPDU, and is not indicated.
func (b *bench) duplicates(first, retry pdu) heard {
	b.blur = b.gauge()
	want := b.ask(first)
	f := b.again(retry)
	b.EqualOctets("the answer to the retry", f.octets, want.octets)
	b.alsoInside(func() { b.indicated(first) })
	return f
}

// recognises checks that a DLPDU, sent after a pause, draws an earlier answer again.
func (b *bench) recognises(idle phl.BitTimes, p pdu, want heard) {
	b.sendAfter(idle, p)
	f, ok := b.answer(replyDelay + latest)
	b.Check(ok, "the retry after %d bit periods got no answer at once", idle)
	b.EqualOctets("the answer to the retry", f.octets, want.octets)
}

// distinguishes checks that a DLPDU which follows another as a retry would is indicated too.
func (b *bench) distinguishes(first, second pdu) {
	b.ask(first)
	b.indicated(first)
	second = second.with(9, 8, 7)
	b.sendAfter(retryDelay, second)
	f, ok := b.answer(b.patience)
	b.indicated(second)
	if ok && f.kind() == immediateReply {
		b.EqualOctets("the reply's data", f.Data, second.Data)
	}
}

// forestalls sends a frame so long after a request, or after its Acknowledge. It
// checks that the request is new once the link has been idle, with or without noise after that.
func (b *bench) forestalls(idle phl.BitTimes, intruder pdu, noise bool) {
	b.simple()
	b.sim.user = absent
	p := b.request()
	b.send(p)
	b.listen(idle)
	b.sendAfter(idle, intruder)
	b.listen(b.patience) // the Acknowledge may still come
	b.indicated(p)
	if noise {
		b.pause(firstStep + 5)
		b.spoil(phl.Frame{Data: []byte{0}}, phl.FramingError)
	}
	b.sim.user = b.echo
	b.is(b.askAfter(firstStep, p), immediateReply)
	b.indicated(p)
}

// neighbours returns the DLPDUs whose route has one more element, or differs in one that names no node of this link.
func (p pdu) neighbours() []pdu {
	all := []pdu{p}
	all[0].Destination, all[0].format = p.Destination.and(selector), complexRoute
	for i := 1; i < len(p.Destination); i++ {
		other := p
		other.Destination = p.Destination.and()
		other.Destination[i]++
		all = append(all, other)
	}
	for i := 1; i < len(p.Source) && p.Source[i] != noConfirm; i++ {
		other := p
		other.Source = p.Source.and()
		other.Source[i]++
		all = append(all, other)
	}
	return all
}

// newDespite checks that a request is new after an idle time in which a variable is changed, and changed back.
func (b *bench) newDespite(change setting, at, idle phl.BitTimes) {
	b.master()
	b.ask(b.request())
	b.told()
	b.pause(at)
	b.setBriefly(change)
	b.askAfter(idle, b.request())
	b.indicated(b.request())
}

var duplicateRules = []rule{
	{"duplicate/reply", "4.3.1.3", "A retry gets the same Immediate-reply, and is not indicated", func(b *bench) {
		b.responder()
		b.duplicates(b.request(), b.request())
	}},
	{"duplicate/acknowledge", "4.3.1.3", "A retry gets the same Acknowledge, without a wait for the user", func(b *bench) {
		b.responderOf(false)
		b.blur = b.gauge()
		rig.Within(b.T, "the idle time before the second Acknowledge", 0, b.periods(replyDelay+latest), b.blur, func() phl.BitTimes {
			want := b.unready(false)
			f := b.again(b.request())
			b.EqualOctets("the answer to the retry", f.octets, want.octets)
			b.alsoInside(func() {
				b.indicated(b.request())
				b.exactly("the idle time before the Acknowledge", f.idle, replyDelay, replyDelay+latest)
			})
			return f.idle
		})
	}},
	{"duplicate/unconfirmed", "4.3.2.3", "A retry of an Unconfirmed DLPDU is acknowledged, and not indicated", func(b *bench) {
		b.responderOf(true)
		b.acknowledging()
		b.duplicates(b.notice(), b.notice())
	}},
	{"duplicate/by-route", "4.3.1.3", "The route alone tells a retry, whatever the data", func(b *bench) {
		b.echoing()
		if b.target != nil && b.target.stretch > 1 {
			b.Skipf("the rule holds with the standard's times; with stretched ones a retry must have the same data too")
		}
		b.responder()
		b.duplicates(b.request(), b.request().with(9, 8, 7, 6))
	}},
	{"duplicate/any-pause", "4.3.1.3 4.3.2.3", "A retry is recognised after any pause under 40 bit periods, and after noise that keeps the link from being idle for 40", func(b *bench) {
		b.master()
		for _, p := range []pdu{b.request(), b.notice()} {
			want := b.ask(p)
			for _, idle := range []phl.BitTimes{replyDelay, 20, userLimit - 1, userLimit, userLimit + 1, firstStep - 1} {
				b.recognises(idle, p, want)
			}
			b.recognises(userLimit, p.with(9, 8, 7), want)
			b.pause(retryDelay)
			b.spoil(phl.Frame{Data: []byte{0}}, phl.FramingError)
			b.recognises(retryDelay, p, want)
			b.indicated(p)
		}
	}},
	{"duplicate/other-format", "4.3.1.3", "The same four elements in Complex format are no retry of an Extended route" + onComplex, func(b *bench) {
		b.master()
		b.distinguishes(b.request(), pdu{complexRoute, b.request().Unit})
	}},
	{"duplicate/confirmed-off", "4.3.1.3 4.7.1", "Once V(ACPDU) is false, a repeated DLPDU is indicated and not answered", func(b *bench) {
		b.simple()
		b.sim.user = absent
		b.ask(b.request())
		b.told()
		b.set(AckConfirmed, 0)
		b.sendAfter(retryDelay, b.request())
		b.silent("a request")
		b.indicated(b.request())
	}},
	{"duplicate/several", "4.3.1.3 4.7.5", "Each of ten retries in a row is recognised", func(b *bench) {
		b.responder()
		b.blur = b.gauge()
		want := b.ask(b.request())
		for range maxRetries {
			b.EqualOctets("the answer to the retry", b.again(b.request()).octets, want.octets)
		}
		b.alsoInside(func() { b.indicated(b.request()) })
	}},
	{"duplicate/whole-route", "4.3.1.3 4.3.2.3", "A DLPDU whose route differs in any one element, or in its length, is no retry", func(b *bench) {
		b.master()
		for _, first := range []pdu{b.request(), b.between(Route{device, 5, 6, 7}, Route{b.tester, 8, 9}), b.notice()} {
			for _, second := range first.neighbours() {
				b.distinguishes(first, second)
			}
		}
	}},
	{"duplicate/simple-route", "4.3.1.3", "A DLPDU whose Simple route has another source, or the service address as destination, is no retry", func(b *bench) {
		b.simple()
		b.distinguishes(b.request(), b.probe())
		b.distinguishes(b.request(), b.requestTo(service, b.tester))
	}},
	{"duplicate/own-reply", "4.3.1.3", "A DLPDU whose route differs in the last element only gets a reply of its own, not the kept one", func(b *bench) {
		b.responderOf(true)
		b.echoing()
		b.blur = b.gauge()
		b.prompt(b.ask(b.request()))
		b.alsoInside(func() { b.told() })
		p := b.between(b.request().Destination, Route{b.tester, tag + 1}).with(9, 8, 7)
		b.EqualOctets("the reply's data", b.prompt(b.again(p)).Data, p.Data)
		b.alsoInside(func() { b.indicated(p) })
	}},
	{"duplicate/after-40", "4.3.1.3 4.1.3.1.2", "The same DLPDU is a retry after 39 idle bit periods, and new after 40", func(b *bench) {
		b.needs("to send after exactly 39 and 40 idle bit periods")
		b.simple()
		b.ask(b.request())
		b.sendAfter(firstStep-1, b.request())
		b.answer(b.patience)
		b.indicated(b.request())
		b.sendAfter(firstStep, b.request())
		b.indicated(b.request())
	}},
	{"duplicate/after-change", "4.3.1.3 4.7.3 4.7.6", "The same DLPDU is new after 40 idle bit periods, though V(NA) or V(DC) has changed meanwhile", func(b *bench) {
		for _, change := range []setting{{NodeAddress, int64(peer)}, {NormalClass, 0}} {
			b.newDespite(change, 100, 100+replyDelay)
			b.newDespite(change, 20, firstStep)
		}
	}},
	{"duplicate/after-link-change", "4.3.1.3 4.7.4 4.7.7", "The same DLPDU is new after 40 idle bit periods, though V(NDLE) or V(BR) has changed meanwhile", func(b *bench) {
		for _, change := range []setting{{Masters, int64(masters) + 1}, {BitRate, int64(usualRate / 2)}} {
			b.newDespite(change, 100, 100+replyDelay)
		}
	}},
	{"duplicate/first-damaged", "4.3.1.3 4.2.1", "The retry of a DLPDU that arrived damaged is indicated", func(b *bench) {
		b.echoing()
		b.responder()
		b.blur = b.gauge()
		b.prompt(b.ask(b.request()))
		b.alsoInside(func() { b.told() })
		p := b.request().with(9, 8, 7)
		b.emit(flipped(b.encode(p), -1, 0x01), "a request with a wrong check")
		b.EqualOctets("the reply's data", b.prompt(b.again(p)).Data, p.Data)
		b.alsoInside(func() { b.indicated(p) })
	}},
	{"duplicate/late-response", "4.3.1.3 4.4.1", "A response that comes between the Acknowledge and a retry changes neither, and is sent once, in the node's turn" + onLayout, func(b *bench) {
		b.master()
		b.sim.user = absent
		want := b.ask(b.request())
		in := b.told()
		b.echo(in)
		b.recognises(retryDelay, b.request(), want)
		f := b.is(b.inTurn(), unconfirmed)
		b.carries(f.Unit, in.Unit)
		b.respond(f.ack(rcl))
		b.completes("the response")
	}},
	{"duplicate/after-another", "4.3.1.3 4.3.2.3", "Only the latest DLPDU can be retried: the one before it is new again", func(b *bench) {
		b.master()
		for _, between := range []pdu{b.probe(), b.notice()} {
			b.distinguishes(b.request(), between)
			f := b.askAfter(retryDelay, b.request())
			b.carries(f.Unit, b.indicated(b.request()).Unit)
		}
	}},
	{"duplicate/other-node-between", "4.3.1.3 4.1.2.5", "A retry is recognised though a DLPDU for another node has come between" + onIgnored, func(b *bench) {
		for _, start := range []func(...option){b.master, b.simple} {
			start()
			want := b.ask(b.request())
			b.sendAfter(retryDelay, b.between(Route{b.vacant}, Route{b.tester}))
			b.recognises(retryDelay, b.request(), want)
			b.indicated(b.request())
		}
	}},
	{"duplicate/before-answer", "4.3.1.3 4.4.2.1", "A retry that comes before any answer never draws the answer to an earlier DLPDU", func(b *bench) {
		for _, start := range []func(...option){b.master, b.simple} {
			start()
			b.ask(b.probe())
			b.sim.user = absent
			b.send(b.request())
			b.sendAfter(20, b.request())
			f, ok := b.answer(b.patience)
			b.Check(!ok || b.answers(f, b.request()) && f.kind() != immediateReply, "the retry was answered with %v", f.pdu)
		}
	}},
	{"duplicate/answer-forestalled", "4.3.1.3 4.1.3.1.2", "The same DLPDU is new after 40 idle bit periods, even if another DLPDU has forestalled its answer or noise has followed", func(b *bench) {
		b.needs("to send before the device answers")
		other := b.between(Route{b.vacant}, Route{b.tester})
		for _, idle := range []phl.BitTimes{5, userLimit - 1, retryDelay} {
			b.forestalls(idle, other, false)
			b.forestalls(idle, other, true)
			b.forestalls(idle, syncOf(b.tester), true)
		}
	}},
	{"duplicate/sync-before-answer", "4.3.1.3 4.1.3.1.2", "The same DLPDU is new after 40 idle bit periods, even if a Sync SPDU has forestalled its answer", func(b *bench) {
		b.forestalls(5, syncOf(b.tester), false)
	}},
	{"duplicate/broadcast", "4.3.2.3", "What is not acknowledged is never taken for a retry", func(b *bench) {
		b.simple()
		p := b.requestTo(everyone, b.tester)
		b.send(p)
		b.sendAfter(retryDelay, p)
		b.count("indications", len(b.indications()), 2)
	}},
}
