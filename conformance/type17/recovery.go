package type17

import "time"

// reboot returns the access point of a new provider, which has only just started.
func (p *point) reboot() *point {
	return p.b.boot(p.setup, p.Node).bind(Binding{SAP: p.SAP, Service: p.Service, QoS: p.QoS})
}

func (p *point) reset() *point {
	p.b.is("reset", p.act(Reset, 0), Success)
	return p
}

func offFor(d time.Duration) func(*point) *point {
	return func(p *point) *point {
		p.Node.Stop()
		p.b.Net.Run(d)
		return p.reboot()
	}
}

// renewals are the ways in which a station starts anew.
var renewals = []func(*point) *point{(*point).reboot, (*point).reset, offFor(outage), offFor(4 * time.Minute)}

// abroad returns the usual setup in another domain.
func abroad(number uint8) Setup {
	setup := setupOf(number)
	setup.Domain++
	return setup
}

// renews is the rule for the restarts of one end: 0 is the sender, and 1 the receiver.
func renews(end int) func(*bench) {
	return rows(services, func(b *bench, subtype Service) {
		var ends [2]*point
		ends[0], ends[1] = b.pair(subtype)
		for _, renew := range renewals {
			old := ends[1].record(func() { ends[0].carries(ends[1], 3) })
			ends[end] = renew(ends[end])
			b.Net.Run(settling)
			if end == 0 && subtype != ASS {
				ends[0].carries(ends[1], 1)
			}
			ends[0].resumes(ends[1])
			if subtype.recovers() || b.fortified {
				ends[1].give(old...)
			}
			ends[0].carries(ends[1], 2)

			// One DLSDU is unacknowledged, one lost and one behind it, and the next follow at once.
			ends[1].Mute = true
			ends[1].bars(b.coming(2))
			ends[0].offer(ends[1], 3, moment/4)
			ends[1].take()
			ends[end] = renew(ends[end])
			ends[1].Mute, ends[1].lag = false, nil
			ends[0].offer(ends[1], 2, moment)
			b.Net.Run(settling)
			ends[0].resumes(ends[1])
		}
	})
}

// meets has the sender start while it is cut off for a time, and request at once.
func (b *bench) meets(subtype Service, setup Setup, cut time.Duration) {
	b.begin("%s from domain %d, cut off for %v", subtype, setup.Domain, cut)
	rx := b.station(1).open(subtype)
	tx := b.boot(setup, nil).open(subtype)
	tx.Deaf, tx.Mute = cut > 0, cut > 0
	b.Net.After(cut, func() { tx.Deaf, tx.Mute = false, false })
	first := tx.offer(rx, 2, 0)
	if subtype.recovers() && cut < settling {
		rx.receives(first)
	}
	b.Net.Run(cut + settling)
	tx.resumes(rx)
	rx.resumes(tx)
}

// restartsAtZero restarts a sender as in the field: with a key, or on links like real ones, and with no help from the bench.
func (b *bench) restartsAtZero() {
	for _, b.fortified = range []bool{true, false} {
		b.begin("with a key: %t", b.fortified)
		b.inexact = !b.fortified
		setup := setupOf(2)
		setup.DrawSeed = true
		rx, tx := b.station(1).open(AUS), b.start(setup, nil).open(AUS)
		for range 2 {
			tx = tx.withClock(-b.Elapsed(), 0)
			b.Net.Run(settling)
			tx.carries(rx, 2)
		}
	}
}

var recoveryRules = append(alsoFortified(
	rule{"restart/sender", "6.4.1 7.7", "Every subtype works again after its sender's restart or reset, and old DLSDUs stay out" + onRestart, renews(0)},
	rule{"restart/receiver", "6.4.1 7.7", "Every subtype works again after its receiver's restart or reset, and nothing comes twice" + onRestart, renews(1)},
	rule{"restart/reset-ends-requests", "7.7 6.7.5", "A reset ends the requests that wait, and keeps the window and what has been received", rows(services, func(b *bench, subtype Service) {
		rx := b.station(1).open(subtype)
		tx := b.station(2).bind(Binding{Service: subtype, QoS: shut})
		queued := tx.offer(rx, 2, 0).succeed()
		b.atPhase(0)
		waiting := tx.offer(rx, 3, moment)
		tx.reset()
		rx.reset()
		b.Check(len(waiting.confirmed()) == 0, "a request succeeded after the reset")
		rx.receives(queued)
		rx.misses(waiting)
		tx.resumes(rx)
		tx.within()
	})},
	rule{"restart/both", "6.4.1 7.7", "Every subtype works after restarts of both ends, and several in quick succession" + onRestart, rows(services, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		for i, gap := range []time.Duration{0, moment / 16, moment, macroCycle} {
			for range 2 {
				tx.offer(rx, 2, gap)
				rx.take()
				rx = renewals[i%2](rx)
				b.Net.Run(gap)
				tx = renewals[i/2](tx)
			}
			b.Net.Run(settling)
			tx.resumes(rx)
			rx.resumes(tx)
		}
	})},
	rule{"restart/old-answers", "6.3.4 6.3.5 6.4.1", "No earlier answer, to another DLSDU, access point or life of the sender, stands for a DLSDU that is lost", rows(acknowledged, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		sibling := tx.bind(Binding{SAP: 20, Service: subtype})
		old := tx.record(func() {
			tx.carries(rx, 2)
			sibling.carries(rx, 8)
			b.Net.Run(macroCycle)
		})
		again := func(p *point) *point { return p.rebind(subtype, QoS{}) }
		for _, renew := range []func(*point) *point{again, (*point).reset, (*point).reboot} {
			tx = renew(tx)
			b.Net.Run(settling)
			tx.carries(rx, 1)
			rx.bars(b.coming(1))
			all := tx.offer(rx, 2, moment/2)
			tx.give(old...)
			b.Net.Run(moment)
			rx.lag = nil
			rx.receives(all)
		}
	})},
	rule{"restart/after-idleness", "6.4.1 6.3.2", "A station that restarts after long idleness reaches its peer from the first request on", rows([]Service{UUS, AUS, MUS, MSS}, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		for _, renew := range renewals[:2] {
			tx.carries(rx, 2)
			b.Net.Run(outage)
			rx = renew(rx)
			b.Net.Run(settling)
			rx.carries(tx, 1)
			tx.resumes(rx)
		}
	})},
	rule{"restart/first-multicast", "6.3.6 6.3.7", "A multicast that succeeds at its sender's start, on a sound network, reaches the members" + onKeys, rows([]Service{MUS, MSS}, func(b *bench, subtype Service) {
		rx := b.station(2).open(subtype)
		tx := b.boot(setupOf(1), nil).open(subtype)
		for _, renew := range renewals[:3] {
			rx.receives(tx.offer(rx, 1, 0).confirmed())
			b.Net.Run(settling)
			tx = renew(tx)
		}
	})},
	rule{"restart/stale-flood", "4.3 6.3.4", "A new station is met after any number of datagrams from another's former life", func(b *bench) {
		b.begin("AUS")
		tx, rx := b.pair(AUS)
		old := withData(rx.record(func() { tx.carries(rx, 1) }))
		tx.restart()
		for range 1100 {
			rx.give(old...)
			b.Net.Run(time.Millisecond)
		}
		b.Net.Run(settling)
		b.start(abroad(3), nil).open(AUS).carries(rx, 1)
	}},
	rule{"absent/timeout", "6.7.5", "AUS to a station that has stopped ends in a time-out, whenever it is requested", func(b *bench) {
		b.begin("AUS")
		tx, rx := b.pair(AUS)
		tx.carries(rx, 1)
		rx.Node.Stop()
		tx.offer(rx, 60, macroCycle/2).end(TimeoutBefore, TimeoutAfter)
	}},
	rule{"absent/briefly", "6.7.5 6.4.3 6.3.5", "A request that has timed out, while its receiver was deaf for a short time, does not fail the next", rows(pointToPoint, func(b *bench, subtype Service) {
		s, rx := b.station(1), b.station(2).open(subtype)
		for i, delay := range []time.Duration{20 * time.Millisecond, 400 * time.Millisecond, 1500 * time.Millisecond} {
			tx := s.bind(Binding{SAP: 20 + uint16(i), Service: subtype, QoS: QoS{ConfirmDelay: delay}})
			rx.Deaf = true
			first := tx.offer(rx, 1, delay)
			rx.Deaf = false
			b.Net.Run(3 * time.Second)
			if subtype == ASS && len(first.confirmed()) > 0 {
				tx.resumes(rx)
			}
			tx.carries(rx, 2)
		}
	})},
	rule{"absent/station", "6.7.5 6.4.3 6.3.4", "A request to an absent station ends and holds up no other, and the station is reached once it starts", rows(pointToPoint, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		for i, delay := range []time.Duration{Unlimited, 50 * time.Millisecond, 5 * time.Second} {
			p, setup := tx.bind(Binding{SAP: 20 + uint16(i), Service: subtype, QoS: QoS{ConfirmDelay: delay}}), abroad(9+uint8(i))
			to := Address{Domain: setup.Domain, Station: setup.Station, SAP: usualSAP}
			first := p.offerTo(to, 0)
			p.carries(rx, 1)
			batch{first, p.offerTo(to, 0)}.confirmed()
			b.Net.Run(outage)
			p.resumes(b.start(setup, nil).open(subtype))
		}
	})},
	rule{"absent/at-first", "6.4.1 4.3", "Stations of one domain or two reach each other although their first datagrams are lost", func(b *bench) {
		for _, subtype := range services {
			for _, cut := range []time.Duration{0, 30 * time.Millisecond, 300 * time.Millisecond, 5 * time.Second} {
				b.meets(subtype, setupOf(2), cut)
				b.meets(subtype, abroad(2), cut)
			}
		}
	}},
	rule{"absent/cut-off", "6.4.1 4.3", "A station of another domain is reached again after it has been cut off, however long", rows(services, func(b *bench, subtype Service) {
		tx, rx := b.station(1).open(subtype), b.start(abroad(2), nil).open(subtype)
		for _, cut := range []time.Duration{outage, 4 * time.Minute} {
			tx.carries(rx, 2)
			rx.Deaf, rx.Mute = true, true
			tx.offer(rx, 2, cut/2)
			rx.Deaf, rx.Mute = false, false
			b.Net.Run(settling)
			tx.resumes(rx)
		}
	})},
	rule{"absent/all-at-once", "6.3.4 4.3", "Stations that start together reach each other from the first request on", rows(acknowledged, func(b *bench, subtype Service) {
		var all []*point
		for n := range uint8(3) {
			all = append(all, b.boot(setupOf(n+1), nil).open(subtype), b.boot(abroad(n+2), nil).open(subtype))
		}
		sent := map[*point]batch{}
		for _, tx := range all {
			for _, rx := range all {
				if tx != rx {
					sent[rx] = append(sent[rx], tx.offer(rx, 1, 0)...)
				}
			}
		}
		for _, rx := range all {
			rx.receives(sent[rx])
		}
	})},
), []rule{
	{"restart/same-clock", "6.3.4 6.4.1", "The DLSDUs of a sender whose clock starts at zero each time are not taken for those of its former life", (*bench).restartsAtZero},
	{"restart/thousand-lives", "6.3.6 7.7", "A receiver takes the multicasts of a sender that is reset a thousand times", func(b *bench) {
		tx, rx := b.pair(MUS)
		// The first life comes further than any later one. MUS needs no answers, which would only cost time.
		rx.receives(tx.offer(rx, 3, 1100*time.Millisecond))
		rx.Mute = true
		for range 1040 {
			tx.carries(rx, 1)
			tx.reset()
		}
	}},
}...)
