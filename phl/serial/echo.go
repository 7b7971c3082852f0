package serial

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	// echoGrace is a last look for an echo that is overdue. If the process was held
	// up, it has been waiting in the driver.
	echoGrace = 5 * time.Millisecond
	// mostStrays is how many octets of a line's turn-round may come before an echo.
	mostStrays = 2
)

// echo follows what the station sent until it has come back. Each frame is
// judged by itself, the oldest first.
type echo struct {
	timeout time.Duration
	// failed is told of each frame that does not come back whole.
	failed func(fault phl.Fault, frame []byte)

	expected []byte // the frames, joined
	frames   []sentFrame
	oldest   progress
}

type sentFrame struct {
	length int
	left   phl.Time // when its last bit will have left
}

// progress is how far a frame has come back.
type progress struct {
	octets, strays int
	spoiled        bool // it differed, which has been reported
	overdue        bool
}

// expect adds a frame that lasts so long.
func (e *echo) expect(start phl.Time, data []byte, lasts time.Duration) {
	if n := len(e.frames); n > 0 {
		start = max(start, e.frames[n-1].left)
	}
	e.expected, e.frames = append(e.expected, data...), append(e.frames, sentFrame{len(data), start.Add(lasts)})
}

// due returns when the oldest frame must be back.
func (e *echo) due() phl.Time {
	if len(e.frames) == 0 {
		return phl.Never
	}
	return e.frames[0].left.Add(e.timeout)
}

// strip removes the echo from what was received. From a frame's first difference
// on, characters in its place are kept, as faulty.
func (e *echo) strip(received []character) []character {
	rest := received[:0]
	for _, c := range received {
		if len(e.frames) == 0 || !e.take(&c) {
			rest = append(rest, c)
		}
	}
	return rest
}

// take reports whether c is the echo of the next octet.
func (e *echo) take(c *character) (echoed bool) {
	// A fault on the right octet is not held against it: some drivers mark a whole packet for one character.
	is := func(at int) bool { return at < len(e.expected) && c.octet == e.expected[at] }
	p, length := &e.oldest, e.frames[0].length
	switch {
	case !p.spoiled && is(p.octets):
		echoed = true
	case is(length) && (p.spoiled || p.octets+p.strays == 0):
		// The next frame begins. Counting on would put every later one out of step.
		e.giveUp()
		return e.take(c)
	case !p.spoiled && p.octets == 0 && p.strays < mostStrays && c.stray():
		p.strays++
		return false
	case !p.spoiled:
		e.failed(phl.Collision, e.expected[:length])
		if p.spoiled = true; p.octets == 0 {
			p.octets = p.strays // they stood in its place after all
		}
		fallthrough
	default:
		c.fault = phl.Collision
	}
	if p.octets++; p.octets >= length {
		e.next()
	}
	return echoed
}

// stray reports whether a line that nobody drives could have given the character.
func (c *character) stray() bool { return c.fault != phl.NoFault || c.octet == 0 || c.octet == 0xFF }

// expire gives up the frames that are overdue, and returns when to look again.
func (e *echo) expire(now phl.Time) phl.Time {
	for now >= e.due() {
		if !e.oldest.overdue {
			e.oldest.overdue = true
			return now.Add(echoGrace)
		}
		e.giveUp()
	}
	return e.due()
}

func (e *echo) giveUp() {
	if !e.oldest.spoiled {
		e.failed(phl.NoEcho, e.expected[:e.frames[0].length])
	}
	e.next()
}

func (e *echo) next() {
	e.expected = slices.Delete(e.expected, 0, e.frames[0].length)
	e.frames, e.oldest = slices.Delete(e.frames, 0, 1), progress{}
}

// forget stops waiting, with no verdict.
func (e *echo) forget() { e.expected, e.frames, e.oldest = e.expected[:0], e.frames[:0], progress{} }
