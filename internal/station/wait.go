package station

import (
	"context"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Signal wakes the goroutines that [Core.Wait] for a change. The zero value is
// ready. It is guarded as the entity is.
type Signal struct{ raised chan struct{} }

// Raise makes every waiting goroutine look again. Call it from within the
// entity or Do.
func (s *Signal) Raise() {
	if s.raised != nil {
		close(s.raised)
		s.raised = nil
	}
}

// Wait calls try, while the entity is not running, now and after each raising
// of the signal, until it is done or fails, ctx ends, or the station closes.
func (c *Core) Wait(ctx context.Context, op string, s *Signal, try func(now phl.Time) (done bool, err error)) error {
	for {
		var raised chan struct{}
		err := c.Do(op, func(now phl.Time) error {
			if done, err := try(now); done || err != nil {
				return err
			}
			if s.raised == nil {
				s.raised = make(chan struct{})
			}
			raised = s.raised
			return nil
		})
		if raised == nil {
			return err
		}
		select {
		case <-raised:
		case <-ctx.Done():
			return c.label(op, ctx.Err())
		case <-c.life.Done():
			return c.label(op, common.ErrClosed)
		}
	}
}
