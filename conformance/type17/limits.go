package type17

import (
	"math"
	"sort"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

// fills checks that a sending queue of depth 3, whose window is shut, takes three requests and no more.
func (p *point) fills(to *point) {
	p.b.atPhase(0)
	all := p.offer(to, 4, 0)
	p.b.ends(all[3].call, QueueFull)
	to.receives(all[:3])
}

// shares binds an access point with a queue that another has, or with one queue twice. It must be refused, or work.
func (p *point) shares(to *point, sending, receiving QueueID) {
	other, status := p.tryBind(Binding{SAP: 20, Service: AUS, Sending: sending, Receiving: receiving})
	if p.b.is("bind", status, BadQueueBinding, Success); status == Success {
		other.carries(to, 1)
		other.unbind()
	}
	p.carries(to, 1)
	to.carries(p, 1)
	for _, q := range []QueueID{p.Sending, p.Receiving} {
		p.b.is("deleting a bound queue", p.remove(q), ResourceInUse)
	}
}

var limitRules = []rule{
	{"create/depth-restored", "5.5.2.3 6.7.5", "A sending queue has its whole depth however its requests have ended", rows(services, func(b *bench, subtype Service) {
		s, qos := b.station(1), shut
		qos.ConfirmDelay = 90 * time.Millisecond
		tx, rx := s.bind(Binding{Service: subtype, Sending: s.queue(3), QoS: qos}), b.station(2).open(subtype)
		again := func(qos QoS) {
			tx.unbind()
			binding := tx.Binding
			binding.QoS = qos
			tx = s.bind(binding)
		}
		hasty := qos
		hasty.ConfirmDelay = 10 * time.Millisecond
		for _, end := range []func() batch{
			func() batch { return tx.offer(rx, 3, 0) },
			func() batch { return batch{tx.offerTo(Address{Domain: domain, Station: 9, SAP: usualSAP}, 0)} },
			func() batch { defer again(qos); return tx.offer(rx, 3, moment) },
			func() batch { defer tx.reset(); return tx.offer(rx, 3, moment) },
			func() batch { again(hasty); return tx.offer(rx, 3, moment) },
		} {
			b.atPhase(0)
			end().confirmed()
			again(qos)
			b.Net.Run(settling)
			tx.resumes(rx)
			tx.fills(rx)
		}
	})},
	{"create/exact", "5.5.2.2 5.5.2.3 6.7.4", "In every subtype, each queue takes exactly its maximum size, and a receiving queue exactly its depth", rows(services, func(b *bench, subtype Service) {
		wide, s := b.station(1).open(subtype), b.station(2)
		q := tight(3)
		narrow := s.bind(Binding{Service: subtype, Sending: s.create(q), Receiving: s.create(q)})
		for _, ends := range [][2]*point{{narrow, wide}, {wide, narrow}} {
			tx, rx := ends[0], ends[1]
			rx.receives(batch{tx.offerTo(rx.address(), q.MaxSize)})
			rx.misses(batch{tx.offerTo(rx.address(), q.MaxSize+1)})
			tx.resumes(rx)
		}
		for range 2 {
			all := wide.offer(narrow, q.Depth+1, moment)
			conformance.Equal(b.T, "the number of DLSDUs in the queue", len(narrow.take()), q.Depth)
			narrow.lacks(all, macroCycle)
		}
	})},
	{"delete/frees-all", "5.6.1 5.8.1 5.5.2.4", "Deleting and unbinding give back all that was taken, however often", func(b *bench) {
		tx, rx := b.pair(AUS)
		var counts []int
		for range 2 {
			made, _ := rx.exhaust(Queue{MaxSize: maxSize, Depth: 1024})
			for _, q := range made {
				b.is("delete", rx.provider.Delete(q), Success)
			}
			counts = append(counts, len(made))
		}
		conformance.Equal(b.T, "the number of queues that fit the second time", counts[1], counts[0])
		binding := rx.complete(Binding{SAP: 20, Service: AUS})
		for range 5000 {
			id, status := rx.provider.Bind(rx.now(), binding)
			b.is("bind", status, Success)
			b.is("unbind", rx.provider.Unbind(rx.now(), id), Success)
		}
		tx.carries(rx.bind(binding), 1)
	}},
	{"unbind/every-subtype", "5.8.2.1 6.7.5", "Unbinding ends the waiting requests of every subtype at once, and they are never sent", rows(services, func(b *bench, subtype Service) {
		tx, rx := b.pairWith(subtype, shut)
		for before := range 2 {
			tx.carries(rx, before)
			b.atPhase(0)
			all := tx.offer(rx, 3, moment)
			if tx.Group == 0 {
				all = append(all, tx.offerTo(Address{Domain: domain, Station: 9, SAP: usualSAP}, 0))
			}
			tx = tx.rebind(subtype, shut)
			for _, t := range all {
				b.endsWithin(t.call, Unbound, shut.WindowStart)
			}
			rx.misses(all)
			tx.resumes(rx)
		}
	})},
	{"create/greatest", "5.5.2.2 6.7.4", "Every subtype carries a DLSDU of the greatest size that a queue can have, at the highest level", func(b *bench) {
		sender, receiver := b.keyed(1, 1), b.keyed(2, 1)
		size := sort.Search(1<<16, func(n int) bool {
			_, status := sender.tryCreate(Queue{MaxSize: n + 1, Depth: 1})
			return status != Success
		})
		for _, binding := range eachBinding(QoS{Level: Code256}) {
			from, to := binding, binding
			from.Sending, to.Receiving = sender.create(Queue{MaxSize: size, Depth: 1}), receiver.create(Queue{MaxSize: size, Depth: 1})
			rx := receiver.bind(to)
			rx.receives(batch{sender.bind(from).offerTo(rx.address(), size)})
		}
	}},
	{"bind/impossible", "5.7.2.11 5.7.2.5 5.7.2.9", "An unknown subtype, or a negative error rate or confirm delay, is refused", func(b *bench) {
		s := b.station(1)
		_, status := s.tryBind(Binding{Service: "none"})
		b.fails("a bind without a subtype", status)
		for _, qos := range []QoS{{MaxResidualErrorRate: -0.5}, {ConfirmDelay: -time.Second}} {
			s.refuses(Binding{Service: UUS, QoS: qos}, QoSUnavailable)
		}
	}},
	{"bind/queues-reused", "5.7.2.2 5.7.2.3 5.8.1", "Queues that have been unbound serve another address, subtype and direction", func(b *bench) {
		sender, receiver := b.station(1), b.station(2)
		queues := [2][2]QueueID{{sender.queue(2), sender.queue(2)}, {receiver.queue(2), receiver.queue(2)}}
		for i, binding := range eachBinding(QoS{}) {
			var ends [2]*point
			for j, s := range []*station{sender, receiver} {
				binding.Sending, binding.Receiving = queues[j][i%2], queues[j][1-i%2]
				ends[j] = s.bind(binding)
			}
			for j, p := range ends {
				ends[1-j].receives(p.offer(ends[1-j], 2, 0))
			}
			ends[0].unbind()
			ends[1].unbind()
		}
	}},
	{"bind/every-mismatch", "5.7.2.5 6.7.1", "No subtype is delivered at an access point for another, or holds up its own DLSDUs", rows(services, func(b *bench, subtype Service) {
		sender, rx := b.station(1), b.station(2).open(subtype)
		for _, binding := range eachBinding(QoS{}) {
			tx := sender.bind(binding)
			if tx.Service == subtype {
				tx.carries(rx, 1)
				continue
			}
			all := batch{tx.offerTo(rx.individual(), 0), tx.offerTo(Address{Group: group, SAP: rx.SAP}, 0)}
			if confirmed := all.confirmed(); tx.Service == AUS {
				b.Check(len(confirmed) == 0, "AUS succeeded at an access point for %s", subtype)
			}
			rx.misses(all)
		}
	})},
	{"data/group-for-one", "6.7.1 6.3.3", "A point-to-point request to a group does not reach a station with a like number", rows(pointToPoint, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		rx.misses(batch{tx.offerTo(Address{Group: 2, SAP: usualSAP}, 0), tx.offerTo(Address{Group: domain<<8 | 2, SAP: usualSAP}, 0)})
	})},
	{"bind/queue-taken", "5.7.2.11 5.7.2.2 5.7.2.3", "A queue that is bound twice is refused or works, and its first access point is unharmed", func(b *bench) {
		tx, rx := b.pair(AUS)
		free := tx.queue(1)
		for _, queues := range [][2]QueueID{{tx.Sending, free}, {tx.Receiving, free}, {free, tx.Sending}, {free, tx.Receiving}, {free, free}} {
			tx.shares(rx, queues[0], queues[1])
		}
		b.is("delete", tx.remove(free), Success)
	}},
	{"unbind/identifier-dies", "5.8.2.1 6.7.5", "A former DL-identifier does not act for a new binding of the address, unless it has been given again", func(b *bench) {
		former, rx := b.pair(AUS)
		tx := former.rebind(AUS, QoS{})
		if former.id != tx.id {
			b.ends(former.offerTo(rx.address(), 0).call, InvalidCaller)
			former.provider.Unbind(former.now(), former.id)
		}
		tx.carries(rx, 1)
		rx.carries(tx, 1)
	}},
	{"data/far-addresses", "4.3 6.7.1 6.7.2", "Addresses at the ends of their ranges work if they can be bound, and none stands for another", rows(services, func(b *bench, subtype Service) {
		low, high := setupOf(1), setupOf(254)
		low.Domain, high.Domain = 0, 254
		tx, s := b.start(low, nil).bind(Binding{SAP: 1, Service: subtype}), b.start(high, nil)
		for i, sap := range []uint16{1, 255, 256, 257, math.MaxUint16 - 1, math.MaxUint16} {
			binding := Binding{SAP: sap, Service: subtype}
			if tx.Group != 0 {
				binding.Group = []uint16{1, 255, 256, 257, 65278, group}[i]
			}
			rx, status := s.tryBind(binding)
			if b.is("bind", status, Success, BadAddress); status == Success {
				tx.carries(rx, 1)
				rx.carries(tx, 1)
			}
		}
		for _, to := range []Address{{254, 0, 0, 1}, {254, 255, 0, 1}, {255, 254, 0, 1}, {254, 254, 0, 2}, {0, 0, 2, 1}} {
			tx.offerTo(to, 0)
		}
	})},
	{"data/end-addresses", "6.7.1 6.7.2", "The lowest and highest access points, bound together, are each called and named as themselves", rows(services, func(b *bench, subtype Service) {
		var points [2][]*point
		for i := range points {
			s := b.station(uint8(i + 1))
			for _, sap := range []uint16{0, 1, math.MaxUint16 - 2, math.MaxUint16 - 1} {
				binding := s.complete(Binding{Service: subtype})
				binding.SAP = sap
				p, status := s.tryBindComplete(binding)
				if b.is("bind", status, Success, BadAddress); status == Success {
					points[i] = append(points[i], p)
				}
			}
		}
		interleaves(points[0], points[1])
	})},
	{"data/many-partners", "6.3.2 6.7.5", "After requests to thousands of addresses at once a sender's queue is still free, and its sequences whole", func(b *bench) {
		b.dual()
		var pairs [][2]*point
		b.eachService(func(tx, rx *point) {
			tx.carries(rx, 1)
			pairs = append(pairs, [2]*point{tx, rx})
		})
		const partners = 4080
		s, mss := pairs[0][0].station, pairs[len(pairs)-1]
		tx := s.bind(Binding{SAP: 30, Service: UUS, Sending: s.create(Queue{MaxSize: 1, Depth: 2 * partners}), QoS: QoS{Priority: TimeAvailable}})
		var all batch
		calls := func(count int) {
			for range count {
				all = append(all, tx.submit(Address{Domain: domain, Station: 2, SAP: 100 + uint16(len(all))}, []byte{1}))
			}
		}
		calls(partners)
		// One MSS DLSDU is lost and one waits behind it, while further addresses are called.
		next := b.coming(2)
		mss[1].lag = func(link phl.Link, number int) time.Duration {
			if link == secondary || number < next {
				return never
			}
			return 0
		}
		behind := mss[0].offer(mss[1], 2, moment/8)[1:]
		calls(2 * streamed)
		b.Net.Run(moment / 4)
		behind = append(behind, mss[0].offer(mss[1], 1, moment)...)
		mss[1].lag = nil
		all[:partners].succeed()
		mss[1].receives(behind.confirmed())
		mss[1].reports(LossDetected)
		b.Net.Run(outage)
		mss[1].events = nil
		for _, p := range pairs {
			p[0].carries(p[1], 2)
		}
		b.flawless()
	}},
	{"set/every-object", "7.5 7.6", "Each value of each parameter is read back, or is refused and changes nothing, and transfers go on", func(b *bench) {
		tx, rx := b.pair(AUS)
		for _, o := range []struct {
			Object
			valid, invalid, open []int64
		}{
			{DefaultConfirmDelay, []int64{1, 60_000}, []int64{60_001, 1 << 40}, nil},
			{DefaultPriority, []int64{1, 2, 4, 3}, []int64{-1, 0, 5, 257}, nil},
			{Retransmissions, []int64{1, 5}, []int64{-1}, []int64{0, 256, 1 << 32, 1<<32 + 1}},
			{Delivered, nil, nil, []int64{0}},
		} {
			for _, value := range o.valid {
				tx.sets(o.Object, value)
				conformance.Equal(b.T, "the value", tx.get(o.Object), value)
			}
			for i, value := range append(o.invalid, o.open...) {
				want := tx.get(o.Object)
				if status := tx.set(o.Object, value); i < len(o.invalid) {
					b.is("set", status, NotPermitted)
				} else if status == Success {
					want = value
				}
				conformance.Equal(b.T, "the value", tx.get(o.Object), want)
			}
			tx.carries(rx, 1)
		}
	}},
	{"action/locate-follows", "7.7", "An action's result follows the state of the network, and fails for a qualifier that names nothing", func(b *bench) {
		tx, rx := b.pair(AUS)
		b.fails("locating station 0", tx.act(Locate, 0))
		b.fails("locating station 255", tx.act(Locate, 255))
		rx.Node.Stop()
		b.Net.Run(outage)
		b.is("locating a station that has stopped", tx.act(Locate, 2), Incomplete)
		rx.restart()
		b.is("locating it after its restart", tx.act(Locate, 2), Success)
		b.begin("two networks")
		tx, rx = b.dualPair(AUS)
		for i, want := range []Status{Success, Incomplete} {
			rx.connects(phl.Link(i), false)
			b.Net.Run(outage)
			b.is("locating a station that has lost a network", tx.act(Locate, 2), want)
		}
	}},
}
