package type1

import (
	"fmt"
	"slices"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// distant is a one-time sequence an hour ahead, which needs most of its window. Those of different numbers do not meet.
func distant(e *end, number int) dl.Sequence {
	s := onceAt(e, time.Hour+time.Duration(number)*time.Minute)
	s.Spare, s.LatestEnd = mostOfPeriod, s.Start.Add(period)
	return s
}

// rival asks for the window of another station's sequence.
func (e *end) rival(p *plan, priority dl.Priority) *plan {
	q := p.Sequence
	q.Elements, q.Priority = once(e).Elements, priority
	return e.at.plan(q)
}

// answered checks that a request is confirmed, and that no cancellation follows a refusal.
func (p *plan) answered() {
	if p.wait() != nil {
		p.owner().none(dl.CancelIndication)
	}
}

// endingRules are about how a request for a sequence ends, and what is left of it.
var endingRules = []rule{
	{"schedule/answer-lost", "8.5.3 8.5.4", "Whichever frames of a request are lost, its sequence runs once, frees its window when cancelled, and is confirmed when outranked" + onEffort, func(b *bench) {
		b.equipped(Setup{}, basicDevice, basicDevice)
		sender, other := b.near.beacon(), b.far.beacon()
		for i := range 24 {
			n, burst := i%8, []int{1, 3, 12}[i/8]
			b.near.lose(n, burst)
			p := b.near.plan(once(sender)).committed()
			b.near.lose(0, 0)
			b.runTo(max(b.Net.Now(), p.start).Add(moment))
			p.kept()

			b.near.lose(n, burst)
			p = b.near.plan(distant(sender, 2*i))
			b.Net.Run(time.Duration(n%4) * 20 * tick)
			if b.near.lose(0, 0); p.cancel().wait() != nil {
				p.committed().cancel().succeeds()
			}
			b.Logf("the request has ended with %v", p.wait())
			b.Net.Run(period)
			other.rival(p, dl.TimeAvailable).startsInWindow()

			b.near.lose(n, burst)
			p = b.near.plan(distant(sender, 2*i+1))
			b.Net.Run(60 * tick)
			other.rival(p, dl.Urgent).answered()
			p.answered()
		}
	}},
	{"schedule/answers-withheld", "8.5.3 8.5.4", "A request that long gets no answer succeeds afterwards, and is still confirmed if another has taken its window" + onEffort, func(b *bench) {
		b.equipped(Setup{}, basicDevice, basicDevice)
		sender, other := b.near.beacon(), b.far.beacon()
		for i, wait := range []time.Duration{2 * moment, period} {
			b.near.ignored = true
			p := b.near.plan(distant(sender, 2*i))
			b.Net.Run(wait)
			b.near.ignored = false
			p.startsInWindow()
			b.settle()

			b.near.ignored = true
			p = b.near.plan(distant(sender, 2*i+1))
			b.Net.Run(wait - moment)
			other.rival(p, dl.Urgent).answered()
			b.Net.Run(moment)
			b.near.ignored = false
			p.answered()
			b.settle()
		}
	}},
	{"schedule/ended-holds-nothing", "8.5.3 8.5.4", "A sequence that has run, was refused or was interrupted holds neither room nor its DLSEP-address", func(b *bench) {
		sender := b.near.beacon()
		for range 300 {
			b.schedule(once(sender)).succeeds()
			sender.expect(dl.BufferSent)
		}
		q := onceAt(sender, period)
		q.DLSEP, q.LatestEnd = b.near.vacant().Selector, q.Start.Add(tick)
		b.schedule(q).fails()
		b.Net.Run(moment)
		q.LatestEnd = 0
		b.schedule(q).succeeds()
		b.settle()

		const elements = 4
		source := b.timeSource(b.stations()...)
		q = once(slices.Repeat([]*end{source.beacon()}, elements)...)
		q.DLSEP, q.Subsettable = source.vacant().Selector, true
		p := source.plan(q).committed()
		p.sender.expect(dl.BufferSent)
		source.do(Request{Service: ManagementAct, Name: resignAction})
		b.Net.Run(2 * quiet)
		b.Check(len(p.sender.drain(dl.BufferSent)) < elements, "an element of a one-time sequence has run twice")
		source.submit(Request{Service: Subset, Schedule: p.Schedule}).fails(dl.SequenceNotDefined)
		source.plan(q).succeeds()
	}},
	{"schedule/address-unbound", "8.5.4 8.5.3 5.4.4", "A sequence whose only address is unbound stays or has its cancellation indicated, unless its user cancels it", func(b *bench) {
		ask := func() (*sap, *plan) {
			from := b.near.deferring()
			return from, b.near.plan(dl.Sequence{Elements: []dl.Action{{Class: dl.LocalAddress, SAP: from.id}}, Type: dl.Periodic, Period: period, Jitter: jitter, Subsettable: true})
		}
		for _, committed := range []bool{false, true} {
			from, p := ask()
			if committed {
				p.succeeds()
			}
			from.unbind()
			b.settle()
			if p.endsInOrder() {
				b.subset(p.Schedule, 0).succeeds()
			}
		}
		from, p := ask()
		request := p.committed().cancel()
		from.unbind()
		equal(b, "the starting time in the confirm of a cancel", request.succeeds().Start, 0)
		p.owner().none(dl.CancelIndication)
	}},
	{"schedule/before-time", "8.5.3 8.5.4", "A sequence that is asked for as soon as a station has joined, through frames that are damaged if long, starts soon, and runs or has its loss indicated" + onEffort, func(b *bench) {
		b.requires(Equip)
		b.layLine()
		b.third = b.switchOn("third", Setup{Address: 20}, 40*time.Hour, 0).awaitJoining()
		for n := range 12 {
			s := b.switchOn(fmt.Sprint("device ", n), Setup{Address: dl.Node(30 + n), BasicDevice: true}, time.Duration(n%2)*80*time.Hour, 0)
			s.longest = 10 + n/2*3
			b.Net.After(quiet, func() { s.longest = 0 })
			if p := s.plan(once(s.awaitJoining().beacon())); p.refusal == nil {
				b.Between("the start, from the source's DL-time", p.succeeds().Start.Sub(b.third.now()), -quiet, quiet)
				b.Await(patience, "run or cancellation", func() bool { return p.sender.has(dl.BufferSent) || p.lost() })
			}
			s.node.Stop()
		}
	}},
}
