package type28

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// establish returns a channel that has been established as it was described.
func (n *node) establish(want frame.Channel) frame.Channel {
	got := n.does(Establish{want}, dlmsSuccess).Channel
	want.ID = cmp.Or(want.ID, got.ID)
	conformance.Equal(n.b.T, "the channel", got, want)
	return got
}

// has waits until those are the node's channel resources.
func (n *node) has(want ...frame.Channel) {
	n.b.until(fmt.Sprintf("list of channels %+v at %s", want, n.calls.User), func() bool {
		got := n.view().Channels
		return len(got) == len(want) && !slices.ContainsFunc(want, func(ch frame.Channel) bool { return !slices.Contains(got, ch) })
	})
}

// outlasts checks a limit to the requests of a node that the management node cannot hear: the
// time to the failure is that of so many, each with its T1.
func (n *node) outlasts(limit Index, r Request) {
	const count, long = 3, 10 * framePeriod
	n.write(t1, microseconds(long))
	n.write(limit, count)
	n.Mute = true
	c := n.ask(r)
	n.b.ends(c, dlmsFailed)
	n.b.Between("the time to the failure", c.Took(), count*long, (count+1)*long-1)
}

// persists checks that a limit of zero lets a request go on until it is heard.
func (n *node) persists(limit Index, r Request) {
	n.write(limit, 0)
	n.Mute = true
	c := n.ask(r)
	n.b.Net.Run(20 * wait)
	n.Mute = false
	n.b.ends(c, dlmsSuccess)
}

// allHave checks that every node has those channel resources, and no others.
func (b *bench) allHave(want ...frame.Channel) {
	b.Net.Run(settling)
	for _, n := range b.nodes {
		n.has(want...)
	}
}

// another returns a further resource for a channel.
func another(ch frame.Channel, start ofdm.Symbols) frame.Channel {
	ch.Sequence++
	ch.Blocks[0].Start = start
	return ch
}

// outOfRange are changes that take a resource outside Table 41.
var outOfRange = []func(*frame.Channel){
	func(ch *frame.Channel) { ch.Sequence = 0 },
	func(ch *frame.Channel) { ch.Uses = 513 },
	func(ch *frame.Channel) { ch.Period = 0 },
	func(ch *frame.Channel) { ch.Period = 513 },
	func(ch *frame.Channel) { ch.Period, ch.Blocks[0].Count = 16, 17 },
	func(ch *frame.Channel) { ch.Blocks[0].Bands = 0 },
	func(ch *frame.Channel) { ch.Blocks[0].Bands = 0b100 },
	func(ch *frame.Channel) { ch.Blocks[0].Count = 0 },
	func(ch *frame.Channel) { ch.Blocks[0].Mode = 22 },
	func(ch *frame.Channel) { ch.Blocks[1] = frame.Block{Bands: ofdm.Both, Mode: 22, Start: 40, Count: 2} },
	func(ch *frame.Channel) { ch.Blocks[1], ch.Blocks[0].Mode = ch.Blocks[0], 22 },
	func(ch *frame.Channel) { ch.Blocks[1] = frame.Block{Bands: 0b111, Mode: 13, Start: 40, Count: 2} },
	func(ch *frame.Channel) {
		ch.Blocks[1] = frame.Block{Bands: ofdm.Both, Mode: 13, Start: 40, Count: ch.Period + 1}
	},
}

var establishRules = []rule{
	{"establish/by-terminal", "5.3.5.1 5.3.5.3", "A channel that a terminal node asks for is known at both ends and at the management node", func(b *bench) {
		mn, tx, rx := b.trio()
		ch := channel(tx.id, rx.id, 10)
		ch.ID, ch.ServiceType = 0xFFFF, 0x33
		tx.establish(ch)
		for _, n := range []*node{mn, tx, rx} {
			n.has(ch)
		}
		rx.reports(Event{Kind: Established, Value: 0xFFFF})
	}},
	{"establish/by-manager", "5.3.5.3", "The management node can establish a channel", func(b *bench) {
		mn, tn := b.pair()
		mn.does(along(frame.CMDTA, mn.establish(channel(manager, tn.id, 10)), 1), dtsSuccess)
		tn.holds(1)
	}},
	{"establish/receiving", "5.3.5.3", "A node can ask for a channel on which it receives", func(b *bench) {
		tx, rx := b.peers()
		tx.does(along(frame.CMDTA, rx.establish(channel(tx.id, rx.id, 10)), 1), dtsSuccess)
		rx.holds(1)
	}},
	{"establish/several", "5.3.5.1", "A node can have several channels, each with its own symbols", func(b *bench) {
		tx, rx, first := b.connected()
		second := tx.establish(channel(tx.id, rx.id, 20))
		for i, ch := range []frame.Channel{second, first} {
			tx.does(along(frame.CMDTA, ch, i+1), dtsSuccess)
			tx.used(i+1, ch)
		}
	}},
	{"establish/period", "5.3.5.3", "A block recurs every Cycle_Symbol_Len symbols, within a frame or across several", func(b *bench) {
		tx, rx := b.peers()
		for i, period := range []ofdm.Symbols{16, 256} {
			ch := channel(tx.id, rx.id, 10+2*ofdm.Symbols(i))
			ch.Period = period
			ch, tx.Log = tx.establish(ch), nil
			fill(tx, rx, ch, 2)
			tx.used(1, ch)
			tx.used(2, ch)
			first, second := tx.place(1), tx.place(2)
			symbols := int(second.Frame-first.Frame)*int(ofdm.FrameSymbols) + int(second.Start) - int(first.Start)
			b.Check(symbols <= int(period), "two DLSDUs left %d symbols apart; the period is %d", symbols, period)
		}
	}},
	{"establish/sidebands", "5.3.5.3", "Two nodes share a symbol, each on its sideband and at its working mode", func(b *bench) {
		mn, first, second := b.trio()
		upper, lower := channel(first.id, manager, 10), channel(second.id, manager, 10)
		upper.Blocks[0].Bands, upper.Blocks[0].Mode = 0b01, 21
		lower.Blocks[0].Bands, lower.Blocks[0].Mode = 0b10, 5
		upper, lower = first.establish(upper), second.establish(lower)
		first.ask(along(frame.CMDTNA, upper, 1))
		second.ask(along(frame.CMDTNA, lower, 1))
		mn.gets(1, 1)
		first.used(1, upper)
		second.used(1, lower)
	}},
	{"establish/two-blocks", "5.3.5.3", "Both symbol resource blocks of a resource carry data", func(b *bench) {
		tx, rx := b.peers()
		ch := channel(tx.id, rx.id, 10)
		ch.Blocks[1] = frame.Block{Bands: ofdm.Both, Mode: 15, Start: 40, Count: 2}
		ch = tx.establish(ch)
		fill(tx, rx, ch, 4)
		b.usesAll(ch, []ofdm.Place{tx.place(1), tx.place(2), tx.place(3), tx.place(4)})
	}},
	{"establish/uses", "5.3.5.3", "A resource with an RT_Attr of 2 is released after two uses" + onUses, func(b *bench) {
		mn, tx, rx := b.trio()
		ch := channel(tx.id, rx.id, 10)
		ch.Uses = 2
		ch = tx.establish(ch)
		for _, n := range service.Series(2) {
			tx.does(along(frame.CMDTNA, ch, n), dtsSuccess)
			rx.gets(n)
		}
		mn.has()
		tx.does(along(frame.CMDTNA, ch, 3), dtsErrConnect)
	}},
	{"establish/kept", "5.3.5.3", "A resource with an RT_Attr of zero outlasts 512 uses", func(b *bench) {
		tx, rx, ch := b.connected()
		for range 513 {
			tx.does(along(frame.CMDTNA, ch, 1), dtsSuccess)
		}
		b.Net.Run(settling)
		rx.has(ch)
	}},
	{"establish/ranges", "5.3.5.3", "A resource outside Table 41 is refused, and allocates nothing", func(b *bench) {
		mn, tn := b.pair()
		for _, spoil := range outOfRange {
			ch := channel(tn.id, manager, 10)
			spoil(&ch)
			tn.does(Establish{ch}, dlmsErrPara)
			mn.does(Establish{ch}, dlmsErrPara)
		}
		mn.has()
	}},
	{"establish/one-period", "5.3.5.3", "All resources of a channel have one Cycle_Symbol_Len", func(b *bench) {
		tx, rx, ch := b.connected()
		more := channel(tx.id, rx.id, 20)
		more.ID, more.Sequence, more.Period = ch.ID, 2, 2*ch.Period
		tx.gives(Establish{more}, dlmsErrPara, dlmsClash)
		rx.has(ch)
	}},
	{"establish/clash", "5.3.5.3 5.3.1", "Symbols that another channel has in any of its periods give DLMS_CLASH_CONFIG", func(b *bench) {
		tx, rx, ch := b.connected()
		other := channel(rx.id, tx.id, 3*ofdm.FrameSymbols+11)
		other.Period = 512
		rx.does(Establish{other}, dlmsClash)
		tx.has(ch)
	}},
	{"establish/reserved-symbols", "5.3.2.3 5.3.5.3", "No channel gets the symbols of the downlink or of random access", func(b *bench) {
		mn, tn := b.pair()
		for _, start := range []ofdm.Symbols{0, mn.view().Parameters.Layout.Access.Start} {
			ch := channel(tn.id, manager, start)
			ch.Blocks[0].Count = 1
			tn.does(Establish{ch}, dlmsClash)
		}
	}},
	{"establish/identifier-taken", "5.3.5.3", "A Channel_ID names one channel in the network" + onCause, func(b *bench) {
		tx, rx, ch := b.connected()
		other := channel(rx.id, manager, 20)
		other.ID = ch.ID
		rx.does(Establish{other}, dlmsClash)
		tx.has(ch)
	}},
	{"establish/requests", "5.3.5.1 5.2.4", "Establish fails after Max_Establish_Req_Retry_Cnt requests" + onCount, func(b *bench) {
		_, tn := b.pair()
		tn.outlasts(establishRequests, Establish{channel(tn.id, manager, 10)})
	}},
	{"establish/unlimited", "5.2.4 5.3.5.1", "A Max_Establish_Req_Retry_Cnt of zero sets no limit", func(b *bench) {
		_, tn := b.pair()
		tn.persists(establishRequests, Establish{channel(tn.id, manager, 10)})
	}},
	{"establish/uses-exact", "5.3.5.3", "A backlog leaves in both blocks of exactly RT_Attr periods, and the rest of it fails" + onUses, func(b *bench) {
		mn, tx, rx := b.trio()
		for i, period := range []ofdm.Symbols{16, 64, 256, 16} {
			ch := channel(tx.id, rx.id, 13)
			ch.Period, ch.Uses, ch.Blocks[1] = period, []uint16{1, 2, 3, 7}[i], frame.Block{Bands: ofdm.Both, Mode: 13, Start: 10, Count: 2}
			ch = []*node{rx, mn}[i%2].establish(ch)
			b.allHave(ch)
			tx.cannot(traceable(ch, 1+i))
			b.allHave()
			periods := map[int]int{}
			for _, at := range tx.places(1 + i) {
				b.Check(touches(at, ch), "data left at %v, outside its channel", at)
				periods[(int(at.Frame)*int(ofdm.FrameSymbols)+int(at.Start))/int(period)]++
			}
			b.Check(len(periods) == int(ch.Uses) && slices.Min(slices.Collect(maps.Values(periods))) == 2, "the blocks in each period were %v; expected 2 in %d", periods, ch.Uses)
		}
	}},
	{"establish/limits", "5.3.5.3", "Resources at the limits of Table 41 carry data, side by side and up to a frame's last symbol", func(b *bench) {
		tx, rx, first := b.connected()
		all := []frame.Channel{channel(tx.id, rx.id, 8), channel(tx.id, rx.id, 12), channel(tx.id, rx.id, 510), channel(tx.id, rx.id, 20)}
		all[0].Sequence, all[1].Uses, all[2].Period, all[3].Blocks[0].Count = 255, 512, 512, 20
		for i := range all {
			all[i].ID = first.ID + 1 + frame.ChannelID(i)
			tx.delivers(rx, sized(frame.CMDTA, tx.establish(all[i]), 1+i, 1200*int(all[i].Blocks[0].Count)))
			tx.used(1+i, all[i])
			tx.used(1+i+tail, all[i])
		}
		early := channel(rx.id, tx.id, 17)
		early.Blocks[0].Count = 4
		rx.does(Establish{early}, dlmsClash)
		chosen := rx.establish(channel(rx.id, tx.id, 14))
		b.Check(!slices.ContainsFunc(append(all, first), func(ch frame.Channel) bool { return ch.ID == chosen.ID }), "Channel_ID %d was given twice", chosen.ID)
	}},
	{"establish/contradictions", "5.3.5.3", "A resource is refused if it overlaps itself, lacks an end, or contradicts its channel", func(b *bench) {
		mn, tx, rx := b.trio()
		ch := tx.establish(channel(tx.id, rx.id, 10))
		for _, spoil := range []func(*frame.Channel){
			func(ch *frame.Channel) { ch.Sequence-- },
			func(ch *frame.Channel) { ch.From = manager },
			func(ch *frame.Channel) { ch.To = manager },
			func(ch *frame.Channel) { ch.Blocks[1] = frame.Block{Bands: ofdm.Lower, Mode: 13, Start: 21, Count: 2} },
			func(ch *frame.Channel) { ch.ID, ch.To = 0, ch.From },
			func(ch *frame.Channel) { ch.ID, ch.From = 0, group },
			func(ch *frame.Channel) { ch.ID, ch.From = 0, absent },
			func(ch *frame.Channel) { ch.ID, ch.To = 0, absent },
		} {
			more := another(ch, 20)
			spoil(&more)
			for _, n := range b.nodes {
				n.cannot(Establish{more})
			}
		}
		b.allHave(ch)
		mn.establish(another(ch, 20))
	}},
	{"establish/end-silent", "5.3.5.1 5.3.7.1", "An Establish or Update that one end does not answer fails, and leaves all lists and symbols as they were" + onUndo, func(b *bench) {
		mn, tx, rx := b.trio()
		mn.can(Write{heartbeatTimeout, 0}, Write{establishRequests, 2}, Write{updateRequests, 2})
		ch := tx.establish(channel(tx.id, rx.id, 10))
		for i, pair := range [][2]*node{{tx, rx}, {rx, tx}, {mn, rx}, {mn, tx}} {
			asker, silent := pair[0], pair[1]
			for _, r := range []Request{Establish{channel(tx.id, rx.id, 30)}, Update{moved(ch), coverLocked}, Establish{another(ch, 30)}} {
				silent.Mute = true
				asker.cannot(r)
				silent.Mute = false
				b.allHave(ch)
			}
			tx.delivers(rx, along(frame.CMDTA, ch, 1+i))
			tx.used(1+i, ch)
			rx.does(Establish{channel(rx.id, tx.id, 10)}, dlmsClash)
		}
		rx.converses(tx, 30)
	}},
	{"establish/response-lost", "5.3.5.1", "An Establish that is repeated makes one channel, whichever of its frames were lost", func(b *bench) {
		mn, tx, rx := b.trio()
		for i := range 12 {
			c, deaf := tx.ask(Establish{channel(tx.id, rx.id, 10)}), b.nodes[i%3]
			b.Net.Run(time.Duration(1+i/3) * framePeriod)
			deaf.Deaf = true
			b.Net.Run(2 * wait)
			deaf.Deaf = false
			ch := b.ends(c, dlmsSuccess).Channel
			b.allHave(ch)
			mn.can(Release{Channel: ch.ID})
			b.allHave()
		}
	}},
	{"establish/requester-gone", "5.3.5.1 5.3.4.1", "A node that stops during its Establish leaves no channel, and holds up no other node's", func(b *bench) {
		mn, tx, rx := b.trio()
		rx.Mute = true
		tx.ask(Establish{channel(tx.id, rx.id, 10)})
		b.Net.Run(wait)
		tx.Node.Stop()
		rx.Mute = false
		ch := rx.establish(channel(rx.id, manager, 20))
		mn.knows(1, 3)
		mn.has(ch)
		rx.has(ch)
		rx.converses(mn, 10)
	}},
	{"establish/any-period", "5.3.5.3", "A resource clashes exactly if it shares a half-band symbol with another, whatever their periods", func(b *bench) {
		tx, rx := b.peers()
		held := channel(tx.id, rx.id, 64+42)
		held.Period, held.Blocks[1] = 128, frame.Block{Bands: ofdm.Upper, Mode: 13, Start: 21, Count: 2}
		held = tx.establish(held)
		for _, period := range []ofdm.Symbols{16, 48, 64, 96, 192, 256} {
			for i, start := range []ofdm.Symbols{4, 5, 8, 9, 11, 12, 22, 42, 64 + 22, 64 + 43} {
				ch, want := channel(rx.id, tx.id, start%period), dlmsSuccess
				ch.Period, ch.Blocks[0].Bands = period, []ofdm.Bands{ofdm.Both, ofdm.Lower}[i%2]
				for symbol := range 12 * ofdm.FrameSymbols {
					at := ofdm.Place{Frame: ofdm.FrameNumber(symbol / ofdm.FrameSymbols), Start: symbol % ofdm.FrameSymbols, Count: 1}
					for _, at.Bands = range []ofdm.Bands{ofdm.Upper, ofdm.Lower} {
						if touches(at, ch) && touches(at, held) {
							want = dlmsClash
						}
					}
				}
				if ch = rx.does(Establish{ch}, want).Channel; want == dlmsSuccess {
					rx.delivers(tx, along(frame.CMDTA, ch, 1))
					rx.can(Release{Channel: ch.ID})
					b.Net.Run(wait)
				}
			}
		}
	}},
	{"establish/uses-apart", "5.3.5.3", "Each resource of a channel has its own RT_Attr, and the channel lasts while one does" + onUses, func(b *bench) {
		tx, rx, ch := b.connected()
		more := another(ch, 20)
		more.Uses = 3
		tx.establish(more)
		tx.delivers(rx, traceable(ch, 1))
		b.allHave(ch)
		used := slices.DeleteFunc(tx.places(1), func(at ofdm.Place) bool { return lies(at, ch.Blocks[0], ch.Period) })
		b.Check(len(used) == 3, "the resource was used at %v; expected 3 uses", used)
		rx.converses(tx, 20)
	}},
	{"establish/ends-invalid", "5.3.5.3 5.3.1", "A channel from a node to itself, or from a group, gives DLMS_ERR_PARA" + onCause, func(b *bench) {
		b.pair()
		for _, n := range b.nodes {
			for _, from := range []frame.NodeID{n.id, group, frame.Broadcast} {
				n.does(Establish{channel(from, n.id, 10)}, dlmsErrPara)
			}
		}
		b.allHave()
	}},
	{"establish/smallest", "5.3.5.3 4.3.5.1", "A resource of one half-band symbol is refused, or carries data", func(b *bench) {
		mn, tn := b.pair()
		for mode := range ofdm.Mode(6) {
			ch := channel(tn.id, manager, 10+ofdm.Symbols(mode))
			ch.Blocks[0].Bands, ch.Blocks[0].Mode, ch.Blocks[0].Count = ofdm.Upper, mode, 1
			if got := tn.ask(Establish{ch}).Wait(); got.Status.good() {
				tn.delivers(mn, sized(frame.CMDTA, got.Channel, 1, short))
			}
		}
	}},
	{"establish/overlapping", "5.3.5.1 5.3.7.1", "Requests about one channel that are made together are all carried out, on an old network too", func(b *bench) {
		mn, tx, rx := b.trio()
		b.Net.Run(1100 * framePeriod)
		for _, n := range []*node{tx, mn} {
			ch := channel(tx.id, rx.id, 10)
			ch.ID = frame.ChannelID(n.id)
			more := another(ch, 20)
			b.succeeds(n.asks(Establish{ch}, Establish{more})...)
			b.succeeds(n.asks(Update{moved(ch), coverLocked}, Update{moved(more), coverLocked})...)
			b.allHave(moved(ch), moved(more))
			n.can(Release{Channel: ch.ID})
			b.allHave()
		}
	}},
	{"establish/modes", "5.3.5.3", "Each working mode from 0 to 21 carries data, in the first block and in the second", func(b *bench) {
		mn, tn := b.pair()
		blocks := tn.watch()
		for mode := range ofdm.Mode(22) {
			ch := channel(tn.id, manager, 10)
			ch.Blocks = [2]frame.Block{{Bands: ofdm.Upper, Mode: mode, Start: 10, Count: 8}, {Bands: ofdm.Lower, Mode: 21 - mode, Start: 30, Count: 8}}
			ch = tn.establish(ch)
			*blocks = nil
			tn.delivers(mn, sized(frame.CMDTNA, ch, 1+int(mode), 3000))
			b.usesAll(ch, *blocks)
			tn.can(Release{Channel: ch.ID})
			b.Net.Run(wait)
		}
	}},
	{"establish/identifiers-last", "5.3.5.1 5.3.6.3", "The Channel_IDs that the management node chooses do not run out, and none is in use", func(b *bench) {
		b.choosesPast(func(first frame.ChannelID) bool { return first >= math.MaxUint16-nearEnd })
		b.choosesPast(func(first frame.ChannelID) bool { return first%0x8000 < nearEnd })
	}},
}
