package type1

import (
	dl "github.com/fieldbus/fieldbus/type1"
)

// sharing starts bridges that republish at the shared address on a link, the first as its holder.
func (p *plant) sharing(publisher *end, link dl.LinkNumber, addresses ...dl.Node) (to dl.Address, bridges []*station) {
	to = dl.Address{Link: link, Node: shared, Selector: copyAt}
	for _, a := range addresses {
		bridges = append(bridges, p.republisher(a, onLink(p.link(publisher.at), publisher.address), to))
		p.Net.Run(routing)
	}
	return to, bridges
}

// spareRules are about which of the bridges that share an address publishes there.
var spareRules = []rule{
	{"bridge/two-holders", "5.4.6 6.6.1", "When a cut has made two bridges publish at a shared address, each subscriber gets each copy once after the repair, or is released" + onDistributing, func(b *bench) {
		for n := range 2 {
			p, publisher := b.distribution()
			to, bridges := p.sharing(publisher, 2, 16, 17)
			b.third = p.add("third", 23, on(2))
			remote := p.add("a remote station", 24, on(3))
			onward := p.add("the onward bridge", 18, on(2, 3))
			b.Net.Run(routing)
			p.line(2).Cut(bridges[n].node, b.third.node, onward.node)
			b.Net.Run(2 * patience)
			subscribers := []*end{b.far.consumer(to), b.third.consumer(to), remote.consumer(to)}
			p.line(2).Mend()
			b.Net.Run(patience)
			for i, subscriber := range subscribers {
				if subscriber.interrupted() {
					subscriber = subscriber.at.consumer(to)
				}
				publisher.feeds(subscriber, i)
				subscriber.copiesIn(6)
			}
		}
	}},
	{"bridge/deaf-holder", "5.4.6 3.3.1 6.2.3", "A bridge that loses the publisher hands over to one that hears it, and can take the same DLC back" + onDistributing, func(b *bench) {
		for _, addresses := range [][]dl.Node{{16, 17}, {17, 16}} {
			p, publisher := b.distribution()
			to, bridges := p.sharing(publisher, 2, addresses...)
			subscriber := b.far.consumer(to)
			publisher.feeds(subscriber, 0)
			for n, change := range []func(){func() { p.line(1).Cut(bridges[0].node) }, func() {
				p.line(1).Mend()
				b.Net.Run(patience)
				p.stop(bridges[1])
			}} {
				change()
				b.Net.Run(routing)
				publisher.feeds(subscriber, 1+n)
				subscriber.copiesIn(6)
				subscriber.undisturbed()
			}
		}
	}},
	{"bridge/two-spares", "5.4.6 3.3.1", "Of two spares one takes over, and it is one that hears the publisher" + onDistributing, func(b *bench) {
		for deaf := range 3 {
			p, publisher := b.distribution()
			to, bridges := p.sharing(publisher, 2, 16, 17, 18)
			subscriber := b.far.consumer(to)
			if deaf > 0 {
				p.line(1).Cut(bridges[deaf].node)
				b.Net.Run(patience)
			}
			p.stop(bridges[0])
			publisher.feeds(subscriber, 1)
			b.Net.Run(routing)
			subscriber.copiesIn(6)
		}
	}},
	{"bridge/spare-after-reset", "6.7.3 6.7.2 5.4.6", "A spare that takes over after a reset of the republished DLC sends values that are new to its subscribers" + onDistributing, func(b *bench) {
		p, _ := b.distribution()
		publisher, copied := b.far.producer(), b.near.buffer()
		to, bridges := p.sharing(publisher, 1, 16, 17)
		subscriber := b.near.subscribe(to, dl.QoS{Receive: dl.Flow{Delivery: dl.Ordered, Store: copied.id}}).confirmed()
		subscriber.store = copied
		publisher.store.put(0)
		publisher.compel()
		b.Net.Run(routing)
		publisher.renews(subscriber, series(1, 8))
		b.Net.Run(routing)
		bridges[0].do(Request{Service: ManagementAct, Name: resetAction})
		subscriber.followsReset()
		publisher.renews(subscriber, series(9, 1))
		b.Net.Run(routing)
		p.stop(bridges[0])
		publisher.renews(subscriber, series(10, 3))
	}},
	{"bridge/two-shared", "5.4.6 4.1.2", "Republications on one link are independent if their shared addresses differ" + onDistributing, func(b *bench) {
		p, first := b.distribution()
		publishers := []*end{first, b.near.producer()}
		at := func(i int) dl.Address { return dl.Address{Link: 2, Node: shared + dl.Node(i), Selector: copyAt} }
		for i, publisher := range publishers {
			p.republisher(dl.Node(16+i), onLink(1, publisher.address), at(i))
			b.Net.Run(routing)
		}
		for i, publisher := range publishers {
			subscriber := b.far.consumer(at(i))
			publisher.feeds(subscriber, i)
			subscriber.copiesIn(6)
		}
	}},
}
