package type17

import (
	"slices"
	"time"
)

// audit lets all requests end, and checks what their confirms and the events have said.
func (b *bench) audit() {
	for _, t := range b.transfers {
		if !t.Done && t.from.running() {
			t.Wait()
		}
	}
	if len(b.transfers) > 0 {
		b.Net.Run(macroCycle)
	}
	var unbound []*point
	sent := map[*station]map[int][]time.Duration{}
	for _, s := range b.stations {
		unbound = append(unbound, s.drain()...)
		sent[s] = map[int][]time.Duration{}
		for _, sending := range s.Log {
			// Copies that leave together, on two networks, are one transmission.
			sent[s][sending.Number] = slices.Compact(append(sent[s][sending.Number], sending.At))
		}
	}
	// reached has the access points at which later DLSDUs of each sender have been indicated.
	reached := map[*point][]*point{}
	for _, t := range slices.Backward(b.transfers) {
		if !t.Done {
			continue
		}
		unread := slices.ContainsFunc(unbound, t.names)
		b.auditCause(t)
		b.auditConfirm(t, unread)
		if t.number != 0 {
			b.auditTransmissions(t, sent[t.from.station][t.number])
		}
		if t.Wait() == Success && !unread {
			b.auditHoles(t, reached[t.from])
		}
		for _, p := range t.at {
			if !slices.Contains(reached[t.from], p) {
				reached[t.from] = append(reached[t.from], p)
			}
		}
	}
}

// drain empties the station's queues, and checks its count of them. It returns the access points that are unbound.
func (s *station) drain() (unbound []*point) {
	for _, p := range s.points {
		if p.unbound {
			unbound = append(unbound, p)
		} else {
			p.take()
		}
	}
	if count, status := s.provider.Get(Delivered); status == Success && unbound == nil && !s.wasReset {
		s.b.Check(count == s.taken, "%s counts %d DLSDUs as delivered, and had %d indications", s.calls.User, count, s.taken)
	}
	return unbound
}

// auditCause checks that a status of 6.7.5 which names its cause had that cause.
func (b *bench) auditCause(t *transfer) {
	var possible bool
	status := t.Wait()
	switch status {
	case NoData:
		possible = t.empty
	case InvalidCaller, Unbound:
		possible = t.from.unbound
	case TimeoutAfter:
		possible = t.from.Service.recovers()
	default:
		return
	}
	b.Check(possible, "%s: %s gave %q without that cause", t.from.calls.User, t.What, status)
}

// auditConfirm checks a confirm against 6.4.3 and 6.7.5. An indication may have gone unread if the called address was unbound.
func (b *bench) auditConfirm(t *transfer, unread bool) {
	status, name := t.Wait(), t.from.calls.User
	if delay := t.from.QoS.ConfirmDelay; delay > 0 {
		b.Check(t.Took() <= delay, "%s: %s took %v; allowed: %v", name, t.What, t.Took(), delay)
	}
	if status == Success && t.from.Service == AUS {
		b.Check(len(t.at) > 0 || unread, "%s: %s succeeded, and was never indicated", name, t.What)
	}
	if slices.Contains([]Status{QueueFull, InvalidCaller, HighErrorRate, TimeoutBefore}, status) {
		b.Check(len(t.at) == 0, "%s: %s gave %q, and was indicated", name, t.What, status)
	}
}

// auditTransmissions checks the times at which a DLSDU has left against its confirm, and 6.3.4.
func (b *bench) auditTransmissions(t *transfer, times []time.Duration) {
	status, name := t.Wait(), t.from.calls.User
	if len(times) == 0 {
		b.Check(status != Success && status != TimeoutAfter, "%s: %s gave %q, and was never transmitted", name, t.What, status)
		return
	}
	if t.number <= chosen {
		return // other requests may have the same number
	}
	b.Check(status != TimeoutBefore && status != QueueFull, "%s: %s gave %q, and was transmitted", name, t.What, status)
	if t.from.Service == AUS {
		b.Check(times[len(times)-1] <= t.Ended, "%s: %s was transmitted after its confirm", name, t.What)
		most := 1 + t.from.retransmissions
		b.Check(most == 1 || int64(len(times)) <= most, "%s: %s was transmitted %d times; allowed: %d", name, t.What, len(times), most)
	}
}

// auditHoles checks that a confirmed DLSDU is not missing unreported (Table 6) at an access point that has had a later one.
func (b *bench) auditHoles(t *transfer, later []*point) {
	for _, p := range later {
		if !t.names(p) || t.reached(p) {
			continue
		}
		if t.from.Service == ASS && len(t.at) == 0 {
			b.Check(t.from.last[GivenUp] >= t.Asked, "%s: %s was passed over, and the sender was not told", t.from.calls.User, t.What)
		}
		if t.from.Service == MSS && !p.wasReset && b.hadEarlier(p, t) {
			b.Check(p.last[LossDetected] >= t.Asked, "%s missed %s, and was not told", p.calls.User, t.What)
		}
	}
}

// hadEarlier says whether the access point has had a DLSDU that the same sender had requested before.
func (l *ledger) hadEarlier(p *point, t *transfer) bool {
	return slices.ContainsFunc(l.transfers[:t.place], func(earlier *transfer) bool { return earlier.from == t.from && earlier.reached(p) })
}
