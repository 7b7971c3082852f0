package gateway

import (
	"context"
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// inlet is where a side's source enters a route.
type inlet struct {
	route *route
	// turn holds a token while the route takes messages and none is being taken.
	turn chan struct{}
	// shut is closed when it takes no more.
	shut chan struct{}
	// values is nil unless the route is a mirror.
	values chan<- item
}

var (
	errShut     = common.Errorf(common.ErrClosed, "the route has stopped")
	errNoRoom   = common.Errorf(common.ErrNoResources, "the route's queues are full")
	errTooOld   = errors.New("it is stale, or older than max_age")
	errTooLarge = common.Errorf(common.ErrTooLong, "it has more than %d octets", common.MaxDLSDU)
)

// run keeps the source attached until intake ends.
func (n *inlet) run(intake, work context.Context, attached func()) {
	r := n.route
	n.turn <- struct{}{}
	r.link.keepAttached(intake, work, r.end, attached, r.setProblem, func(ctx context.Context, _ Session) {
		select {
		case <-ctx.Done():
		case <-intake.Done():
		}
	})
	close(n.shut)
	<-n.turn
}

func (n *inlet) take(ctx context.Context, m *Message) error {
	select {
	case <-n.turn:
		defer func() { n.turn <- struct{}{} }()
	case <-n.shut:
		return errShut
	case <-ctx.Done():
		return ctx.Err()
	}
	r, age := n.route, time.Duration(0)
	if !m.Time.IsZero() {
		age = max(0, time.Since(m.Time))
	}
	stale := m.Stale || r.MaxAge > 0 && age >= r.MaxAge
	switch {
	case len(m.Data) > common.MaxDLSDU:
		r.reject(errTooLarge)
		return errTooLarge
	case n.values != nil:
		select {
		case n.values <- r.value(m.Data, 0, !stale, age):
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	case stale:
		r.reject(errTooOld)
		return errTooOld
	}
	it := item{Indication: common.Indication{Service: common.SendAcked, Data: m.Data, Received: phl.Now().Add(-age)}}
	if r.MaxAge > 0 {
		it.expires = time.Now().Add(r.MaxAge - age)
	}
	return n.forward(ctx, &it)
}

// forward waits until every target has room, so that the sender can still be refused.
func (n *inlet) forward(ctx context.Context, it *item) error {
	r := n.route
	for _, l := range r.lanes {
		if err := l.queue.awaitRoom(ctx, r.group.work); err != nil {
			return err
		}
	}
	if !r.offer(r.group.work, it) {
		return errNoRoom
	}
	return nil
}
