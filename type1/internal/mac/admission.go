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
		if clearance(r, &s.Reservation) == 0 && m.leavesFreeTime(append(firm, s), r, soonest) {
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
			starts = slices.Insert(starts, 0, occurrence(&slots[i].Reservation, soonest))
		}
	}
	refusal := frame.NoWindow
	for _, r.Start = range starts {
		code := fit(slots, &r, latest)
		if code == frame.OK && !m.leavesFreeTime(slots, &r, soonest) {
			code = frame.NoFreeTime
		}
		if code == frame.OK {
			return r, code
		}
		refusal = max(refusal, code)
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

// leavesFreeTime reports whether the periodic slots, with r, leave a gap for unscheduled frames.
func (m *MAC) leavesFreeTime(slots []slot, r *frame.Reservation, from phl.Time) bool {
	var periodic []frame.Reservation
	for _, s := range append(slices.Clip(slots), slot{Reservation: *r}) {
		if s.Period > 0 {
			periodic, from = append(periodic, s.Reservation), max(from, s.Start)
		}
	}
	for i := range searchLimit {
		start, length := phl.Never, time.Duration(0)
		for j := range periodic {
			if at := occurrence(&periodic[j], from); at < start {
				start, length = at, periodic[j].Length
			}
		}
		// The first stretch may begin inside a slot, so it does not count.
		if start == phl.Never || i > 0 && start.Sub(from) >= m.FreeTime {
			return true
		}
		from = start.Add(length)
	}
	return false
}
