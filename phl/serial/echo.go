package serial

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// echoGrace is a last look for an echo that is overdue. If the process was held
// up, it has been waiting in the driver.
const echoGrace = 5 * time.Millisecond

// echo follows what the station sent until it has come back.
type echo struct {
	expected []byte
	lineFree time.Time // when the last of it will have left
	spoiled  bool      // it differed, which has been reported
	overdue  bool
}

// expect adds a frame that lasts so long, and returns when it will have left.
func (e *echo) expect(data []byte, lasts time.Duration) time.Time {
	if now := time.Now(); len(e.expected) == 0 || e.lineFree.Before(now) {
		e.lineFree = now
	}
	e.expected, e.lineFree, e.overdue = append(e.expected, data...), e.lineFree.Add(lasts), false
	return e.lineFree
}

// strip removes the echo from the head of what was received. From the first
// difference on, characters in the echo's place are kept, as faulty.
func (e *echo) strip(received []character) (rest []character, collided bool) {
	n, intact := min(len(received), len(e.expected)), 0
	for i := range n {
		if c := &received[i]; !e.spoiled && c.octet == e.expected[i] && c.fault == phl.NoFault {
			intact++
		} else {
			collided = collided || !e.spoiled
			e.spoiled, c.fault = true, phl.Collision
		}
	}
	e.expected = e.expected[:copy(e.expected, e.expected[n:])]
	e.spoiled = e.spoiled && len(e.expected) > 0
	return received[intact:], collided
}

// abandon stops waiting, and reports whether that is news of a failed frame.
func (e *echo) abandon() (missed bool) {
	missed = len(e.expected) > 0 && !e.spoiled
	*e = echo{expected: e.expected[:0]}
	return missed
}
