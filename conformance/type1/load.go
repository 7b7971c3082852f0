package type1

import (
	"errors"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl/sim"
	dl "github.com/fieldbus/fieldbus/type1"
)

// transfer is an action with the greatest data of its priority, and the primitive that ends each instance.
type transfer struct {
	dl.Action
	to   place
	kind dl.Kind
}

// deferred is how many DLSDUs wait for a sequence to release them.
const deferred = 4

// transfers returns one of each kind between a station and far.
func (s *station) transfers(priority dl.Priority, octets int) (all []transfer) {
	b, data := s.bench, rig.Pattern(octets)
	filled := func(at *station, data []byte) dl.StoreID {
		buffer := at.create(dl.StoreConfig{MaxSize: len(data)})
		at.do(Request{Service: Put, Store: buffer.id, Data: data, Timely: true})
		return buffer.id
	}
	for i, d := range []dl.Delivery{dl.Unordered, dl.Unordered, dl.Ordered, dl.Classical} {
		from, to, q := s, b.far, dl.QoS{Priority: priority, Policy: dl.Explicit, Send: dl.Flow{Delivery: d}}
		if (i+octets/part)%2 == 0 {
			from, to = to, from
		}
		if d == dl.Unordered {
			q.Send.Store, q.Send.Timeliness, q.TimeOfProduction = filled(from, data), transparent, true
		} else if priority == dl.Urgent {
			q.Send.MaxSize = 3 * octets
		}
		sender, receiver := from.basic().connectTo(to.basic(), q, dl.QoS{})
		for n := 0; n < deferred && q.Send.Store == 0; n++ {
			sender.data(rig.Pattern(sender.agreed.QoS.Send.MaxSize))
		}
		action := sender.local()
		if to == s {
			action = receiver.remote()
		}
		all = append(all, transfer{action, receiver.place, dl.DataIndication})
	}
	from, to := s.deferring(), b.far.basic()
	for range deferred {
		from.unitdata(dl.Unitdata{To: to.address, Priority: priority, RemoteConfirm: priority != dl.Normal, Data: data})
	}
	party := func(at *station, c dl.SAPConfig) *sap {
		c.Send, c.Receive = atPriority(priority, filled(at, data)), atPriority(priority, filled(at, data))
		return at.bind(c)
	}
	initiator := party(s, initiating)
	return append(all, transfer{dl.Action{Class: dl.LocalAddress, SAP: from.id, Priority: priority}, to.place, dl.UnitdataIndication},
		transfer{initiator.exchangeWith(party(b.far, responding).address, priority), initiator.place, dl.ExchangeIndication})
}

func atPriority(p dl.Priority, id dl.StoreID) dl.Stores {
	return map[dl.Priority]dl.Stores{dl.Urgent: {Urgent: id}, dl.Normal: {Normal: id}, dl.TimeAvailable: {TimeAvailable: id}}[p]
}

// load asks for seconds of unscheduled traffic of every kind, and returns a check that it was carried.
func (b *bench) load() (carried func()) {
	var ended []func()
	for _, s := range []*station{b.near, b.third} {
		for _, t := range s.transfers(dl.TimeAvailable, queueSize) {
			for range 2 {
				s.compel(t.Action)
			}
			ended = append(ended, func() { t.to.expect(t.kind) })
		}
		for range 4 {
			s.basic().unitdata(dl.Unitdata{To: dl.Address{Node: 99, Selector: 1}, RemoteConfirm: true, ConfirmDelay: quiet, Data: rig.Pattern(part)})
			s.basic().connect(dl.ConnectRequest{To: b.far.basic().address, Data: rig.Pattern(controlOctets)})
		}
	}
	return func() {
		for _, await := range ended {
			await()
		}
	}
}

// punctual asks for a sequence with a short period and the least jitter that the provider takes.
func (s *station) punctual() *plan { return s.punctualEvery(230 * tick) }

func (s *station) punctualEvery(cycle time.Duration) *plan {
	q := periodic(s.beacon())
	q.Period, q.Jitter = cycle, 0
	if p := s.plan(q); p.wait() == nil {
		return p.committed()
	}
	q.Jitter = jitter
	return s.plan(q).committed()
}

// anyTransfer returns a function that asks for a transfer with another station, of a kind and size that it draws.
// The function returns a way to wait for the transfer's end.
func (s *station) anyTransfer(other *station) func() (await func()) {
	b, long := s.bench, dl.StoreConfig{MaxSize: queueSize}
	from, to, question, answer, published := s.basic(), other.basic(), s.create(long), other.create(long), other.create(long)
	initiator := s.bind(dl.SAPConfig{Role: dl.Initiator, Send: question.usual(), Receive: s.create(long).usual()})
	responder := other.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Send: answer.usual(), Receive: other.create(long).usual()})
	_, fetching := other.basic().connectTo(s.basic(), sendsFrom(published, dl.Unordered), dl.QoS{})
	caller, _ := from.connectTo(to, sends(dl.Classical), dl.QoS{})
	data := func() []byte { return rig.Pattern(1 + b.Net.Rand().IntN(queueSize)) }
	return func() func() {
		var request *call
		switch kind := b.Net.Rand().IntN(5); kind {
		case 0:
			b.NoError(errors.Join(question.tryPut(data()), answer.tryPut(data())), "DL-PUT")
			initiator.exchange(responder.address)
			return func() { initiator.exchanged(dl.Success) }
		case 1:
			b.NoError(published.tryPut(data()), "DL-PUT")
			s.compel(fetching.remote())
			return func() { fetching.expect(dl.DataIndication) }
		case 2:
			request = caller.data(data())
		default:
			request = from.unitdata(dl.Unitdata{To: to.address, RemoteConfirm: kind == 3, Data: data()})
		}
		return func() { request.succeeds() }
	}
}

// backlog asks for so many locally confirmed DLSDUs of a size.
func (a *sap) backlog(to dl.Address, count, octets int) (requests []*call) {
	for range count {
		requests = append(requests, a.unitdata(dl.Unitdata{To: to, Data: rig.Pattern(octets)}))
	}
	return requests
}

// runsManyReplies checks a sequence of exchanges with far and with the station itself. One of far's desires to start so much later.
func (s *station) runsManyReplies(later time.Duration) {
	const runs, rounds = 3, 4
	b, initiator, first, last := s.bench, s.party(initiating, dl.BufferR, dl.BufferR), s.beacon(), s.beacon()
	own, other := s.party(responding, dl.BufferR, dl.BufferR), b.far.party(responding, dl.BufferR, dl.BufferR)
	mirrored, _ := s.buffer().mirrorAt(b.far, dl.QoS{}, dl.Timeliness{})
	neighbour := b.far.beacon()
	initiator.out.put(1)
	mirrored.store.put(2)
	round := []dl.Action{initiator.exchangeWith(other.address, dl.TimeAvailable), mirrored.local(), initiator.exchangeWith(own.address, dl.TimeAvailable)}
	q := periodicFrom(first, s.now().Add(quiet), 2*period)
	q.Elements = slices.Concat(q.Elements, slices.Repeat(round, rounds), []dl.Action{last.local()})
	p, next := s.plan(q).committed(), b.far.plan(periodicFrom(neighbour, q.Start.Add(later), q.Period)).committed()
	b.runTo(p.start.Add(runs*q.Period - moment))
	p.ranOnTime()
	next.ranOnTime()
	got := [...]int{len(initiator.drain(dl.ExchangeIndication)), len(mirrored.drain(dl.BufferSent)), len(last.drain(dl.BufferSent))}
	equal(b, "the numbers of exchanges, buffers and last elements", got, [...]int{2 * rounds * runs, rounds * runs, runs})
}

var loadRules = []rule{
	{"schedule/longest-transfers", "8.5.3 8.5.2", "A run has time for the longest transfer of each kind, once and in its place, and the next sequence keeps its jitter", func(b *bench) {
		for i, limit := range priorityLimits {
			s := []*station{b.near, b.third}[i%2]
			first, last, neighbour := s.beacon(), s.beacon(), b.far.beacon()
			for _, t := range s.transfers(limit.priority, limit.octets) {
				q, next := periodic(first, last), periodic(neighbour)
				q.Elements, q.Period, q.Start = slices.Insert(q.Elements, 1, t.Action), 2*period, s.now().Add(period)
				next.Period, next.Start, next.Earliest, q.Earliest = q.Period, q.Start, q.Start, q.Start
				plans := []*plan{s.plan(q).committed(), b.far.plan(next).committed()}
				b.runTo(plans[0].start.Add(q.Period + period))
				plans[0].ranOnTime()
				plans[1].ranOnTime()
				ends, done := last.drain(dl.BufferSent), t.to.drain(t.kind)
				equal(b, "the numbers of transfers and of last elements in two runs", [2]int{len(done), len(ends)}, [2]int{2, 2})
				b.Check(done[1].at < ends[1].at.Add(transferTime), "the last element has overtaken the transfer")
				succeed([]*call{plans[0].cancel(), plans[1].cancel()})
			}
		}
	}},
	{"schedule/any-load", "8.5.3", "At any station, runs keep their jitter under every kind of traffic, which is carried too", func(b *bench) {
		for i := range 4 {
			if b.onLine(2 * clockError); i == 3 {
				b.onDatagrams()
			}
			s := b.stations()[i%3]
			q := periodic(s.beacon())
			q.Spare = time.Duration(i%3) * mostOfPeriod / 2
			p := s.plan(q).committed()
			carried := b.load()
			b.crowd(30)
			carried()
			b.settle()
			p.ranOnTime()
		}
	}},
	{"schedule/any-size", "8.5.3", "With the least jitter, no transfer of any kind or size runs into the start of a run, and each is carried", func(b *bench) {
		for i := range 3 {
			b.onLine(0)
			stations := b.stations()
			var talkers []func() func()
			for j, s := range stations {
				talkers = append(talkers, s.anyTransfer(stations[(j+1+i%2)%3]))
			}
			p := stations[i].punctual()
			for range 40 {
				var ends []func()
				for _, ask := range talkers {
					ends = append(ends, ask())
				}
				for _, await := range ends {
					await()
				}
			}
			p.ranOnTime()
		}
	}},
	{"schedule/beside-failure", "8.5.3 8.5.4", "Runs keep their jitter, or their loss is indicated, while a busy station loses frames and then dies", func(b *bench) {
		for i := range 8 {
			b.onLine(0)
			owner := []*station{b.near, b.third}[i%2]
			here, there, p := owner.basic(), b.far.basic(), owner.punctual()
			for n := range 12 {
				for _, pair := range [][2]*sap{{here, there}, {there, here}} {
					pair[0].unitdata(dl.Unitdata{To: pair[1].address, RemoteConfirm: true, Data: rig.Pattern(queueSize - 21*n)})
				}
			}
			b.far.lose(i, 3)
			b.Net.Run(period + time.Duration(i)*29*tick)
			b.far.node.Stop()
			if b.settle(); !p.lost() {
				p.ranOnTime()
			}
		}
	}},
	{"schedule/urgent-between", "4.3.1 8.5.3", "In the time that a sequence leaves, confirmed URGENT data overtakes a backlog, at every station", func(b *bench) {
		p := b.far.plan(bulky(b.far.beacon(), dl.TimeAvailable)).committed()
		for i, s := range b.stations() {
			from, to, q := s.basic(), b.stations()[(i+1)%3].basic(), sends(dl.Classical)
			low, _ := from.connectTo(to, q, dl.QoS{})
			q.Priority = dl.Urgent
			high, _ := from.connectTo(to, q, dl.QoS{Priority: dl.Urgent})
			var backlog []*call
			for range 6 {
				backlog = append(backlog, low.data(rig.Pattern(queueSize)), from.unitdata(dl.Unitdata{To: to.address, RemoteConfirm: true, Data: rig.Pattern(queueSize)}))
			}
			b.Net.Run(moment)
			succeed([]*call{high.send(1), from.unitdata(dl.Unitdata{To: to.address, Priority: dl.Urgent, RemoteConfirm: true, Data: dlsdu(2)})})
			waiting := slices.DeleteFunc(slices.Clone(backlog), func(c *call) bool { return c.has(c.kind) })
			b.Check(len(waiting) >= len(backlog)/2, "%s's urgent data has waited for all but %d of %d DLSDUs", s.name, len(waiting), len(backlog))
			succeed(backlog)
		}
		p.ranOnTime()
	}},
	{"stream/urgent-flood", "4.3.1 6.7.1 7.5.1", "On a sound line, what is confirmed of lesser traffic during a flood of URGENT data arrives", func(b *bench) {
		from, to, sink, q := b.near.basic(), b.far.basic(), b.third.basic(), sends(dl.Ordered)
		q.Priority = dl.Normal
		sender, receiver := b.connect(q, dl.QoS{Priority: dl.Normal})
		for n := range 150 {
			from.unitdata(dl.Unitdata{To: sink.address, Priority: dl.Urgent, RemoteConfirm: n%3 == 0, Data: rig.Pattern(1 + n*7%part)})
		}
		numbers := series(0, 5)
		requests := sender.sendAll(numbers...)
		for _, n := range numbers {
			requests = append(requests, from.send(to.address, n))
		}
		succeed(requests)
		receiver.receives(numbers...)
		to.gathered(numbers...)
	}},
	{"schedule/start-behind-backlog", "8.5.3", "An IMMEDIATE start that is confirmed to a busy station is kept", func(b *bench) {
		from := b.near.basic()
		for n := range 8 {
			sender := b.near.beacon()
			backlog := from.backlog(group, 20, 10+5*n)
			q := periodic(sender)
			q.Jitter = 0
			p := b.near.plan(q).committed()
			succeed(backlog)
			b.runTo(max(b.Net.Now(), p.start.Add(period+moment)))
			p.ranOnTime()
			p.cancel().succeeds()
		}
	}},
	{"schedule/many-replies", "8.5.3", "Every element of a run of many confirmed transfers is carried out in each period, also on slow datagrams", func(b *bench) {
		for i := range 4 {
			var later time.Duration
			if b.onLine(0); i > 1 {
				b.laySwitchWith(sim.SwitchConfig{Delay: 2 * tick})
				b.start(0)
				later = moment
			}
			[]*station{b.near, b.third}[i%2].runsManyReplies(later)
		}
	}},
}
