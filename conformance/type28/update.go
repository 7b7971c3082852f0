package type28

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// moved returns a channel with other symbols and another Service_Type.
func moved(ch frame.Channel) frame.Channel {
	ch.Blocks[0].Start += 20
	ch.ServiceType += 0x21
	return ch
}

// updates is the rule of what a mode changes.
func updates(mode frame.UpdateMode, covers bool) func(*bench) {
	return func(b *bench) {
		tx, rx, ch := b.connected()
		want := moved(ch)
		tx.does(Update{want, mode}, dlmsSuccess)
		if !covers {
			want.Blocks = ch.Blocks
		}
		rx.has(want)
		rx.reports(Event{Kind: Updated, Value: int64(ch.ID)})
		tx.does(along(frame.CMDTA, ch, 1), dtsSuccess)
		tx.used(1, want)
	}
}

// updateMidway updates a channel while a long DLSDU is under way on it, and another waits.
func (b *bench) updateMidway(mode frame.UpdateMode) (tx, rx *node, long Data) {
	tx, rx, ch := b.connected()
	long = Data{Service: frame.CMDTNA, To: rx.id, Channel: ch.ID, Octets: service.Long(1, 12_000)}
	tx.ask(long)
	last := tx.ask(along(frame.CMDTNA, ch, 2))
	tx.First(1)
	tx.does(Update{moved(ch), mode}, dlmsSuccess)
	if len(rx.inbox) > 0 {
		b.Inconclusivef("the DLSDU had arrived before the update")
	}
	b.ends(last, dtsSuccess)
	return tx, rx, long
}

// missesOrder is the rule that the sender of a busy channel, on a full bus, may hear of a change late or never.
func missesOrder(order func(frame.Channel) Request) func(*bench) {
	return func(b *bench) {
		mn, tx, rx := b.trio()
		mn.can(Write{heartbeatTimeout, 0}, Write{updateRequests, 3})
		for i, gap := range []time.Duration{2 * wait, 6 * wait} {
			ch := tx.establish(channel(tx.id, rx.id, 10))
			flood, stream := rx.flood(1, 56), tx.ask(sized(frame.CMDTNA, ch, 1+i, 24_000))
			tx.downlinkOnly = true
			c, usurper := mn.ask(order(ch)), mn.ask(Establish{channel(mn.id, rx.id, 10)})
			b.Net.Run(gap)
			tx.downlinkOnly = false
			concludes(c, usurper, stream, flood)
			b.Net.Run(settling)
			all := mn.view().Channels
			rx.has(all...)
			tx.has(slices.DeleteFunc(slices.Clone(all), func(held frame.Channel) bool { return held.From != tx.id })...)
			for _, held := range all {
				mn.can(Release{Channel: held.ID})
			}
			b.allHave()
		}
	}
}

var updateRules = []rule{
	{"update/cover-locked", "5.3.7.3 5.3.7.1", "Mode 0 replaces the whole resource" + onModes, updates(coverLocked, true)},
	{"update/cover-unlocked", "5.3.7.3", "Mode 1 replaces the whole resource" + onModes, updates(coverUnlocked, true)},
	{"update/parameters-locked", "5.3.7.3", "Mode 2 changes the parameters and keeps the symbols" + onModes, updates(parametersLocked, false)},
	{"update/parameters-unlocked", "5.3.7.3", "Mode 3 changes the parameters and keeps the symbols" + onModes, updates(parametersUnlocked, false)},
	{"update/lock-protects", "5.3.7.1", "Under lock protection, data that is under way or waiting is neither lost nor damaged", func(b *bench) {
		tx, rx, long := b.updateMidway(coverLocked)
		rx.indicates(tx, long)
		rx.gets(2)
	}},
	{"update/no-lock", "5.3.7.1 5.3.7.3", "Without the lock, a DLSDU under way arrives whole or not at all", func(b *bench) {
		tx, rx, long := b.updateMidway(coverUnlocked)
		b.Net.Run(settling)
		if len(rx.inbox) > 1 {
			rx.indicates(tx, long)
		}
		rx.holds(2)
	}},
	{"update/by-manager", "5.3.7.3 5.3.7.1", "The management node's update reaches both ends, and frees the former symbols", func(b *bench) {
		mn, tx, rx := b.trio()
		ch := moved(tx.establish(channel(tx.id, rx.id, 10)))
		mn.does(Update{ch, coverLocked}, dlmsSuccess)
		tx.has(ch)
		rx.has(ch)
		rx.establish(channel(rx.id, tx.id, 10))
	}},
	{"update/clash", "5.3.7.3 5.3.1", "An update onto another channel's symbols is refused, and changes nothing", func(b *bench) {
		tx, rx, ch := b.connected()
		other := rx.establish(channel(rx.id, tx.id, moved(ch).Blocks[0].Start))
		tx.does(Update{moved(ch), coverLocked}, dlmsClash)
		tx.has(ch, other)
	}},
	{"update/invalid", "5.3.7.3", "A reserved mode, or a channel that does not exist, gives DLMS_ERR_PARA", func(b *bench) {
		tx, rx, ch := b.connected()
		other := moved(ch)
		tx.does(Update{other, parametersUnlocked + 1}, dlmsErrPara)
		other.ID++
		tx.does(Update{other, coverLocked}, dlmsErrPara)
		rx.has(ch)
	}},
	{"update/requests", "5.3.7.1 5.2.4", "Update fails after Max_Update_Req_Retry_Cnt requests" + onCount, func(b *bench) {
		tx, _, ch := b.connected()
		tx.outlasts(updateRequests, Update{moved(ch), coverLocked})
	}},
	{"update/unlimited", "5.2.4 5.3.7.1", "A Max_Update_Req_Retry_Cnt of zero sets no limit", func(b *bench) {
		tx, _, ch := b.connected()
		tx.persists(updateRequests, Update{moved(ch), coverLocked})
	}},
	{"update/end-silent", "5.3.7.1", "The management node's update fails if a terminal node does not respond", func(b *bench) {
		mn, tn, ch := b.uplink()
		mn.write(updateRequests, 2)
		tn.Mute = true
		mn.does(Update{moved(ch), coverLocked}, dlmsFailed)
	}},
	{"update/unresponsive", "5.3.7.1", "Set to be unresponsive, an update is complete whatever its result", func(b *bench) {
		b.join(setupOf(manager))
		tn := b.join(Setup{Node: 2, MAC: macOf(2), Unresponsive: true})
		ch := tn.establish(channel(tn.id, manager, 10))
		tn.Mute = true
		tn.does(Update{moved(ch), coverLocked}, dlmsSuccess)
	}},
	{"update/keeps-data", "5.3.7.1 5.3.7.3", "Modes 0 and 2 keep a long DLSDU of either service whole, and no mode harms another channel's", func(b *bench) {
		tx, rx, ch := b.connected()
		other := tx.establish(channel(tx.id, rx.id, 20))
		for i := range 8 {
			mode, s := frame.UpdateMode(i%4), dataServices[4+i/4]
			calls := tx.asks(sized(s, ch, 1+i, 12_000), sized(s, other, 11+i, 12_000), along(frame.CMDTA, ch, 21+i))
			tx.First(1 + i)
			ch.Blocks[0].Start = 30 + 2*ofdm.Symbols(i)
			b.nodes[i%3].can(Update{ch, mode})
			b.succeeds(calls[1:]...)
			b.Net.Run(settling)
			arrived := map[int]bool{}
			for _, in := range rx.take() {
				arrived[service.Number(in.Octets)] = true
			}
			b.Check(arrived[11+i] && (arrived[1+i] || mode == coverUnlocked || mode == parametersUnlocked), "in mode %d, the DLSDUs that arrived were %v", mode, arrived)
		}
	}},
	{"update/members", "5.3.7.3", "Each member of a resource can be updated alone, and the channel's other resource stays as it was", func(b *bench) {
		tx, rx, ch := b.connected()
		more := tx.establish(another(ch, 20))
		for i, edit := range []func(){
			func() { ch.Blocks[0].Start++ },
			func() { ch.Blocks[1] = frame.Block{Bands: ofdm.Upper, Mode: 15, Start: 40, Count: 3} },
			func() { ch.Blocks[1].Start = 44 },
			func() { ch.Blocks[0].Mode = 21 },
			func() { ch.Blocks[1] = frame.Block{} },
			func() { ch.Uses = 512 },
		} {
			edit()
			conformance.Equal(b.T, "the channel", b.nodes[i%3].does(Update{ch, coverLocked}, dlmsSuccess).Channel, ch)
			b.allHave(ch, more)
			blocks := tx.watch()
			tx.delivers(rx, sized(frame.CMDTNA, ch, 1, 5000))
			b.usesAll(ch, *blocks)
		}
		rx.does(Establish{channel(rx.id, tx.id, 12)}, dlmsClash)
		rx.converses(tx, 9)
		rx.converses(tx, 44)
	}},
	{"update/period", "5.3.7.3 5.3.5.3", "A new period goes to all the resources of a channel, or is refused and goes to none", func(b *bench) {
		tx, rx, ch := b.connected()
		more, other := tx.establish(another(ch, 20)), rx.establish(channel(rx.id, tx.id, 36))
		for i, period := range []ofdm.Symbols{128, 16, 32} {
			want := ch
			want.Period = period
			// With a period of 16 the second resource would meet the other channel, so it may have been moved.
			if tx.ask(Update{want, coverLocked}).Wait().Status.good() {
				ch.Period, more.Period = period, period
				for _, got := range tx.view().Channels {
					if got.Is(more.ID, more.Sequence) && period < 128 {
						more.Blocks[0].Start = got.Blocks[0].Start
					}
				}
			}
			b.Check(!touches(ofdm.Place{Start: 36, Count: 2, Bands: ofdm.Both}, more), "the update made two channels overlap")
			b.allHave(ch, more, other)
			tx.delivers(rx, sized(frame.CMDTA, ch, 1+i, 3000))
			for _, start := range []ofdm.Symbols{6, 10, 20, 22, 26, 42, 52, 64 + 10, 64 + 20} {
				probe := channel(rx.id, tx.id, start)
				probe.Period = 128
				got := rx.ask(Establish{probe}).Wait()
				at := ofdm.Place{Start: start, Count: 2, Bands: ofdm.Both}
				conformance.Equal(b.T, fmt.Sprintf("whether symbol %d is free", start), got.Status.good(), !touches(at, ch) && !touches(at, more))
				if got.Status.good() {
					rx.can(Release{Channel: got.Channel.ID})
					b.allHave(ch, more, other)
				}
			}
		}
	}},
	{"update/ranges", "5.3.7.3 5.3.5.3", "An update outside Table 41 gives DLMS_ERR_PARA, and the resource keeps its symbols", func(b *bench) {
		tx, rx, ch := b.connected()
		for i, spoil := range outOfRange {
			want := moved(ch)
			spoil(&want)
			b.nodes[i%3].does(Update{want, frame.UpdateMode(i % 2)}, dlmsErrPara)
		}
		want := ch
		want.Uses = 513
		tx.does(Update{want, parametersLocked}, dlmsErrPara)
		tx.does(Update{another(ch, 20), coverLocked}, dlmsErrPara)
		b.allHave(ch)
		rx.does(Establish{channel(rx.id, tx.id, 10)}, dlmsClash)
		ch.Uses = 512
		tx.can(Update{ch, parametersUnlocked})
		b.allHave(ch)
	}},
	{"update/together", "5.3.7.1 5.3.6.3", "After both ends have updated or released a channel at once, all nodes agree", func(b *bench) {
		mn, tx, rx := b.trio()
		ch := tx.establish(channel(tx.id, rx.id, 10))
		concludes(tx.ask(Update{moved(ch), coverLocked}), rx.ask(Update{moved(moved(ch)), coverLocked}))
		b.Net.Run(settling)
		now := mn.view().Channels
		b.Check(len(now) == 1 && (now[0] == moved(ch) || now[0] == moved(moved(ch))), "the channel is %+v", now)
		b.allHave(now...)
		tx.delivers(rx, along(frame.CMDTA, ch, 1))
		tx.used(1, now[0])
		concludes(tx.ask(Update{ch, coverLocked}), rx.ask(Release{Channel: ch.ID}))
		b.allHave()
		for _, start := range []ofdm.Symbols{10, 30, 50} {
			rx.establish(channel(rx.id, tx.id, start))
		}
	}},
	{"update/manager-requests", "5.3.7.1 5.3.5.1 5.2.4", "The management node makes as many requests of a silent end as its limits say" + onCount, func(b *bench) {
		const long = 10 * framePeriod
		mn, tn, ch := b.uplink()
		mn.can(Write{heartbeatTimeout, 0}, Write{t1, microseconds(long)})
		for _, counts := range [][2]uint32{{1, 5}, {5, 2}} {
			mn.can(Write{updateRequests, counts[0]}, Write{establishRequests, counts[1]})
			for i, r := range []Request{Update{moved(ch), coverLocked}, Establish{channel(tn.id, manager, 20)}} {
				tn.Mute = true
				c := mn.ask(r)
				b.fails(c)
				b.Between("the time to the failure", c.Took(), time.Duration(counts[i])*long, time.Duration(counts[i]+1)*long-1)
				tn.Mute = false
				b.allHave(ch)
			}
		}
	}},
	{"update/missed", "5.3.7.1", "Symbols are given to no other node while their sender has not heard of their update", missesOrder(func(ch frame.Channel) Request {
		return Update{moved(ch), coverLocked}
	})},
	{"update/release-missed", "5.3.6.3", "Symbols are given to no other node while their sender has not heard of their release", missesOrder(func(ch frame.Channel) Request {
		return Release{Channel: ch.ID}
	})},
	{"update/queued", "5.3.7.1 5.3.5.1", "Updates that wait for a silent end hold up no other channel, and all take effect when it answers", func(b *bench) {
		mn, tx, rx := b.trio()
		ch := tx.establish(channel(tx.id, rx.id, 10))
		mn.write(updateRequests, 0)
		tx.write(updateRequests, 0)
		rx.Mute = true
		first := tx.ask(Update{moved(ch), coverLocked})
		b.Net.Run(wait)
		want := moved(moved(ch))
		second := mn.ask(Update{want, coverLocked})
		other := tx.establish(channel(tx.id, manager, 20))
		b.Net.Run(settling)
		b.Check(!first.Done && !second.Done, "an update was confirmed without its end's response")
		rx.Mute = false
		b.succeeds(first, second)
		rx.has(want)
		tx.has(want, other)
		rx.converses(tx, 30)
		rx.converses(tx, 10)
	}},
	{"update/end-gone", "5.3.7.1 5.3.4.1", "An update without a limit ends when its silent end goes offline, and leaves no symbols taken", func(b *bench) {
		mn, tx, rx, out, _, kept := b.meshed()
		mn.write(updateRequests, 0)
		tx.write(updateRequests, 0)
		rx.Node.Stop()
		want := moved(moved(out))
		concludes(tx.ask(Update{want, coverLocked}), mn.ask(Update{out, coverLocked}), mn.ask(Establish{another(out, 40)}))
		mn.has(kept)
		tx.has(kept)
		b.Net.Run(settling)
		for _, start := range []ofdm.Symbols{10, 40, 50} {
			tx.establish(channel(tx.id, manager, start))
		}
	}},
	{"update/period-undone", "5.3.7.1 5.3.5.3", "A change of period that fails leaves every resource as it was, and its symbols taken throughout" + onUndo, func(b *bench) {
		mn, tx, rx := b.trio()
		mn.can(Write{heartbeatTimeout, 0}, Write{updateRequests, 4})
		slow := func(from, to *node, start ofdm.Symbols) frame.Channel {
			ch := channel(from.id, to.id, start)
			ch.Period = 128
			return ch
		}
		ch := tx.establish(slow(tx, rx, 10))
		// With a period of 64, the second resource would meet the other channel.
		more, last, other := tx.establish(another(ch, 64+20)), another(another(ch, 0), 64+40), tx.establish(slow(tx, mn, 20))
		tx.establish(last)
		for _, period := range []ofdm.Symbols{64, 256} {
			want := moved(ch)
			want.Period, rx.Mute = period, true
			c := mn.ask(Update{want, coverLocked})
			// Once while the update waits, and once when it has failed.
			for range 2 {
				b.Net.Run(framePeriod)
				b.fails(mn.asks(Establish{slow(mn, tx, 10)}, Establish{slow(mn, tx, 64+20)}, Establish{slow(mn, tx, 64+40)}, Establish{slow(mn, tx, 20)})...)
				b.fails(c)
			}
			rx.Mute = false
			b.Net.Run(settling)
			mn.has(ch, more, last, other)
			tx.has(ch, more, last, other)
			rx.has(ch, more, last)
			tx.delivers(rx, sized(frame.CMDTA, ch, 1, 9000))
		}
		for _, start := range []ofdm.Symbols{30, 40, 64 + 10, 64 + 30, 8, 12, 22, 64 + 12} {
			mn.establish(slow(mn, tx, start))
		}
	}},
	{"update/config-midway", "5.3.7.1 5.3.2.3", "Neither random access nor the downlink shares the old or new symbols of a channel whose update was waiting", func(b *bench) {
		mn, tn := b.pair()
		mn.can(Write{heartbeatTimeout, 0}, Write{updateRequests, 3})
		accessAt := func(start ofdm.Symbols) change {
			return func(p *frame.Parameters) { p.Layout.Downlink, p.Layout.Access.Start = 2, start }
		}
		mn.configure(resourceConfig, accessAt(50))
		b.Net.Run(wait)
		ch := tn.establish(channel(tn.id, manager, 3))
		for i, edit := range []change{accessAt(3), func(p *frame.Parameters) { p.Layout.Downlink = 8 }, accessAt(23)} {
			tn.Mute = true
			c := mn.ask(Update{moved(ch), coverLocked})
			b.Net.Run(wait)
			configured := mn.ask(mn.config(resourceConfig, edit))
			// The last update goes on to succeed.
			if i < 2 {
				concludes(c)
			}
			tn.Mute = false
			concludes(c, configured)
			b.Net.Run(settling)
			layout := mn.view().Parameters.Layout
			for _, held := range mn.view().Channels {
				access := ofdm.Place{Start: layout.Access.Start, Count: layout.Access.Count, Bands: layout.Access.Bands}
				downlink := ofdm.Place{Count: ofdm.Symbols(layout.Downlink / 2), Bands: ofdm.Both}
				b.Check(!touches(access, held) && !touches(downlink, held), "channel %+v shares symbols with %+v", held, layout)
			}
		}
	}},
	{"update/unresponsive-effect", "5.3.7.1", "An unresponsive update, by either kind of node, takes effect if it can, and is complete if it cannot", func(b *bench) {
		mn, tn := b.join(Setup{Node: manager, MAC: macOf(manager), Unresponsive: true}), b.join(Setup{Node: 2, MAC: macOf(2), Unresponsive: true})
		ch, other := tn.establish(channel(tn.id, manager, 10)), mn.establish(channel(manager, tn.id, 20))
		for _, n := range b.nodes {
			ch = moved(ch)
			clashing := ch
			clashing.Blocks = other.Blocks
			for _, want := range []frame.Channel{ch, clashing} {
				n.can(Update{want, coverLocked})
				b.allHave(ch, other)
			}
			tn.delivers(mn, along(frame.CMDTA, ch, 1))
		}
	}},
	{"update/indications", "5.3.5.3 5.3.6.3 5.3.7.1", "Whoever asks, each other end has one indication of a channel's establishment and update, and a bystander none", func(b *bench) {
		mn, tx, rx := b.trio()
		for _, cast := range [][3]*node{{tx, rx, mn}, {tx, rx, tx}, {tx, rx, rx}, {mn, tx, mn}, {mn, tx, tx}, {tx, mn, mn}, {tx, mn, tx}} {
			from, to, asker := cast[0], cast[1], cast[2]
			mn.events, tx.events, rx.events = nil, nil, nil
			ch := asker.establish(channel(from.id, to.id, 10))
			asker.can(Update{moved(ch), coverLocked})
			from.delivers(to, along(frame.CMDTA, ch, 1))
			asker.can(Release{Channel: ch.ID})
			b.allHave()
			for _, kind := range []EventKind{Established, Updated} {
				for _, end := range slices.DeleteFunc([]*node{from, to}, func(n *node) bool { return n == asker }) {
					end.reports(Event{Kind: kind, Value: int64(ch.ID)})
					end.counts(kind, 1)
				}
				if to != rx {
					rx.counts(kind, 0)
				}
			}
		}
	}},
	{"update/period-unfit", "5.3.7.3 5.3.5.3", "A period that is too short for another resource of the channel is refused, and changes nothing" + onUndo, func(b *bench) {
		tx, rx, ch := b.connected()
		small, large := tx.establish(another(ch, 14)), another(another(ch, 0), 30)
		large.Blocks[0].Count = 17
		tx.establish(large)
		want := ch
		want.Period = 16
		elsewhere := want
		elsewhere.Blocks[0].Start = 4
		for _, n := range b.nodes {
			n.cannot(Update{want, coverLocked}, Update{elsewhere, coverLocked})
			b.allHave(ch, small, large)
		}
		for _, start := range []ofdm.Symbols{10, 14, 30, 46} {
			rx.does(Establish{channel(rx.id, tx.id, start)}, dlmsClash)
		}
		rx.converses(tx, 26)
		rx.converses(tx, 20)
	}},
	{"update/multipoint", "5.3.7.1 4.2.6 4.2.7", "Under lock protection, every recipient of a group's channel gets the data that is under way", func(b *bench) {
		mn, tx, rx, ch := b.multipoint()
		for i, asker := range []*node{tx, mn} {
			r := sized(dataServices[4+i], ch, 1+i, 12_000)
			c := tx.ask(r)
			tx.First(1 + i)
			ch = moved(ch)
			asker.can(Update{ch, coverLocked})
			b.succeeds(c)
			mn.indicates(tx, r)
			rx.indicates(tx, r)
			tx.used(1+i+tail, ch)
		}
	}},
}
