package type1

import (
	"bytes"
	"fmt"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// mirror connects a buffer at near, which is sent with a QoS, to one at far.
func (b *bench) mirror(q dl.QoS, atReceiver dl.Timeliness) (sender, receiver *end) {
	return b.near.buffer().mirrorAt(b.far, q, atReceiver)
}

func (s *store) mirrorAt(other *station, q dl.QoS, atReceiver dl.Timeliness) (sender, receiver *end) {
	sink, listener := other.buffer(), other.basic()
	q.Policy, q.Send.Store = dl.Explicit, s.id
	sender = s.at.basic().call(listener.address, q)
	receiver = listener.incoming().accept(dl.ConnectResponse{QoS: dl.QoS{Receive: dl.Flow{Store: sink.id, Timeliness: atReceiver}}})
	sender.store, receiver.store = s, sink
	return sender.confirmed(), receiver
}

// transfer sends the buffer as it is, and returns the receiver's indication.
func (e *end) transfer(to *end) seen {
	e.compel()
	e.expect(dl.BufferSent)
	return to.expect(dl.BufferReceived)
}

// update puts a DLSDU, and transfers it.
func (e *end) update(to *end, number int) seen {
	e.store.put(number)
	return e.transfer(to)
}

// inferences returns those of a first copy, a repetition, the copy after a lost one, and the next.
func (b *bench) inferences(d dl.Delivery) (first, repeated, afterLoss, next dl.Inference) {
	sender, receiver := b.mirror(sends(d), dl.Timeliness{})
	first, repeated = sender.update(receiver, 1).Inference, sender.transfer(receiver).Inference
	b.far.miss(2, always)
	sender.store.put(2)
	sender.compel()
	sender.expect(dl.BufferSent)
	receiver.none(dl.BufferReceived)
	return first, repeated, sender.update(receiver, 3).Inference, sender.update(receiver, 4).Inference
}

var bufferRules = []rule{
	{"buffer/put-sends-nothing", "6.3.2.9 4.3.4", "Writing a sending buffer transmits nothing", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		sender.store.put(1)
		sender.none(dl.BufferSent)
		receiver.store.isEmpty(dl.EmptyBuffer)
	}},
	{"buffer/compelled", "6.7.2 8.5.2", "A compel sends the buffer once, and both indications name their buffers and have no data", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		sender.store.put(1)
		sender.compel()
		sender.store.announced(sender.exactly(1, dl.BufferSent)[0])
		receiver.store.announced(receiver.exactly(1, dl.BufferReceived)[0])
		receiver.none(dl.DataIndication)
		receiver.store.gives(1)
	}},
	{"buffer/latest", "6.3.2.9", "What is sent is the contents at the moment of transmission, not of the compel", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		sender.store.put(1)
		sender.compel()
		sender.store.put(2)
		receiver.expect(dl.BufferReceived)
		receiver.store.gives(2)
	}},
	{"buffer/overwritten", "6.3.2.9", "A reception overwrites the buffer, read or not", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		sender.update(receiver, 1)
		sender.update(receiver, 2)
		receiver.store.gives(2)
		receiver.store.gives(2)
	}},
	{"buffer/to-queue", "6.7.2", "A buffer that is sent to a queue arrives as a data indication", func(b *bench) {
		buffer := b.near.buffer()
		sender, receiver := b.intoQueue(sendsFrom(buffer, dl.Unordered), 2)
		for n := range 2 {
			buffer.put(n)
			sender.compel()
			receiver.store.announced(receiver.expect(dl.DataIndication))
		}
		receiver.none(dl.BufferReceived)
		receiver.store.gives(0)
		receiver.store.gives(1)
	}},
	{"buffer/duplicate", "6.7.2", "On an ORDERED DLC, the same contents again are a DUPLICATE" + onTable18, func(b *bench) {
		first, repeated, _, _ := b.inferences(dl.Ordered)
		equal(b, "the inference of the first copy", first, dl.NoInference)
		equal(b, "the inference of its repetition", repeated, dl.Duplicate)
	}},
	{"buffer/loss", "6.7.2", "On an ORDERED DLC, the contents after lost ones show LOSS, once" + onTable18, func(b *bench) {
		_, _, afterLoss, next := b.inferences(dl.Ordered)
		equal(b, "the inference after the loss", afterLoss, dl.Loss)
		equal(b, "the inference after that", next, dl.NoInference)
		b.heal()
		for _, connect := range b.eachClass() {
			source := b.near.buffer()
			sender, receiver := connect(sendsFrom(source, dl.Ordered), dl.QoS{Receive: dl.Flow{Delivery: dl.Ordered, Store: b.far.buffer().id}})
			sender.store = source
			b.far.miss(1, always)
			source.put(1)
			sender.compel()
			sender.expect(dl.BufferSent)
			equal(b, "the inference after the loss of the first contents", sender.update(receiver, 2).Inference, dl.Loss)
		}
	}},
	{"buffer/no-inference", "6.7.2", "On an UNORDERED DLC, the inference is always NONE", func(b *bench) {
		first, repeated, afterLoss, next := b.inferences(dl.Unordered)
		equal(b, "the list of inferences", [...]dl.Inference{first, repeated, afterLoss, next}, [4]dl.Inference{})
	}},
	{"buffer/duplicate-at-queue", "6.3.2.2", "An ORDERED buffer that is sent again is discarded at a queue" + onTable18, func(b *bench) {
		buffer := b.near.buffer()
		sender, receiver := b.connect(sendsFrom(buffer, dl.Ordered), dl.QoS{})
		buffer.put(1)
		for range 2 {
			sender.compel()
			sender.expect(dl.BufferSent)
		}
		receiver.receives(1)
	}},
	{"buffer/inferences", "6.7.2 6.3.2.2", "At a peer and a late subscriber, with contents of one DLPDU or three, each inference tells what was missed" + onTable18, func(b *bench) {
		for i, size := range []int{part, part, 3 * part, 3 * part} {
			source, sink := b.near.create(dl.StoreConfig{MaxSize: size}), b.far.create(dl.StoreConfig{MaxSize: size})
			q, taking := inParts(dl.Ordered)
			q.Policy, q.Send.Store, taking.Receive.Store = dl.Explicit, source.id, sink.id
			sender, receiver := b.eachClass()[i%2](q, taking)
			sender.needs(size)
			put := func(n int) { b.NoError(source.tryPut(parts(n, size)), "DL-PUT") }
			lose := func(n int) {
				b.far.miss(n+(size-1)/part*(n%2), always)
				sender.compel()
				sender.expect(dl.BufferSent)
				b.Net.Run(transferTime + tick)
				clear(b.far.misses)
			}
			shows := func(n int, want dl.Inference) {
				equal(b, fmt.Sprintf("the inference of contents %d", n), sender.transfer(receiver).Inference, want)
				b.EqualOctets("the contents", b.far.do(Request{Service: Get, Store: sink.id}).Item.Data, parts(n, size))
			}
			put(1)
			shows(1, dl.NoInference)
			lose(1)
			shows(1, dl.Duplicate)
			shows(1, dl.Duplicate)
			put(1)
			shows(1, dl.NoInference)
			put(2)
			put(3)
			shows(3, dl.NoInference)
			put(4)
			lose(4)
			shows(4, dl.NoInference)
			for _, count := range []int{1, 35} {
				for n := range count {
					put(11 + n)
					lose(11 + n)
				}
				put(5)
				shows(5, dl.Loss)
			}
			if i%2 == 1 {
				taking.Receive.Store = 0
				late := b.third.subscribe(sender.address, taking).confirmed()
				shows(5, dl.Duplicate)
				shows(5, dl.Duplicate)
				b.EqualOctets("the late subscriber's DLSDU", late.exactly(1, dl.DataIndication)[0].Data, parts(5, size))
			}
		}
	}},
	{"buffer/never-mixed", "5.4.1 6.3.2.9", "A put while a long buffer is on its way does not mix the two contents", func(b *bench) {
		source := b.near.create(dl.StoreConfig{MaxSize: 5 * part})
		q, taking := inParts(dl.Ordered)
		q.Policy, q.Send.Store = dl.Explicit, source.id
		sender, receiver := b.connect(q, taking)
		sender.needs(5 * part)
		for n := range 4 {
			b.NoError(source.tryPut(parts(n, 5*part)), "DL-PUT")
			sender.compel()
			b.Net.Run(time.Duration(n+1) * transferTime)
			b.NoError(source.tryPut(parts(10+n, 4*part)), "DL-PUT")
			got := receiver.exactly(1, dl.DataIndication)[0].Data
			b.Check(bytes.Equal(got, parts(n, 5*part)) || bytes.Equal(got, parts(10+n, 4*part)), "other contents have arrived")
			sender.exactly(1, dl.BufferSent)
		}
	}},
	{"buffer/never-older", "6.3.2.2", "Under duplication and reordering, an ORDERED buffer never goes back to older contents", func(b *bench) {
		network := b.onDatagrams()
		for _, connect := range b.eachClass() {
			source := b.near.buffer()
			sender, receiver := connect(sendsFrom(source, dl.Ordered), receiving(dl.Ordered))
			network.SetJitter(tick)
			b.far.echoes = []time.Duration{10 * tick, period}
			for n := range 50 {
				source.put(n)
				sender.compel()
				sender.expect(dl.BufferSent)
			}
			b.settle()
			got := b.numbers(receiver.drain(dl.DataIndication))
			b.Check(len(got) > 0 && increasing(got), "the contents arrived as %v", got)
		}
	}},
	{"buffer/above-size", "6.3.2.8 6.7.2", "Contents above the negotiated size are not sent, and those of just that size are", func(b *bench) {
		const size = 20
		buffer := b.near.create(dl.StoreConfig{MaxSize: part})
		b.NoError(buffer.tryPut(parts(0, size+1)), "DL-PUT")
		sender, receiver := b.connect(sendsFrom(buffer, dl.Unordered), sized(0, size))
		b.near.mayCompel(sender.local())
		sender.none(dl.BufferSent)
		if buffer.tryPut(parts(1, size+1)) == nil {
			b.Logf("the compels have ended with %v and %v", b.near.attempt(Request{Service: Compel, Action: sender.local()}), b.far.attempt(Request{Service: Compel, Action: receiver.remote()}))
		}
		sender.none(dl.BufferSent)
		if receiver.receives(); !sender.interrupted() {
			b.NoError(buffer.tryPut(parts(2, size)), "DL-PUT")
			sender.compel()
			b.EqualOctets("the contents", receiver.expect(dl.DataIndication).Data, parts(2, size))
		}
	}},
	{"buffer/put-above-size", "5.4.5 6.3.2.8", "A put above the negotiated size fails, and changes nothing" + onNegotiating, func(b *bench) {
		const size = 20
		buffer := b.near.create(dl.StoreConfig{MaxSize: part})
		b.connect(sendsFrom(buffer, dl.Unordered), sized(0, size))
		buffer.put(1)
		b.refused(buffer.tryPut(parts(2, size+1)), "DL-PUT", dl.InvalidSize)
		buffer.gives(1)
	}},
}
