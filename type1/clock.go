package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/mac"
)

// TimeSource is where DL-time comes from (8.5.1.2.1).
type TimeSource = frame.TimeSource

// The sources.
const (
	ProviderTime = frame.ProviderTime
	SocialTime   = frame.SocialTime
	DriftingUTC  = frame.DriftingUTC
	LockedUTC    = frame.LockedUTC
)

// TimeQuality tells how good DL-time is (8.5.1.2.1).
type TimeQuality struct {
	Source TimeSource
	// Granularity is the time class of 8.1, from 1 µs to 1 s, for clocks that
	// keep within 100 ppm. Zero is the class "unknown".
	Granularity time.Duration
	// Links is 0 at the station that the time comes from, and 1 at the others.
	Links int
}

// driftRatio is the time in which two clocks within 100 ppm part by one unit.
const driftRatio = 5000

// Time is DL-TIME (8.5.1): the link's time at the local instant now. It fails
// with [IncompatibleState] until the station has heard a scheduler. It goes back
// only if the link takes a new time base.
func (e *Entity) Time(now phl.Time) (phl.Time, TimeQuality, error) {
	m := e.link
	if !m.Synchronized {
		return 0, TimeQuality{}, IncompatibleState.errorf("the station has not had the time from a link scheduler")
	}
	if t := m.Time(now); t > e.latest || e.latest.Sub(t) >= mac.TimeJump {
		e.latest = t
	}
	if m.Scheduling() {
		return e.latest, TimeQuality{m.Origin, time.Microsecond, 0}, nil
	}
	quality := TimeQuality{Source: m.Origin, Links: 1}
	drift := now.Sub(m.ClockSet) / driftRatio
	if m.Origin == DriftingUTC {
		drift *= 2 // a better source may be steering it
	}
	// Nothing bounds a datagram's delay, so only a line has a class.
	for class := time.Second; m.Line && class >= time.Millisecond && class > drift+m.Gap; class /= 10 {
		quality.Granularity = class
	}
	return e.latest, quality, nil
}

// NetworkTime implements common.Provider.
func (e *Entity) NetworkTime(now phl.Time) (phl.Time, error) {
	t, _, err := e.Time(now)
	return t, err
}
