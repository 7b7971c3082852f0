package type1

import (
	"fmt"
	"slices"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// allReach has each station send to each other, to the group on all links, and to the group on the
// next station's link. Each DLSDU must come once where it should, and nowhere else.
func (p *plant) allReach(stations ...*station) {
	const everywhere, named = 100, 200
	var saps, members []*sap
	for _, s := range stations {
		saps, members = append(saps, s.basic()), append(members, s.member())
	}
	next := func(i int) dl.LinkNumber { return p.link(stations[(i+1)%len(stations)]) }
	for i, from := range saps {
		for _, to := range slices.Delete(slices.Clone(saps), i, i+1) {
			from.sendAcross(p.whole(to), i).succeeds()
			p.identifies(to.at, to.next(dl.UnitdataIndication, i).Remote, from)
		}
		from.send(onLink(dl.AllLinks, group), everywhere+i).succeeds()
		from.send(onLink(next(i), group), named+i).succeeds()
	}
	p.settle()
	for j, member := range members {
		var want []int
		for i := range stations {
			want = append(want, everywhere+i)
			if next(i) == p.link(member.at) {
				want = append(want, named+i)
			}
		}
		// Whether a member hears its own station is not the subject.
		others := func(numbers []int) []int {
			slices.Sort(numbers)
			return slices.DeleteFunc(numbers, func(n int) bool { return n%everywhere == j })
		}
		p.Numbers(member.at.name+"'s member got the", others(p.numbers(member.drain(dl.UnitdataIndication))), others(want)...)
		member.unbind()
		saps[j].gathered()
	}
}

// shapes are extended links, each as the links of its bridges: one of three links, a ring and a chain.
var shapes = [][][]dl.LinkNumber{{{1, 2, 31}}, {{1, 2}, {2, 3}, {3, 4}, {4, 1}}, {{2, 1}, {2, 3}, {3, 4}, {4, 5}}}

// lay starts afresh with a shape, and returns a station on each of its links, all with one address.
func (b *bench) lay(shape [][]dl.LinkNumber) (p *plant, ends []*station) {
	p = b.extended()
	for _, link := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(shape...)))) {
		ends = append(ends, p.add(fmt.Sprint("the station on link ", link), 21, on(link)))
	}
	for i, links := range shape {
		p.add(fmt.Sprint("bridge ", i+1), dl.Node(16+i), on(links...))
	}
	b.Net.Run(routing)
	return p, ends
}

var routeRules = []rule{
	{"bridge/broken-route", "4.1.1 7.5.1", "Remotely confirmed unitdata fails when the bridge on its way is gone", func(b *bench) {
		_, first := b.chain()
		from, to := b.far.basic(), b.near.basic()
		first.node.Stop()
		from.sendAcross(onLink(1, to.address), 1).fails()
	}},
	{"bridge/loop", "4.1.1 7.5.1", "Where bridges form a loop, each member of a group on all links gets a DLSDU once", func(b *bench) {
		b.loop()
		members := []*sap{b.third.member(), b.far.member()}
		b.near.basic().send(onLink(dl.AllLinks, group), 1).succeeds()
		for _, member := range members {
			member.delivers(dl.UnitdataIndication, 1)
		}
	}},
	{"bridge/takeover", "4.1.1 6.3.2.2", "When a bridge fails, CLASSICAL data goes on by another way, whole and in order", func(b *bench) {
		p, shortcut := b.loop()
		caller, called := p.join(b.near.basic(), b.far.basic(), sends(dl.Classical))
		caller.send(1).succeeds()
		calls := caller.sendAll(2, 3, 4)
		b.Net.Run(30 * time.Millisecond)
		shortcut.node.Stop()
		calls[2].succeeds()
		called.receives(1, 2, 3, 4)
		caller.undisturbed()
	}},
	{"bridge/shapes", "4.1.1 4.1.2 7.5.1", "In a star, a ring and a chain, unitdata of stations and of a bridge's user comes once where it should, and nowhere else", func(b *bench) {
		for _, shape := range shapes {
			p, ends := b.lay(shape)
			p.allReach(append(ends, p.stations[len(ends)])...)
		}
	}},
	{"bridge/parallel", "4.1.1 7.5.1", "With two bridges in parallel, unitdata comes once when one stops, when it returns, and when the other is cut off on one side" + onRouting, func(b *bench) {
		p, bridges := b.parallel()
		check := func() {
			b.Net.Run(patience)
			p.allReach(b.stations()...)
		}
		p.stop(bridges[0])
		check()
		p.revive(bridges[0])
		check()
		p.line(2).Cut(bridges[1].node)
		check()
	}},
	{"bridge/cut-link", "4.1.1 7.5.1", "On a link that is cut in two, with a bridge on each part, unitdata comes to the right part, and once" + onRouting, func(b *bench) {
		p, bridges := b.parallel()
		from, members := b.near.basic(), []*sap{b.far.member(), b.third.member()}
		p.line(2).Cut(bridges[1].node, b.third.node)
		b.Net.Run(2 * patience)
		for n, s := range []*station{b.far, b.third} {
			to := s.basic()
			from.sendAcross(p.whole(to), n).succeeds()
			from.send(p.whole(to), 2+n).succeeds()
			to.delivers(dl.UnitdataIndication, n, 2+n)
			to.sendAcross(p.whole(from), n).succeeds()
		}
		from.send(onLink(2, group), 4).succeeds()
		from.send(onLink(dl.AllLinks, group), 5).succeeds()
		b.settle()
		from.gathered(0, 1)
		for _, member := range members {
			member.gathered(4, 5)
		}
		// While the parts become one again a DLSDU may be lost, but both bridges must not deliver it.
		p.line(2).Mend()
		const dense, last = 50, 120
		for n := range last + 1 {
			from.send(onLink(2, group), n)
			if b.Net.Run(moment / 5); n >= dense {
				b.Net.Run(moment * 4 / 5)
			}
		}
		b.settle()
		for _, member := range members {
			got := b.numbers(member.drain(dl.UnitdataIndication))
			slices.Sort(got)
			b.Check(increasing(got) && slices.Contains(got, last), "%s got the DLSDUs %v; expected none twice, and the last", member.at.name, got)
		}
	}},
	{"bridge/beside-cut-link", "4.1.1 7.5.1", "A group on all links is reached on both parts of a cut link, and at their namesakes on a sound one" + onRouting, func(b *bench) {
		for _, links := range [][2]dl.LinkNumber{{2, 3}, {3, 2}} {
			p, cut, sound := b.extended(), links[0], links[1]
			b.near, b.far, b.third = p.add("near", 21, on(1)), p.add("far", 22, on(cut)), p.add("third", 23, on(cut))
			members := []*sap{b.far.member(), b.third.member(), p.add("far's namesake", 22, on(sound)).member(), p.add("third's namesake", 23, on(sound)).member()}
			p.add("the first bridge", 16, on(1, 2, 3))
			second := p.add("the second bridge", 17, on(1, cut))
			b.Net.Run(routing)
			p.line(cut).Cut(second.node, b.third.node)
			b.Net.Run(2 * patience)
			b.near.basic().send(onLink(dl.AllLinks, group), 1).succeeds()
			b.settle()
			for _, member := range members {
				member.gathered(1)
			}
		}
	}},
	{"bridge/bridge-namesakes", "4.1.2 4.1.1", "Bridges that have one address on different links are different bridges", func(b *bench) {
		p := b.extended()
		b.near, b.far, b.third = p.add("near", 21, on(1)), p.add("far", 21, on(4)), p.add("third", 21, on(5))
		p.add("the first bridge", 16, on(1, 2, 3))
		p.add("the second bridge", 17, on(2, 4))
		p.add("its namesake", 17, on(3, 5))
		b.Net.Run(routing)
		p.allReach(b.stations()...)
	}},
	{"bridge/no-route", "4.1.1 6.6.4 7.5.1 7.5.2 7.5.3", "Without a route each service fails and local traffic goes on, and all works when the bridge is back", func(b *bench) {
		p, first := b.chain()
		neighbour, from, to := p.add("a neighbour", 22, on(1)).basic(), b.near.basic(), b.far.basic()
		initiator, responder := b.near.party(dl.SAPConfig{Role: dl.Initiator, Defaults: dl.Defaults{RemoteDelay: longDelay}}, dl.BufferR, dl.BufferR), b.far.bind(responding)
		initiator.out.put(1)
		p.stop(first)
		b.Net.Run(routing)
		for _, link := range []dl.LinkNumber{3, 9} {
			request := from.unitdata(dl.Unitdata{To: onLink(link, to.address), RemoteConfirm: true, ConfirmDelay: longDelay, Data: dlsdu(1)})
			caller := from.call(onLink(link, to.address), dl.QoS{ControlDelay: longDelay})
			initiator.exchange(onLink(link, responder.address))
			from.sendAcross(neighbour.address, 2).succeeds()
			request.fails()
			caller.releasedByProvider()
			b.Check(initiator.expect(dl.ExchangeIndication).Status != dl.Success, "an exchange without a route succeeded")
			b.near.submit(Request{Service: ListenerQuery, To: onLink(link, to.address), Delay: bound}).fails()
		}
		p.revive(first)
		b.Net.Run(routing)
		p.allReach(b.near, b.far, neighbour.at)
		to.gathered()
	}},
	{"bridge/late-route", "6.5.3 7.5.3 4.3.2", "A query and a subscription that are still waiting for a route succeed when a bridge comes" + onEffort, func(b *bench) {
		p := b.extended()
		b.near, b.far = p.add("near", 21, on(1)), p.add("far", 22, on(2))
		publisher, at := b.near.publishAt(sends(dl.Ordered))
		b.far.member()
		query, subscriber := b.near.submit(Request{Service: ListenerQuery, To: onLink(2, group)}), b.far.subscribe(onLink(1, at), dl.QoS{})
		b.settle()
		queried, subscribed := query.open(), !subscriber.has(dl.DisconnectIndication)
		b.Check(queried || query.wait() != nil, "a query without a route succeeded")
		p.add("the bridge", 16, on(1, 2))
		if queried {
			query.succeeds()
		}
		if !subscribed {
			b.Net.Run(routing)
			subscriber = b.far.subscribe(onLink(1, at), dl.QoS{})
		}
		publisher.reaches(subscriber.confirmed())
	}},
	{"bridge/data-no-route", "6.7.1 4.1.1", "A peer's data of each delivery fails when there is no route, whether its own link's bridge has gone or a later one" + onRefusal, func(b *bench) {
		p, first := b.chain()
		var ends []*end
		for _, d := range []dl.Delivery{dl.Unordered, dl.Ordered, dl.Disordered, dl.Classical} {
			q := bothWays(d)
			q.DataDelay = longDelay
			caller, called := p.join(b.near.basic(), b.far.basic(), q)
			caller.passes(1, called)
			ends = append(ends, caller, called)
		}
		p.stop(first)
		b.Net.Run(patience)
		var requests []*call
		for _, e := range ends {
			requests = append(requests, e.send(2))
		}
		fail(requests)
	}},
	{"bridge/outage", "6.3.2.2 6.3.2.6 6.6.1", "CLASSICAL data outlasts a bridge's restart or is interrupted, and a watched DLC ends with the only bridge" + onUpkeep, func(b *bench) {
		p, first := b.chain()
		caller, called := p.join(b.near.basic(), b.far.basic(), sends(dl.Classical))
		_, sent := caller.stream(0, 12)
		b.Net.Run(moment)
		p.stop(first)
		b.Net.Run(2 * quiet)
		first = p.revive(first)
		b.Net.Run(patience)
		b.onceInOrder(sent, b.numbers(called.drain(dl.DataIndication)), caller.interrupted())
		caller, called = p.join(b.near.basic(), b.far.basic(), watched(bothWays(dl.Classical)))
		b.Net.Run(patience)
		caller.passes(1, called)
		p.stop(first)
		caller.lost()
		called.lost()
	}},
	{"bridge/newcomer", "4.1.1 7.5.1", "Unitdata that a station sends to a group on all links as soon as it has joined reaches them all, if it is confirmed" + onEffort, func(b *bench) {
		p, _ := b.chain()
		members := []*sap{b.third.member(), b.far.member()}
		for n := range 4 {
			b.Net.Run(time.Duration(n) * 230 * tick)
			if p.add(fmt.Sprint("newcomer ", n), dl.Node(30+n), on(1)).basic().send(onLink(dl.AllLinks, group), n).wait() != nil {
				b.settle()
				continue
			}
			for _, member := range members {
				member.next(dl.UnitdataIndication, n)
			}
		}
		b.settle()
		for _, member := range members {
			member.gathered()
		}
	}},
	{"bridge/all-links-at-home", "4.1.1 7.5.1", "A group on all links includes the members on the sender's own link and station, with or without a bridge", func(b *bench) {
		p, n := b.extended(), 0
		b.near, b.third, b.far = p.add("near", 21, on(1)), p.add("third", 23, on(1)), p.add("far", 22, on(2))
		members := []*sap{b.near.member(), b.third.member()}
		check := func() {
			for _, sender := range members {
				n++
				sender.at.basic().send(onLink(dl.AllLinks, group), n).succeeds()
				for _, member := range members {
					member.delivers(dl.UnitdataIndication, n)
				}
			}
		}
		check()
		members = append(members, b.far.member(), p.add("the bridge", 16, on(1, 2)).member())
		b.Net.Run(routing)
		check()
		b.onLine(0)
		members = []*sap{b.near.member(), b.third.member()}
		check()
	}},
}
