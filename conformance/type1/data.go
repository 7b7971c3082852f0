package type1

import (
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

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
		listener := b.third.basic()
		onward := b.far.basic().call(listener.address, dl.QoS{Send: dl.Flow{Delivery: dl.Classical, Store: relay.store.id}})
		last := listener.incoming().accept(dl.ConnectResponse{})
		onward.confirmed()
		sender.sendAll(1, 2, 3, 4)
		last.receives(1, 2, 3, 4)
	}},
}
