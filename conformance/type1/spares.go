package type1

import (
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// sharedCopy is where the bridges of most cases republish.
var sharedCopy = dl.Address{Link: 2, Node: shared, Selector: copyAt}

// sharing starts bridges that republish at the shared address on a link, the first as its holder.
func (p *plant) sharing(publisher *end, link dl.LinkNumber, addresses ...dl.Node) (to dl.Address, bridges []*station) {
	to = onLink(link, sharedCopy)
	for _, a := range addresses {
		bridges = append(bridges, p.republisher(a, onLink(p.link(publisher.at), publisher.address), to))
		p.Net.Run(routing)
	}
	return to, bridges
}

// spared has a producer at near, bridges that share its republication on link 2, and a follower at far that has been fed.
func (b *bench) spared(addresses ...dl.Node) (p *plant, publisher, subscriber *end, bridges []*station) {
	p, publisher = b.distribution()
	to, bridges := p.sharing(publisher, 2, addresses...)
	subscriber = b.far.follower(to)
	publisher.feeds(subscriber, 0)
	return p, publisher, subscriber, bridges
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
	{"bridge/spare-after-reset", "6.7.3 6.7.2 5.4.6", "After a reset of the republished DLC, the holder and a spare that takes over send values that are new to the subscribers" + onDistributing, func(b *bench) {
		p, _ := b.distribution()
		publisher := b.far.producer()
		to, bridges := p.sharing(publisher, 1, 16, 17)
		subscriber := b.near.follower(to)
		publisher.feeds(subscriber, 0)
		b.Net.Run(routing)
		// The instants sweep the time in which the spare has not yet heard of a reset.
		for n := range 6 {
			b.Net.Run(time.Duration(n) * 170 * tick)
			bridges[0].do(Request{Service: ManagementAct, Name: resetAction})
			subscriber.followsReset()
			publisher.renews(subscriber, series(100+4*n, 4))
		}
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
	{"bridge/back-and-forth", "6.7.2 6.3.2.2 5.4.6", "New values are no duplicates when two bridges lose the publisher in turn, however many each has sent" + onDistributing, func(b *bench) {
		p, publisher, subscriber, bridges := b.spared(16, 17)
		for turn, values := range []int{12, 3, 12} {
			p.line(1).Mend()
			b.Net.Run(routing)
			p.line(1).Cut(bridges[turn%2].node)
			publisher.renews(subscriber, series(100*turn+1, values))
		}
		subscriber.undisturbed()
	}},
	{"bridge/holder-returns", "6.7.2 6.3.2.2 5.4.6", "New values are no duplicates when a bridge that was cut off from the subscribers returns" + onDistributing, func(b *bench) {
		p, publisher, subscriber, bridges := b.spared(17, 16)
		for turn := range 3 {
			p.line(2).Cut(bridges[1-turn%2].node)
			b.Net.Run(routing)
			publisher.renews(subscriber, series(100*turn+1, 4))
			p.line(2).Mend()
			publisher.renews(subscriber, series(100*turn+5, 8))
			subscriber.copiesIn(6)
		}
		subscriber.undisturbed()
	}},
	{"bridge/holders-meet", "6.7.2 6.3.2.2 6.6.1", "A subscriber that keeps its DLC through a cut with a holder on each part gets new values as new, and each copy once" + onDistributing, func(b *bench) {
		for n := range 2 {
			p, publisher, first, bridges := b.spared(16, 17)
			b.third = p.add("third", 23, on(2))
			second := b.third.follower(sharedCopy)
			p.line(2).Cut(bridges[n].node, b.third.node)
			b.Net.Run(2 * routing)
			publisher.renews(first, series(1, 2))
			p.line(2).Mend()
			b.Net.Run(routing)
			for i, subscriber := range []*end{first, second} {
				if !subscriber.interrupted() {
					publisher.renews(subscriber, series(3+2*i, 2))
					subscriber.copiesIn(4)
				}
			}
		}
	}},
	{"bridge/spare-larger", "6.3.2.8 6.6.1", "When a shared republication grows, a subscriber that has missed its release is released, and a spare goes on at the new size" + onDistributing, func(b *bench) {
		const large = 100
		p, publisher, old, bridges := b.spared(16, 17)
		b.far.deaf = true
		publisher = publisher.resized(large)
		b.Net.Run(routing)
		b.far.deaf = false
		b.Net.Run(routing)
		subscriber := b.far.create(dl.StoreConfig{MaxSize: large}).consumer(sharedCopy, 0)
		publisher.carriesOctets(large, subscriber)
		old.lost()
		p.stop(bridges[0])
		b.Net.Run(routing)
		publisher.carriesOctets(large-1, subscriber)
		subscriber.undisturbed()
	}},
	{"bridge/resized-and-cut", "6.3.2.8 5.4.6", "A shared republication resumes, whenever its bridge is cut off during a change of size" + onDistributing, func(b *bench) {
		const small = 20
		p, publisher, _, bridges := b.spared(16)
		for n := range 5 {
			publisher = publisher.resized(small + n)
			b.Net.Run(time.Duration(1+n) * period)
			p.line(2).Cut(bridges[0].node)
			b.settle()
			p.line(2).Mend()
			b.Net.Run(routing)
		}
		publisher.feeds(b.far.consumer(sharedCopy), 1)
	}},
	{"bridge/release-missed", "6.6.3 6.7.2 9.7", "A subscriber that has missed the release of a republication by the bridge's management is released when the bridge publishes again" + onDistributing, func(b *bench) {
		for _, deafness := range []time.Duration{period, quiet} {
			p, _ := b.distribution()
			publisher, to := b.far.producer(), copyOf(1, 16)
			bridge := p.republisher(to.Node, onLink(2, publisher.address), to)
			b.Net.Run(routing)
			subscriber := b.near.follower(to)
			publisher.renews(subscriber, series(1, 12))
			b.near.deaf = true
			bridge.do(Request{Service: ManagementAct, Name: releaseAction})
			b.Net.Run(deafness)
			b.near.deaf = false
			subscriber.lost()
		}
	}},
}
