package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// atDLCEP calls a DLCEP-address.
func (s *station) atDLCEP(to dl.Address, q dl.QoS) *end {
	return s.basic().connect(dl.ConnectRequest{To: to, ToDLCEP: true, QoS: q})
}

// unconnected checks that a request gives no DLC: it is rejected, or stays pending.
func (e *end) unconnected() { e.none(dl.ConnectConfirm) }

func (e *end) invite(to dl.Address, data []byte) *call {
	return e.at.submit(Request{Service: Invite, CEP: e.id, To: to, Data: data})
}

// cannotRespond checks that a response, which what describes, is refused, or ends in a rejection at both ends.
func (e *end) cannotRespond(what string, caller *end, r dl.ConnectResponse) {
	e.at.bench.Logf("a response with %s", what)
	if e.tryRespond(r) == nil {
		caller.releasedByProvider()
	}
	caller.unconnected()
	e.none(dl.ConnectionEstablished)
}

var joiningRules = []rule{
	{"connect/group-race", "6.5.2.2", "Of members that respond at one instant, one wins, and the losers' release leaves its DLC alone", func(b *bench) {
		members := []*sap{b.far.member(), b.third.member(), b.near.member()}
		for _, members := range [][]*sap{members[:2], members} {
			caller := b.near.basic().call(group, bothWays(dl.Classical))
			b.Net.Run(patience)
			var called []*end
			for _, m := range members {
				called = append(called, m.incoming())
				called[len(called)-1].respond(dl.ConnectResponse{From: m.at.basic().id})
			}
			winner := caller.confirmed().agreed.Remote.Node
			for _, e := range called {
				if e.at.address != winner {
					e.expect(dl.DisconnectIndication)
				}
			}
			e := called[slices.IndexFunc(called, func(e *end) bool { return e.at.address == winner })]
			e.expect(dl.ConnectionEstablished)
			b.settle()
			converse(1, caller, e)
			b.near.anywhere().drain(dl.ConnectIndication)
			b.near.anywhere().drain(dl.DisconnectIndication)
			b.nothingElse()
		}
	}},
	{"connect/group-abandoned", "6.6.4 6.5.2.2", "When a call to a group is abandoned or times out, each member is released, at the latest when it responds", func(b *bench) {
		first, second := b.far.member(), b.third.member()
		for _, abandons := range []bool{true, false} {
			caller := b.near.basic().call(group, dl.QoS{ControlDelay: bound})
			called := []*end{first.incoming(), second.incoming()}
			if abandons {
				caller.disconnect(dl.NormalEnd, nil)
			} else {
				caller.releasedByProvider(dl.ConnectTimedOut)
			}
			for _, e := range called {
				if !e.has(dl.DisconnectIndication) {
					e.respond(dl.ConnectResponse{From: e.at.basic().id})
				}
				e.expect(dl.DisconnectIndication)
			}
		}
	}},
	{"connect/group-rejection", "6.5.2.2 6.6.4", "After one member's rejection or unbind, another gets the DLC, or the call ends at both", func(b *bench) {
		first, second := b.far.member(), b.third.member()
		for _, leave := range []func(*end){func(e *end) { e.disconnect(dl.RejectedPermanent, nil) }, func(*end) { first.unbind() }} {
			caller := b.near.basic().call(group, dl.QoS{})
			leave(first.incoming())
			called := second.incoming()
			if b.settle(); !called.has(dl.DisconnectIndication) {
				called.respond(dl.ConnectResponse{From: b.third.basic().id})
			}
			if called.either(dl.DisconnectIndication, dl.ConnectionEstablished) == dl.DisconnectIndication {
				caller.expect(dl.DisconnectIndication)
			} else {
				caller.confirmed().reaches(called)
			}
		}
	}},
	{"connect/invalid-request", "6.5.2.2 6.3.2.9 6.3.2.10", "A call is rejected whose DLCEP-address or store is not to be had, or whose window exceeds 60 s", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		from, to, publisher, gone, queue := b.far.basic(), b.near.basic(), b.far.publish(dl.QoS{}), b.far.buffer(), b.far.queue(1)
		b.NoError(gone.delete(), "DL-DELETE")
		b.far.bind(dl.SAPConfig{Send: queue.usual()})
		spare, subscriber := b.far.buffer(), b.third.subscribe(publisher.address, dl.QoS{}).confirmed()
		judged := func(t dl.Timeliness) dl.QoS {
			return dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Store: spare.id, Timeliness: t}}
		}
		for _, r := range []dl.ConnectResponse{
			{DLCEP: publisher.address.Selector}, {DLCEP: from.address.Selector}, {QoS: sendsFrom(gone, dl.Unordered)},
			{QoS: sendsFrom(queue, dl.Unordered)}, {QoS: dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Store: spare.id}, Receive: dl.Flow{Store: receiver.store.id}}},
			{QoS: judged(dl.Timeliness{Class: dl.Residence, Window: time.Minute + tick})}, {Data: rig.Pattern(controlOctets + 1)},
		} {
			from.cannotCall("what is not to be had", dl.ConnectRequest{To: to.address, DLCEP: r.DLCEP, QoS: r.QoS, Data: r.Data})
			caller, called := b.offer(dl.QoS{})
			called.cannotRespond("the same", caller, r)
		}
		from.cannotCall("no address at all", dl.ConnectRequest{})
		from.cannotCall("a subscriber that calls UNKNOWN", dl.ConnectRequest{DLCEP: b.far.vacant().Selector, QoS: dl.QoS{Class: dl.Subscriber}})
		to.none(dl.ConnectIndication)
		b.far.cannotBind("a DLCEP-address", dl.SAPConfig{Address: publisher.address}, dl.InvalidAddress)
		publisher.reaches(subscriber)
		sender.update(receiver, 1)
		caller, _ := from.connectTo(to, judged(dl.Timeliness{Class: dl.Residence, Window: time.Minute}), dl.QoS{})
		caller.disconnect(dl.NormalEnd, nil)
		b.NoError(spare.delete(), "DL-DELETE")
	}},
	{"connect/responding-role", "6.5.2.2 5.4.3", "The responding address is a BASIC one that is bound", func(b *bench) {
		gone := b.far.basic()
		gone.unbind()
		for _, from := range append(b.far.otherRoles(), gone) {
			caller, called := b.offer(dl.QoS{})
			called.cannotRespond("another role", caller, dl.ConnectResponse{From: from.id})
		}
	}},
	{"connect/dlcep-taken", "6.5.2.2 6.3.2.1", "A waiting peer takes one caller that fits, and no other disturbs it" + onFigures, func(b *bench) {
		waiting := b.far.basic().connect(dl.ConnectRequest{DLCEP: b.far.vacant().Selector, QoS: bothWays(dl.Classical)})
		for _, unfit := range []dl.QoS{{Class: dl.Subscriber, Receive: dl.Flow{Delivery: dl.Classical}}, bothWays(dl.Ordered)} {
			caller := b.third.atDLCEP(waiting.address, unfit)
			caller.unconnected()
			caller.disconnectIfLive()
		}
		callers := []*end{b.near.atDLCEP(waiting.address, bothWays(dl.Classical)), b.third.atDLCEP(waiting.address, bothWays(dl.Classical))}
		if waiting.confirmed().agreed.Remote.Node != b.near.address {
			slices.Reverse(callers)
		}
		callers[1].unconnected()
		b.near.atDLCEP(waiting.address, bothWays(dl.Classical)).unconnected()
		converse(1, callers[0].confirmed(), waiting)
		b.near.atDLCEP(b.far.publish(dl.QoS{}).address, dl.QoS{}).unconnected()
		b.far.anywhere().none(dl.ConnectIndication)
	}},
	{"connect/dlcep-later", "6.5.2.2 6.5.3", "A call to a DLCEP-address that is not there yet is rejected, or connected once it is" + onFigures, func(b *bench) {
		for _, reachable := range []bool{true, false} {
			if !reachable {
				b.cable.Cut(b.far.node)
			}
			address := b.far.vacant()
			caller := b.near.atDLCEP(address, dl.QoS{})
			b.Net.Run(patience)
			b.cable.Mend()
			waiting := b.far.basic().connect(dl.ConnectRequest{DLCEP: address.Selector})
			if caller.either(dl.DisconnectIndication, dl.ConnectConfirm) == dl.ConnectConfirm {
				waiting.confirmed().reaches(caller.confirmed())
			}
		}
	}},
	{"connect/dlceps-cross", "6.5.3 6.5.2.2", "Two peers that call each other's DLCEP-addresses get one DLC" + onFigures, func(b *bench) {
		for n := range 6 {
			here, there := b.near.vacant(), b.far.vacant()
			one := b.near.basic().connect(dl.ConnectRequest{To: there, ToDLCEP: true, DLCEP: here.Selector, QoS: bothWays(dl.Classical)})
			b.Net.Run(time.Duration(n) * 7 * tick)
			other := b.far.basic().connect(dl.ConnectRequest{To: here, ToDLCEP: true, DLCEP: there.Selector, QoS: bothWays(dl.Classical)})
			converse(n, one.confirmed(), other.confirmed())
		}
		b.nothingElse()
	}},
	{"connect/collision-terms", "6.5.3 6.5.2.3", "Crossing requests that are merged, however late, have one priority and the lesser sizes" + onFigures, func(b *bench) {
		for i, late := range []time.Duration{0, 0, quiet, quiet} {
			here, there := b.stations()[i%2].basic(), b.stations()[1-i%2].basic()
			one, other := here.call(there.address, dl.QoS{Priority: dl.Normal, Send: dl.Flow{MaxSize: 40}}), there.call(here.address, sized(30, 50))
			atHere, atThere := here.incoming(), there.incoming()
			atHere.respond(dl.ConnectResponse{Merge: one.id})
			if b.Net.Run(late); !atThere.has(dl.DisconnectIndication) {
				atThere.respond(dl.ConnectResponse{Merge: other.id})
			}
			agreeOn(one.confirmed(), other.confirmed(), "the priority", priorityOf, dl.TimeAvailable)
			agreeOn(one, other, "the sum of the sizes", func(q dl.QoS) int { return q.Send.MaxSize + q.Receive.MaxSize }, 70)
			one.reaches(other)
			other.reaches(one)
		}
	}},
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
				publisher.reset(nil).succeeds()
				for _, e := range all {
					e.followsReset()
				}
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
		for _, to := range []dl.Address{b.far.vacant(), {Node: 99, Selector: 1}, listener.address, second.address, third.address} {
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
	{"connect/undefined-values", "6.5.2.3 4.1.2", "No request or response takes a value that is not defined", func(b *bench) {
		from, to := b.near.basic(), b.far.basic()
		for _, q := range []dl.QoS{
			{Class: dl.Subscriber + 1}, {Priority: dl.Urgent + 1}, {Authentication: dl.Maximal + 1}, {Policy: dl.Explicit + 1},
			sends(dl.NoData + 1), receiving(dl.NoData + 1), sized(-1, 0), sized(0, -1), {DataDelay: time.Minute + tick}, {ControlDelay: -tick},
			judging(dl.Timeliness{Class: dl.Transparent + 1}),
		} {
			from.cannotCall("a value that is not defined", dl.ConnectRequest{To: to.address, QoS: q})
			caller, called := b.offer(dl.QoS{})
			called.cannotRespond("the same", caller, dl.ConnectResponse{QoS: q})
		}
		invalid := dl.Address{Node: b.near.address, Selector: dl.MaxSelector + 1}
		b.near.cannotBind("a selector out of range", dl.SAPConfig{Address: invalid})
		from.cannotCall("a selector out of range", dl.ConnectRequest{To: invalid})
		from.cannotCall("such a DLCEP-address", dl.ConnectRequest{To: to.address, DLCEP: invalid.Selector})
		for _, address := range []dl.Address{invalid, {}} {
			from.sendConfirmed(address, 1).fails()
			b.near.submit(Request{Service: ListenerQuery, To: address, Delay: bound}).fails()
		}
		to.none(dl.ConnectIndication)
	}},
	{"connect/no-room", "6.6.4 6.6.2", "A provider that has no room for a call rejects it, keeps its DLCs, and takes calls again when it has", func(b *bench) {
		from, listener := b.near.basic(), b.far.basic()
		b.far.set(countObject, 2)
		var pairs [][2]*end
		for range 4 {
			caller := from.call(listener.address, dl.QoS{})
			b.Await(patience, "indication or rejection", func() bool { return listener.has(dl.ConnectIndication) || caller.has(dl.DisconnectIndication) })
			if !listener.has(dl.ConnectIndication) {
				caller.releasedByProvider(dl.NoQoSTransient, dl.UnreachableTransient, dl.TransientFailure, dl.ProviderUnspecified)
				continue
			}
			called := listener.incoming().accept(dl.ConnectResponse{})
			pairs = append(pairs, [2]*end{caller.confirmed(), called})
		}
		for n, pair := range pairs {
			converse(n, pair[0], pair[1])
		}
		from.connectTo(listener, dl.QoS{}, dl.QoS{})
	}},
	{"publish/answer-unfit", "6.3.2.8 6.5.2.3", "A publisher that answers a call gives the caller no more than it permits, and no other features", func(b *bench) {
		for _, flow := range []dl.Flow{{Delivery: dl.Ordered, MaxSize: 51}, {Delivery: dl.Classical}, {Delivery: dl.Ordered, MaxSize: 49}} {
			subscriber, publisher := b.offer(dl.QoS{Class: dl.Subscriber, Receive: dl.Flow{Delivery: dl.Ordered, MaxSize: 50}})
			publisher.respond(dl.ConnectResponse{QoS: dl.QoS{Class: dl.Publisher, Send: flow}})
			if subscriber.either(dl.ConnectConfirm, dl.DisconnectIndication) == dl.ConnectConfirm {
				got := subscriber.confirmed().agreed.QoS.Receive
				b.Check(got.Delivery == dl.Ordered && got.MaxSize <= 50, "the subscriber receives %v data of %d octets", got.Delivery, got.MaxSize)
				equal(b, "the publisher's size", publisher.expect(dl.ConnectionEstablished).QoS.Send.MaxSize, got.MaxSize)
			}
		}
	}},
	{"publish/first-call-fails", "6.5.3 6.6.4", "A publisher whose first call finds nobody is confirmed or rejected, and if confirmed takes subscribers", func(b *bench) {
		for _, to := range []dl.Address{b.far.vacant(), b.far.bind(responding).address, {Node: 99, Selector: 1}} {
			q := dl.QoS{Class: dl.Publisher, ControlDelay: longDelay}
			publisher := b.near.basic().connect(dl.ConnectRequest{To: to, DLCEP: b.near.vacant().Selector, QoS: q})
			if publisher.either(dl.DisconnectIndication, dl.ConnectConfirm) == dl.ConnectConfirm {
				publisher.confirmed().reaches(b.third.subscribe(publisher.address, dl.QoS{}).confirmed())
			}
		}
	}},
}
