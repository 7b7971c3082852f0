package type17

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

func (s *station) set(o Object, value int64) Status {
	status := s.provider.Set(s.now(), o, value)
	if o == Retransmissions && status == Success {
		s.retransmissions = max(s.retransmissions, value)
	}
	return s.notes(status, "set %s to %d", o, value)
}

func (s *station) sets(o Object, value int64) { s.b.is("set", s.set(o, value), Success) }

func (s *station) get(o Object) int64 {
	value, status := s.provider.Get(o)
	s.b.is("get", s.notes(status, "get %s, which is %d", o, value), Success)
	return value
}

func (s *station) act(a Action, station uint8) Status {
	s.wasReset = s.wasReset || a == Reset
	return s.notes(s.provider.Act(s.now(), a, station), "action %s", a)
}

var managementRules = []rule{
	{"set/read-back", "7.5 7.6", "A parameter that has been set is read with its new value", func(b *bench) {
		s := b.station(1)
		for _, value := range []int64{40, 60_000} {
			s.sets(DefaultConfirmDelay, value)
			conformance.Equal(b.T, "the value", s.get(DefaultConfirmDelay), value)
		}
	}},
	{"set/every-priority", "7.5 5.7.2.4 6.4.2", "Each default priority ranks between those above and below it", func(b *bench) {
		s, rx := b.station(1), b.station(2).open(UUS)
		var ranked []*point
		for p := TimeAvailable; p <= Urgent; p++ {
			ranked = append(ranked, s.prioritised(p))
		}
		for i, p := range ranked {
			s.sets(DefaultPriority, int64(p.QoS.Priority))
			tx := s.open(UUS)
			var all batch
			for _, from := range slices.Concat(ranked[:i], []*point{tx}, ranked[i+1:]) {
				all = append(all, from.offerTo(rx.address(), 0))
			}
			rx.receives(all)
			order := s.Order()
			b.Numbers("there left", order[len(order)-4:], all[3].number, all[2].number, all[1].number, all[0].number)
			tx.unbind()
		}
	}},
	{"set/unknown", "7.5", "Setting an unknown object fails", func(b *bench) { b.is("set", b.station(1).set("no such object", 1), Unknown) }},
	{"set/not-permitted", "7.5 6.4.3", "A value that is not permitted is refused, and changes nothing", func(b *bench) {
		s := b.station(1)
		s.sets(DefaultConfirmDelay, 40)
		b.is("set", s.set(DefaultConfirmDelay, 60_001), NotPermitted)
		conformance.Equal(b.T, "the value", s.get(DefaultConfirmDelay), 40)
	}},
	{"set/nothing", "7.5", "A period or a credit of zero or less is refused and changes nothing, or transfers go on with it", func(b *bench) {
		tx, rx := b.pair(AUS)
		for _, o := range []Object{heartbeat, credit} {
			for _, value := range []int64{0, -1} {
				before, _ := tx.provider.Get(o)
				status := tx.set(o, value)
				if b.is("set", status, NotPermitted, Unknown, Success); status == NotPermitted {
					conformance.Equal(b.T, "the value", tx.get(o), before)
				}
				b.Net.Run(2 * settling)
				tx = tx.rebind(AUS, QoS{})
				tx.carries(rx, 2)
			}
		}
	}},
	{"set/any-credit", "7.5 6.4.1", "With any credit that is accepted, hundreds of ASS DLSDUs wait at a full queue and arrive", func(b *bench) {
		for _, value := range []int64{1, 256, 257, 1000} {
			b.begin("a credit of %d", value)
			tx, rx := b.deepPair(ASS, long, 1)
			status := tx.set(credit, value)
			if b.is("set", status, NotPermitted, Unknown, Success); status != Success {
				continue
			}
			all := tx.offer(rx, long, 0)
			b.Net.Run(settling)
			rx.receives(all)
			tx.reportsNo(GivenUp)
		}
	}},
	{"set/put-back", "7.5 5.7.2.4 6.4.3", "A default confirm delay that is put back to its first value has its first effect", func(b *bench) {
		tx, rx := b.pairWith(UUS, shut)
		waits := func() Status {
			tx = tx.rebind(UUS, shut)
			b.atPhase(0)
			return tx.offerTo(rx.address(), 0).Wait()
		}
		value, want := tx.get(DefaultConfirmDelay), waits()
		tx.sets(DefaultConfirmDelay, 5)
		b.is("a request that waits for its window", waits(), TimeoutBefore)
		tx.sets(DefaultConfirmDelay, value)
		b.is("a request that waits for its window", waits(), want)
	}},
	{"get/unknown", "7.6", "Reading an unknown object fails", func(b *bench) {
		s := b.station(1)
		_, status := s.provider.Get("no such object")
		b.is("get", s.notes(status, "get an unknown object"), Unknown)
	}},
	{"get/statistic", "7.6 7.2", "A statistic follows what the entity has done", func(b *bench) {
		tx, rx := b.pair(AUS)
		before := rx.get(Delivered)
		tx.sends(rx, 1, 2, 3)
		conformance.Equal(b.T, "the growth of the count", rx.get(Delivered)-before, 3)
	}},
	{"action/performed", "7.7 7.4", "An action that is confirmed has its effect", func(b *bench) {
		tx, active, standby := b.twins(AUS)
		b.is("switch over", active.act(SwitchOver, 0), Success)
		b.Net.Run(settling)
		tx.sends(active, 1)
		standby.gets(1)
	}},
	{"action/unknown", "7.7", "An unknown action fails", func(b *bench) { b.is("the action", b.station(1).act("no such action", 0), Unknown) }},
	{"action/not-permitted", "7.7", "An action that the entity's state rules out is not permitted", func(b *bench) {
		_, _, standby := b.twins(AUS)
		b.is("switch over at the standby", standby.act(SwitchOver, 0), NotPermitted)
	}},
	{"action/incomplete", "7.7", "An action follows its qualifier, and says so if it did not complete", func(b *bench) {
		tx, _ := b.pair(AUS)
		b.is("locating a station that is there", tx.act(Locate, 2), Success)
		b.is("locating one that is not", tx.act(Locate, 9), Incomplete)
	}},
	{"event/each-link", "7.8 4.2", "Each change of either link is announced once, and nothing else is", func(b *bench) {
		tx, rx := b.dualPair(AUS)
		tx.events = nil
		var want []Event
		for i, link := range []phl.Link{secondary, primary, secondary, primary, primary, secondary, secondary, primary} {
			up := i/2%2 == 1
			b.networks[link].SetLink(tx.Node, up)
			want = append(want, map[bool]Event{false: LinkDown, true: LinkUp}[up])
			b.Net.Run(settling)
		}
		rx.connects(primary, false)
		rx.restart()
		b.Check(slices.Equal(tx.events, want), "the events were %q; expected %q", tx.events, want)
	}},
	{"event/link", "7.8 7.2", "The loss of a link and its return are announced when they occur", func(b *bench) {
		s := b.station(1)
		s.reportsNo(LinkDown)
		s.events = nil
		b.networks[primary].SetLink(s.Node, false)
		s.reports(LinkDown)
		s.reportsNo(LinkUp)
		b.networks[primary].SetLink(s.Node, true)
		s.reports(LinkUp)
	}},
}
