package type28

import (
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/type28/frame"
)

func withAddresses(start frame.NodeID, count uint8, macs ...frame.MAC) change {
	return func(p *frame.Parameters) { p.StartNode, p.NodeCount, p.MACs = start, count, macs }
}

// shutOut checks that a node is refused access, and stops it.
func (b *bench) shutOut(setup Setup) {
	n := b.power(setup)
	n.cannot(Discover{Command: requestAccess})
	b.Net.Run(settling)
	b.Check(!n.joined(), "%s gained access as %d", n.calls.User, n.view().Node)
	n.Node.Stop()
}

var addressRules = []rule{
	{"address/range", "5.3.2.3 5.2.3 5.3.3.1", "UnicodeNum NodeIDs from StartNodeID are given out, and one again when its node has left", func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.configure(addressConfig, withAddresses(40, 3))
		b.shutOut(setupOf(39))
		b.shutOut(setupOf(43))
		b.join(setupOf(42))
		first := b.join(Setup{MAC: macOf(7)})
		b.join(Setup{MAC: macOf(8)})
		mn.knows(1, 40, 41, 42)
		b.shutOut(Setup{MAC: macOf(9)})
		first.can(Discover{manager, requestLeave})
		conformance.Equal(b.T, "the NodeID", b.join(Setup{MAC: macOf(10)}).id, first.id)
	}},
	{"address/kept", "5.3.2.3", "A NodeID that is listed with a MAC address goes to that node alone, which gets no other", func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.configure(addressConfig, withAddresses(40, 4, macOf(7), frame.MAC{}, macOf(9)))
		b.shutOut(setupOf(42))
		b.shutOut(Setup{Node: 41, MAC: macOf(7)})
		b.join(Setup{MAC: macOf(20)})
		b.join(Setup{MAC: macOf(21)})
		mn.knows(1, 41, 43)
		b.shutOut(Setup{MAC: macOf(22)})
		b.join(Setup{Node: 42, MAC: macOf(9)})
	}},
	{"address/ends", "5.3.2.3 5.2.3", "The NodeIDs given out are not zero, the management node's or a group's", func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.configure(addressConfig, withAddresses(236, 2, macOf(7), macOf(8)))
		last := b.join(Setup{MAC: macOf(8)})
		conformance.Equal(b.T, "the NodeID", last.id, 237)
		last.can(Discover{manager, requestLeave})
		mn.knows(1)
		mn.configure(addressConfig, withAddresses(237, 255))
		last.can(Discover{manager, requestAccess})
		b.shutOut(Setup{MAC: macOf(11)})
		last.can(Discover{manager, requestLeave})
		mn.knows(1)
		mn.configure(addressConfig, withAddresses(0, 3))
		conformance.Equal(b.T, "the NodeID", b.join(Setup{MAC: macOf(9)}).id, 2)
		b.shutOut(Setup{MAC: macOf(10)})
	}},
	{"address/low-end", "5.3.2.3 5.2.3", "A table may start at NodeID 0 or 1, and one that is accepted is obeyed", func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.configure(addressConfig, withAddresses(1, 3, macOf(manager), macOf(7), macOf(8)))
		mn.configure(addressConfig, withAddresses(0, 4, frame.MAC{}, macOf(manager), macOf(7), macOf(8)))
		conformance.Equal(b.T, "the NodeID", b.join(Setup{MAC: macOf(8)}).id, 3)
		if mn.ask(mn.config(addressConfig, withAddresses(0, 9, macOf(9)))).Wait().Status.good() {
			conformance.Equal(b.T, "the NodeID", b.join(Setup{MAC: macOf(9)}).id, 0)
		}
	}},
	{"address/invalid", "5.3.2.3", "A table that is longer than UnicodeNum, runs into the groups, or has a MAC address twice is refused" + onCause, func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.rejects(dlmsErrPara, addressConfig, withAddresses(40, 1, macOf(7), macOf(8)), withAddresses(236, 3, macOf(7), macOf(8), macOf(9)))
		mn.gives(mn.config(addressConfig, withAddresses(40, 3, macOf(7), macOf(8), macOf(7))), dlmsErrPara, dlmsClash)
	}},
	{"address/member", "5.3.2.3 5.3.1", "A table that contradicts a member gives DLMS_CLASH_CONFIG, and one that agrees arrives whole" + onCause, func(b *bench) {
		mn, tn := b.pair()
		for _, n := range []*node{mn, tn} {
			n.rejects(dlmsClash, addressConfig, withAddresses(2, 9, macOf(7)), withAddresses(2, 9, frame.MAC{}, macOf(2)))
		}
		r := tn.config(addressConfig, withAddresses(2, 9, macOf(2), frame.MAC{}, macOf(7)))
		mn.can(r)
		tn.runsWith(r.Setting.Parameters)
	}},
	{"address/manager", "5.3.3.1", "A terminal node with the management node's MAC address or NodeID gains no access", func(b *bench) {
		mn, _ := b.pair()
		b.shutOut(Setup{Node: 3, MAC: macOf(manager)})
		twin := b.power(Setup{Node: manager, MAC: macOf(absent)})
		twin.write(nodeRole, follows)
		b.Net.Run(2 * settling)
		b.Check(!twin.joined(), "two nodes have NodeID 1")
		mn.knows(1, 2)
	}},
	{"address/range-members", "5.3.2.3 5.3.3.1", "A range of NodeIDs that leaves a member out is refused (inferred: members keep their NodeIDs)", func(b *bench) {
		mn, _, _ := b.trio()
		mn.cannot(mn.config(addressConfig, withAddresses(1, 2)), mn.config(addressConfig, withAddresses(3, 9)))
		mn.configure(addressConfig, withAddresses(1, 3))
		mn.configure(addressConfig, withAddresses(2, 2))
		mn.knows(1, 2, 3)
	}},
	{"address/usurped", "5.3.3.1", "A node that was taken offline unawares gives up its NodeID when another is admitted with it", func(b *bench) {
		mn, tx, old := b.trio()
		mn.can(Write{heartbeatTimeout, 255}, Write{discoveryTimeout, microseconds(wait)})
		b.Net.Run(wait)
		old.Deaf, old.Mute = true, true
		mn.cannot(Discover{old.id, queryStatus})
		mn.knows(1, 2)
		heir := b.power(Setup{Node: old.id, MAC: macOf(absent)})
		requests := heir.watch()
		b.Await(joining, "request for access", func() bool { return len(*requests) > 0 })
		b.runTo(framePeriod - symbolPeriod)
		old.Deaf, old.Mute = false, false
		heir.joins()
		b.Net.Run(settling)
		b.Check(!old.joined() || old.view().Node != heir.id, "two nodes have NodeID %d", heir.id)
		tx.delivers(heir, data(frame.CLMDTNA, heir.id, 1))
		old.gets()
	}},
	{"address/former-taken", "5.3.3.1", "A node that was given its NodeID gets another if that is taken while it is cut off" + onReturn, func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.write(heartbeatTimeout, patience)
		tn := b.join(Setup{MAC: macOf(absent)})
		tn.Deaf, tn.Mute = true, true
		mn.knows(1)
		tn.outside()
		heir := b.join(setupOf(tn.id))
		tn.Deaf, tn.Mute = false, false
		tn.joins()
		b.Check(tn.id != heir.id, "two nodes have NodeID %d", tn.id)
		tn.converses(heir, 10)
	}},
	{"address/without-network", "5.3.2.3 5.3.1", "A table is judged by the NodeID that a node has, with a network or without, and empty entries are no duplicates" + onCause, func(b *bench) {
		table := withAddresses(40, 4, frame.MAC{}, macOf(9), frame.MAC{}, macOf(8))
		unnamed, named := b.power(Setup{MAC: macOf(9)}), b.power(setupOf(3))
		unnamed.configure(addressConfig, table)
		named.rejects(dlmsClash, addressConfig, withAddresses(3, 2, macOf(7)))
		named.Node.Stop()
		b.power(setupOf(manager)).configure(addressConfig, table)
		unnamed.joins()
		conformance.Equal(b.T, "the NodeID", unnamed.id, 41)
		unnamed.rejects(dlmsClash, addressConfig, withAddresses(41, 2, macOf(7)))
	}},
}
