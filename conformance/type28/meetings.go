package type28

import (
	"time"

	"github.com/fieldbus/fieldbus/phl/sim"

	"github.com/fieldbus/fieldbus/type28/frame"
)

// phase returns how far into the simulation's frame a management node starts its own.
func (n *node) phase() time.Duration {
	n.b.Await(joining, "frame of "+n.calls.User, func() bool { return n.b.leader == n })
	return n.b.origin.Sub(0) % framePeriod
}

// meets is the rule that two networks become one when their cables are joined. The first node of each manages it.
func meets(inStep bool, near, far []frame.NodeID) func(*bench) {
	return func(b *bench) {
		b.steady = inStep
		first, second := b.cast(near[0], manages), b.cast(far[0], manages)
		for _, id := range near[1:] {
			b.power(setupOf(id))
		}
		apart := []*sim.Node{second.Node}
		for _, id := range far[1:] {
			apart = append(apart, b.power(setupOf(id)).Node)
		}
		b.bus.Cut(apart...)
		first.knows(near...)
		second.knows(far...)
		b.Net.Run(settling)
		if off := first.phase() - second.phase(); inStep && off.Abs() > symbolPeriod/4 {
			b.Skipf("two management nodes that start together have frames %v apart", off)
		}
		b.Net.Run(framePeriod / 2)
		b.bus.Mend()
		b.united(b.nodes...)
	}
}

// keepsChannels is the rule that a management node which stays when another's network meets its own keeps its channels.
func keepsChannels(crowded bool) func(*bench) {
	return func(b *bench) {
		mn, tn, ch := b.uplink()
		if crowded {
			b.join(setupOf(3))
		}
		// The rival has later frame numbers, and downlinks that collide with none.
		b.steady, b.ahead = true, time.Hour+framePeriod/2
		far := []*node{b.cast(9, manages)}
		b.bus.Cut(far[0].Node)
		if crowded {
			far = append(far, b.power(setupOf(8)))
			b.bus.Cut(far[0].Node, far[1].Node)
		}
		for _, n := range far {
			n.joins()
		}
		b.Net.Run(wait)
		b.Await(settling, "frame of the first network", func() bool { return b.leader == mn })
		b.runTo(4 * symbolPeriod)
		b.bus.Mend()
		if b.united(b.nodes...) != mn {
			b.Skipf("the other management node stays")
		}
		tn.has(ch)
		tn.can(along(frame.CMDTA, ch, 2))
	}
}

type nodeIDs = []frame.NodeID

// meetingRules are about networks whose cables are joined.
var meetingRules = []rule{
	{"role/networks-meet", "5.2.3 5.3.3.1", "Two networks whose cables are joined become one" + onRole, func(b *bench) {
		mn, tn := b.pair()
		far, farther := b.cast(4, manages), b.power(setupOf(5))
		b.bus.Cut(far.Node, farther.Node)
		b.ledBy(far, farther)
		b.bus.Mend()
		b.united(mn, tn, far, farther)
	}},
	{"role/meet-lone", "4.4.3.1 5.3.3.1", "Two lone management nodes become one network" + onMeet, meets(false, nodeIDs{4}, nodeIDs{5})},
	{"role/meet-equal", "4.4.3.1 5.3.3.1", "Two networks of one size become one network" + onMeet, meets(false, nodeIDs{6, 2}, nodeIDs{4, 7})},
	{"role/meet-lower-larger", "4.4.3.1 5.3.3.1", "A network and a smaller one with a higher address become one network" + onMeet, meets(false, nodeIDs{4, 2, 3}, nodeIDs{5, 7})},
	{"role/meet-higher-larger", "4.4.3.1 5.3.3.1", "A network and a smaller one with a lower address become one network" + onMeet, meets(false, nodeIDs{5, 2, 3}, nodeIDs{4, 7})},
	{"role/meet-one-lone", "4.4.3.1 5.3.3.1", "A network and a lone management node with a lower address become one network" + onMeet, meets(false, nodeIDs{5, 2}, nodeIDs{4})},
	{"role/meet-lone-higher", "4.4.3.1 5.3.3.1", "A network and a lone management node with a higher address become one network" + onMeet, meets(false, nodeIDs{4, 2}, nodeIDs{5})},
	{"role/meet-equal-reversed", "4.4.3.1 5.3.3.1", "Two networks of one size become one, whichever has the earlier clock" + onMeet, meets(false, nodeIDs{4, 7}, nodeIDs{6, 2})},
	{"role/meet-lone-reversed", "4.4.3.1 5.3.3.1", "Two lone management nodes become one network, whichever has the earlier clock" + onMeet, meets(false, nodeIDs{5}, nodeIDs{4})},
	{"role/meet-lone-in-step", "4.4.3.1 5.3.3.1", "Two lone management nodes whose frames coincide become one network" + onMeet, meets(true, nodeIDs{5}, nodeIDs{4})},
	{"role/meet-in-step", "4.4.3.1 5.3.3.1", "Two networks whose frames coincide become one network" + onMeet, meets(true, nodeIDs{4, 2}, nodeIDs{5, 7})},
	{"role/meet-one-lone-in-step", "4.4.3.1 5.3.3.1", "A network and a lone management node whose frames coincide become one network" + onMeet, meets(true, nodeIDs{5, 2}, nodeIDs{4})},
	{"role/meet-keeps-channels", "5.3.4.1 5.3.6.1", "A network that takes in a lone management node keeps its channels" + onMeet, keepsChannels(false)},
	{"role/meet-many-keeps-channels", "5.3.4.1 5.3.6.1", "A network that takes in another keeps its channels" + onMeet, keepsChannels(true)},
	{"role/meet-twins", "4.4.3.1 5.3.3.1", "Terminal nodes end on one network when two whose management nodes have one NodeID meet" + onMeet, func(b *bench) {
		_, near := b.pair()
		b.rivals = true
		b.Net.Run(framePeriod / 3)
		twin, far := b.power(Setup{Node: manager, MAC: macOf(absent)}), b.power(setupOf(3))
		b.bus.Cut(twin.Node, far.Node)
		far.knows(1, 3)
		b.bus.Mend()
		near.knows(1, 2, 3)
		far.knows(1, 2, 3)
		b.Net.Run(settling)
		near.agrees(far)
		near.converses(far, 10)
	}},
	{"role/meet-lone-twins", "4.4.3.1 5.3.3.1", "Of two lone management nodes with one NodeID that meet, one goes on and admits others" + onMeet, func(b *bench) {
		mn := b.join(setupOf(manager))
		b.rivals = true
		b.Net.Run(framePeriod / 3)
		twin := b.power(Setup{Node: manager, MAC: macOf(absent)})
		b.bus.Cut(twin.Node)
		twin.joins()
		b.bus.Mend()
		b.until("end of either network", func() bool { return !mn.joined() || !twin.joined() })
		tn := b.join(setupOf(2))
		b.Check(mn.joined() != twin.joined(), "not exactly one node has NodeID 1")
		tn.can(data(frame.CLMDTA, manager, 1))
	}},
}
