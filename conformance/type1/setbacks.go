package type1

import (
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// heal ends all harm.
func (b *bench) heal() {
	for _, s := range b.stations() {
		s.harm = harm{}
	}
}

// within sets the confirm delay of connects and resets.
func within(delay time.Duration, q dl.QoS) dl.QoS {
	q.ControlDelay = delay
	return q
}

// setbackRules are about losses that last longer than the bursts of recovery.
var setbackRules = []rule{
	{"setback/response", "6.5.3 6.3.2.4", "A response that is lost or unacknowledged for long still establishes the DLC at both ends" + onEffort, func(b *bench) {
		for _, strike := range []func(){func() { b.far.unanswered = true }, func() { b.near.miss(1, always) }} {
			caller, called := b.offer(within(longDelay, bothWays(dl.Classical)))
			strike()
			called.respond(dl.ConnectResponse{QoS: dl.QoS{ControlDelay: longDelay}, Data: dlsdu(1)})
			b.settle()
			b.heal()
			called.expect(dl.ConnectionEstablished)
			converse(2, caller.confirmed(), called)
		}
	}},
	{"setback/known-dlcep", "6.5.2.2 6.5.3", "A waiting peer whose answer is lost or unacknowledged for long gets its first caller, and no other" + onEffort, func(b *bench) {
		q := bothWays(dl.Classical)
		meet := func() (caller, waiting *end) {
			waiting = b.far.basic().connect(dl.ConnectRequest{DLCEP: b.far.vacant().Selector, QoS: q, Data: dlsdu(1)})
			caller = b.near.atDLCEP(waiting.address, within(longDelay, q))
			b.Net.Run(period)
			return caller, waiting
		}
		b.near.miss(1, always)
		caller, waiting := meet()
		b.settle()
		b.heal()
		converse(2, caller.confirmed(), waiting.confirmed())
		b.far.unanswered = true
		caller, waiting = meet()
		caller.confirmed()
		intruder := b.third.atDLCEP(waiting.address, q)
		intruder.unconnected()
		intruder.disconnectIfLive()
		b.heal()
		converse(4, caller, waiting.confirmed())
	}},
	{"setback/subscription", "6.5.3 6.3.2.4", "A subscriber joins, whenever a long burst of loss meets its call" + onEffort, func(b *bench) {
		const burst = 30
		publisher := b.near.publish(dl.QoS{})
		for n := range 8 {
			subscriber := b.far.subscribe(publisher.address, dl.QoS{ControlDelay: longDelay})
			b.far.lose(n, burst)
			subscriber.confirmed()
			b.heal()
			publisher.passes(n, subscriber)
			subscriber.disconnect(dl.NormalEnd, nil)
		}
	}},
	{"setback/rejection", "6.6.4 6.6.1", "A rejection that never arrives still ends the call, which is not indicated again" + onUpkeep, func(b *bench) {
		b.peers(dl.Unordered)
		caller, called := b.offer(dl.QoS{})
		b.near.miss(1, always)
		called.disconnect(dl.RejectedPermanent, dlsdu(1))
		b.Await(ages, "end of the call", func() bool { return caller.has(dl.DisconnectIndication) })
		called.sap.none(dl.ConnectIndication)
	}},
	{"setback/call", "6.6.4 6.5.3", "A call that stays unacknowledged is released at both users, or can still be accepted" + onUpkeep, func(b *bench) {
		from, to := b.near.basic(), b.far.basic()
		b.near.unanswered = true
		caller := from.connect(dl.ConnectRequest{To: to.address, QoS: bothWays(dl.Classical), Data: dlsdu(1)})
		called := to.incoming()
		b.settle()
		if b.heal(); caller.has(dl.DisconnectIndication) {
			called.lost()
			return
		}
		called.accept(dl.ConnectResponse{})
		converse(2, caller.confirmed(), called)
	}},
	{"setback/reset", "6.7.3 6.3.2.4", "A reset whose request or response is lost or unacknowledged for long is indicated once, and completed" + onEffort, func(b *bench) {
		caller, called := b.connect(within(longDelay, bothWays(dl.Classical)), dl.QoS{ControlDelay: longDelay})
		for _, harms := range [][2]harm{
			{{unanswered: true}, {}}, {{unanswered: true, misses: map[int]int{2: always}}, {}},
			{{}, {unanswered: true}}, {{unanswered: true}, {unanswered: true}},
		} {
			b.near.harm, b.far.harm = harms[0], harms[1]
			request := caller.reset(dlsdu(1))
			called.next(dl.ResetIndication, 1)
			called.answerReset(dlsdu(2))
			b.settle()
			b.heal()
			b.EqualOctets("the confirm's data", request.succeeds().Data, dlsdu(2))
			called.expect(dl.ResetCompleted)
			caller.passes(3, called)
			called.passes(4, caller)
			b.nothingElse()
		}
	}},
	{"setback/old-response", "6.7.3", "The repeated response to one reset does not confirm the next" + onEffort, func(b *bench) {
		caller, called := b.connect(within(longDelay, bothWays(dl.Classical)), dl.QoS{ControlDelay: longDelay})
		b.far.unanswered = true
		request := caller.reset(nil)
		called.expect(dl.ResetIndication)
		called.answerReset(dlsdu(2))
		request.succeeds()
		b.far.miss(5, always)
		request = caller.reset(dlsdu(5))
		request.stillOpen()
		b.heal()
		called.next(dl.ResetIndication, 5)
		called.answerReset(dlsdu(6))
		b.EqualOctets("the confirm's data", request.succeeds().Data, dlsdu(6))
	}},
	{"setback/afresh", "6.3.2.2 6.7.3", "After the reset for a CLASSICAL loss that could not be recovered, the next loss is recovered" + onEffort, func(b *bench) {
		for i, connect := range b.eachClass() {
			sender, receiver := connect(sends(dl.Classical), receiving(dl.Classical))
			b.far.miss(1, always)
			sender.send(1)
			b.followProvidersReset([]*end{sender, receiver}[i:]...)
			b.far.miss(2, 1)
			sender.sendAll(2, 3)
			receiver.receives(2, 3)
			receiver.undisturbed()
		}
	}},
	{"setback/residual", "6.3.2.6 6.3.2.2", "With residual activity, a CLASSICAL subscriber that has long been deaf learns what it has missed, though nothing follows" + onUpkeep, func(b *bench) {
		flow := dl.Flow{Delivery: dl.Classical, Residual: true}
		publisher, subscriber := b.broadcast(dl.QoS{Send: flow}, dl.QoS{Receive: flow})
		publisher.passes(1, subscriber)
		b.far.deaf = true
		publisher.send(2).succeeds()
		b.Net.Run(2 * quiet)
		b.heal()
		subscriber.either(dl.DataIndication, dl.ResetIndication, dl.DisconnectIndication)
	}},
	{"setback/fast-stream", "6.3.2.2", "On datagrams, a CLASSICAL subscriber recovers a second loss in a fast stream as it does the first" + onEffort, func(b *bench) {
		b.onDatagrams()
		publisher, subscriber := b.broadcast(sends(dl.Classical), receiving(dl.Classical))
		b.far.miss(1, 1)
		b.far.miss(50, 1)
		_, numbers := publisher.stream(0, 100)
		subscriber.collects(numbers)
	}},
}
