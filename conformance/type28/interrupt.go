package type28

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// ticks checks that the node has had so many interrupts, at successive whole periods of the network's time.
func (n *node) ticks(period time.Duration, count int) {
	n.counts(Interrupted, count)
	for _, status := range n.values(InterruptStatus) {
		conformance.Equal(n.b.T, "the status of an interrupt", Status(status), clockSuccess)
	}
	offset, margin := n.view().Time.Sub(0)-n.b.Elapsed(), min(tolerance, period/4)
	times := n.times(Interrupted)
	first := (times[0] + offset).Round(period)
	for i, at := range times {
		n.b.Between("the error of an interrupt", at+offset-first-time.Duration(i)*period, -margin, margin)
	}
}

// repeats is the rule that a continuous interrupt comes with each of a unit.
func repeats(kind IntType, unit IntUnit, period time.Duration) func(*bench) {
	return func(b *bench) {
		const count = 3
		_, tn := b.pair()
		b.Net.Run(framePeriod/7 + 300*time.Nanosecond)
		tn.does(Interrupt{kind, unit, count}, clockSuccess)
		b.Net.Run((count + 2) * period)
		tn.ticks(period, count)
		tn.reports(Event{Kind: Interrupted, Value: int64(kind)})
	}
}

// strikes is the rule that an interrupt passes over a whole smaller unit, and comes at its own.
func strikes(unit IntUnit, period, smaller time.Duration) func(*bench) {
	return func(b *bench) {
		mn := b.join(setupOf(manager))
		for i, at := range []time.Duration{smaller, period} {
			mn.does(SetTime{epoch.Add(at - settling)}, clockSuccess)
			b.Net.Run(wait)
			mn.does(Interrupt{singleTime, unit, 1}, clockSuccess)
			b.Net.Run(2 * settling)
			mn.counts(Interrupted, i)
			mn.does(Interrupt{noInterrupt, unit, 0}, clockSuccess)
		}
		mn.ticks(period, 1)
	}
}

// once is the rule that a single interrupt comes at the next whole unit, and no other follows.
func once(kind IntType, unit IntUnit, period time.Duration) func(*bench) {
	return func(b *bench) {
		_, tn := b.pair()
		b.Net.Run(period / 3)
		tn.does(Interrupt{kind, unit, 1}, clockSuccess)
		b.Net.Run(period)
		tn.ticks(period, 1)
		b.Net.Run(settling)
		tn.counts(Interrupted, 1)
		tn.reports(Event{Kind: Interrupted, Value: int64(kind)})
	}
}

var interruptRules = []rule{
	{"interrupt/off-and-local", "4.4.4.1 4.4.1", "Interrupts are off by default, and one node's registration causes none at another", func(b *bench) {
		mn, tn := b.pair()
		mn.does(Interrupt{continuousSymbol, eachFrame, 5}, clockSuccess)
		b.Net.Run(settling)
		mn.counts(Interrupted, 5)
		tn.counts(Interrupted, 0)
	}},
	{"interrupt/single-time", "4.4.4.3", "A single real-time interrupt comes once", once(singleTime, eachMillisecond, time.Millisecond)},
	{"interrupt/single-symbol", "4.4.4.3", "A single symbol interrupt comes once", once(singleSymbol, eachSymbol, symbolPeriod)},
	{"interrupt/hour", "4.4.4.3", "Unit 1 is the whole hour" + onSet, strikes(eachHour, time.Hour, time.Minute)},
	{"interrupt/minute", "4.4.4.3", "Unit 2 is the whole minute" + onSet, strikes(eachMinute, time.Minute, time.Second)},
	{"interrupt/second", "4.4.4.3", "Unit 3 is the whole second", repeats(continuousTime, eachSecond, time.Second)},
	{"interrupt/millisecond", "4.4.4.3", "Unit 4 is the whole millisecond", repeats(continuousTime, eachMillisecond, time.Millisecond)},
	{"interrupt/microsecond", "4.4.4.3", "Unit 5 is the whole microsecond", repeats(continuousTime, eachMicrosecond, time.Microsecond)},
	{"interrupt/symbol", "4.4.4.3 4.4.4.1", "Unit 6 is the start of a symbol", repeats(continuousSymbol, eachSymbol, symbolPeriod)},
	{"interrupt/frame", "4.4.4.3", "Unit 7 is the start of a frame", repeats(continuousSymbol, eachFrame, framePeriod)},
	{"interrupt/cycle", "4.4.4.3 5.2.4", "Unit 8 is the start of the configuration cycle, T2", func(b *bench) {
		const cycle = 3 * framePeriod
		_, tn := b.pair()
		tn.write(t2, microseconds(cycle))
		tn.does(Interrupt{continuousSymbol, eachCycle, 4}, clockSuccess)
		b.Net.Run(settling)
		tn.ticks(cycle, 4)
	}},
	{"interrupt/count-zero", "4.4.4.3", "An IntCount of zero gives no continuous interrupt", func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.does(Interrupt{continuousTime, eachMillisecond, 0}, clockSuccess)
		b.Net.Run(settling)
		mn.counts(Interrupted, 0)
	}},
	{"interrupt/none", "4.4.4.3", "Type 0 ends the interrupts that were registered", func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.does(Interrupt{continuousSymbol, eachFrame, 255}, clockSuccess)
		b.Await(settling, "second interrupt", func() bool { return len(mn.times(Interrupted)) == 2 })
		mn.does(Interrupt{noInterrupt, eachFrame, 255}, clockSuccess)
		b.Net.Run(settling)
		mn.counts(Interrupted, 2)
	}},
	{"interrupt/invalid", "4.4.4.3 4.1", "A type or unit that is not listed gives DLCSS_ERR_PARA", func(b *bench) {
		mn := b.join(setupOf(manager))
		for _, r := range []Interrupt{{continuousSymbol + 1, eachFrame, 1}, {continuousSymbol + 1, eachSecond, 1}, {singleTime, 0, 1}, {singleSymbol, eachCycle + 1, 1}} {
			mn.does(r, clockErrPara)
		}
		b.Net.Run(settling)
		mn.counts(Interrupted, 0)
	}},
	{"interrupt/single-count", "4.4.4.3", "IntCount has no bearing on a single interrupt", func(b *bench) {
		mn := b.join(setupOf(manager))
		for i, r := range []Interrupt{{singleTime, eachMillisecond, 0}, {singleTime, eachMillisecond, 5}, {singleSymbol, eachFrame, 0}, {singleSymbol, eachFrame, 5}} {
			mn.can(r)
			b.Net.Run(2 * wait)
			mn.counts(Interrupted, i+1)
		}
	}},
	{"interrupt/time-step", "4.4.4.3 4.4.3.1", "After the time is set, forward or back, interrupts come at its whole units, with no burst and no gap" + onSet, func(b *bench) {
		mn, tn := b.pair()
		for _, to := range []phl.Time{epoch.Add(300 * time.Microsecond), 0} {
			for _, n := range b.nodes {
				n.events = nil
				n.can(Interrupt{continuousTime, eachMillisecond, 255})
			}
			b.Net.Run(wait + framePeriod/9)
			mn.can(SetTime{to}, Synchronize{frame.Broadcast})
			b.Net.Run(wait)
			for _, n := range b.nodes {
				b.Check(len(n.times(Interrupted)) < 100, "%s had a burst of interrupts", n.calls.User)
				n.events = nil
			}
			b.Net.Run(10 * time.Millisecond)
			mn.ticks(time.Millisecond, 10)
			tn.ticks(time.Millisecond, 10)
		}
	}},
	{"interrupt/first-cycle", "4.4.4.3 5.2.4", "A cycle interrupt that is registered as early as a node allows is in step with later ones", func(b *bench) {
		const cycle = 7 * framePeriod
		for _, id := range []frame.NodeID{manager, 2} {
			b.Net.Run(3 * framePeriod)
			n := b.power(setupOf(id))
			n.write(t2, microseconds(cycle))
			for tries := 0; !n.ask(Interrupt{singleSymbol, eachCycle, 1}).Wait().Status.good(); tries++ {
				b.Check(tries < 4000, "%s takes no registration", n.calls.User)
				b.Net.Run(framePeriod / 4)
			}
			n.joins()
			b.Net.Run(settling)
			n.can(Interrupt{singleSymbol, eachCycle, 1})
			b.Net.Run(cycle + framePeriod)
			n.counts(Interrupted, 2)
			gap := n.times(Interrupted)[1] - n.times(Interrupted)[0]
			b.Between("the first interrupt's distance from a cycle's start", gap-gap.Round(cycle), -symbolPeriod, symbolPeriod)
		}
	}},
	{"interrupt/ended", "4.4.4.1 4.4.4.3", "A registration that is used up or withdrawn gives no interrupt when the time is sent or the network ends", func(b *bench) {
		mn, spent, withdrawn, _, _, _ := b.meshed()
		spent.can(Interrupt{continuousSymbol, eachFrame, 2})
		withdrawn.can(Interrupt{singleTime, eachHour, 1}, Interrupt{noInterrupt, eachHour, 0})
		b.Net.Run(wait)
		mn.can(Synchronize{frame.Broadcast})
		mn.Node.Stop()
		spent.outside()
		withdrawn.outside()
		spent.counts(Interrupted, 2)
		withdrawn.counts(Interrupted, 0)
	}},
	{"interrupt/counts", "4.4.4.3", "A continuous interrupt comes IntCount times, from 1 to 255", func(b *bench) {
		mn := b.join(setupOf(manager))
		for _, count := range []uint8{1, 128, 255} {
			for _, r := range []Interrupt{{continuousTime, eachMicrosecond, count}, {continuousSymbol, eachSymbol, count}} {
				mn.events = nil
				mn.can(r)
				b.Net.Run(2 * wait)
				mn.counts(Interrupted, int(count))
			}
		}
	}},
}
