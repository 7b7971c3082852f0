package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// controlOctets is the most user data in a connect or disconnect (6.5.2.4, 6.6.2.6).
const controlOctets = 128

// collide has near and far call each other, and merge the indications into
// their requests. It checks that near's data then arrives.
func (b *bench) collide(atNear, atFar dl.QoS) (one, other *end) {
	here, there := b.near.basic(), b.far.basic()
	one, other = here.call(there.address, atNear), there.call(here.address, atFar)
	atHere, atThere := here.incoming(), there.incoming()
	atHere.respond(dl.ConnectResponse{Merge: one.id})
	atThere.respond(dl.ConnectResponse{Merge: other.id})
	one.confirmed().reaches(other.confirmed())
	return one, other
}

var connectRules = []rule{
	{"connect/peers", "6.5.3 6.2.2 6.4.2", "Request, indication, response, confirm and established give a DLC that works both ways", func(b *bench) {
		caller, called := b.peers(dl.Unordered)
		caller.reaches(called)
		called.reaches(caller)
	}},
	{"connect/addresses", "6.5.2.2", "The indication has the calling address, and the confirm the responding one", func(b *bench) {
		caller, called := b.offer(dl.QoS{})
		equal(b, "the calling address", called.indication.Remote, caller.sap.address)
		responding := b.far.basic()
		called.accept(dl.ConnectResponse{From: responding.id})
		equal(b, "the responding address", caller.confirmed().agreed.Remote, responding.address)
	}},
	{"connect/user-data", "6.5.2.4", "A connect carries 128 octets each way, even at URGENT priority", func(b *bench) {
		listener, data := b.far.basic(), rig.Pattern(controlOctets+1)
		caller := b.near.basic().connect(dl.ConnectRequest{To: listener.address, QoS: dl.QoS{Priority: dl.Urgent}, Data: data[1:]})
		called := listener.incoming().accept(dl.ConnectResponse{Data: data[:controlOctets]})
		b.EqualOctets("the indication's data", called.indication.Data, data[1:])
		b.EqualOctets("the confirm's data", caller.confirmed().agreed.Data, data[:controlOctets])
	}},
	{"connect/too-much-data", "6.5.2.4", "A request with 129 octets is refused, and not indicated", func(b *bench) {
		listener := b.far.basic()
		b.near.basic().cannotCall("too much data", dl.ConnectRequest{To: listener.address, Data: rig.Pattern(controlOctets + 1)})
		listener.none(dl.ConnectIndication)
	}},
	{"connect/no-early-data", "6.2.2 6.7.1", "The requestor cannot send before its confirm, nor the responder before established", func(b *bench) {
		caller, called := b.offer(dl.QoS{})
		caller.send(1).fails(dl.IncompatibleState)
		called.send(2).fails(dl.IncompatibleState)
		called.respond(dl.ConnectResponse{})
		called.send(3).fails(dl.IncompatibleState)
		caller.confirmed().receives()
		called.receives()
	}},
	{"connect/stray-response", "6.4.2", "A response without an indication is refused, and changes nothing", func(b *bench) {
		caller, called := b.peers(dl.Unordered)
		b.refused(called.tryRespond(dl.ConnectResponse{}), "a second response")
		b.refused(caller.tryRespond(dl.ConnectResponse{}), "the requestor's response")
		caller.reaches(called)
	}},
	{"connect/several", "6.2.1 6.5.2.1", "Two DLCs between the same addresses are kept apart", func(b *bench) {
		first, one := b.peers(dl.Unordered)
		second := first.sap.call(one.sap.address, dl.QoS{})
		other := one.sap.incoming().accept(dl.ConnectResponse{})
		second.confirmed().send(2)
		first.send(1)
		one.receives(1)
		other.receives(2)
		first.disconnect(dl.NormalEnd, nil)
		second.reaches(other)
	}},
	{"connect/timeout", "6.3.2.4 4.3.2", "A connect that outlasts its confirm delay is released at both ends", func(b *bench) {
		for n := range 4 {
			b.Net.Run(moment + time.Duration(3*n)*tick)
			start := b.Net.Now()
			caller, called := b.offer(dl.QoS{ControlDelay: bound})
			b.Between("the time to the release", caller.releasedByProvider(dl.ConnectTimedOut).at.Sub(start), bound-tick, bound+tick)
			called.expect(dl.DisconnectIndication)
		}
	}},
	{"connect/unlimited", "4.3.2", "With the default delay, UNLIMITED, a connect waits for more than the greatest finite one", func(b *bench) {
		caller, called := b.offer(dl.QoS{})
		b.Net.Run(time.Minute)
		caller.none(dl.DisconnectIndication, dl.ConnectConfirm)
		called.accept(dl.ConnectResponse{})
		caller.confirmed()
	}},
	{"connect/group", "6.5.2.2", "Of a group's members, one gets the DLC and the others are disconnected", func(b *bench) {
		first, second := b.far.member(), b.third.member()
		caller := b.near.basic().call(group, dl.QoS{})
		winner, loser := first.incoming(), second.incoming()
		responding := b.far.basic()
		winner.accept(dl.ConnectResponse{From: responding.id})
		equal(b, "the responding address", caller.confirmed().agreed.Remote, responding.address)
		if !loser.has(dl.DisconnectIndication) {
			loser.respond(dl.ConnectResponse{From: b.third.basic().id})
		}
		loser.expect(dl.DisconnectIndication)
		caller.reaches(winner)
	}},
	{"connect/known-dlcep", "6.5.2.2", "A peer with the called address UNKNOWN is reached at its DLCEP-address" + onFigures, func(b *bench) {
		waiting := b.far.basic().connect(dl.ConnectRequest{DLCEP: b.far.vacant().Selector})
		waiting.none(dl.ConnectConfirm, dl.DisconnectIndication)
		caller := b.near.basic().connect(dl.ConnectRequest{To: waiting.address, ToDLCEP: true})
		caller.confirmed().reaches(waiting.confirmed())
	}},
	{"connect/collision", "6.5.3 6.5.2.2", "Crossing requests that both users merge become one DLC" + onFigures, func(b *bench) {
		one, other := b.collide(dl.QoS{}, dl.QoS{})
		other.reaches(one)
	}},
	{"connect/kept-apart", "6.2.1 6.5.2.1 6.6.3", "Data, resets and releases concern their own DLC, among many that were made alike", func(b *bench) {
		var pairs [][2]*end
		var pending []*end
		selector, from := b.near.vacant().Selector, b.near.basic()
		for _, s := range []*station{b.far, b.third, b.far, b.third} {
			listener := s.basic()
			caller, called := from.connectTo(listener, bothWays(dl.Classical), dl.QoS{})
			pending = append(pending, from.call(listener.address, dl.QoS{}), listener.incoming())
			publisher := s.basic().connect(dl.ConnectRequest{DLCEP: selector + dl.Selector(1000+len(pairs)/6), QoS: dl.QoS{Class: dl.Publisher}}).confirmed()
			subscriber, anonymous := from.connectTo(listener, dl.QoS{Class: dl.Subscriber}, dl.QoS{Class: dl.Publisher})
			pairs = append(pairs, [2]*end{called, caller}, [2]*end{publisher, b.near.subscribe(publisher.address, dl.QoS{}).confirmed()}, [2]*end{anonymous, subscriber})
		}
		absent := b.far.vacant()
		waiting := b.near.subscribe(absent, dl.QoS{})
		deferred, _ := b.connect(dl.QoS{Policy: dl.Explicit}, dl.QoS{})
		open := []*call{deferred.send(1), b.near.deferring().send(group, 1)}
		b.third.basic().connect(dl.ConnectRequest{DLCEP: absent.Selector, QoS: dl.QoS{Class: dl.Publisher}})
		b.far.publish(dl.QoS{})
		for i, pair := range pairs {
			pair[0].resets(pair[1])
			for n, other := range pairs[i:] {
				other[0].passes(n, other[1])
			}
			pair[0].releases(dl.NormalEnd, pair[1])
		}
		for pair := range slices.Chunk(pending, 2) {
			pair[1].releases(dl.RejectedTransient, pair[0])
		}
		b.nothingElse()
		b.Check(!waiting.has(dl.ConnectConfirm) && !open[0].has(dl.DataConfirm) && !open[1].has(dl.UnitdataConfirm), "another DLCEP's request has been confirmed")
	}},
	{"connect/one-station", "6.5.3 7.5.1 7.5.2", "Addresses of one station reach each other with every service", func(b *bench) {
		b.far = b.near
		caller, called := b.connect(bothWays(dl.Classical), dl.QoS{})
		caller.resets(called)
		converse(1, caller, called)
		publisher, first, second := b.audience(dl.Ordered)
		publisher.passes(2, first, second)
		publisher.query().succeeds()
		caller.sap.sendConfirmed(called.sap.address, 3).succeeds()
		called.sap.next(dl.UnitdataIndication, 3)
		b.near.submit(Request{Service: ListenerQuery, To: called.sap.address, Delay: bound}).succeeds()
		initiator, responder := b.parties(dl.BufferR)
		responder.out.put(4)
		initiator.exchange(responder.address)
		initiator.exchanged(dl.Success)
		initiator.in.gives(4)
	}},
}
