package type1

import (
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// mayCompel issues a compel that has nothing to release, and so may be inappropriate.
func (s *station) mayCompel(a dl.Action) {
	if err := s.attempt(Request{Service: Compel, Action: a}); err != nil {
		s.bench.refused(err, string(Compel), dl.InappropriateRequest)
	}
}

var compelRules = []rule{
	{"compel/one-request", "4.3.4 8.5.2", "Under EXPLICIT, data waits, and each compel releases one request", func(b *bench) {
		caller, called := b.connect(dl.QoS{Policy: dl.Explicit}, dl.QoS{})
		requests := caller.sendAll(0, 1)
		for n, request := range requests {
			request.stillOpen()
			called.receives()
			caller.compel()
			called.receives(n)
			request.succeeds()
		}
	}},
	{"compel/one-unitdata", "4.3.4 8.5.2", "Under EXPLICIT, unitdata waits, and each compel of its address releases one request", func(b *bench) {
		from, to := b.near.deferring(), b.far.basic()
		from.send(to.address, 0)
		from.send(to.address, 1)
		for n := range 2 {
			to.none(dl.UnitdataIndication)
			b.near.compel(dl.Action{Class: dl.LocalAddress, SAP: from.id})
			to.delivers(dl.UnitdataIndication, n)
		}
	}},
	{"compel/least-priority", "8.5.2", "The compel of an address passes over unitdata below its priority", func(b *bench) {
		from, to := b.near.deferring(), b.far.basic()
		from.send(to.address, 1)
		from.unitdata(dl.Unitdata{To: to.address, Priority: dl.Urgent, Data: dlsdu(2)})
		action := dl.Action{Class: dl.LocalAddress, SAP: from.id, Priority: dl.Normal}
		b.near.compel(action)
		to.delivers(dl.UnitdataIndication, 2)
		b.near.mayCompel(action)
		to.none(dl.UnitdataIndication)
	}},
	{"compel/not-needed", "4.3.4", "EXPLICIT defers no connect, reset, query or release", func(b *bench) {
		listener := b.far.deferring()
		publisher := b.near.deferring().call(listener.address, dl.QoS{Class: dl.Publisher})
		subscriber := listener.incoming().accept(subscribing)
		publisher.confirmed().query().succeeds()
		publisher.resetsAudience(subscriber)
		publisher.releases(dl.NormalEnd, subscriber)
	}},
	{"compel/policy-is-local", "6.5.2.3 4.3.4", "One end's EXPLICIT does not defer the other's data", func(b *bench) {
		caller, called := b.connect(dl.QoS{Policy: dl.Explicit}, dl.QoS{})
		called.reaches(caller)
	}},
	{"compel/remote-request", "8.5.2", "A peer can release one deferred request of the other", func(b *bench) {
		caller, called := b.connect(dl.QoS{Policy: dl.Explicit}, dl.QoS{})
		caller.sendAll(1, 2)
		b.far.compel(called.remote())
		called.receives(1)
	}},
	{"compel/remote-buffer", "8.5.2", "A peer can fetch the other's buffer", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		sender.store.put(1)
		b.far.compel(receiver.remote())
		sender.exactly(1, dl.BufferSent)
		receiver.store.gives(1)
	}},
	{"compel/publisher", "8.5.2 6.7.2", "One subscriber's compel distributes the publisher's buffer to all", func(b *bench) {
		buffer := b.near.buffer()
		buffer.put(1)
		publisher := b.near.publish(sendsFrom(buffer, dl.Unordered))
		sink := b.far.buffer()
		first := b.far.subscribe(publisher.address, dl.QoS{Receive: dl.Flow{Store: sink.id}}).confirmed()
		second := b.third.subscribe(publisher.address, dl.QoS{}).confirmed()
		b.far.compel(first.remote())
		second.receives(1)
		first.exactly(1, dl.BufferReceived)
		sink.gives(1)
	}},
	{"compel/inappropriate", "8.5.2", "A compel fails for an exchange without an initiator, and for a publisher's remote end", func(b *bench) {
		exchange := b.near.basic().exchangeWith(b.far.bind(responding).address, dl.TimeAvailable)
		for _, action := range []dl.Action{exchange, b.near.publish(dl.QoS{}).remote()} {
			b.refused(b.near.attempt(Request{Service: Compel, Action: action}), string(Compel), dl.InappropriateRequest)
		}
	}},
	{"compel/add-up", "4.3.4 8.5.2", "Two compels at one instant release two requests of three, from either end of a DLC or at an address", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Unordered, dl.Ordered, dl.Classical} {
			for _, connect := range b.eachClass() {
				sender, receiver := connect(dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Delivery: d}}, receiving(d))
				sender.sendAll(1, 2, 3, 4, 5)
				sender.compel()
				sender.compel()
				receiver.receives(1, 2)
				b.far.compel(receiver.remote())
				b.far.compel(receiver.remote())
				receiver.receives(3, 4)
			}
		}
		from, to := b.near.deferring(), b.far.basic()
		for n := range 3 {
			from.send(to.address, n)
		}
		b.near.compel(dl.Action{Class: dl.LocalAddress, SAP: from.id})
		b.near.compel(dl.Action{Class: dl.LocalAddress, SAP: from.id})
		to.delivers(dl.UnitdataIndication, 0, 1)
	}},
	{"compel/not-saved", "4.3.4 8.5.2", "A compel that finds nothing to release is not saved up for a later request or put", func(b *bench) {
		caller, called := b.offer(dl.QoS{Policy: dl.Explicit})
		b.near.mayCompel(caller.local())
		b.near.mayCompel(caller.remote())
		called.accept(dl.ConnectResponse{QoS: dl.QoS{Policy: dl.Explicit}})
		caller.confirmed()
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		from := b.near.deferring()
		for _, a := range []dl.Action{caller.local(), caller.remote(), sender.local(), {Class: dl.LocalAddress, SAP: from.id}} {
			b.near.mayCompel(a)
		}
		b.far.mayCompel(receiver.remote())
		b.settle()
		sender.store.put(1)
		for _, request := range []*call{caller.send(2), called.send(3), from.send(group, 4)} {
			request.stillOpen()
		}
		receiver.none(dl.BufferReceived)
	}},
	{"compel/own-address", "8.5.2", "The compel of an address releases its own unitdata alone, at the least priority too, and the highest first", func(b *bench) {
		other, from, to := b.near.deferring(), b.near.deferring(), b.far.basic()
		other.unitdata(dl.Unitdata{To: to.address, Priority: dl.Urgent, Data: dlsdu(9)})
		for n, priority := range []dl.Priority{dl.Normal, dl.Urgent, dl.Normal} {
			from.unitdata(dl.Unitdata{To: to.address, Priority: priority, Data: dlsdu(n)})
		}
		for _, n := range []int{1, 0, 2} {
			b.near.compel(dl.Action{Class: dl.LocalAddress, SAP: from.id, Priority: dl.Normal})
			to.delivers(dl.UnitdataIndication, n)
		}
	}},
	{"compel/nothing-there", "8.5.2 8.5.3", "No compel or sequence names an identifier that is void, a direction of NONE, or a role that cannot do it", func(b *bench) {
		gone, initiator := b.near.deferring(), b.near.bind(initiating)
		gone.unbind()
		mute, deaf := b.connect(dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Delivery: dl.NoData}, Receive: dl.Flow{Delivery: dl.NoData}}, dl.QoS{})
		for _, a := range []dl.Action{
			mute.local(), mute.remote(), {Class: dl.LocalAddress, SAP: gone.id}, {Class: dl.LocalAddress, SAP: initiator.id},
			gone.exchangeWith(deaf.sap.address, 0), initiator.exchangeWith(group, 0), b.near.publish(receiving(dl.Unordered)).remote(),
		} {
			b.refused(b.near.attempt(Request{Service: Compel, Action: a}), string(Compel))
			b.schedule(dl.Sequence{Elements: []dl.Action{a}}).fails(dl.InvalidSequence)
		}
	}},
	{"compel/other-released", "8.5.2 6.6.1", "A release withdraws no compel of another DLCEP", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		_, other := b.peers(dl.Unordered)
		sender.store.put(1)
		b.far.compel(receiver.remote())
		other.disconnect(dl.NormalEnd, nil)
		receiver.expect(dl.BufferReceived)
	}},
	{"compel/during-long-data", "8.5.2", "A compel that comes while a long DLSDU is on its way releases the next request", func(b *bench) {
		const size = 15 * part
		q, taking := inParts(dl.Ordered)
		q.Policy, q.Send.MaxSize, taking.Receive.MaxSize = dl.Explicit, size, size
		for _, connect := range b.eachClass() {
			sender, receiver := connect(q, taking)
			sender.needs(size)
			for n := range 3 {
				sender.data(parts(0, size))
				sender.send(n)
				sender.compel()
				b.Net.Run(time.Duration(1+2*n) * transferTime)
				b.far.compel(receiver.remote())
				b.EqualOctets("the DLSDU", receiver.expect(dl.DataIndication).Data, parts(0, size))
				receiver.next(dl.DataIndication, n)
			}
		}
	}},
	{"compel/failed", "8.5.2", "Of many compels at one instant, those that fail cause no exchange and no fetch", func(b *bench) {
		const many, enoughRefusals = 300, 3
		initiator, responder := b.parties(dl.BufferR)
		sender, receiver := b.far.buffer().mirrorAt(b.near, dl.QoS{}, dl.Timeliness{})
		initiator.out.put(1)
		sender.store.put(2)
		for _, t := range []transfer{
			{initiator.exchangeWith(responder.address, dl.TimeAvailable), initiator.place, dl.ExchangeIndication},
			{receiver.remote(), sender.place, dl.BufferSent},
		} {
			accepted := 0
			for tries := 0; accepted < many && tries-accepted < enoughRefusals; tries++ {
				if b.near.attempt(Request{Service: Compel, Action: t.Action}) == nil {
					accepted++
				}
			}
			b.Net.Run(patience)
			got := len(t.to.drain(t.kind))
			b.Check(got <= accepted, "%d compels have succeeded, and caused %d of %v", accepted, got, t.kind)
		}
	}},
}
