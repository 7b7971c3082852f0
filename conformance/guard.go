package conformance

import "github.com/fieldbus/fieldbus/phl"

// maxSpins is how often in a row an entity may be advanced without waiting.
const maxSpins = 100_000

// Guard is a [phl.Layer] to put round a device under test. If the entity
// panics, on whichever goroutine, or never lets time move on, the case fails.
// Once the case has a verdict the entity is not called again, so a simulation
// soon runs out of events.
func (t *T) Guard(inner phl.Entity, _ []phl.Info) phl.Entity { return &guard{t: t, inner: inner} }

type guard struct {
	t     *T
	inner phl.Entity
	spins int
}

func (g *guard) Receive(now phl.Time, ev *phl.Event) (deadline phl.Time) {
	deadline = phl.Never
	if g.t.ctx.Err() != nil {
		return deadline
	}
	defer g.t.recoverPanic()
	return g.inner.Receive(now, ev)
}

func (g *guard) Advance(now phl.Time) (send *phl.Frame, deadline phl.Time) {
	deadline = phl.Never
	if g.t.ctx.Err() != nil {
		return nil, deadline
	}
	defer g.t.recoverPanic()
	send, deadline = g.inner.Advance(now)
	if send == nil && deadline > now {
		g.spins = 0
	} else if g.spins++; g.spins == maxSpins {
		g.t.Errorf("hung: the device was advanced %d times in a row and never waited", maxSpins)
	}
	return send, deadline
}
