package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

func pick[V any](b *bench, values ...V) V { return values[b.Net.Rand().IntN(len(values))] }

// anySequence draws a sequence whose desired start is close to a DL-time.
func (b *bench) anySequence(sender *end, start phl.Time) dl.Sequence {
	s := once(sender)
	s.Spare, s.Start = pick(b, 0, 20*tick, 60*tick, 150*tick), start.Add(pick(b, 0, 0, tick, 15*tick, 70*tick, period-20*tick))
	s.Earliest = pick(b, 0, s.Start, s.Start.Add(-moment))
	s.LatestEnd = pick(b, 0, 0, s.Start.Add(s.Spare+2*transferTime), s.Start.Add(period))
	if s.Period = pick(b, 0, 0, period, period, 2*period, 2*period, 750*tick, 1100*tick); s.Period != 0 {
		s.Type, s.Jitter = dl.Periodic, pick(b, 0, jitter, 2*transferTime, 2*moment)
	}
	return s
}

// startsInWindow checks the scheduled start against the starting conditions.
func (p *plan) startsInWindow() {
	start := p.committed().confirm.Start
	p.at.bench.Check(start >= p.Earliest && (p.LatestEnd == 0 || start < p.LatestEnd), "the scheduled start is outside its window")
}

var timetableRules = []rule{
	{"schedule/many", "8.5.3", "Of many sequences that compete for the link, each that is confirmed keeps its window, period and jitter", func(b *bench) {
		var senders, extras []*end
		for i := range 9 {
			senders, extras = append(senders, b.stations()[i%3].beacon()), append(extras, b.stations()[i%3].beacon())
		}
		for range 25 {
			var plans []*plan
			start := b.near.now().Add(quiet)
			for i, sender := range senders {
				sender.drain(dl.BufferSent)
				extras[i].drain(dl.BufferSent)
				if p := sender.at.plan(b.anySequence(sender, start)); p.wait() == nil {
					p.startsInWindow()
					p.fill(extras[i])
					plans = append(plans, p)
				}
			}
			b.Net.Run(4 * quiet)
			b.near.basic().unitdata(dl.Unitdata{To: group, Data: rig.Pattern(queueSize)}).succeeds()
			for _, p := range plans {
				if p.start < b.Net.Now() {
					p.ranOnTime()
				}
				if p.Type == dl.Periodic || p.start > b.Net.Now() {
					p.cancel().succeeds()
				}
			}
		}
	}},
	{"schedule/plainly-fits", "8.5.3", "Short sequences that desire the same start all find a place within wide windows", func(b *bench) {
		var plans []*plan
		start := b.near.now().Add(quiet)
		for i, s := range slices.Repeat(b.stations(), 2) {
			q := periodic(s.beacon())
			if q.Start, q.Earliest, q.LatestEnd = start, start, start.Add(period); i%2 == 1 {
				q.Type, q.Period, q.Jitter = dl.OneTime, 0, 0
			}
			plans = append(plans, s.plan(q))
			plans[i].startsInWindow()
		}
		b.Net.Run(3 * quiet)
		for _, p := range plans {
			p.ranOnTime()
		}
	}},
	{"schedule/desired-start", "8.5.3", "On a free link a sequence starts when desired, however early it may, and by default at once", func(b *bench) {
		for _, define := range []func(...*end) dl.Sequence{once, periodic} {
			for _, w := range [][3]time.Duration{{0, quiet, 0}, {period, quiet, 0}, {0, quiet, quiet + moment}, {0, 0, 0}, {0, 0, period}} {
				q := define(b.near.beacon())
				now := b.near.now()
				for i, t := range []*phl.Time{&q.Earliest, &q.Start, &q.LatestEnd} {
					if w[i] != 0 {
						*t = now.Add(w[i])
					}
				}
				p := b.near.plan(q)
				p.startsInWindow()
				if b.Between("the start, from the desired one", p.confirm.Start.Sub(now.Add(w[1])), 0, period); w[1] != 0 {
					b.Between("the start on a free link, from the desired one", p.confirm.Start.Sub(q.Start), 0, transferTime)
				}
				b.settle()
				b.settle()
				if p.ranOnTime(); q.Type == dl.Periodic {
					p.cancel().succeeds()
				}
			}
		}
	}},
	{"schedule/window-taken", "8.5.3", "A window that another sequence fills is refused as such, and a wider one is used", func(b *bench) {
		for _, define := range []func(...*end) dl.Sequence{once, periodic} {
			taken, q := onceAt(b.far.beacon(), quiet), define(b.near.beacon())
			taken.Spare = mostOfPeriod
			start := b.far.plan(taken).committed().confirm.Start
			q.Earliest, q.Start, q.LatestEnd = start.Add(tick), start.Add(moment), start.Add(2*moment)
			b.schedule(q).fails(dl.CannotCommitStart)
			q.Earliest = start.Add(-moment)
			if early := b.near.plan(q); early.wait() == nil {
				early.startsInWindow()
				early.cancel().succeeds()
			}
			q.Earliest, q.LatestEnd = start.Add(tick), start.Add(2*period)
			p := b.near.plan(q)
			p.startsInWindow()
			b.Net.Run(2 * quiet)
			p.ranOnTime()
		}
	}},
	{"schedule/condition-limits", "8.5.3", "A period just below 26 hours and a jitter just below the period are taken, and a window that has passed is not", func(b *bench) {
		sender := b.near.beacon()
		long, loose, past, far := periodic(sender), periodic(sender), once(sender), once(sender)
		long.Period, loose.Jitter = 26*time.Hour-tick, period-tick
		for _, q := range []dl.Sequence{long, loose} {
			b.near.plan(q).committed().cancel().succeeds()
		}
		past.LatestEnd, far.Start, far.LatestEnd = b.near.now().Add(-tick), b.near.now().Add(25*time.Hour), b.near.now().Add(26*time.Hour)
		b.schedule(past).fails()
		b.near.plan(far).startsInWindow()
		long.Period = 0
		b.schedule(long).fails()
		b.settle()
		sender.drain(dl.BufferSent)
		past.LatestEnd = b.near.now().Add(moment)
		late := b.schedule(past)
		b.near.cutOff(2 * moment)
		if late.wait() == nil {
			b.Check(late.confirm.Start < past.LatestEnd, "the scheduled start is after the latest end")
		}
	}},
	{"schedule/element-gone", "8.5.3 6.7.3", "An element whose DLCEP is empty, resetting or released sends nothing, and the others go on", func(b *bench) {
		first, other := b.mirror(dl.QoS{}, dl.Timeliness{})
		from, last := b.near.deferring(), b.near.beacon()
		ends, q := []*end{first, last}, periodic(first, last)
		q.Elements = slices.Insert(q.Elements, 1, dl.Action{Class: dl.LocalAddress, SAP: from.id})
		b.scheduled(q)
		b.sentIn(ends[1:], true)
		other.store.isEmpty(dl.EmptyBuffer)
		first.store.put(1)
		from.unbind()
		b.sentIn(ends, true, true)
		request := first.reset(nil)
		b.sentIn(ends, false, true)
		other.followsReset()
		request.succeeds()
		b.Net.Run(period - moment)
		b.Check(len(first.drain(dl.BufferSent)) <= 1, "the runs during the reset were made up for")
		b.sentIn(ends, true, true)
		first.disconnect(dl.NormalEnd, nil)
		b.sentIn([]*end{b.near.beacon(), last}, false, true)
	}},
	{"schedule/cancel-any-time", "8.5.4", "Whenever a sequence is cancelled, it does not run after the confirm, and its link time is free", func(b *bench) {
		for n := range 24 {
			s := b.stations()[n%3]
			first, second := s.beacon(), s.beacon()
			q := bulky(first, dl.TimeAvailable)
			if q.Elements = append(q.Elements, second.local()); n%8 == 7 {
				q = dl.Sequence{Elements: q.Elements, Type: dl.Repetitive}
			}
			p := s.plan(q)
			if b.Net.Run(time.Duration(n) * 2 * tick); n > 15 {
				first.expect(dl.BufferSent)
			}
			// Only a confirmed sequence is sure to be known.
			if p.cancel().wait() != nil {
				p.committed().cancel().succeeds()
			}
			b.Logf("the request has ended with %v", p.wait())
			b.Net.Run(transferTime)
			s.anywhere().drain(dl.BufferSent)
			s.anywhere().none(dl.BufferSent, dl.CancelIndication)
			s.submit(Request{Service: Subset, Schedule: p.Schedule}).fails(dl.SequenceNotDefined)
		}
		b.far.plan(bulky(b.far.beacon(), dl.TimeAvailable)).committed().cancel().succeeds()
		q := onceAt(b.near.beacon(), time.Hour)
		q.Spare, q.LatestEnd = mostOfPeriod, q.Start.Add(period)
		b.near.plan(q).committed().cancel().succeeds()
		b.settle()
		b.scheduled(q)
	}},
	{"schedule/dead-owner", "8.5.3 8.5.4", "The link time of a station that has died can be had again" + onUpkeep, func(b *bench) {
		b.far.plan(bulky(b.far.beacon(), dl.TimeAvailable)).committed()
		b.far.node.Stop()
		b.near.inherit()
	}},
	{"schedule/several-repetitive", "8.5.3 8.5.5", "Repetitive sequences run in order beside each other and a periodic one, and can be subset and appended to", func(b *bench) {
		p, extra := b.far.plan(periodic(b.far.beacon())).committed(), b.near.beacon()
		var groups [][]*end
		var plans []*plan
		for _, count := range []int{12, 2, 2} {
			var ends []*end
			for range count {
				ends = append(ends, b.near.fullBeacon())
			}
			groups = append(groups, ends)
		}
		for _, ends := range groups {
			q := once(ends...)
			q.Type, q.Subsettable, q.Spare = dl.Repetitive, true, 2*transferTime
			plans = append(plans, b.near.plan(q))
			plans[len(plans)-1].succeeds()
		}
		b.near.do(Request{Service: Compel, Action: extra.local(), Schedule: plans[1].Schedule})
		caller, called := b.peers(dl.Classical)
		caller.reaches(called)
		extra.exactly(1, dl.BufferSent)
		for _, ends := range groups {
			runs := place{b.near, func(p *dl.Primitive) bool {
				return slices.ContainsFunc(ends, func(e *end) bool { return e.id == p.CEP })
			}}.drain(dl.BufferSent)
			b.Check(len(runs) > len(ends), "a sequence has not been repeated")
			for i, run := range runs {
				equal(b, "the DLCEP whose turn it is", run.CEP, ends[i%len(ends)].id)
			}
		}
		b.subset(plans[1].Schedule, 0b01).succeeds()
		plans[0].cancel().succeeds()
		b.settle()
		b.near.anywhere().drain(dl.BufferSent)
		groups[1][0].none(dl.BufferSent)
		b.Check(groups[1][1].has(dl.BufferSent) && !groups[0][0].has(dl.BufferSent), "the wrong sequence has stopped")
		p.ranOnTime()
	}},
	{"schedule/preemption-by-priority", "8.5.4 8.5.3", "Only a higher priority preempts, and a sequence runs unless its owner was told that it does not", func(b *bench) {
		for round := range 12 {
			var plans []*plan
			for i := range 5 {
				s := pick(b, b.stations()...)
				q := periodic(s.beacon())
				q.Priority, q.Spare = pick(b, dl.TimeAvailable, dl.Normal, dl.Urgent), pick(b, moment, moment, mostOfPeriod)
				if i == 4 && round%2 == 0 {
					q.Priority, q.Spare = dl.Urgent, period
				}
				p := s.plan(q)
				admitted := p.wait() == nil
				b.Net.Run(2 * period)
				plans = slices.DeleteFunc(plans, func(old *plan) bool {
					if !old.owner().has(dl.CancelIndication) {
						return false
					}
					b.Check(admitted && old.Priority < q.Priority, "a sequence has given way to one that was refused, or is no higher")
					equal(b, "the reason", old.owner().expect(dl.CancelIndication).Cancellation, dl.Preemption)
					old.sender.drain(dl.BufferSent)
					old.sender.none(dl.BufferSent, dl.CancelIndication)
					old.at.submit(Request{Service: Subset, Schedule: old.Schedule}).fails(dl.SequenceNotDefined)
					return true
				})
				if admitted {
					plans = append(plans, p.committed())
				}
			}
			for _, p := range plans {
				p.ranOnTime()
				p.cancel().succeeds()
			}
		}
	}},
	{"schedule/spare-filled", "8.5.2 8.5.3", "Each compel that is appended runs once in the next run, after which there is room again", func(b *bench) {
		first, extra, neighbour := b.near.beacon(), b.near.beacon(), b.far.beacon()
		q, next := periodic(first), periodic(neighbour)
		q.Spare = moment
		p := b.near.plan(q).committed()
		next.Start = p.confirm.Start.Add(2 * period)
		next.Earliest = next.Start
		after := b.far.plan(next).committed()
		for range 3 {
			first.drain(dl.BufferSent)
			first.expect(dl.BufferSent)
			b.Net.Run(mostOfPeriod)
			count := p.fill(extra)
			b.Check(count > 0, "the spare time has no room")
			b.Net.Run(period)
			equal(b, "the number of appended actions in the next run", len(extra.drain(dl.BufferSent)), count)
		}
		after.ranOnTime()
		p.cancel().succeeds()
		equal(b, "the number of actions that a cancelled sequence takes", p.fill(extra), 0)
		empty := b.near.plan(dl.Sequence{Type: dl.Periodic, Period: 2 * period, Jitter: jitter, Spare: 2 * moment}).committed()
		for _, t := range b.near.transfers(dl.Normal, 2*part) {
			b.near.do(Request{Service: Compel, Action: t.Action, Schedule: empty.Schedule})
			t.to.exactly(1, t.kind)
		}
		extra.none(dl.BufferSent)
	}},
	{"schedule/dlsep", "8.5.3", "A DLSEP-address is one that no DLCEP or other sequence has, for as long as the sequence lives", func(b *bench) {
		sender, from := b.near.beacon(), b.near.basic()
		q, single := periodic(sender), once(sender)
		q.DLSEP = sender.address.Selector
		b.schedule(q).fails()
		q.DLSEP = b.near.vacant().Selector
		p := b.near.plan(q).committed()
		b.schedule(q).fails()
		from.cannotCall("a DLSEP-address", dl.ConnectRequest{DLCEP: q.DLSEP, QoS: dl.QoS{Class: dl.Publisher}})
		p.cancel().succeeds()
		single.DLSEP = q.DLSEP
		b.scheduled(single)
		b.settle()
		from.connect(dl.ConnectRequest{DLCEP: q.DLSEP, QoS: dl.QoS{Class: dl.Publisher}}).confirmed()
	}},
}
