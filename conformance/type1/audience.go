package type1

import (
	"errors"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

func (e *end) invite(to dl.Address, data []byte) *call {
	return e.at.submit(Request{Service: Invite, CEP: e.id, To: to, Data: data})
}

// invitesAgain has a publisher repeat an invitation to an address on a link, before the response and after it.
func (e *end) invitesAgain(listener *sap, link dl.LinkNumber) {
	invite := func() {
		err := e.invite(onLink(link, listener.address), nil).wait()
		e.at.bench.Check(!errors.Is(err, dl.UnknownAddress), "an address that is bound is said to be unknown")
	}
	invite()
	subscriber := listener.incoming()
	invite()
	subscriber.accept(subscribing)
	invite()
	e.reaches(subscriber)
}

var audienceRules = []rule{
	{"publish/merge-refused", "6.5.2.2", "A merger into a DLCEP that cannot take the caller gives no DLC, and that DLCEP goes on", func(b *bench) {
		publisher := b.far.publish(dl.QoS{Send: dl.Flow{Delivery: dl.Ordered, MaxSize: 50}})
		subscriber := b.third.subscribe(publisher.address, receiving(dl.Ordered)).confirmed()
		other, peer := b.peers(dl.Ordered)
		_, indicated := b.offer(dl.QoS{})
		gone := b.far.publish(dl.QoS{})
		gone.disconnect(dl.NormalEnd, nil)
		joining := func(d dl.Delivery, size int) dl.QoS {
			return dl.QoS{Class: dl.Subscriber, Receive: dl.Flow{Delivery: d, MaxSize: size}}
		}
		for _, c := range []struct {
			q    dl.QoS
			into *end
		}{
			{joining(dl.Ordered, 49), publisher}, {joining(dl.Classical, 50), publisher}, {dl.QoS{}, publisher},
			{sends(dl.Ordered), peer}, {dl.QoS{}, indicated}, {joining(dl.Unordered, 0), gone},
		} {
			caller, called := b.offer(c.q)
			called.cannotRespond("a merger that does not fit", caller, dl.ConnectResponse{Merge: c.into.id})
		}
		publisher.reaches(subscriber)
		other.reaches(peer)
		indicated.accept(dl.ConnectResponse{})
	}},
	{"publish/joined-late", "6.2.3 6.5.2.2", "However it joins a publisher that has sent and reset, a subscriber gets all that follows, and no reset", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Classical, dl.Ordered} {
			publisher, q := b.near.publish(sends(d)), receiving(d)
			q.Class = dl.Subscriber
			var all []*end
			for _, join := range []func() *end{
				func() *end { return b.far.subscribe(publisher.address, q).confirmed() },
				func() *end {
					e := b.far.basic().call(publisher.sap.address, q)
					publisher.sap.incoming().respond(dl.ConnectResponse{Merge: publisher.id, Data: dlsdu(7)})
					b.EqualOctets("the confirm's data", e.confirmed().agreed.Data, dlsdu(7))
					return e
				},
				func() *end {
					listener := b.far.basic()
					request := publisher.invite(listener.address, nil)
					e := listener.incoming()
					request.succeeds()
					publisher.passes(5, all...)
					b.settle()
					e.accept(dl.ConnectResponse{QoS: q})
					b.settle()
					e.drain(dl.DataIndication)
					return e
				},
			} {
				publisher.resetsAudience(all...)
				for n := range 4 {
					publisher.passes(n, all...)
				}
				b.Net.Run(moment)
				all = append(all, join())
				publisher.passes(6, all...)
			}
			b.nothingElse()
		}
	}},
	{"publish/invitation", "6.5.2.2 6.5.2.4", "An invitation shows the publisher's terms and data to each member, and its fate leaves the DLC alone", func(b *bench) {
		publisher := b.near.publish(dl.QoS{Priority: dl.Normal, Send: dl.Flow{Delivery: dl.Ordered, MaxSize: 50}})
		members, data := []*sap{b.far.member(), b.third.member()}, rig.Pattern(controlOctets+1)
		publisher.invite(group, data).fails()
		publisher.invite(group, data[1:]).succeeds()
		var all []*end
		for _, m := range members {
			e := m.incoming()
			offer := e.indication.Offer
			b.Check(offer.Class == dl.Publisher && offer.Priority == dl.Normal && offer.Send.Delivery == dl.Ordered && offer.Send.MaxSize == 50, "the indication has other terms")
			equal(b, "the calling address", e.indication.Remote, publisher.sap.address)
			b.EqualOctets("the data", e.indication.Data, data[1:])
			all = append(all, e.accept(dl.ConnectResponse{From: m.at.basic().id, QoS: subscribing.QoS}))
		}
		listener, second, third := b.far.basic(), b.far.basic(), b.far.basic()
		for _, to := range []dl.Address{b.far.vacant(), nowhere, listener.address, second.address, third.address} {
			b.Logf("the invitation has ended with %v", publisher.invite(to, nil).wait())
		}
		listener.incoming().disconnect(dl.RejectedPermanent, nil)
		small, slow := second.incoming(), third.incoming()
		small.respond(dl.ConnectResponse{QoS: dl.QoS{Class: dl.Subscriber, Receive: dl.Flow{MaxSize: 49}}})
		small.releasedByProvider(dl.NoQoSPermanent, dl.NoQoSTransient)
		publisher.reaches(all...)
		all[0].invite(listener.address, nil).fails()
		publisher.disconnect(dl.NormalEnd, nil)
		if b.settle(); !slow.has(dl.DisconnectIndication) {
			slow.respond(subscribing)
		}
		slow.expect(dl.DisconnectIndication)
	}},
	{"publish/answer-unfit", "6.3.2.8 6.5.2.3", "A publisher that answers a call gives the caller no more than it permits, and no other terms", func(b *bench) {
		for _, flow := range []dl.Flow{{Delivery: dl.Ordered, MaxSize: 51}, {Delivery: dl.Classical}, {Delivery: dl.Ordered, MaxSize: 49}} {
			subscriber, publisher := b.offer(dl.QoS{Class: dl.Subscriber, Receive: dl.Flow{Delivery: dl.Ordered, MaxSize: 50}})
			publisher.respond(dl.ConnectResponse{QoS: dl.QoS{Class: dl.Publisher, Send: flow}})
			if subscriber.either(dl.ConnectConfirm, dl.DisconnectIndication) == dl.ConnectConfirm {
				got := subscriber.confirmed().agreed.QoS.Receive
				b.Check(got.Delivery == dl.Ordered && got.MaxSize <= 50, "the subscriber receives %v data of %d octets", got.Delivery, got.MaxSize)
				equal(b, "the publisher's size", publisher.expect(dl.ConnectionEstablished).QoS.Send.MaxSize, got.MaxSize)
			}
		}
		subscriber, publisher := b.offer(dl.QoS{Class: dl.Subscriber, Priority: dl.Normal, Authentication: dl.Source, Receive: dl.Flow{Delivery: dl.Ordered, Residual: true}})
		publisher.respond(dl.ConnectResponse{QoS: dl.QoS{Class: dl.Publisher, Priority: dl.Urgent, Authentication: dl.Ordinary, Send: dl.Flow{Delivery: dl.Ordered}}})
		if subscriber.either(dl.ConnectConfirm, dl.DisconnectIndication) == dl.ConnectConfirm {
			publisher.agreed = publisher.expect(dl.ConnectionEstablished)
			agreeOn(publisher, subscriber.confirmed(), "the priority", priorityOf, dl.Normal)
			agreeOn(publisher, subscriber, "the authentication", authenticationOf, dl.Source)
			equal(b, "the publisher's residual activity", publisher.agreed.QoS.Send.Residual, subscriber.agreed.QoS.Receive.Residual)
		}
	}},
	{"publish/first-call-fails", "6.5.3 6.6.4", "A publisher whose first call finds nobody is confirmed or rejected, and if confirmed takes subscribers", func(b *bench) {
		for _, to := range []dl.Address{b.far.vacant(), b.far.bind(responding).address, nowhere} {
			q := dl.QoS{Class: dl.Publisher, ControlDelay: longDelay}
			publisher := b.near.basic().connect(dl.ConnectRequest{To: to, DLCEP: b.near.vacant().Selector, QoS: q})
			if publisher.either(dl.DisconnectIndication, dl.ConnectConfirm) == dl.ConnectConfirm {
				publisher.confirmed().reaches(b.third.subscribe(publisher.address, dl.QoS{}).confirmed())
			}
		}
	}},
	{"publish/way-back-terms", "6.3.2.2 6.3.2.8 6.5.2.3", "A subscriber need not use the way back, and one that does is still held to the publisher's size", func(b *bench) {
		publisher := b.near.publish(dl.QoS{Send: dl.Flow{MaxSize: 50}, Receive: dl.Flow{Delivery: dl.Unordered}})
		small := dl.QoS{Send: dl.Flow{Delivery: dl.Unordered}, Receive: dl.Flow{MaxSize: 49}}
		b.far.subscribe(publisher.address, small).releasedByProvider(dl.NoQoSPermanent, dl.NoQoSTransient)
		var all []*end
		for _, q := range []dl.QoS{sends(dl.Unordered), sends(dl.NoData), {}} {
			all = append(all, b.far.subscribe(publisher.address, q).confirmed())
		}
		publisher.reaches(all...)
	}},
	{"publish/awaited", "6.5.3 6.5.2.2 6.3.2.8", "Subscribers that wait are joined only by a publisher at their address, and one that permits too little is rejected, once" + onFigures, func(b *bench) {
		address, q := b.near.vacant(), sized(0, 49)
		q.ControlDelay = longDelay
		fit, unfit := b.far.subscribe(address, dl.QoS{}), b.far.subscribe(address, q)
		b.settle()
		publishing := dl.ConnectRequest{DLCEP: address.Selector, QoS: dl.QoS{Class: dl.Publisher, Send: dl.Flow{MaxSize: 50}}}
		for _, other := range []*end{b.near.publish(dl.QoS{}), b.third.basic().connect(publishing).confirmed()} {
			other.send(1).succeeds()
		}
		fit.none(dl.ConnectConfirm, dl.DisconnectIndication)
		publisher := b.near.basic().connect(publishing).confirmed()
		unfit.releasedByProvider(dl.NoQoSPermanent, dl.NoQoSTransient)
		publisher.reaches(fit.confirmed())
		b.Net.Run(longDelay)
		b.nothingElse()
	}},
	{"publish/caller-leaves", "6.2.3 6.6.4", "A publisher whose response crosses its caller's release is established, and serves others", func(b *bench) {
		caller, publisher := b.offer(dl.QoS{Class: dl.Subscriber})
		address := b.far.vacant()
		publisher.respond(dl.ConnectResponse{DLCEP: address.Selector, QoS: dl.QoS{Class: dl.Publisher}})
		caller.disconnect(dl.NormalEnd, nil)
		publisher.expect(dl.ConnectionEstablished)
		publisher.reaches(b.third.subscribe(address, dl.QoS{}).confirmed())
	}},
	{"publish/much-during-reset", "6.4.2 6.7.3", "A subscriber that has yet to respond to a reset gets no second indication, however much is published", func(b *bench) {
		publisher, subscriber := b.broadcast(sends(dl.Classical), receiving(dl.Classical))
		publisher.reset(nil).succeeds()
		subscriber.expect(dl.ResetIndication)
		for n := range 40 {
			publisher.send(n).succeeds()
		}
		subscriber.none(dl.ResetIndication, dl.DataIndication)
	}},
	{"publish/size-by-its-priority", "6.3.2.8", "The priority that a subscriber asks for does not cut the size that the publisher's priority allows", func(b *bench) {
		const size = 2000
		publisher := b.near.publish(sized(size, 0))
		publisher.needs(size)
		for _, limit := range priorityLimits {
			q := sized(0, size)
			q.Priority = limit.priority
			equal(b, "the size", b.far.subscribe(publisher.address, q).confirmed().agreed.QoS.Receive.MaxSize, size)
		}
	}},
	{"publish/responds-late", "6.2.3 6.5.3", "A CLASSICAL subscriber that responds after much has been published gets an unbroken series up to the latest, and no reset", func(b *bench) {
		for _, count := range []int{3, 80} {
			publisher, subscriber := b.offer(dl.QoS{Class: dl.Publisher, Send: dl.Flow{Delivery: dl.Classical}})
			if b.settle(); !publisher.has(dl.ConnectConfirm) {
				b.Skipf("the provider confirms a publisher only after a response")
			}
			for n := range count {
				publisher.send(n).succeeds()
			}
			b.Net.Run(moment)
			subscriber.accept(subscribing)
			publisher.send(count).succeeds()
			subscriber.undisturbed()
			got := b.numbers(subscriber.drain(dl.DataIndication))
			length := max(len(got), 1)
			b.Numbers("the subscriber got the", got, series(count+1-length, length)...)
		}
	}},
	{"publish/invited-again", "6.5.2.2 6.6.2", "An address that is invited again, before or after its response, is not called unknown, and its subscriber goes on", func(b *bench) {
		b.near.publish(dl.QoS{}).invitesAgain(b.far.basic(), 0)
	}},
	{"bridge/invited-again", "6.5.2.2 6.6.2 4.1.1", "An address on another link that is invited again is not called unknown, and its subscriber goes on", func(b *bench) {
		p, _ := b.pair()
		b.near.publish(dl.QoS{}).invitesAgain(b.far.basic(), p.link(b.far))
	}},
}
