package type4

import (
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

var addressRules = []rule{
	{"address/every-bit", "4.1.2.5 4.7.3", "All seven bits of the first address are compared", func(b *bench) {
		b.responder()
		for bit := range 7 {
			if other := b.setup.Address ^ 1<<bit; other < everyone {
				b.send(b.requestTo(other, b.tester))
				b.silent("a request to another node")
			}
		}
		b.discarded("a request to another node")
	}},
	{"address/first-only", "4.2.3.1.2 4.2.3.1.3", "The node's address further on in a route does not address it", func(b *bench) {
		b.responder()
		b.ignores("a request with the address in second place", b.between(Route{b.vacant, b.setup.Address}, Route{b.tester, tag}))
	}},
	{"address/highest", "4.7.3", "A node may have the address 125", func(b *bench) {
		b.simple(addressed(125))
		b.transact(b.request())
	}},
	{"address/service", "4.1.2.5", "Every node receives what is sent to the service address", func(b *bench) {
		b.simple()
		p := b.requestTo(service, b.tester)
		b.send(p)
		b.confirms(b.indicated(p), true)
	}},
	{"address/service-reply", "4.4.1.1", "A reply to the service address carries the node's own", func(b *bench) {
		b.responder()
		p := b.requestTo(service, b.tester)
		f, ok := b.offer(p)
		if !ok {
			b.Skipf("the device does not acknowledge the service address, which 3.3.21 allows")
		}
		b.Check(b.answers(f, p), "%v was answered with %v", p, f.pdu)
		b.sameRoute("the replying node", f.Destination, Route{b.setup.Address})
	}},
	{"address/broadcast-simple", "4.2.3.1.1 4.3.2 4.3.2.3 4.4.4.1", "A Simple route to 126 is indicated as unconfirmed", func(b *bench) {
		b.simple()
		b.receivesBroadcast(b.request())
	}},
	{"address/broadcast-extended", "4.2.3.1.2 4.3.2.1", "An Extended route to 126 is indicated as unconfirmed", func(b *bench) {
		b.master()
		b.receivesBroadcast(b.request())
	}},
	{"address/broadcast-complex", "4.2.3.1.3 4.1.2.1", "A Complex route to 126 is indicated as unconfirmed", func(b *bench) {
		b.master()
		b.receivesBroadcast(b.longest(8))
	}},
	{"address/broadcast-beyond", "4.3 4.2.3.1.3 4.4.4.1", "126 further on in a route makes a DLPDU unconfirmed, but still acknowledged", func(b *bench) {
		b.responderOf(true)
		b.acknowledging()
		p := b.between(Route{b.setup.Address, 2, everyone}, Route{b.tester, tag})
		b.is(b.ask(p), ackRCL)
		b.alsoInside(func() { b.confirms(b.indicated(p), false) })
	}},
	{"class/simple-routes-only", "4.5.2 4.1.1", "Simple class takes neither Extended nor Complex routes" + onDiscard, func(b *bench) {
		b.responderOf(false)
		to := Route{b.setup.Address, *b.usual.Selector}
		b.ignores("an Extended route", b.between(to, Route{b.tester, tag}))
		b.ignores("a Complex route", b.between(to, Route{b.tester, 1, tag}))
	}},
	{"class/normal-takes-simple", "4.5.2 4.1.1 4.2.3.1.1", "Normal class answers a Simple route too", func(b *bench) {
		b.responderOf(true)
		b.ask(b.between(Route{b.setup.Address}, Route{b.tester}))
	}},
	{"class/simple-never-initiates", "4.1.1 4.1.2 4.7.6", "Simple class sends neither requests nor Sync SPDUs, even at a master's address", func(b *bench) {
		if b.target != nil && b.setup.Normal {
			b.otherClass()
		}
		b.simple(addressed(device))
		b.volunteer(b.query())
		f, ok := b.listen(3 * syncIdle)
		b.Check(!ok, "the device sent %v", f.pdu)
	}},
	{"class/simple-rejects", "4.4.1 4.7.10 4.1.1", "Simple class has no queue, and reports a confirmed request as rejected", func(b *bench) {
		b.simple()
		b.rejects("a request in simple class", b.query())
	}},
}

func (b *bench) receivesBroadcast(p pdu) {
	p.Destination[0] = everyone
	b.send(p)
	b.silent("a broadcast")
	b.confirms(b.indicated(p), false)
}

// unready starts a device of a class whose user does not answer, and returns the Acknowledge of a request.
func (b *bench) unready(normal bool) heard {
	if b.responderOf(normal); b.sim != nil {
		b.sim.user = absent
	}
	f := b.ask(b.request())
	if b.target != nil && f.kind() == immediateReply { // it may be the response that was kept after an earlier Wait
		f = b.ask(b.request())
	}
	if b.target != nil && f.kind() == immediateReply {
		b.Untestablef("the device's user responded at once; declare a request that takes it longer than %d bit periods", userLimit)
	}
	return f
}

// unasked checks that a frame with an Immediate route for the device draws nothing.
func (b *bench) unasked(p pdu) {
	p.Source, p.Destination = Route{b.setup.Address}, Route{b.tester}
	b.ignores(p.String(), p)
}

var responderRules = []rule{
	{"reply/route", "4.2.3.1.4 4.4.1.1 4.3.4.1 4.1.2.4", "An answer names the requester as source, and then the responder as destination", func(b *bench) {
		b.responder()
		for _, p := range []pdu{b.request(), b.probe()} {
			b.EqualOctets("the route", b.ask(p).route(), []byte{sourceBit | byte(p.Source[0]), byte(b.setup.Address)})
		}
	}},
	{"reply/indication", "4.4.4.1 4.4.4 4.1.2.5 4.1.2", "The user gets a request's Control-status, Data-field-format and data, with Confirm", func(b *bench) {
		b.simple()
		p := b.request().with(1, 2, 3, 4, 5)
		p.Control, p.Info = 0xBB, 2
		b.ask(p)
		b.confirms(b.indicated(p), true)
	}},
	{"reply/content", "4.4.1.1 4.4.1 4.3.4 4.3.4.2", "An Immediate-reply has the user's Control-status, Data-field-format and data", func(b *bench) {
		b.simple()
		want := Unit{Destination: Route{b.tester}, Source: Route{noConfirm}, Control: 0x9D, Info: 1, Data: []byte{7}}
		b.sim.user = func(Indication) { b.volunteer(Request{Unit: want}) }
		b.carries(b.transact(b.request()).Unit, want)
	}},
	{"reply/empty", "4.3.4.1 4.3.4", "An Immediate-reply may have no data", func(b *bench) {
		b.needs("a user that responds without data")
		b.simple()
		b.sim.user = func(in Indication) {
			in.Data = nil
			b.echo(in)
		}
		b.count("data octets", len(b.transact(b.request()).Data), 0)
	}},
	{"reply/too-long", "4.2.3.4 4.4.3", "A response of 64 octets is not sent, and the request is still acknowledged" + onLayout, func(b *bench) {
		b.simple()
		b.sim.user = func(in Indication) {
			in.Data = rig.Pattern(maxData + 1)
			b.echo(in)
		}
		b.is(b.ask(b.request()), ackWait)
	}},
	{"reply/after-11", "4.1.3.1.2 4.1.3.2", "A ready answer starts when the link has been idle for 11 bit periods", func(b *bench) {
		b.simple()
		b.exactly("the idle time before the reply", b.transact(b.request()).idle, replyDelay, replyDelay+latest)
	}},
	{"reply/in-time", "4.1.2.7 4.1.3.2", "An answer starts before the link has been idle for the 35 bit periods after which a request is retried", func(b *bench) {
		b.responder()
		p, other := b.probe(), b.request()
		rig.Within(b.T, "the idle time before the answer", 0, b.periods(retryDelay)-1, b.gauge(), func() phl.BitTimes {
			p, other = other, p // so that none is taken for a retry, which needs no user
			return b.ask(p).idle
		})
	}},
	{"reply/last-moment", "4.1.2.5 4.7.8", "A response after 29 bit periods is still sent at once as an Immediate-reply", func(b *bench) {
		b.simple()
		b.sim.user = b.slow(userLimit-1, b.echo)
		b.exactly("the idle time before the reply", b.is(b.ask(b.request()), immediateReply).idle, userLimit-1, retryDelay-1)
	}},
	{"reply/only-once", "4.3.4.2 4.3.3.2", "Neither an Immediate-reply nor an Acknowledge is repeated unasked", func(b *bench) {
		b.responderOf(true)
		b.transact(b.request())
		b.finished("its Immediate-reply")
		b.acknowledging()
		b.ask(b.notice())
		b.finished("its Acknowledge")
	}},
	{"reply/other-route", "4.4.1", "A request along another route is queued, though a response is awaited", func(b *bench) {
		b.master()
		other := b.along(Route{b.tester, tag + 1}, Route{selector, noConfirm})
		b.sim.user = func(Indication) { b.submit(other) }
		b.is(b.ask(b.request()), ackRCL)
		b.sameRoute("the destination", b.inTurn().Destination, other.Destination)
	}},
	{"reply/overtaken", "4.4.1 4.1.2.5", "A response to an earlier request is queued, and is not the Immediate-reply to the present one" + onLayout, func(b *bench) {
		for _, second := range []pdu{b.between(Route{device, selector}, Route{b.rival, tag}), b.between(Route{device, selector}, Route{b.tester, tag + 1})} {
			b.master()
			b.sim.user = absent
			b.ask(b.request())
			first := b.told()
			b.sim.user = func(Indication) { b.echo(first) }
			b.is(b.ask(second), ackRCL)
			b.sameRoute("the destination", b.is(b.inTurn(), unconfirmed).Destination, first.Source)
		}
	}},
	{"reply/twice", "4.4.1 4.4.2 4.3.4.2", "The user's first primitive gives the answer: a further response primitive is ignored, and a further request is queued" + onLayout, func(b *bench) {
		b.master()
		for _, c := range []struct {
			first, second func(Indication)
			answer        kind
			queued        bool
		}{{b.echo, b.acknowledge, immediateReply, false}, {b.acknowledge, b.acknowledge, ackRCL, false}, {b.acknowledge, b.echo, ackRCL, true}, {b.echo, b.echo, immediateReply, true}} {
			b.sim.user = func(in Indication) {
				c.first(in)
				c.second(in)
			}
			if b.is(b.ask(b.request()), c.answer); c.queued {
				b.respond(b.is(b.inTurn(), unconfirmed).ack(rcl))
			}
			b.finished("its answer")
		}
	}},
	{"reply/later", "4.4.1 4.3.2 4.5", "A response after the Acknowledge goes in the node's own turn, as an Unconfirmed DLPDU", func(b *bench) {
		f := b.is(b.unready(true), ackRCL)
		if b.target != nil {
			f = b.target.complete(b, b.request(), f)
		} else {
			b.echo(b.told())
			f = b.is(b.inTurn(), unconfirmed)
		}
		b.sameRoute("the destination", f.Destination, Route{b.tester, tag})
		b.sameRoute("the source", f.Source, Route{b.setup.Address, *b.usual.Selector, noConfirm})
		if b.usual.Echo {
			b.EqualOctets("the data", f.Data, b.usual.Data)
		}
	}},
	{"reply/not-acknowledged", "4.3.4.3 4.1.2.3", "An Immediate-reply that nobody asked for is neither acknowledged nor indicated", func(b *bench) {
		b.responder()
		b.unasked(b.request().reply(b.usual.Data...))
	}},
	{"ack/not-acknowledged", "4.3.3.3 4.1.2.3", "An Acknowledge is never acknowledged" + onLayout, func(b *bench) {
		b.responder()
		b.unasked(b.request().ack(rcl))
	}},
	{"ack/wait", "4.4.3 4.1.2.5 4.3.3 4.3.3.1", "Simple class sends Wait for a user that is not ready" + onLayout, func(b *bench) {
		b.is(b.unready(false), ackWait)
	}},
	{"ack/rcl", "4.4.3 4.1.2.5 4.3.3.2", "Normal class sends RCL/ACK for a user that is not ready" + onLayout, func(b *bench) {
		b.is(b.unready(true), ackRCL)
	}},
	{"ack/after-30", "4.1.2.6 4.4.3 4.7.8", "The user is waited for 30 bit periods, and the Acknowledge starts before 35", func(b *bench) {
		if b.periods(1) > 1 {
			b.Skipf("the rule holds with the standard's times; a node with stretched ones acknowledges sooner, to be in time through its port")
		}
		b.responderOf(false)
		rig.Within(b.T, "the idle time before the Acknowledge", userLimit, retryDelay-1, b.gauge(), func() phl.BitTimes { return b.unready(false).idle })
	}},
	{"ack/fields", "4.4.2.1 4.2.3.2", "An Acknowledge keeps all of Control-status but Status, and its Data-field-format is 0" + onLayout, func(b *bench) {
		if b.target != nil {
			f := b.unready(b.setup.Normal)
			b.carries(f.Unit, Unit{Control: withStatus(*b.usual.Control, map[bool]status{false: wait, true: rcl}[b.setup.Normal])})
			return
		}
		b.simple()
		b.sim.user = absent
		for _, control := range []byte{0x01, 0xFF, 0x3C, 0x86} {
			p := b.request()
			p.Control, p.Info = control, 3
			b.carries(b.ask(p).Unit, Unit{Control: withStatus(control, wait)})
		}
	}},
	{"ack/by-user", "4.4.2 4.3.3", "A response primitive sends the class's Acknowledge without more waiting" + onLayout, func(b *bench) {
		for i, start := range []func(...option){b.simple, b.master} {
			start()
			b.sim.user = b.acknowledge
			f := b.is(b.ask(b.request()), []kind{ackWait, ackRCL}[i])
			b.exactly("the idle time before the Acknowledge", f.idle, replyDelay, replyDelay+latest)
		}
	}},
	{"ack/other-route", "4.4.2", "A response primitive for another route is ignored", func(b *bench) {
		b.simple()
		b.sim.user = func(in Indication) {
			b.acknowledgeTo(Route{b.rival})
			b.slow(20, b.echo)(in)
		}
		b.is(b.ask(b.request()), immediateReply)
	}},
	{"ack/too-late", "4.4.2", "A response primitive after the autonomous Acknowledge is ignored", func(b *bench) {
		b.needs("the device's user to issue a response primitive")
		b.unready(true)
		b.acknowledge(b.told())
		b.finished("a late response primitive")
	}},
	{"ack/unconfirmed", "4.1.2.5 4.4.3 4.3.2.3 4.7.2", "An Unconfirmed DLPDU for the node gets RCL/ACK if V(AUPDU) is true" + onLayout, func(b *bench) {
		b.responderOf(true)
		b.acknowledging()
		b.is(b.ask(b.notice()), ackRCL)
	}},
	{"ack/unconfirmed-at-once", "4.1.2.5 4.4.4.1", "An Unconfirmed DLPDU is indicated without Confirm, and its Acknowledge waits for no user", func(b *bench) {
		b.master()
		p := b.notice()
		b.exactly("the idle time before the Acknowledge", b.ask(p).idle, replyDelay, replyDelay+latest)
		b.confirms(b.indicated(p), false)
	}},
	{"ack/unconfirmed-empty", "4.3.2.1 4.3", "An Unconfirmed DLPDU whose source ends in 0 may have no data", func(b *bench) {
		b.responderOf(true)
		b.acknowledging()
		p := b.notice().with()
		b.is(b.ask(p), ackRCL)
		b.alsoInside(func() { b.indicated(p) })
	}},
	{"ack/unconfirmed-off", "4.7.2 4.1.2.1", "With V(AUPDU) false an Unconfirmed DLPDU is indicated and not acknowledged", func(b *bench) {
		if b.notAcknowledging(); b.target == nil {
			b.master(noAckUnconfirmed)
		} else {
			b.responderOf(true)
		}
		b.send(b.notice())
		b.unanswered("an Unconfirmed DLPDU")
		b.alsoInside(func() { b.indicated(b.notice()) })
	}},
	{"ack/confirmed-off", "4.7.1 4.1.2.1 4.1.2.5", "With V(ACPDU) false even a prompt response waits for the node's turn", func(b *bench) {
		b.master(noAckConfirmed)
		b.send(b.request())
		b.respond(b.is(b.inTurn(), unconfirmed).ack(rcl))
		b.indicated(b.request())
		b.is(b.ask(b.notice()), ackRCL)
	}},
}

// acknowledging marks a case in which an Unconfirmed DLPDU must be acknowledged.
func (b *bench) acknowledging() {
	if !b.setup.AckUnconfirmed {
		b.Skipf("the rule holds while V(AUPDU) is true, and the device has it false")
	}
}
