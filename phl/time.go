package phl

import (
	"math"
	"strconv"
	"time"
)

// Time is an instant on a station's clock, in nanoseconds. On real media it
// counts from the Unix epoch and never steps. In the simulator it counts from
// the start of the run.
type Time int64

// Never is the deadline of an entity that waits for nothing.
const Never Time = math.MaxInt64

var processStart = time.Now()

// Now reads the clock of real media: the wall clock as it stood when the
// program started, carried forward by the monotonic clock.
func Now() Time {
	return Time(processStart.UnixNano() + int64(time.Since(processStart)))
}

// Add returns t+d. Never stays Never, and a sum beyond it is Never too.
func (t Time) Add(d time.Duration) Time {
	if t == Never || d > 0 && t > Never-Time(d) {
		return Never
	}
	return t + Time(d)
}

// Sub returns t-u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Wall returns t as a calendar time.
func (t Time) Wall() time.Time { return time.Unix(0, int64(t)) }

// BitTimes is a duration in periods of one bit.
type BitTimes int64

// Rate is a data rate in bits a second. Its methods need a rate from 1 bit/s
// to 9 Gbit/s.
type Rate int64

// Duration converts bit times, rounding up to a nanosecond. Convert a sum of
// bit times, rather than adding conversions, and the error never accumulates.
func (r Rate) Duration(n BitTimes) time.Duration {
	const direct = math.MaxInt64 / int64(2*time.Second)
	rate, bits := int64(r), int64(n)
	var whole int64
	if bits > direct {
		whole, bits = bits/rate, bits%rate
	}
	return time.Duration(whole)*time.Second + time.Duration((bits*int64(time.Second)+rate-1)/rate)
}

// BitTimes returns the number of whole bits that fit in d.
func (r Rate) BitTimes(d time.Duration) BitTimes {
	return BitTimes(int64(d/time.Second)*int64(r) + int64(d%time.Second)*int64(r)/int64(time.Second))
}

// String gives the rate with its unit, such as "19.2 kbit/s".
func (r Rate) String() string {
	if r >= 1e6 {
		return strconv.FormatFloat(float64(r)/1e6, 'f', -1, 64) + " Mbit/s"
	}
	return strconv.FormatFloat(float64(r)/1e3, 'f', -1, 64) + " kbit/s"
}
