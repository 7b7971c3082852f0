package type1

import (
	"slices"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// longDelay is a confirm delay that leaves time for any recovery.
const longDelay = 10 * time.Second

// bursts are the numbers of frames that are lost in a row. What goes to many
// stations at once may be unacknowledged, and meets only shortBursts.
var bursts, shortBursts = []int{1, 2, 7}, []int{1, 2}

// dialogue prepares the users, and returns one round of their exchanges, whose DLSDUs have the number n.
type dialogue func(b *bench) (round func(n int))

// withstands repeats a dialogue of up to so many frames. On a line, bursts of
// loss begin at each frame in turn, at near and at far. On datagrams, frames
// are doubled and reordered, and those with a DLSDU come again much later.
func withstands(frames int, bursts []int, prepare dialogue) func(*bench) {
	return func(b *bench) {
		round, n := prepare(b), 0
		for _, burst := range bursts {
			for i := range 2 * frames {
				s := b.stations()[i%2]
				s.lose(i/2, burst)
				round(n)
				s.lose(0, 0)
				b.Net.Run(moment)
				n++
			}
		}
		b.nothingElse()
		network := b.onDatagrams()
		round = prepare(b)
		network.SetDuplication(1)
		network.SetJitter(tick)
		for _, s := range b.stations() {
			s.echoes = []time.Duration{10 * tick, moment}
		}
		for n := range 12 {
			round(n)
		}
		b.nothingElse()
	}
}

// converse has two peers send at once, and then one release their DLC.
func converse(n int, one, other *end) {
	requests := []*call{one.send(n), other.send(n + 1)}
	other.next(dl.DataIndication, n)
	one.next(dl.DataIndication, n+1)
	succeed(requests)
	one.disconnect(dl.NormalEnd, dlsdu(n))
	equal(one.at.bench, "the reason", other.next(dl.DisconnectIndication, n).Reason, dl.NormalEnd)
}

// calling is a dialogue in which near calls an address of far's. Each user sends as soon as it may.
func calling(bind func(*station) *sap) dialogue {
	return func(b *bench) func(int) {
		from, listener, responding := b.near.basic(), bind(b.far), b.far.basic()
		return func(n int) {
			caller := from.connect(dl.ConnectRequest{To: listener.address, QoS: bothWays(dl.Classical), Data: dlsdu(n)})
			called := listener.incoming()
			b.EqualOctets("the indication's data", called.indication.Data, dlsdu(n))
			called.respond(dl.ConnectResponse{From: responding.id, Data: dlsdu(n + 1)})
			caller.next(dl.ConnectConfirm, n+1)
			if n%4 < 2 {
				caller.passes(n, called)
			}
			called.expect(dl.ConnectionEstablished)
			converse(n, caller, called)
		}
	}
}

var recoveryRules = []rule{
	{"recovery/connect", "6.5.3 6.6.3 6.3.2.4", "Whichever frames are lost or doubled, a call gives one DLC, and its release one indication" + onEffort,
		withstands(16, bursts, calling((*station).basic))},
	{"recovery/group", "6.5.2.2 6.5.3", "Whichever frames are lost or doubled, a call to a group is indicated once" + onEffort,
		withstands(6, shortBursts, calling((*station).member))},
	{"recovery/known-dlcep", "6.5.2.2 6.5.3", "Whichever frames are lost or doubled, a peer is reached at its DLCEP-address" + onEffort, withstands(8, bursts, func(b *bench) func(int) {
		here, there, selector := b.near.basic(), b.far.basic(), b.far.vacant().Selector
		return func(n int) {
			waiting := there.connect(dl.ConnectRequest{DLCEP: selector, QoS: bothWays(dl.Classical)})
			caller := here.connect(dl.ConnectRequest{To: waiting.address, ToDLCEP: true, QoS: bothWays(dl.Classical), Data: dlsdu(n)})
			converse(n, caller.confirmed(), waiting.confirmed())
		}
	})},
	{"recovery/rejection", "6.6.4", "Whichever frames are lost or doubled, a rejected call is indicated once, and so is its rejection" + onEffort, withstands(8, bursts, func(b *bench) func(int) {
		from, listener := b.near.basic(), b.far.basic()
		return func(n int) {
			caller := from.connect(dl.ConnectRequest{To: listener.address, Data: dlsdu(n)})
			listener.incoming().releases(dl.RejectedTransient, caller)
		}
	})},
	{"recovery/subscribe", "6.5.3 6.7.4", "Whichever frames are lost or doubled, a subscriber joins once, is found, and gets what follows" + onEffort, withstands(8, bursts, func(b *bench) func(int) {
		publisher, from, q := b.near.publish(sends(dl.Classical)), b.far.basic(), receiving(dl.Classical)
		q.Class = dl.Subscriber
		return func(n int) {
			subscriber := from.connect(dl.ConnectRequest{To: publisher.address, ToDLCEP: true, QoS: q}).confirmed()
			publisher.query().succeeds()
			publisher.passes(n, subscriber)
			subscriber.disconnect(dl.NormalEnd, nil)
		}
	})},
	{"recovery/reset", "6.7.3", "Whichever frames are lost or doubled, a reset is indicated once with its data, and data follows it" + onEffort, withstands(10, bursts, func(b *bench) func(int) {
		caller, called := b.connect(bothWays(dl.Classical), dl.QoS{})
		return func(n int) {
			request := caller.reset(dlsdu(n))
			called.next(dl.ResetIndication, n)
			called.answerReset(dlsdu(n + 1))
			b.EqualOctets("the confirm's data", request.succeeds().Data, dlsdu(n+1))
			caller.passes(n, called)
			called.expect(dl.ResetCompleted)
			called.passes(n, caller)
		}
	})},
	{"recovery/crossing-resets", "6.7.3", "Whichever frames are lost or doubled, resets that cross are both confirmed" + onEffort, withstands(8, bursts, func(b *bench) func(int) {
		caller, called := b.connect(bothWays(dl.Classical), dl.QoS{})
		return func(n int) {
			one, other := caller.reset(dlsdu(n)), called.reset(dlsdu(n))
			one.succeeds()
			caller.send(n)
			other.succeeds()
			called.next(dl.DataIndication, n)
			called.passes(n, caller)
		}
	})},
	{"recovery/publisher-reset", "6.7.3 6.2.3", "Whichever frames are lost or doubled, a publisher's reset is indicated once at a subscriber" + onEffort, withstands(6, shortBursts, func(b *bench) func(int) {
		publisher, subscriber := b.broadcast(sends(dl.Classical), receiving(dl.Classical))
		return func(n int) {
			publisher.reset(dlsdu(n)).succeeds()
			subscriber.followsReset()
			publisher.passes(n, subscriber)
		}
	})},
	{"recovery/data", "6.3.2.2 6.7.1", "Whichever frames are lost or doubled, CLASSICAL data arrives once and is confirmed" + onEffort, withstands(10, bursts, func(b *bench) func(int) {
		caller, called := b.connect(bothWays(dl.Classical), dl.QoS{})
		return func(n int) {
			requests := append(caller.sendAll(n, n+1), called.send(n))
			called.next(dl.DataIndication, n)
			called.next(dl.DataIndication, n+1)
			caller.next(dl.DataIndication, n)
			succeed(requests)
		}
	})},
	{"recovery/compel", "8.5.2 4.3.4", "Whichever frames are lost or doubled, a remote compel releases one request at most", withstands(5, bursts, func(b *bench) func(int) {
		q := sends(dl.Classical)
		q.Policy = dl.Explicit
		caller, called := b.connect(q, dl.QoS{})
		return func(n int) {
			requests := caller.sendAll(n, n+1)
			b.far.compel(called.remote())
			b.Net.Run(bound)
			b.Check(!requests[1].has(dl.DataConfirm), "one compel has released two requests")
			for i, request := range requests {
				if !request.has(dl.DataConfirm) {
					b.near.mayCompel(caller.local())
				}
				called.next(dl.DataIndication, n+i)
				request.succeeds()
			}
		}
	})},
	{"recovery/unitdata", "7.5.1 7.5.3", "Whichever frames are lost or doubled, each remote confirm tells the fate of its own unitdata" + onEffort, withstands(10, bursts, func(b *bench) func(int) {
		queue := b.far.queue(1)
		from, to, full, wrong := b.near.basic(), b.far.basic(), b.far.bind(dl.SAPConfig{Receive: queue.usual()}), b.far.bind(initiating)
		send := func(a *sap, n int) *call {
			return from.unitdata(dl.Unitdata{To: a.address, RemoteConfirm: true, ConfirmDelay: longDelay, Data: dlsdu(n)})
		}
		send(full, 0).succeeds()
		return func(n int) {
			refused, taken, misdirected := send(full, n), send(to, n), send(wrong, n)
			taken.succeeds()
			b.Check(slices.Contains(b.numbers(to.drain(dl.UnitdataIndication)), n), "DLSDU %d was confirmed, and not indicated", n)
			refused.fails(dl.ResponderLimitation)
			misdirected.fails(dl.IncompatibleCalledRole)
			b.near.submit(Request{Service: ListenerQuery, To: to.address, Delay: longDelay}).succeeds()
		}
	})},
	{"recovery/exchange", "7.5.2 7.2.2", "Whichever frames are lost or doubled, an exchange swaps its own two DLSDUs, or is indicated as failed", withstands(5, bursts, func(b *bench) func(int) {
		initiator := b.near.party(dl.SAPConfig{Role: dl.Initiator, Defaults: dl.Defaults{RemoteDelay: longDelay}}, dl.BufferNR, dl.BufferNR)
		responder := b.far.party(responding, dl.BufferNR, dl.BufferNR)
		return func(n int) {
			initiator.out.put(n)
			responder.out.put(n + 1)
			initiator.exchange(responder.address)
			if initiator.expect(dl.ExchangeIndication).Status == dl.Success {
				initiator.in.gives(n + 1)
				responder.in.gives(n)
				responder.exchanged(dl.Success)
			}
			responder.drain(dl.ExchangeIndication)
			b.Check(!initiator.has(dl.ExchangeIndication), "one exchange was indicated twice at its initiator")
		}
	})},
	{"recovery/schedule", "8.5.3 8.5.4", "Whichever frames are lost, a sequence is scheduled once, and a cancel gives its link time back" + onEffort, func(b *bench) {
		senders := []*end{b.near.beacon(), b.far.beacon()}
		for n := range 24 {
			sender, s := senders[n%2], []*station{senders[n%2].at, b.third}[n/2%2]
			s.lose(n/4, 2)
			p := sender.at.plan(bulky(sender, dl.TimeAvailable)).committed()
			sender.drain(dl.BufferSent)
			sender.expect(dl.BufferSent)
			s.lose(n/4, 1+n%3*4)
			p.cancel().succeeds()
			sender.drain(dl.BufferSent)
			sender.none(dl.BufferSent)
		}
	}},
	{"recovery/abandoned", "6.6.4", "Whichever frames are lost or doubled, a release that crosses the response ends the responder's DLCEP" + onEffort, withstands(10, bursts, func(b *bench) func(int) {
		from, listener := b.near.basic(), b.far.basic()
		return func(n int) {
			leaving := from.connect(dl.ConnectRequest{To: listener.address, Data: dlsdu(n)})
			other := listener.incoming()
			other.respond(dl.ConnectResponse{Data: dlsdu(n)})
			if b.Net.Run(time.Duration(n%3) * transferTime); n%4 > 1 {
				leaving, other = other, leaving
			}
			leaving.disconnect(dl.AbnormalEnd, nil)
			other.expect(dl.DisconnectIndication)
		}
	})},
	{"recovery/reset-at-once", "6.7.3 6.5.3", "Whichever frames are lost or doubled, a user may reset as soon as a connect or reset is confirmed" + onEffort, withstands(18, bursts, func(b *bench) func(int) {
		from, listener := b.near.basic(), b.far.basic()
		return func(n int) {
			caller := from.call(listener.address, bothWays(dl.Classical))
			called := listener.incoming()
			called.respond(dl.ConnectResponse{})
			caller.confirmed()
			for i := range 3 {
				request := caller.reset(dlsdu(n + i))
				called.next(dl.ResetIndication, n+i)
				called.answerReset(dlsdu(n + i))
				b.EqualOctets("the confirm's data", request.succeeds().Data, dlsdu(n+i))
			}
			called.several(3, dl.ResetCompleted)
			converse(n, caller, called)
		}
	})},
	{"recovery/collision", "6.5.3 6.5.2.2", "Whichever frames are lost or doubled, crossing requests that are merged give one DLC" + onEffort, withstands(14, bursts, func(b *bench) func(int) {
		here, there := b.near.basic(), b.far.basic()
		return func(n int) {
			one, other := here.call(there.address, bothWays(dl.Classical)), there.call(here.address, bothWays(dl.Classical))
			atHere, atThere := here.incoming(), there.incoming()
			atHere.respond(dl.ConnectResponse{Merge: one.id, Data: dlsdu(n)})
			atThere.respond(dl.ConnectResponse{Merge: other.id, Data: dlsdu(n + 1)})
			converse(n, one.confirmed(), other.confirmed())
		}
	})},
	{"recovery/publisher-calls", "6.5.3 6.5.2.2", "Whichever frames are lost or doubled, a publisher and a subscriber meet, whichever calls" + onEffort, withstands(10, bursts, func(b *bench) func(int) {
		from, listener := b.near.basic(), b.far.basic()
		return func(n int) {
			q := []dl.QoS{{Class: dl.Publisher, Send: dl.Flow{Delivery: dl.Classical}}, {Class: dl.Subscriber, Receive: dl.Flow{Delivery: dl.Classical}}}
			publisher, subscriber := from.connectTo(listener, q[n/2%2], q[1-n/2%2])
			if n/2%2 == 1 {
				publisher, subscriber = subscriber, publisher
			}
			publisher.passes(n, subscriber)
			subscriber.disconnect(dl.NormalEnd, nil)
			publisher.disconnect(dl.NormalEnd, nil)
		}
	})},
}
