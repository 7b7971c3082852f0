package type1

import (
	"bytes"
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// bottleneck has near on a fast link 1, and far on link 2 behind a bridge with queues of that depth.
func (b *bench) bottleneck(depth int) *plant {
	p, _ := b.pairAt(32*lineRate, depth)
	return p
}

const (
	// brisk is a rate at which link 1 outruns link 2, and is quicker to simulate than a bottleneck's.
	brisk = 6 * lineRate
	// backlog is so many DLSDUs that they wait in a bridge for seconds.
	backlog = 40
)

// heap has near hand so many DLSDUs of the greatest size to the bridge, for an address at far that it returns.
func (p *plant) heap(count int) *sap {
	from, to := p.near.basic(), p.far.basic()
	var requests []*call
	for n := range count {
		requests = append(requests, from.unitdata(dl.Unitdata{To: p.whole(to), Data: parts(n, queueSize)}))
	}
	succeed(requests)
	return to
}

var congestionRules = []rule{
	{"bridge/full", "3.3.1 7.5.1", "A bridge keeps no more than its queue holds, and unitdata that it drops is not confirmed", func(b *bench) {
		const depth, flood = 4, 40
		b.bottleneck(depth)
		from, to, last := b.near.basic(), b.far.basic(), b.far.basic()
		for n := range flood {
			from.send(onLink(2, to.address), n)
		}
		if from.sendAcross(onLink(2, last.address), flood).wait() == nil {
			last.delivers(dl.UnitdataIndication, flood)
		}
		got := len(to.drain(dl.UnitdataIndication))
		b.Check(got >= depth && got < flood, "%d of %d DLSDUs came through a queue of %d", got, flood, depth)
	}},
	{"bridge/priority", "3.3.1 4.3.1", "Urgent unitdata passes the unitdata of each lower priority, and the data of a DLC, that waits in a bridge", func(b *bench) {
		p := b.bottleneck(2 * backlog)
		from, to, urgent := b.near.basic(), b.far.basic(), b.far.basic()
		overtakes := func(send func(n int) *call, receiver place, kind dl.Kind) {
			var requests []*call
			for n := range backlog {
				requests = append(requests, send(n))
			}
			succeed(requests)
			from.unitdata(dl.Unitdata{To: p.whole(urgent), Priority: dl.Urgent, Data: dlsdu(backlog)})
			urgent.next(dl.UnitdataIndication, backlog)
			before := len(receiver.drain(kind))
			b.Check(before < backlog/2, "the urgent DLSDU came after %d others", before)
			receiver.several(backlog-before, kind)
		}
		for _, priority := range []dl.Priority{dl.TimeAvailable, dl.Normal} {
			overtakes(func(n int) *call {
				return from.unitdata(dl.Unitdata{To: p.whole(to), Priority: priority, Data: dlsdu(n)})
			}, to.place, dl.UnitdataIndication)
		}
		caller, called := p.join(from, to, sends(dl.Ordered))
		overtakes(caller.send, called.place, dl.DataIndication)
	}},
	{"bridge/full-reported", "6.7.1 7.5.1 3.3.1", "Data and unitdata that the first bridge has no room for fail, and what is confirmed arrives" + onRefusal, func(b *bench) {
		const depth, count = 4, 16
		p := b.bottleneck(depth)
		from, to := b.near.basic(), b.far.basic()
		accounted := func(send func(int) *call, receiver place, kind dl.Kind) {
			var confirmed []int
			for n := range count {
				if send(n).wait() == nil {
					confirmed = append(confirmed, n)
				}
			}
			b.Check(len(confirmed) >= depth, "a queue of %d took the DLSDUs %v", depth, confirmed)
			for _, n := range confirmed {
				receiver.next(kind, n)
			}
		}
		for _, d := range []dl.Delivery{dl.Unordered, dl.Ordered} {
			caller, called := p.join(from, to, sends(d))
			accounted(caller.send, called.place, dl.DataIndication)
		}
		accounted(func(n int) *call { return from.send(p.whole(to), n) }, to.place, dl.UnitdataIndication)
	}},
	{"bridge/own-user", "3.3.1 7.5.1", "A bridge's own user and what it relays share a link, and between equal links a burst arrives whole" + onSharing, func(b *bench) {
		const count = 24
		p := b.extended()
		b.near, b.far = p.add("near", 21, on(1)), p.add("far", 22, on(2))
		bridge := p.add("the bridge", 16, Extension{Links: []dl.LinkNumber{2, 1}, Queue: 2 * count})
		b.Net.Run(routing)
		senders, to := []*sap{b.near.basic(), bridge.basic()}, b.far.basic()
		for i, from := range senders {
			for n := range count {
				from.unitdata(dl.Unitdata{To: p.whole(to), Data: parts(n, 2*part)})
			}
			b.Net.Run(moment)
			senders[1-i].send(p.whole(to), count)
			all := to.several(count+1, dl.UnitdataIndication)
			b.Check(!bytes.Equal(all[count].Data, dlsdu(count)), "%s's DLSDU waited for all of %s's", senders[1-i].at.name, from.at.name)
		}
	}},
	{"bridge/full-apart", "3.3.1 4.3.1 6.3.2.2", "A flood at one priority leaves a bridge's other queues whole, and CLASSICAL data passes a full one in order or is reset", func(b *bench) {
		const depth = 4
		p := b.bottleneck(depth)
		from, to, drain := b.near.basic(), b.far.basic(), b.far.basic()
		for n := range 3 * depth {
			from.send(p.whole(drain), n)
		}
		b.Net.Run(10 * tick)
		for n := range 2 * depth {
			from.unitdata(dl.Unitdata{To: p.whole(to), Priority: priorityLimits[n/depth].priority, Data: dlsdu(n)}).succeeds()
		}
		to.several(2*depth, dl.UnitdataIndication)
		caller, called := p.join(from, to, sends(dl.Classical))
		requests, sent := caller.stream(0, 3*depth)
		interrupted := requests[len(requests)-1].wait() != nil
		b.onceInOrder(sent, b.numbers(called.drain(dl.DataIndication)), interrupted)
	}},
	{"bridge/full-of-copies", "3.3.1 7.5.1", "More copies of a buffer than the next link can carry neither stop a bridge nor shut unitdata out" + onSharing, func(b *bench) {
		p := b.bottleneck(4)
		publisher, from, to := b.near.producer(), b.near.basic(), b.far.basic()
		b.NoError(publisher.store.tryPut(rig.Pattern(bufferSize)), "DL-PUT")
		subscriber, q := b.far.consumer(onLink(1, publisher.address)), periodic(publisher)
		q.Period, q.Jitter = 10*tick, 2*tick
		b.scheduled(q)
		b.settle()
		for n := range 5 {
			from.sendAcross(p.whole(to), n).succeeds()
			to.next(dl.UnitdataIndication, n)
		}
		subscriber.drain(dl.BufferReceived)
		subscriber.expect(dl.BufferReceived)
	}},
	{"bridge/own-unitdata", "7.5.1 8.5.3", "Of the unitdata that a bridge's user hands to its full queue in one run, exactly that which is confirmed arrives" + onRefusal, func(b *bench) {
		const count = 8
		p, bridge := b.pairAt(brisk, 2)
		from, to := bridge.bind(dl.SAPConfig{Send: bridge.queue(count).usual(), Defaults: dl.Defaults{Policy: dl.Explicit}}), b.far.basic()
		var requests []*call
		for n := range count {
			requests = append(requests, from.send(p.whole(to), n))
		}
		release := dl.Action{Class: dl.LocalAddress, SAP: from.id}
		bridge.runAcross(release, count)
		b.settle()
		// A provider may keep what the run had no time for.
		for range count {
			bridge.mayCompel(release)
		}
		confirmed := slices.DeleteFunc(series(0, count), func(n int) bool { return requests[n].wait() != nil })
		b.settle()
		to.gathered(confirmed...)
	}},
	{"bridge/own-sequence", "8.5.3 7.5.1", "A long queue in a bridge delays neither its user's sequence nor that user's unitdata on its own link" + onSharing, func(b *bench) {
		p, bridge := b.pairAt(brisk, 64)
		publisher := bridge.beacon()
		b.far.subscribe(onLink(1, publisher.address), dl.QoS{}).confirmed()
		sequence, own := bridge.plan(periodic(publisher)).committed(), bridge.basic()
		own.send(p.whole(p.heap(backlog)), 1)
		b.Net.Run(moment)
		own.sendConfirmed(b.near.basic().address, 2).succeeds()
		b.Net.Run(2 * quiet)
		sequence.ranOnTime()
	}},
	{"bridge/slow-queue", "6.7.1 3.3.1", "ORDERED data that waits long in a bridge with room is not replaced by later data" + onRefusal, func(b *bench) {
		const count = 6
		p, _ := b.pairAt(brisk, 2*backlog)
		sender, receiver := p.across(sends(dl.Ordered), dl.QoS{})
		p.heap(backlog)
		for n := range count {
			sender.send(n).succeeds()
			b.Net.Run(period)
		}
		receiver.receives(series(0, count)...)
	}},
	{"bridge/new-route", "4.1.1 7.5.1", "Unitdata that waits in a bridge is not lost when another route comes" + onRouting, func(b *bench) {
		const count, depth = 60, 64
		p := b.extended()
		p.rates[1] = 4 * lineRate
		b.near, b.far, b.third = p.add("near", 21, on(1)), p.add("far", 22, on(4)), p.add("third", 23, on(3))
		p.add("the first bridge", 16, Extension{Links: []dl.LinkNumber{1, 2, 3}, Queue: depth})
		p.add("the second bridge", 18, Extension{Links: []dl.LinkNumber{2, 4}, Queue: depth})
		b.Net.Run(routing)
		to := p.heap(count)
		p.add("the new bridge", 17, Extension{Links: []dl.LinkNumber{3, 4}, Queue: depth})
		to.several(count, dl.UnitdataIndication)
	}},
}
