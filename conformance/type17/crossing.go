package type17

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// twinLoss is the places, among six, of the DLSDUs that each network loses.
type twinLoss [2][]int

var twinLosses = []twinLoss{
	{{2}, nil}, {nil, {2}}, {{2, 3}, {5}}, {{1}, {6}}, {{2}, {2}}, {{2, 4}, {2, 4}}, {{2, 3}, {2}}, {{2}, {2, 3}}, {{5}, {5, 6}}, {{2}, {1, 2, 3, 4, 5, 6}},
}

// crosses sends six DLSDUs of MSS over two networks, of which the secondary is slower.
func (p *point) crosses(to *point, loss twinLoss, gap, slower time.Duration) {
	b, base := p.b, p.b.coming(0)
	b.Logf("the networks lose %v, and the secondary is slower by %v", loss, slower)
	to.events = nil
	to.lag = func(link phl.Link, number int) time.Duration {
		if slices.Contains(loss[link], number-base) {
			return never
		}
		return time.Duration(link) * slower
	}
	all := p.offer(to, 6, gap)
	b.Net.Run(macroCycle)
	got := to.inOrder(to.take())
	for _, t := range all {
		// Only one that the primary loses can be overtaken.
		b.Check(t.reached(to) || slices.Contains(loss[primary], t.number-base), "%s got DLSDUs %v; expected %d too", to.calls.User, got, t.number)
	}
	if len(got) < len(all) {
		to.reports(LossDetected)
	} else {
		to.reportsNo(LossDetected)
	}
}

// jumps has the primary network lose a long run of MSS DLSDUs, which the secondary brings late or not at all.
func (b *bench) jumps(run int, slower time.Duration) {
	b.begin("a run of %d, on the secondary: %t", run, slower != never)
	b.dual()
	tx, rx := b.deepPair(MSS, long, 2*long)
	tx.carries(rx, 1)
	want := []int{b.coming(run + 1), b.coming(run + 2)}
	if slower == never {
		want[0] = b.coming(2)
	}
	rx.lag = func(link phl.Link, number int) time.Duration {
		if link == secondary {
			return slower
		}
		if number != 0 && !slices.Contains(want, number) {
			return never
		}
		return 0
	}
	tx.offer(rx, run+2, 0).succeed()
	b.Net.Run(macroCycle)
	got := rx.inOrder(rx.take())
	b.Numbers("the last that the receiver got were", got[max(len(got)-len(want), 0):], want...)
}

// losesNext cuts the secondary network without notice, after both have worked, and has the primary lose the next DLSDU.
func (p *point) losesNext(tx *point) {
	tx.carries(p, 1)
	p.b.Net.Run(moment)
	p.connects(secondary, false)
	p.bars(p.b.coming(1))
}

var crossingRules = []rule{
	{"mss/two-networks", "6.3.7 4.2 6.4.1", "Whatever each of two networks loses, MSS delivers promptly and in order, and reports just what is missing" + onOrder, func(b *bench) {
		tx, rx := b.dualPair(MSS)
		for _, slower := range []time.Duration{0, time.Millisecond, 50 * time.Millisecond} {
			for _, loss := range twinLosses {
				tx.crosses(rx, loss, 0, slower)
				tx.crosses(rx, loss, time.Millisecond, slower)
			}
		}
		b.networks[secondary].Cut(rx.Node)
		rx.detectsLoss(tx, 4, 2)
		b.networks[secondary].SetLink(rx.Node, false)
		rx.detectsLoss(tx, 4, 2, 3)
	}},
	{"mss/two-senders-two-networks", "6.3.7 4.2", "MSS DLSDUs that wait behind losses in two sequences are all delivered, and a full queue's discards detected" + onDiscard, func(b *bench) {
		tx, rx := b.dualPair(MSS)
		other := b.station(3).open(MSS)
		b.networks[secondary].Cut(rx.Node)
		for _, gap := range []time.Duration{0, time.Millisecond} {
			rx.bars(b.coming(2), b.coming(6))
			lost := []int{b.coming(2), b.coming(6)}
			b.Numbers("the receiver lacks", rx.lacks(append(tx.offer(rx, 4, gap), other.offer(rx, 4, gap)...), macroCycle), lost...)
		}
		rx.bars(b.coming(1))
		rx.receives(tx.offer(rx, streamed, 0)[1:])
		narrow := rx.bind(Binding{SAP: 20, Service: MSS, Receiving: rx.queue(2)})
		narrow.detects(tx, 4, func() {
			rx.bars(b.coming(2))
			tx.offer(narrow, 6, 0)
		})
	}},
	{"mus/two-networks", "4.2 6.4.1", "MUS arrives once, if either of two networks of different speed brings it" + onRouting, func(b *bench) {
		b.dual()
		tx, rx := b.deepPair(MUS, long, 2*long)
		other := b.station(3).open(MUS)
		for _, slower := range []time.Duration{5 * time.Millisecond, 200 * time.Millisecond} {
			lost := b.coming(3)
			rx.lag = func(link phl.Link, number int) time.Duration {
				if link == primary && number == lost {
					return never
				}
				return time.Duration(link) * slower
			}
			rx.receives(append(tx.offer(rx, long, 0), other.offer(rx, streamed, 0)...))
			b.Net.Run(settling)
		}
	}},
	{"mss/long-jump", "6.3.7 6.4.1 4.2", "MSS delivers in order what follows hundreds of DLSDUs that one network has lost" + onOrder, func(b *bench) {
		for _, run := range []int{255, 256, 257} {
			b.jumps(run, 2*moment)
			b.jumps(run, never)
		}
	}},
	{"mss/room-behind-a-loss", "6.4.1 4.2", "MSS DLSDUs behind a loss are not discarded if the queue is empty whenever one arrives", func(b *bench) {
		for _, room := range []int{1, 2, 3} {
			b.begin("a depth of %d", room)
			b.dual()
			tx, rx := b.deepPair(MSS, depth, room)
			rx.losesNext(tx)
			var all batch
			for range 8 {
				all = append(all, tx.offer(rx, 1, moment/8)...)
				rx.take()
			}
			rx.receives(all[1:])
		}
	}},
	{"mss/unbound-behind-a-loss", "6.3.7 5.8.1", "MSS goes on at a new binding, when the former has ended just after a loss", func(b *bench) {
		tx, rx := b.dualPair(MSS)
		rx.losesNext(tx)
		tx.offer(rx, 2, moment/8)
		rx.take()
		rx.unbind()
		tx.offer(rx, 1, moment/8)
		rx = rx.open(MSS)
		b.Net.Run(macroCycle)
		tx.carries(rx, 3)
	}},
}
