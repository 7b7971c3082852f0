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

// outlastsFar checks the periodic runs of a sandwich across far's death. If followed, another station's sequence must keep its times.
// A period shorter than the usual one may be refused.
func (w sandwich) outlastsFar(other *station, cycle time.Duration, followed bool) {
	owner, b := w.first.at, other.bench
	ask := func(s *station, q dl.Sequence) *plan {
		q.Period, q.Jitter = cycle, min(q.Jitter, cycle/3)
		if p := s.plan(q); p.wait() == nil || cycle == period {
			return p.committed()
		}
		return nil
	}
	p := ask(owner, w.in(periodic(w.first)))
	if p == nil {
		return
	}
	var behind *plan
	if followed {
		behind = ask(other, periodic(other.beacon()))
	}
	b.settle()
	w.ranWhole()
	b.far.node.Stop()
	if b.Net.Run(patience); !p.owner().has(dl.CancelIndication) {
		w.ranWhole()
	}
	other.basic().passes(1, owner.basic())
	if behind != nil && !behind.lost() {
		behind.ranOnTime()
	}
}

// elementRules are about the elements of a sequence that follow one which fails.
var elementRules = []rule{
	{"schedule/dead-peer", "8.5.3 8.5.4", "Compels of a station that has died cost neither the elements behind them nor the next sequence, or the loss is indicated", func(b *bench) {
		for _, cycle := range []time.Duration{period, moment, 30 * tick} {
			for _, compels := range []int{1, 5} {
				for _, followed := range []bool{true, false} {
					b.onDatagrams()
					b.near.sandwich(compels).outlastsFar(b.third, cycle, followed)
					b.onDatagrams()
					b.third.sandwich(compels).outlastsFar(b.near, cycle, followed)
				}
			}
		}
	}},
	{"schedule/dead-peer-once", "8.5.3 8.5.4", "A one-time sequence with compels of a station that has died runs its other elements once, or is refused or cancelled", func(b *bench) {
		for i := range 2 {
			b.onDatagrams()
			owner := []*station{b.near, b.third}[i]
			w := owner.sandwich(3)
			b.far.node.Stop()
			p := owner.plan(w.in(dl.Sequence{}))
			if p.wait() != nil {
				continue
			}
			if b.Net.Run(patience); !p.owner().has(dl.CancelIndication) {
				equal(b, "the runs of the first and the last element", [2]int{len(w.first.drain(dl.BufferSent)), len(w.last.drain(dl.BufferSent))}, [2]int{1, 1})
			}
		}
	}},
}
