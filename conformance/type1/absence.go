package type1

import (
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// basicDevice is the setup of a station that never schedules the link.
var basicDevice = Setup{BasicDevice: true}

var absenceRules = []rule{
	{"link/run-missed", "8.5.4", "A one-time sequence whose station is cut off at its start runs once, or its loss is indicated", func(b *bench) {
		for _, away := range []time.Duration{15 * tick, moment} {
			p := b.far.plan(onceAt(b.far.beacon(), period)).committed()
			b.runTo(p.start.Add(-10 * tick))
			b.far.cutOff(away)
			b.Await(patience, "run or cancellation", func() bool { return p.sender.has(dl.BufferSent) || p.owner().has(dl.CancelIndication) })
			if b.settle(); !p.lost() {
				equal(b, "the number of runs", len(p.sender.drain(dl.BufferSent)), 1)
			}
		}
	}},
	{"link/time-given-away", "8.5.4 8.5.3", "Of two sequences that got the same link time during a cut, each runs afterwards or its loss is indicated" + onUpkeep, func(b *bench) {
		for _, setup := range []Setup{{}, basicDevice} {
			b.equipped(Setup{}, setup, setup)
			old := b.far.plan(bulky(b.far.beacon(), dl.TimeAvailable)).committed()
			b.cable.Cut(b.far.node)
			b.Net.Run(4 * time.Second)
			successor := b.near.inherit()
			b.cable.Mend()
			b.formOneLink(b.stations()...)
			old.survives()
			successor.survives()
		}
	}},
	{"link/short-absence", "8.5.4", "After a short cut, a basic device's sequence goes on or its loss is indicated", func(b *bench) {
		b.equipped(Setup{}, basicDevice, basicDevice)
		for away := 200 * tick; away < 300*tick; away += 30 * tick {
			p := b.far.plan(periodic(b.far.beacon())).committed()
			p.sender.expect(dl.BufferSent)
			b.far.cutOff(away)
			if b.Net.Run(2 * quiet); p.survives() {
				p.cancel().succeeds()
			}
		}
	}},
	{"link/absent-between-runs", "8.5.3 8.5.4", "A short cut between two runs costs no run, or the loss is indicated", func(b *bench) {
		b.equipped(Setup{}, basicDevice, basicDevice)
		q := periodic(b.far.beacon())
		q.Period = 10 * time.Second
		p := b.far.plan(q).committed()
		b.runTo(p.start.Add(period))
		b.far.cutOff(2 * moment)
		b.Net.Run(4 * p.Period)
		p.kept()
	}},
	{"link/stays-down", "8.5.4", "When a station's interface stays down, its sequence goes on or the loss is indicated" + onUpkeep, func(b *bench) {
		for i := range 2 {
			network := b.onDatagrams()
			s := []*station{b.near, b.third}[i]
			p := s.plan(periodic(s.beacon())).committed()
			network.SetLink(s.node, false)
			b.settle()
			p.sender.drain(dl.BufferSent)
			b.Await(ages, "run or cancellation", func() bool { return p.sender.has(dl.BufferSent) || p.owner().has(dl.CancelIndication) })
			p.lost()
		}
	}},
	{"link/nobody-to-ask", "8.5.3 8.5.4", "When the only station that can schedule has died, a request to schedule or to cancel is still confirmed" + onUpkeep, func(b *bench) {
		b.equipped(Setup{}, basicDevice, basicDevice)
		running, q := b.far.plan(periodic(b.far.beacon())).committed(), once(b.near.beacon())
		b.third.node.Stop()
		q.LatestEnd = b.near.now().Add(quiet)
		late, cancel := b.near.plan(q), running.cancel()
		if late.wait() == nil {
			b.Await(ages, "cancellation", late.lost)
		}
		late.owner().none(dl.CancelIndication)
		b.Await(ages, "confirm of the cancel", func() bool { return cancel.refusal != nil || cancel.has(cancel.kind) })
	}},
	{"link/asked-while-resigning", "8.5.3 9.7", "A request for a sequence that crosses the scheduler's resignation is served" + onEffort, func(b *bench) {
		for d := time.Duration(0); d <= 60*tick; d += tick {
			b.onLine(0)
			p := b.near.plan(onceAt(b.near.beacon(), 2*quiet))
			b.Net.Run(d)
			b.timeSource(b.stations()...).do(Request{Service: ManagementAct, Name: resignAction})
			if p.startsInWindow(); d%(10*tick) != 0 {
				continue
			}
			if b.runTo(p.start.Add(moment)); !p.lost() {
				p.ranOnTime()
			}
		}
	}},
	{"link/strange-scheduler", "4.1.1 7.5.1", "When the only station that can schedule dies, basic devices work with one that they have never heard, whatever its address" + onUpkeep, func(b *bench) {
		for _, address := range []dl.Node{17, 30} {
			b.equipped(Setup{}, basicDevice, basicDevice)
			stranger := b.crowd(address)[0]
			b.cable.Cut(stranger.node)
			stranger.awaitJoining()
			b.third.node.Stop()
			b.cable.Mend()
			b.formOneLink(stranger, b.near, b.far)
		}
	}},
	{"link/asked-in-vain", "8.5.3", "A basic device that is cut off as it asks for a sequence gets a failure once the window has passed" + onUpkeep, func(b *bench) {
		for _, define := range []func(...*end) dl.Sequence{once, periodic} {
			for _, window := range []time.Duration{moment, period, 2 * quiet} {
				b.equipped(Setup{}, basicDevice, basicDevice)
				q := define(b.near.beacon())
				q.LatestEnd = b.near.now().Add(window)
				b.cable.Cut(b.near.node)
				p := b.near.plan(q)
				p.fails()
				p.sender.none(dl.BufferSent)
			}
		}
	}},
	{"link/quick-restart", "8.5.4", "When the only station that can schedule restarts at once, a sequence with a long period runs or its loss is indicated", func(b *bench) {
		b.equipped(Setup{}, basicDevice, basicDevice)
		q := periodic(b.far.beacon())
		q.Period, q.Start = time.Minute, b.far.now().Add(patience)
		q.Earliest = q.Start
		p := b.far.plan(q).committed()
		b.third = b.third.restart()
		if b.runTo(p.start.Add(quiet)); !p.lost() {
			p.ranOnTime()
		}
	}},
	{"link/deaf-scheduler", "4.1.1 7.5.1", "When the scheduler hears nothing and goes on sending, the other stations come to exchange unitdata" + onUpkeep, func(b *bench) {
		b.onDatagrams()
		source := b.timeSource(b.stations()...)
		source.deaf = true
		b.Net.Run(time.Minute)
		b.others(source)[0].basic().passes(1, b.others(source)[1].basic())
	}},
	{"link/losses-between-runs", "8.5.3 8.5.4", "Frames that are lost between its runs cost a sequence no run without an indication", func(b *bench) {
		b.equipped(Setup{}, basicDevice, basicDevice)
		p, from := b.near.plan(periodic(b.near.beacon())).committed(), b.far.basic()
		for n := range 30 {
			if p.runToBefore(period - 2*transferTime); n%2 == 0 {
				from.backlog(group, 1, queueSize)
			}
			b.near.lose(n/2%8, 1+n%3)
			p.runToBefore(2 * transferTime)
			b.near.lose(0, 0)
		}
		b.settle()
		p.kept()
	}},
	{"link/back-again", "8.5.3 8.5.4", "A restarted station's old link time can be had, and it loses no run of a new sequence when another station dies" + onUpkeep, func(b *bench) {
		restart := func() *plan {
			b.far.plan(bulky(b.far.beacon(), dl.TimeAvailable)).committed()
			b.far = b.far.restart()
			return b.near.inherit()
		}
		restart().cancel().succeeds()
		b.far.node.Stop()
		b.settle()
		b.far = b.far.restart()
		p := b.far.plan(periodic(b.far.beacon())).committed()
		b.runTo(p.start.Add(moment))
		b.near.node.Stop()
		b.Net.Run(2 * quiet)
		p.kept()
		b.onDatagrams()
		restart()
	}},
}
