package type1

import (
	"bytes"
	"slices"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// across is join from near to far, with a response of the case's own.
func (p *plant) across(request, response dl.QoS) (caller, called *end) {
	listener := p.far.basic()
	caller = p.near.basic().call(p.whole(listener), request)
	called = listener.incoming().accept(dl.ConnectResponse{QoS: response})
	return caller.confirmed(), called
}

// runAcross schedules one run that has an action so many times, or skips the case.
func (s *station) runAcross(a dl.Action, times int) {
	s.planOrSkip(dl.Sequence{Elements: slices.Repeat([]dl.Action{a}, times)})
}

// deferredParts establishes an ORDERED DLC to far whose DLSDUs may have two DLPDUs, and wait to be compelled.
func (p *plant) deferredParts(from *station) (sender, receiver *end) {
	q, _ := inParts(dl.Ordered)
	q.Policy = dl.Explicit
	sender, receiver = p.join(from.basic(), p.far.basic(), q)
	sender.needs(2 * part)
	return sender, receiver
}

// outageRules are about DLCs whose data waits for a bridge, or is refused by one.
var outageRules = []rule{
	{"bridge/long-data", "6.7.1 6.3.2.8", "Across bridges, DLSDUs of several DLPDUs are confirmed and arrive whole, from a DLC's first on, and on two DLCs at once", func(b *bench) {
		p, _ := b.chain()
		for _, d := range []dl.Delivery{dl.Ordered, dl.Classical} {
			for dlpdus := 2; dlpdus <= 4; dlpdus++ {
				sender, receiver := p.across(inParts(d))
				sender.carriesLong(2, dlpdus, receiver)
			}
		}
		// The numbers of two new DLCs run alike, so that a provider may credit one with the other's progress.
		one, atOne := p.across(inParts(dl.Ordered))
		other, atOther := p.across(inParts(dl.Ordered))
		for range 3 {
			short, long := parts(0, 2*part), parts(2, 3*part)
			succeed([]*call{one.data(short), other.data(long)})
			b.EqualOctets("the shorter DLSDU", atOne.expect(dl.DataIndication).Data, short)
			b.EqualOctets("the longer DLSDU", atOther.expect(dl.DataIndication).Data, long)
		}
	}},
	{"bridge/held-back", "6.7.1 4.3.4", "Across bridges, CLASSICAL data waits for a minute at a full queue, or for its compel", func(b *bench) {
		p, _ := b.chain()
		queue := b.far.queue(1)
		sender, receiver := p.across(sends(dl.Classical), dl.QoS{Receive: dl.Flow{Store: queue.id}})
		deferring, waiting := p.across(dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Delivery: dl.Classical}}, dl.QoS{})
		requests, numbers := sender.stream(0, 40)
		requests, receiver.store = append(requests, deferring.send(1)), queue
		b.Net.Run(time.Minute)
		deferring.compel()
		waiting.next(dl.DataIndication, 1)
		receiver.takes(numbers...)
		succeed(requests)
		b.nothingElse()
	}},
	{"bridge/long-outage", "6.3.2.2 6.3.2.9 6.7.1", "After a long time without a route, a CLASSICAL DLC has been interrupted, or goes on with true confirms and no silent gap", func(b *bench) {
		p, first := b.chain()
		idle, listening := p.across(sends(dl.Classical), dl.QoS{})
		idle.passes(1, listening)
		source, sink := b.near.queue(4), b.far.create(dl.StoreConfig{Queuing: dl.Queue, Depth: 1, MaxSize: 5 * part})
		feeder, inlet := p.add("a neighbour", 22, on(1)).basic(), b.near.bind(dl.SAPConfig{Receive: source.usual()})
		relay, last := p.across(dl.QoS{Send: dl.Flow{Delivery: dl.Classical, Store: source.id}}, dl.QoS{})
		q, taking := inParts(dl.Classical)
		taking.Receive.Store = sink.id
		stalled, slow := p.across(q, taking)
		stalled.needs(5 * part)
		for n := range 9 {
			stalled.data(parts(5*n, 5*part))
		}
		b.Net.Run(routing)
		p.stop(first)
		b.Net.Run(patience)
		request := idle.send(2)
		feeder.sendAcross(inlet.address, 1).succeeds()
		b.Net.Run(2 * patience)
		p.revive(first)
		b.Net.Run(routing)
		if request.wait() == nil {
			listening.next(dl.DataIndication, 2)
		}
		if !idle.interrupted() {
			idle.passes(3, listening)
		}
		feeder.sendAcross(inlet.address, 2).succeeds()
		if b.Net.Run(routing); !relay.interrupted() {
			last.receives(1, 2)
		}
		for further := stalled.send(99); !stalled.interrupted(); {
			slow.expect(dl.DataIndication)
			if bytes.Equal(b.far.do(Request{Service: Get, Store: sink.id}).Item.Data, dlsdu(99)) {
				further.succeeds()
				break
			}
			b.settle()
		}
	}},
	{"bridge/data-reset", "6.7.1 6.7.3", "Data that a reset ends has that status, whatever the bridge did with the data before it", func(b *bench) {
		p := b.bottleneck(4)
		for _, count := range []int{1, 16} {
			sender, receiver := p.across(dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Delivery: dl.Ordered}}, dl.QoS{})
			for n := range count {
				request := sender.send(n)
				if sender.compel(); request.wait() != nil {
					break
				}
			}
			request, reset := sender.send(99), sender.reset(nil)
			request.fails(dl.ResetOrDisconnection)
			receiver.followsReset()
			reset.succeeds()
		}
	}},
	{"bridge/part-refused", "6.7.1 3.3.1", "A long DLSDU fails if the first bridge has no room for any part of it" + onRefusal, func(b *bench) {
		sender, receiver := b.bottleneck(4).across(inParts(dl.Ordered))
		sender.needs(2 * part)
		var confirmed [][]byte
		for n := range 200 {
			if data := parts(2*n, 2*part); sender.data(data).wait() == nil {
				confirmed = append(confirmed, data)
			}
		}
		b.Check(len(confirmed) > 0, "no DLSDU has succeeded")
		for _, data := range confirmed {
			b.EqualOctets("the DLSDU", receiver.expect(dl.DataIndication).Data, data)
		}
	}},
	{"bridge/data-timeout", "4.3.2 6.7.1", "ORDERED data that does not get to the bridge within its confirm delay does not hold up the next", func(b *bench) {
		p, first := b.chain()
		for _, delay := range []time.Duration{30 * tick, 50 * tick, moment} {
			sender, receiver := p.across(dl.QoS{DataDelay: delay, Send: dl.Flow{Delivery: dl.Ordered}}, dl.QoS{})
			first.miss(1, always)
			b.Logf("the request has ended with %v", sender.send(1).wait())
			b.settle()
			// So short a delay may run out before the station's turn.
			for tries := 0; sender.send(2).wait() != nil; tries++ {
				b.Check(tries < 20, "no later DLSDU succeeds")
			}
			receiver.next(dl.DataIndication, 2)
		}
	}},
	{"bridge/new-publisher", "4.1.1 6.5.3", "A publisher that calls, or answers a call, reaches its first subscriber on another link with data, a reset and the release", func(b *bench) {
		p, _ := b.chain()
		for _, classes := range [][2]dl.Class{{dl.Publisher, dl.Subscriber}, {dl.Subscriber, dl.Publisher}} {
			publisher, subscriber := p.across(dl.QoS{Class: classes[0]}, dl.QoS{Class: classes[1]})
			if classes[0] == dl.Subscriber {
				publisher, subscriber = subscriber, publisher
			}
			publisher.reaches(subscriber)
			publisher.resetsAudience(subscriber)
			publisher.releases(dl.NormalEnd, subscriber)
		}
	}},
	{"bridge/own-refusal", "6.7.1 3.3.1", "Of the DLSDUs that one run hands to a full bridge, exactly those that are confirmed arrive" + onRefusal, func(b *bench) {
		for i := range 2 {
			p := b.bottleneck(2)
			from := []*station{b.near, p.stations[2]}[i]
			sender, receiver := p.join(from.basic(), b.far.basic(), dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Delivery: dl.Ordered}})
			requests, numbers := sender.stream(0, 8)
			from.runAcross(sender.local(), len(requests))
			// A provider may keep what the run had no time for.
			for range requests {
				b.settle()
				from.mayCompel(sender.local())
			}
			receiver.receives(slices.DeleteFunc(numbers, func(n int) bool { return requests[n].wait() != nil })...)
		}
	}},
	{"bridge/own-parts", "6.7.1 3.3.1", "Of the short and long DLSDUs that a bridge's user hands to its full queue in one run, exactly those that are confirmed arrive" + onRefusal, func(b *bench) {
		const count = 5
		p, bridge := b.pairAt(32*lineRate, 3)
		sender, receiver := p.deferredParts(bridge)
		for _, size := range []int{part, 2 * part} {
			var requests []*call
			for n := range count {
				requests = append(requests, sender.data(parts(2*n, size)))
			}
			bridge.runAcross(sender.local(), count)
			b.Net.Run(period)
			for n, request := range requests {
				if request.open() {
					bridge.mayCompel(sender.local())
				}
				if request.wait() == nil {
					b.EqualOctets("the DLSDU", receiver.expect(dl.DataIndication).Data, parts(2*n, size))
				}
			}
		}
		receiver.none(dl.DataIndication)
	}},
	{"bridge/part-lost", "6.7.1 8.5.3", "A long DLSDU that leaves in a run does not succeed if any part of it never gets to the first bridge" + onRefusal, func(b *bench) {
		p, bridge := b.pair()
		sender, _ := p.deferredParts(b.near)
		for lost := range 2 {
			bridge.miss(10*lost+lost, always)
			request := sender.data(parts(10*lost, 2*part))
			b.near.runAcross(sender.local(), 1)
			b.Net.Run(routing)
			request.hasNotSucceeded()
		}
	}},
	{"bridge/data-not-there", "6.7.1 6.3.2.2", "Reliable data that a bridge has taken is not confirmed while the peer lacks it, whatever follows it" + onFigures, func(b *bench) {
		p, _ := b.pair()
		b.far.miss(1, always)
		for _, d := range reliable {
			sender, _ := p.across(sends(d), dl.QoS{})
			requests := sender.sendAll(1, 2, 3)
			b.settle()
			requests[0].hasNotSucceeded()
			sender.disconnectIfLive()
		}
	}},
	{"bridge/short-outage", "4.3.2 6.7.1", "CLASSICAL data without a route fails at once, or outlasts each outage that is much shorter than its confirm delay" + onEffort, func(b *bench) {
		p, bridge := b.pair()
		sender, receiver := p.across(dl.QoS{DataDelay: routing, Send: dl.Flow{Delivery: dl.Classical}}, dl.QoS{})
		for n := 0; n < 2 && !sender.interrupted(); n++ {
			p.line(2).Cut(bridge.node)
			b.Net.Run(2 * quiet)
			request := sender.send(n)
			waits := request.open()
			b.Net.Run(time.Second)
			if p.line(2).Mend(); waits {
				request.succeeds()
				receiver.next(dl.DataIndication, n)
			} else {
				request.fails()
			}
			b.Net.Run(routing)
		}
	}},
	{"bridge/data-crosses", "6.7.3 6.6.3", "A reset or a release is completed though data crosses it in a bridge", func(b *bench) {
		p, _ := b.pair()
		for _, wait := range []time.Duration{0, 15 * tick, 30 * tick} {
			caller, called := p.join(b.near.basic(), b.far.basic(), bothWays(dl.Classical))
			caller.sendAll(1, 2)
			b.Net.Run(wait)
			called.resets(caller)
			caller.sendAll(3, 4)
			b.Net.Run(wait)
			called.releases(dl.NormalEnd, caller)
		}
	}},
}
