package type17

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl"
)

// dualPair is pair on a redundant network.
func (b *bench) dualPair(subtype Service) (tx, rx *point) {
	b.addNetwork()
	return b.pair(subtype)
}

// twins starts the end nodes of redundant station 2, the active one first, and then station 1, with an access point each.
func (b *bench) twins(subtype Service) (client, active, standby *point) {
	first, second := setupOf(2), setupOf(2)
	first.Side, second.Side = 1, 2
	active, standby = b.start(first, nil).open(subtype), b.start(second, nil).open(subtype)
	return b.station(1).open(subtype), active, standby
}

// routes sends a DLSDU, and checks the network that it first takes.
func (p *point) routes(to *point, number int, want phl.Link) {
	p.sends(to, number)
	conformance.Equal(p.b.T, "the link that the DLSDU took", p.First(number).Link, want)
}

var networkRules = []rule{
	{"redundancy/once", "4.2 6.4.1", "Two sound networks deliver each DLSDU once, in every subtype", func(b *bench) {
		b.addNetwork()
		b.eachService(func(tx, rx *point) {
			tx.delivers(rx, 1, 2)
		})
	}},
	{"redundancy/either-network", "4.2", "Each network alone carries every subtype", func(b *bench) {
		b.addNetwork()
		b.eachService(func(tx, rx *point) {
			for i, network := range b.networks {
				network.SetLink(rx.Node, false)
				b.Net.Run(settling)
				tx.delivers(rx, i+1)
				network.SetLink(rx.Node, true)
				b.Net.Run(2 * settling)
			}
		})
	}},
	{"redundancy/link-down", "4.2 6.3.4", "AUS loses and repeats nothing when the sender's primary link goes down", func(b *bench) {
		tx, rx := b.dualPair(AUS)
		b.Net.After(10*moment, func() { b.networks[primary].SetLink(tx.Node, false) })
		tx.delivers(rx, service.Series(streamed)...)
	}},
	{"redundancy/out-of-turn", "4.2 6.3.4 5.8.2.1", "AUS that a later DLSDU has overtaken survives a change of network, and is ended by unbinding", func(b *bench) {
		for _, unbinds := range []bool{false, true} {
			b.begin("unbinding: %t", unbinds)
			tx, rx := b.dualPair(AUS)
			rx.bars(b.coming(1))
			all := tx.offer(rx, 2, 0)
			b.Net.Run(moment)
			if unbinds {
				tx.unbind()
				b.ends(all[0].call, Unbound)
				continue
			}
			b.networks[primary].SetLink(tx.Node, false)
			rx.lag = nil
			rx.receives(all)
		}
	}},
	{"redundancy/one-retransmission", "6.3.4 4.2", "One retransmission of AUS is enough when one network of two is cut" + onRouting, func(b *bench) {
		tx, rx := b.dualPair(AUS)
		tx.sets(Retransmissions, 1)
		tx.carries(rx, 1)
		rx.connects(primary, false)
		tx.carries(rx, 1)
	}},
	{"redundancy/no-extra-retransmission", "6.3.4 4.2", "A change of network adds no retransmission to the specified number", func(b *bench) {
		tx, rx := b.dualPair(AUS)
		tx.sets(Retransmissions, 1)
		rx.bars(b.coming(1))
		t := tx.offerTo(rx.address(), 0)
		b.Await(settling, "retransmission", func() bool { return len(tx.Sent(t.number)) > 1 })
		b.networks[primary].SetLink(tx.Node, false)
		b.ends(t.call, TimeoutAfter)
		tx.Transmitted(t.number, 2)
	}},
	{"redundancy/silent-cut", "4.2 6.3.5", "ASS keeps its sequence whole when the primary network is cut without notice", func(b *bench) {
		tx, rx := b.dualPair(ASS)
		b.Net.After(10*time.Millisecond, func() { b.networks[primary].Cut(rx.Node) })
		tx.stream(rx, streamed)
		rx.gets(service.Series(streamed)...)
	}},
	{"redundancy/per-destination", "4.2", "Only the data for a station whose path has failed leaves the primary network" + onRouting, func(b *bench) {
		tx, rx := b.dualPair(AUS)
		other := b.station(3).open(AUS)
		b.networks[primary].Cut(rx.Node)
		b.Net.Run(outage)
		tx.routes(rx, 1, secondary)
		tx.routes(other, 2, primary)
	}},
	{"redundancy/returns", "4.2", "Data returns to the primary network when that is mended" + onRouting, func(b *bench) {
		tx, rx := b.dualPair(AUS)
		b.networks[primary].Cut(rx.Node)
		b.Net.Run(outage)
		tx.routes(rx, 1, secondary)
		b.networks[primary].Mend()
		b.Net.Run(outage)
		tx.routes(rx, 2, primary)
	}},
	{"redundancy/both-cut", "4.2 6.3.4", "With both networks cut AUS fails, and with one mended it succeeds again", func(b *bench) {
		tx, rx := b.dualPair(AUS)
		b.networks[primary].Cut(rx.Node)
		b.networks[secondary].Cut(rx.Node)
		b.ends(tx.send(rx, 1), TimeoutBefore, TimeoutAfter)
		b.networks[secondary].Mend()
		b.Net.Run(outage)
		tx.delivers(rx, 2)
	}},
	{"station/one-number", "4.3", "A DLSDU for a redundant station reaches one of its two end nodes", func(b *bench) {
		tx, active, standby := b.twins(AUS)
		tx.sends(active, 1)
		b.Numbers("the two end nodes got", numbersOf(append(active.read(), standby.read()...)), 1)
	}},
	{"station/takeover", "4.3", "When one end node of a redundant station stops, the other serves its number", func(b *bench) {
		tx, active, standby := b.twins(AUS)
		tx.sends(active, 1)
		active.Node.Stop()
		b.Net.Run(settling)
		tx.sends(active, 2)
		standby.gets(2)
	}},
	{"station/domains", "4.3 6.7.2", "Stations with one number in two domains are told apart", func(b *bench) {
		tx, near := b.pair(AUS)
		far := b.start(abroad(2), nil).open(AUS)
		tx.delivers(far, 1)
		near.gets()
		far.sends(tx, 2)
		conformance.Equal(b.T, "the calling address", tx.only().Calling, far.address())
	}},
	{"station/sender-restarts", "6.4.1 6.3.4", "The first AUS DLSDU of a restarted sender is not taken for a duplicate", func(b *bench) {
		tx, rx := b.pair(AUS)
		tx.sends(rx, 1)
		tx.restart().open(AUS).sends(rx, 2)
		rx.gets(1, 2)
	}},
}
