package station

import (
	"context"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Signal wakes the goroutines that [Core.Wait] for a change. The zero value is
// ready. It is guarded as the entity is.
type Signal struct{ waiters []*waiter }

// Raise makes every waiting goroutine look again. Call it from within the
// entity or Do.
func (s *Signal) Raise() {
	for _, w := range s.waiters {
		w.raised <- struct{}{}
	}
	clear(s.waiters)
	s.waiters = s.waiters[:0]
}

// waiter is one goroutine's wait. It can be used again after a wait that succeeded.
type waiter struct {
	signal *Signal
	try    func(now phl.Time) (done bool, err error)
	look   func(phl.Time) // bound once: a method value would allocate
	raised chan struct{}  // holds one; made at the first need
	done   bool
	err    error
}

func (w *waiter) init(s *Signal, try func(phl.Time) (bool, error)) {
	w.signal, w.try, w.look = s, try, w.tryOrEnlist
}

func (w *waiter) tryOrEnlist(now phl.Time) {
	if w.done, w.err = w.try(now); w.done || w.err != nil {
		return
	}
	if w.raised == nil {
		w.raised = make(chan struct{}, 1)
	}
	w.signal.waiters = append(w.signal.waiters, w)
}

// Wait calls try, while the entity is not running, now and after each raising
// of the signal, until it is done or fails, ctx ends, or the station closes.
func (c *Core) Wait(ctx context.Context, op string, s *Signal, try func(now phl.Time) (done bool, err error)) error {
	var w waiter
	w.init(s, try)
	return c.label(op, c.wait(ctx, &w))
}

func (c *Core) wait(ctx context.Context, w *waiter) error {
	for {
		if closed := c.port.Do(w.look); closed != nil {
			return closed
		}
		if w.done || w.err != nil {
			return w.err
		}
		select {
		case <-w.raised:
		case <-ctx.Done():
			// A closed port raises nothing any more.
			_ = c.port.Do(func(phl.Time) {
				w.signal.waiters = slices.DeleteFunc(w.signal.waiters, func(o *waiter) bool { return o == w })
			})
			return ctx.Err()
		case <-c.life.Done():
			return common.ErrClosed
		}
	}
}
