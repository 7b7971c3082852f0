package type1

import (
	"bytes"
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// bottleneck has near on a fast link 1, and far on link 2 behind a bridge with queues of that depth.
func (b *bench) bottleneck(depth int) *plant {
	p := b.extended()
	p.rates[1] = 32 * lineRate
	b.near, b.far = p.add("near", 21, on(1)), p.add("far", 22, on(2))
	p.add("the bridge", 16, Extension{Links: []dl.LinkNumber{1, 2}, Queue: depth})
	b.Net.Run(routing)
	return p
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
	{"bridge/priority", "3.3.1 4.3.1", "Urgent unitdata passes what waits in a bridge", func(b *bench) {
		const backlog = 40
		b.bottleneck(2 * backlog)
		from, to := b.near.basic(), b.far.basic()
		for n := range backlog - 1 {
			from.send(onLink(2, to.address), n)
		}
		from.send(onLink(2, to.address), backlog-1).succeeds()
		from.unitdata(dl.Unitdata{To: onLink(2, to.address), Priority: dl.Urgent, Data: dlsdu(backlog)})
		place := slices.Index(b.numbers(to.exactly(backlog+1, dl.UnitdataIndication)), backlog)
		b.Check(place < backlog/2, "the urgent DLSDU came after %d others", place)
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
}
