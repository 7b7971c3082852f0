package type1

import (
	"slices"

	dl "github.com/fieldbus/fieldbus/type1"
)

var extendedRules = []rule{
	{"bridge/addresses", "4.1.2 4.1.1", "An address with a link reaches that link, with the caller's in the indication, and one without stays local", func(b *bench) {
		b.chain()
		from, to := b.near.basic(), b.far.basic()
		namesake := b.third.bind(dl.SAPConfig{Address: to.address})
		from.send(to.address, 1).succeeds()
		from.send(onLink(3, to.address), 2).succeeds()
		p := to.exactly(1, dl.UnitdataIndication)[0]
		b.EqualOctets("the data", p.Data, dlsdu(2))
		equal(b, "the calling address", p.Remote, onLink(1, from.address))
		namesake.none(dl.UnitdataIndication)
	}},
	{"bridge/remote-confirm", "4.1.1 7.5.1", "A remote confirm across bridges is the destination's", func(b *bench) {
		b.chain()
		from, to := b.near.basic(), b.far.basic()
		from.sendAcross(onLink(3, to.address), 1).succeeds()
		to.delivers(dl.UnitdataIndication, 1)
		from.sendAcross(onLink(3, b.far.vacant()), 2).fails()
	}},
	{"bridge/connections", "4.1.1 6.3.2.2", "A DLC of each delivery carries data across bridges, and is released", func(b *bench) {
		p, _ := b.chain()
		for _, delivery := range []dl.Delivery{dl.Unordered, dl.Ordered, dl.Disordered, dl.Classical} {
			caller, called := p.join(b.near.basic(), b.far.basic(), sends(delivery))
			caller.sendAll(1, 2, 3)
			called.receives(1, 2, 3)
			caller.releases(dl.NormalEnd, called)
		}
	}},
	{"bridge/queries", "4.1.1 6.7.4 7.5.3", "Both queries find their answer on another link, and a publisher its subscriber", func(b *bench) {
		b.chain()
		b.far.member()
		b.near.submit(Request{Service: ListenerQuery, To: onLink(3, group)}).succeeds()
		publisher, at := b.near.publishAt(sends(dl.Ordered))
		subscriber := b.far.subscribe(onLink(1, at), dl.QoS{}).confirmed()
		b.near.submit(Request{Service: SubscriberQuery, CEP: publisher.id}).succeeds()
		publisher.send(1)
		subscriber.receives(1)
	}},
	{"bridge/exchange", "4.1.1 7.5.2", "An exchange brings the responder's data across bridges", func(b *bench) {
		b.chain()
		in, out := b.near.buffer(), b.far.buffer()
		out.put(1)
		initiator := b.near.bind(dl.SAPConfig{Role: dl.Initiator, Receive: in.usual()})
		responder := b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Send: out.usual()})
		b.near.compel(dl.Action{Class: dl.UnitdataExchange, SAP: initiator.id, Remote: onLink(3, responder.address)})
		equal(b, "the status", initiator.expect(dl.ExchangeIndication).Status, dl.Success)
		in.gives(1)
	}},
	{"bridge/own-link", "4.1.2 7.5.1 6.5.2.2", "An address with the sender's own link is the local one", func(b *bench) {
		p, _ := b.parallel()
		from, to := b.far.basic(), b.third.basic()
		from.sendAcross(p.whole(to), 1).succeeds()
		p.identifies(b.third, to.exactly(1, dl.UnitdataIndication)[0].Remote, from)
		caller := from.call(p.whole(to), bothWays(dl.Classical))
		called := to.incoming().accept(dl.ConnectResponse{})
		converse(1, caller.confirmed(), called)
		publisher, at := b.third.publishAt(sends(dl.Ordered))
		publisher.reaches(b.far.subscribe(onLink(2, at), dl.QoS{}).confirmed())
		b.nothingElse()
	}},
	{"bridge/calling-link", "4.1.2 5.4.6 5.4.3 7.5.2", "DL-GET gives the caller's link, and a constrained responder tells its initiator from namesakes on other links", func(b *bench) {
		p, _ := b.chain()
		queue := b.far.queue(2)
		to := b.far.bind(dl.SAPConfig{Receive: queue.usual()})
		for n, from := range []*sap{b.near.basic(), b.third.basic()} {
			from.sendAcross(p.whole(to), n).succeeds()
			p.identifies(b.far, queue.gives(n).Remote, from)
		}
		initiator := b.near.party(initiating, dl.BufferR, dl.BufferR)
		responder := b.far.party(dl.SAPConfig{Role: dl.ConstrainedResponder, Remote: p.whole(initiator.sap)}, dl.BufferR, dl.BufferR)
		responder.out.put(2)
		for _, s := range []*station{b.third, b.far} {
			namesake := s.party(dl.SAPConfig{Role: dl.Initiator, Address: initiator.address}, dl.BufferR, dl.BufferR)
			namesake.out.put(3)
			namesake.exchange(p.whole(responder.sap))
			namesake.exchanged(dl.DifferentInitiator)
		}
		responder.in.isEmpty(dl.EmptyBuffer)
		initiator.exchange(p.whole(responder.sap))
		p.identifies(b.near, initiator.exchanged(dl.Success).Remote, responder.sap)
		p.identifies(b.far, responder.exchanged(dl.Success).Remote, initiator.sap)
		initiator.in.gives(2)
	}},
	{"bridge/each-its-own", "7.5.1 7.5.2 4.3.1", "Transfers at one time, to and from namesakes on other links, each get their own result", func(b *bench) {
		p, _ := b.chain()
		var taken, refused []*call
		var initiators []party
		targets := []*sap{b.third.basic(), b.far.basic()}
		from := b.near.basic()
		for n := range 12 {
			u := dl.Unitdata{To: p.whole(targets[n%2]), Priority: priorityLimits[n%3].priority, RemoteConfirm: true, Data: dlsdu(n)}
			taken = append(taken, from.unitdata(u))
			u.To.Link = 5 - u.To.Link // the other of the two, where the address is vacant
			refused = append(refused, from.unitdata(u))
		}
		taken = append(taken, b.third.bind(dl.SAPConfig{Address: from.address}).sendAcross(p.whole(targets[1]), 12))
		for n, s := range []*station{b.third, b.far, b.far} {
			initiator, responder := b.near.party(initiating, dl.BufferR, dl.BufferR), s.party(responding, dl.BufferR, dl.BufferR)
			responder.out.put(n)
			initiator.exchange(p.whole(responder.sap))
			initiators = append(initiators, initiator)
		}
		succeed(taken)
		fail(refused)
		for n, initiator := range initiators {
			initiator.exchanged(dl.Success)
			initiator.in.gives(n)
		}
		targets[0].gathered(0, 2, 4, 6, 8, 10)
		targets[1].gathered(1, 3, 5, 7, 9, 11, 12)
	}},
	{"bridge/recovery", "4.1.1 7.5.1 7.5.2 6.5.3 6.7.3", "Whichever station on the way loses frames, unitdata, an exchange and the life of a DLC go through" + onEffort, func(b *bench) {
		p, _ := b.chain()
		round, n := p.farDialogue(), 0
		for _, s := range slices.DeleteFunc(slices.Clone(p.stations), func(s *station) bool { return s == b.third }) {
			for i := range 6 {
				round(n, func() {
					if i < 2 {
						s.miss(n+i, 2)
					} else {
						s.lose(3*(i-2), 2)
					}
				})
				s.harm = harm{}
				n += 2
			}
		}
		b.nothingElse()
	}},
	{"bridge/streams", "4.1.1 6.3.2.2 6.3.2.8", "Long reliable streams, and DLSDUs of several DLPDUs, cross bridges both ways at once", func(b *bench) {
		p, _ := b.chain()
		for _, d := range reliable {
			q, _ := inParts(d)
			q.Receive = q.Send
			caller, called := p.join(b.near.basic(), b.far.basic(), q)
			there, sent := caller.stream(0, 20)
			back, returned := called.stream(100, 20)
			called.collects(sent)
			caller.collects(returned)
			succeed(append(there, back...))
			long := parts(0, caller.agreed.QoS.Send.MaxSize)
			caller.data(long).succeeds()
			b.EqualOctets("the long DLSDU", called.expect(dl.DataIndication).Data, long)
		}
		b.nothingElse()
	}},
	{"bridge/namesakes", "4.1.2 6.5.2.2 6.7.3 6.6.3", "DLCs with namesakes on two links stay apart in data, reset and release", func(b *bench) {
		p, _ := b.chain()
		from, to := b.near.basic(), b.far.basic()
		toFar, atFar := p.join(from, to, bothWays(dl.Classical))
		toThird, atThird := p.join(from, b.third.bind(dl.SAPConfig{Address: to.address}), bothWays(dl.Classical))
		request := atThird.reset(nil)
		toFar.passes(1, atFar)
		toThird.followsReset()
		request.succeeds()
		converse(2, atFar, toFar)
		converse(4, toThird, atThird)
		b.nothingElse()
	}},
	{"bridge/marks", "6.7.3 6.6.3 4.1.1", "At each priority, data that waits in a bridge does not arrive after the reset or release that followed it", func(b *bench) {
		p := b.bottleneck(0)
		for _, limit := range priorityLimits {
			q := sends(dl.Ordered)
			q.Priority = limit.priority
			caller, called := p.join(b.near.basic(), b.far.basic(), q)
			succeed(caller.sendAll(series(10, 30)...))
			request := caller.reset(nil)
			called.followsReset()
			called.drain(dl.DataIndication)
			called.none(dl.DataIndication)
			request.succeeds()
			caller.passes(5, called)
			succeed(caller.sendAll(series(40, 8)...))
			caller.releases(dl.NormalEnd, called)
			called.drain(dl.DataIndication)
		}
		b.far.anywhere().none(dl.DataIndication)
	}},
	{"bridge/calls", "4.1.1 6.5.2.2 6.6.4", "A group and a DLCEP-address on another link can be called, and a rejection comes back", func(b *bench) {
		p, _ := b.chain()
		from, member, bystander := b.near.basic(), b.far.member(), b.third.member()
		caller := from.call(onLink(3, group), bothWays(dl.Classical))
		responding := b.far.basic()
		called := member.incoming().accept(dl.ConnectResponse{From: responding.id})
		p.identifies(b.near, caller.confirmed().agreed.Remote, responding)
		converse(1, caller, called)
		bystander.none(dl.ConnectIndication)
		waiting := responding.connect(dl.ConnectRequest{DLCEP: b.far.vacant().Selector, QoS: bothWays(dl.Classical)})
		converse(3, b.near.atDLCEP(onLink(3, waiting.address), bothWays(dl.Classical)).confirmed(), waiting.confirmed())
		caller = from.call(p.whole(responding), dl.QoS{})
		responding.incoming().releases(dl.RejectedTransient, caller)
	}},
	{"bridge/audience", "4.1.1 6.2.3 6.7.3 6.6.3", "Subscribers on three links each get a publisher's data, reset and release once, and nothing of its namesake", func(b *bench) {
		p, _ := b.chain()
		local := p.add("a neighbour", 22, on(1))
		for _, d := range []dl.Delivery{dl.Unordered, dl.Classical} {
			publisher, at := b.near.publishAt(sends(d))
			namesake := b.third.basic().connect(dl.ConnectRequest{DLCEP: at.Selector, QoS: dl.QoS{Class: dl.Publisher}}).confirmed()
			stranger := b.far.subscribe(onLink(2, at), dl.QoS{}).confirmed()
			var subscribers []*end
			for n, s := range []*station{b.far, b.third, local} {
				subscribers = append(subscribers, s.subscribe(onLink(1, at), receiving(d)).confirmed())
				namesake.passes(10+n, stranger)
				publisher.passes(n, subscribers...)
			}
			if d == dl.Classical {
				b.far.miss(3, 1)
			}
			publisher.sendAll(3, 4)
			for _, e := range subscribers {
				e.collects([]int{3, 4})
			}
			publisher.resetsAudience(subscribers...)
			publisher.passes(5, subscribers...)
			publisher.releases(dl.NormalEnd, subscribers...)
		}
		b.nothingElse()
	}},
	{"bridge/joining", "6.5.2.2 6.2.3 4.1.1", "A subscriber on another link joins by a merger, by an invitation to it or to its group, or by waiting for the publisher", func(b *bench) {
		p, _ := b.chain()
		at := b.near.vacant()
		early := b.far.subscribe(onLink(1, at), dl.QoS{})
		b.settle()
		publisher := b.near.basic().connect(dl.ConnectRequest{DLCEP: at.Selector, QoS: dl.QoS{Class: dl.Publisher}}).confirmed()
		if early.either(dl.ConnectConfirm, dl.DisconnectIndication) == dl.ConnectConfirm {
			publisher.passes(1, early.confirmed())
			early.disconnect(dl.NormalEnd, nil)
		}
		// Each way is the first of its publisher, so that no other subscriber has drawn the data to that link.
		for n, join := range []func(publisher *end) *end{
			func(publisher *end) *end {
				e := b.far.basic().call(p.whole(publisher.sap), subscribing.QoS)
				publisher.sap.incoming().respond(dl.ConnectResponse{Merge: publisher.id})
				return e.confirmed()
			},
			func(publisher *end) *end {
				listener := b.far.basic()
				publisher.invite(p.whole(listener), nil)
				return listener.incoming().accept(subscribing)
			},
			func(publisher *end) *end {
				member := b.far.member()
				publisher.invite(onLink(dl.AllLinks, group), nil)
				return member.incoming().accept(dl.ConnectResponse{From: b.far.basic().id, QoS: subscribing.QoS})
			},
		} {
			publisher := b.near.publish(dl.QoS{})
			subscriber := join(publisher)
			b.settle()
			publisher.passes(n, subscriber)
			publisher.query().succeeds()
		}
		b.nothingElse()
	}},
	{"bridge/compel", "8.5.2 6.7.2 5.4.6", "A compel from any link gives a publisher's buffer to every subscriber, with its timeliness and time of production", func(b *bench) {
		b.chain()
		publisher := b.near.producer()
		subscribers := []*end{b.far.consumer(onLink(1, publisher.address)), b.third.consumer(onLink(1, publisher.address))}
		for n, asking := range subscribers {
			produced := b.near.now()
			publisher.store.put(n)
			asking.at.compel(asking.remote())
			for _, e := range subscribers {
				e.exactly(1, dl.BufferReceived)
				e.store.producedAt(n, produced)
				e.store.timelySoFar(n, "across bridges", true)
			}
		}
	}},
}

// farDialogue is a dialogue of near with far on another link. It calls harm before each of its steps.
func (p *plant) farDialogue() func(n int, harm func()) {
	b, patient := p.bench, dl.Defaults{RemoteDelay: longDelay}
	from, to := b.near.bind(dl.SAPConfig{Defaults: patient}), b.far.basic()
	initiator := b.near.party(dl.SAPConfig{Role: dl.Initiator, Defaults: patient}, dl.BufferNR, dl.BufferNR)
	responder := b.far.party(responding, dl.BufferNR, dl.BufferNR)
	return func(n int, harm func()) {
		harm()
		from.sendAcross(p.whole(to), n).succeeds()
		b.Check(slices.Contains(b.numbers(to.drain(dl.UnitdataIndication)), n), "DLSDU %d was confirmed, and not indicated", n)
		harm()
		initiator.out.put(n)
		responder.out.put(n + 1)
		initiator.exchange(p.whole(responder.sap))
		if initiator.expect(dl.ExchangeIndication).Status == dl.Success {
			initiator.in.gives(n + 1)
			responder.in.gives(n)
		}
		harm()
		caller, called := p.join(from, to, bothWays(dl.Classical))
		harm()
		request := caller.reset(dlsdu(n))
		b.EqualOctets("the reset's data", called.followsReset().Data, dlsdu(n))
		request.succeeds()
		harm()
		converse(n, caller, called)
	}
}
