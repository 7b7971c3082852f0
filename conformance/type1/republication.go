package type1

import (
	"bytes"
	"cmp"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// copyAt is the selector at which bridges republish, and shared the address that several may have for that.
const (
	copyAt dl.Selector = 7
	shared dl.Node     = 40
)

// producer returns a publisher of a buffer, with timeliness and time of production.
func (s *station) producer() *end { return s.producerAt(s.vacant().Selector) }

func (s *station) producerAt(at dl.Selector) *end { return s.buffer().producer(at) }

// producer returns such a publisher of this buffer.
func (s *store) producer(at dl.Selector) *end {
	q := stamping(transparent)
	q.Class, q.Send.Store, q.Send.Delivery = dl.Publisher, s.id, dl.Ordered
	e := s.at.basic().connect(dl.ConnectRequest{DLCEP: at, QoS: q}).confirmed()
	e.store = s
	return e
}

// resized releases a producer, and returns another at its address, with a buffer of so many octets.
func (e *end) resized(octets int) *end {
	e.disconnect(dl.NormalEnd, nil)
	return e.at.create(dl.StoreConfig{MaxSize: octets}).producer(e.address.Selector)
}

// carriesOctets publishes a DLSDU of so many octets, which a subscriber must have once the link has settled.
func (e *end) carriesOctets(octets int, subscriber *end) {
	b := e.at.bench
	b.NoError(e.store.tryPut(rig.Pattern(octets)), "DL-PUT")
	e.compel()
	b.settle()
	b.EqualOctets("the copy", subscriber.at.do(Request{Service: Get, Store: subscriber.store.id}).Item.Data, rig.Pattern(octets))
}

// consumer returns a subscriber to such a buffer.
func (s *station) consumer(publisher dl.Address) *end { return s.buffer().consumer(publisher, 0) }

// follower is a consumer that is told of duplicates.
func (s *station) follower(publisher dl.Address) *end {
	return s.buffer().consumer(publisher, dl.Ordered)
}

// consumer returns such a subscriber with this buffer, and the default delivery unless one is given.
func (s *store) consumer(publisher dl.Address, d dl.Delivery) *end {
	e := s.at.subscribe(publisher, dl.QoS{Receive: dl.Flow{Delivery: d, Store: s.id, Timeliness: transparent}}).confirmed()
	e.store = s
	return e
}

// republisher starts a bridge between links 1 and 2 that republishes at an address, its own or a shared one.
func (p *plant) republisher(address dl.Node, from, to dl.Address) *station {
	r := dl.Republication{From: from, Link: to.Link, At: to.Selector, Period: period}
	if to.Node != address {
		r.Shared = to.Node
	}
	return p.add(fmt.Sprint("bridge ", address), address, Extension{Links: []dl.LinkNumber{1, 2}, Republish: []dl.Republication{r}})
}

// distribution has a producer at near on link 1, and far on link 2, with no bridge yet.
func (b *bench) distribution() (p *plant, publisher *end) {
	p = b.extended()
	b.near, b.far = p.add("near", 21, on(1)), p.add("far", 22, on(2))
	return p, b.near.producer()
}

// feeds publishes a DLSDU until a subscriber has a timely copy, which must have its time of production.
func (e *end) feeds(subscriber *end, number int) {
	b, produced := e.at.bench, e.at.now()
	e.store.put(number)
	for limit := b.Net.Now().Add(ages); ; {
		e.compel()
		b.Net.Run(period)
		out, err := subscriber.at.try(Request{Service: Get, Store: subscriber.store.id})
		if err == nil && out.Item.RemoteTimely && bytes.Equal(out.Item.Data, dlsdu(number)) {
			break
		}
		b.Check(b.Net.Now() < limit, "%s has no timely copy of DLSDU %d after %v", subscriber.at.name, number, ages)
	}
	subscriber.store.producedAt(number, produced)
}

// renews publishes each DLSDU until a subscriber has it, whose first copy must not be taken for a duplicate.
func (e *end) renews(subscriber *end, numbers []int) {
	b := e.at.bench
	for _, n := range numbers {
		e.store.put(n)
		subscriber.drain(dl.BufferReceived)
		for limit := b.Net.Now().Add(ages); ; {
			e.compel()
			inference := subscriber.expect(dl.BufferReceived).Inference
			if bytes.Equal(subscriber.at.do(Request{Service: Get, Store: subscriber.store.id}).Item.Data, dlsdu(n)) {
				b.Check(inference != dl.Duplicate, "DLSDU %d is new, and is said to be a duplicate", n)
				break
			}
			b.Check(b.Net.Now() < limit, "%s has no copy of DLSDU %d after %v", subscriber.at.name, n, ages)
		}
	}
}

// goesStale checks that a subscriber ceases to get timely copies, and that they stay away.
func (e *end) goesStale() {
	fresh := func() bool {
		e.drain(dl.BufferReceived)
		e.at.bench.Net.Run(2 * period)
		return e.has(dl.BufferReceived) && e.at.do(Request{Service: Get, Store: e.store.id}).Item.RemoteTimely
	}
	for stale, limit := 0, e.at.bench.Net.Now().Add(ages); stale < 10; stale++ {
		if fresh() {
			stale = 0
		}
		e.at.bench.Check(e.at.bench.Net.Now() < limit, "%s gets timely copies %v after the publisher has gone", e.at.name, ages)
	}
}

// copiesIn checks that a subscriber gets one copy in each of so many periods.
func (e *end) copiesIn(periods int) {
	e.drain(dl.BufferReceived)
	e.expect(dl.BufferReceived)
	e.at.bench.Net.Run(time.Duration(periods)*period + period/2)
	equal(e.at.bench, "the number of copies", len(e.drain(dl.BufferReceived)), periods)
}

// ordinary checks that far reaches a bridge's user by each service, and not at the address that the bridge shares.
func (p *plant) ordinary(bridge *station) {
	from, own, member := p.far.basic(), bridge.basic(), bridge.member()
	from.send(group, 1).succeeds()
	member.next(dl.UnitdataIndication, 1)
	p.far.submit(Request{Service: ListenerQuery, To: group}).succeeds()
	from.passes(2, own)
	caller, called := from.connectTo(own, bothWays(dl.Classical), dl.QoS{})
	converse(3, caller, called)
	from.call(dl.Address{Node: shared, Selector: own.address.Selector}, dl.QoS{}).unconnected()
	own.none(dl.ConnectIndication)
}

var republicationRules = []rule{
	{"bridge/republishes", "5.4.6 3.3.1", "A bridge distributes a buffer at its own period, with its timeliness and time of production", func(b *bench) {
		const period, selector = 400 * time.Millisecond, 7
		p := b.extended()
		b.near, b.far = p.add("near", 21, on(1)), p.add("far", 22, on(2))
		value, copied := b.near.buffer(), b.far.buffer()
		publisher, at := b.near.publishAt(dl.QoS{TimeOfProduction: true, Send: dl.Flow{Store: value.id, Timeliness: transparent}})
		p.add("the bridge", 16, Extension{Links: []dl.LinkNumber{1, 2}, Republish: []dl.Republication{{From: onLink(1, at), Link: 2, At: selector, Period: period}}})
		subscriber := b.far.subscribe(dl.Address{Node: 16, Selector: selector}, dl.QoS{Receive: dl.Flow{Store: copied.id, Timeliness: transparent}}).confirmed()
		produced := b.near.now()
		value.put(1)
		publisher.compel()
		first, second := subscriber.expect(dl.BufferReceived), subscriber.expect(dl.BufferReceived)
		b.Between("the period", second.at.Sub(first.at), period-2*tick, period+2*tick)
		copied.producedAt(1, produced)
		b.NoError(value.tryPut(dlsdu(2)), "DL-PUT")
		publisher.compel()
		b.settle()
		copied.timelySoFar(2, "of untimely data", false)
	}},
	{"bridge/republishes-again", "5.4.6 3.3.1", "A bridge's copies outlast a reset, are not timely for ever without the publisher, and resume with it" + onDistributing, func(b *bench) {
		p, publisher := b.distribution()
		to := dl.Address{Link: 2, Node: 16, Selector: copyAt}
		bridge := p.republisher(16, onLink(1, publisher.address), to)
		subscriber := b.far.consumer(to)
		publisher.feeds(subscriber, 1)
		publisher.reset(nil).succeeds()
		publisher.feeds(subscriber, 2)
		subscriber.copiesIn(20)
		publisher.disconnect(dl.NormalEnd, nil)
		subscriber.goesStale()
		publisher = b.near.producerAt(publisher.address.Selector)
		b.Net.Run(routing)
		publisher.feeds(b.far.consumer(to), 3)
		equal(b, "the number of primitives at the bridge's user", len(bridge.unread), 0)
	}},
	{"bridge/spare", "5.4.6 3.3.1 6.2.3", "A spare bridge takes a republication over, and the subscribers keep their DLC and get each copy once" + onDistributing, func(b *bench) {
		p, publisher := b.distribution()
		from, to := onLink(1, publisher.address), sharedCopy
		holder := p.republisher(16, from, to)
		subscriber := b.far.consumer(to)
		spare := p.republisher(17, from, to)
		for n := range 2 {
			b.Net.Run(routing)
			publisher.feeds(subscriber, 2*n)
			subscriber.copiesIn(6)
			p.stop(holder)
			publisher.feeds(subscriber, 2*n+1)
			subscriber.undisturbed()
			holder, spare = spare, p.revive(holder)
		}
	}},
	{"bridge/cycle", "5.4.6 3.3.1", "Republications in a cycle do not keep data timely once its publisher has gone" + onDistributing, func(b *bench) {
		p, publisher := b.distribution()
		out, back := sharedCopy, dl.Address{Link: 1, Node: 17, Selector: copyAt}
		p.republisher(16, onLink(1, publisher.address), out)
		subscriber := b.far.consumer(out)
		p.republisher(17, out, back)
		p.republisher(18, back, out)
		b.Net.Run(patience)
		publisher.feeds(subscriber, 1)
		b.settle()
		publisher.disconnect(dl.NormalEnd, nil)
		subscriber.goesStale()
	}},
	{"bridge/shared-address", "7.5.1 7.5.3", "At the address that bridges share for a republication, nobody takes unitdata or answers a query" + onDistributing, func(b *bench) {
		p, publisher := b.distribution()
		bridge := p.republisher(16, onLink(2, b.far.producer().address), dl.Address{Link: 1, Node: shared, Selector: copyAt})
		p.republisher(17, onLink(1, publisher.address), sharedCopy)
		own := bridge.basic()
		b.Net.Run(routing)
		for _, s := range []*station{b.near, b.far} {
			s.consumer(dl.Address{Node: shared, Selector: copyAt})
			for _, selector := range []dl.Selector{own.address.Selector, bridge.vacant().Selector} {
				to := dl.Address{Node: shared, Selector: selector}
				s.basic().sendConfirmed(to, 1).fails()
				s.submit(Request{Service: ListenerQuery, To: to, Delay: bound}).fails()
			}
		}
		own.none(dl.UnitdataIndication)
	}},
	{"bridge/spare-late", "6.7.2 5.4.6", "After a long republication, each new value that a spare bridge sends is indicated, and not as a duplicate" + onDistributing, func(b *bench) {
		const values = 150
		p, publisher := b.distribution()
		from, to := onLink(1, publisher.address), sharedCopy
		holder, subscriber := p.republisher(16, from, to), b.far.follower(to)
		spare := p.republisher(17, from, to)
		for n := range values {
			publisher.store.put(n)
			publisher.compel()
			b.Net.Run(period)
		}
		p.stop(holder)
		publisher.renews(subscriber, series(values, 3))
		p.revive(holder)
		b.Net.Run(routing)
		p.stop(spare)
		publisher.renews(subscriber, series(values+3, 3))
	}},
	{"bridge/republishes-larger", "6.3.2.8 5.4.6", "A publisher that returns with a greater size is republished at that size, and earlier subscribers are released" + onDistributing, func(b *bench) {
		p, publisher := b.distribution()
		to, large := dl.Address{Link: 2, Node: 16, Selector: copyAt}, dl.StoreConfig{MaxSize: 100}
		p.republisher(16, onLink(1, publisher.address), to)
		old := b.far.consumer(to)
		publisher.feeds(old, 1)
		publisher = publisher.resized(large.MaxSize)
		b.Net.Run(patience)
		subscriber := b.far.create(large).consumer(to, 0)
		equal(b, "the size", subscriber.agreed.QoS.Receive.MaxSize, large.MaxSize)
		publisher.carriesOctets(large.MaxSize, subscriber)
		old.expect(dl.DisconnectIndication)
	}},
	{"bridge/republishes-many", "5.4.6 7.5.1 7.5.3 6.5.2.2 8.5.2", "A bridge keeps republications from and to any link apart, answers a compel of one, and is an ordinary station besides" + onDistributing, func(b *bench) {
		const twice = copyAt + 1 // a selector that is in use on two links
		const last dl.LinkNumber = 31
		p := b.extended()
		b.near, b.third, b.far = p.add("near", 21, on(1)), p.add("third", 23, on(2)), p.add("far", 22, on(last))
		publishers := map[dl.LinkNumber]*end{1: b.near.producer(), 2: b.third.producer()}
		one, other := onLink(1, publishers[1].address), onLink(2, publishers[2].address)
		all := []dl.Republication{
			{From: one, Link: last, At: copyAt, Period: period},
			{From: other, Link: last, At: dl.MaxSelector, Period: period},
			{From: one, Link: last, At: twice, Shared: shared, Period: time.Minute},
			{From: other, Link: last, At: twice + 1, Shared: shared + 1, Period: period},
			{From: one, Link: 2, At: twice, Shared: shared, Period: period},
		}
		p.add("a plain bridge", 17, on(1, 2))
		bridge := p.add("the bridge", 16, Extension{Links: []dl.LinkNumber{last, 2}, Republish: all})
		b.Net.Run(routing)
		for n, r := range all {
			publisher, at := publishers[r.From.Link], map[dl.LinkNumber]*station{2: b.third, last: b.far}[r.Link]
			subscriber := at.consumer(dl.Address{Node: cmp.Or(r.Shared, bridge.address), Selector: r.At})
			if r.Period == period {
				publisher.feeds(subscriber, n)
				continue
			}
			publisher.store.put(n)
			publisher.compel()
			b.settle()
			subscriber.drain(dl.BufferReceived)
			at.compel(subscriber.remote())
			subscriber.expect(dl.BufferReceived)
			subscriber.store.gives(n)
		}
		p.ordinary(bridge)
		b.far.subscribe(dl.Address{Node: bridge.address, Selector: twice}, dl.QoS{}).unconnected()
	}},
}
