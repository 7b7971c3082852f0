package type28

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// patience is a Max_Heartbeat_Timeout, in frames, that cases can wait for.
const patience = 40

// restart stops a node, and switches on another in its place.
func (n *node) restart(setup Setup) *node {
	n.Node.Stop()
	return n.b.power(setup)
}

// outside waits until the node takes itself to be off the network, and checks that it keeps nothing of it.
func (n *node) outside() {
	n.b.until("loss of the network at "+n.calls.User, func() bool { return !n.joined() })
	n.b.Check(n.read(accStatus) != running, "%s is running without a network", n.calls.User)
	n.has()
}

// meshed starts three nodes, with channels from node 2 to node 3, back, and to the management node.
func (b *bench) meshed() (mn, tx, rx *node, out, back, kept frame.Channel) {
	mn, tx, rx = b.trio()
	b.allCan(Write{heartbeatTimeout, patience})
	return mn, tx, rx, tx.establish(channel(tx.id, rx.id, 10)), rx.establish(channel(rx.id, tx.id, 20)), tx.establish(channel(tx.id, manager, 30))
}

// converses checks that two nodes can have a channel at a symbol, and use every data service.
func (n *node) converses(with *node, start ofdm.Symbols) {
	ch := n.establish(channel(n.id, with.id, start))
	with.inbox = nil
	for i, s := range dataServices {
		n.delivers(with, sized(s, ch, 100+i, 2000))
	}
	with.gets()
}

// burdens makes requests that need the answer of a channel's receiver, short ones and long.
func (n *node) burdens(ch frame.Channel) []*call {
	return n.asks(sized(frame.CLMDTA, ch, 1, short), sized(frame.CLMDTRA, ch, 2, short), sized(frame.CLMDTRRNA, ch, 3, short),
		sized(frame.CMDTA, ch, 4, 9000), sized(frame.CMDTA, ch, 5, short), sized(frame.CLMDTA, ch, 6, 50_000))
}

// restartsTerminal is the rule that a terminal node starts afresh, and that others keep what they had.
func restartsTerminal(setup Setup) func(*bench) {
	return func(b *bench) {
		mn, tx, old, _, _, kept := b.meshed()
		old.delivers(tx, data(frame.CLMDTA, tx.id, 1))
		rx := old.restart(setup)
		rx.joins()
		rx.delivers(tx, data(frame.CLMDTA, tx.id, 2))
		mn.has(kept)
		tx.has(kept)
		rx.has()
		tx.knows(1, 2, rx.id)
		tx.converses(rx, 20)
		rx.converses(tx, 10)
		tx.can(along(frame.CMDTA, kept, 3))
	}
}

// restartsManager is the rule that nodes follow a new management node, which starts so long after the old one stopped.
func restartsManager(gap time.Duration) func(*bench) {
	return func(b *bench) {
		old, tx, rx, out, _, _ := b.meshed()
		old.does(SetTime{epoch}, clockSuccess)
		tx.delivers(rx, data(frame.CLMDTA, rx.id, 7))
		rx.serves = nil
		calls := tx.burdens(out)
		tx.First(6)
		old.Node.Stop()
		b.Net.Run(gap)
		mn := b.power(setupOf(manager))
		for _, n := range []*node{mn, tx, rx} {
			n.knows(1, 2, 3)
			n.has()
		}
		concludes(calls[0], calls[5])
		b.fails(calls[3], calls[4])
		b.Net.Run(settling)
		tx.agrees(mn)
		rx.converses(tx, 10)
		tx.converses(mn, 20)
		mn.converses(rx, 30)
	}
}

// losesManager is the rule that the network ends so many frames after its management node.
func losesManager(frames uint32) func(*bench) {
	return func(b *bench) {
		mn, tx, rx, out, _, _ := b.meshed()
		b.allCan(Write{heartbeatTimeout, frames})
		rx.Lose(4, service.Always)
		calls := tx.burdens(out)
		tx.First(4)
		mn.Node.Stop()
		calls = append(calls, tx.asks(Establish{channel(tx.id, rx.id, 40)}, Measure{})...)
		stopped, limit := b.Elapsed(), time.Duration(frames)*framePeriod
		tx.outside()
		b.Between("the silence", b.Elapsed()-stopped, limit-2*framePeriod, limit*3/2)
		conformance.Equal(b.T, "the network's time", tx.view().Time, phl.Never)
		b.fails(calls[1:]...)
		rx.outside()
		tx.quiet(settling)
		tx.does(Synchronize{manager}, clockNoClock)
	}
}

var restartRules = []rule{
	{"restart/terminal", "5.3.3.1 5.3.6.3", "A terminal node that restarts at once gains access, without its former channels", restartsTerminal(setupOf(3))},
	{"restart/terminal-unnamed", "5.3.3.1", "A terminal node that restarts without a NodeID is a member only once", restartsTerminal(Setup{MAC: macOf(3)})},
	{"restart/no-repetition", "4.3.1.1 4.3.3.1", "Data that was indicated before its receiver restarted is not indicated after" + onOnce, func(b *bench) {
		tx, old := b.peers()
		tx.retry(100)
		old.Mute = true
		calls := tx.asks(data(frame.CLMDTA, old.id, 1), data(frame.CLMDTRA, old.id, 2))
		old.next()
		rx := old.restart(setupOf(3))
		rx.joins()
		b.fails(calls...)
		rx.gets()
		tx.delivers(rx, data(frame.CLMDTA, rx.id, 3))
	}},
	{"restart/requester", "4.3.3.1", "A response to a node that has restarted does not confirm its new request", func(b *bench) {
		old, rx := b.peers()
		old.ask(data(frame.CLMDTRA, rx.id, 1))
		stale := rx.next()
		tx := old.restart(setupOf(2))
		tx.joins()
		c := tx.ask(data(frame.CLMDTRA, rx.id, 2))
		fresh := rx.next()
		_ = rx.provider.Respond(rx.Node.Now(), common.Response{Ticket: stale.Ticket, Data: service.DLSDU(11)}) // It may be refused.
		rx.Node.Wake()
		b.Net.Run(wait / 2)
		rx.answer(fresh, 12)
		b.brings(c, 12)
	}},
	{"restart/cut-off", "5.3.4.1 5.3.3.1", "A node that was taken offline has lost its channels, and returns when it is heard" + onReturn, func(b *bench) {
		mn, tx, rx, out, back, kept := b.meshed()
		tx.retry(255)
		rx.retry(255)
		rx.Mute = true
		calls := slices.Concat(tx.burdens(out), rx.burdens(back), mn.asks(Measure{To: rx.id}, Maintain{To: rx.id}))
		tx.knows(1, 2)
		rx.outside()
		tx.has(kept)
		mn.has(kept)
		tx.can(along(frame.CMDTA, kept, 7))
		b.fails(calls[:8]...)
		rx.Mute = false
		tx.serves = echo
		tx.knows(1, 2, 3)
		concludes(calls...)
		b.Net.Run(settling)
		rx.converses(tx, 10)
		tx.converses(rx, 20)
	}},
	{"restart/peer-gone", "5.3.4.1 4.1", "Requests to a node that goes offline fail, and those to others go on", func(b *bench) {
		mn, tx, rx, out, _, kept := b.meshed()
		tx.retry(255)
		rx.Node.Stop()
		mn.Lose(7, patience/3)
		others := tx.asks(data(frame.CLMDTA, manager, 7), along(frame.CMDTA, kept, 8))
		b.fails(tx.burdens(out)...)
		b.succeeds(others...)
	}},
	{"restart/other-device", "5.3.3.1 4.3.1.1", "A node that takes over a NodeID gets later requests, and no earlier ones" + onDevice, func(b *bench) {
		mn, tx, old, out, _, _ := b.meshed()
		tx.retry(255)
		tx.delivers(old, data(frame.CLMDTA, old.id, 7))
		old.Node.Stop()
		calls := tx.burdens(out)
		// The requester is deaf from just before the change until it is over.
		b.Net.Run((patience - 5) * framePeriod)
		tx.write(heartbeatTimeout, 255)
		tx.Deaf = true
		mn.knows(1)
		rx := b.join(Setup{Node: 3, MAC: macOf(absent)})
		tx.Deaf = false
		b.fails(calls[:5]...)
		concludes(calls...)
		tx.knows(1, 2, 3)
		rx.gets()
		tx.converses(rx, 10)
	}},
	{"restart/manager-gone", "5.3.4.1 5.2.4 4.4.3.1", "Without its management node, a node soon has no network, channel or clock" + onCause, losesManager(patience)},
	{"restart/manager-awaited", "5.2.4 5.3.4.1", "A node waits Max_Heartbeat_Timeout frames for its management node, also if they are many" + onCause, losesManager(200)},
	{"restart/gap", "5.3.4.1", "A few lost frames cost a node neither its channels nor its requests", func(b *bench) {
		mn, tx, rx, out, back, kept := b.meshed()
		rx.serves = echo
		for range 3 {
			calls := tx.asks(sized(frame.CMDTA, out, 1, 5000), sized(frame.CLMDTRA, out, 2, 50_000))
			b.Net.Run(2 * framePeriod)
			mn.Mute = true
			b.Net.Run(patience / 2 * framePeriod)
			mn.Mute = false
			b.succeeds(calls...)
		}
		tx.has(out, back, kept)
	}},
	{"restart/longest-gap", "5.2.4 5.3.4.1", "A channel outlasts a gap in the downlink just short of Max_Heartbeat_Timeout, and a longer one if T3 is zero" + onCause, func(b *bench) {
		const frames = 20
		mn, tn, ch := b.uplink()
		for i, cycle := range []time.Duration{framePeriod, 0} {
			b.allCan(Write{heartbeatTimeout, frames}, Write{t3, microseconds(cycle)})
			b.idleTo(ofdm.FrameSymbols / 2)
			mn.Mute = true
			b.Net.Run([]time.Duration{frames * framePeriod, 3 * frames * framePeriod}[i] - framePeriod)
			mn.Mute = false
			b.Net.Run(wait)
			tn.delivers(mn, along(frame.CMDTA, ch, 1+i))
		}
	}},
	{"restart/manager-soon", "5.3.3.1 4.4.3.1", "Nodes start afresh with a management node that restarts at once" + onReturn, restartsManager(wait + framePeriod/3)},
	{"restart/manager-late", "5.3.3.1 5.3.4.1", "Nodes start afresh with a management node that restarts after their time-out" + onReturn, restartsManager(3 * patience * framePeriod)},
	{"restart/early-requests", "5.3.3.1 5.3.2.1 5.3.4.1", "Before it has access a node serves local requests, and refuses remote ones or carries them out later", func(b *bench) {
		tn := b.power(setupOf(2))
		calls := tn.asks(data(frame.CLMDTA, manager, 1), Establish{channel(2, manager, 10)}, Measure{})
		tn.can(sentTo(0, tn.config(basisConfig, mark)))
		tn.isMarked(true)
		conformance.Equal(b.T, "NodeState", tn.diagnose(0, queryStatus).State, 0)
		mn := b.join(setupOf(manager))
		concludes(calls...)
		conformance.Equal(b.T, "whether there is a channel", len(mn.view().Channels) == 1, calls[1].Wait().Status.good())
		conformance.Equal(b.T, "whether the data arrived", len(mn.take()) == 1, calls[0].Wait().Status.good())
	}},
	{"restart/no-time-out", "5.3.4.1 5.2.4", "With a T1 of zero too, requests end when their destination or the network has gone" + onCause, func(b *bench) {
		mn, tx, rx, out, _, kept := b.meshed()
		tx.write(t1, 0)
		rx.Node.Stop()
		b.fails(tx.burdens(out)...)
		tx.Deaf = true
		mn.Deaf = true
		calls := tx.burdens(kept)
		tx.outside()
		b.fails(calls...)
	}},
	{"restart/interrupts", "4.4.4.1 4.4.3.1", "Interrupts of the grid end with the network, and can be registered again on the next" + onCause, func(b *bench) {
		mn, _, tn, _, _, _ := b.meshed()
		tn.can(Interrupt{continuousSymbol, eachFrame, 255})
		mn.Node.Stop()
		tn.outside()
		tn.events = nil
		b.Net.Run(settling + framePeriod/3)
		tn.counts(Interrupted, 0)
		b.power(setupOf(manager))
		tn.joins()
		b.Net.Run(settling)
		tn.events = nil
		tn.can(Interrupt{continuousTime, eachMillisecond, 5})
		b.Net.Run(wait)
		tn.ticks(time.Millisecond, 5)
	}},
	{"restart/management-waiting", "5.3.4.1 5.3.2.1 4.4.2.1", "Management and clock requests that wait for an answer fail when their node loses its network" + onCause, func(b *bench) {
		mn, tx, rx, out, _, kept := b.meshed()
		for _, n := range []*node{mn, tx} {
			n.retry(255)
			n.can(Write{establishRequests, 0}, Write{updateRequests, 0})
		}
		rx.Mute = true
		calls := slices.Concat(mn.asks(rx.config(basisConfig, mark), Measure{To: rx.id}, Discover{rx.id, queryStatus},
			Maintain{To: rx.id}, Establish{channel(manager, rx.id, 40)}), tx.asks(Maintain{To: rx.id}, Update{moved(moved(out)), coverLocked}))
		b.Net.Run(wait)
		mn.write(accStatus, offline)
		b.Net.Run(framePeriod)
		calls = append(calls, tx.asks(Synchronize{}, Measure{}, mn.config(basisConfig, mark), Establish{another(kept, 44)})...)
		b.fails(calls...)
		tx.outside()
		rx.Mute = false
		mn.write(accStatus, running)
		tx.knows(1, 2, 3)
		rx.joins()
		b.allHave()
		mn.isMarked(false)
		tx.converses(rx, 40)
	}},
	{"restart/early-no-time-out", "5.2.4 4.3.1.1", "With a T1 of zero, a request that has waited for access has no time-out either", func(b *bench) {
		mn, tn := b.join(setupOf(manager)), b.power(setupOf(2))
		tn.write(t1, 0)
		c := tn.ask(data(frame.CLMDTA, manager, 1))
		b.Await(joining, "access", tn.joined)
		if c.Done {
			b.Skipf("the node keeps no request until it has access")
		}
		mn.Lose(1, service.Always)
		b.Net.Run(11 * time.Second)
		b.Check(!c.Done, "the request was confirmed without an answer")
	}},
}
