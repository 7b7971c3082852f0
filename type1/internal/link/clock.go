package link

import (
	"cmp"
	"time"

	"github.com/fieldbus/fieldbus/type1/frame"
)

// driftRatio is the time in which two clocks within 100 ppm part by one unit.
const driftRatio = 5000

// Clock is one scheduler's time, as well as the station knows it. Each link keeps
// its own for its schedule; DL-time is the best of them (8.5.1.2.2).
type Clock struct {
	// Offset is that time less local time.
	Offset time.Duration
	Origin frame.TimeSource
	frame.Quality
	crossed frame.LinkSet // empty if there is no time
	bridge  frame.Node    // whose beacon it is from, if any
}

// aged returns the clock as it is so long after it was set.
func (c Clock) aged(age time.Duration) Clock {
	drift := age / driftRatio
	if c.Origin == frame.DriftingUTC {
		drift *= 2 // a better source may be steering it
	}
	c.Error = min(c.Error+drift, frame.MaxSpan)
	return c
}

func (c *Clock) consider(other Clock, avoid frame.LinkSet) {
	// The choice must not waver with the age of the beacons: the parts of a cut link have two times under one root.
	better := cmp.Or(cmp.Compare(other.Origin, c.Origin), cmp.Compare(c.Root, other.Root), cmp.Compare(c.Links, other.Links),
		cmp.Compare(c.Error/frame.MaxSpan, other.Error/frame.MaxSpan), cmp.Compare(c.bridge, other.bridge)) > 0
	if other.Root != 0 && other.crossed&avoid == 0 && (c.Root == 0 || better) {
		*c = other
	}
}

// transit bounds the time that a frame's first bit takes. Nothing bounds a datagram's.
func (l *Link) transit() time.Duration {
	if l.Line {
		return l.Gap
	}
	return frame.MaxSpan
}

// ownClock returns the time of the link's scheduler.
func (l *Link) ownClock() Clock {
	c := Clock{Offset: l.Offset, Origin: l.Origin, Quality: frame.Quality{Root: l.Number}, crossed: l.Number.Set()}
	if l.Scheduling() {
		return c
	}
	c.Links, c.Error = 1, l.transit()
	return c.aged(l.Now.Sub(l.ClockSet))
}

// clockOf returns the time in a beacon that has just ended.
func (l *Link) clockOf(f *frame.Frame) Clock {
	if f.Crossed&l.Number.Set() != 0 || f.Quality.Links >= uint8(frame.MaxLink) {
		return Clock{}
	}
	start := l.Now
	if l.Line {
		start = start.Add(l.Gap - l.Cost(f.Size(), 0))
	}
	c := Clock{Offset: f.Time.Sub(start), Origin: f.Origin, Quality: f.Quality, crossed: f.Crossed | l.Number.Set(), bridge: f.Source}
	c.Links, c.Error = c.Links+1, min(c.Error+l.transit(), frame.MaxSpan)
	return c.aged(l.Now.Sub(start))
}

// bestClock returns the time with the best source, then that of the lowest link,
// which has not crossed a link to avoid. Its Root is 0 if there is none.
func (l *Link) bestClock(avoid frame.LinkSet) (best Clock) {
	for _, port := range l.ports {
		if !port.Working() || !port.Synchronized {
			continue
		}
		best.consider(port.ownClock(), avoid)
		for i := range port.neighbours {
			if n := &port.neighbours[i]; port.Current(n.node, n.heard) {
				best.consider(n.clock.aged(l.Now.Sub(n.heard)), avoid)
			}
		}
	}
	return best
}

// Clock returns DL-time. The station must be synchronized.
func (l *Link) Clock() Clock {
	if l.Number != 0 {
		if best := l.bestClock(0); best.Root != 0 {
			return best
		}
	}
	return l.ownClock()
}

// Shift returns DL-time less the time of the link's schedule.
func (l *Link) Shift() time.Duration { return l.Clock().Offset - l.Offset }
