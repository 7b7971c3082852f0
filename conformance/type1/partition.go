package type1

import (
	"fmt"
	"slices"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// span is a bridge's address and links.
type span struct {
	address dl.Node
	links   []dl.LinkNumber
}

// bridges starts a bridge for each span, with a pause after it.
func (p *plant) bridges(pause time.Duration, spans ...span) (all []*station) {
	for _, s := range spans {
		all = append(all, p.add(fmt.Sprintf("bridge %d on %d", s.address, s.links), s.address, on(s.links...)))
		p.Net.Run(pause)
	}
	return all
}

// basics binds an address at each station.
func basics(stations ...*station) (all []*sap) {
	for _, s := range stations {
		all = append(all, s.basic())
	}
	return all
}

// noneTwice has the senders in turn send so many DLSDUs to the group on link 2, and returns the numbers that each member got.
func (p *plant) noneTwice(senders, members []*sap, count int, pause time.Duration) (got [][]int) {
	for n := range count {
		senders[n%len(senders)].send(onLink(2, group), n)
		p.Net.Run(pause)
	}
	p.settle()
	for _, member := range members {
		numbers := p.numbers(member.drain(dl.UnitdataIndication))
		slices.Sort(numbers)
		p.Check(increasing(numbers), "%s got the DLSDUs %v; expected none twice", member.at.name, numbers)
		got = append(got, numbers)
	}
	return got
}

// reachParts checks that each sender's unitdata comes once to each station of the members on link 2, and to their group.
func (p *plant) reachParts(senders, members []*sap) {
	for i, from := range senders {
		for _, member := range members {
			to := member.at.basic()
			from.send(p.whole(to), i).succeeds()
			to.next(dl.UnitdataIndication, i)
		}
		from.send(onLink(2, group), 2*i).succeeds()
		from.send(onLink(dl.AllLinks, group), 2*i+1).succeeds()
	}
	p.settle()
	for _, member := range members {
		member.gathered(series(0, 2*len(senders))...)
	}
}

// cutInParts checks unitdata to link 2 while it is cut into one part for each of the onward links, and afterwards. The spans lead to those from link 1.
func (b *bench) cutInParts(spans []span, onward ...dl.LinkNumber) {
	p := b.extended()
	b.near = p.add("near", 21, on(1))
	var members []*sap
	var last []span
	for i, link := range onward {
		members = append(members, p.add(fmt.Sprint("the station of part ", i), dl.Node(22+9*i), on(2)).member())
		last = append(last, span{dl.Node(16 + i), []dl.LinkNumber{link, 2}})
	}
	senders, gates := basics(append([]*station{b.near}, p.bridges(0, spans...)...)...), p.bridges(0, last...)
	b.Net.Run(routing)
	for i := 1; i < len(gates); i++ {
		p.line(2).Cut(gates[i].node, members[i].at.node)
	}
	p.noneTwice(senders, members, 30, 2*moment)
	p.reachParts(senders, members)
	b.Net.Run(patience)
	p.reachParts(senders, members)
	p.line(2).Mend()
	p.noneTwice(senders, members, 30, 2*moment)
	p.reachParts(senders, members)
}

// partitionRules are about the ways to the parts of a link that is cut, or seems to be.
var partitionRules = []rule{
	{"bridge/cut-in-parts", "4.1.1 7.5.1", "Unitdata comes once to each part of a link that is cut in three, or whose parts lie behind namesakes" + onRouting, func(b *bench) {
		root := span{10, []dl.LinkNumber{1, 3, 4}}
		b.cutInParts([]span{root}, 3, 4, 1)
		b.cutInParts([]span{root, {11, []dl.LinkNumber{3, 5}}, {11, []dl.LinkNumber{4, 6}}}, 5, 6)
	}},
	{"bridge/shared-on-a-part", "4.1.1 5.4.6", "A shared address on a link that is cut is reached from another link, by the bridge on its part" + onDistributing, func(b *bench) {
		p, publisher := b.distribution()
		to, holders := p.sharing(publisher, 2, 16)
		remote := p.add("a remote station", 24, on(3))
		onward := p.bridges(0, span{18, []dl.LinkNumber{2, 3}}, span{19, []dl.LinkNumber{2, 3}})
		b.Net.Run(routing)
		p.line(2).Cut(holders[0].node, onward[1].node)
		b.Net.Run(2 * patience)
		publisher.feeds(remote.consumer(to), 1)
	}},
	{"bridge/scheduler-behind", "4.1.1 7.5.1", "A change of scheduler on a link behind two bridges doubles no unitdata" + onRouting, func(b *bench) {
		const count = 60
		for _, through := range []dl.LinkNumber{1, 3} {
			p := b.extended()
			b.near = p.add("near", 21, on(1))
			scheduler := p.add("the scheduler", 30, on(2))
			members, senders := []*sap{p.add("a low member", 5, on(2)).member(), p.add("a high member", 41, on(2)).member()}, []*station{b.near}
			if through != 1 {
				senders = append(senders, p.add("the first bridge", 10, on(1, through)))
			}
			senders = append(senders, p.bridges(period, span{16, []dl.LinkNumber{through, 2}}, span{17, []dl.LinkNumber{1, 2}})...)
			b.Net.Run(patience)
			p.stop(scheduler)
			for _, got := range p.noneTwice(basics(senders...), members, count, moment/2) {
				b.Check(slices.Contains(got, count-1), "a member got the DLSDUs %v, without the last", got)
			}
		}
	}},
	{"bridge/sixteen-links", "4.1.1 7.5.1", "Unitdata for all links comes once to each of a bridge's sixteen", func(b *bench) {
		p := b.extended()
		var links []dl.LinkNumber
		for link := range dl.LinkNumber(16) {
			links = append(links, link+1)
		}
		p.add("the bridge", 16, on(links...))
		var members []*sap
		for _, link := range links {
			members = append(members, p.add(fmt.Sprint("the station on link ", link), 247, on(link)).member())
		}
		b.Net.Run(routing)
		last := len(members) - 1
		members[last].at.basic().send(onLink(dl.AllLinks, group), 1).succeeds()
		b.settle()
		for _, member := range members[:last] {
			member.gathered(1)
		}
	}},
}
