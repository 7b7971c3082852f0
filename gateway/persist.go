package gateway

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

var errWasSending = &common.Error{Class: common.ErrClosed, Reason: "the gateway stopped while it was sending the message", MaybeSent: true}

// persist repeats a request for as long as that is safe and may help. It waits
// without limit for an endpoint that is down, a target that is full and, to
// forward, one that is absent: the queue's policy and the item's age then decide.
func (l *lane) persist(ctx context.Context, it *item, r *common.Request) (_ common.Result, o outcome, settled bool) {
	data, pause, repeats := r.Data, resending(), l.repeats()
	var uncertain error
	if it.doubted {
		if uncertain, repeats = errWasSending, repeats-1; repeats < 0 {
			return common.Result{}, failure(uncertain), true
		}
	}
	now := time.Now()
	l.began.Store(int64(max(1, now.Sub(l.started))))
	for deadline := now.Add(l.route.Timeout); ; {
		result, fresh, err := l.try(ctx, it, r, data, now, deadline)
		if err == nil {
			return result, outcome{marked: !fresh}, true
		}
		cause, renew := causeOf(err), true
		switch {
		case errors.Is(err, ErrSkip):
			return result, drop(Filtered), true
		case maybeSent(err):
			if it.doubted, uncertain, repeats = true, err, repeats-1; repeats < 0 || !cause.passes() {
				return result, failure(err), true
			}
		case cause == NoSAP && l.route.Kind == Forward && l.outlet == nil:
			if renew = l.presence.hasTaken(r); !renew && (l.target.mapsSAPs() || !time.Now().Before(deadline)) {
				return result, failure(err), true
			}
		case !cause.passes(), it.asker != nil && l.link.down():
			return result, failure(err), true
		case cause == NoResources, l.route.Kind == Forward, l.outlet != nil, l.link.down():
		case ctx.Err() == nil && !time.Now().Before(deadline):
			return result, failure(err), true
		default:
			renew = false
		}
		if cause != NoResources && l.running.Err() == nil {
			l.setHold(err)
		}
		running := pause.wait(l.running)
		if o = l.obsolete(it); o.cause != "" && uncertain != nil {
			return result, failure(uncertain), true
		} else if o.cause != "" || !running {
			return result, o, o.cause != ""
		}
		if now = time.Now(); renew {
			deadline = now.Add(l.route.Timeout)
		}
	}
}

// repeats returns how often a message that is in doubt may be sent again.
func (l *lane) repeats() int {
	if l.outlet != nil && l.outlet.terms.AtLeastOnce {
		return math.MaxInt
	}
	return l.route.Repeats
}

// try makes an attempt unless the target is known to be absent, and keeps the
// spool told whether the item may have arrived.
func (l *lane) try(ctx context.Context, it *item, r *common.Request, data []byte, now, deadline time.Time) (result common.Result, fresh bool, err error) {
	watched := l.route.Kind == Forward && l.buffer == nil && l.outlet == nil
	if watched && l.presence.inQuestion(r) {
		if err := l.presence.check(l.running, l.link, r, l.target.Probe); err != nil {
			return result, false, err
		}
		// However long that took, the request has its own time.
		now, deadline = time.Now(), deadline.Add(time.Since(now))
	}
	l.queue.setSending(true)
	result, fresh, err = l.attempt(ctx, it, r, data, now, deadline)
	if sent := err == nil || maybeSent(err); !sent {
		l.queue.setSending(it.doubted)
	} else if it.doubted {
		l.queue.countRepeat()
	}
	if watched {
		l.presence.learn(r, err)
	}
	return result, fresh, err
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

// setHold records why nothing can be sent, or with nil that it can.
func (l *lane) setHold(err error) {
	switch {
	case err == nil && l.hold.Load() != nil:
		l.hold.Store(nil)
	case err != nil:
		why := err
		if l.hold.Store(&why); !errors.Is(err, errNotOpen) && l.dueInLog("held") {
			l.log.Warn("queue is held", "error", err)
		}
		l.haltIfInVain()
	}
}

// haltIfInVain keeps a reload, and the routes that it restarts, from waiting for
// a target that has been removed and is absent.
func (l *lane) haltIfInVain() {
	if l.removed.Load() && l.hold.Load() != nil {
		l.halt()
	}
}

func (l *lane) setUnset(err error) {
	if err == nil {
		l.unset.Store(nil)
	} else {
		l.unset.Store(&err)
	}
}
