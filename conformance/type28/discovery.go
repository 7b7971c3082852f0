package type28

import (
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// unheard switches on a terminal node whose requests for access are lost, with a limit to them.
func (b *bench) unheard(limit uint32) *node {
	b.join(setupOf(manager))
	tn := b.power(setupOf(2))
	tn.write(accessRequests, limit)
	tn.Garble = true
	return tn
}

// departs is the rule of a way in which the management node or terminal node 3 takes the latter offline.
func departs(leave func(mn, tn *node)) func(*bench) {
	return func(b *bench) {
		mn, tx, tn, _, back, kept := b.meshed()
		mn.write(heartbeatTimeout, 0)
		calls := tn.burdens(back)
		leave(mn, tn)
		tx.knows(1, 2)
		tn.outside()
		tx.has(kept)
		b.fails(calls[1:5]...)
		concludes(calls...)
		tn.quiet(6 * settling)
		conformance.Equal(b.T, "acc_status", tn.read(accStatus), offline)
		tn.cannot(data(frame.CLMDTA, manager, 7), Measure{}, Synchronize{}, Maintain{To: manager}, Establish{channel(tn.id, manager, 10)})
		tn.can(Maintain{}, Maintain{To: tn.id}, tn.config(basisConfig, mark), Discover{manager, requestLeave})
		tn.write(accStatus, running)
		tn.joins()
		tn.converses(tx, 10)
	}
}

// overasks switches on a node that needs more than is free. Table 34 permits its refusal, and does not demand it.
func (b *bench) overasks(id frame.NodeID, bandwidth uint16) {
	n := b.power(Setup{Node: id, MAC: macOf(id), Needs: frame.Needs{ServiceType: 0x20, Bandwidth: bandwidth, LoopTime: 64}})
	c := n.ask(Discover{Command: requestAccess})
	if c.Wait().Status.good() {
		n.can(data(frame.CLMDTA, manager, 1))
		b.Skipf("the management node does not weigh APPBW")
	}
	b.ends(c, dlmsNoResource)
	b.Net.Run(settling)
	b.Check(!n.joined(), "%s was refused, and gained access", n.calls.User)
	n.Node.Stop()
}

func goOffline(p *frame.Parameters) { p.State = offline }

var discoveryRules = []rule{
	{"discovery/access", "5.3.3.1", "When a node has gained access, all nodes learn of it", func(b *bench) {
		mn, first, second := b.trio()
		for _, n := range []*node{mn, first, second} {
			n.knows(1, 2, 3)
		}
	}},
	{"discovery/contention", "5.3.3.1", "Nodes that ask together all gain access, each with a NodeID of its own", func(b *bench) {
		const count = 12
		mn := b.join(setupOf(manager))
		var all []*node
		for i := range frame.NodeID(count) {
			all = append(all, b.power(Setup{MAC: macOf(100 + i)}))
		}
		ids := []frame.NodeID{manager}
		for _, tn := range all {
			tn.joins()
			ids = append(ids, tn.id)
		}
		conformance.Equal(b.T, "the number of distinct NodeIDs", frame.Nodes(ids...).Len(), 1+count)
		mn.knows(ids...)
	}},
	{"discovery/access-limit", "5.3.3.1 5.2.4", "After Max_ReqIn_Cnt requests without a response, a node halts and reports the failure", func(b *bench) {
		tn := b.unheard(3)
		requests := tn.watch()
		tn.reports(Event{Kind: AccessFailed, Value: int64(dlmsFailed)})
		b.Net.Run(4 * settling)
		conformance.Equal(b.T, "the number of requests", len(*requests), 3)
	}},
	{"discovery/access-unlimited", "5.2.4", "A Max_ReqIn_Cnt of zero sets no limit", func(b *bench) {
		tn := b.unheard(0)
		requests := tn.watch()
		b.until("tenth request", func() bool { return len(*requests) >= 10 })
		tn.counts(AccessFailed, 0)
		tn.Garble = false
		tn.joins()
	}},
	{"discovery/address-taken", "5.3.3.1 5.3.1", "A node that asks for a member's NodeID gets DLMS_CLASH_CONFIG, whatever its needs" + onCause, func(b *bench) {
		mn, tn := b.pair()
		for _, needs := range []frame.Needs{{}, {ServiceType: 0x20, Bandwidth: 100, LoopTime: 64}} {
			intruder := b.power(Setup{Node: tn.id, MAC: macOf(absent), Needs: needs})
			intruder.does(Discover{Command: requestAccess}, dlmsClash)
			mn.does(data(frame.CLMDTA, tn.id, 1), dtsSuccess)
			tn.gets(1)
			intruder.holds()
			intruder.Node.Stop()
		}
	}},
	{"discovery/bandwidth", "5.3.3.3 5.3.1", "A node that is refused for its APPBW, as Table 34 permits, gets DLMS_NO_RESOURCE" + onCause, func(b *bench) {
		b.join(setupOf(manager))
		b.overasks(2, 60_000)
	}},
	{"discovery/query", "5.3.3.1 5.3.3.3", "A status query is indicated, and brings the node's information of Table 34", func(b *bench) {
		mn, needs := b.join(setupOf(manager)), frame.Needs{ServiceType: 0x21, Bandwidth: 100, LoopTime: 128}
		tn := b.join(Setup{Node: 2, MAC: macOf(2), Needs: needs})
		got := mn.does(Discover{tn.id, queryStatus}, dlmsSuccess).Node
		conformance.Equal(b.T, "the information", got, frame.NodeInfo{Nodes: 2, State: running, MAC: macOf(2), Needs: needs})
		tn.reports(Event{Kind: Queried, Peer: manager})
	}},
	{"discovery/query-group", "5.3.3.3", "A query to a group reaches its members alone", func(b *bench) {
		mn, other, member := b.trio()
		mn.groups(member.id)
		mn.does(Discover{group, queryStatus}, dlmsSuccess)
		member.reports(Event{Kind: Queried, Peer: manager})
		other.counts(Queried, 0)
	}},
	{"discovery/timeout", "5.3.3.1 5.2.4", "A node that answers no query within Max_Discovery_Timeout is offline, and all are told", func(b *bench) {
		const timeout = 3 * settling
		mn, other, silent := b.trio()
		mn.write(heartbeatTimeout, 0)
		mn.write(discoveryTimeout, microseconds(timeout))
		silent.Node.Stop()
		b.idleTo(1)
		c := mn.ask(Discover{silent.id, queryStatus})
		status := c.Wait().Status
		b.Check(status == dlmsFailed || status == dlmsNoEntity, "the query gave %v; expected %v or %v", status, dlmsFailed, dlmsNoEntity)
		b.Between("the time to the confirm", c.Took(), timeout, timeout+wait)
		other.knows(1, 2)
	}},
	{"discovery/leave", "5.3.3.1 5.3.3.2", "A node that leaves is offline, and all are told", func(b *bench) {
		mn, other, tn := b.trio()
		mn.write(heartbeatTimeout, 0)
		tn.does(Discover{manager, requestLeave}, dlmsSuccess)
		other.knows(1, 2)
		b.Net.Run(2 * settling)
		conformance.Equal(b.T, "acc_status", tn.read(accStatus), offline)
	}},
	{"discovery/leave-recycles", "5.3.3.1", "The resources of a node that leaves are recycled", func(b *bench) {
		mn, other, tn := b.trio()
		tn.establish(channel(tn.id, manager, 10))
		tn.does(Discover{manager, requestLeave}, dlmsSuccess)
		mn.has()
		other.establish(channel(other.id, manager, 10))
	}},
	{"discovery/return", "5.3.3.3", "A node that has left gains access again on request", func(b *bench) {
		mn, tn := b.pair()
		tn.does(Discover{manager, requestLeave}, dlmsSuccess)
		mn.knows(1)
		tn.does(Discover{manager, requestAccess}, dlmsSuccess)
		tn.does(data(frame.CLMDTA, manager, 1), dtsSuccess)
		mn.holds(1)
	}},
	{"discovery/parameters", "5.3.3.3", "Command 6 sends the management node's configuration", func(b *bench) {
		mn, tn := b.pair()
		mn.write(retries, marked)
		mn.does(Discover{frame.Broadcast, updateParameters}, dlmsSuccess)
		b.Net.Run(settling)
		tn.isMarked(true)
	}},
	{"discovery/mapping", "5.3.3.3", "Command 7 sends its mapping table", func(b *bench) {
		mn, tn := b.pair()
		mn.configure(mappingConfig, withGroup(group, tn.id))
		mn.does(Discover{frame.Broadcast, updateMapping}, dlmsSuccess)
		mn.does(data(frame.CLMDTNA, group, 1), dtsSuccess)
		tn.gets(1)
	}},
	{"discovery/states", "5.3.3.3", "Command 8 sends the state of the active nodes", func(b *bench) {
		mn, tn, _ := b.trio()
		tn.events = nil
		mn.does(Discover{frame.Broadcast, updateStates}, dlmsSuccess)
		tn.reports(Event{Kind: StatesHeard, Value: 3})
	}},
	{"discovery/manager-only", "5.3.3.3 5.3.1", "A terminal node cannot send the updates of configuration and mapping", func(b *bench) {
		tx, rx := b.peers()
		tx.write(retries, marked)
		tx.does(Discover{rx.id, updateParameters}, dlmsNotSupport)
		tx.does(Discover{rx.id, updateMapping}, dlmsNotSupport)
		b.Net.Run(settling)
		rx.isMarked(false)
	}},
	{"discovery/reserved", "5.3.3.3", "A reserved discovery command gives DLMS_ERR_PARA", asked(Discover{2, updateStates + 1}, dlmsErrPara)},
	{"discovery/leave-busy", "5.3.3.1 5.3.3.2", "A node that leaves ends its requests, stays silent and serves only local ones", departs(func(_, tn *node) {
		tn.can(Discover{manager, requestLeave})
	})},
	{"discovery/offline-written", "5.2.3 5.3.3.1", "A node whose acc_status is set to offline leaves" + onState, departs(func(_, tn *node) {
		tn.write(accStatus, offline)
	})},
	{"discovery/offline-configured", "5.3.2.3 5.3.3.1", "A node that is configured to be offline leaves" + onState, departs(func(mn, tn *node) {
		mn.ask(tn.config(basisConfig, goOffline))
	})},
	{"discovery/states-written", "5.2.3 5.3.3.1", "A running node keeps its channels if it is told to run or to gain access, and not if it is initialised" + onState, func(b *bench) {
		mn, tn, ch := b.uplink()
		tn.can(Write{accStatus, running}, Discover{manager, requestAccess}, along(frame.CMDTA, ch, 1), Write{accStatus, 0})
		mn.has()
		tn.joins()
		conformance.Equal(b.T, "acc_status", tn.read(accStatus), running)
		tn.converses(mn, 10)
	}},
	{"discovery/manager-leaves", "5.2.3 5.3.4.1", "The network ends while its management node is offline" + onState, func(b *bench) {
		mn, tn, _ := b.uplink()
		mn.write(accStatus, offline)
		tn.outside()
		mn.outside()
		conformance.Equal(b.T, "NodeAttr", mn.diagnose(0, queryStatus).Role, managing)
		mn.quiet(settling)
		mn.write(accStatus, running)
		tn.joins()
		tn.converses(mn, 10)
	}},
	{"discovery/halted", "5.3.3.1 5.2.4", "A node that has halted asks no more until its user does, and then counts afresh", func(b *bench) {
		tn := b.unheard(2)
		requests := tn.watch()
		tn.cannot(Discover{manager, requestAccess})
		tn.cannot(Discover{manager, requestAccess})
		conformance.Equal(b.T, "the number of requests", len(*requests), 2+2)
		tn.Garble = false
		tn.quiet(6 * settling)
		tn.can(Discover{manager, requestAccess}, data(frame.CLMDTA, manager, 1))
	}},
	{"discovery/answer-in-time", "5.3.3.1 5.2.4", "A node stays if it answers a query within Max_Discovery_Timeout, if that is zero, or if it ignores other requests", func(b *bench) {
		mn, tn := b.pair()
		mn.write(heartbeatTimeout, 0)
		mn.write(discoveryTimeout, microseconds(2*settling))
		mn.retry(0)
		tn.Mute = true
		mn.cannot(acknowledged, enquiry, Measure{To: tn.id})
		c := mn.ask(Discover{tn.id, queryStatus})
		b.Net.Run(2*settling - 3*wait)
		tn.Mute = false
		b.succeeds(c)
		mn.write(discoveryTimeout, 0)
		tn.Mute = true
		mn.ask(Discover{tn.id, queryStatus})
		b.Net.Run(4 * settling)
		b.Check(mn.view().Members.Has(tn.id), "the node was taken offline")
		tn.Mute = false
	}},
	{"discovery/bandwidth-left", "5.3.3.3", "If APPBW is weighed, it is against the symbols that are free in each LoopTime" + onCause, func(b *bench) {
		mn, tn := b.pair()
		ch := channel(tn.id, manager, 10)
		ch.Blocks[0].Count = 40
		tn.establish(ch)
		b.overasks(3, 8000)
		b.join(Setup{Node: 4, MAC: macOf(4), Needs: frame.Needs{ServiceType: 0x20, Bandwidth: 1000, LoopTime: 512}})
		mn.knows(1, 2, 4)
	}},
	{"discovery/leave-unheard", "5.3.3.2 5.3.3.1", "A node can leave when its management node has just gone, and stays out when that returns", func(b *bench) {
		mn, tn, _, _, _, _ := b.meshed()
		mn.Node.Stop()
		b.Net.Run(framePeriod)
		tn.can(Discover{manager, requestLeave})
		tn.outside()
		conformance.Equal(b.T, "acc_status", tn.read(accStatus), offline)
		b.power(setupOf(manager))
		tn.quiet(6 * settling)
		tn.can(Discover{manager, requestAccess}, data(frame.CLMDTA, manager, 1))
	}},
	{"discovery/overlapping", "5.3.3.1 5.3.3.2", "Requests for access or to leave that are outstanding together are each confirmed", func(b *bench) {
		mn, tn := b.pair()
		leave, access := Discover{manager, requestLeave}, Discover{manager, requestAccess}
		concludes(tn.asks(leave, leave)...)
		mn.knows(1)
		tn.Mute = true
		waiting := tn.ask(access)
		b.Net.Run(wait)
		left := tn.ask(leave)
		tn.Mute = false
		concludes(left, waiting)
		b.Check(!left.Wait().Status.good() || !tn.joined(), "the node has left, and is on the network")
		calls := tn.asks(access, access)
		b.succeeds(calls[0])
		concludes(calls[1])
		tn.converses(mn, 10)
	}},
	{"discovery/initialised-offline", "5.2.3", "An offline node whose acc_status is set to initialization gains access" + onState, func(b *bench) {
		mn, tn := b.pair()
		tn.write(accStatus, offline)
		mn.knows(1)
		tn.outside()
		tn.write(accStatus, 0)
		tn.joins()
		tn.converses(mn, 10)
	}},
	{"discovery/query-alone", "5.3.3.3", "A node without a network answers its own status query" + onZero, func(b *bench) {
		tn := b.power(setupOf(2))
		for _, state := range []frame.State{0, offline} {
			tn.write(accStatus, uint32(state))
			got := tn.does(Discover{0, queryStatus}, dlmsSuccess).Node
			conformance.Equal(b.T, "NodeState", got.State, state)
			conformance.Equal(b.T, "MAC_Addr", got.MAC, macOf(2))
		}
	}},
}
