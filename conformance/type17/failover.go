package type17

import (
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

// duo is a redundant station, and another station that sends to it.
type duo struct {
	client, active, standby *point
}

// settle finds the one end node that serves the station's number, and checks that it goes on doing so.
func (d *duo) settle() {
	b := d.client.b
	// The requests cross the change, so that the ledger sees any that both nodes take.
	d.client.offer(d.active, 10, 30*time.Millisecond)
	b.Net.Run(settling)
	probes := d.client.offer(d.active, 3, macroCycle)
	if d.standby.take(); probes[2].reached(d.standby) {
		d.active, d.standby = d.standby, d.active
	}
	d.active.take()
	for range 3 {
		d.active.receives(d.client.offer(d.active, 1, 370*time.Millisecond))
	}
	d.active.resumes(d.client)
	if d.standby.running() {
		b.is("switch over at the standby", d.standby.act(SwitchOver, 0), NotPermitted)
	}
}

// servedBy checks which end node serves after a change.
func (d *duo) servedBy(want *point) {
	d.settle()
	want.b.Check(d.active == want, "%s serves; expected %s", d.active.calls.User, want.calls.User)
}

// isolations are the ways in which an end node is lost to all others, and comes back.
var isolations = []func(p *point, sound bool){
	func(p *point, sound bool) { p.Deaf, p.Mute = !sound, !sound },
	func(p *point, sound bool) {
		for _, network := range p.b.networks {
			network.SetLink(p.Node, sound)
		}
	},
	func(p *point, sound bool) { p.Mute = !sound },
	func(p *point, sound bool) { p.Deaf = !sound },
}

// duos runs a rule for each side that may start first, and for both at once.
func duos(check func(b *bench, d *duo)) func(*bench) {
	return func(b *bench) {
		for i, lead := range []time.Duration{settling, settling, 0} {
			first, second := setupOf(2), setupOf(2)
			first.Side, second.Side = 1+uint8(i%2), 2-uint8(i%2)
			b.begin("side %d first by %v", first.Side, lead)
			d := &duo{active: b.boot(first, nil).open(AUS)}
			b.Net.Run(lead)
			d.standby = b.start(second, nil).open(AUS)
			d.client = b.station(1).open(AUS)
			if lead > 0 {
				d.servedBy(d.active)
			} else {
				d.settle()
			}
			check(b, d)
		}
	}
}

var failoverRules = append(alsoFortified(
	rule{"station/changes", "4.3 7.7", "One end node of a redundant station serves after every switch-over, reset, stop and restart", duos(func(b *bench, d *duo) {
		for range 3 {
			b.is("switch over", d.active.act(SwitchOver, 0), Success)
			d.servedBy(d.standby)
		}
		d.standby.reset()
		d.servedBy(d.active)
		d.active.reset()
		d.settle()
		for range 2 {
			d.active.Node.Stop()
			d.servedBy(d.standby)
			b.fails("switch over to a node that has stopped", d.active.act(SwitchOver, 0))
			d.standby = d.standby.reboot()
			d.servedBy(d.active)
		}
		d.active = d.active.reboot()
		d.settle()
		b.fails("switch over at a station with one end node", d.client.act(SwitchOver, 0))
		d.settle()
	})},
	rule{"station/isolated", "4.3", "While one end node of a redundant station is cut off, deaf or mute the other serves, and afterwards only one", duos(func(b *bench, d *duo) {
		for _, isolate := range isolations {
			for _, lost := range []**point{&d.active, &d.standby} {
				p, other := *lost, d.active
				if p == other {
					other = d.standby
				}
				isolate(p, false)
				b.Net.Run(settling)
				d.client.resumes(other)
				other.resumes(d.client)
				isolate(p, true)
				d.settle()
			}
		}
	})},
), []rule{
	{"station/one-network-lost", "4.3 4.2", "A redundant station serves through the loss of one network, and both of its nodes can take over", func(b *bench) {
		for _, fault := range networkFaults {
			for link := range phl.Link(2) {
				b.begin("without link %d", link)
				b.dual()
				d := &duo{}
				d.client, d.active, d.standby = b.twins(AUS)
				fault(d.standby, d.standby, link, false)
				d.servedBy(d.active)
				d.active.Node.Stop()
				d.servedBy(d.standby)
			}
		}
	}},
	{"station/slow-switch-over", "7.7 4.3", "A switch-over takes effect although the two end nodes hear each other late", func(b *bench) {
		d := &duo{}
		d.client, d.active, d.standby = b.twins(AUS)
		for i := range 10 {
			more := time.Duration(i) * time.Millisecond
			d.active.slow(30*time.Millisecond + more)
			d.standby.slow(30*time.Millisecond + more)
			b.atPhase(2*macroCycle + 10*more)
			b.is("switch over", d.active.act(SwitchOver, 0), Success)
			d.servedBy(d.standby)
		}
	}},
	{"station/taken-over-in-flight", "4.3 6.4.1", "What one end node has had, the other does not take again, and every subtype goes on after a take-over" + onRestart, rows(services, func(b *bench, subtype Service) {
		client, active, standby := b.twins(subtype)
		for range 2 {
			active.carries(client, 2)
			old := active.record(func() {
				client.resumes(active)
				active.Mute = true
				client.offer(active, 2, moment)
			})
			active.take()
			active.Node.Stop()
			b.Net.Run(settling)
			if subtype.recovers() {
				standby.give(old...)
			}
			client.resumes(standby)
			active, standby = standby, active.reboot()
			b.Net.Run(settling)
		}
	})},
	{"station/old-datagrams", "4.3 6.4.1", "Old datagrams do not undo a switch-over, and none is indicated at the standby" + onRestart, func(b *bench) {
		client, active, standby := b.twins(AUS)
		old := client.record(func() { b.Net.Run(settling) })
		binding := Binding{SAP: 20, Service: UUS}
		former := active.bind(binding)
		late, held := client.bind(binding).intercept(former, 0)
		b.is("switch over", active.act(SwitchOver, 0), Success)
		b.Net.Run(settling)
		former.give(held...)
		former.misses(late)
		client.resumes(standby)
		client.give(old...)
		client.carries(standby, 1)
	}},
	{"station/start-apart", "4.3", "Of two end nodes that start apart, with no other station, one serves once they meet", func(b *bench) {
		for side := range uint8(2) {
			b.begin("side %d cut off", 1+side)
			first, second := setupOf(2), setupOf(2)
			first.Side, second.Side = 1+side, 2-side
			d := &duo{active: b.boot(first, nil).open(AUS)}
			isolations[0](d.active, false)
			d.standby = b.start(second, nil).open(AUS)
			isolations[0](d.active, true)
			b.Net.Run(settling)
			d.client = b.station(1).open(AUS)
			d.settle()
		}
	}},
	{"station/deaf-standby", "7.7 4.3", "A switch-over to an end node that is deaf fails, and the other goes on serving", func(b *bench) {
		client, active, standby := b.twins(AUS)
		standby.Deaf = true
		b.Net.Run(settling)
		b.fails("switch over to a deaf node", active.act(SwitchOver, 0))
		client.resumes(active)
	}},
	{"station/standby-ends", "6.3.5 4.3", "The end of the standby disturbs no sequence, even minutes later", func(b *bench) {
		client, active, standby := b.twins(ASS)
		client.carries(active, 1)
		standby.Node.Stop()
		all := client.offer(active, depth+6, time.Millisecond)
		b.Net.Run(4 * time.Minute)
		active.receives(all)
		b.flawless()
	}},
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
	{"station/every-subtype", "4.3 6.4.1", "Every subtype works to and from a redundant station, before a switch-over and after it", rows(services, func(b *bench, subtype Service) {
		client, active, standby := b.twins(subtype)
		for range 3 {
			client.resumes(active)
			active.carries(client, 2)
			standby.offer(client, 1, 0).confirmed()
			b.is("switch over", active.act(SwitchOver, 0), Success)
			active, standby = standby, active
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
}...)
