package type17

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

// keepsTo checks both edges of the access point's window.
func (p *point) keepsTo(to *point, start, length time.Duration) {
	var all batch
	for _, phase := range []time.Duration{start, start + length - moment/20, start + length, start + length + 1, start - 1} {
		p.b.atPhase(macroCycle + phase)
		all = append(all, p.offerTo(to.address(), 0))
	}
	to.receives(all)
	backlog := p.backlog(to, streamed)
	to.receives(backlog)
	for i, t := range append(all, backlog...) {
		at := p.First(t.number).At
		p.b.Between("a transmission's time in its window", (at-start)%macroCycle, 0, length)
		p.b.Check(i > 1 || at-t.Asked < length, "%s found its window open, and waited %v", t.What, at-t.Asked)
	}
}

// overtakes checks that a DLSDU waits only for what has begun to leave of a backlog of lower priority, which then goes on.
func (p *point) overtakes(to, low, lowTo *point) {
	backlog := low.backlog(lowTo, 20)
	p.First(backlog[3].number)
	before := len(p.Order())
	t := p.offerTo(to.address(), 0)
	to.receives(batch{t})
	lowTo.receives(backlog)
	ahead := slices.Index(p.Order(), t.number) - before
	p.b.Check(ahead <= 2, "%d DLSDUs of lower priority left before %s", ahead, t.What)
	// The medium takes what it is given in order, so what was handed over early is ahead too.
	handed := p.First(backlog[len(backlog)-1].number).At - p.First(backlog[0].number).At
	p.b.Between("the time over which the backlog left", handed, time.Millisecond, macroCycle)
}

var timingRules = []rule{
	{"window/edges", "6.4.6 5.7.2.10", "A window is open from its start to its end, wherever it lies in the macro cycle, and a backlog goes on in the next", func(b *bench) {
		tx, rx := b.pair(UUS)
		const ms = time.Millisecond
		for _, w := range [][2]time.Duration{{0, 2 * ms}, {99 * ms, ms}, {33 * ms, ms}, {0, macroCycle}} {
			tx = tx.rebind(UUS, QoS{WindowStart: w[0], WindowLength: w[1]})
			tx.keepsTo(rx, w[0], w[1])
		}
	}},
	{"defaults/window", "5.7.2.4 6.4.6 7.5", "A binding without a window has that of management", func(b *bench) {
		tx, rx := b.pair(UUS)
		const ms = time.Millisecond
		for _, w := range [][2]time.Duration{{7 * ms, 90 * ms}, {99 * ms, ms}, {0, macroCycle}} {
			if tx.set(defaultWindowStart, 0) == Unknown {
				b.Skipf("the provider has no object %q", defaultWindowStart)
			}
			tx.sets(defaultWindowLength, w[1].Microseconds())
			tx.sets(defaultWindowStart, w[0].Microseconds())
			conformance.Equal(b.T, "the start", tx.get(defaultWindowStart), w[0].Microseconds())
			conformance.Equal(b.T, "the length", tx.get(defaultWindowLength), w[1].Microseconds())
			tx = tx.rebind(UUS, QoS{})
			tx.keepsTo(rx, w[0], w[1])
		}
	}},
	{"window/impossible", "5.7.2.10 5.7.2.11", "A window with a negative start or length is not available", func(b *bench) {
		s := b.station(1)
		for _, qos := range []QoS{{WindowStart: -moment, WindowLength: moment}, {WindowLength: -moment}, {WindowStart: moment, WindowLength: -moment}} {
			s.refuses(Binding{Service: UUS, QoS: qos}, QoSUnavailable)
		}
	}},
	{"window/wraps", "6.4.6 5.7.2.10 5.7.2.11", "A window that runs over the end of the macro cycle is refused or kept to", func(b *bench) {
		s, rx := b.station(1), b.station(2).open(UUS)
		for i, start := range []time.Duration{macroCycle - moment, macroCycle - 1, macroCycle} {
			tx, status := s.tryBind(Binding{SAP: 20 + uint16(i), Service: UUS, QoS: QoS{WindowStart: start, WindowLength: 2 * moment}})
			if b.is("bind", status, Success, QoSUnavailable); status != Success {
				continue
			}
			all := tx.offer(rx, 4, macroCycle/4)
			rx.receives(all)
			for _, t := range all {
				b.Between("a transmission's time in its window", (s.First(t.number).At-start)%macroCycle, 0, 2*moment)
			}
		}
	}},
	{"window/several", "6.4.6 6.4.2 4.2", "Access points with different windows each leave in their next, on every network, and by priority within one", rows(services, func(b *bench, subtype Service) {
		b.dual()
		tx, rx := b.pair(subtype)
		const ms = time.Millisecond
		starts := []time.Duration{70 * ms, 20 * ms, 20 * ms, 45 * ms, 20 * ms, 20 * ms}
		var all batch
		b.atPhase(0)
		cycle := b.Elapsed()
		for i, priority := range []Priority{Urgent, Normal, TimeAvailable, High, Urgent, High} {
			qos := QoS{Priority: priority, WindowStart: starts[i], WindowLength: 5 * moment}
			all = append(all, tx.bind(Binding{SAP: 20 + uint16(i), Service: subtype, QoS: qos}).offerTo(rx.address(), 0))
		}
		rx.receives(all)
		var want []int
		for _, i := range []int{4, 5, 1, 2, 3, 0} {
			want = append(want, all[i].number)
			for _, sent := range tx.Sent(all[i].number) {
				b.Between("a transmission's time in its window", sent.At-cycle-starts[i], 0, 5*moment)
			}
		}
		b.Numbers("there left", tx.Order(), want...)
	})},
	{"delay/several", "6.4.3", "Requests with different confirm delays each end in time, sent or not, and wherever they are bound for", rows(pointToPoint, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		rx.Deaf = true
		var all batch
		for i, millis := range []int{700, 3, 41, 1, 170, 13, 60_000, 2} {
			p := tx.bind(Binding{SAP: 20 + uint16(i), Service: subtype, QoS: QoS{ConfirmDelay: time.Duration(millis) * time.Millisecond}})
			all = append(all, p.offerTo(Address{Domain: domain, Station: 9, SAP: usualSAP}, 0))
			all = append(all, p.offer(rx, 2, moment/3)...)
		}
		for _, t := range all {
			b.Between("the time to the confirm", t.Took(), 0, t.from.QoS.ConfirmDelay)
		}
	})},
	{"window/repeats-wait", "6.4.6 6.4.3", "Repeats wait for a rare window without being spent, and a confirm delay ends only its own request", rows(acknowledged, func(b *bench, subtype Service) {
		tx, rx := b.pairWith(subtype, shut)
		rx.Lose(b.coming(1), 6)
		rx.Lose(b.coming(3), 2)
		b.atPhase(shut.WindowStart + shut.WindowLength - time.Millisecond)
		rx.receives(tx.offer(rx, 4, 0))
		qos := shut
		qos.ConfirmDelay = 30 * time.Millisecond
		tx = tx.rebind(subtype, qos)
		rx.Lose(b.coming(1), 1)
		b.atPhase(shut.WindowStart + shut.WindowLength - time.Millisecond)
		if last := tx.offer(rx, 1, 0); subtype == AUS {
			b.ends(last[0].call, TimeoutAfter)
			rx.misses(last)
		} else {
			rx.receives(last)
		}
		tx.within()
	})},
	{"delay/each-its-own", "6.4.3 6.6", "A confirm delay counts from its own request, and its end fails no other, except behind it in ASS", rows(services, func(b *bench, subtype Service) {
		qos := shut
		qos.ConfirmDelay = 20 * time.Millisecond
		tx, rx := b.pairWith(subtype, qos)
		for range 2 {
			b.atPhase(shut.WindowStart - 22*time.Millisecond)
			all := tx.offer(rx, 3, 5*time.Millisecond)
			b.ends(all[0].call, TimeoutBefore)
			if all = all[1:]; subtype == ASS {
				all = all.confirmed()
			}
			rx.receives(all)
		}
		tx = tx.rebind(subtype, QoS{ConfirmDelay: time.Millisecond})
		for _, idle := range []time.Duration{137 * time.Millisecond, 3300 * time.Millisecond} {
			b.Net.Run(idle)
			tx.carries(rx, 1)
		}
		b.flawless()
	})},
	{"priority/repeats", "6.4.2 6.3.4 6.3.5", "A repeat has its DLSDU's priority, when it waits for the window with others", rows(acknowledged, func(b *bench, subtype Service) {
		s, rx, qos := b.station(1), b.station(2).open(subtype), shut
		var points []*point
		for _, qos.Priority = range []Priority{Normal, TimeAvailable, High} {
			points = append(points, s.bind(Binding{SAP: 20 + uint16(qos.Priority), Service: subtype, QoS: qos}))
			points[len(points)-1].carries(rx, 1)
		}
		rx.Lose(b.coming(1), 1)
		b.atPhase(shut.WindowStart + shut.WindowLength - moment/4)
		all := points[0].offer(rx, 1, macroCycle/2)
		before := len(s.Log)
		all = slices.Concat(all, points[1].offer(rx, 1, 0), points[2].offer(rx, 1, 0))
		rx.receives(all)
		var order []int
		for _, sent := range s.Log[before:] {
			order = append(order, sent.Number)
		}
		b.Check(order[0] == all[2].number, "there left DLSDUs %v; expected %d first", order, all[2].number)
		b.Check(subtype == ASS || order[1] == all[0].number, "there left DLSDUs %v; expected %d second", order, all[0].number)
	})},
	{"window/without-time", "6.4.6 6.7.5", "No subtype leaves in a window before there is a network time, and each does afterwards" + onCause, rows(services, func(b *bench, subtype Service) {
		tx, rx := b.station(2).bind(Binding{Service: subtype, QoS: shut}), b.station(3).open(subtype)
		all := tx.offer(rx, 2, settling/2)
		all.end(QoSUnavailable, SequenceError)
		rx.carries(tx, 1)
		b.station(1)
		rx.misses(all)
		tx.resumes(rx)
		tx.within()
	})},
	{"priority/every-subtype", "6.4.2 4.2", "Each priority overtakes a backlog of the next lower, in every subtype and on either network", rows(services, func(b *bench, subtype Service) {
		b.dual()
		sender, receiver := b.station(1), b.station(2)
		var senders, receivers []*point
		for p := TimeAvailable; p <= Urgent; p++ {
			binding := Binding{SAP: 20 + uint16(p), Service: subtype, QoS: QoS{Priority: p}}
			senders, receivers = append(senders, sender.bind(binding)), append(receivers, receiver.bind(binding))
		}
		for i, down := range []phl.Link{secondary, primary, 2} {
			for link, network := range b.networks {
				network.SetLink(sender.Node, phl.Link(link) != down)
			}
			b.Net.Run(settling)
			senders[i+1].overtakes(receivers[i+1], senders[i], receivers[i])
		}
	})},
}
