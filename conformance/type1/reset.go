package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// followProvidersReset takes all the ends through interaction b of 6.7.3.3.
func (b *bench) followProvidersReset(ends ...*end) {
	for _, e := range ends {
		e.byProvider(dl.ResetIndication)
		e.answerReset(nil)
	}
	for _, e := range ends {
		e.expect(dl.ResetCompleted)
	}
}

var resetRules = []rule{
	{"reset/by-user", "6.7.3 6.2.2", "A peer's reset is indicated with its reason, confirmed only after the response, and completed", func(b *bench) {
		caller, called := b.peers(dl.Classical)
		request := caller.reset(nil)
		indication := called.expect(dl.ResetIndication)
		equal(b, "the originator", indication.Originator, dl.RemoteUser)
		equal(b, "the reason", indication.Reason, dl.UserInconsistency)
		request.stillOpen()
		called.answerReset(nil)
		request.succeeds()
		called.expect(dl.ResetCompleted)
		caller.reaches(called)
	}},
	{"reset/user-data", "6.7.3", "A reset carries one DLPDU's data of the DLC's priority each way, and no more", func(b *bench) {
		for _, limit := range priorityLimits {
			caller, called := b.connect(dl.QoS{Priority: limit.priority}, dl.QoS{})
			data := rig.Pattern(limit.octets + 1)
			caller.reset(data).fails()
			request := caller.reset(data[1:])
			b.EqualOctets("the indication's data", called.expect(dl.ResetIndication).Data, data[1:])
			called.answerReset(data[:limit.octets])
			b.EqualOctets("the confirm's data", request.succeeds().Data, data[:limit.octets])
		}
	}},
	{"reset/by-both", "6.7.3", "When both peers reset at once, each gets a confirm and no indication", func(b *bench) {
		caller, called := b.peers(dl.Classical)
		one, other := caller.reset(nil), called.reset(nil)
		one.succeeds()
		other.succeeds()
		caller.undisturbed()
		called.undisturbed()
		caller.reaches(called)
	}},
	{"reset/only-when-ready", "6.7.3 6.4.2", "A reset request fails before establishment, and during another reset", func(b *bench) {
		pending, _ := b.offer(dl.QoS{})
		pending.reset(nil).fails(dl.IncompatibleState)
		caller, called := b.peers(dl.Ordered)
		first := caller.reset(nil)
		caller.reset(nil).fails(dl.IncompatibleState)
		called.expect(dl.ResetIndication)
		called.reset(nil).fails(dl.IncompatibleState)
		called.answerReset(nil)
		first.succeeds()
	}},
	{"reset/no-data-meanwhile", "6.7.1 6.4.2", "A data request fails in each of the three states of a reset", func(b *bench) {
		caller, called := b.peers(dl.Ordered)
		caller.reset(nil)
		caller.send(1).fails(dl.IncompatibleState)
		called.expect(dl.ResetIndication)
		called.send(2).fails(dl.IncompatibleState)
		called.answerReset(nil)
		called.send(3).fails(dl.IncompatibleState)
		caller.receives()
		called.receives()
	}},
	{"reset/stray-response", "6.4.2", "A reset response without an indication is refused", func(b *bench) {
		caller, called := b.peers(dl.Ordered)
		b.refused(b.near.attempt(Request{Service: ResetResponse, CEP: caller.id}), string(ResetResponse))
		caller.reaches(called)
	}},
	{"reset/data-confirmed-first", "6.7.1 6.7.3", "At both ends, outstanding data fails before the reset is signalled", func(b *bench) {
		caller, called := b.connect(dl.QoS{Policy: dl.Explicit}, dl.QoS{Policy: dl.Explicit})
		requests := []*call{caller.send(1), called.send(2)}
		caller.resets(called)
		fail(requests, dl.ResetOrDisconnection)
	}},
	{"reset/marks", "6.7.3", "No DLSDU from before a reset arrives after it, in either direction", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Ordered, dl.Classical, dl.Disordered} {
			caller, called := b.connect(dl.QoS{Send: dl.Flow{Delivery: d}, Receive: dl.Flow{Delivery: d}}, dl.QoS{})
			caller.sendAll(1, 2, 3, 4)
			called.sendAll(5, 6, 7, 8)
			called.expect(dl.DataIndication)
			request := caller.reset(nil)
			caller.drain(dl.DataIndication)
			called.expect(dl.ResetIndication)
			called.drain(dl.DataIndication)
			called.answerReset(nil)
			request.succeeds()
			caller.reaches(called)
			called.reaches(caller)
		}
	}},
	{"reset/unblocks", "6.7.3", "A reset completes on a congested DLC, and discards what was retained", func(b *bench) {
		sender, receiver := b.intoQueue(sends(dl.Classical), 1)
		sender.sendAll(1, 2, 3)
		receiver.exactly(1, dl.DataIndication)
		sender.resets(receiver)
		receiver.store.gives(1)
		receiver.none(dl.DataIndication)
		sender.send(4).succeeds()
		receiver.store.gives(4)
	}},
	{"reset/timeout", "6.3.2.4", "A reset that outlasts its confirm delay fails, and the DLC is released", func(b *bench) {
		caller, called := b.connect(dl.QoS{ControlDelay: bound}, dl.QoS{})
		request := caller.reset(nil)
		b.Between("the time to the release", caller.releasedByProvider(dl.TimedOut).at.Sub(request.issued), bound-tick, bound+tick)
		request.fails()
		called.expect(dl.DisconnectIndication)
	}},
	{"reset/clean-slate", "6.7.3 6.3.2.2", "Whatever was under way at a reset, what is sent afterwards arrives whole and once", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Ordered, dl.Classical, dl.Disordered} {
			for _, connect := range b.eachClass() {
				sender, receiver := connect(inParts(d))
				sender.needs(3 * part)
				for lost := range 3 {
					b.far.miss(lost, always)
					sender.data(parts(0, 3*part))
					sender.stream(10, 30)
					b.Net.Run(time.Duration(1+3*lost) * transferTime)
					request := sender.reset(nil)
					receiver.followsReset()
					receiver.drain(dl.DataIndication)
					request.succeeds()
					clear(b.far.misses)
					sender.data(parts(3, 3*part))
					b.EqualOctets("the DLSDU", receiver.expect(dl.DataIndication).Data, parts(3, 3*part))
					_, numbers := sender.stream(50, 12)
					receiver.collects(numbers)
				}
			}
		}
		b.nothingElse()
	}},
	{"reset/again-and-again", "6.7.3", "Hundreds of resets in a row each carry their own data, or none", func(b *bench) {
		one, other := b.connect(bothWays(dl.Classical), dl.QoS{})
		publisher, subscriber := b.broadcast(sends(dl.Ordered), receiving(dl.Ordered))
		for n := range 260 {
			data := [][]byte{dlsdu(n), nil, nil}
			request := one.reset(data[n%3])
			b.EqualOctets("the indication's data", other.expect(dl.ResetIndication).Data, data[n%3])
			other.answerReset(data[n%2])
			b.EqualOctets("the confirm's data", request.succeeds().Data, data[n%2])
			if n%5 > 1 {
				other.expect(dl.ResetCompleted)
				one, other = other, one
			} else {
				one.passes(n, other)
				other.expect(dl.ResetCompleted)
			}
			publisher.resetsAudience(subscriber)
		}
		one.passes(1, other)
		publisher.passes(2, subscriber)
		one.reset(nil)
		other.expect(dl.ResetIndication)
		b.refused(other.at.attempt(Request{Service: ResetResponse, CEP: other.id, Data: rig.Pattern(queueSize + 1)}), "a response with too much data")
		b.nothingElse()
	}},
	{"reset/buffer", "6.7.3 6.7.2", "After a reset a buffer is sent with no LOSS, and an earlier compel releases no later request", func(b *bench) {
		sender, receiver := b.mirror(sends(dl.Ordered), dl.Timeliness{})
		sender.update(receiver, 1)
		sender.update(receiver, 2)
		sender.resets(receiver)
		b.Check(sender.transfer(receiver).Inference != dl.Loss, "the first contents after the reset show LOSS")
		equal(b, "the next inference", sender.update(receiver, 3).Inference, dl.NoInference)
		caller, called := b.connect(dl.QoS{Policy: dl.Explicit}, dl.QoS{})
		caller.send(1)
		caller.compel()
		caller.resets(called)
		caller.send(2).stillOpen()
	}},
	{"reset/in-good-time", "6.7.3 6.3.2.4", "On a sound link, a reset of any origin whose users answer at once is over within a short confirm delay" + onSharing, func(b *bench) {
		caller, called := b.connect(within(bound, bothWays(dl.Classical)), dl.QoS{ControlDelay: bound})
		caller.resets(called)
		called.resets(caller)
		succeed([]*call{caller.reset(nil), called.reset(nil)})
		for _, order := range [][]*end{{caller, called}, {called, caller}} {
			b.near.do(Request{Service: ManagementAct, Name: resetAction})
			for _, e := range order {
				e.byProvider(dl.ResetIndication)
				e.answerReset(nil)
				b.Net.Run(moment)
			}
			caller.expect(dl.ResetCompleted)
			called.expect(dl.ResetCompleted)
		}
		publisher, subscriber := b.broadcast(within(bound, sends(dl.Classical)), within(bound, receiving(dl.Classical)))
		publisher.resetsAudience(subscriber)
		subscriber.reset(nil).succeeds()
		b.nothingElse()
	}},
	{"reset/slow-user", "6.7.3", "While one user has yet to answer the provider's reset, the other's is not confirmed, and what the other sends after its completion is kept", func(b *bench) {
		caller, called := b.connect(bothWays(dl.Classical), dl.QoS{})
		request := called.reset(nil)
		b.near.do(Request{Service: ManagementAct, Name: resetAction})
		request.stillOpen()
		caller.followsReset()
		request.succeeds()
		b.near.do(Request{Service: ManagementAct, Name: resetAction})
		called.byProvider(dl.ResetIndication)
		called.answerReset(nil)
		var sent []int
		if b.settle(); called.has(dl.ResetCompleted) {
			sent = []int{1}
			called.sendAll(sent...)
			b.Net.Run(2 * quiet)
		}
		caller.followsReset()
		caller.receives(sent...)
		b.nothingElse()
	}},
}
