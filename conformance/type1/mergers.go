package type1

import (
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// nowhere is an address at a station that does not exist.
var nowhere = dl.Address{Node: 99, Selector: 1}

// merges tries to merge the indication into a request that has not been released, and reports whether the provider took that.
func (e *end) merges(into *end, data []byte) bool {
	return !into.has(dl.DisconnectIndication) && e.tryRespond(dl.ConnectResponse{Merge: into.id, Data: data}) == nil
}

// isTaken waits for the end of a call that was merged, and reports whether it is confirmed. If not, the provider must have rejected it.
func (e *end) isTaken() bool {
	if e.either(dl.ConnectConfirm, dl.DisconnectIndication) == dl.ConnectConfirm {
		return true
	}
	e.releasedByProvider()
	return false
}

// isMerged checks that the indicated DLCEP takes no further response.
func (e *end) isMerged() {
	e.at.bench.refused(e.tryRespond(dl.ConnectResponse{}), "a response after a merger")
}

// servesIfConfirmed checks that a subscriber's confirm gives it a publisher's data, or is followed by a release. It then releases both.
func (e *end) servesIfConfirmed(subscriber *end) {
	established := e.either(dl.ConnectConfirm, dl.DisconnectIndication) == dl.ConnectConfirm
	switch e.at.bench.Net.Run(3 * moment); {
	case !subscriber.has(dl.ConnectConfirm):
	case established:
		e.passes(1, subscriber)
	default:
		subscriber.either(dl.DisconnectIndication)
	}
	subscriber.disconnectIfLive()
	e.disconnectIfLive()
}

// mergerRules are about calls that meet a request whose own call is not over.
var mergerRules = []rule{
	{"merge/own-call-under-way", "6.5.2.2 6.5.2.4", "A request into which a call is merged has that caller as its partner, whatever becomes of its own call" + onFigures, func(b *bench) {
		q := bothWays(dl.Classical)
		for _, to := range []dl.Address{nowhere, group, b.far.vacant()} {
			for _, wait := range []time.Duration{0, 20 * tick} {
				here := b.near.basic()
				caller, indicated := b.far.basic().call(here.address, q), here.incoming()
				own := here.call(to, q)
				if b.Net.Run(wait); indicated.merges(own, dlsdu(1)) {
					if indicated.isMerged(); caller.isTaken() {
						caller.next(dl.ConnectConfirm, 1)
						converse(2, own.confirmed(), caller)
					}
				}
			}
		}
	}},
	{"merge/twice", "6.5.2.2", "A peer's request takes one merger, after which the indicated DLCEP takes no response" + onFigures, func(b *bench) {
		here, there, q := b.near.basic(), b.far.basic(), bothWays(dl.Classical)
		one, other := here.call(there.address, q), there.call(here.address, q)
		atHere, atThere := here.incoming(), there.incoming()
		intruder, second := b.third.basic().call(here.address, q), here.incoming()
		atHere.respond(dl.ConnectResponse{Merge: one.id})
		second.cannotRespond("a second merger", intruder, dl.ConnectResponse{Merge: one.id})
		if !atThere.has(dl.DisconnectIndication) {
			atThere.respond(dl.ConnectResponse{Merge: other.id})
			atThere.isMerged()
		}
		converse(1, one.confirmed(), other.confirmed())
	}},
	{"merge/late-answer", "6.5.2.2 6.6.4", "After a merger, neither the acceptance nor the rejection of the request's own call disturbs the DLC" + onEffort, func(b *bench) {
		q := bothWays(dl.Classical)
		for _, answer := range []func(*end){
			func(e *end) { e.respond(dl.ConnectResponse{}) }, func(e *end) { e.disconnect(dl.RejectedTransient, nil) },
		} {
			own, called := b.offer(q)
			caller, indicated := b.far.basic().call(own.sap.address, q), own.sap.incoming()
			if b.near.unanswered = true; !indicated.merges(own, dlsdu(1)) || !caller.isTaken() {
				b.Skipf("the provider merges only calls that cross")
			}
			if caller.confirmed(); !called.has(dl.DisconnectIndication) {
				answer(called)
			}
			b.Net.Run(period)
			b.near.unanswered = false
			converse(2, own.confirmed(), caller)
		}
	}},
	{"merge/old-call", "6.5.2.2 6.3.2.4", "A merger into a request that has long been pending outlasts a loss" + onEffort, func(b *bench) {
		for _, losses := range []int{0, always} {
			here, q := b.near.basic(), bothWays(dl.Classical)
			own := here.call(group, q)
			b.Net.Run(patience)
			caller := b.far.basic().call(here.address, q)
			// The round without loss shows whether the provider takes such a merger at all.
			if b.far.miss(1, losses); !here.incoming().merges(own, dlsdu(1)) || losses == 0 && !caller.isTaken() {
				b.Skipf("the provider merges only calls that cross")
			}
			b.Net.Run(period)
			b.heal()
			converse(2, own.confirmed(), caller.confirmed())
		}
	}},
	{"merge/leaving", "6.5.2.2 6.6.4", "A release at the instant of a merger reaches the caller's request" + onFigures, func(b *bench) {
		here, there := b.near.basic(), b.far.basic()
		one, other := here.call(there.address, dl.QoS{}), there.call(here.address, dl.QoS{})
		there.incoming()
		here.incoming().respond(dl.ConnectResponse{Merge: one.id})
		one.releases(dl.AbnormalEnd, other)
	}},
	{"merge/subscriber", "6.5.2.2 6.2.3", "A subscriber that merges an invitation into its call gets what the publisher sends next, and no reset" + onFigures, func(b *bench) {
		for _, d := range []dl.Delivery{dl.Classical, dl.Ordered} {
			publisher, here, q := b.near.publish(sends(d)), b.far.basic(), receiving(d)
			publisher.resetsAudience()
			succeed(publisher.sendAll(1, 2, 3))
			q.Class = dl.Subscriber
			subscriber := here.call(publisher.sap.address, q)
			publisher.invite(here.address, nil)
			invited, called := here.incoming(), publisher.sap.incoming()
			invited.respond(dl.ConnectResponse{Merge: subscriber.id})
			called.respond(dl.ConnectResponse{Merge: publisher.id})
			publisher.reaches(subscriber.confirmed())
			subscriber.undisturbed()
		}
	}},
	{"merge/unfit", "6.5.2.3 6.3.2.8", "No merger connects a subscriber's request to a peer, or to a publisher of more than it permits", func(b *bench) {
		const size = 49
		for _, q := range []dl.QoS{{}, {Class: dl.Publisher, Send: dl.Flow{MaxSize: size + 1}}} {
			own, _ := b.offer(dl.QoS{Class: dl.Subscriber, Receive: dl.Flow{MaxSize: size}})
			b.far.basic().call(own.sap.address, q)
			own.sap.incoming().merges(own, nil)
			own.unconnected()
		}
	}},
	{"merge/publisher-still-calling", "6.5.2.2 6.6.1 6.6.3 6.2.3", "A subscriber that is confirmed while its publisher's own call is pending is served, or released" + onUpkeep, func(b *bench) {
		here, publishing := b.near.basic(), dl.QoS{Class: dl.Publisher, ControlDelay: longDelay}
		for _, to := range []dl.Address{b.far.vacant(), nowhere} {
			subscriber, indicated := b.third.basic().call(here.address, subscribing.QoS), here.incoming()
			if publisher := here.call(to, publishing); indicated.merges(publisher, nil) {
				publisher.servesIfConfirmed(subscriber)
			}
		}
		for wait := time.Duration(0); wait < 30*tick; wait += 4 * tick {
			address := b.near.vacant()
			subscriber := b.third.subscribe(address, dl.QoS{})
			b.Net.Run(wait)
			here.connect(dl.ConnectRequest{To: b.far.vacant(), DLCEP: address.Selector, QoS: publishing}).servesIfConfirmed(subscriber)
		}
		subscriber, indicated := b.third.basic().call(here.address, subscribing.QoS), here.incoming()
		if publisher := here.call(b.far.basic().address, publishing); indicated.merges(publisher, nil) {
			publisher.releases(dl.NormalEnd, subscriber)
		}
	}},
	{"merge/publisher-still-responding", "6.5.2.2 6.6.3", "A publisher's release reaches a subscriber whose response is under way, and one that was merged meanwhile" + onFigures, func(b *bench) {
		here := b.near.basic()
		first, publisher := b.far.basic().call(here.address, subscribing.QoS), here.incoming()
		second, indicated := b.third.basic().call(here.address, subscribing.QoS), here.incoming()
		b.far.miss(1, always)
		publisher.respond(dl.ConnectResponse{QoS: dl.QoS{Class: dl.Publisher}, Data: dlsdu(1)})
		if !indicated.merges(publisher, nil) {
			b.Skipf("the provider merges only into an established publisher")
		}
		publisher.releases(dl.NormalEnd, first, second)
	}},
}
