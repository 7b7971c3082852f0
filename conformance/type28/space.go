package type28

import (
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// accessSpanning gives the downlink the first three symbols, and random access those from first to last.
func accessSpanning(first, last ofdm.Symbols, uses uint16) change {
	return func(p *frame.Parameters) {
		withAccess(ofdm.Both, last-first+1, ofdm.FrameSymbols, uses)(p)
		p.Layout.Downlink, p.Layout.Access.Start = 6, first
	}
}

// freesSymbols takes steps for which there is room only if no former place is still counted. Any other request between them might tidy up.
func (b *bench) freesSymbols() {
	mn, tn := b.pair()
	blank := channel(tn.id, manager, 0)
	ch := tn.establish(spanning(3, 22, blank))
	for _, want := range []frame.Channel{spanning(23, 42, ch), spanning(43, 63, ch)} {
		tn.can(Update{want, coverLocked})
		b.Net.Run(wait)
	}
	tn.can(Release{Channel: tn.establish(spanning(3, 22, blank)).ID})
	b.Net.Run(wait)
	tn.can(Update{spanning(23, 42, ch), coverLocked}, Release{Channel: ch.ID})
	b.allHave()

	tn.can(Release{Channel: tn.establish(spanning(3, 32, blank)).ID})
	tn.can(Release{Channel: tn.establish(spanning(33, 63, blank)).ID})
	b.allHave()

	blank.Blocks[0].Bands = ofdm.Upper
	ch = tn.establish(spanning(10, 11, blank))
	more := another(ch, 0)
	more.Blocks[0] = frame.Block{Bands: ofdm.Lower, Mode: 21, Start: 3, Count: 33}
	tn.establish(more)
	tn.cannot(Update{every(32, spanning(3, 31, ch)), coverLocked})
	b.allHave(ch, more)
	more = spanning(36, 63, more)
	more.Blocks[1] = frame.Block{Bands: ofdm.Upper, Mode: 13, Start: 32, Count: 3}
	mn.can(Update{more, coverLocked})
	b.allHave(ch, more)
}

// spaceRules are about a grid that is nearly full, or cut up.
var spaceRules = []rule{
	{"space/given-up", "5.3.7.1 5.3.6.1 5.3.1", "Symbols that a move or a release gave up, or that a refused update asked for, count as free" + onUndo, (*bench).freesSymbols},
	{"space/access-spent", "5.3.2.3 5.3.7.1", "The symbols of random access count as free when its uses are spent" + onUses, func(b *bench) {
		mn, tn := b.pair()
		ch := tn.establish(spanning(23, 42, channel(tn.id, manager, 0)))
		mn.configure(resourceConfig, accessSpanning(3, 22, 1))
		b.Net.Run(wait)
		tn.can(Update{spanning(43, 63, ch), coverLocked})
	}},
	{"space/config-midway", "5.3.7.1 5.3.2.3", "A configuration that takes the last symbols beside a waiting update ends, and stops no data" + onShare, func(b *bench) {
		mn, tn := b.pair()
		ch := tn.establish(spanning(3, 32, channel(tn.id, manager, 0)))
		tn.downlinkOnly = true
		updated := mn.ask(Update{spanning(33, 61, ch), coverLocked})
		b.Net.Run(wait)
		configured := mn.ask(mn.config(resourceConfig, accessSpanning(62, 63, 0)))
		b.Net.Run(wait)
		tn.downlinkOnly = false
		b.until("confirm of both requests", func() bool { return updated.Done && configured.Done })
		tn.delivers(mn, data(frame.CLMDTA, manager, 1))
		b.agreed(mn)
	}},
	{"space/chequered", "5.3.5.1 5.3.2.3", "Among channels on alternate sidebands, connectionless data passes in any working mode, and costs none of them" + onShare, func(b *bench) {
		mn, tn := b.pair()
		var all []frame.Channel
		for start := ofdm.Symbols(3); start <= 47; start++ {
			ch := spanning(start, start, channel(tn.id, manager, 0))
			ch.Blocks[0].Bands = []ofdm.Bands{ofdm.Upper, ofdm.Lower}[start%2]
			all = append(all, granted(mn.ask(Establish{ch}))...)
		}
		for i, mode := range []ofdm.Mode{ofdm.MaxMode, 0} {
			for _, n := range b.nodes {
				n.configure(basisConfig, func(p *frame.Parameters) { p.Modes = ofdm.Modes{Upper: mode, Lower: mode} })
			}
			b.Net.Run(settling)
			tn.delivers(mn, data(frame.CLMDTA, manager, 1+i))
			mn.delivers(tn, data(frame.CLMDTA, tn.id, 11+i))
			b.allHave(all...)
		}
	}},
	{"space/many-nodes", "5.3.3.1 4.3.1.2", "On a grid with little room, nodes gain access one after another and each is served" + onShare, func(b *bench) {
		mn, tn := b.pair()
		b.slowly()
		tn.establish(spanning(3, 52, channel(tn.id, manager, 0)))
		for id := range frame.NodeID(7) {
			b.join(setupOf(3 + id))
		}
		for i, n := range b.nodes[1:] {
			n.delivers(mn, data(frame.CLMDTA, manager, 1+i))
		}
	}},
}
