package type28

import (
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// grouped starts four nodes. The first of two groups has nodes 2 and 3, and the second nodes 1 and 4.
func (b *bench) grouped() (mn, first, second, other *node) {
	mn, first, second = b.trio()
	other = b.join(setupOf(4))
	mn.can(sentTo(frame.Broadcast, mn.config(mappingConfig, func(p *frame.Parameters) {
		p.GroupCount, p.Groups = 3, []frame.Group{{ID: group, Members: frame.Nodes(2, 3)}, {ID: group - 2, Members: frame.Nodes(1, 4)}}
	})))
	return mn, first, second, other
}

var groupRules = []rule{
	{"group/several", "5.3.2.3 4.4.2.3 4.4.3.3 5.3.4.3", "Data, configuration, clock and maintenance requests to a group reach its members, and not another's", func(b *bench) {
		mn, first, second, other := b.grouped()
		other.can(data(frame.CLMDTNA, group, 1))
		first.can(data(frame.CLMDTNA, group-2, 2))
		mn.can(sentTo(group, first.config(basisConfig, mark)), Measure{To: group}, Synchronize{group}, Maintain{To: group})
		for i, n := range []*node{mn, other, first, second} {
			count := i / 2 // 1 for the members of the group
			n.holds(2 - count)
			n.isMarked(count == 1)
			for _, kind := range []EventKind{Measured, Synchronized, Diagnosed} {
				n.counts(kind, count)
			}
		}
		mn.can(sentTo(group-2, mn.config(basisConfig, mark)))
		mn.isMarked(true)
		other.isMarked(true)
	}},
	{"group/count", "5.3.2.3 5.2.3", "GroupNum identifiers are valid, counting down from 253", func(b *bench) {
		mn, tn, _, _ := b.grouped()
		for _, id := range []frame.NodeID{group - 3, 238, 254} {
			tn.does(data(frame.CLMDTNA, id, 1), dtsErrPara)
			tn.does(Establish{channel(tn.id, id, 10)}, dlmsErrPara)
			mn.does(Measure{To: id}, clockErrPara)
			mn.does(Synchronize{id}, clockErrPara)
			for _, r := range []Request{Discover{id, queryStatus}, Maintain{To: id}, sentTo(id, mn.config(basisConfig, mark))} {
				mn.does(r, dlmsErrPara)
			}
		}
		tn.can(data(frame.CLMDTNA, group-2, 1))
		tn.configure(mappingConfig, withGroup(238, manager))
		tn.can(data(frame.CLMDTNA, 238, 1))
		tn.configure(mappingConfig, func(p *frame.Parameters) { p.GroupCount, p.Groups = 0, nil })
		tn.does(data(frame.CLMDTNA, group, 1), dtsErrPara)
	}},
	{"group/invalid", "5.3.2.3 5.2.3", "A mapping with over 16 groups, a group beyond GroupNum, or a group twice is refused" + onCause, func(b *bench) {
		mn := b.join(setupOf(manager))
		one := frame.Group{ID: group - 1, Members: frame.Nodes(2)}
		mn.rejects(dlmsErrPara, mappingConfig, func(p *frame.Parameters) { p.GroupCount = 17 })
		beyond := func(p *frame.Parameters) { p.GroupCount, p.Groups = 1, []frame.Group{one} }
		twice := func(p *frame.Parameters) { p.Groups = []frame.Group{one, {ID: one.ID, Members: frame.Nodes(3)}} }
		mn.gives(mn.config(mappingConfig, beyond), dlmsErrPara, dlmsClash)
		mn.gives(mn.config(mappingConfig, twice), dlmsErrPara, dlmsClash)
	}},
	{"group/late-member", "5.3.3.1 5.3.2.3", "A node that gains access after the mapping was set gets its group's data", func(b *bench) {
		mn, tx := b.pair()
		mn.groups(237)
		rx := b.join(setupOf(237))
		tx.delivers(rx, data(frame.CLMDTNA, group, 1))
		tx.delivers(rx, along(frame.CMDTA, tx.establish(channel(tx.id, group, 10)), 2))
		rx.converses(tx, 20)
		tx.knows(1, 2, 237)
	}},
	{"group/mapping-once", "5.3.2.1", "A mapping is not indicated again while nobody asks for it and no node comes" + onOnce, func(b *bench) {
		mn, tn := b.pair()
		mn.groups(tn.id)
		b.Net.Run(wait)
		tn.events = nil
		b.Net.Run(2 * settling)
		tn.counts(Configured, 0)
	}},
	{"group/member-silent", "4.2.6 5.3.2.3 4.4.2.1", "A request to several nodes fails if any one is silent, and the others have it once" + onAll, func(b *bench) {
		mn, first, second, _ := b.grouped()
		mn.write(heartbeatTimeout, 0)
		mn.retry(2)
		ch := mn.establish(channel(manager, group, 10))
		for _, pair := range [][2]*node{{first, second}, {second, first}} {
			silent, sound := pair[0], pair[1]
			silent.Mute, sound.Mute, sound.events, sound.inbox = true, false, nil, nil
			mn.cannot(along(frame.CMDTA, ch, int(silent.id)), sentTo(group, sound.config(basisConfig, mark)), Measure{To: frame.Broadcast}, Maintain{To: group})
			sound.holds(int(silent.id))
			for _, kind := range []EventKind{Configured, Measured, Diagnosed} {
				sound.counts(kind, 1)
			}
		}
		mn.write(discoveryTimeout, microseconds(settling))
		mn.cannot(Discover{group, queryStatus})
		first.knows(1, 2, 4)
	}},
	{"group/member-refuses", "4.2.6 4.3.5.1", "CMDTA to a group fails if any one member answers with an error" + onAll, func(b *bench) {
		mn, first := b.pair()
		b.join(Setup{Node: 3, MAC: macOf(3), NoUser: true})
		last := b.join(setupOf(4))
		ch := mn.establish(channel(manager, group, 10))
		for _, sound := range []*node{first, last} {
			mn.groups(3, sound.id)
			mn.cannot(along(frame.CMDTA, ch, int(sound.id)))
			sound.holds(int(sound.id))
		}
	}},
	{"group/retries", "4.3.5.1 5.2.4", "CMDTA to a group is retransmitted at most Max_Retry_Cnt times, although a member first gets the last of them" + onAll, func(b *bench) {
		const count = 2
		mn, tx, rx, ch := b.multipoint()
		tx.write(retries, count)
		for i, pair := range [][2]*node{{mn, rx}, {rx, mn}} {
			number := 1 + i
			pair[0].Lose(number, count)
			pair[1].Lose(number, service.Always)
			tx.cannot(along(frame.CMDTA, ch, number))
			b.Net.Run(settling)
			b.Check(len(tx.Sent(number)) <= 1+count, "the DLSDU was sent %d times; expected at most %d", len(tx.Sent(number)), 1+count)
		}
	}},
	{"group/terminal-configures", "5.3.2.1 5.3.1", "A terminal node's Config for several nodes, itself among them, reaches all or none" + onUndo, func(b *bench) {
		mn, tx, rx := b.trio()
		mn.groups(tx.id, rx.id)
		for _, to := range []frame.NodeID{group, frame.Broadcast} {
			b.allCan(Write{retries, 1})
			applied := tx.ask(sentTo(to, tx.config(basisConfig, mark))).Wait().Status.good()
			b.Net.Run(settling)
			tx.isMarked(applied)
			rx.isMarked(applied)
		}
	}},
	{"group/one-missed", "5.3.2.1", "A Config for all is repeated for the node that missed it, after another has responded" + onAll + onRepeat, func(b *bench) {
		mn, first, second := b.trio()
		second.downlinkOnly = true
		c := mn.ask(sentTo(frame.Broadcast, first.config(basisConfig, mark)))
		b.Net.Run(wait * 3 / 4)
		second.downlinkOnly = false
		b.succeeds(c)
		first.isMarked(true)
		second.isMarked(true)
	}},
	{"group/sender-member", "4.2.6", "CMDTA to a group that has its sender needs only the answers of the others", func(b *bench) {
		mn, tx, rx, other := b.grouped()
		ch := tx.establish(channel(tx.id, group, 10))
		tx.delivers(rx, sized(frame.CMDTA, ch, 1, 3000))
		other.gets()
		mn.holds()
		mn.groups()
		tx.cannot(along(frame.CMDTA, ch, 2))
		tx.can(Release{Channel: ch.ID})
		mn.has()
		rx.establish(channel(rx.id, tx.id, 10))
	}},
	{"group/roles-stay", "5.3.3.3 5.3.2.3", "Command 6 leaves each node its role and state (inferred: it updates only what the nodes share)", func(b *bench) {
		mn, first, second := b.trio()
		second.write(accStatus, paused)
		mn.write(retries, marked)
		mn.can(Discover{first.id, updateParameters})
		first.isMarked(true)
		second.isMarked(false)
		mn.can(Discover{frame.Broadcast, updateParameters})
		second.isMarked(true)
		conformance.Equal(b.T, "acc_status", second.read(accStatus), paused)
		conformance.Equal(b.T, "node_role", first.read(nodeRole), follows)
		conformance.Equal(b.T, "node_role", second.read(nodeRole), follows)
	}},
	{"group/bitmap", "5.3.2.3 5.3.1", "A bitmap with a bit that is no node's gives DLMS_ERR_PARA (inferred: Table 29 gives members no range)", func(b *bench) {
		mn, tn := b.pair()
		for _, bit := range []int{0, 238, 239} {
			stray := func(p *frame.Parameters) {
				withGroup(group, tn.id)(p)
				p.Groups[0].Members[bit/8] |= 1 << (bit % 8)
			}
			mn.rejects(dlmsErrPara, mappingConfig, stray)
			mn.does(tn.config(mappingConfig, stray), dlmsErrPara)
		}
		tn.rejects(dlmsErrPara, mappingConfig, func(p *frame.Parameters) {
			withGroup(group, tn.id)(p)
			p.GroupCount++
		})
		mn.configure(mappingConfig, withGroup(group, 1, 237))
	}},
	{"group/refusal-first", "4.2.6 4.3.5.1", "CMDTA to a group fails if one member refuses it, although another's success comes later" + onAll + onPause, func(b *bench) {
		mn, first, second, _ := b.grouped()
		ch := mn.establish(channel(manager, group, 10))
		for i, pair := range [][2]*node{{first, second}, {second, first}} {
			refusing, late := pair[0], pair[1]
			refusing.write(accStatus, paused)
			late.write(accStatus, running)
			for count := range uint32(3) {
				number := 1 + 10*i + int(count)
				mn.retry(count)
				late.noDownlink = true
				c := mn.ask(along(frame.CMDTA, ch, number))
				b.Net.Run(wait / 2)
				late.noDownlink = false
				b.fails(c)
				mn.retry(1 + count)
				late.Lose(100+number, 1+int(count))
				mn.cannot(along(frame.CMDTA, ch, 100+number))
			}
		}
	}},
	{"group/sender-gone", "5.3.3.1 5.3.4.1", "The symbols of a channel to a group are recycled when its sender leaves or falls silent", func(b *bench) {
		mn, leaving, silent, _ := b.multipoint()
		mn.write(heartbeatTimeout, patience)
		leaving.can(Discover{manager, requestLeave})
		mn.has()
		b.Net.Run(wait)
		silent.establish(channel(silent.id, group, 10))
		silent.Node.Stop()
		mn.knows(1)
		mn.has()
		b.join(setupOf(4)).converses(mn, 10)
	}},
	{"group/unknown-to-manager", "5.2.3 5.3.5.3", "No channel leads to a group beyond the management node's mc_num", func(b *bench) {
		mn, tn := b.pair()
		mn.write(mcNum, 1)
		tn.cannot(Establish{channel(tn.id, group-1, 10)})
		b.allHave()
		tn.establish(channel(tn.id, group, 10))
	}},
}
