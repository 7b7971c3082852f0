package type28

import (
	"slices"

	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// agreed checks that all nodes come to have the management node's channel resources, which it returns.
func (b *bench) agreed(mn *node) []frame.Channel {
	b.Net.Run(settling)
	all := mn.view().Channels
	b.allHave(all...)
	return all
}

// capacity returns the octets that the symbols of a resource hold, one by one, in a period.
func capacity(ch frame.Channel) (octets int) {
	profile := ofdm.DefaultProfile()
	for _, block := range ch.Blocks {
		if block.Count > 0 {
			octets += int(block.Count) * profile.Capacity(ofdm.Place{Count: 1, Bands: block.Bands, Modes: block.Modes()})
		}
	}
	return octets
}

// sentIn checks in how many blocks of a resource a DLSDU has left.
func (n *node) sentIn(ch frame.Channel, number, want int) {
	got := slices.DeleteFunc(n.places(number), func(at ofdm.Place) bool { return !touches(at, ch) })
	n.b.Check(len(got) == want, "the resource was used at %v; expected %d blocks", got, want)
}

// vacates checks that a request, made while a DLSDU is under way from node 2 to node 1, leaves it only the symbols of one resource.
func (b *bench) vacates(asker *node, r Request, left frame.Channel) {
	mn, tn, long := b.nodes[0], b.nodes[1], traceable(left, 1)
	tn.Log = nil
	c := tn.ask(long)
	tn.First(1)
	b.runTo(framePeriod)
	asker.can(r)
	tn.Log = nil
	b.succeeds(c)
	mn.indicates(tn, long)
	b.usesAll(left, tn.places(1))
	for _, at := range tn.places(1) {
		b.Check(touches(at, left), "after the confirm, data left at %v; expected %+v", at, left.Resource)
	}
	tn.can(Release{Channel: left.ID})
	b.allHave()
}

// halvesPeriod checks that a second resource, of two blocks, keeps its capacity when the first asks for a period in which it
// would meet other channels.
func (b *bench) halvesPeriod(mn, tn *node, first, second ofdm.Symbols, others ...ofdm.Symbols) {
	const period = 2 * ofdm.FrameSymbols
	ch := tn.establish(every(period, channel(tn.id, manager, 10)))
	more := another(ch, 0)
	more.Blocks = [2]frame.Block{{Bands: ofdm.Both, Mode: 13, Start: 64 + 20, Count: first}, {Bands: ofdm.Both, Mode: 13, Start: 64 + 40, Count: second}}
	tn.establish(more)
	for _, start := range others {
		mn.establish(every(period, channel(manager, tn.id, start)))
	}
	concludes(tn.ask(Update{every(period/2, ch), coverLocked}))
	all := b.agreed(mn)
	i := slices.IndexFunc(all, func(got frame.Channel) bool { return got.Is(more.ID, more.Sequence) })
	b.Check(i >= 0 && capacity(all[i]) >= capacity(more)*9/10, "the resources are %+v; expected one with the capacity of %+v", all, more)
	tn.delivers(mn, sized(frame.CMDTA, ch, 1, 9000))
	for _, held := range all {
		mn.can(Release{held.ID, held.Sequence})
	}
	b.allHave()
}

// resourceRules are about the symbols in which a channel's data leaves, and how often.
var resourceRules = []rule{
	{"resource/odd-periods", "5.3.5.3", "A block recurs every Cycle_Symbol_Len symbols if that is no power of two", func(b *bench) {
		mn, tn := b.pair()
		for i, period := range []ofdm.Symbols{48, 96, 192, 320} {
			ch := tn.establish(every(period, channel(tn.id, manager, 10)))
			tn.delivers(mn, sized(frame.CMDTNA, ch, 1+i, 3000))
			for _, at := range slices.Concat(tn.places(1+i), tn.places(1+i+middle), tn.places(1+i+tail)) {
				b.Check(lies(at, ch.Blocks[0], period), "data left at %v; expected %+v every %d symbols", at, ch.Blocks[0], period)
			}
			tn.can(Release{Channel: ch.ID})
			b.allHave()
		}
	}},
	{"resource/uses-beside", "5.3.5.3", "RT_Attr is exact while another channel of the sender uses the other sideband" + onUses, func(b *bench) {
		tx, rx := b.peers()
		once := every(16, channel(tx.id, rx.id, 10))
		kept := once
		once.Uses, once.Blocks[0].Bands, kept.Blocks[0].Bands = 1, ofdm.Upper, ofdm.Lower
		once, kept = tx.establish(once), tx.establish(kept)
		b.idleTo(1)
		concludes(tx.asks(traceable(once, 1), sized(frame.CMDTNA, kept, 2, 3000))...)
		b.allHave(kept)
		tx.sentIn(once, 1, 1)
	}},
	{"resource/uses-idle", "5.3.5.3", "A channel loses no use and gains none while its sender is busy on the other sideband" + onUses, func(b *bench) {
		mn, tn := b.pair()
		twice := every(16, channel(tn.id, manager, 10))
		kept := twice
		twice.Uses, twice.Blocks[0].Bands, kept.Blocks[0].Bands = 2, ofdm.Lower, ofdm.Upper
		twice, kept = tn.establish(twice), tn.establish(kept)
		tn.delivers(mn, sized(frame.CMDTNA, kept, 1, 3000))
		b.idleTo(1)
		blocks := tn.watch()
		// Twice the room of a block takes two uses.
		b.succeeds(tn.asks(sized(frame.CMDTNA, kept, 2, 3000), sized(frame.CMDTNA, twice, 3, 2*room(twice)))...)
		first := (*blocks)[0].Frame
		used := slices.DeleteFunc(*blocks, func(at ofdm.Place) bool { return at.Frame != first || !touches(at, twice) })
		b.Check(len(used) == 2, "the resource was used at %v; expected 2 blocks", used)
	}},
	{"resource/uses-two-blocks", "5.3.5.3", "Two blocks that lie far apart in a period are one use" + onUses, func(b *bench) {
		tx, rx := b.peers()
		ch := channel(tx.id, rx.id, 20)
		ch.Uses, ch.Blocks[1] = 2, frame.Block{Bands: ofdm.Both, Mode: 13, Start: 50, Count: 2}
		ch = tx.establish(ch)
		b.idleTo(1)
		tx.cannot(traceable(ch, 1))
		b.allHave()
		tx.sentIn(ch, 1, 2*2)
	}},
	{"resource/uses-after-update", "5.3.5.3 5.3.7.3", "The update of one resource gives another no uses back" + onUses, func(b *bench) {
		tx, rx := b.peers()
		twice := channel(tx.id, rx.id, 10)
		twice.Uses = 2
		twice = tx.establish(twice)
		tx.delivers(rx, along(frame.CMDTA, twice, 1))
		kept := another(twice, 20)
		kept.Uses = 0
		tx.can(Update{moved(tx.establish(kept)), coverLocked})
		b.idleTo(1)
		tx.delivers(rx, traceable(twice, 2))
		tx.sentIn(twice, 2, 1)
	}},
	{"resource/vacated", "5.3.6.3 5.3.7.1", "After the confirm of a release, a move or a longer period, the former symbols carry nothing", func(b *bench) {
		// The block is late in the frame, so that the confirm can come before it.
		const late = 60
		mn, tn := b.pair()
		ch := tn.establish(channel(tn.id, manager, late))
		b.vacates(tn, Release{ch.ID, ch.Sequence}, tn.establish(another(ch, 10)))
		ch = tn.establish(channel(tn.id, manager, late))
		ch.Blocks[0].Start = 10
		b.vacates(mn, Update{ch, coverLocked}, ch)
		ch = every(64, tn.establish(every(32, channel(tn.id, manager, late-32))))
		b.vacates(mn, Update{ch, coverLocked}, ch)
	}},
	{"resource/capacity-kept", "5.3.7.3 5.3.5.3", "A new period, taken or refused, leaves a channel's other resource its capacity (inferred: an update shrinks no resource that it does not name)", func(b *bench) {
		mn, tn := b.pair()
		b.halvesPeriod(mn, tn, 2, 2, 20)
		b.halvesPeriod(mn, tn, 6, 2, 20)
		b.halvesPeriod(mn, tn, 6, 6, 20, 30, 40, 50, 60)
		b.halvesPeriod(mn, tn, 15, 15, 20, 30, 40, 50, 60)
	}},
	{"resource/every-period", "5.3.5.3", "A backlog leaves in every period of its resource, also with several in a frame", func(b *bench) {
		const period = 16
		mn, tn := b.pair()
		tn.delivers(mn, traceable(tn.establish(every(period, channel(tn.id, manager, 10))), 1))
		places := tn.places(1)
		b.Check(len(places) > 1, "the DLSDU left at %v; expected several blocks", places)
		for i, at := range places[1:] {
			b.Check(firstSymbol(at)-firstSymbol(places[i]) <= period, "data left at %v, and next at %v", places[i], at)
		}
	}},
	{"resource/uses-odd-period", "5.3.5.3", "Two blocks in different frames of a period that is no power of two are one use" + onUses, func(b *bench) {
		const frames = 3
		_, tn := b.pair()
		ch := every(frames*ofdm.FrameSymbols, channel(tn.id, manager, 20))
		ch.Uses, ch.Blocks[1] = 2, frame.Block{Bands: ofdm.Both, Mode: 13, Start: 178, Count: 2}
		ch = tn.establish(ch)
		b.idleTo(1)
		b.until("start of a period", func() bool { return b.blocks[0].Frame%frames == 0 })
		tn.cannot(traceable(ch, 1))
		b.allHave()
		tn.sentIn(ch, 1, 2*2)
	}},
}
