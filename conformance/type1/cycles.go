package type1

import (
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// copyOf returns the address at which a bridge, or several, republish on a link.
func copyOf(link dl.LinkNumber, node dl.Node) dl.Address {
	return dl.Address{Link: link, Node: node, Selector: copyAt}
}

// cycleRules are about republications of republications.
var cycleRules = []rule{
	{"bridge/cycle-beside-publisher", "5.4.6 3.3.1", "However long and late a cycle of republications is, copies stay timely while their publisher lives, and no longer" + onDistributing, func(b *bench) {
		out, back := copyOf(2, shared), copyOf(1, 17)
		for _, c := range []struct {
			holder, spare dl.Node
			wait          time.Duration
			// last is what the spare republishes.
			last dl.Address
		}{{16, 18, 3 * patience, back}, {18, 16, 0, copyOf(2, 19)}} {
			p, publisher := b.distribution()
			p.republisher(c.holder, onLink(1, publisher.address), out)
			subscriber := b.far.consumer(out)
			p.republisher(back.Node, out, back)
			onward := b.near.consumer(back)
			publisher.feeds(onward, 0)
			if b.Net.Run(c.wait); c.last != back {
				p.republisher(c.last.Node, back, c.last)
			}
			p.republisher(c.spare, c.last, out)
			for range patience / period {
				b.Net.Run(period)
				onward.store.timelySoFar(0, "while the publisher lives", true)
			}
			publisher.disconnect(dl.NormalEnd, nil)
			subscriber.goesStale()
		}
	}},
	{"bridge/tree", "5.4.6 3.3.1", "Two republications of one republication both stay timely, on either link" + onDistributing, func(b *bench) {
		p, publisher := b.distribution()
		trunk := copyOf(2, 16)
		p.republisher(trunk.Node, onLink(1, publisher.address), trunk)
		var subscribers []*end
		for _, branch := range []dl.Address{copyOf(1, 17), copyOf(2, 18)} {
			p.republisher(branch.Node, trunk, branch)
			subscribers = append(subscribers, b.far.consumer(branch))
		}
		b.Net.Run(patience)
		for n, subscriber := range subscribers {
			publisher.feeds(subscriber, n)
		}
	}},
}
