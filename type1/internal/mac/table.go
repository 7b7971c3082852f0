package mac

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// MaxReservations is the most slots in a link's schedule.
const MaxReservations = 256

// Table is the link's schedule, in DL-time. No two of its slots ever overlap.
// The scheduler runs it; the other link masters keep copies.
type Table struct {
	slots []slot // soonest first
}

type slot struct {
	frame.Reservation
	next phl.Time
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

// take returns the slot that is due and how late it is, and moves on to its next occurrence.
func (t *Table) take(now phl.Time) (frame.Reservation, time.Duration) {
	s := t.slots[0]
	t.slots = slices.Delete(t.slots, 0, 1)
	t.insert(now+1, s.Reservation)
	return s.Reservation, now.Sub(s.next)
}

func (t *Table) insert(from phl.Time, r frame.Reservation) {
	s := slot{r, occurrence(&r, from)}
	at := len(t.slots)
	for at > 0 && t.slots[at-1].next > s.next {
		at--
	}
	if s.next != phl.Never {
		t.slots = slices.Insert(t.slots, at, s)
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

// copy adds a slot that the scheduler has shown. Any that it collides with must be stale.
func (t *Table) copy(now phl.Time, r frame.Reservation) {
	t.remove(r.Owner, r.ID)
	t.slots = slices.DeleteFunc(t.slots, func(s slot) bool {
		return s.Period == 0 && s.Start < now || clearance(&r, &s.Reservation) != 0
	})
	if len(t.slots) < MaxReservations {
		t.insert(now, r)
	}
}
