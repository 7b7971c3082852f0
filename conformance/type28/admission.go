package type28

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// admissionRules are about the steps by which a node becomes a member.
var admissionRules = []rule{
	{"admission/first-time", "5.3.3.1 5.2.4", "On a sound bus, a node that returns needs one request for access", func(b *bench) {
		mn, tn := b.join(setupOf(manager)), b.join(Setup{MAC: macOf(9)})
		tn.can(Write{accessRequests, 1}, Discover{manager, requestLeave})
		mn.knows(1)
		blocks := tn.watch()
		tn.can(Discover{manager, requestAccess})
		requests := slices.DeleteFunc(*blocks, func(at ofdm.Place) bool { return !b.contends(at) })
		conformance.Equal(b.T, "the number of blocks in random access", len(requests), 1)
	}},
	{"admission/unconfirmed", "5.3.3.1", "A node that never confirms its admission is no member, also without heartbeats", func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.write(heartbeatTimeout, 0)
		tn := b.power(setupOf(2))
		tn.speaks()
		tn.Deaf = true
		b.Net.Run(framePeriod)
		tn.Node.Stop()
		b.Net.Run(wait)
		mn.knows(1)
	}},
	{"admission/mapping", "5.3.2.1 5.3.3.1", "The mapping reaches a new member whose first block is lost", func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.configure(mappingConfig, withGroup(group, 2))
		tn := b.power(setupOf(2))
		c := tn.ask(sized(frame.CLMDTNA, towards(mn), 1, 30_000))
		b.Await(joining, "access", tn.joined)
		tn.Garble = true
		tn.speaks()
		tn.Garble = false
		concludes(c)
		b.Net.Run(settling)
		mn.delivers(tn, data(frame.CLMDTNA, group, 2))
	}},
	{"admission/second-term", "5.3.3.1 5.3.2.3", "A management node that has been offline still knows its own MAC address" + onState, func(b *bench) {
		mn, tn := b.pair()
		mn.write(accStatus, offline)
		tn.outside()
		mn.write(accStatus, running)
		tn.joins()
		b.shutOut(Setup{Node: 3, MAC: macOf(manager)})
		mn.configure(addressConfig, withAddresses(1, 9, macOf(manager), macOf(2)))
	}},
	{"admission/one-holder", "5.3.3.1", "A node that missed the restart of its management node gives up a NodeID that another has gained" + onReturn, func(b *bench) {
		mn, tx, old := b.trio()
		b.allCan(Write{heartbeatTimeout, 255})
		b.Net.Run(wait)
		old.Deaf, old.Mute = true, true
		mn.restart(setupOf(manager)).joins()
		heir := b.join(Setup{Node: old.id, MAC: macOf(absent)})
		tx.knows(1, 2, 3)
		old.Deaf, old.Mute = false, false
		b.Net.Run(6 * settling)
		b.Check(!old.joined() || old.view().Node != heir.id, "two nodes have NodeID %d", heir.id)
		tx.delivers(heir, data(frame.CLMDTNA, heir.id, 1))
		old.gets()
	}},
}
