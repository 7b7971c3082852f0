package type1

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/sim"
	dl "github.com/fieldbus/fieldbus/type1"
)

// formOneLink checks that the stations come to share one DL-time, and that each then reaches each other.
func (b *bench) formOneLink(stations ...*station) {
	united := func() bool {
		sources := 0
		for _, s := range stations {
			out, err := s.try(Request{Service: Time})
			if err != nil || !s.joined() {
				return false
			}
			sources += 1 - min(out.Quality.Links, 1)
		}
		return sources == 1
	}
	for limit := b.Net.Now().Add(ages); !united(); b.Net.Run(period) {
		b.Check(b.Net.Now() < limit, "the stations have no single source of DL-time after %v", ages)
	}
	b.Net.Run(2 * quiet)
	for i, s := range stations {
		to := stations[(i+1)%len(stations)].basic()
		s.basic().unitdata(dl.Unitdata{To: to.address, RemoteConfirm: true, ConfirmDelay: longDelay, Data: dlsdu(i)}).succeeds()
		to.next(dl.UnitdataIndication, i)
	}
	b.shareTime(b.timeSource(stations...), stations...)
}

// crowd switches stations on at one instant.
func (b *bench) crowd(addresses ...dl.Node) (stations []*station) {
	for i, a := range addresses {
		stations = append(stations, b.switchOn(fmt.Sprintf("station %d", a), Setup{Address: a}, time.Duration(i%3)*time.Minute, 0))
	}
	return stations
}

// welcome switches basic devices on at one instant, and checks that each joins and exchanges unitdata with third.
// It leaves out an address that the implementation does not take.
func (b *bench) welcome(addresses ...dl.Node) {
	var newcomers []*station
	for _, a := range addresses {
		setup := Setup{Address: a, BasicDevice: true}
		if _, err := b.implementation(b.third.node.Links()[0], setup, func(dl.Primitive) {}, func(common.Event) {}); err == nil {
			newcomers = append(newcomers, b.switchOn(fmt.Sprintf("station %d", a), setup, 0, 0))
		}
	}
	for n, s := range newcomers {
		here, there := s.awaitJoining().basic(), b.third.basic()
		here.passes(n, there)
		there.passes(n, here)
	}
}

// others returns the bench's stations but one.
func (b *bench) others(s *station) []*station {
	return slices.DeleteFunc(b.stations(), func(other *station) bool { return other == s })
}

// outliveTheSource checks what the other stations keep when the source of DL-time leaves its office.
func (b *bench) outliveTheSource(leave func(source *station)) {
	source := b.timeSource(b.stations()...)
	one, other := b.others(source)[0], b.others(source)[1]
	caller, called := one.basic().connectTo(other.basic(), bothWays(dl.Classical), dl.QoS{})
	cancelled, done := one.plan(periodic(one.beacon())).committed(), other.plan(once(other.beacon())).committed()
	done.sender.expect(dl.BufferSent)
	cancelled.cancel().succeeds()
	plans := []*plan{other.plan(bulky(other.beacon(), dl.TimeAvailable)).committed(), one.plan(periodic(one.beacon()))}
	if plans[1].wait() != nil {
		plans = plans[:1]
	}
	cancelled.sender.drain(dl.BufferSent)
	before, then := one.do(Request{Service: Time}), b.Net.Now()
	leave(source)
	b.formOneLink(one, other)
	slack := cmp.Or(before.Quality.Granularity, time.Second) + tick
	b.Between("the step in DL-time", one.now().Sub(before.Time)-b.Net.Now().Sub(then), -slack, slack)
	caller.passes(1, called)
	for _, p := range plans[1:] {
		p.survives()
	}
	if plans[0].survives() {
		one.plan(bulky(one.beacon(), dl.TimeAvailable)).fails()
	}
	b.Check(!cancelled.sender.has(dl.BufferSent) && !done.sender.has(dl.BufferSent), "a sequence that had ended has run again")
}

var linkRules = []rule{
	{"link/start-together", "4.1.1 8.5.1", "Stations that are switched on at one instant form one link", func(b *bench) {
		for _, addresses := range [][]dl.Node{{20, 21, 22, 23, 24, 25}, {16, 128, 246, 247}} {
			b.layLine()
			b.formOneLink(b.crowd(addresses...)...)
			b.laySwitch()
			b.formOneLink(b.crowd(addresses...)...)
		}
	}},
	{"link/start-staggered", "4.1.1 8.5.1", "Stations that are switched on in quick succession form one link, whichever of them can schedule it", func(b *bench) {
		b.equipped(Setup{}, Setup{}, Setup{})
		for i, gap := range []time.Duration{0, tick / 2, 3 * tick, 11 * tick, 40 * tick, 170 * tick} {
			for _, masters := range []int{1, 4} {
				if b.layLine(); i%3 == 2 {
					b.laySwitch()
				}
				var stations []*station
				for n, a := range []dl.Node{200, 33, 32, 17} {
					stations = append(stations, b.switchOn(fmt.Sprintf("station %d", a), Setup{Address: a, BasicDevice: n >= masters}, time.Duration(n)*time.Minute, 0))
					b.Net.Run(gap)
				}
				b.formOneLink(stations...)
			}
		}
	}},
	{"link/newcomers", "4.1.1", "Basic devices join, also at one instant, with the least and the greatest address, and when their first frames are damaged", func(b *bench) {
		b.equipped(Setup{}, basicDevice, basicDevice)
		for _, addresses := range [][]dl.Node{{30, 31}, {1}, {255}, {40, 41, 42, 104, 168}} {
			b.welcome(addresses...)
		}
		b.layLine()
		b.third = b.crowd(20)[0].awaitJoining()
		b.third.lose(0, 20)
		b.welcome(21)
	}},
	{"link/joined", "4.1.1 8.5.1 8.5.4", "Two links that are joined become one, where each sequence goes on or its loss is indicated", func(b *bench) {
		for _, addresses := range [][]dl.Node{{17}, {17, 30, 31}, {30, 31, 32, 33}} {
			b.onBothMedia(func() {
				var nodes []*sim.Node
				island := b.crowd(addresses...)
				for _, s := range island {
					nodes = append(nodes, s.node)
				}
				b.cable.Cut(nodes...)
				last := island[len(island)-1].awaitJoining()
				b.settle()
				plans := []*plan{b.near.plan(periodic(b.near.beacon())).committed(), last.plan(periodic(last.beacon())).committed()}
				b.cable.Mend()
				b.formOneLink(append(b.stations(), island...)...)
				for _, p := range plans {
					p.survives()
				}
			})
		}
	}},
	{"link/cut-off", "8.5.4 4.1.1", "A station that was cut off takes part again, and each sequence goes on or its loss is indicated", func(b *bench) {
		for i, away := range []time.Duration{moment, moment, 4 * time.Second, 4 * time.Second, 20 * time.Second} {
			b.onBothMedia(func() {
				plans := b.periodicEverywhere()
				[]*station{b.near, b.third}[i%2].cutOff(away)
				b.formOneLink(b.stations()...)
				for _, p := range plans {
					p.survives()
				}
			})
		}
	}},
	{"link/unplugged", "8.5.4 4.3.2", "While a station's interface is down its requests time out, and afterwards it takes part again (inferred: nothing is transmitted on a medium that is reported down)", func(b *bench) {
		for i := range 2 {
			network := b.onDatagrams()
			s := []*station{b.near, b.third}[i]
			p := s.plan(periodic(s.beacon())).committed()
			network.SetLink(s.node, false)
			request := s.basic().sendConfirmed(b.far.basic().address, 1)
			request.fails()
			b.Between("the time to the failure", b.Net.Now().Sub(request.issued), 0, bound+tick)
			b.Net.Run(2 * quiet)
			s.basic().unitdata(dl.Unitdata{To: b.far.basic().address, ConfirmDelay: bound, Data: dlsdu(2)}).fails()
			network.SetLink(s.node, true)
			b.formOneLink(b.stations()...)
			p.survives()
		}
	}},
	{"link/source-dies", "8.5.1 8.5.4 8.5.3", "When the source of DL-time dies, the others keep their time and DLCs, and their sequences or an indication of the loss", func(b *bench) {
		b.onBothMedia(func() { b.outliveTheSource(func(s *station) { s.node.Stop() }) })
	}},
	{"link/source-resigns", "9.7 8.5.4", "Time, DLCs and sequences outlast a scheduler that resigns as they do one that dies", func(b *bench) {
		b.outliveTheSource(func(s *station) {
			s.do(Request{Service: ManagementAct, Name: resignAction})
			b.settle()
			s.node.Stop()
		})
	}},
	{"link/due-meanwhile", "8.5.4 8.5.3", "A one-time sequence that is due after another station's death runs once, or its loss is indicated", func(b *bench) {
		var plans []*plan
		for _, s := range []*station{b.near, b.far} {
			plans = append(plans, s.plan(onceAt(s.beacon(), 2*quiet)).committed())
		}
		sender := b.far.beacon()
		b.third.node.Stop()
		if late := b.far.plan(once(sender)); late.wait() == nil {
			plans = append(plans, late.committed())
		}
		b.Net.Run(4 * quiet)
		for _, p := range plans {
			if !p.lost() {
				p.ranOnTime()
			}
		}
	}},
	{"link/no-scheduler", "8.5.4", "When the only station that can schedule dies, the loss of a sequence is indicated" + onUpkeep, func(b *bench) {
		b.equipped(Setup{}, basicDevice, basicDevice)
		plans := []*plan{b.near.plan(periodic(b.near.beacon())).committed(), b.far.plan(onceAt(b.far.beacon(), 2*quiet)).committed()}
		b.third.node.Stop()
		for _, p := range plans {
			b.Await(ages, "cancellation", func() bool { return p.owner().has(dl.CancelIndication) })
			p.survives()
		}
	}},
}
