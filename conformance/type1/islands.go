package type1

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl/sim"
	dl "github.com/fieldbus/fieldbus/type1"
)

// island switches on stations with consecutive addresses, cut off from all others. Only the first can schedule.
func (b *bench) island(first dl.Node, size int, offset time.Duration) (stations []*station) {
	var nodes []*sim.Node
	for n := range size {
		setup := Setup{Address: first + dl.Node(n), BasicDevice: n > 0}
		stations = append(stations, b.switchOn(fmt.Sprint("station ", setup.Address), setup, offset, 0))
		nodes = append(nodes, stations[n].node)
	}
	b.cable.Cut(nodes...)
	return stations
}

// islands starts islands of these sizes, with a gap between them and each with another time, and waits for their stations.
func (b *bench) islands(sizes []int, gap time.Duration) (all []*station) {
	for i, size := range sizes {
		if all = append(all, b.island(dl.Node(20+10*i), size, time.Duration(i)*time.Hour)...); gap > 0 {
			b.Net.Run(gap)
		}
	}
	for _, s := range all {
		s.awaitJoining()
	}
	b.settle()
	return all
}

// keepBusy has a station repeat a sequence whose indications nobody reads.
func (s *station) keepBusy() {
	p, net := repeat(s.beacon()), s.bench.Net
	var discard func()
	discard = func() {
		s.unread = slices.DeleteFunc(s.unread, func(u seen) bool { return u.Kind == dl.BufferSent && p.sender.concern(&u.Primitive) })
		net.After(period, discard)
	}
	discard()
}

// islandRules are about parts of a link that have each had a scheduler, and meet.
var islandRules = []rule{
	{"link/joined-busy", "4.1.1 8.5.1", "Two or three links become one when they are joined, also if they are of equal size, in step or never idle", func(b *bench) {
		b.equipped(Setup{}, Setup{}, Setup{})
		for _, sizes := range [][]int{{1, 1}, {2, 2}, {1, 1, 1}, {2, 2, 2}, {2, 3}, {3, 1}} {
			for _, v := range []struct {
				gap             time.Duration
				busy, datagrams bool
			}{{}, {busy: true}, {gap: 37 * tick}, {datagrams: true}} {
				if b.layLine(); v.datagrams {
					b.laySwitch()
				}
				all := b.islands(sizes, v.gap)
				for i := 0; v.busy && i < len(all); i++ {
					all[i].keepBusy()
				}
				b.cable.Mend()
				b.formOneLink(all...)
			}
		}
	}},
	{"link/time-goes-back", "8.5.4 8.5.1", "A sequence goes on, or its loss is indicated, when its station joins a link whose DL-time is behind", func(b *bench) {
		s := b.island(30, 1, 2*time.Hour)[0].awaitJoining()
		p := s.plan(periodic(s.beacon())).committed()
		b.settle()
		b.cable.Mend()
		b.formOneLink(append(b.stations(), s)...)
		p.survives()
	}},
	{"link/strange-company", "4.1.1 7.5.1", "When their scheduler dies, basic devices work with one that they have never heard, and whose own stations keep the medium busy" + onUpkeep, func(b *bench) {
		b.equipped(Setup{}, Setup{}, Setup{})
		for i := range 4 {
			if b.layLine(); i > 1 {
				b.laySwitch()
			}
			own, strangers := b.island(20, 3, time.Hour), b.island([]dl.Node{17, 30}[i%2], 2, time.Minute)
			own[2].awaitJoining()
			strangers[1].awaitJoining()
			b.settle()
			own[0].node.Stop()
			b.cable.Mend()
			b.formOneLink(slices.Concat(own[1:], strangers)...)
		}
	}},
	{"link/deaf-on-line", "4.1.1 7.5.1", "A station that senses nothing on a line does not keep the others from exchanging unitdata, and takes part again later" + onUpkeep, func(b *bench) {
		for i := range 2 {
			b.onLine(0)
			s := []*station{b.near, b.third}[i]
			s.deaf, s.numb = true, true
			b.Net.Run(patience)
			from, to := b.others(s)[0].basic(), b.others(s)[1].basic()
			for n := range 5 {
				from.unitdata(dl.Unitdata{To: to.address, RemoteConfirm: true, ConfirmDelay: longDelay, Data: dlsdu(n)}).succeeds()
			}
			s.harm = harm{}
			b.formOneLink(b.stations()...)
		}
	}},
}
