package type1

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// wish is a sequence of one beacon, which is one-time if it has no period. It desires its earliest
// start. That, and its latest end unless it is zero, count from an instant that a case's wishes share.
type wish struct {
	period, jitter, start, end, spare time.Duration
	priority                          dl.Priority
}

// ask starts afresh and has near ask for each wish in turn. It returns the
// requests, all answered, shortly before the instant that the wishes count from.
func (b *bench) ask(wishes ...wish) (plans []*plan) {
	b.onLine(0)
	origin := b.near.now().Add(quiet)
	for _, w := range wishes {
		q := once(b.near.beacon())
		q.Start, q.Earliest, q.Spare, q.Priority = origin.Add(w.start), origin.Add(w.start), w.spare, w.priority
		if w.period != 0 {
			q.Type, q.Period, q.Jitter = dl.Periodic, w.period, cmp.Or(w.jitter, jitter)
		}
		if w.end != 0 {
			q.LatestEnd = origin.Add(w.end)
		}
		p := b.near.plan(q)
		if plans = append(plans, p); p.wait() == nil {
			p.startsInWindow()
		}
	}
	return plans
}

// granted returns the sequences that were confirmed, and have not been cancelled since.
func granted(plans []*plan) []*plan {
	return slices.DeleteFunc(slices.Clone(plans), func(p *plan) bool { return p.wait() != nil || p.owner().has(dl.CancelIndication) })
}

// keepPromises runs the link for some periods, and checks the runs of each sequence that was granted.
func (b *bench) keepPromises(plans []*plan) {
	b.Net.Run(3 * quiet)
	for _, p := range granted(plans) {
		p.ranOnTime()
	}
}

var admissionRules = []rule{
	{"schedule/leaves-time", "7.5.1 8.5.3", "Whatever sequences are confirmed, and however full they run, the longest unitdata still passes" + onSharing, func(b *bench) {
		for _, wishes := range [][]wish{
			{{period: period, spare: 450 * tick}},
			{{period: period, spare: 230 * tick}, {period: period, start: 260 * tick, spare: 200 * tick}},
			{{period: period, spare: 130 * tick}, {period: period, start: 160 * tick, spare: 130 * tick}, {period: period, start: 320 * tick, spare: 130 * tick, priority: dl.Urgent}},
			{{period: period, spare: 130 * tick}, {period: period, start: 160 * tick, spare: 130 * tick}, {period: period, start: 320 * tick, spare: 130 * tick}},
		} {
			plans := b.ask(wishes...)
			extra, from, to := b.near.fullBeacon(), b.far.basic(), b.third.basic()
			runFull := func() {
				for _, p := range granted(plans) {
					p.fill(extra)
				}
				b.Net.Run(period / 2)
				extra.drain(dl.BufferSent)
			}
			for range 2 * quiet / (period / 2) {
				runFull()
			}
			request := from.unitdata(dl.Unitdata{To: to.address, Data: rig.Pattern(queueSize)})
			for ; !to.has(dl.UnitdataIndication); runFull() {
				b.Check(b.Net.Now().Sub(request.issued) < patience, "the sequences have left no time for unitdata in %v", patience)
			}
			for _, p := range granted(plans) {
				p.ranOnTime()
			}
		}
	}},
	{"schedule/narrow-window", "8.5.3", "The free part of a window is found, where another sequence takes the rest", func(b *bench) {
		for _, wishes := range [][]wish{
			{{spare: 300 * tick}, {start: 200 * tick, end: 450 * tick}},
			{{period: period, spare: 200 * tick}, {period: period, start: 150 * tick, end: 350 * tick}},
			{{period: period, start: 400 * tick}, {period: period, start: 350 * tick, spare: 50 * tick, end: 600 * tick}},
			{{period: period, spare: 200 * tick}, {start: 650 * tick, end: 850 * tick}},
			{{start: period, spare: 200 * tick}, {period: period, start: 150 * tick, end: 350 * tick}},
		} {
			plans := b.ask(wishes...)
			equal(b, "the number of sequences that were granted", len(granted(plans)), len(wishes))
			b.keepPromises(plans)
		}
	}},
	{"schedule/large-jitter", "8.5.3", "A large jitter is no reason to drop a run, nor to refuse a one-time sequence for its periodicity", func(b *bench) {
		for _, wishes := range [][]wish{
			{{period: 2 * period, jitter: 900 * tick, spare: 600 * tick}, {start: 400 * tick, end: period}},
			{{period: period, spare: 300 * tick}, {start: 400 * tick, spare: 50 * tick, end: 480 * tick}, {period: 2 * period, jitter: 700 * tick, spare: moment, end: 130 * tick}},
			{{period: period, spare: 300 * tick}, {start: 900 * tick, spare: 50 * tick, end: 980 * tick}, {period: 2 * period, jitter: 700 * tick, start: period, spare: moment}},
		} {
			plans := b.ask(wishes...)
			plans[0].succeeds()
			b.Check(!errors.Is(plans[1].wait(), dl.CannotCommitPeriod), "a one-time sequence was refused for its periodicity")
			b.keepPromises(plans)
		}
	}},
	{"schedule/immediate", "8.5.3", "An IMMEDIATE start does not wait for the next run of a sequence with a long period", func(b *bench) {
		for _, long := range []time.Duration{time.Hour, 20 * period} {
			b.onLine(0)
			q := periodic(b.far.beacon())
			q.Period = long
			slow := b.far.plan(q).committed()
			b.runTo(slow.start.Add(period))
			plans := []*plan{slow}
			for _, define := range []func(...*end) dl.Sequence{once, periodic} {
				p := b.near.plan(define(b.near.beacon())).committed()
				b.Between("the time from the request to the start", p.start.Sub(p.issued), -tick, period)
				plans = append(plans, p)
			}
			b.keepPromises(plans)
		}
	}},
	{"schedule/no-slack", "8.5.3", "A run in which every DLSDU has its greatest size still ends with its last element", func(b *bench) {
		last, all := b.near.fullBeacon(), b.near.transfers(dl.TimeAvailable, queueSize)
		for _, before := range [][]dl.Action{nil, slices.Repeat([]dl.Action{last.local()}, 7), slices.Repeat([]dl.Action{all[len(all)-1].Action}, 4)} {
			q := periodic(last)
			q.Period, q.Elements = 4*period, append(before, q.Elements...)
			p := b.near.plan(q).committed()
			b.runTo(p.start.Add(2*q.Period - moment))
			want := 0
			for _, element := range q.Elements {
				if element.CEP == last.id {
					want += 2
				}
			}
			equal(b, "the number of times that two runs sent the buffer", len(last.drain(dl.BufferSent)), want)
			p.cancel().succeeds()
			last.drain(dl.BufferSent)
		}
	}},
	{"schedule/ends-in-window", "8.5.3", "However narrow its window, a first run that is confirmed is over by the latest end, and otherwise the window is blamed", func(b *bench) {
		const elements, widest = 4, 2 * moment
		sender, obstacle := b.near.fullBeacon(), b.far.fullBeacon()
		for width := widest; width > 0; width -= 7 * tick {
			first, q := onceAt(obstacle, mostOfPeriod), pick(b, once, periodic)(slices.Repeat([]*end{sender}, elements)...)
			if width%(2*tick) == 0 {
				b.far.plan(first).committed()
			}
			q.Start, q.Earliest, q.LatestEnd = first.Start, first.Start, first.Start.Add(width)
			p := b.near.plan(q)
			if width < widest && p.wait() != nil {
				p.fails(dl.CannotCommitStart)
				b.Net.Run(period)
				continue
			}
			p.startsInWindow()
			b.runTo(p.start.Add(q.LatestEnd.Sub(p.confirm.Start) + tick))
			equal(b, "the number of elements that have run by the latest end", len(sender.drain(dl.BufferSent)), elements)
			if q.Type == dl.Periodic {
				p.cancel().succeeds()
			}
		}
	}},
	{"schedule/later-collision", "8.5.3", "A sequence whose first run is free, and a later one is not, is refused or moved, or keeps its jitter all the same", func(b *bench) {
		slow, fast := wish{period: 3 * period, start: 2 * period, spare: moment, end: 3 * period}, wish{period: period, start: 50 * tick, end: 2 * moment}
		single, odd := wish{start: 4 * period, spare: moment, end: 4*period + 2*moment}, wish{period: 600 * tick, start: 250 * tick, spare: 50 * tick}
		for _, pair := range [][2]wish{{slow, fast}, {single, fast}, {odd, fast}, {odd, slow}} {
			for first := range 2 {
				plans := b.ask(pair[first], pair[1-first])
				plans[0].succeeds()
				b.keepPromises(plans)
			}
		}
	}},
	{"schedule/window-by-priority", "8.5.3 8.5.4", "Of two sequences that need one window, the later gets it only with a higher priority, and then the other is cancelled and never runs", func(b *bench) {
		for i := range 4 * len(priorityLimits) {
			old := wish{period: time.Duration(i%2) * period, spare: moment, end: 150 * tick, priority: dl.Normal}
			late := wish{period: time.Duration(i/2%2) * period, spare: moment, end: 150 * tick, priority: priorityLimits[i/4].priority}
			plans := b.ask(old, late)
			plans[0].succeeds()
			if b.keepPromises(plans); plans[1].wait() != nil {
				plans[1].fails(dl.CannotCommitStart, dl.CannotCommitPeriod, dl.InsufficientResources)
				b.Check(!plans[0].owner().has(dl.CancelIndication), "a sequence has given way to one that was refused")
				b.Check(!plans[1].sender.has(dl.BufferSent), "a sequence that was refused has run")
				continue
			}
			equal(b, "the priority of the sequence that took the window", late.priority, dl.Urgent)
			equal(b, "the reason", plans[0].owner().expect(dl.CancelIndication).Cancellation, dl.Preemption)
			b.Check(!plans[0].sender.has(dl.BufferSent), "a sequence that was preempted has run")
		}
	}},
	{"schedule/no-repeat", "8.5.3", "A one-time sequence that is given a period or a jitter is refused, or runs once", func(b *bench) {
		for _, cycle := range [][2]time.Duration{{period, 0}, {period, jitter}, {0, jitter}} {
			q := once(b.near.beacon())
			q.Period, q.Jitter = cycle[0], cycle[1]
			p, runs := b.near.plan(q), 0
			if p.wait() == nil {
				runs = 1
			}
			b.settle()
			p.sender.exactly(runs, dl.BufferSent)
		}
	}},
	{"schedule/full", "8.5.3 8.4", "However many sequences the link has, each further request is confirmed, and a refusal blames none of its parameters", func(b *bench) {
		untrue := []dl.Status{dl.InvalidSequence, dl.CannotCommitStart, dl.CannotCommitPeriod, dl.ParameterConstraint}
		for i, s := range []*station{b.near, b.far, b.third} {
			sender := s.beacon()
			for n := range 100 {
				if p := s.plan(onceAt(sender, time.Hour+time.Duration(100*i+n)*time.Second)); p.wait() == nil {
					p.startsInWindow()
				} else {
					b.Check(!slices.ContainsFunc(untrue, func(s dl.Status) bool { return errors.Is(p.wait(), s) }), "a sound sequence with a free window was refused with %q", p.wait())
				}
			}
		}
	}},
	{"schedule/stamped-run", "8.5.3 6.3.2.10", "A run of many full buffers with a time of production sends them all, and the next sequence keeps its jitter", func(b *bench) {
		sender := b.near.producer()
		b.near.do(Request{Service: Put, Store: sender.store.id, Data: rig.Pattern(bufferSize), Timely: true})
		for _, count := range []int{16, 64} {
			q, next := periodic(slices.Repeat([]*end{sender}, count)...), periodic(b.far.beacon())
			q.Period, q.Start = 6*period, b.near.now().Add(quiet)
			next.Period, next.Start, next.Earliest, q.Earliest = q.Period, q.Start, q.Start, q.Start
			p := b.near.plan(q)
			if err := p.wait(); err != nil {
				b.Skipf("the provider takes no sequence of %d elements: %v", count, err)
			}
			after := b.far.plan(next).committed()
			b.runTo(p.committed().start.Add(2*q.Period - moment))
			equal(b, "the number of buffers in two runs", len(sender.drain(dl.BufferSent)), 2*count)
			after.ranOnTime()
			succeed([]*call{p.cancel(), after.cancel()})
		}
	}},
	{"schedule/periods-clash", "8.5.3", "A sequence whose window is free, and whose period must collide with another's, is not refused for its start", func(b *bench) {
		plans := b.ask(wish{period: period}, wish{period: period + tick, start: 2 * moment, end: 3 * moment})
		if plans[0].succeeds(); plans[1].wait() != nil {
			plans[1].fails(dl.CannotCommitPeriod, dl.InsufficientResources)
		}
	}},
	{"bridge/no-slack", "8.5.3 4.1.1", "A run of many full buffers for a peer on another link sends them all", func(b *bench) {
		const count = 16
		p, _ := b.chain()
		buffer := b.near.buffer()
		b.NoError(buffer.tryPut(rig.Pattern(bufferSize)), "DL-PUT")
		sender, _ := p.across(sendsFrom(buffer, dl.Unordered), dl.QoS{Receive: dl.Flow{Store: b.far.buffer().id}})
		q := periodic(slices.Repeat([]*end{sender}, count)...)
		q.Period = 6 * period
		b.runTo(b.near.planOrSkip(q).start.Add(2*q.Period - moment))
		equal(b, "the number of buffers in two runs", len(sender.drain(dl.BufferSent)), 2*count)
	}},
	{"schedule/three-ranked", "8.5.3 8.5.4", "A sequence takes no time from one of its own priority, and keeps to its window whichever others it outranks", func(b *bench) {
		plans := b.ask(wish{period: period, priority: dl.Normal}, wish{period: period, spare: 2 * moment}, wish{period: period, spare: 2 * moment, priority: dl.Normal})
		b.keepPromises(plans)
		equal(b, "the number of sequences that stay, of the first", len(granted(plans[:1])), 1)
		plans = b.ask(wish{period: period, start: 3 * moment}, wish{period: period, spare: moment, end: 150 * tick, priority: dl.Normal}, wish{period: period, end: 60 * tick, priority: dl.Normal})
		b.keepPromises(plans)
		equal(b, "the number of sequences that stay, of the first two", len(granted(plans[:2])), 2)
	}},
	{"schedule/true-cause", "8.5.3", "A sequence that does not fit is refused for a cause that can be true of it", func(b *bench) {
		b.ask(wish{period: period, spare: 450 * tick})
		b.ask(wish{period: period, spare: 30 * tick}, wish{period: period, start: period / 2, spare: 30 * tick}, wish{spare: mostOfPeriod})
		for _, w := range [][3]int{{500, 5, 300}, {500, 400, 300}, {1000, 380, 280}, {501, 200, 0}, {501, 80, 0}, {501, 120, 0}} {
			q := periodic(b.far.beacon())
			q.Period, q.Jitter, q.Spare = time.Duration(w[0])*tick, time.Duration(w[1])*tick, time.Duration(w[2])*tick
			p := b.far.plan(q)
			b.Check(!errors.Is(p.wait(), dl.CannotCommitStart), "a periodic sequence that may start at any time was refused for its start")
			if p.wait() == nil {
				p.cancel().succeeds()
			}
		}
	}},
}
