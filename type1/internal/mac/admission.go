package mac

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

const (
	// searchLimit bounds the starts that are tried, and the slots that are looked at for a gap.
	searchLimit = 1024
	// packingWait is the longest that an immediate start is put off to be next to another slot (8.5.3.2.5.1).
	packingWait = 5 * time.Second
	// hopeless is the clearance of two slots that collide at every phase.
	hopeless time.Duration = -1
)

// clearance returns how much later r must start so that it never overlaps other.
// Two periodic slots meet at every multiple of their periods' greatest common
// divisor, so it is enough to look at one such interval.
func clearance(r, other *frame.Reservation) time.Duration {
	cycle, rest := r.Period, other.Period
	for rest != 0 {
		cycle, rest = rest, cycle%rest
	}
	after := r.Start.Sub(other.Start)
	switch {
	case r.Period == 0 && after <= -r.Length, other.Period == 0 && after >= other.Length:
		return 0 // the one that occurs once is over before the other begins
	case cycle == 0:
		return other.Length - after
	case cycle < r.Length+other.Length:
		return hopeless
	}
	switch after = modulo(after, cycle); {
	case after < other.Length:
		return other.Length - after
	case after > cycle-r.Length:
		return cycle - after + other.Length
	}
	return 0
}

// Admit answers a Reserve frame. If the code is OK, the slot is in the schedule,
// in place of those of lower priority that are returned as preempted.
func (m *MAC) Admit(now phl.Time, f *frame.Frame) (granted frame.Reservation, code frame.Code, preempted []frame.Reservation) {
	t := &m.Table
	if !m.las.active || f.Slot.Owner != f.Source {
		return f.Slot, frame.NotScheduler, nil
	}
	if i := t.find(f.Source, f.Slot.ID); i >= 0 {
		if !f.Has(frame.Standing) || t.slots[i].Start == f.Slot.Start {
			return t.slots[i].Reservation, frame.OK, nil
		}
		t.remove(f.Source, f.Slot.ID)
	}
	if t.Len() >= MaxReservations {
		return f.Slot, frame.NoResources, nil
	}
	// The medium is promised until the present token ends.
	soonest := m.Time(max(now, m.las.lentEnd)).Add(m.Slot)
	granted, code = m.place(t.slots, f, soonest)
	if code != frame.OK {
		firm := slices.DeleteFunc(slices.Clone(t.slots), func(s slot) bool { return s.Priority < f.Slot.Priority })
		if granted, _ = m.place(firm, f, soonest); len(firm) == t.Len() || granted.Length == 0 {
			return f.Slot, code, nil
		}
		preempted = m.makeRoom(firm, &granted, soonest)
	}
	t.insert(soonest, granted)
	return granted, frame.OK, preempted
}

// makeRoom keeps the firm slots and as many others as go with r, and returns the rest.
func (m *MAC) makeRoom(firm []slot, r *frame.Reservation, soonest phl.Time) (preempted []frame.Reservation) {
	for _, s := range slices.Clone(m.Table.slots) {
		if s.Priority >= r.Priority {
			continue
		}
		if m.judge(append(firm, s), r, soonest) == frame.OK {
			firm = append(firm, s)
		} else {
			preempted = append(preempted, s.Reservation)
			m.Table.remove(s.Owner, s.ID)
		}
	}
	return preempted
}

// place finds a start among the slots. It returns the zero reservation with a refusal.
func (m *MAC) place(slots []slot, f *frame.Frame, soonest phl.Time) (frame.Reservation, frame.Code) {
	r := f.Slot
	starts, latest := []phl.Time{max(r.Start, soonest), max(f.Earliest, soonest)}, f.Latest
	switch {
	case f.Has(frame.Standing):
		starts, latest = []phl.Time{r.Start}, r.Start
	case f.Has(frame.Immediate) && r.Period > 0:
		// Right behind another slot, it leaves the gaps as long as they can be.
		if i := slices.IndexFunc(slots, func(s slot) bool { return s.Period > 0 }); i >= 0 {
			if wait := modulo(slots[i].Start.Sub(soonest), slots[i].Period) % r.Period; wait <= packingWait {
				starts = slices.Insert(starts, 0, soonest.Add(wait))
			}
		}
	}
	refusal := frame.NoWindow
	// A start that is clear of all is best. Failing that, it may meet those that jitter allows.
	rigid := slices.DeleteFunc(slices.Clone(slots), func(s slot) bool { return canMeet(&r, &s.Reservation) })
	all, _ := m.footprints(slots)
	for _, avoided := range [...][]slot{all, rigid} {
		for _, r.Start = range starts {
			code := fit(avoided, &r, latest)
			if code == frame.OK {
				code = m.judge(slots, &r, soonest)
			}
			if code == frame.OK {
				return r, code
			}
			refusal = max(refusal, code)
		}
	}
	return frame.Reservation{}, refusal
}

// fit moves r later until it overlaps no slot.
func fit(slots []slot, r *frame.Reservation, latest phl.Time) frame.Code {
	first := r.Start
	for range searchLimit {
		var shift time.Duration
		for i := 0; i < len(slots) && shift == 0; i++ {
			shift = clearance(r, &slots[i].Reservation)
		}
		switch {
		case r.Period > 0 && (shift == hopeless || r.Start.Sub(first) > r.Period):
			return frame.NoPeriod
		case shift == hopeless || r.Start > latest:
			return frame.NoWindow
		case shift == 0:
			return frame.OK
		}
		r.Start = r.Start.Add(shift)
	}
	return frame.NoWindow
}

// canMeet reports whether one of two slots has the jitter to wait for the other.
func canMeet(a, b *frame.Reservation) bool { return max(a.Jitter, b.Jitter) > a.Length+b.Length }

// judge tells whether the slots, with r, all keep their jitter and leave a gap for unscheduled frames.
func (m *MAC) judge(slots []slot, r *frame.Reservation, soonest phl.Time) frame.Code {
	footprints, kept := m.footprints(append(slices.Clip(slots), slot{Reservation: *r}))
	switch {
	case !kept && r.Period == 0:
		return frame.NoWindow
	case !kept:
		return frame.NoPeriod
	case !m.leavesFreeTime(footprints, soonest):
		return frame.NoFreeTime
	}
	return frame.OK
}

// footprints returns the slots, each lengthened by the longest that it may have
// to wait. It reports whether that is within the jitter of all.
func (m *MAC) footprints(slots []slot) (all []slot, kept bool) {
	all, kept = slices.SortedFunc(slices.Values(slots), precedence), true
	for i := range all {
		s, length := &all[i], all[i].Length
		most := max(0, s.Jitter-m.Jitter()) // the rest is for the medium's own delays
		if s.Period > 0 {
			most = min(most, s.Period-length)
		}
		// A longer wait meets more slots, so it is worked out until it stays.
		for wait := delay(s, length, all[:i]); s.Length < length+wait; wait = delay(s, length, all[:i]) {
			if wait > most {
				kept = false
				break
			}
			s.Length = length + wait
		}
	}
	return all, kept
}

// delay returns how long the footprints that meet that of s can hold it up. Each
// run of one blocks it from its own length before, since a run is never cut short.
func delay(s *slot, length time.Duration, before []slot) (wait time.Duration) {
	for i := range before {
		if other := &before[i].Reservation; clearance(&s.Reservation, other) != 0 {
			runs := int64(1)
			if other.Period > 0 {
				runs += int64((s.Length + other.Length - 1) / other.Period)
			}
			each := length + other.Length
			wait += time.Duration(min(runs, int64(frame.MaxPeriod/each))) * each
		}
	}
	return wait
}

// leavesFreeTime reports whether the periodic footprints leave a gap for unscheduled frames.
func (m *MAC) leavesFreeTime(footprints []slot, from phl.Time) bool {
	periodic := slices.DeleteFunc(footprints, func(s slot) bool { return s.Period == 0 })
	for i := range periodic {
		from = max(from, periodic[i].Start)
	}
	for range searchLimit {
		start, length := phl.Never, time.Duration(0)
		for i := range periodic {
			s := &periodic[i].Reservation
			if at := occurrence(s, from.Add(1-s.Length)); at < start {
				start, length = at, s.Length
			}
		}
		if start == phl.Never || start.Sub(from) >= m.FreeTime {
			return true
		}
		from = start.Add(length)
	}
	return false
}
