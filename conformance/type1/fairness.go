package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// tightest commits to a long sequence of full buffers, whose period is so much above the shortest that is confirmed.
// It also returns the DLCEP of all elements but the first.
func (s *station) tightest(above time.Duration) (p *plan, filler *end) {
	first, filler := s.fullBeacon(), s.fullBeacon()
	q := periodic(append([]*end{first}, slices.Repeat([]*end{filler}, 11)...)...)
	taken := s.least(1024*tick, tick, func(cycle time.Duration) dl.Sequence {
		q.Period = cycle
		return q
	})
	s.bench.Net.Run(period)
	first.drain(dl.BufferSent)
	q.Period = taken + above
	return s.plan(q).committed(), filler
}

// asker is an initiator whose exchanges have the longest DLSDU both ways.
type asker struct {
	*sap
	responder dl.Address
}

func (s *station) asker(other *station) asker {
	bind := func(at *station, c dl.SAPConfig) *sap {
		long := dl.StoreConfig{MaxSize: queueSize}
		out := at.create(long)
		s.bench.NoError(out.tryPut(rig.Pattern(queueSize)), "DL-PUT")
		c.Send, c.Receive = out.usual(), at.create(long).usual()
		return at.bind(c)
	}
	return asker{bind(s, initiating), bind(other, responding).address}
}

func (a asker) ask() { a.exchange(a.responder) }

// allServed keeps each asker busy, with a step that takes time, until each has had two exchanges.
func (b *bench) allServed(askers []asker, step func()) {
	b.keepAsking(askers, 2, patience, step)
	for _, a := range askers {
		a.several(asksAhead, dl.ExchangeIndication)
	}
}

// asksAhead is how many exchanges a busy asker has compelled.
const asksAhead = 2

// keepAsking is allServed for so many exchanges each within a time. It leaves the askers busy.
func (b *bench) keepAsking(askers []asker, each int, allowed time.Duration, step func()) {
	served := make([]int, len(askers))
	for _, a := range slices.Repeat(askers, asksAhead) {
		a.ask()
	}
	for limit := b.Net.Now().Add(allowed); slices.Min(served) < each; {
		b.Check(b.Net.Now() < limit, "the stations have had %v exchanges in %v", served, allowed)
		step()
		for i, a := range askers {
			for range a.drain(dl.ExchangeIndication) {
				served[i]++
				a.ask()
			}
		}
	}
}

// keptFull commits to the station's largest sequence, and returns a step that fills its spare time and lets time pass.
func (s *station) keptFull(d time.Duration) (step func()) {
	extra, p := s.fullBeacon(), s.largest(period)
	return func() {
		p.fill(extra)
		s.bench.Net.Run(d)
		extra.drain(dl.BufferSent)
	}
}

// shareGaps checks that the longest exchanges of all stations pass, and that each station's so many repetitive
// sequences of so many octets run, in the least time that a periodic sequence leaves.
func (b *bench) shareGaps(octets int, sequences ...int) {
	b.layLine()
	var stations []*station
	for i := range sequences {
		stations = append(stations, b.crowd(dl.Node(20 + i))[0].awaitJoining())
	}
	var askers []asker
	var beacons []*end
	for i, s := range stations {
		askers = append(askers, s.asker(stations[(i+1)%len(stations)]))
		for range sequences[i] {
			buffer := s.create(dl.StoreConfig{MaxSize: octets})
			b.NoError(buffer.tryPut(rig.Pattern(octets)), "DL-PUT")
			beacons = append(beacons, s.publish(sendsFrom(buffer, dl.Unordered)))
		}
	}
	step := stations[len(stations)-1].keptFull(period / 2)
	for _, e := range beacons {
		repeat(e)
	}
	for _, e := range beacons {
		e.drain(dl.BufferSent)
	}
	const allowed = 4 * patience
	end := b.Net.Now().Add(allowed)
	b.keepAsking(askers, 3, allowed, step)
	for _, e := range beacons {
		for runs := len(e.drain(dl.BufferSent)); runs < 2; runs += len(e.drain(dl.BufferSent)) {
			b.Check(b.Net.Now() < end, "a repetitive sequence at %s has run %d times in %v", e.at.name, runs, allowed)
			b.keepAsking(askers, 1, allowed, step)
		}
	}
}

// fairnessRules are about unscheduled transfers that compete for little time.
var fairnessRules = []rule{
	{"schedule/really-full", "7.5.2 8.5.3", "Beside the shortest period that is confirmed, the longest exchanges of all busy stations pass" + onSharing, func(b *bench) {
		for i, sets := range [][][]int{{{0}, {1}, {2}, {0, 1}, {1, 2}, {0, 2}, {0, 1, 2}}, {{0, 1}, {1, 2}, {0, 1, 2}}} {
			b.onLine(0)
			all := []asker{b.near.asker(b.far), b.far.asker(b.third), b.third.asker(b.near)}
			p, filler := b.far.tightest(time.Duration(i) * 40 * tick)
			for _, set := range sets {
				var askers []asker
				for _, n := range set {
					askers = append(askers, all[n])
				}
				b.allServed(askers, func() {
					b.Net.Run(p.Period)
					filler.drain(dl.BufferSent)
				})
			}
			p.ranOnTime()
		}
	}},
	{"schedule/gap-shared", "4.3.1 4.3.4 8.5.3", "In the least time that a sequence leaves, the longest exchange does not wait for another station's backlog" + onSharing, func(b *bench) {
		a, step := b.near.asker(b.far), b.far.keptFull(period)
		for _, octets := range []int{queueSize, 200, 150, 100} {
			for _, s := range []*station{b.far, b.third} {
				backlog := s.basic().backlog(group, 6000/octets, octets)
				last := backlog[len(backlog)-1]
				step()
				a.ask()
				for ; last.refusal == nil && !last.has(last.kind); step() {
					b.Check(b.Net.Now().Sub(last.issued) < ages, "the sequence has left no time for unitdata in %v", ages)
				}
				b.Check(a.exchanged(dl.Success).at < last.succeeds().at, "the exchange has waited for all of %s's DLSDUs of %d octets", s.name, octets)
				succeed(backlog)
			}
		}
	}},
	{"schedule/repetitive-in-gaps", "7.5.2 8.5.3", "In the least time that a sequence leaves, repetitive sequences and the longest exchanges do not starve each other" + onSharing, func(b *bench) {
		askers, step := []asker{b.near.asker(b.far), b.far.asker(b.third), b.third.asker(b.near)}, b.far.keptFull(period/2)
		b.keepAsking(askers, 3, 4*patience, step)
		repeat(b.far.beacon())
		repeat(b.third.beacon())
		b.keepAsking(askers, 3, 4*patience, step)
		for _, octets := range []int{4, 60, queueSize} {
			for _, sequences := range [][]int{{1, 1}, {0, 2}, {1, 0, 1}, {2, 1, 0}, {0, 1, 2, 1}} {
				b.shareGaps(octets, sequences...)
			}
		}
	}},
	{"unitdata/vain-requests", "7.5.1 4.3.1 4.3.4", "Unitdata to a station that is absent holds up neither its sender's other unitdata nor other stations" + onSharing, func(b *bench) {
		from, live := b.near.basic(), b.third.basic()
		b.far.node.Stop()
		from.unitdata(dl.Unitdata{To: b.far.vacant(), RemoteConfirm: true, ConfirmDelay: longDelay, Data: dlsdu(0)})
		for n := range 3 {
			b.Net.Run(bound)
			from.sendConfirmed(live.address, 1+n).succeeds()
		}
		for i := range 2 {
			b.onDatagrams()
			pair := []*sap{b.near.basic(), b.third.basic()}
			for n := range 200 {
				pair[i].sendAcross(dl.Address{Node: 99, Selector: 1}, n)
			}
			b.Net.Run(period)
			b.far.basic().unitdata(dl.Unitdata{To: pair[1-i].address, Priority: dl.Urgent, Data: dlsdu(1)})
			pair[1-i].next(dl.UnitdataIndication, 1)
		}
	}},
}
