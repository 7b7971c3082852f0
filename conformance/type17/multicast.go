package type17

import (
	"slices"
	"time"
)

// detects checks that something has the receiver report a loss, in at most so many events, and that what follows does not.
func (p *point) detects(tx *point, most int, loss func()) {
	p.events = nil
	loss()
	p.reports(LossDetected)
	p.b.Net.Run(settling)
	p.take()
	reports := p.counts(LossDetected)
	p.b.Check(reports <= most, "%s reported %d losses; expected at most %d", p.calls.User, reports, most)
	tx.carries(p, 2)
	p.b.Check(p.counts(LossDetected) == reports, "%s reported a loss for a DLSDU that arrived", p.calls.User)
}

// detectsLoss has some of so many MSS DLSDUs lost, which places counts from 1. The others must arrive.
func (p *point) detectsLoss(tx *point, count int, places ...int) {
	var numbers []int
	for _, place := range places {
		numbers = append(numbers, p.b.coming(place))
	}
	p.detects(tx, len(places), func() {
		p.bars(numbers...)
		p.b.Numbers(p.calls.User+" lacks", p.lacks(tx.offer(p, count, 0).succeed(), settling), numbers...)
	})
}

// outlives has each sender lose some of five MSS DLSDUs on the primary network and all on the secondary, and then stop.
func (p *point) outlives(senders []*point, gap time.Duration, places []int) {
	for _, tx := range senders {
		tx.carries(p, 1)
	}
	p.b.Net.Run(moment)
	p.connects(secondary, false)
	var (
		all  batch
		lost []int
	)
	for _, tx := range senders {
		for _, place := range places {
			lost = append(lost, p.b.coming(place))
		}
		p.bars(lost...)
		all = append(all, tx.offer(p, 5, gap).succeed()...)
		p.b.Net.Run(moment / 4)
		tx.Node.Stop()
	}
	p.b.Numbers(p.calls.User+" lacks", p.lacks(all, macroCycle), lost...)
	p.reports(LossDetected)
}

var multicastRules = slices.Concat(alsoFortified(
	rule{"mss/any-loss", "6.4.1 6.3.7 7.8", "The loss of MSS DLSDUs is detected at the start, in the middle and at the end, and after a pause", func(b *bench) {
		for _, idle := range []time.Duration{0, outage} {
			b.begin("idle for %v", idle)
			tx, rx := b.pair(MSS)
			for _, places := range [][]int{{1}, {5}, {2, 3, 4}, {2, 4}, {1, 2, 3, 4, 5}} {
				b.Net.Run(idle)
				rx.detectsLoss(tx, 5, places...)
			}
		}
		for _, deafness := range []time.Duration{time.Second, 15 * time.Second} {
			b.begin("deaf for %v", deafness)
			tx, rx := b.pair(MSS)
			for range 2 {
				rx.detects(tx, 2, func() {
					rx.Deaf = true
					tx.offer(rx, 2, deafness/2)
					rx.Deaf = false
				})
			}
		}
	}},
	rule{"mss/joins", "6.4.1 6.3.7", "What was sent before an access point joined is no loss to it, and what is lost afterwards is", func(b *bench) {
		for _, age := range []time.Duration{time.Second, outage} {
			b.begin("joining after %v", age)
			tx, rx := b.pair(MSS)
			late, stranger := b.station(3), b.station(4).bind(Binding{Service: MSS, Group: group + 1})
			rx.receives(tx.offer(rx, 4, age/4))
			joined := []*point{late.open(MSS), b.station(5).open(MSS), rx.rebind(MSS, QoS{})}
			all := tx.offer(rx, 2, moment)
			for _, p := range joined {
				p.receives(all)
			}
			b.Net.Run(outage)
			for _, p := range []*point{joined[0], joined[1], stranger} {
				p.reportsNo(LossDetected)
			}
			for _, p := range joined {
				p.detectsLoss(tx, 2, 1)
			}
		}
	}},
	rule{"mss/sender-falls-silent", "6.3.7 6.4.1", "MSS DLSDUs behind a loss are delivered, and the loss detected, although nothing follows", func(b *bench) {
		for i, gap := range []time.Duration{0, moment / 4, 0, moment / 4} {
			for _, places := range [][]int{{2}, {2, 4}, {1, 2, 4}} {
				b.begin("%d senders, a DLSDU each %v, losing %v", 1+i/2, gap, places)
				b.dual()
				tx, rx := b.pair(MSS)
				senders := []*point{tx}
				if i >= 2 {
					senders = append(senders, b.station(3).open(MSS))
				}
				rx.outlives(senders, gap, places)
			}
		}
	}},
), []rule{
	{"mss/groups", "6.3.6 6.3.7 5.8.1", "An access point takes the DLSDUs of its own group alone, whatever others have joined and left", rows([]Service{MUS, MSS}, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		for _, other := range []uint16{group, group + 1, group + 256} {
			sibling := rx.bind(Binding{SAP: 20, Service: subtype, Group: other})
			tx.carries(sibling, 2)
			sibling.unbind()
			tx.carries(rx, 1)
			tx.offerTo(Address{Group: other + 1, SAP: usualSAP}, 0).Wait()
			rx.gets()
		}
		rx.unbind()
		moved := rx.bind(Binding{Service: subtype, Group: group + 1})
		moved.misses(tx.offer(rx, 2, moment))
		tx.carries(moved, 2)
		b.flawless()
	})},
	{"mss/rejoins", "6.4.1 5.8.1", "What was sent while an MSS access point was unbound is no loss to its next binding, and what is lost afterwards is", func(b *bench) {
		for _, away := range []time.Duration{moment, time.Second, outage} {
			for _, idle := range []time.Duration{0, outage} {
				b.begin("unbound for %v, then idle for %v", away, idle)
				tx, rx := b.pair(MSS)
				tx.carries(rx, 2)
				rx.unbind()
				tx.offer(rx, 2, away/2).succeed()
				rx = rx.open(MSS)
				b.Net.Run(idle)
				tx.carries(rx, 2)
				b.flawless()
				rx.detectsLoss(tx, 2, 1)
			}
		}
	}},
	{"mss/joins-deaf", "6.4.1 6.3.7", "A station that joins late is told of MSS DLSDUs that are lost before the first that it hears", func(b *bench) {
		tx, rx := b.pair(MSS)
		tx.carries(rx, 2)
		late := b.station(3).open(MSS)
		late.detects(tx, 2, func() {
			late.Deaf = true
			tx.offer(rx, 2, 7500*time.Millisecond)
			late.Deaf = false
			tx.offer(rx, 1, 0)
		})
	}},
	{"mss/discarded", "6.4.1 5.5.2.2 7.8", "An MSS DLSDU that is too long for the queue, or the last and without room, is detected" + onDiscard, func(b *bench) {
		tx, rx := b.pairInto(MSS, tight(2))
		rx.detects(tx, 1, func() { rx.misses(tx.backlog(rx, 1)) })
		rx.detects(tx, 1, func() { tx.offer(rx, 3, 0) })
	}},
	{"mss/lost-before-the-end", "6.4.1 5.8.1 7.7", "The loss of the last MSS DLSDU is detected although its sender then unbinds or is reset", func(b *bench) {
		tx, rx := b.pair(MSS)
		for _, end := range []func(){func() { tx = tx.rebind(MSS, QoS{}) }, func() { tx.reset() }} {
			tx.resumes(rx)
			rx.events = nil
			rx.bars(b.coming(1))
			tx.offer(rx, 1, moment).succeed()
			end()
			rx.reports(LossDetected)
		}
	}},
	{"mss/sender-reset", "6.4.1 7.7", "A sender's reset is no loss of MSS, if all that it has sent has arrived", func(b *bench) {
		tx, rx := b.pair(MSS)
		tx.carries(rx, 2)
		tx.reset()
		b.Net.Run(settling)
		tx.carries(rx, 2)
		b.flawless()
	}},
	{"mss/away", "6.4.1", "An MSS receiver that has been cut off for minutes, and has missed nothing, takes no duplicate and reports no loss", func(b *bench) {
		tx, rx := b.pair(MSS)
		tx.carries(rx, 2)
		late := b.station(3).open(MSS)
		b.flawless()
		old := late.record(func() { tx.carries(late, 2) })
		isolations[0](late, false)
		b.Net.Run(4 * time.Minute)
		isolations[0](late, true)
		late.give(old...)
		late.gets()
		b.flawless()
		tx.carries(late, 1)
	}},
})
