package type1

import (
	"fmt"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

var subscribing = dl.ConnectResponse{QoS: dl.QoS{Class: dl.Subscriber}}

var publisherRules = []rule{
	{"publish/to-all", "6.2.3 6.1", "Every subscriber at a publisher's DLCEP-address gets its data", func(b *bench) {
		publisher, first, second := b.audience(dl.Unordered)
		publisher.reaches(first, second)
	}},
	{"publish/to-nobody", "6.3.2.1 6.5.2.2", "A publisher needs no subscriber, and one that joins later gets only later data", func(b *bench) {
		publisher := b.near.publish(sends(dl.Ordered))
		publisher.send(1).succeeds()
		publisher.reaches(b.far.subscribe(publisher.address, dl.QoS{Receive: dl.Flow{Delivery: dl.Ordered}}).confirmed())
	}},
	{"publish/calls-group", "6.5.3 6.5.2.2", "A publisher's call to a group joins all that respond, and its responding address is UNKNOWN", func(b *bench) {
		members := []*sap{b.far.member(), b.third.member()}
		publisher := b.near.basic().call(group, dl.QoS{Class: dl.Publisher})
		var subscribers []*end
		for _, m := range members {
			called, response := m.incoming(), subscribing
			equal(b, "the indicated class", called.indication.Offer.Class, dl.Publisher)
			response.From = m.at.basic().id
			subscribers = append(subscribers, called.accept(response))
		}
		equal(b, "the responding address", publisher.confirmed().agreed.Remote, dl.Address{})
		publisher.reaches(subscribers...)
	}},
	{"publish/called", "6.5.3", "A subscriber's call can be answered by a new publisher", func(b *bench) {
		subscriber, publisher := b.connect(dl.QoS{Class: dl.Subscriber}, dl.QoS{Class: dl.Publisher})
		equal(b, "the indicated class", publisher.indication.Offer.Class, dl.Subscriber)
		publisher.reaches(subscriber)
	}},
	{"publish/subscriber-first", "6.5.3", "A subscriber that asks before its publisher exists is joined when it does" + onFigures, func(b *bench) {
		address := b.near.vacant()
		subscriber := b.far.subscribe(address, dl.QoS{})
		subscriber.none(dl.ConnectConfirm, dl.DisconnectIndication)
		publisher := b.near.basic().connect(dl.ConnectRequest{DLCEP: address.Selector, QoS: dl.QoS{Class: dl.Publisher}})
		publisher.confirmed().reaches(subscriber.confirmed())
	}},
	{"publish/merge", "6.5.2.2", "A response with a publisher's identifier joins the caller to it, and ends the indicated DLCEP", func(b *bench) {
		publisher, first, _ := b.audience(dl.Unordered)
		joining := b.third.basic().call(publisher.sap.address, dl.QoS{Class: dl.Subscriber})
		merged := publisher.sap.incoming()
		merged.respond(dl.ConnectResponse{Merge: publisher.id})
		publisher.reaches(first, joining.confirmed())
		merged.send(1).fails()
		merged.none(dl.ConnectionEstablished, dl.DisconnectIndication)
	}},
	{"publish/collision", "6.5.3 6.5.2.2", "Crossing requests of a publisher and a subscriber that both merge become one DLC" + onFigures, func(b *bench) {
		b.collide(dl.QoS{Class: dl.Publisher}, dl.QoS{Class: dl.Subscriber})
	}},
	{"publish/invite", "6.5.2.2", "An existing publisher can call for another subscriber", func(b *bench) {
		publisher, first, _ := b.audience(dl.Unordered)
		listener := b.third.basic()
		b.near.submit(Request{Service: Invite, CEP: publisher.id, To: listener.address})
		publisher.reaches(first, listener.incoming().accept(subscribing))
	}},
	{"publish/size", "6.3.2.8", "The size is the publisher's, and a subscriber that permits less is refused", func(b *bench) {
		publisher := b.near.publish(sized(50, 0))
		b.far.subscribe(publisher.address, sized(0, 49)).releasedByProvider(dl.NoQoSPermanent, dl.NoQoSTransient)
		roomy := b.third.subscribe(publisher.address, sized(0, 51)).confirmed()
		equal(b, "the subscriber's size", roomy.agreed.QoS.Receive.MaxSize, 50)
		publisher.reaches(roomy)
	}},
	{"publish/no-way-back", "6.3.2.2", "By default a subscriber cannot send", func(b *bench) {
		publisher, first, _ := b.audience(dl.Unordered)
		first.carries(publisher, dl.NoData)
		first.send(1).fails()
		publisher.receives()
	}},
	{"publish/way-back", "6.3.2.2 6.2.3", "Where it is agreed, a subscriber's data reaches the publisher and nobody else", func(b *bench) {
		publisher := b.near.publish(dl.QoS{Receive: dl.Flow{Delivery: dl.Unordered}})
		first := b.far.subscribe(publisher.address, sends(dl.Unordered)).confirmed()
		second := b.third.subscribe(publisher.address, sends(dl.Unordered)).confirmed()
		first.reaches(publisher)
		second.receives()
	}},
	{"publish/way-back-unordered", "6.3.2.2", "Towards a publisher there are no features but UNORDERED and NONE", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Ordered, dl.Disordered, dl.Classical} {
			b.rejects(fmt.Sprintf("%v data to the publisher", d), dl.QoS{Class: dl.Subscriber, Send: dl.Flow{Delivery: d}}, dl.QoS{Class: dl.Publisher})
			e := b.near.basic().connect(dl.ConnectRequest{DLCEP: b.near.vacant().Selector, QoS: dl.QoS{Class: dl.Publisher, Receive: dl.Flow{Delivery: d}}})
			if e.either(dl.DisconnectIndication, dl.ConnectConfirm) == dl.ConnectConfirm {
				got := e.confirmed().agreed.QoS.Receive.Delivery
				b.Check(got == dl.Unordered || got == dl.NoData, "a publisher receives %v data", got)
			}
		}
	}},
	{"publish/recovers", "6.3.2.2", "One CLASSICAL subscriber's loss is recovered, and the other gets no duplicate", func(b *bench) {
		publisher, first, second := b.audience(dl.Classical)
		b.far.miss(2, 1)
		publisher.sendAll(1, 2, 3)
		first.receives(1, 2, 3)
		second.receives(1, 2, 3)
	}},
	{"publish/unrecoverable", "6.7.3 6.2.3", "A loss that one CLASSICAL subscriber cannot recover resets that one alone", func(b *bench) {
		publisher, first, second := b.audience(dl.Classical)
		b.far.miss(1, always)
		publisher.sendAll(1, 2)
		b.followProvidersReset(first)
		second.receives(1, 2)
		second.undisturbed()
		publisher.undisturbed()
	}},
	{"publish/no-flow-control", "6.1", "A subscriber with a full queue does not hold its publisher back", func(b *bench) {
		publisher, first, _ := b.audience(dl.Classical)
		b.third.subscribe(publisher.address, dl.QoS{Receive: dl.Flow{Delivery: dl.Classical, Store: b.third.queue(1).id}}).confirmed()
		for n := range 50 {
			publisher.send(n).succeeds()
		}
		first.receives(series(0, 50)...)
	}},
	{"publish/reset", "6.7.3 6.2.3", "A publisher's reset reaches every subscriber, and is confirmed without their responses", func(b *bench) {
		publisher, first, second := b.audience(dl.Ordered)
		publisher.reset(dlsdu(1)).succeeds()
		for _, subscriber := range []*end{first, second} {
			b.EqualOctets("the indication's data", subscriber.followsReset().Data, dlsdu(1))
		}
		publisher.reaches(first, second)
	}},
	{"publish/subscriber-resets", "6.7.3 6.1", "A subscriber's reset is confirmed, and concerns nobody else", func(b *bench) {
		publisher, first, second := b.audience(dl.Ordered)
		first.reset(nil).succeeds()
		publisher.undisturbed()
		second.undisturbed()
		publisher.reaches(first, second)
	}},
	{"publish/resets-cross", "6.7.3", "When a publisher and a subscriber reset at once, both are confirmed and data flows again", func(b *bench) {
		publisher, first, second := b.audience(dl.Ordered)
		one, other := publisher.reset(nil), first.reset(nil)
		one.succeeds()
		other.succeeds()
		second.followsReset()
		// A subscriber's reset may be over before the publisher's arrives.
		if b.settle(); first.has(dl.ResetIndication) {
			first.followsReset()
		}
		publisher.reaches(first, second)
	}},
	{"publish/release", "6.6.3", "A publisher's release reaches every subscriber", func(b *bench) {
		publisher, first, second := b.audience(dl.Unordered)
		publisher.disconnect(dl.NormalEnd, dlsdu(1))
		for _, subscriber := range []*end{first, second} {
			b.EqualOctets("the data", subscriber.releasedByUser(dl.NormalEnd).Data, dlsdu(1))
		}
	}},
	{"publish/subscriber-leaves", "6.2.3 6.6.3", "A subscriber's release concerns nobody else", func(b *bench) {
		publisher, first, second := b.audience(dl.Unordered)
		first.disconnect(dl.NormalEnd, nil)
		publisher.undisturbed()
		publisher.reaches(second)
	}},
	{"publish/reset-missed", "6.7.3 6.2.3", "A subscriber that has missed a reset learns of it before any later data", func(b *bench) {
		b.far.miss(9, always)
		for _, d := range []dl.Delivery{dl.Ordered, dl.Classical} {
			publisher, first, second := b.audience(d)
			publisher.passes(1, first, second)
			publisher.reset(dlsdu(9)).succeeds()
			indication := second.followsReset()
			b.Check(indication.Originator == dl.RemoteUser && indication.Reason == dl.UserInconsistency, "the reset is not shown as the publisher's")
			publisher.passes(2, second)
			equal(b, "the first primitive", first.either(dl.DataIndication, dl.ResetIndication), dl.ResetIndication)
			first.followsReset()
			b.settle()
			first.drain(dl.DataIndication)
			publisher.passes(3, first, second)
		}
		b.nothingElse()
	}},
	{"publish/slow-response", "6.7.3 6.2.3", "A subscriber that responds late to resets gets nothing from before them, and CLASSICAL data without a gap", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Ordered, dl.Classical} {
			publisher, subscriber := b.broadcast(sends(d), receiving(d))
			for n := range 2 {
				publisher.reset(nil).succeeds()
				succeed(publisher.sendAll(10*n, 10*n+1))
			}
			b.settle()
			var got []int
			for subscriber.has(dl.ResetIndication) {
				subscriber.followsReset()
				b.settle()
				got = b.numbers(subscriber.drain(dl.DataIndication))
			}
			b.Check(len(got) == 0 || increasing(got) && got[0] >= 10 && (d == dl.Ordered || got[len(got)-1] == 11), "the DLSDUs %v have followed the resets", got)
			publisher.reaches(subscriber)
			publisher.reset(nil).succeeds()
			succeed(publisher.sendAll(1, 2))
			b.settle()
			subscriber.followsReset()
			b.settle()
			subscriber.drain(dl.DataIndication)
			publisher.reaches(subscriber)
		}
		b.nothingElse()
	}},
	{"publish/subscriber-resets-midway", "6.7.3", "After its own reset a subscriber gets nothing that was held for it, and all that follows", func(b *bench) {
		queue := b.far.queue(1)
		publisher, subscriber := b.broadcast(sends(dl.Classical), dl.QoS{Receive: dl.Flow{Delivery: dl.Classical, Store: queue.id}})
		publisher.sendAll(1, 2, 3)
		subscriber.exactly(1, dl.DataIndication)
		subscriber.reset(nil).succeeds()
		queue.gives(1)
		subscriber.none(dl.DataIndication)
		publisher.send(4)
		subscriber.exactly(1, dl.DataIndication)
		queue.gives(4)
		b.nothingElse()
	}},
	{"publish/terms", "6.5.2.3 6.3.2.2", "A subscriber has its publisher's terms, or is refused, and the publisher goes on", func(b *bench) {
		all := []dl.Delivery{dl.Unordered, dl.Ordered, dl.Disordered, dl.Classical}
		for i, offered := range all {
			publisher := b.near.publish(dl.QoS{Authentication: dl.Source, Send: dl.Flow{Delivery: offered, MaxSize: 50, Residual: i%2 == 1}})
			var joined []*end
			for j, asked := range all {
				e := b.far.subscribe(publisher.address, dl.QoS{Priority: dl.Urgent, Receive: dl.Flow{Delivery: asked}})
				if e.either(dl.ConnectConfirm, dl.DisconnectIndication) == dl.DisconnectIndication {
					b.Check(i/2 != j/2 || j > i, "a subscriber that asks for %v data was refused by a publisher of %v", asked, offered)
					e.releasedByProvider(dl.NoQoSPermanent, dl.NoQoSTransient)
					continue
				}
				publisher.carries(e.confirmed(), asked, all[j|1])
				agreeOn(publisher, e, "the priority", priorityOf, dl.TimeAvailable)
				agreeOn(publisher, e, "the authentication", authenticationOf, dl.Source)
				equal(b, "residual activity", e.agreed.QoS.Receive.Residual, i%2 == 1)
				joined = append(joined, e)
			}
			b.far.subscribe(publisher.address, dl.QoS{Receive: dl.Flow{Delivery: offered, Store: b.far.create(dl.StoreConfig{MaxSize: 50}).id}}).releasedByProvider()
			eager := b.far.subscribe(publisher.address, dl.QoS{Send: dl.Flow{Delivery: dl.Unordered}, Receive: dl.Flow{Delivery: offered}})
			eager.either(dl.ConnectConfirm, dl.DisconnectIndication)
			eager.send(1).fails()
			publisher.passes(2, joined...)
		}
	}},
	{"publish/way-back-stores", "6.3.2.2 6.3.2.8", "Subscribers that send at once reach the publisher's queue or buffer, within the lesser size", func(b *bench) {
		for _, sink := range []*store{b.near.queue(2), b.near.buffer()} {
			publisher := b.near.publish(dl.QoS{Receive: dl.Flow{Delivery: dl.Unordered, MaxSize: 20, Store: sink.id}})
			for n, s := range []*station{b.far, b.third} {
				buffer := s.buffer()
				e := s.subscribe(publisher.address, sendsFrom(buffer, dl.Unordered)).confirmed()
				equal(b, "the size towards the publisher", e.agreed.QoS.Send.MaxSize, 20)
				buffer.put(n)
				e.compel()
				sink.announced(publisher.expect(publisher.either(dl.DataIndication, dl.BufferReceived)))
				sink.gives(n)
			}
		}
	}},
	{"publish/reset-meets-way-back", "6.7.3", "A publisher's reset arrives with its data, whenever data on the way back meets it", func(b *bench) {
		publisher, subscriber := b.broadcast(receiving(dl.Unordered), sends(dl.Unordered))
		for n := range 10 {
			subscriber.sendAll(1, 2, 3)
			b.Net.Run(time.Duration(3*n) * tick)
			request := publisher.reset(dlsdu(n))
			b.EqualOctets("the indication's data", subscriber.followsReset().Data, dlsdu(n))
			request.succeeds()
		}
	}},
}
