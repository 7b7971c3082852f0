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
	// Links is 0 at the station that the time comes from, 1 at the others on its
	// link, and one more behind each bridge.
	Links int
}

// Time is DL-TIME (8.5.1): the extended link's time at the local instant now. It fails
// with [IncompatibleState] until the station has heard a scheduler. It goes back
// only if the link takes a new time base.
func (e *Entity) Time(now phl.Time) (phl.Time, TimeQuality, error) {
	m := e.link
	if !m.Synchronized {
		return 0, TimeQuality{}, IncompatibleState.errorf("the station has not had the time from a link scheduler")
	}
	e.at(now)
	clock := m.Clock()
	t := now.Add(clock.Offset)
	if t > e.latest || e.latest.Sub(t) >= mac.TimeJump {
		e.latest = t
	}
	quality := TimeQuality{Source: clock.Origin, Links: int(clock.Links)}
	if clock.Links == 0 {
		quality.Granularity = time.Microsecond
		return e.latest, quality, nil
	}
	// When a bridge brings an earlier time, DL-time stands still, and is off by that much.
	if clock.Root != 0 {
		clock.Error += e.latest.Sub(t)
	}
	for class := time.Second; class >= time.Millisecond && class > clock.Error; class /= 10 {
		quality.Granularity = class
	}
	return e.latest, quality, nil
}

// NetworkTime implements common.Provider.
func (e *Entity) NetworkTime(now phl.Time) (phl.Time, error) {
	t, _, err := e.Time(now)
	return t, err
}
