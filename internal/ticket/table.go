// Package ticket holds the requests from other stations that an entity has
// indicated to its user, and that await the user's response.
package ticket

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Ticket is one open request. Request is whatever the type needs to answer it.
type Ticket[R any] struct {
	Number  common.Ticket
	Expiry  phl.Time
	Request R
	// Data is the type's to use. It is empty at first, and its storage is reused.
	Data []byte
}

// Table holds open tickets, the oldest first. It never gives a number twice, and
// it reuses closed tickets, so steady traffic allocates nothing. The caller
// bounds it. The zero Table is empty.
type Table[R any] struct {
	open, spare []*Ticket[R]
	last        common.Ticket
}

// Len returns the number of open tickets.
func (t *Table[R]) Len() int { return len(t.open) }

// All returns the open tickets. The slice is valid until one is issued or closed.
func (t *Table[R]) All() []*Ticket[R] { return t.open }

// Issue opens a ticket, which is valid until it is closed.
func (t *Table[R]) Issue(expiry phl.Time, request R) *Ticket[R] {
	var k *Ticket[R]
	if last := len(t.spare) - 1; last >= 0 {
		k, t.spare = t.spare[last], t.spare[:last]
	} else {
		k = new(Ticket[R])
	}
	t.last++
	k.Number, k.Expiry, k.Request, k.Data = t.last, expiry, request, k.Data[:0]
	t.open = append(t.open, k)
	return k
}

// Find returns the oldest open ticket that matches, or nil.
func (t *Table[R]) Find(match func(*Ticket[R]) bool) *Ticket[R] {
	if i := slices.IndexFunc(t.open, match); i >= 0 {
		return t.open[i]
	}
	return nil
}

// Get returns the ticket with that number, or nil if it is closed or has expired.
func (t *Table[R]) Get(now phl.Time, number common.Ticket) *Ticket[R] {
	return t.Find(func(k *Ticket[R]) bool { return k.Number == number && now < k.Expiry })
}

// Close closes a ticket, unless it is closed.
func (t *Table[R]) Close(k *Ticket[R]) {
	if i := slices.Index(t.open, k); i >= 0 {
		t.open, t.spare = slices.Delete(t.open, i, i+1), append(t.spare, k)
	}
}

// CloseFunc closes each ticket for which done returns true, the oldest first.
// done may answer the request, but may not issue or close a ticket.
func (t *Table[R]) CloseFunc(done func(*Ticket[R]) bool) {
	t.open = slices.DeleteFunc(t.open, func(k *Ticket[R]) bool {
		closed := done(k)
		if closed {
			t.spare = append(t.spare, k)
		}
		return closed
	})
}

// Deadline returns the earliest expiry, or phl.Never.
func (t *Table[R]) Deadline() phl.Time {
	next := phl.Never
	for _, k := range t.open {
		next = min(next, k.Expiry)
	}
	return next
}
