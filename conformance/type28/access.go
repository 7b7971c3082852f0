package type28

import (
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// contendedPeriods has eight nodes wait for random access, offers it for so many uses, and returns the number of periods in which any sent.
func (b *bench) contendedPeriods(mn *node, uses uint16) int {
	const period = 16
	mn.configure(resourceConfig, withAccess(ofdm.Upper, 1, period, 1))
	b.Net.Run(wait)
	blocks := map[*node]*[]ofdm.Place{}
	for id := range frame.NodeID(8) {
		tn := b.power(setupOf(2 + id))
		tn.Garble, blocks[tn] = true, tn.watch()
	}
	b.Net.Run(wait)
	mn.configure(resourceConfig, withAccess(ofdm.Upper, 1, period, uses))
	b.Net.Run(2 * wait)
	periods := map[int64]bool{}
	for _, tn := range b.nodes[len(b.nodes)-len(blocks):] {
		tn.Node.Stop()
		for _, at := range *blocks[tn] {
			periods[firstSymbol(at)/period] = true
		}
	}
	return len(periods)
}

// accessRules are about the limits of the random access resource.
var accessRules = []rule{
	{"access/uses-exact", "5.3.2.3", "Contending nodes use random access in at most R_RT_Attr periods" + onUses, func(b *bench) {
		mn := b.join(setupOf(manager))
		for _, uses := range []uint16{1, 2, 5} {
			got := b.contendedPeriods(mn, uses)
			b.Check(got <= int(uses), "random access was used in %d periods; expected at most %d", got, uses)
		}
	}},
	{"access/most-uses", "5.3.2.3 5.3.3.1", "Random access with the greatest R_RT_Attr admits a node" + onUses, func(b *bench) {
		b.join(setupOf(manager)).configure(resourceConfig, withAccess(ofdm.Both, 2, ofdm.FrameSymbols, 512))
		b.Net.Run(wait)
		b.join(setupOf(2))
	}},
	{"access/smallest", "5.3.2.3 5.3.2.1", "A random access resource of one half-band symbol is refused, or admits a node", func(b *bench) {
		mn := b.join(setupOf(manager))
		for mode := range ofdm.Mode(4) {
			r := mn.config(resourceConfig, withAccess(ofdm.Upper, 1, ofdm.FrameSymbols, 0))
			r.Setting.Layout.Access.Mode = mode
			if mn.gives(r, dlmsSuccess, dlmsErrPara, dlmsNoResource, dlmsNotSupport).good() {
				b.Net.Run(wait)
				b.join(setupOf(2 + frame.NodeID(mode)))
			}
		}
	}},
}
