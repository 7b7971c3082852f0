package monitor

import (
	"time"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/phl"
)

// The recent load is that of so many whole slices of time.
const (
	slice        = 100 * time.Millisecond
	recentSlices = 10
)

// load measures how much of the time a medium carries frames. Of several links it
// takes the first that was heard.
type load struct {
	begun       bool
	link        phl.Link
	first, last phl.Time
	total       usage
	slices      [recentSlices + 1]usage
}

type usage struct {
	slice  int64 // counted from the first frame
	frames int
	busy   time.Duration
}

func (l *load) add(r *capture.Record) {
	if !l.begun {
		l.begun, l.link, l.first, l.last = true, r.Link, r.Start, r.Start
	}
	if l.last = max(l.last, r.End); r.Link != l.link {
		return
	}
	busy := r.End.Sub(r.Start)
	if !r.Exact {
		busy = (&phl.Info{Framing: r.Framing, Rate: r.Rate}).Duration(len(r.Data))
	}
	n := l.sliceOf(l.last)
	u := &l.slices[n%int64(len(l.slices))]
	if u.slice != n {
		*u = usage{slice: n}
	}
	u.frames, u.busy = u.frames+1, u.busy+busy
	l.total.frames, l.total.busy = l.total.frames+1, l.total.busy+busy
}

func (l *load) sliceOf(t phl.Time) int64 { return int64(max(t.Sub(l.first), 0) / slice) }

// Load is the traffic in some time.
type Load struct {
	FramesPerSecond float64 `json:"frames_per_second,omitempty"`
	// Percent is the share of the time that frames took, and zero if the rate is not known.
	Percent float64 `json:"load_percent,omitempty"`
}

func (u usage) over(d time.Duration) Load {
	if d <= 0 {
		return Load{}
	}
	// A pseudo-terminal is not held to its rate.
	return Load{float64(u.frames) / d.Seconds(), min(100*float64(u.busy)/float64(d), 100)}
}

func (l *load) recent(now phl.Time) Load {
	var sum usage
	n := l.sliceOf(now)
	for _, u := range l.slices {
		if u.slice < n && u.slice >= n-recentSlices {
			sum.frames, sum.busy = sum.frames+u.frames, sum.busy+u.busy
		}
	}
	if n == 0 {
		return l.total.over(now.Sub(l.first))
	}
	return sum.over(time.Duration(min(n, recentSlices)) * slice)
}
