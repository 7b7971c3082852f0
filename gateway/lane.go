package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// lane is the way from a route to one of its targets or, in a forward route, to
// one station of it. It sends one message at a time, which keeps them in order on
// every type.
type lane struct {
	route  *route
	target *Target
	node   common.Node
	link   *link
	crew   *crew
	queue  *queue
	// buffer or outlet is the target, unless that is a station or group.
	buffer *buffer
	outlet *outlet
	sieve  sieve
	log    *slog.Logger
	throttle

	// running ends when the lane is to make no further attempt.
	running context.Context
	halt    context.CancelFunc
	// began is how long after its start it took its item, or 0 if it has none.
	started time.Time
	began   atomic.Int64
	// hold is why the item cannot be sent at present.
	hold atomic.Pointer[error]
	// removed says that a reload is waiting for the lane's end.
	removed atomic.Bool

	// unset is why its buffer cannot be bound, or its end attached.
	unset atomic.Pointer[error]

	// Of the goroutine that runs the lane.
	marked   []byte
	presence presence
}

// hand is a worker's storage for the message that it is sending.
type hand struct {
	item    item
	request common.Request
}

// run delivers items until the queue is empty, or the lane is halted.
func (l *lane) run(h *hand) {
	for it := &h.item; l.queue.take(it); {
		var o outcome
		settled := l.running.Err() == nil
		if settled {
			o, settled = l.deliver(l.route.group.work, it, &h.request)
		}
		if l.began.Store(0); !settled {
			l.queue.giveBack(*it)
			return
		}
		if hold := l.hold.Load(); o.dropped && hold != nil && !errors.Is(*hold, errNotOpen) {
			o.err = *hold // the target is why it was dropped
		}
		l.queue.settle(it, o)
		if l.setHold(nil); o.cause != "" {
			l.lost(it, o)
		}
	}
}

// lost tells the log, and a requester that is waiting, of an item's end.
func (l *lane) lost(it *item, o outcome) {
	it.refuse()
	if l.route.replies != nil && !o.dropped {
		l.route.replies.expire()
	}
	if o.cause != Filtered && o.cause != Superseded {
		l.sieve.again.Store(true)
	}
	const shown = 32
	switch {
	case it.doubted && l.route.Kind == Forward: // somebody may have to look for it
		l.log.Warn("message in doubt is given up", "cause", o.cause, "data", fmt.Sprintf("%.*x", shown, it.Data), "error", o.err)
	case o.cause == Filtered, o.dropped && (it.marker || o.cause == Superseded && !l.route.Kind.listens()), !l.dueInLog(o.cause):
	case o.dropped:
		l.log.Warn("message dropped", "cause", o.cause)
	default:
		l.log.Warn("message failed", "cause", o.cause, "error", o.err)
	}
}

// serves reports whether an item is for this lane, and no other of its target.
func (l *lane) serves(it *item) bool {
	return l.route.Kind != Forward || len(l.target.Nodes) == 0 || l.target.nodeFor(it.From.Node) == l.node
}

// keepsLatest reports whether the target holds one value, for others to read.
func (l *lane) keepsLatest() bool { return l.buffer != nil || l.outlet != nil && l.outlet.terms.Holds }

// tellsStale reports whether the target has a way to say that data is stale.
func (l *lane) tellsStale() bool {
	return l.target.MarkStale || l.buffer != nil || l.outlet != nil && l.route.Kind != Forward
}

// deliver brings an item to its end. It is not settled if the lane was halted first.
func (l *lane) deliver(ctx context.Context, it *item, r *common.Request) (o outcome, settled bool) {
	if it.expires.IsZero() && l.route.lifetime > 0 { // it was queued before the route had one
		it.expires = time.Now().Add(l.route.lifetime - it.Age())
	}
	switch fresh := it.fresh(); {
	case it.marker && len(it.Data) == 0 && l.buffer != nil:
		l.buffer.expire()
		return outcome{marked: true}, true
	case !fresh && (!l.tellsStale() || l.outlet != nil && l.queue.toldStale):
		return drop(Expired), true
	}
	r.Service = l.target.Service
	if err := l.prepare(it, &r.Message); errors.Is(err, ErrSkip) {
		return drop(Filtered), true
	} else if err != nil {
		return outcome{cause: Transformer, err: err}, true
	}
	message := r.Message
	result, o, settled := l.persist(ctx, it, r)
	if !settled || o.cause != "" {
		return o, settled
	}
	if l.route.Kind == Proxy {
		return l.route.reply(it, &result), true
	}
	if l.tellsStale() {
		l.queue.last = message
	}
	if l.queue.toldStale = o.marked; o.marked && l.route.Kind != Forward { // the value did not get there in time
		o.cause, o.dropped = Expired, true
	}
	return o, true
}

// prepare maps and transforms an item. A marker without data repeats the last message.
func (l *lane) prepare(it *item, out *common.Message) error {
	empty := it.marker && len(it.Data) == 0
	if empty && l.queue.last.Data != nil {
		*out = l.queue.last
		return nil
	}
	*out = common.Message{Data: it.Data}
	if l.target.address(&it.Indication, out); l.route.Kind == Forward {
		out.To.Node = l.node // a reload does not send what is queued elsewhere
	}
	if empty {
		offer, _ := l.link.can.Offer(l.target.Service)
		out.Data = make([]byte, max(0, offer.MinSize-1)) // the mark alone may be too short
		return nil
	}
	if l.target.Transform == nil {
		return nil
	}
	out.Data = slices.Clone(out.Data)
	return l.target.Transform(&it.Indication, out)
}

// attempt makes one request, and reports whether the data went as fresh. Fresh
// data is withdrawn if it turns stale while it waits for the medium.
func (l *lane) attempt(ctx context.Context, it *item, r *common.Request, data []byte, now, deadline time.Time) (_ common.Result, fresh bool, _ error) {
	fresh = it.fresh()
	switch {
	case l.buffer != nil:
		return common.Result{}, fresh, l.buffer.write(data, it.expires)
	case l.outlet != nil:
		return common.Result{}, fresh, l.outlet.deliver(it, data, fresh, l.queue.hasMore())
	case l.target.MarkStale:
		l.marked = appendMarked(l.marked[:0], data, fresh)
		r.Data = l.marked
	}
	if (fresh || !l.target.MarkStale) && !it.expires.IsZero() && it.expires.Before(deadline) {
		deadline = it.expires
	}
	if it.asker != nil { // a confirm delay would let a transfer finish after the requester has gone
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline)
		defer cancel()
	}
	r.ConfirmDelay = max(1, deadline.Sub(now))             // zero is unlimited
	if r.Service == common.Stream && it.expires.IsZero() { // a stream waits for a full receiver, and finds a dead one itself
		r.ConfirmDelay = 0
	}
	result, err := l.link.request(ctx, r)
	return result, fresh || !l.target.MarkStale, err
}

func appendMarked(to, data []byte, fresh bool) []byte {
	mark := Stale
	if fresh {
		mark = Fresh
	}
	return append(append(to, mark), data...)
}
