package mac

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// MaxReservations is the most slots in a link's schedule.
const MaxReservations = 256

// Table is the link's schedule, in DL-time. Where two slots meet, the one with
// more jitter waits. The scheduler runs it; the other link masters keep copies.
type Table struct {
	slots []slot // soonest first
}

type slot struct {
	frame.Reservation
	// The next run is due at nominal, and may have been put off until next.
	nominal, next phl.Time
}

// waits reports whether the next run is due, and may still begin.
func (s *slot) waits(now phl.Time) bool { return s.nominal <= now && now.Sub(s.nominal) <= s.Jitter }

// precedence orders slots so that each waits only for those before it.
func precedence(a, b slot) int {
	return cmp.Or(cmp.Compare(a.Jitter, b.Jitter), cmp.Compare(a.Owner, b.Owner), cmp.Compare(a.ID, b.ID))
}

// Len returns the number of slots.
func (t *Table) Len() int { return len(t.slots) }

// occurrence returns a reservation's first start that is not before from, or Never.
func occurrence(r *frame.Reservation, from phl.Time) phl.Time {
	switch {
	case r.Start >= from:
		return r.Start
	case r.Period == 0:
		return phl.Never
	}
	return from.Add(modulo(r.Start.Sub(from), r.Period))
}

func modulo(a, m time.Duration) time.Duration { return (a%m + m) % m }

func (t *Table) due() phl.Time {
	if len(t.slots) == 0 {
		return phl.Never
	}
	return t.slots[0].next
}

// giveWay puts off the slot that is due if it would run into one that precedes it, and reports whether it did.
func (t *Table) giveWay() bool {
	due := t.slots[0]
	for _, s := range t.slots[1:] {
		if s.next < due.next.Add(due.Length) && precedence(s, due) < 0 {
			t.slots[0].next = s.next.Add(s.Length)
			t.sort()
			return true
		}
	}
	return false
}

// take returns the slot that is due and how late it is, and moves on to its next
// occurrence. Those that are due before its end wait.
func (t *Table) take(now phl.Time) (frame.Reservation, time.Duration) {
	s := t.slots[0]
	t.slots = slices.Delete(t.slots, 0, 1)
	for i := 0; i < len(t.slots) && t.slots[i].next < s.next.Add(s.Length); i++ {
		t.slots[i].next = s.next.Add(s.Length)
	}
	t.insert(now+1, s.Reservation)
	return s.Reservation, now.Sub(s.nominal)
}

func (t *Table) sort() {
	slices.SortStableFunc(t.slots, func(a, b slot) int { return cmp.Compare(a.next, b.next) })
}

func (t *Table) insert(from phl.Time, r frame.Reservation) {
	if at := occurrence(&r, from); at != phl.Never {
		t.slots = append(t.slots, slot{r, at, at})
		t.sort()
	}
}

// resume forgets the occurrences before now.
func (t *Table) resume(now phl.Time) {
	old := slices.Clone(t.slots)
	t.slots = t.slots[:0]
	for i := range old {
		t.insert(now, old[i].Reservation)
	}
}

// after returns the slot that follows another, in a circle whose order no run changes. There must be one.
func (t *Table) after(last slot) slot {
	return slices.MinFunc(t.slots, func(a, b slot) int {
		if passed := precedence(a, last) <= 0; passed != (precedence(b, last) <= 0) {
			return precedence(b, a)
		}
		return precedence(a, b)
	})
}

func (t *Table) find(owner frame.Node, id frame.Tag) int {
	return slices.IndexFunc(t.slots, func(s slot) bool { return s.Owner == owner && s.ID == id })
}

func (t *Table) remove(owner frame.Node, id frame.Tag) {
	if i := t.find(owner, id); i >= 0 {
		t.slots = slices.Delete(t.slots, i, i+1)
	}
}

func (t *Table) keepOwners(live *frame.LiveList) {
	t.slots = slices.DeleteFunc(t.slots, func(s slot) bool { return !live.Has(s.Owner) })
}

// heard moves a copy on, past a run that has begun.
func (t *Table) heard(now phl.Time, owner frame.Node, id frame.Tag) {
	if i := t.find(owner, id); i >= 0 {
		r := t.slots[i].Reservation
		t.remove(owner, id)
		t.insert(now+1, r)
	}
}

// forgetSilent drops the copies of which three runs in a row have not come.
func (t *Table) forgetSilent(now phl.Time) {
	t.slots = slices.DeleteFunc(t.slots, func(s slot) bool { return now.Sub(s.nominal) > 2*s.Period+s.Jitter+s.Length })
}

// copy adds a slot that the scheduler has shown. Any that it collides with must be
// stale, unless one of the two can wait for the other.
func (t *Table) copy(now phl.Time, r frame.Reservation) {
	if i := t.find(r.Owner, r.ID); i >= 0 && t.slots[i].Reservation == r && t.slots[i].waits(now) {
		return
	}
	t.remove(r.Owner, r.ID)
	t.slots = slices.DeleteFunc(t.slots, func(s slot) bool {
		return s.Period == 0 && s.Start < now || clearance(&r, &s.Reservation) != 0 && !canMeet(&r, &s.Reservation)
	})
	if len(t.slots) < MaxReservations {
		t.insert(now, r)
	}
}
