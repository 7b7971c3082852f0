package type28

import (
	"github.com/fieldbus/fieldbus/type28/frame"
)

// earlyRules are about requests that a user makes while its node is not yet on a network.
var earlyRules = []rule{
	{"early/config-all", "5.3.2.1 5.3.1", "A management node's Config for all before its network runs is supported, and applied only if it succeeds" + onCause + onUndo, func(b *bench) {
		mn := b.power(setupOf(manager))
		mn.isMarked(mn.gives(sentTo(frame.Broadcast, mn.config(basisConfig, mark)), dlmsSuccess, dlmsFailed, dlmsNoEntity).good())
	}},
	{"early/writes", "5.2.4 5.3.3.1", "A network starts although its nodes write a parameter in every frame", func(b *bench) {
		mn, tn := b.power(setupOf(manager)), b.power(setupOf(2))
		b.until("network of both nodes", func() bool {
			b.allCan(Write{retries, marked})
			return mn.joined() && tn.joined()
		})
	}},
	{"early/alarm", "5.3.4.1", "An alarm without a destination that is raised before access reaches the management node, or fails" + onZero, func(b *bench) {
		tn := b.power(setupOf(2))
		c := tn.ask(Maintain{0, abnormalHeartbeat, 9})
		mn := b.join(setupOf(manager))
		if c.Wait().Status.good() {
			mn.reports(Event{Alarmed, tn.id, 9})
		}
		b.Net.Run(wait)
		tn.counts(Alarmed, 0)
	}},
	{"early/announcement", "5.2.3 5.3.4.3", "A node that was to manage and has joined a network instead announces nothing, and can write its parameters" + onRole, func(b *bench) {
		mn, tn := b.pair()
		late := b.cast(3, manages)
		concludes(late.asks(Maintain{To: frame.Broadcast, Command: announce}, Discover{frame.Broadcast, updateStates})...)
		b.ledBy(mn, tn, late)
		b.Net.Run(settling)
		for _, e := range tn.events {
			b.Check(e.Kind != Announced || e.Peer != late.id, "a terminal node announced the network")
		}
		late.write(retries, marked)
		late.isMarked(true)
	}},
	{"early/local-queries", "5.3.4.1", "A local status query succeeds at the instant of any block, while its node takes another's place and loses its network" + onZero, func(b *bench) {
		mn, old := b.pair()
		b.allCan(Write{heartbeatTimeout, 20})
		tn := b.power(Setup{Node: old.id, MAC: macOf(absent)})
		var calls []*call
		tn.beforeBlock = func() { calls = append(calls, tn.asks(Maintain{To: old.id}, Maintain{})...) }
		b.Net.Run(wait)
		old.Node.Stop()
		tn.joins()
		b.Net.Run(wait)
		mn.write(accStatus, offline)
		tn.outside()
		tn.beforeBlock = nil
		b.succeeds(calls...)
	}},
}
