package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// relay has a queue at far feed a DLC to third, and returns that DLC's ends.
func (b *bench) relay(queue *store, q, response dl.QoS) (onward, last *end) {
	q.Send.Store = queue.id
	return b.far.basic().connectTo(b.third.basic(), q, response)
}

var dataRules = []rule{
	{"data/transparent", "6.7.1 6.1", "DLSDUs keep their boundaries and every octet's value", func(b *bench) {
		caller, called := b.peers(dl.Classical)
		all := [][]byte{{0}, rig.Pattern(queueSize), {0xFF, 0xFF}, {0}}
		for _, data := range all {
			caller.data(data)
		}
		for _, data := range all {
			b.EqualOctets("the DLSDU", called.expect(dl.DataIndication).Data, data)
		}
	}},
	{"data/amount", "6.7.1 6.3.2.8", "A DLSDU has from one octet to the negotiated size", func(b *bench) {
		const size = 20
		caller, called := b.connect(dl.QoS{}, sized(0, size))
		caller.data(nil).fails(dl.IncorrectAmount)
		caller.data(rig.Pattern(size + 1)).fails(dl.IncorrectAmount)
		caller.data(rig.Pattern(size)).succeeds()
		b.EqualOctets("the DLSDU", called.exactly(1, dl.DataIndication)[0].Data, rig.Pattern(size))
	}},
	{"data/beyond-a-dlpdu", "6.3.2.8 6.7.1", "A negotiated size above one DLPDU's is delivered as one DLSDU", func(b *bench) {
		caller, called := b.connect(dl.QoS{Priority: dl.Urgent, Send: dl.Flow{MaxSize: 300}}, dl.QoS{})
		size := caller.agreed.QoS.Send.MaxSize
		if size <= priorityLimits[0].octets {
			b.Skipf("the provider allows only %d octets", size)
		}
		caller.data(rig.Pattern(size)).succeeds()
		b.EqualOctets("the DLSDU", called.exactly(1, dl.DataIndication)[0].Data, rig.Pattern(size))
	}},
	{"data/simplex", "6.3.2.2 6.1", "Nothing is sent in a direction whose features are NONE", func(b *bench) {
		caller, called := b.connect(dl.QoS{Receive: dl.Flow{Delivery: dl.NoData}}, dl.QoS{})
		called.send(1).fails()
		caller.receives()
		caller.reaches(called)
	}},
	{"data/both-ways", "6.7.1", "Both users can send at the same time", func(b *bench) {
		reliable := dl.Flow{Delivery: dl.Classical}
		caller, called := b.connect(dl.QoS{Send: reliable, Receive: reliable}, dl.QoS{})
		caller.sendAll(1, 2, 3)
		called.sendAll(4, 5, 6)
		called.receives(1, 2, 3)
		caller.receives(4, 5, 6)
	}},
	{"data/sending-queue", "6.7.1 6.3.2.9", "A sending queue of depth K allows K unconfirmed requests, and the next fails at once", func(b *bench) {
		caller, called := b.connect(dl.QoS{Send: dl.Flow{Delivery: dl.Classical, Store: b.near.queue(2).id}}, dl.QoS{})
		requests := caller.sendAll(1, 2)
		caller.send(3).failsAtOnce(dl.QueueFull)
		requests[0].succeeds()
		caller.send(4).succeeds()
		called.receives(1, 2, 4)
	}},
	{"data/receiving-queue", "6.7.1 6.3.2.9 5.4.6", "With a receiving queue the indication has no data, and a get gives it with its DLCEP", func(b *bench) {
		sender, receiver := b.intoQueue(dl.QoS{}, 2)
		sender.send(1)
		receiver.store.announced(receiver.expect(dl.DataIndication))
		equal(b, "the user's identifier of the DLCEP", receiver.store.gives(1).User, receiver.agreed.User)
		receiver.store.isEmpty(dl.EmptyQueue)
	}},
	{"data/full-queue-discards", "6.7.1", "At a full queue, UNORDERED and ORDERED data is discarded without an indication", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Unordered, dl.Ordered} {
			sender, receiver := b.intoQueue(sends(d), 1)
			sender.sendAll(1, 2)
			receiver.exactly(1, dl.DataIndication)
			receiver.store.gives(1)
			receiver.none(dl.DataIndication, dl.ResetIndication)
			receiver.store.isEmpty(dl.EmptyQueue)
		}
	}},
	{"data/full-queue-retains", "6.7.1 6.2.2", "At a full queue, CLASSICAL and DISORDERED data is retained until there is room", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Classical, dl.Disordered} {
			sender, receiver := b.intoQueue(sends(d), 1)
			last := sender.sendAll(1, 2)[1]
			for n := 1; n <= 2; n++ {
				receiver.exactly(1, dl.DataIndication)
				receiver.store.gives(n)
			}
			last.succeeds()
		}
	}},
	{"data/at-a-buffer", "6.7.1", "A data request at a DLCEP that sends a buffer ends the DLC", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		request := sender.send(1)
		sender.releasedByProvider()
		receiver.releasedByProvider()
		request.fails()
	}},
	{"data/timeout", "4.3.2 6.7.1", "Data that outlasts its confirm delay fails then", func(b *bench) {
		caller, called := b.connect(dl.QoS{Policy: dl.Explicit, DataDelay: bound}, dl.QoS{})
		caller.send(1).timesOut(dl.Timeout)
		called.receives()
	}},
	{"data/relay", "6.3.2.9", "A queue that one DLCEP writes can be the source of another", func(b *bench) {
		sender, relay := b.intoQueue(sends(dl.Classical), 2)
		_, last := b.relay(relay.store, sends(dl.Classical), dl.QoS{})
		sender.sendAll(1, 2, 3, 4)
		last.receives(1, 2, 3, 4)
	}},
	{"data/timeouts-apart", "4.3.2 6.7.1", "Each request has its own confirm delay, and the responder's holds at its end", func(b *bench) {
		caller, called := b.connect(bothWays(dl.Ordered), dl.QoS{Policy: dl.Explicit, DataDelay: bound})
		var requests []*call
		for n := range 4 {
			requests = append(requests, called.send(n))
			b.Net.Run(moment)
		}
		for _, request := range requests[:3] {
			request.timesOut(dl.Timeout)
		}
		called.compel()
		requests[3].succeeds()
		caller.receives(3)
	}},
	{"data/timeout-is-no-gap", "6.3.2.2 4.3.2", "CLASSICAL data that times out is delivered before the next, or both users are reset", func(b *bench) {
		q := sends(dl.Classical)
		q.DataDelay = moment
		sender, receiver := b.connect(q, dl.QoS{})
		b.far.miss(1, always)
		request := sender.send(1)
		request.fails(dl.Timeout, dl.ResetOrDisconnection)
		b.Between("the time to the confirm", b.Net.Now().Sub(request.issued), 0, moment+tick)
		b.far.miss(1, 0)
		if receiver.either(dl.ResetIndication, dl.DataIndication) == dl.ResetIndication {
			b.followProvidersReset(sender, receiver)
		}
		receiver.drain(dl.DataIndication)
		sender.reaches(receiver)
	}},
	{"data/timeout-midway", "4.3.2 6.3.2.2", "After an ORDERED DLSDU has timed out half sent, the next arrives whole", func(b *bench) {
		q, _ := inParts(dl.Ordered)
		q.Send.MaxSize, q.DataDelay = 15*part, 2*moment
		sender, receiver := b.connect(q, dl.QoS{})
		sender.needs(15 * part)
		sender.data(parts(0, 15*part)).fails(dl.Timeout)
		b.settle()
		receiver.drain(dl.DataIndication)
		sender.data(parts(20, 2*part)).succeeds()
		b.EqualOctets("the DLSDU", receiver.expect(dl.DataIndication).Data, parts(20, 2*part))
		b.nothingElse()
	}},
	{"data/delay-bounds", "4.3.2 6.5.2.3", "A confirm delay may be 1 ms or 60 s, and that of data may equal that of a connect", func(b *bench) {
		for _, delay := range []time.Duration{tick, time.Minute} {
			b.near.bind(dl.SAPConfig{Defaults: dl.Defaults{ControlDelay: delay, DataDelay: delay, LocalDelay: delay, RemoteDelay: delay}})
			q := dl.QoS{ControlDelay: time.Minute, DataDelay: delay}
			caller, called := b.connect(q, q)
			for _, offer := range []dl.QoS{called.indication.Offer, caller.agreed.Offer} {
				equal(b, "the other end's delays", [2]time.Duration{offer.ControlDelay, offer.DataDelay}, [2]time.Duration{time.Minute, delay})
			}
		}
		_, called := b.offer(dl.QoS{})
		equal(b, "the default delays", [2]time.Duration{called.indication.Offer.ControlDelay, called.indication.Offer.DataDelay}, [2]time.Duration{dl.Unlimited, dl.Unlimited})
		const tooLong = time.Minute + tick
		for _, d := range []dl.Defaults{{ControlDelay: tooLong}, {DataDelay: tooLong}, {LocalDelay: tooLong}, {RemoteDelay: tooLong}} {
			b.near.cannotBind("a delay above 60 s", dl.SAPConfig{Defaults: d})
		}
		b.near.basic().cannotCall("a delay above 60 s", dl.ConnectRequest{To: called.sap.address, QoS: dl.QoS{ControlDelay: tooLong}})
		b.near.basic().unitdata(dl.Unitdata{To: called.sap.address, ConfirmDelay: tooLong, Data: dlsdu(1)}).fails()
		b.near.submit(Request{Service: ListenerQuery, To: called.sap.address, Delay: tooLong}).fails()
	}},
	{"data/relay-held-back", "6.3.2.9 6.7.1", "A CLASSICAL stream passes a relay's short queue whole, though the onward DLC is late, lossy and stalled", func(b *bench) {
		sender, relay := b.intoQueue(sends(dl.Classical), 2)
		requests, numbers := sender.stream(0, 50)
		b.settle()
		sink := b.third.queue(1)
		b.third.miss(3, 2)
		_, last := b.relay(relay.store, sends(dl.Classical), dl.QoS{Receive: dl.Flow{Store: sink.id}})
		b.Net.Run(2 * quiet)
		for _, n := range numbers {
			last.expect(dl.DataIndication)
			sink.gives(n)
		}
		succeed(requests)
		relay.drain(dl.DataIndication)
		b.nothingElse()
	}},
	{"data/relay-compelled", "6.3.2.9 4.3.4", "Under EXPLICIT, each compel relays one DLSDU, from an address's queue too", func(b *bench) {
		queue := b.far.queue(3)
		to := b.far.bind(dl.SAPConfig{Receive: queue.usual()})
		onward, last := b.relay(queue, dl.QoS{Policy: dl.Explicit}, dl.QoS{})
		for n := range 3 {
			b.near.basic().sendConfirmed(to.address, n).succeeds()
		}
		last.receives()
		onward.compel()
		last.receives(0)
		b.third.compel(last.remote())
		last.receives(1)
	}},
	{"data/relay-too-long", "6.3.2.9 6.3.2.2 6.3.2.8", "A relayed DLSDU above the onward size is not delivered, and on a CLASSICAL DLC brings a reset or release", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Ordered, dl.Classical} {
			sender, relay := b.intoQueue(sends(dl.Classical), 4)
			onward, last := b.relay(relay.store, sends(d), sized(0, len(dlsdu(1))))
			sender.sendAll(1, 1000)
			last.receives(1)
			if d == dl.Classical && !last.interrupted() {
				sender.send(3)
			}
			if d == dl.Classical {
				if last.either(dl.DisconnectIndication, dl.ResetIndication) == dl.DisconnectIndication {
					continue
				}
				b.Check(!last.has(dl.DataIndication), "data has followed the gap before the reset")
				b.followProvidersReset(onward, last)
				b.settle()
				last.drain(dl.DataIndication)
			}
			sender.send(2)
			last.receives(2)
		}
	}},
	{"data/relay-gap", "6.3.2.2 6.3.2.9", "Nothing follows a relayed CLASSICAL DLSDU that was too long until the reset, even while earlier data is being recovered", func(b *bench) {
		sender, relay := b.intoQueue(sends(dl.Classical), 4)
		succeed(sender.sendAll(1, 1000, 2))
		b.third.miss(1, 2)
		_, last := b.relay(relay.store, sends(dl.Classical), sized(0, len(dlsdu(1))))
		last.either(dl.ResetIndication, dl.DisconnectIndication)
		b.onceInOrder([]int{1}, b.numbers(last.drain(dl.DataIndication)), true)
	}},
	{"data/relay-fills-queue", "6.3.2.9 6.7.1", "Relayed DLSDUs count against a sending queue's depth", func(b *bench) {
		sender, relay := b.intoQueue(sends(dl.Classical), 2)
		onward, _ := b.relay(relay.store, dl.QoS{Policy: dl.Explicit}, dl.QoS{})
		succeed(sender.sendAll(1, 2))
		onward.send(3).failsAtOnce(dl.QueueFull)
	}},
	{"data/held-up-receiver-sends", "6.7.1 6.2.2", "A peer whose full queue holds data back can send, then and afterwards", func(b *bench) {
		sender, receiver := b.intoQueue(bothWays(dl.Classical), 1)
		requests := sender.sendAll(1, 2)
		b.settle()
		receiver.passes(3, sender)
		receiver.takes(1, 2)
		succeed(requests)
		receiver.passes(4, sender)
	}},
	{"data/classical-timeout-midway", "6.3.2.2 4.3.2", "A CLASSICAL DLSDU that times out half sent does not block the DLC", func(b *bench) {
		q, _ := inParts(dl.Classical)
		q.Send.MaxSize, q.DataDelay = 15*part, 2*moment
		sender, receiver := b.connect(q, dl.QoS{})
		sender.needs(15 * part)
		sender.data(parts(0, 15*part)).fails(dl.Timeout, dl.ResetOrDisconnection)
		if b.settle(); receiver.has(dl.ResetIndication) {
			b.followProvidersReset(sender, receiver)
		}
		receiver.drain(dl.DataIndication)
		sender.reaches(receiver)
	}},
}
