package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// full returns a buffer with timely contents of its whole size.
func (s *station) full(octets int) *store {
	buffer := s.create(dl.StoreConfig{MaxSize: octets})
	s.do(Request{Service: Put, Store: buffer.id, Data: rig.Pattern(octets), Timely: true})
	return buffer
}

// planOrSkip waits for a sequence to be committed, or skips the case.
func (s *station) planOrSkip(q dl.Sequence) *plan {
	p := s.plan(q)
	if err := p.wait(); err != nil {
		s.bench.Skipf("the provider takes no such sequence: %v", err)
	}
	return p.committed()
}

// hasRoom checks that each of two runs has time for so many transfers, and for a buffer after them.
func (s *station) hasRoom(count int, t transfer) {
	const runs = 2
	b, last := s.bench, s.beacon()
	p := s.planOrSkip(dl.Sequence{Elements: append(slices.Repeat([]dl.Action{t.Action}, count), last.local()), Type: dl.Periodic, Period: 6 * period})
	b.runTo(p.start.Add(runs*p.Period - transferTime))
	equal(b, "the numbers of transfers and of last elements", [2]int{len(t.to.drain(t.kind)), len(last.drain(dl.BufferSent))}, [2]int{runs * count, runs})
	p.cancel().succeeds()
}

// roomRules are about what a run must have time for, and what takes up time beside it.
var roomRules = []rule{
	{"bridge/room-in-run", "8.5.3 4.1.1", "On an extended link, each run has room for long replies, and for buffers that it sends or fetches across a bridge", func(b *bench) {
		p := b.extended()
		b.near, b.third, b.far = p.add("near", 21, on(1)), p.add("third", 22, on(1)), p.add("far", 21, on(2))
		p.add("the bridge", 16, on(1, 2))
		b.Net.Run(routing)
		initiator := b.near.bind(dl.SAPConfig{Role: dl.Initiator, Receive: b.near.create(dl.StoreConfig{MaxSize: queueSize}).usual()})
		responder := b.third.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Send: b.third.full(queueSize).usual()})
		for _, to := range []dl.Address{responder.address, p.whole(responder)} {
			b.near.hasRoom(2, transfer{initiator.exchangeWith(to, dl.TimeAvailable), initiator.place, dl.ExchangeIndication})
		}
		for _, size := range []int{queueSize, 2 * queueSize} {
			q := sendsFrom(b.near.full(size), dl.Ordered)
			q.Send.MaxSize = size
			sender, _ := p.across(q, sized(0, size))
			sender.needs(size)
			b.near.hasRoom(2, transfer{sender.local(), sender.place, dl.BufferSent})
		}
		q := sendsFrom(b.far.full(1), dl.Unordered)
		q.Send.MaxSize = 1
		fetching, sender := p.across(sized(0, 1), q)
		b.near.hasRoom(1, transfer{fetching.remote(), sender.place, dl.BufferSent})
		alone := b.near.planOrSkip(dl.Sequence{Elements: []dl.Action{fetching.remote()}, Type: dl.Periodic, Period: 2 * period})
		b.runTo(alone.start.Add(3*alone.Period - tick))
		equal(b, "the number of fetches in three periods", len(sender.drain(dl.BufferSent)), 3)
	}},
	{"schedule/room-to-fetch", "8.5.3 6.3.2.8", "Each run has room to fetch contents of many DLPDUs with their time of production", func(b *bench) {
		const size = 15 * part
		q := sendsFrom(b.far.full(size), dl.Ordered)
		q.Priority, q.TimeOfProduction, q.Send.MaxSize, q.Send.Timeliness = dl.Urgent, true, size, transparent
		sender, fetching := b.far.basic().connectTo(b.near.basic(), q, dl.QoS{})
		sender.needs(size)
		b.near.hasRoom(3, transfer{fetching.remote(), sender.place, dl.BufferSent})
	}},
	{"schedule/own-compels", "8.5.3 8.5.2", "Each of a CLASSICAL publisher's many elements sends one DLSDU in that run", func(b *bench) {
		publisher, subscriber := b.broadcast(dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Delivery: dl.Classical, MaxSize: len(dlsdu(1))}}, receiving(dl.Classical))
		_, numbers := publisher.stream(0, 21)
		numbers, last := numbers[:len(numbers)-1], b.near.beacon()
		b.near.planOrSkip(once(append(slices.Repeat([]*end{publisher}, len(numbers)), last)...))
		last.expect(dl.BufferSent)
		b.Net.Run(tick)
		b.Numbers("the run brought the", b.numbers(subscriber.drain(dl.DataIndication)), numbers...)
	}},
	{"schedule/full-backlog", "8.5.3", "A sequence's exchange and fetch go on, however much unitdata waits to be compelled", func(b *bench) {
		const runs, many = 3, 300
		initiator, responder := b.parties(dl.BufferR)
		sender, receiver := b.far.buffer().mirrorAt(b.near, dl.QoS{}, dl.Timeliness{})
		initiator.out.put(1)
		sender.store.put(2)
		elements := []dl.Action{initiator.exchangeWith(responder.address, dl.TimeAvailable), receiver.remote()}
		p, from := b.near.plan(dl.Sequence{Elements: elements, Type: dl.Periodic, Period: period, Jitter: jitter}).committed(), b.near.deferring()
		for n := range many {
			from.send(group, n)
		}
		b.runTo(p.start.Add(runs*period - transferTime))
		equal(b, "the numbers of exchanges and fetches", [2]int{len(initiator.drain(dl.ExchangeIndication)), len(receiver.drain(dl.BufferReceived))}, [2]int{runs, runs})
	}},
	{"schedule/timeout-in-run", "8.5.2 4.3.2", "An element releases one request, even if that times out in the run", func(b *bench) {
		for _, remotely := range []bool{true, false} {
			q, taking := inParts(dl.Ordered)
			q.Policy, q.DataDelay = dl.Explicit, bound
			sender, receiver := b.connect(q, taking)
			sender.needs(5 * part)
			owner, sequence := b.near, onceAt(sender, quiet)
			if remotely {
				owner, sequence.Elements[0] = b.far, receiver.remote()
			}
			b.runTo(owner.plan(sequence).committed().start.Add(2*transferTime - bound))
			first := sender.data(parts(0, 5*part))
			b.Net.Run(bound / 2)
			sender.send(9).fails(dl.Timeout)
			if first.wait() == nil {
				receiver.expect(dl.DataIndication)
			}
			receiver.receives()
		}
	}},
	{"schedule/beside-requests", "8.5.3", "With the least jitter, no run is delayed by another station's request for a sequence, whenever it comes", func(b *bench) {
		p, sender := b.near.punctual(), b.far.beacon()
		p.beside(40, func(n int) {
			p.runToBefore(time.Duration(20+n) * 3 * tick / 2)
			if request := b.far.plan(onceAt(sender, time.Hour)); request.wait() == nil {
				request.cancel().succeeds()
			}
		})
	}},
	{"bridge/beside-group-data", "8.5.3 4.1.1", "With the least jitter, no run is delayed by unitdata to a group on a link that is cut in two", func(b *bench) {
		p := b.extended()
		p.drift = 0
		b.near, b.far, b.third = p.add("near", 21, on(1)), p.add("far", 22, on(2)), p.add("third", 23, on(2))
		p.add("the first bridge", 16, on(1, 2))
		p.line(2).Cut(p.add("the second bridge", 17, on(1, 2)).node, b.third.node)
		b.Net.Run(routing)
		from := b.near.basic()
		for _, owner := range []*station{b.near, b.far} {
			owner.punctual().beside(100, func(int) {
				request := from.unitdata(dl.Unitdata{To: onLink(2, group), Data: rig.Pattern(1 + b.Net.Rand().IntN(bufferSize))})
				b.Logf("the request has ended with %v", request.wait())
				b.Net.Run(time.Duration(b.Net.Rand().IntN(60)) * tick)
			})
		}
	}},
}
