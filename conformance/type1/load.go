package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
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
}
