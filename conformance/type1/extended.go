package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	dl "github.com/fieldbus/fieldbus/type1"
)

const (
	// routing is how long bridges have to find their routes.
	routing = 5 * time.Second
	// pathEvent says that a path has failed.
	pathEvent common.EventName = "path_failed"
)

// plant is the lines of an extended link.
type plant struct {
	*bench
	lines map[dl.Place]*sim.Line
	rates map[dl.LinkNumber]phl.Rate // where it is not the usual one
	count int                        // of the stations
}

// extended starts afresh without stations, or skips the case.
func (b *bench) extended() *plant {
	if _, err := b.near.provider.Request(b.near.node.Now(), Request{Service: Extend}); err != nil {
		b.Skipf("the implementation has no extended link: %v", err)
	}
	b.Bench = service.NewBench(b.T)
	return &plant{bench: b, lines: map[dl.Place]*sim.Line{}, rates: map[dl.LinkNumber]phl.Rate{}}
}

// add switches a station on. Each has another idea of the time, and the drifts alternate.
func (p *plant) add(name string, address dl.Node, e Extension) *station {
	var media []sim.Medium
	for _, link := range e.Links {
		for path := range max(e.Paths, 1) {
			at := dl.Place{Link: link, Path: path + 1}
			if p.lines[at] == nil {
				p.lines[at] = p.Net.Line(sim.LineConfig{Framing: phl.Manchester, Rate: max(p.rates[link], lineRate)})
			}
			media = append(media, p.lines[at])
		}
	}
	node := p.Net.Node(media...)
	p.count++
	node.SetClock(time.Duration(p.count)*time.Minute, sim.PPM(p.count%2*200-100))
	e.Media = node.Links()
	s := p.newStation(name, Setup{Address: address, Extension: &e}, node)
	p.Await(patience, name+" has joined", s.joined)
	return s
}

func on(links ...dl.LinkNumber) Extension { return Extension{Links: links} }

// chain has near on link 1, third on link 2 and far on link 3, all with one address, and two bridges between.
func (b *bench) chain() (p *plant, first *station) {
	p = b.extended()
	b.near, b.third, b.far = p.add("near", 21, on(1)), p.add("third", 21, on(2)), p.add("far", 21, on(3))
	first = p.add("the first bridge", 16, on(1, 2))
	p.add("the second bridge", 17, on(2, 3))
	b.Net.Run(routing)
	return p, first
}

// loop is a chain whose ends a further bridge joins.
func (b *bench) loop() (shortcut *station) {
	p, _ := b.chain()
	shortcut = p.add("the third bridge", 18, on(1, 3))
	b.Net.Run(routing)
	return shortcut
}

// bottleneck has near on a fast link 1, and far on link 2 behind a bridge with queues of that depth.
func (b *bench) bottleneck(depth int) {
	p := b.extended()
	p.rates[1] = 32 * lineRate
	b.near, b.far = p.add("near", 21, on(1)), p.add("far", 22, on(2))
	p.add("the bridge", 16, Extension{Links: []dl.LinkNumber{1, 2}, Queue: depth})
	b.Net.Run(routing)
}

// twoPaths has near and far on a link of two paths.
func (b *bench) twoPaths() *plant {
	p, both := b.extended(), Extension{Links: []dl.LinkNumber{1}, Paths: 2}
	b.near, b.far = p.add("near", 21, both), p.add("far", 22, both)
	return p
}

func onLink(link dl.LinkNumber, a dl.Address) dl.Address {
	a.Link = link
	return a
}

func (a *sap) sendAcross(to dl.Address, number int) *call {
	return a.unitdata(dl.Unitdata{To: to, RemoteConfirm: true, Data: dlsdu(number)})
}

// across connects near to far on link 3.
func (b *bench) across(d dl.Delivery) (caller, called *end) {
	to := b.far.basic()
	caller, called = b.near.basic().call(onLink(3, to.address), sends(d)), to.incoming()
	called.accept(dl.ConnectResponse{})
	return caller.confirmed(), called
}

var extendedRules = []rule{
	{"bridge/addresses", "4.1.2 4.1.1", "An address with a link reaches that link, with the caller's in the indication, and one without stays local", func(b *bench) {
		b.chain()
		from, to := b.near.basic(), b.far.basic()
		namesake := b.third.bind(dl.SAPConfig{Address: to.address})
		from.send(to.address, 1).succeeds()
		from.send(onLink(3, to.address), 2).succeeds()
		p := to.exactly(1, dl.UnitdataIndication)[0]
		b.EqualOctets("the data", p.Data, dlsdu(2))
		equal(b, "the calling address", p.Remote, onLink(1, from.address))
		namesake.none(dl.UnitdataIndication)
	}},
	{"bridge/remote-confirm", "4.1.1 7.5.1", "A remote confirm across bridges is the destination's", func(b *bench) {
		b.chain()
		from, to := b.near.basic(), b.far.basic()
		from.sendAcross(onLink(3, to.address), 1).succeeds()
		to.delivers(dl.UnitdataIndication, 1)
		from.sendAcross(onLink(3, b.far.vacant()), 2).fails()
	}},
	{"bridge/broken-route", "4.1.1 7.5.1", "Remotely confirmed unitdata fails when the bridge on its way is gone", func(b *bench) {
		_, first := b.chain()
		from, to := b.far.basic(), b.near.basic()
		first.node.Stop()
		from.sendAcross(onLink(1, to.address), 1).fails()
	}},
	{"bridge/full", "3.3.1 7.5.1", "A bridge keeps no more than its queue holds, and unitdata that it drops is not confirmed", func(b *bench) {
		const depth, flood = 4, 40
		b.bottleneck(depth)
		from, to, last := b.near.basic(), b.far.basic(), b.far.basic()
		for n := range flood {
			from.send(onLink(2, to.address), n)
		}
		if from.sendAcross(onLink(2, last.address), flood).wait() == nil {
			last.delivers(dl.UnitdataIndication, flood)
		}
		got := len(to.drain(dl.UnitdataIndication))
		b.Check(got >= depth && got < flood, "%d of %d DLSDUs came through a queue of %d", got, flood, depth)
	}},
	{"bridge/priority", "3.3.1 4.3.1", "Urgent unitdata passes what waits in a bridge", func(b *bench) {
		const backlog = 40
		b.bottleneck(2 * backlog)
		from, to := b.near.basic(), b.far.basic()
		for n := range backlog - 1 {
			from.send(onLink(2, to.address), n)
		}
		from.send(onLink(2, to.address), backlog-1).succeeds()
		from.unitdata(dl.Unitdata{To: onLink(2, to.address), Priority: dl.Urgent, Data: dlsdu(backlog)})
		place := slices.Index(b.numbers(to.exactly(backlog+1, dl.UnitdataIndication)), backlog)
		b.Check(place < backlog/2, "the urgent DLSDU came after %d others", place)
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
		shortcut := b.loop()
		caller, called := b.across(dl.Classical)
		caller.send(1).succeeds()
		calls := caller.sendAll(2, 3, 4)
		b.Net.Run(30 * time.Millisecond)
		shortcut.node.Stop()
		calls[2].succeeds()
		called.receives(1, 2, 3, 4)
		caller.undisturbed()
	}},
	{"bridge/connections", "4.1.1 6.3.2.2", "A DLC of each delivery carries data across bridges, and is released", func(b *bench) {
		b.chain()
		for _, delivery := range []dl.Delivery{dl.Unordered, dl.Ordered, dl.Disordered, dl.Classical} {
			caller, called := b.across(delivery)
			caller.sendAll(1, 2, 3)
			called.receives(1, 2, 3)
			caller.disconnect(dl.NormalEnd, nil)
			called.releasedByUser(dl.NormalEnd)
		}
	}},
	{"bridge/queries", "4.1.1 6.7.4 7.5.3", "Both queries find their answer on another link, and a publisher its subscriber", func(b *bench) {
		b.chain()
		b.far.member()
		b.near.submit(Request{Service: ListenerQuery, To: onLink(3, group)}).succeeds()
		publisher, at := b.near.publishAt(sends(dl.Ordered))
		subscriber := b.far.subscribe(onLink(1, at), dl.QoS{}).confirmed()
		b.near.submit(Request{Service: SubscriberQuery, CEP: publisher.id}).succeeds()
		publisher.send(1)
		subscriber.receives(1)
	}},
	{"bridge/exchange", "4.1.1 7.5.2", "An exchange brings the responder's data across bridges", func(b *bench) {
		b.chain()
		in, out := b.near.buffer(), b.far.buffer()
		out.put(1)
		initiator := b.near.bind(dl.SAPConfig{Role: dl.Initiator, Receive: in.usual()})
		responder := b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Send: out.usual()})
		b.near.compel(dl.Action{Class: dl.UnitdataExchange, SAP: initiator.id, Remote: onLink(3, responder.address)})
		equal(b, "the status", initiator.expect(dl.ExchangeIndication).Status, dl.Success)
		in.gives(1)
	}},
	{"bridge/republishes", "5.4.6 3.3.1", "A bridge distributes a buffer at its own period, with its timeliness and time of production", func(b *bench) {
		const period, selector = 400 * time.Millisecond, 7
		p := b.extended()
		b.near, b.far = p.add("near", 21, on(1)), p.add("far", 22, on(2))
		value, copied, transparent := b.near.buffer(), b.far.buffer(), dl.Timeliness{Class: dl.Transparent}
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
	{"bridge/time", "8.5.1 3.3.1", "Three links from its source, DL-time says so, and keeps within its class at 100 ppm", func(b *bench) {
		b.chain()
		source := b.timeSource(b.stations()...)
		last := map[*station]*station{b.near: b.far, b.far: b.near}[source]
		if last == nil {
			b.Skipf("the source is on the middle link")
		}
		for range 12 {
			b.Net.Run(1900 * time.Millisecond)
			out := last.do(Request{Service: Time})
			equal(b, "the number of links", out.Quality.Links, 3)
			if out.Quality.Granularity == 0 {
				b.Skipf("the time class is unknown")
			}
			b.Between("the distance from the source", out.Time.Sub(source.now()), -out.Quality.Granularity, out.Quality.Granularity)
		}
	}},
	{"paths/cut", "4.1.1", "Each DLSDU comes once on two paths, also while either is cut", func(b *bench) {
		for path := range 2 {
			p := b.twoPaths()
			from, to := b.near.basic(), b.far.basic()
			for n := range 6 {
				from.send(to.address, n)
			}
			b.Await(patience, "the first has come", func() bool { return to.has(dl.UnitdataIndication) })
			p.lines[dl.Place{Link: 1, Path: path + 1}].Cut(b.far.node)
			to.delivers(dl.UnitdataIndication, 0, 1, 2, 3, 4, 5)
		}
	}},
	{"paths/event", "4.1.1 9.8", "Management hears which path has failed, and nothing while both work", func(b *bench) {
		p := b.twoPaths()
		failed := func() int {
			return slices.IndexFunc(b.near.events, func(e common.Event) bool { return e.Name == pathEvent })
		}
		b.settle()
		b.Check(failed() < 0, "a path is said to have failed while both work")
		p.lines[dl.Place{Link: 1, Path: 2}].Cut(b.far.node)
		b.Await(patience, "the event has come", func() bool { return failed() >= 0 })
		equal[common.Value](b, "the path", b.near.events[failed()].Detail, common.Number(2))
	}},
}
