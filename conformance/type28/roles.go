package type28

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl/sim"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// The values of node_role (Table 22).
const (
	manages  = 0b01
	follows  = 0b10
	mayDoAny = manages | follows
)

// eitherRole is the NodeRole of a node that may have either (Table 27).
const eitherRole frame.Role = 0x02

func withRole(role frame.Role) change { return func(p *frame.Parameters) { p.Role = role } }

// cast switches a node on with a role.
func (b *bench) cast(id frame.NodeID, role uint32) *node {
	b.rivals = true
	n := b.power(setupOf(id))
	n.write(nodeRole, role)
	return n
}

// united waits until the nodes are one network with one management node, which it returns.
func (b *bench) united(all ...*node) (mn *node) {
	var ids []frame.NodeID
	for _, n := range all {
		ids = append(ids, n.id)
	}
	for _, n := range all {
		n.knows(ids...)
	}
	b.Net.Run(settling)
	for _, n := range all {
		if n.diagnose(0, queryStatus).Role == managing {
			b.Check(mn == nil, "%s is a second management node", n.calls.User)
			mn = n
		}
	}
	b.Check(mn != nil, "no node manages the network")
	for i, n := range all {
		n.agrees(mn)
		n.can(data(frame.CLMDTA, ids[(i+1)%len(ids)], 1))
	}
	return mn
}

func (b *bench) ledBy(want *node, others ...*node) {
	conformance.Equal(b.T, "the management node", b.united(append(others, want)...).id, want.id)
}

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

// roleUnnamed is the rule that a node without a NodeID, if it accepts a role, can still run.
func roleUnnamed(role frame.Role) func(*bench) {
	return func(b *bench) {
		b.rivals = true
		n := b.power(Setup{MAC: macOf(9)})
		concludes(n.ask(n.config(basisConfig, withRole(role))))
		b.Net.Run(6 * settling)
		tn := b.power(setupOf(20))
		if b.leader == n {
			tn.joins()
			n.joins()
			b.ledBy(n, tn)
		}
		mn := b.power(setupOf(manager))
		b.until("network of three nodes", func() bool { return n.joined() && n.view().Members.Len() == 3 })
		n.joins()
		b.united(mn, tn, n)
	}
}

type nodeIDs = []frame.NodeID

var roleRules = []rule{
	{"role/manager-only", "5.3.3.3 5.3.4.3", "A terminal node cannot query another, send the states of nodes, or announce the network" + onCause, func(b *bench) {
		mn, tx, rx := b.trio()
		rx.events = nil
		for _, to := range []frame.NodeID{rx.id, frame.Broadcast} {
			for _, r := range []Request{Discover{to, queryStatus}, Discover{to, updateStates}, Maintain{To: to, Command: announce}} {
				tx.does(r, dlmsNotSupport)
			}
		}
		b.Net.Run(settling)
		b.Check(len(rx.events) == 0, "node 3 had the indications %+v", rx.events)
		mn.counts(Announced, 0)
	}},
	{"role/clock", "4.4.2.1 4.4.3.1", "A terminal node neither measures nor synchronises other terminal nodes", func(b *bench) {
		mn, tx, rx := b.trio()
		mn.groups(rx.id)
		for _, to := range []frame.NodeID{rx.id, group, frame.Broadcast} {
			tx.cannot(Measure{To: to}, Synchronize{to})
		}
		b.Net.Run(settling)
		rx.counts(Measured, 0)
		rx.counts(Synchronized, 0)
	}},
	{"role/default-destination", "4.4.2.1 4.4.3.1 5.3.4.1", "Without a destination, clock requests and alarms go to the management node, and a query to the node itself" + onZero, func(b *bench) {
		mn, tn := b.pair()
		tn.can(Measure{Sequence: 5}, Synchronize{}, Maintain{0, abnormalHeartbeat, 9})
		mn.reports(Event{Measured, tn.id, 5})
		mn.reports(Event{Kind: Synchronized, Peer: tn.id})
		mn.reports(Event{Alarmed, tn.id, 9})
		for _, n := range []*node{mn, tn} {
			for _, to := range []frame.NodeID{0, n.id} {
				conformance.Equal(b.T, "MAC_Addr", n.does(Discover{to, queryStatus}, dlmsSuccess).Node.MAC, macOf(n.id))
				conformance.Equal(b.T, "NodeState", n.diagnose(to, queryStatus).State, running)
			}
		}
	}},
	{"role/any-address", "5.2.3", "A node of any NodeID can manage the network" + onRole, func(b *bench) {
		tn, mn := b.power(setupOf(2)), b.cast(7, manages)
		b.ledBy(mn, tn)
		tn.can(Measure{}, Synchronize{mn.id})
		tn.converses(mn, 10)
	}},
	{"role/either", "5.2.3", "Of nodes that may have either role one manages, and another takes over when it stops" + onRole, func(b *bench) {
		all := []*node{b.cast(5, mayDoAny), b.cast(4, mayDoAny), b.power(setupOf(2))}
		first := b.united(all...)
		first.Node.Stop()
		all = slices.DeleteFunc(all, func(n *node) bool { return n == first })
		b.ledBy(all[0], all[1])
	}},
	{"role/newcomer", "5.2.3 5.3.3.1", "A node that may have either role joins a running network, and leaves its channels alone" + onRole, func(b *bench) {
		mn := b.cast(7, manages)
		tn := b.join(setupOf(3))
		ch := tn.establish(channel(tn.id, mn.id, 10))
		b.ledBy(mn, tn, b.cast(2, mayDoAny))
		tn.has(ch)
	}},
	{"role/second-manager", "5.2.3", "A node that is told to manage a network that is managed makes no second one" + onRole, func(b *bench) {
		mn, tn := b.pair()
		b.rivals = true
		tn.ask(Write{nodeRole, manages})
		b.united(mn, tn, b.cast(3, manages))
	}},
	{"role/rivals", "5.2.3 4.4.3.1", "Two management nodes that start together make one network, with one clock" + onRole, func(b *bench) {
		b.united(b.cast(5, manages), b.cast(4, manages), b.power(setupOf(2)))
	}},
	{"role/networks-meet", "5.2.3 5.3.3.1", "Two networks whose cables are joined become one" + onRole, func(b *bench) {
		mn, tn := b.pair()
		far, farther := b.cast(4, manages), b.power(setupOf(5))
		b.bus.Cut(far.Node, farther.Node)
		b.ledBy(far, farther)
		b.bus.Mend()
		b.united(mn, tn, far, farther)
	}},
	{"role/resigns", "5.2.3", "A management node that becomes a terminal node stops managing, or refuses the role" + onRole, func(b *bench) {
		mn, tn := b.pair()
		if !mn.ask(Write{nodeRole, follows}).Wait().Status.good() {
			b.ledBy(mn, tn)
			return
		}
		tn.outside()
		mn.quiet(settling)
		tn.write(nodeRole, manages)
		b.ledBy(tn, mn)
	}},
	{"role/third-party", "5.3.5.3 5.3.6.3 5.3.7.3", "A terminal node cannot establish, update or release a channel between two others (inferred: a channel belongs to its ends)", func(b *bench) {
		mn, tn, other := b.trio()
		ch := tn.establish(channel(tn.id, manager, 10))
		other.cannot(Establish{channel(tn.id, manager, 20)}, Update{moved(ch), coverLocked})
		other.ask(Release{Channel: ch.ID}).Wait()
		b.Net.Run(settling)
		mn.has(ch)
		tn.can(along(frame.CMDTA, ch, 1))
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
	{"role/unnamed-manager", "5.3.2.1 5.3.2.3", "A node without a NodeID refuses NodeRole 0, or ends on one network with later nodes" + onMeet, roleUnnamed(managing)},
	{"role/unnamed-either", "5.3.2.1 5.3.2.3", "A node without a NodeID refuses NodeRole 2, or ends on one network with later nodes" + onMeet, roleUnnamed(eitherRole)},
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
	{"role/both", "5.2.3", "A node that is given both roles, or its own again, keeps its network and its channels" + onRole, func(b *bench) {
		mn, tn, ch := b.uplink()
		mn.write(nodeRole, mayDoAny)
		b.allHave(ch)
		for _, role := range []uint32{mayDoAny, follows} {
			tn.write(nodeRole, role)
			b.allHave(ch)
		}
		tn.delivers(mn, along(frame.CMDTA, ch, 1))
		b.ledBy(mn, tn)
	}},
	{"role/early-query", "5.3.3.1 5.2.3", "A node that was to manage and has joined a network instead outlasts the failure of its query" + onRole, func(b *bench) {
		mn, tn, silent := b.trio()
		mn.write(heartbeatTimeout, 0)
		silent.Mute = true
		late := b.cast(4, manages)
		late.write(discoveryTimeout, microseconds(2*wait))
		late.cannot(Discover{silent.id, queryStatus})
		late.joins()
		late.converses(tn, 10)
	}},
	{"role/terminal-configures", "5.3.2.1", "A terminal node can configure another, and the management node (inferred: the text keeps Config to no role)", func(b *bench) {
		mn, tn, other := b.trio()
		for _, n := range []*node{other, mn} {
			tn.can(n.config(basisConfig, mark))
			n.isMarked(true)
		}
		tn.isMarked(false)
	}},
}
