package type1

import (
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// carriesLong passes so many DLSDUs, each of so many DLPDUs.
func (e *end) carriesLong(count, dlpdus int, to *end) {
	e.needs(dlpdus * part)
	for n := range count {
		data := parts(n*dlpdus, dlpdus*part)
		e.data(data).succeeds()
		e.at.bench.EqualOctets("the DLSDU", to.expect(dl.DataIndication).Data, data)
	}
}

// remnantRules are about what earlier traffic leaves behind in a provider.
var remnantRules = []rule{
	{"remnant/first-part", "6.3.2.2", "After many long DLSDUs, a reliable short one that is lost is not passed over", func(b *bench) {
		for _, d := range reliable {
			for _, connect := range b.eachClass() {
				sender, receiver := connect(inParts(d))
				sender.carriesLong(11, 3, receiver)
				b.far.miss(100, 1)
				sender.sendAll(100, 101, 102)
				receiver.collects(series(100, 3))
			}
		}
		b.nothingElse()
	}},
	{"remnant/middle-part", "6.3.2.2 6.7.1", "A part that is lost is not filled in from an earlier DLSDU", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Classical, dl.Disordered, dl.Ordered} {
			for _, connect := range b.eachClass() {
				sender, receiver := connect(inParts(d))
				sender.carriesLong(8, 4, receiver)
				if b.far.miss(101, 1); d == dl.Ordered {
					b.far.miss(101, always)
				}
				if sender.data(parts(100, 4*part)); d != dl.Ordered {
					b.EqualOctets("the DLSDU", receiver.expect(dl.DataIndication).Data, parts(100, 4*part))
				}
				sender.passes(1, receiver)
			}
		}
	}},
	{"remnant/two-holes", "6.3.2.2", "Late in a DISORDERED stream, two losses at once are recovered, and nothing comes twice", func(b *bench) {
		for _, connect := range b.eachClass() {
			sender, receiver := connect(sends(dl.Disordered), receiving(dl.Disordered))
			for n := range 40 {
				sender.passes(n, receiver)
			}
			b.far.miss(41, 1)
			b.far.miss(43, 2)
			sender.sendAll(41, 42, 43, 44)
			receiver.collects(series(41, 4))
			b.nothingElse()
		}
	}},
	{"remnant/late-data", "6.3.2.2 6.7.1", "A very late copy of a DLSDU does not replace one that is retained", func(b *bench) {
		sender, receiver := b.intoQueue(sends(dl.Classical), 1)
		b.far.echoes = []time.Duration{longDelay}
		for n := range 31 {
			sender.send(n).succeeds()
			receiver.takes(n)
			b.far.echoes = nil
		}
		sender.sendAll(31, 32)
		b.Net.Run(longDelay)
		receiver.takes(31, 32)
		b.nothingElse()
	}},
	{"remnant/late-call", "6.5.3", "A very late copy of a rejected call is not indicated, however much has come between", func(b *bench) {
		from, to := b.near.basic(), b.far.basic()
		for _, between := range []int{3, 70} {
			b.far.echoes = []time.Duration{longDelay}
			caller := from.connect(dl.ConnectRequest{To: to.address, Data: dlsdu(1)})
			to.incoming().releases(dl.RejectedPermanent, caller)
			b.far.echoes = nil
			for n := range between {
				from.sendConfirmed(to.address, n).succeeds()
			}
			b.Net.Run(longDelay)
			b.nothingElse()
		}
	}},
	{"remnant/subscriber-reset", "6.7.3", "What a subscriber has retained does not follow its own reset, even if it has just read or another has recovered a loss", func(b *bench) {
		for _, reads := range []bool{true, false} {
			queue := b.far.queue(1)
			publisher, subscriber := b.broadcast(sends(dl.Classical), dl.QoS{Receive: dl.Flow{Delivery: dl.Classical, Store: queue.id}})
			other := b.third.subscribe(publisher.address, receiving(dl.Classical)).confirmed()
			b.third.miss(2, 1)
			requests := publisher.sendAll(1, 2, 3, 4, 5)
			other.collects(series(1, 2))
			if succeed(requests); reads {
				b.settle()
				queue.gives(1)
			}
			subscriber.reset(nil).succeeds()
			subscriber.drain(dl.DataIndication)
			b.Logf("reading the queue has ended with %v", queue.tryGet())
			subscriber.none(dl.DataIndication)
			publisher.send(6)
			subscriber.exactly(1, dl.DataIndication)
			queue.gives(6)
		}
	}},
	{"remnant/overtaken", "7.5.1", "Unitdata that is repeated after other unitdata has overtaken it succeeds only if it is indicated", func(b *bench) {
		from, to := b.near.basic(), b.far.basic()
		for _, confirmed := range []bool{true, false} {
			b.far.miss(1, always)
			request := from.unitdata(dl.Unitdata{To: to.address, RemoteConfirm: true, ConfirmDelay: longDelay, Data: dlsdu(1)})
			b.Net.Run(moment)
			from.unitdata(dl.Unitdata{To: to.address, Priority: dl.Urgent, RemoteConfirm: confirmed, Data: dlsdu(2)})
			to.next(dl.UnitdataIndication, 2)
			if clear(b.far.misses); request.wait() == nil {
				to.next(dl.UnitdataIndication, 1)
			}
			b.settle()
			to.drain(dl.UnitdataIndication)
		}
	}},
	{"remnant/repeated-reply", "7.5.2", "A reply that is repeated has the data that the responder was told it sent, not that of a later put", func(b *bench) {
		initiator, responder := b.parties(dl.BufferNR)
		responder.out.put(5)
		b.near.miss(5, 1)
		initiator.exchange(responder.address)
		responder.exchanged(dl.Success)
		responder.out.put(6)
		if initiator.expect(dl.ExchangeIndication).Status == dl.Success {
			initiator.in.gives(5)
			initiator.exchange(responder.address)
			initiator.exchanged(dl.Success)
			initiator.in.gives(6)
		}
	}},
	{"remnant/late-contents", "6.3.2.2", "A late copy of older contents does not overwrite an ORDERED buffer", func(b *bench) {
		sender, receiver := b.mirror(sends(dl.Ordered), dl.Timeliness{})
		b.far.echoes = []time.Duration{2 * period}
		sender.update(receiver, 1)
		b.far.echoes = nil
		sender.update(receiver, 2)
		b.settle()
		receiver.store.gives(2)
	}},
	{"remnant/gone", "6.6.1 8.5.2 8.5.4", "A release, compel or cancel of what has gone, here or at the other end, harms no other DLC", func(b *bench) {
		caller, called := b.peers(dl.Classical)
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		p := b.near.plan(periodic(b.near.beacon())).committed()
		p.cancel().succeeds()
		b.Logf("a second cancel has ended with %v", p.cancel().wait())
		b.far.miss(1, always)
		sender.disconnect(dl.NormalEnd, dlsdu(1))
		b.Net.Run(patience)
		b.Logf("a second release has ended with %v", b.near.attempt(Request{Service: Disconnect, CEP: sender.id, Reason: dl.NormalEnd}))
		b.Logf("the compel has ended with %v", b.far.attempt(Request{Service: Compel, Action: receiver.remote()}))
		receiver.none(dl.BufferReceived)
		converse(2, caller, called)
	}},
	{"remnant/late-copies", "6.7.3 6.3.2.2", "Late copies of ORDERED data from before a subscriber's own reset do not follow it", func(b *bench) {
		b.onDatagrams()
		b.far.echoes = []time.Duration{period}
		publisher, subscriber := b.broadcast(sends(dl.Ordered), receiving(dl.Ordered))
		publisher.passes(1, subscriber)
		subscriber.reset(nil).succeeds()
		subscriber.receives()
		publisher.reset(nil).succeeds()
		subscriber.either(dl.ResetIndication)
		succeed(publisher.sendAll(2, 3))
		b.Net.Run(moment)
		subscriber.followsReset()
		subscriber.drain(dl.DataIndication)
		subscriber.reset(nil).succeeds()
		subscriber.receives()
		publisher.reaches(subscriber)
	}},
	{"remnant/moved-up", "6.7.3", "What a subscriber has retained does not return after a read, the next indication and its own reset", func(b *bench) {
		queue := b.far.queue(1)
		publisher, subscriber := b.broadcast(sends(dl.Classical), dl.QoS{Receive: dl.Flow{Delivery: dl.Classical, Store: queue.id}})
		subscriber.store = queue
		succeed(publisher.sendAll(1, 2, 3, 4, 5))
		b.Net.Run(2 * quiet)
		subscriber.takes(1)
		if subscriber.either(dl.DataIndication, dl.ResetIndication); subscriber.interrupted() {
			b.Skipf("the provider retains too little for a subscriber")
		}
		subscriber.reset(nil).succeeds()
		subscriber.takes(2)
		publisher.send(6)
		subscriber.takes(6)
	}},
	{"remnant/late-answer", "6.7.3 6.7.1", "A late copy of an answer from before a reset does not confirm CLASSICAL data that never arrives", func(b *bench) {
		b.onDatagrams()
		sender, receiver := b.peers(dl.Classical)
		b.near.lateAnswers = []time.Duration{10 * tick, 30 * tick, moment, 3 * moment}
		sender.passes(1, receiver)
		b.heal()
		sender.resets(receiver)
		b.far.miss(2, always)
		sender.send(2).fails()
	}},
	{"remnant/late-answers", "6.3.2.2 6.7.1", "Late copies of answers do not disturb a CLASSICAL stream with losses" + onEffort, func(b *bench) {
		const count = 100
		b.onDatagrams()
		sender, receiver := b.peers(dl.Classical)
		b.near.lateAnswers = []time.Duration{tick, 10 * tick, moment}
		for n := 0; n < count; n += 7 {
			b.far.miss(n, 1)
		}
		requests, numbers := sender.stream(0, count)
		receiver.collects(numbers)
		succeed(requests)
		sender.undisturbed()
	}},
}
