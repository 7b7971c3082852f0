package type28

import (
	"slices"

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

var roleRules = []rule{
	{"role/manager-only", "5.3.3.3 5.3.4.3", "A terminal node cannot query another, send the states of nodes, or announce the network" + onCause, func(b *bench) {
		mn, tx, rx := b.trio()
		rx.events = nil
		for _, to := range []frame.NodeID{rx.id, frame.Broadcast} {
			for _, r := range []Request{Discover{to, queryStatus}, Discover{to, updateStates}, Maintain{To: to, Command: announce}} {
				tx.does(r, dlmsNotSupport)
			}
		}
		for _, to := range []frame.NodeID{0, tx.id} {
			tx.cannot(Discover{to, updateParameters}, Discover{to, updateMapping}, Discover{to, updateStates})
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
	{"role/clock-for-many", "4.4.2.1 4.4.3.1", "A terminal node has no clock service for a group or for all, before its access or with only the management node there", func(b *bench) {
		mn, tn := b.join(setupOf(manager)), b.power(setupOf(2))
		b.fails(tn.asks(Measure{To: frame.Broadcast}, Synchronize{frame.Broadcast})...)
		tn.joins()
		b.Net.Run(settling)
		mn.groups(manager)
		for _, to := range []frame.NodeID{group, frame.Broadcast} {
			tn.cannot(Measure{To: to}, Synchronize{to})
		}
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
	{"role/newcomer-to-lone", "5.2.3 5.3.3.1", "A node that may have either role joins a lone management node with a higher address" + onRole, func(b *bench) {
		mn := b.cast(200, manages)
		mn.joins()
		b.Net.Run(settling)
		b.ledBy(mn, b.cast(100, mayDoAny))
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
	{"role/unnamed-manager", "5.3.2.1 5.3.2.3", "A node without a NodeID refuses NodeRole 0, or ends on one network with later nodes" + onMeet, roleUnnamed(managing)},
	{"role/unnamed-either", "5.3.2.1 5.3.2.3", "A node without a NodeID refuses NodeRole 2, or ends on one network with later nodes" + onMeet, roleUnnamed(eitherRole)},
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
