package type17

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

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

// layouts runs a rule on one network and on two, with either side active, for a client of the same domain and of another.
func layouts(subtype Service, check func(d *duo)) func(*bench) {
	return func(b *bench) {
		for i := range 8 {
			first, second, client, networks := setupOf(2), setupOf(2), []Setup{setupOf(1), abroad(1)}[i/2%2], 1+i/4
			first.Side, second.Side = 1+uint8(i%2), 2-uint8(i%2)
			if b.begin("%d networks, side %d first, from domain %d", networks, first.Side, client.Domain); networks > 1 {
				b.dual()
			}
			check(&duo{active: b.start(first, nil).open(subtype), standby: b.start(second, nil).open(subtype), client: b.start(client, nil).open(subtype)})
		}
	}
}

// losesActive has the active node deaf, mute, both, and without links, under a client that gets no answers.
func (d *duo) losesActive() {
	b := d.client.b
	for _, isolate := range isolations {
		d.client.resumes(d.active)
		isolate(d.active, false)
		d.client.finds(d.standby)
		d.standby.carries(d.client, 1)
		if d.client.setup.Domain == domain {
			d.standby.take()
			d.standby = d.standby.reboot()
			d.client.finds(d.standby)
		}
		isolate(d.active, true)
		b.Net.Run(settling)
		d.client.seeks(d.active)
		if d.standby.lacks(d.client.offer(d.active, 1, 0), macroCycle) == nil {
			d.active, d.standby = d.standby, d.active
		}
		d.active.carries(d.client, 1)
		b.is("switch over at the standby", d.standby.act(SwitchOver, 0), NotPermitted)
	}
}

// losesStandby isolates the standby in each way, under traffic to the active node.
func (d *duo) losesStandby() {
	for _, isolate := range isolations {
		d.client.resumes(d.active)
		standby := d.standby
		isolate(standby, false)
		d.active.receives(d.client.offer(d.active, 12, 70*time.Millisecond))
		d.active.carries(d.client, 1)
		isolate(standby, true)
		d.settle()
	}
}

var duoRules = append(alsoFortified(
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
	rule{"station/multicast", "6.3.6 6.3.7 4.3", "Both end nodes of a redundant station get a multicast" + onMembers, rows([]Service{MUS, MSS}, func(b *bench, subtype Service) {
		client, active, standby := b.twins(subtype)
		all := client.offer(active, 2, moment)
		active.receives(all)
		standby.receives(all)
	})},
), []rule{
	{"station/active-lost", "4.3 6.3.3", "A take-over reaches a sender of UUS in any domain, whichever way the active node is lost", layouts(UUS, (*duo).losesActive)},
	{"station/standby-lost", "4.3 6.3.4", "No transfer with the active node is disturbed when the standby is cut off, deaf or mute" + onStandby, layouts(AUS, (*duo).losesStandby)},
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
}...)
