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

// cannotRespond checks that a response, which what describes, is refused, or ends in a rejection at both ends.
func (e *end) cannotRespond(what string, caller *end, r dl.ConnectResponse) {
	e.at.bench.Logf("a response with %s", what)
	if e.tryRespond(r) == nil {
		caller.releasedByProvider()
	}
	caller.unconnected()
	e.none(dl.ConnectionEstablished)
}

// unavailable are the reasons for which a provider may reject terms that it cannot grant.
var unavailable = []dl.Reason{dl.NoQoSPermanent, dl.NoQoSTransient, dl.ProviderUnspecified}

var callRules = []rule{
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
		from.call(to.address, dl.QoS{Receive: dl.Flow{Store: receiver.store.id}}).releasedByProvider(unavailable...)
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
			if caller.unconnected(); unfit.Class != dl.Subscriber && caller.has(dl.DisconnectIndication) {
				caller.releasedByProvider(unavailable...)
			} else {
				caller.disconnectIfLive()
			}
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
		judged := sendsFrom(b.near.buffer(), dl.Unordered)
		judged.Send.Timeliness = dl.Timeliness{Class: dl.Transparent + 1, Window: window}
		from.cannotCall("no other fault than its class of timeliness", dl.ConnectRequest{To: to.address, QoS: judged})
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
	{"connect/rejected-is-over", "6.6.4 6.4.2", "A call that the remote provider has rejected frees its buffer, and does not time out later", func(b *bench) {
		buffer := b.near.buffer()
		q := sendsFrom(buffer, dl.Unordered)
		q.ControlDelay = bound
		b.near.basic().call(b.far.vacant(), q).releasedByProvider()
		b.NoError(buffer.delete(), "DL-DELETE")
		b.nothingElse()
	}},
	{"connect/not-waiting", "6.5.2.2", "A peer that has called an address is not taken by a caller of its DLCEP-address", func(b *bench) {
		listener := b.far.basic()
		caller := b.near.basic().connect(dl.ConnectRequest{To: listener.address, DLCEP: b.near.vacant().Selector})
		called := listener.incoming()
		b.third.atDLCEP(caller.address, dl.QoS{}).unconnected()
		caller.unconnected()
		called.accept(dl.ConnectResponse{})
		equal(b, "the responding address", caller.confirmed().agreed.Remote, listener.address)
		caller.reaches(called)
	}},
	{"connect/response-times-out", "6.6.2 6.3.2.4", "A response that never arrives does not end with the reason of an established DLC's timeout", func(b *bench) {
		_, called := b.offer(dl.QoS{})
		b.near.miss(1, always)
		called.respond(dl.ConnectResponse{QoS: dl.QoS{ControlDelay: bound}, Data: dlsdu(1)})
		if called.either(dl.ConnectionEstablished, dl.DisconnectIndication) == dl.DisconnectIndication {
			b.Check(called.releasedByProvider().Reason != dl.TimedOut, "the reason is that of a disconnection, not of a rejection")
		}
	}},
	{"connect/group-namesake", "4.1.2 6.5.2.2", "A call to a group is not taken by a DLCEP whose address has the same numbers", func(b *bench) {
		for _, to := range []dl.Address{group, {Node: b.far.address, Selector: group.Selector + 1, Group: true}} {
			member, waiting := b.far.bind(dl.SAPConfig{Address: to, Role: dl.Group}), b.far.basic().connect(dl.ConnectRequest{DLCEP: to.Selector})
			b.near.basic().call(to, dl.QoS{})
			member.incoming()
			waiting.unconnected()
		}
	}},
	{"connect/indicated-once", "6.5.3 6.5.2.2", "One call is indicated once at most at an address, and a publisher's at each binding of a group", func(b *bench) {
		listener := b.far.basic()
		b.near.atDLCEP(listener.address, dl.QoS{})
		b.Net.Run(2 * quiet)
		b.Check(len(listener.drain(dl.ConnectIndication)) <= 1, "one call was indicated more than once")
		members := []*sap{b.far.member()}
		if second, err := b.far.tryBind(dl.SAPConfig{Address: group, Role: dl.Group}); err == nil {
			members = append(members, second)
		}
		publisher := b.near.basic().call(group, dl.QoS{Class: dl.Publisher})
		var subscribers []*end
		for _, m := range members {
			subscribers = append(subscribers, m.incoming().accept(dl.ConnectResponse{From: b.far.basic().id, QoS: subscribing.QoS}))
		}
		publisher.confirmed().passes(1, subscribers...)
	}},
	{"connect/group-loser", "6.5.2.2 6.6.3", "A member that has yet to respond sees nothing of the DLC that another member in its station has taken", func(b *bench) {
		first := b.far.member()
		second, err := b.far.tryBind(dl.SAPConfig{Address: group, Role: dl.Group})
		if err != nil {
			b.Skipf("the provider binds a group once in a station: %v", err)
		}
		for _, classes := range [][2]dl.QoS{{}, {{Class: dl.Subscriber}, {Class: dl.Publisher}}} {
			for winner := range 2 {
				caller := b.near.basic().call(group, classes[0])
				called := []*end{first.incoming(), second.incoming()}
				taken, late := called[winner].accept(dl.ConnectResponse{From: b.far.basic().id, QoS: classes[1]}), called[1-winner]
				taken.reaches(caller.confirmed())
				if classes[0].Class != dl.Subscriber {
					caller.reaches(taken)
					caller.resets(taken)
				}
				caller.disconnect(dl.NormalEnd, dlsdu(1))
				late.none(dl.DataIndication, dl.ResetIndication)
				for _, p := range late.drain(dl.DisconnectIndication) {
					b.Check(len(p.Data) == 0, "a member has got the data of another DLC's release")
				}
			}
		}
	}},
}
