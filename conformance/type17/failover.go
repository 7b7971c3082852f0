package type17

import (
	"math/rand/v2"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// networkFaults are the ways in which one network fails between two stations, and is mended.
var networkFaults = []func(tx, rx *point, link phl.Link, sound bool){
	func(tx, _ *point, link phl.Link, sound bool) { tx.b.networks[link].SetLink(tx.Node, sound) },
	func(_, rx *point, link phl.Link, sound bool) { rx.b.networks[link].SetLink(rx.Node, sound) },
	func(_, rx *point, link phl.Link, sound bool) { rx.connects(link, sound) },
	func(_, rx *point, link phl.Link, sound bool) { rx.hears(link, sound) },
	func(tx, _ *point, link phl.Link, sound bool) { tx.hears(link, sound) },
}

// connects mends the station's way to a network, or cuts it without notice.
func (s *station) connects(link phl.Link, sound bool) {
	if sound {
		s.b.networks[link].Mend(s.Node)
	} else {
		s.b.networks[link].Cut(s.Node)
	}
}

func (s *station) hears(link phl.Link, sound bool) {
	if s.slowOn(link, never); sound {
		s.lag = nil
	}
}

// failsOver has each network fail in turn, under traffic and after a pause.
func (b *bench) failsOver(subtype Service, setup Setup, fault int) {
	b.begin("%s to domain %d, fault %d", subtype, setup.Domain, fault+1)
	b.dual()
	tx, rx := b.station(1).open(subtype), b.start(setup, nil).open(subtype)
	for i, link := range []phl.Link{primary, secondary, primary} {
		all := tx.offer(rx, 4*(2-i), time.Millisecond)
		networkFaults[fault](tx, rx, link, false)
		if all = append(all, tx.offer(rx, 8, 3*time.Millisecond)...); subtype != UUS {
			rx.receives(all)
		}
		b.Net.Run(settling)
		tx.carries(rx, 2)
		networkFaults[fault](tx, rx, link, true)
		b.Net.Run(time.Duration(1+4*(i%2)) * settling)
	}
	b.flawless()
}

// seeks requests DLSDUs, which may be lost, for as long as a sender may take to find its way.
func (p *point) seeks(to *point) { p.offer(to, 10, settling/10) }

// finds is seeks, and checks that the next DLSDUs arrive. They lie apart, so that a route that flaps loses one.
func (p *point) finds(to *point) {
	p.seeks(to)
	to.receives(p.offer(to, 4, 270*time.Millisecond))
}

// failsByTurns has a network fail when the other, which has just been mended, may not yet have been seen to work.
func (b *bench) failsByTurns() {
	for seed := range uint64(12) {
		b.begin("seed %d", seed)
		b.dual()
		random := rand.New(rand.NewPCG(seed, 17))
		tx, rx := b.station(1).open(UUS), b.start([]Setup{setupOf(2), abroad(2)}[seed%2], nil).open(UUS)
		tx.carries(rx, 1)
		for turn := range uint64(6) {
			link, fault := phl.Link((seed/2+turn)%2), networkFaults[random.IntN(len(networkFaults))]
			if fault(tx, rx, link, false); random.IntN(4) == 0 {
				rx.take()
				rx.reset()
			}
			tx.finds(rx)
			fault(tx, rx, link, true)
			b.Net.Run([]time.Duration{0, 3 * time.Millisecond, macroCycle, settling}[random.IntN(4)])
		}
	}
}

// answersLate takes the primary link of each end down while answers are still on their way.
func (b *bench) answersLate() {
	for end, name := range []string{"sender", "receiver"} {
		b.begin("down at the %s", name)
		tx, rx := b.dualPair(AUS)
		binding := Binding{SAP: 20, Service: UUS}
		from, to := tx.bind(binding), rx.bind(binding)
		tx.slowOn(primary, 3*time.Millisecond)
		all := tx.offer(rx, 6, 0)
		b.Net.Run(time.Millisecond)
		b.networks[primary].SetLink([]*point{tx, rx}[end].Node, false)
		rx.receives(all)
		for range 3 {
			b.Net.Run(settling)
			from.carries(to, 2)
		}
	}
}

// sparesRetransmission loses one copy of a DLSDU on the primary network, when the secondary has long been of no use.
func (b *bench) sparesRetransmission() {
	const silent = 2 // the place in networkFaults of the cut without notice
	for _, subtype := range acknowledged {
		for fault, name := range []string{"down at the sender", "down at the receiver", "cut", "not at the receiver"} {
			b.begin("%s, the secondary %s", subtype, name)
			if fault <= silent {
				b.dual()
			}
			rx := b.station(2).open(subtype)
			b.dual()
			tx := b.station(1).open(subtype)
			if fault <= silent {
				networkFaults[fault](tx, rx, secondary, false)
			}
			if b.Net.Run(settling); fault != silent {
				tx.sets(Retransmissions, 1)
			}
			rx.Lose(b.coming(1), 1)
			tx.carries(rx, 2)
		}
	}
}

var failoverRules = []rule{
	{"redundancy/steady-stream", "4.2", "A stream that never pauses leaves a network that fails" + onRouting, func(b *bench) {
		for i := range 6 {
			fault, answered := networkFaults[2+i%3], i >= 3
			b.begin("fault %d, multicasts the other way: %t", 3+i%3, answered)
			b.dual()
			tx, rx := b.pair(UUS)
			binding := Binding{SAP: 20, Service: MUS}
			back, member := rx.bind(binding), tx.bind(binding)
			tx.carries(rx, 1)
			fault(tx, rx, primary, false)
			arrived := 0
			for end := b.Elapsed() + settling; arrived < streamed && b.Elapsed() < end; arrived += len(rx.take()) {
				if answered {
					back.offer(member, 1, 0)
					member.take()
				}
				tx.offer(rx, 1, time.Millisecond)
			}
			b.Check(arrived >= streamed, "%d DLSDUs arrived within %v of the fault; expected %d", arrived, settling, streamed)
		}
	}},
	{"redundancy/alone", "6.3.6 6.3.7", "A station that is alone confirms multicasts while it has a link, and only then", rows([]Service{MUS, MSS}, func(b *bench, subtype Service) {
		tx := b.station(1).open(subtype)
		to := Address{Group: group + 1, SAP: usualSAP}
		for range 2 {
			batch{tx.offerTo(to, 0)}.succeed()
			b.Net.Run(moment)
			isolations[1](tx, false)
			b.Net.Run(moment)
			t := tx.offerTo(to, 0)
			b.Net.Run(macroCycle)
			b.Check(!t.Done || t.Wait() != Success, "%s succeeded without a link", t.What)
			isolations[1](tx, true)
			b.Net.Run(settling)
		}
	})},
	{"redundancy/again-and-again", "4.2 6.4.1", "While either network fails in any way, only UUS may lose DLSDUs, and only for a while" + onRouting, func(b *bench) {
		for fault := range networkFaults {
			for _, subtype := range services {
				b.failsOver(subtype, setupOf(2), fault)
			}
			b.failsOver(AUS, abroad(2), fault)
			b.failsOver(UUS, abroad(2), fault)
		}
	}},
	{"redundancy/by-turns", "4.2", "UUS finds the sound network when the two fail by turns, however little time lies between" + onRouting, (*bench).failsByTurns},
	{"redundancy/late-answers", "4.2 6.3.3", "Answers that come late do not draw data back to a network that has failed" + onRouting, (*bench).answersLate},
	{"redundancy/known-absent", "6.3.4 6.3.5 4.2", "No retransmission is spent on a network that is known to be absent" + onRouting, (*bench).sparesRetransmission},
	{"redundancy/from-the-start", "4.2", "Stations that have met on one network go on with the other alone", rows(services, func(b *bench, subtype Service) {
		b.dual()
		tx := b.station(1).open(subtype)
		for i, setup := range []Setup{setupOf(2), setupOf(3), abroad(4), abroad(5)} {
			rx, link := b.boot(setup, nil).open(subtype), phl.Link(i%2)
			for range 2 {
				rx.connects(link, false)
				b.Net.Run(settling)
				tx.resumes(rx)
				rx.resumes(tx)
				rx.connects(link, true)
				link = secondary - link
			}
		}
	})},
	{"redundancy/mixed", "4.2", "A station with one network and a station with two exchange every subtype", rows(services, func(b *bench, subtype Service) {
		single := b.station(1).open(subtype)
		b.dual()
		dual := b.station(2).open(subtype)
		for range 2 {
			single.carries(dual, 3)
			dual.carries(single, 3)
			b.flawless()
		}
	})},
	{"redundancy/unsent", "6.3.5 6.3.3 6.3.6 6.3.7", "No request succeeds without a transmission when the only link goes down", rows(services, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		tx.carries(rx, 1)
		all := tx.offer(rx, 3, 0)
		b.networks[primary].SetLink(tx.Node, false)
		for _, t := range all.confirmed() {
			b.Check(len(tx.Sent(t.number)) > 0, "%s succeeded, and was never transmitted", t.What)
		}
	})},
	{"redundancy/delay-without-link", "6.4.3", "Requests end within their confirm delay when the only link goes down", rows(pointToPoint, func(b *bench, subtype Service) {
		tx, rx := b.pairWith(subtype, QoS{ConfirmDelay: 30 * time.Millisecond})
		tx.carries(rx, 1)
		rx.Deaf = true
		all := tx.offer(rx, 1, time.Millisecond)
		b.networks[primary].SetLink(tx.Node, false)
		for _, t := range append(all, tx.offer(rx, 2, time.Millisecond)...) {
			b.Between("the time to the confirm", t.Took(), 0, tx.QoS.ConfirmDelay)
		}
	})},
	{"redundancy/no-link", "4.2 6.7.5", "A station without any link ends its requests, and sends again once it has one", rows(services, func(b *bench, subtype Service) {
		tx, rx := b.dualPair(subtype)
		for _, network := range b.networks {
			tx.carries(rx, 1)
			isolations[1](tx, false)
			tx.offer(rx, 2, moment).confirmed()
			network.SetLink(tx.Node, true)
			b.Net.Run(settling)
			tx.resumes(rx)
		}
	})},
}
