package gateway

import (
	"bytes"
	"sync/atomic"
	"time"
)

// sieve picks the messages for one target of a route that has OnChange or Every.
type sieve struct {
	// again lets the next pass: the target may not have the last one that did.
	again atomic.Bool

	// Of the goroutine that offers.
	passed bool
	last   []byte
	due    time.Time
}

func (s *sieve) passes(r *Route, data []byte) bool {
	now := time.Now()
	due := r.Every > 0 && !now.Before(s.due)
	if again := s.again.Swap(false); !again && !due && s.passed && (!r.OnChange || !r.changed(s.last, data)) {
		return false
	}
	// Keeping to the grid stops a source's jitter from stretching the period.
	if s.due = s.due.Add(r.Every); !due || !s.due.After(now) {
		s.due = now.Add(r.Every)
	}
	s.passed, s.last = true, data
	return true
}

// changed compares the named values or, if there are none, the data.
func (r *Route) changed(before, after []byte) bool {
	if len(r.Values) == 0 {
		return !bytes.Equal(before, after)
	}
	for i := range r.Values {
		if r.Values[i].changed(before, after) {
			return true
		}
	}
	return false
}
