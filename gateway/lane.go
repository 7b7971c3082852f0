package gateway

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// logInterval is the least time between two log lines of one lane and cause.
// The account has every message.
const logInterval = 10 * time.Second

// lane is the way from a route to one of its targets. It sends one message at a
// time, which keeps them in order on every type.
type lane struct {
	route  *route
	target *Target
	link   *link
	crew   *crew
	queue  queue
	// buffer is the target, if that is a buffer.
	buffer *buffer
	log    *slog.Logger

	// Of the goroutine that runs the lane.
	last   common.Message // the latest that was delivered, if the target marks stale data
	marked []byte

	mu     sync.Mutex
	logged map[Cause]time.Time
}

// hand is a worker's storage for the message that it is sending.
type hand struct {
	item    item
	request common.Request
}

// run delivers items until the queue is empty, or the context ends.
func (l *lane) run(ctx context.Context, h *hand) {
	for l.queue.take(&h.item) && ctx.Err() == nil {
		o, settled := l.deliver(ctx, &h.item, &h.request)
		if !settled {
			return
		}
		if l.queue.settle(o); o.cause != "" {
			l.lost(&h.item, o)
		}
	}
}

// lost tells the log, and a requester that is waiting, of an item's end.
func (l *lane) lost(it *item, o outcome) {
	it.refuse()
	if l.route.replies != nil && !o.dropped {
		l.route.replies.expire()
	}
	switch {
	case o.cause == Filtered, o.cause == Superseded && !l.route.Kind.listens(), !l.dueInLog(o.cause):
	case o.dropped:
		l.log.Warn("message dropped", "cause", o.cause)
	default:
		l.log.Warn("message failed", "cause", o.cause, "error", o.err)
	}
}

func (l *lane) dueInLog(cause Cause) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if last, ok := l.logged[cause]; ok && now.Sub(last) < logInterval {
		return false
	}
	l.logged[cause] = now
	return true
}

// tellsStale reports whether the target has a way to say that data is stale.
func (l *lane) tellsStale() bool { return l.target.MarkStale || l.buffer != nil }

// deliver brings an item to its end. It is not settled if the context ended
// before anything was sent.
func (l *lane) deliver(ctx context.Context, it *item, r *common.Request) (o outcome, settled bool) {
	switch {
	case it.notice && l.buffer != nil:
		l.buffer.expire()
		return outcome{}, true
	case !it.fresh() && !l.tellsStale():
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
	switch {
	case !settled || o.cause != "":
	case l.route.Kind == Proxy:
		o = l.route.reply(it, &result)
	case l.target.MarkStale:
		l.last = message
	}
	return o, settled
}

// prepare maps and transforms an item. A notice repeats the last message.
func (l *lane) prepare(it *item, out *common.Message) error {
	if it.notice && l.last.Data != nil {
		*out = l.last
		return nil
	}
	*out = common.Message{Data: it.Data}
	l.target.address(&it.Indication, out)
	if it.notice {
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

// persist repeats a request for as long as that is safe and may help. It waits
// without limit for an endpoint that is down and for a target that is full,
// since the queue's policy and the item's age then decide.
func (l *lane) persist(ctx context.Context, it *item, r *common.Request) (_ common.Result, o outcome, settled bool) {
	data, pause, repeats := r.Data, resending(), l.route.Repeats
	deadline := time.Now().Add(l.route.Timeout)
	for uncertain := error(nil); ; {
		result, err := l.attempt(ctx, it, r, data, deadline)
		if err == nil {
			return result, outcome{}, true
		}
		cause, renew := causeOf(err), false
		switch {
		case maybeSent(err):
			if repeats--; repeats < 0 || !cause.passes() {
				return result, failure(err), true
			}
			uncertain, renew = err, true
		case !cause.passes(), it.asker != nil && l.link.down():
			return result, failure(err), true
		case cause == NoResources || l.link.down():
			renew = true
		case ctx.Err() == nil && !time.Now().Before(deadline):
			return result, failure(err), true
		}
		running := pause.wait(ctx)
		if o = l.obsolete(it); !running || o.cause != "" {
			if uncertain != nil {
				return result, failure(uncertain), true
			}
			return result, o, running
		}
		if renew {
			deadline = time.Now().Add(l.route.Timeout)
		}
	}
}

// passes reports whether the obstacle may go away by itself.
func (c Cause) passes() bool {
	return c == Timeout || c == NoResources || c == Disconnected || c == Interrupted
}

// obsolete returns the drop of an item that is no longer worth sending, if it is one.
func (l *lane) obsolete(it *item) outcome {
	switch {
	case !it.fresh() && !l.tellsStale():
		return drop(Expired)
	case l.queue.overtaken():
		return drop(Superseded)
	default:
		return outcome{}
	}
}

// attempt makes one request. Fresh data is withdrawn if it turns stale while it
// waits for the medium.
func (l *lane) attempt(ctx context.Context, it *item, r *common.Request, data []byte, deadline time.Time) (common.Result, error) {
	if l.buffer != nil {
		return common.Result{}, l.buffer.write(data, it.expires)
	}
	fresh := it.fresh()
	if l.target.MarkStale {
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
	r.ConfirmDelay = delayUntil(deadline)
	return l.link.request(ctx, r)
}

// delayUntil returns the confirm delay for a deadline. It is never zero, which is unlimited.
func delayUntil(deadline time.Time) time.Duration { return max(1, time.Until(deadline)) }

func appendMarked(to, data []byte, fresh bool) []byte {
	mark := Stale
	if fresh {
		mark = Fresh
	}
	return append(append(to, mark), data...)
}
