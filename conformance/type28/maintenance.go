package type28

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// The codes of NodeAttr (Table 37).
const (
	managing frame.Role = 0x00
	terminal frame.Role = 0x01
)

func (n *node) diagnose(to frame.NodeID, command Command) frame.Diagnosis {
	return n.does(Maintain{To: to, Command: command}, dlmsSuccess).Diagnosis
}

// detectsNothing is the rule that a parameter of zero turns heartbeat detection off.
func detectsNothing(i Index) func(*bench) {
	return func(b *bench) {
		mn, tn := b.pair()
		mn.write(i, 0)
		tn.Node.Stop()
		b.Net.Run(joining)
		mn.knows(1, 2)
	}
}

var maintenanceRules = []rule{
	{"maintain/local", "5.3.4.1 5.3.4.2", "A local status query gives the node's own state and role", func(b *bench) {
		mn, tn := b.pair()
		for role, n := range []*node{managing: mn, terminal: tn} {
			d := n.diagnose(0, queryStatus)
			conformance.Equal(b.T, "NodeAttr", d.Role, frame.Role(role))
			conformance.Equal(b.T, "NodeState", d.State, running)
		}
	}},
	{"maintain/remote", "5.3.4.1 5.3.4.2", "A remote status query is indicated, and gives that node's state and role", func(b *bench) {
		mn, tn := b.pair()
		tn.write(accStatus, paused)
		d := mn.diagnose(tn.id, queryStatus)
		conformance.Equal(b.T, "NodeAttr", d.Role, terminal)
		conformance.Equal(b.T, "NodeState", d.State, paused)
		tn.reports(Event{Diagnosed, manager, int64(queryStatus)})
	}},
	{"maintain/channels", "5.3.4.3", "ChannelCnt counts a node's channels, and not their resources", func(b *bench) {
		mn, tn, ch := b.uplink()
		tn.establish(another(ch, 20))
		tn.establish(channel(tn.id, manager, 30))
		conformance.Equal(b.T, "ChannelCnt", mn.diagnose(tn.id, queryStatus).Channels, 2)
	}},
	{"maintain/alarm", "5.3.4.1 5.3.4.3", "An abnormal heartbeat brings its error code to the management node's user", func(b *bench) {
		mn, tn := b.pair()
		tn.does(Maintain{manager, abnormalHeartbeat, 0xC0DE0001}, dlmsSuccess)
		mn.reports(Event{Alarmed, tn.id, 0xC0DE0001})
	}},
	{"maintain/alarm-alone", "5.3.4.1", "An alarm without a destination reaches no other terminal node" + onZero, func(b *bench) {
		mn, tx, rx := b.trio()
		tx.can(Maintain{0, abnormalHeartbeat, 9})
		mn.reports(Event{Alarmed, tx.id, 9})
		b.Net.Run(settling)
		rx.counts(Alarmed, 0)
	}},
	{"maintain/diagnosis", "5.3.4.3", "A fault diagnosis gives the number of alarms and the error code", func(b *bench) {
		mn, tn := b.pair()
		before := mn.diagnose(tn.id, faultDiagnosis).Warnings
		tn.does(Maintain{manager, abnormalHeartbeat, 5}, dlmsSuccess)
		tn.does(Maintain{manager, abnormalHeartbeat, 6}, dlmsSuccess)
		d := mn.diagnose(tn.id, faultDiagnosis)
		conformance.Equal(b.T, "the growth of WarnCnt", d.Warnings-before, 2)
		conformance.Equal(b.T, "ErrCode", d.ErrorCode, 6)
	}},
	{"maintain/heartbeat-count", "5.3.4.3", "A heartbeat check gives a count that follows the symbols of the cycle", func(b *bench) {
		const cycle, frames = 512, 3
		mn := b.join(setupOf(manager))
		mn.configure(resourceConfig, func(p *frame.Parameters) { p.Layout.CycleFrames = 8 })
		b.Net.Run(framePeriod / 2)
		began := b.Elapsed()
		first := mn.diagnose(0, heartbeatCheck).Heartbeat
		b.Net.Run(began + frames*framePeriod - b.Elapsed())
		conformance.Equal(b.T, "HeartBeat", mn.diagnose(0, heartbeatCheck).Heartbeat, (first+frames*64)%cycle)
	}},
	{"maintain/heartbeat-cycle", "5.3.4.1 5.2.4", "An idle terminal node is heard at least every T3, and stays a member", func(b *bench) {
		const beats, cycle = 20, 4 * framePeriod
		mn, tn := b.pair()
		b.allCan(Write{t3, microseconds(cycle)})
		b.Net.Run(settling)
		blocks := tn.watch()
		b.Net.Run((beats + 1) * cycle)
		b.Check(len(*blocks) >= beats, "the node sent %d blocks in %d heartbeat cycles", len(*blocks), beats+1)
		mn.knows(1, 2)
	}},
	{"maintain/heartbeat-with-data", "4.2.3 5.3.4.1", "A heartbeat in every frame costs a long DLSDU nothing", func(b *bench) {
		mn, tn := b.pair()
		b.allCan(Write{t3, microseconds(framePeriod)})
		tn.retry(0)
		tn.delivers(mn, sized(frame.CLMDTNA, towards(mn), 1, huge))
		tn.delivers(mn, sized(frame.CLMDTA, towards(mn), 2, huge))
	}},
	{"maintain/heartbeat-timeout", "5.3.4.1 5.2.4", "A node that is silent for Max_Heartbeat_Timeout frames goes offline, and loses its channels", func(b *bench) {
		const frames = 60
		mn, tn := b.pair()
		mn.write(heartbeatTimeout, frames)
		tn.establish(channel(tn.id, manager, 10))
		tn.Node.Stop()
		stopped := b.Elapsed()
		mn.knows(1)
		b.Between("the silence", b.Elapsed()-stopped, (frames-1)*framePeriod, frames*framePeriod*3/2)
		mn.has()
	}},
	{"maintain/never-heard", "5.3.4.1 5.3.3.1 5.2.4", "A node that falls silent at its admission, before any heartbeat, goes offline too", func(b *bench) {
		mn, _ := b.pair()
		mn.write(heartbeatTimeout, patience)
		tn := b.power(setupOf(3))
		b.Await(joining, "admission", func() bool { return tn.joined() || mn.view().Members.Has(tn.id) })
		tn.Node.Stop()
		b.Net.Run(patience * framePeriod * 3 / 2)
		conformance.Equal(b.T, "the members", mn.view().Members, frame.Nodes(1, 2))
	}},
	{"maintain/timeout-off", "5.2.4", "With a Max_Heartbeat_Timeout of zero, silence takes no node offline", detectsNothing(heartbeatTimeout)},
	{"maintain/t3-off", "5.2.4", "With a T3 of zero, silence takes no node offline", detectsNothing(t3)},
	{"maintain/announcement", "5.3.4.3", "An announcement gives every node the parameters of Table 38", func(b *bench) {
		mn, first, second := b.trio()
		mn.configure(basisConfig, func(p *frame.Parameters) { p.TransmitMode, p.Modes = 0x21, ofdm.Modes{Upper: 21, Lower: 9} })
		mn.configure(resourceConfig, func(p *frame.Parameters) {
			p.Layout.CycleFrames, p.Layout.Access = 6, frame.Block{Bands: ofdm.Lower, Mode: 17, Start: 300, Count: 3}
			p.Layout.AccessPeriod, p.Layout.AccessUses = 384, 500
		})
		mn.write(mcNum, 5)
		mn.does(Maintain{To: frame.Broadcast, Command: announce}, dlmsSuccess)
		p := mn.view().Parameters
		for _, tn := range []*node{first, second} {
			tn.reports(Event{Kind: Announced, Peer: manager})
			got := tn.view().Announcement
			// Tables 27 and 38 leave open whether it counts addresses or members.
			b.Check(got.Nodes == p.NodeCount || got.Nodes == 3, "UnicodeNum is %d; expected %d or 3", got.Nodes, p.NodeCount)
			got.Nodes = 0
			conformance.Equal(b.T, "the announcement", got, frame.Announcement{TransmitMode: 0x21, Modes: p.Modes, Groups: 5, Layout: p.Layout})
		}
	}},
	{"maintain/reserved", "5.3.4.3", "A reserved maintenance command gives DLMS_ERR_PARA", asked(Maintain{To: 2, Command: announce + 1}, dlmsErrPara)},
	{"maintain/heartbeat-limits", "5.3.4.1 5.2.4", "Silence short of Max_Heartbeat_Timeout keeps a node however often it recurs, and longer silence does not", func(b *bench) {
		mn := b.join(setupOf(manager))
		mn.write(t3, microseconds(framePeriod))
		for _, frames := range []uint32{20, 255} {
			mn.write(heartbeatTimeout, frames)
			tn := b.join(setupOf(2))
			ch := tn.establish(channel(tn.id, manager, 10))
			for range 3 {
				tn.Mute = true
				b.Net.Run(time.Duration(frames-3) * framePeriod)
				tn.Mute = false
				tn.can(along(frame.CMDTA, ch, 1))
			}
			tn.Node.Stop()
			b.Net.Run(time.Duration(frames+20) * framePeriod)
			conformance.Equal(b.T, "the members", mn.view().Members, frame.Nodes(manager))
		}
	}},
	{"maintain/heartbeat-exact", "5.2.4 5.3.4.1", "A node that is heard in the last frame of Max_Heartbeat_Timeout stays", func(b *bench) {
		mn, tn := b.pair()
		ch, blocks := tn.establish(channel(tn.id, manager, 10)), tn.watch()
		for _, frames := range []uint32{8, 21} {
			b.allCan(Write{t3, microseconds(framePeriod)}, Write{heartbeatTimeout, frames})
			b.Net.Run(settling)
			*blocks = nil
			b.Await(settling, "heartbeat", func() bool { return len(*blocks) > 0 })
			tn.Mute = true
			b.runTo(time.Duration(frames) * framePeriod)
			tn.Mute = false
			b.Net.Run(framePeriod)
			conformance.Equal(b.T, "the members", mn.view().Members, frame.Nodes(1, 2))
			tn.can(along(frame.CMDTA, ch, 1))
		}
	}},
	{"maintain/idle", "5.3.4.1 5.2.4", "An idle node keeps its channels if T3 is zero or longer than Max_Heartbeat_Timeout", func(b *bench) {
		mn, tn, ch := b.uplink()
		mn.write(heartbeatTimeout, 20)
		for _, cycle := range []time.Duration{32 * framePeriod, 0} {
			mn.write(t3, microseconds(cycle))
			b.Net.Run(6 * settling)
			tn.can(along(frame.CMDTA, ch, 1))
		}
	}},
	{"maintain/answer-lost", "5.3.2.1 5.3.4.1 4.4.2.1", "A management or clock request survives the loss of its first answers" + onOnce, func(b *bench) {
		mn, tn := b.pair()
		tn.write(responseRetries, 0)
		tn.events, tn.Mute = nil, true
		calls := mn.asks(tn.config(basisConfig, mark), enquiry, Measure{To: tn.id}, Discover{tn.id, queryStatus})
		b.Net.Run(2 * wait)
		tn.Mute = false
		b.succeeds(calls...)
		for _, kind := range []EventKind{Configured, Diagnosed, Measured, Queried} {
			tn.counts(kind, 1)
		}
	}},
	{"maintain/any-pair", "5.3.4.1 5.3.4.3", "Any node can diagnose any other, which has one indication with the command, and gives its own state", func(b *bench) {
		mn, tx, rx := b.trio()
		tx.establish(channel(tx.id, rx.id, 10))
		tx.establish(channel(tx.id, mn.id, 20))
		for _, from := range b.nodes {
			for _, to := range b.nodes {
				for _, command := range []Command{queryStatus, faultDiagnosis, heartbeatCheck} {
					to.events = nil
					d := from.diagnose(to.id, command)
					conformance.Equal(b.T, "NodeState", d.State, running)
					conformance.Equal(b.T, "whether NodeAttr is that of a management node", d.Role == managing, to == mn)
					b.Check(to == mn || int(d.Channels) == len(to.view().Channels), "ChannelCnt of %s is %d", to.calls.User, d.Channels)
					if from != to {
						to.reports(Event{Diagnosed, from.id, int64(command)})
						to.counts(Diagnosed, 1)
					}
				}
			}
		}
	}},
	{"maintain/without-network", "5.3.4.1 5.3.4.3", "A terminal node without a network gives its role, no channel, and its state", func(b *bench) {
		tn := b.power(setupOf(2))
		for _, command := range []Command{queryStatus, faultDiagnosis, heartbeatCheck} {
			d := tn.diagnose(0, command)
			conformance.Equal(b.T, "NodeState", d.State, 0)
			conformance.Equal(b.T, "NodeAttr", d.Role, terminal)
			conformance.Equal(b.T, "ChannelCnt", d.Channels, 0)
		}
		tn.write(accStatus, offline)
		state := tn.diagnose(0, queryStatus).State
		b.Check(state != running && state != paused, "NodeState of an offline node is %d", state)
	}},
	{"maintain/manager-gone", "5.3.4.1 5.2.4", "An idle member notices within its Max_Heartbeat_Timeout that the management node has gone" + onCause, func(b *bench) {
		mn, tn := b.pair()
		b.allCan(Write{heartbeatTimeout, patience})
		b.Net.Run(wait)
		mn.Node.Stop()
		b.Net.Run(3 * patience * framePeriod)
		b.Check(!tn.joined(), "the node is still on the network")
	}},
}
