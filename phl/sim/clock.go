package sim

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// PPM is a clock's error of rate in parts per million. A positive one runs fast.
type PPM float64

// clock maps network time to a node's time. Only the small correction passes
// through floating point, so it stays exact to a nanosecond.
type clock struct {
	off    bool // the offset or the gain is not zero
	since  phl.Time
	offset time.Duration
	gain   float64
}

func (c *clock) local(t phl.Time) phl.Time {
	if !c.off {
		return t
	}
	return t.Add(c.offset + time.Duration(float64(t-c.since)*c.gain))
}

// network returns the first network time at which the clock reads at least t.
func (c *clock) network(t phl.Time) phl.Time {
	const horizon = phl.Never / 2
	if t > horizon {
		return phl.Never
	}
	guess := t.Add(-c.offset)
	guess -= phl.Time(float64(guess-c.since)*c.gain/(1+c.gain)) + 2
	for c.local(guess) < t {
		guess++
	}
	return guess
}
