package monitor

import (
	"context"
	"time"

	"github.com/fieldbus/fieldbus/internal/pause"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	// longestGap is the most that a replay waits for its next frame.
	longestGap = 2 * time.Second
	// shortestWait is the least that is worth a timer.
	shortestWait = 5 * time.Millisecond
)

// Pacer spaces the frames of a replay as they were spaced on the bus.
type Pacer struct {
	// Speed is 1 for the bus's own. Zero never waits.
	Speed float64

	previous phl.Time
	due      time.Time
}

// Wait returns when a frame with that time is due, or the context has ended.
func (p *Pacer) Wait(ctx context.Context, at phl.Time) {
	if p.Speed == 0 {
		return
	}
	if p.due.IsZero() {
		p.previous, p.due = at, time.Now()
	}
	gap := min(max(float64(at.Sub(p.previous))/p.Speed, 0), float64(longestGap))
	p.previous, p.due = at, p.due.Add(time.Duration(gap))
	if wait := time.Until(p.due); wait >= shortestWait {
		_ = pause.For(ctx, wait) // the replay sees the context end
	}
}
