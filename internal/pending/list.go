// Package pending holds the requests that an entity has accepted and has yet to
// send.
package pending

import (
	"iter"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Request is one waiting request. Header is whatever the type needs to send it.
type Request[H any] struct {
	ID       common.RequestID
	Deadline phl.Time // of the confirm delay
	Header   H
	Data     []byte
}

// List is a bounded first-in, first-out list. It reuses the requests that are
// released to it, so steady traffic allocates nothing.
type List[H any] struct {
	waiting []*Request[H]
	spare   []*Request[H]
	limit   int
	expiry  phl.Time // no deadline is earlier
}

// NewList returns a list for at most limit requests.
func NewList[H any](limit int) *List[H] { return &List[H]{limit: limit, expiry: phl.Never} }

// Len returns the number of waiting requests.
func (l *List[H]) Len() int { return len(l.waiting) }

// Push appends a request with a copy of data, or returns false if the list is full.
func (l *List[H]) Push(id common.RequestID, deadline phl.Time, header H, data []byte) bool {
	if len(l.waiting) >= l.limit {
		return false
	}
	var r *Request[H]
	if last := len(l.spare) - 1; last >= 0 {
		r, l.spare = l.spare[last], l.spare[:last]
	} else {
		r = new(Request[H])
	}
	r.ID, r.Deadline, r.Header, r.Data = id, deadline, header, append(r.Data[:0], data...)
	l.waiting, l.expiry = append(l.waiting, r), min(l.expiry, deadline)
	return true
}

// At returns the request at position i, the oldest being 0.
func (l *List[H]) At(i int) *Request[H] { return l.waiting[i] }

// Headers yields the headers of the requests, oldest first. The loop may push
// requests, which it does not see, but may not remove any.
func (l *List[H]) Headers() iter.Seq[*H] {
	return func(yield func(*H) bool) {
		for _, r := range l.waiting {
			if !yield(&r.Header) {
				return
			}
		}
	}
}

// Find returns the oldest header that matches, or nil.
func (l *List[H]) Find(match func(*H) bool) *H {
	for h := range l.Headers() {
		if match(h) {
			return h
		}
	}
	return nil
}

// Take removes the request at position i. The caller releases it when done.
func (l *List[H]) Take(i int) *Request[H] {
	r := l.waiting[i]
	l.waiting = slices.Delete(l.waiting, i, i+1)
	return r
}

// Release gives back a request that Take or Expired returned.
func (l *List[H]) Release(r *Request[H]) { l.spare = append(l.spare, r) }

// Cancel removes the request with that id, and reports whether it was waiting.
func (l *List[H]) Cancel(id common.RequestID) bool {
	i := slices.IndexFunc(l.waiting, func(r *Request[H]) bool { return r.ID == id })
	if i >= 0 {
		l.Release(l.Take(i))
	}
	return i >= 0
}

// Deadline returns when Expired must be called next.
func (l *List[H]) Deadline() phl.Time { return l.expiry }

// Expired takes one request whose deadline has come, or returns nil.
func (l *List[H]) Expired(now phl.Time) *Request[H] {
	if now < l.expiry {
		return nil
	}
	next := phl.Never
	for i, r := range l.waiting {
		if r.Deadline <= now {
			return l.Take(i)
		}
		next = min(next, r.Deadline)
	}
	l.expiry = next
	return nil
}
