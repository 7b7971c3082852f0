package type1

import (
	"slices"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// sandwich is a sequence of two beacons, with compels of a buffer of far's between them.
type sandwich struct {
	first, fetching, last *end
	compels               int
}

func (s *station) sandwich(compels int) sandwich {
	sender, fetching := s.bench.far.buffer().mirrorAt(s, dl.QoS{}, dl.Timeliness{})
	sender.store.put(1)
	return sandwich{s.beacon(), fetching, s.beacon(), compels}
}

// in gives a sequence the sandwich's elements.
func (w sandwich) in(q dl.Sequence) dl.Sequence {
	q.Elements = slices.Concat([]dl.Action{w.first.local()}, slices.Repeat([]dl.Action{w.fetching.remote()}, w.compels), []dl.Action{w.last.local()})
	return q
}

// ranWhole checks that there have been runs, and that each that began has ended, but for one under way at either end of the time.
func (w sandwich) ranWhole() {
	begun, ended := len(w.first.drain(dl.BufferSent)), len(w.last.drain(dl.BufferSent))
	w.first.at.bench.Check(ended > 0 && max(begun-ended, ended-begun) <= 1, "the first element has run %d times, and the last %d times", begun, ended)
}

// every commits to a sequence with a period. It returns nil if the provider refuses it.
func (s *station) every(cycle time.Duration, q dl.Sequence) *plan {
	q.Period, q.Jitter = cycle, min(q.Jitter, cycle/3)
	if p := s.plan(q); p.wait() == nil {
		return p.committed()
	}
	return nil
}

// outlastsFar checks the periodic runs of a sandwich across far's death, and that a sequence which each
// of the followers asks for next keeps its times. It ends with the sandwich's cancellation.
func (w sandwich) outlastsFar(cycle time.Duration, followers ...*station) {
	b := w.first.at.bench
	p := w.first.at.every(cycle, w.in(periodic(w.first)))
	if p == nil {
		b.Check(cycle < period || w.compels > 1, "a sequence of three elements is refused on a free link")
		return
	}
	var behind []*plan
	for _, s := range followers {
		behind = append(behind, s.every(cycle, periodic(s.beacon())))
	}
	b.settle()
	w.ranWhole()
	b.far.node.Stop()
	if b.Net.Run(2 * quiet); !p.owner().has(dl.CancelIndication) {
		w.ranWhole()
	}
	b.Net.Run(patience)
	b.near.basic().passes(1, b.third.basic())
	b.third.basic().passes(2, b.near.basic())
	if !p.owner().has(dl.CancelIndication) {
		w.ranWhole()
		p.cancel().succeeds()
		b.Net.Run(period)
		w.first.drain(dl.BufferSent)
		w.first.none(dl.BufferSent)
	}
	for _, next := range behind {
		if next != nil && !next.lost() {
			next.ranOnTime()
		}
	}
}

// runsOnce checks that a one-time sandwich runs whole, unless it is refused or cancelled.
func (w sandwich) runsOnce() {
	b, p := w.first.at.bench, w.first.at.plan(w.in(dl.Sequence{}))
	if p.wait() != nil {
		return
	}
	b.Net.Run(max(0, p.committed().start.Sub(b.Net.Now())) + 2*quiet)
	if !p.owner().has(dl.CancelIndication) {
		runs := [2]int{len(w.first.drain(dl.BufferSent)), len(w.last.drain(dl.BufferSent))}
		equal(b, "the runs of the first and the last element", runs, [2]int{1, 1})
	}
}

// overruns counts the runs of a sandwich across far's death. Its period is so much above the least that is granted.
func (w sandwich) overruns(above time.Duration) {
	s, b, q := w.first.at, w.first.at.bench, w.in(periodic(w.first))
	q.Jitter = 0
	least := s.least(period, tick, func(cycle time.Duration) dl.Sequence {
		q.Period = cycle
		return q
	})
	b.Net.Run(moment)
	s.anywhere().drain(dl.BufferSent)
	p := s.every(least+above, q)
	if p == nil {
		b.Check(w.compels > 1, "a sequence of three elements is refused on a free link")
		return
	}
	b.Net.Run(moment)
	b.far.node.Stop()
	if b.settle(); p.owner().has(dl.CancelIndication) {
		return
	}
	due := int(b.Net.Now().Sub(p.start) / p.Period)
	for _, e := range []*end{w.first, w.last} {
		runs := len(e.drain(dl.BufferSent))
		b.Check(runs >= due-1, "an element has run %d times in %d periods, with no indication", runs, due)
	}
}

// withSandwiches runs a check afresh on datagrams for sandwiches of several sizes, at the scheduler and at another station.
func (b *bench) withSandwiches(check func(w sandwich, other *station)) {
	for _, compels := range []int{1, 5, 20} {
		b.onDatagrams()
		check(b.near.sandwich(compels), b.third)
		b.onDatagrams()
		check(b.third.sandwich(compels), b.near)
	}
}

// elementRules are about the elements of a sequence that follow one which fails.
var elementRules = []rule{
	{"schedule/dead-peer", "8.5.3 8.5.4", "Compels of a station that has died cost neither the elements behind them nor the next sequence, or the loss is indicated", func(b *bench) {
		for _, cycle := range []time.Duration{period, moment, 30 * tick} {
			b.withSandwiches(func(w sandwich, _ *station) { w.outlastsFar(cycle) })
			b.withSandwiches(func(w sandwich, other *station) { w.outlastsFar(cycle, other) })
			b.withSandwiches(func(w sandwich, other *station) { w.outlastsFar(cycle, w.first.at, other) })
		}
	}},
	{"schedule/dead-peer-crowded", "8.5.3 8.5.4", "On a crowded link whose datagrams come twice, compels of a station that has died do not keep the owner's unitdata from being sent" + onSharing, func(b *bench) {
		for _, cycle := range []time.Duration{30 * tick, 60 * tick} {
			b.withSandwiches(func(w sandwich, other *station) {
				for _, s := range b.crowd(30, 31, 32, 33, 34, 35) {
					s.awaitJoining()
				}
				w.first.at.echoes, w.first.at.echoAll = []time.Duration{time.Microsecond, tick}, true
				w.outlastsFar(cycle, other)
			})
		}
	}},
	{"schedule/dead-peer-once", "8.5.3 8.5.4", "A one-time sequence with compels of a station that has died runs its other elements once, or is refused or cancelled", func(b *bench) {
		b.withSandwiches(func(w sandwich, _ *station) {
			b.far.node.Stop()
			w.runsOnce()
		})
		for i := range 2 {
			b.withSandwiches(func(w sandwich, other *station) {
				s := []*station{other, w.first.at}[i]
				beside := s.every(30*tick, periodic(s.beacon()))
				b.far.node.Stop()
				if w.runsOnce(); beside != nil && !beside.lost() {
					beside.ranOnTime()
				}
			})
		}
	}},
	{"schedule/dead-peer-repetitive", "8.5.3 8.5.4", "Beside a periodic sequence, a repetitive one with compels of a station that has died runs whole, or is cancelled", func(b *bench) {
		b.withSandwiches(func(w sandwich, other *station) {
			other.every(30*tick, periodic(other.beacon()))
			p := w.first.at.plan(w.in(repetitive()))
			b.far.node.Stop()
			if p.wait() != nil {
				return
			}
			if b.Net.Run(patience); !p.owner().has(dl.CancelIndication) {
				w.ranWhole()
			}
		})
	}},
	{"schedule/overrun", "8.5.3 8.5.4", "A sequence of the shortest period, whose compels wait for a station that has died, still runs in each period, or its loss is indicated", func(b *bench) {
		b.withSandwiches(func(w sandwich, _ *station) { w.overruns(0) })
		b.withSandwiches(func(w sandwich, _ *station) { w.overruns(5 * tick) })
	}},
}
