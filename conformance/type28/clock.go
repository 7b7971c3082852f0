package type28

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

const (
	// tolerance is how far a delay or a clock may be off. It is less than the delay of a distant node.
	tolerance = 500 * time.Nanosecond
	// distance is how many places along the cable a distant node is.
	distance = 20
	// epoch is a whole hour, far from the start of a case.
	epoch = phl.Time(400_000 * time.Hour)
)

// distant starts the management node, and a terminal node at the far end of the cable.
func (b *bench) distant() (mn, tn *node) {
	mn = b.join(Setup{Node: manager, MAC: macOf(manager), Precision: 42})
	b.starts = distance
	return mn, b.join(setupOf(2))
}

func (b *bench) measured(m frame.Measurement, of *node) {
	b.Between("the current delay", m.Current, of.position-tolerance, of.position+tolerance)
	b.Between("the average delay", m.Average, of.position-tolerance, of.position+tolerance)
}

// agrees checks the node's time against the management node's.
func (n *node) agrees(mn *node) {
	n.b.Between("the error of the clock", n.view().Time.Sub(mn.view().Time), -tolerance, tolerance)
}

// approaches shortens the cable between the two nodes of a running network.
func (n *node) approaches(mn *node, by time.Duration) {
	mn.nearer, n.nearer, n.position = by, by, n.position-by
	n.b.Net.Run(settling)
}

// greatestTime finds, bit by bit, the greatest time that the node accepts.
func (n *node) greatestTime() (most phl.Time) {
	for bit := phl.Time(1) << 62; bit > 0; bit >>= 1 {
		if n.ask(SetTime{most | bit}).Wait().Status.good() {
			most |= bit
		}
	}
	return most
}

func (b *bench) takesTimes() {
	const frames = 20
	mn, tn := b.pair()
	b.allCan(Write{heartbeatTimeout, frames})
	b.idleTo(50)
	c := mn.ask(SetTime{epoch})
	b.succeeds(c)
	b.Net.Run(wait)
	b.Between("the time since that which was written", mn.view().Time.Sub(epoch), b.Elapsed()-c.Ended-tolerance, b.Elapsed()-c.Asked+tolerance)
	most := mn.greatestTime()
	for number := range 2 {
		mn.can(SetTime{most})
		for range settling / framePeriod {
			b.Net.Run(framePeriod)
			b.Check(tn.joined(), "the terminal node lost its network")
		}
		// The text does not say whether a clock runs on past the end of its range.
		b.Between("the time since the greatest", mn.view().Time.Sub(most), -framePeriod, 2*settling)
		tn.delivers(mn, data(frame.CLMDTA, manager, 1+number))
		tn.agrees(mn)
	}
}

var clockRules = []rule{
	{"measure/by-manager", "4.4.2.1 4.4.2.3", "The management node measures the average and current delay to a terminal node", func(b *bench) {
		mn, tn := b.distant()
		b.measured(mn.does(Measure{tn.id, 1}, clockSuccess).Delay, tn)
	}},
	{"measure/by-terminal", "4.4.2.1", "A terminal node that applies is told its own delay from the management node", func(b *bench) {
		_, far := b.distant()
		b.starts = 2
		near := b.join(setupOf(3))
		for _, tn := range []*node{near, far} {
			b.measured(tn.does(Measure{manager, 1}, clockSuccess).Delay, tn)
		}
	}},
	{"measure/sequence", "4.4.2.3", "The indication of a measurement has its source and sequence number", func(b *bench) {
		mn, tn := b.pair()
		mn.does(Measure{tn.id, 0xFFFF}, clockSuccess)
		tn.reports(Event{Measured, manager, 0xFFFF})
	}},
	{"measure/broadcast", "4.4.2.1 4.4.2.3", "A broadcast measurement is indicated at every terminal node", func(b *bench) {
		mn, first, second := b.trio()
		mn.does(Measure{frame.Broadcast, 7}, clockSuccess)
		first.reports(Event{Measured, manager, 7})
		second.reports(Event{Measured, manager, 7})
	}},
	{"synchronize/frame-start", "4.4.3.1 4.4.3.3", "A terminal node that asks is given the management node's time at the start of the current frame", func(b *bench) {
		mn, tn := b.distant()
		c := tn.ask(Synchronize{manager})
		at := b.ends(c, clockSuccess).Time.Time.Sub(0)
		b.Between("the time given", at, c.Asked-framePeriod, c.Ended)
		conformance.Equal(b.T, "its distance from a frame's start", at%framePeriod, 0)
		mn.reports(Event{Kind: Synchronized, Peer: tn.id})
	}},
	{"synchronize/precision", "4.4.3.3", "The precision is that of the management node's clock", func(b *bench) {
		mn, tn := b.distant()
		conformance.Equal(b.T, "Precision", tn.does(Synchronize{manager}, clockSuccess).Time.Precision, 42)
		conformance.Equal(b.T, "Precision", mn.does(Synchronize{tn.id}, clockSuccess).Time.Precision, 42)
	}},
	{"synchronize/delay", "4.4.3.1 4.4.1", "A terminal node allows for its delay when it sets its clock", func(b *bench) {
		mn, tn := b.distant()
		tn.does(Synchronize{manager}, clockSuccess)
		tn.agrees(mn)
	}},
	{"synchronize/frequency", "4.4.1 4.4.3.1", "Clocks that drift by 100 ppm either way stay with the management node's", func(b *bench) {
		mn, slow, fast := b.trio()
		for range 5 {
			b.Net.Run(settling + framePeriod/5)
			slow.agrees(mn)
			fast.agrees(mn)
		}
	}},
	{"synchronize/broadcast", "4.4.3.1 4.4.3.3", "A time that the management node writes and sends reaches every terminal node" + onSet, func(b *bench) {
		mn, first, second := b.trio()
		mn.does(SetTime{epoch}, clockSuccess)
		mn.does(Synchronize{frame.Broadcast}, clockSuccess)
		b.Net.Run(settling)
		b.Between("the time since that which was written", mn.view().Time.Sub(epoch), settling, 2*settling)
		for _, tn := range []*node{first, second} {
			tn.reports(Event{Kind: Synchronized, Peer: manager})
			tn.agrees(mn)
		}
	}},
	{"measure/without-heartbeats", "4.4.2.1 4.4.3.1", "Each node has its own delay from the time of its access, also without heartbeats and after it has moved", func(b *bench) {
		mn := b.join(Setup{Node: manager, MAC: macOf(manager), Precision: 42})
		mn.write(t3, 0)
		near := b.join(setupOf(2))
		b.starts = distance
		far := b.join(setupOf(3))
		check := func(tn *node) {
			tn.agrees(mn)
			b.measured(tn.does(Measure{}, clockSuccess).Delay, tn)
			b.measured(mn.does(Measure{To: tn.id}, clockSuccess).Delay, tn)
			tn.agrees(mn)
		}
		check(far)
		check(near)
		far.Node.Stop()
		b.starts = 5
		check(b.join(setupOf(3)))
	}},
	{"synchronize/holdover", "4.4.1 4.4.3.1 4.4.4.1", "Clocks and interrupts keep the management node's frequency through 20 lost frames", func(b *bench) {
		mn, slow, fast := b.trio()
		b.Net.Run(4*settling + framePeriod/3)
		for _, tn := range []*node{slow, fast} {
			tn.can(Interrupt{continuousSymbol, eachFrame, 30})
			tn.Deaf = true
			b.Net.Run(20 * framePeriod)
			tn.agrees(mn)
			tn.Deaf = false
			b.Net.Run(settling)
			tn.ticks(framePeriod, 30)
		}
	}},
	{"synchronize/indication", "4.4.3.1 4.4.3.3", "A terminal node's indication has the management node's precision, and its time at the start of the current frame", func(b *bench) {
		mn, tn := b.distant()
		mn.groups(tn.id)
		for _, to := range []frame.NodeID{tn.id, group, frame.Broadcast} {
			tn.events = nil
			c := mn.ask(Synchronize{to})
			b.succeeds(c)
			tn.reports(Event{Kind: Synchronized, Peer: manager})
			times, precisions := tn.values(TimeHeard), tn.values(PrecisionHeard)
			if len(times) == 0 || len(precisions) == 0 {
				b.Skipf("the provider does not tell the parameters of the indication")
			}
			at := time.Duration(times[0])
			b.Between("the time given", at, c.Asked-framePeriod, tn.times(TimeHeard)[0])
			b.Between("its distance from a frame's start", at-at.Round(framePeriod), -tolerance, tolerance)
			conformance.Equal(b.T, "Precision", precisions[0], 42)
		}
	}},
	{"measure/average", "4.4.2.3", "When a delay changes, the current one follows at once and the average by degrees (inferred: it is over several measurements)", func(b *bench) {
		const margin = tolerance / 50
		b.steady = true
		mn, tn := b.distant()
		mn.write(t3, 0)
		tn.write(t3, 0)
		measure := func(times int) (m frame.Measurement) {
			for range times {
				m = mn.does(Measure{To: tn.id}, clockSuccess).Delay
			}
			return m
		}
		before := measure(10)
		tn.approaches(mn, 4*tolerance)
		after := measure(1)
		b.Between("the current delay", after.Current, tn.position-tolerance, tn.position+tolerance)
		b.Between("the average delay", after.Average, after.Current+margin, before.Average-margin)
		b.measured(measure(100), tn)
	}},
	{"synchronize/unasked", "4.4.1 4.4.3.1", "Without heartbeats, a node gets the time if it has no delay, or if it misses blocks after its access", func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.write(t3, 0)
		for i, place := range []int{0, distance} {
			b.starts = place
			tn := b.power(setupOf(2 + frame.NodeID(i)))
			tn.downlinkOnly = place > 0
			b.Net.Run(settling)
			tn.downlinkOnly = false
			b.until("time at "+tn.calls.User, func() bool { return tn.view().Time != phl.Never })
			b.Net.Run(settling)
			tn.agrees(mn)
		}
	}},
	{"measure/updates", "4.4.2.1 4.4.3.1", "A broadcast measurement updates the delay that a terminal node is told, and with which it sets its clock", func(b *bench) {
		b.steady = true
		mn, tn := b.distant()
		mn.write(t3, 0)
		tn.write(t3, 0)
		tn.approaches(mn, 4*tolerance)
		for range 100 {
			mn.can(Measure{To: frame.Broadcast})
		}
		b.measured(tn.does(Measure{To: manager}, clockSuccess).Delay, tn)
		tn.can(Synchronize{manager})
		tn.agrees(mn)
	}},
	{"measure/by-manager-updates", "4.4.2.1 4.4.3.1", "The management node's measurements of one node update the delay with which that sets its clock", func(b *bench) {
		b.steady = true
		mn, tn := b.distant()
		tn.approaches(mn, 4*tolerance)
		for range 100 {
			mn.can(Measure{To: tn.id})
		}
		tn.can(Synchronize{manager})
		tn.agrees(mn)
	}},
	{"synchronize/accepted", "4.4.3.1", "A time that is accepted becomes the time, up to the greatest, and costs no member" + onSet, (*bench).takesTimes},
	{"synchronize/first-frames", "4.4.1 4.4.3.1", "Frames are one period apart from the first, whenever the management node starts", func(b *bench) {
		b.Net.Run(framePeriod / 3)
		b.power(setupOf(manager)).speaks()
		for range settling / framePeriod {
			last := b.origin
			b.Await(joining, "next frame", func() bool { return b.origin != last })
			b.Between("the time between two frames", b.origin.Sub(last), framePeriod-tolerance, framePeriod+tolerance)
		}
	}},
	{"synchronize/early-clock", "4.4.1 4.4.3.1", "A management node whose local clock reads below zero leads a network", func(b *bench) {
		b.ahead = -time.Hour
		mn, tn := b.pair()
		tn.agrees(mn)
		tn.delivers(mn, data(frame.CLMDTA, manager, 1))
	}},
}
