package gateway

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

var errWasSending = &common.Error{Class: common.ErrClosed, Reason: "the gateway stopped while it was sending the message", MaybeSent: true}

// persist repeats a request for as long as that is safe and may help. It waits
// without limit for an endpoint that is down, a target that is full and, to
// forward, one that is absent: the queue's policy and the item's age then decide.
func (l *lane) persist(ctx context.Context, it *item, r *common.Request) (_ common.Result, o outcome, settled bool) {
	data, pause, repeats := r.Data, resending(), l.route.Repeats
	if l.outlet != nil && l.outlet.terms.AtLeastOnce {
		repeats = math.MaxInt
	}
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

// try makes an attempt unless the target is known to be absent, and keeps the
// spool told whether the item may have arrived.
func (l *lane) try(ctx context.Context, it *item, r *common.Request, data []byte, now, deadline time.Time) (result common.Result, fresh bool, err error) {
	watched := l.route.Kind == Forward && l.buffer == nil && l.outlet == nil
	if watched && l.presence.inQuestion(r) {
		if err := l.presence.check(l.running, l.link, r); err != nil {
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
	}
}

func (l *lane) setUnset(err error) {
	if err == nil {
		l.unset.Store(nil)
	} else {
		l.unset.Store(&err)
	}
}

// prober is a station that can ask whether another is there, and give its user nothing.
type prober interface {
	Probe(ctx context.Context, to common.Address) error
}

// presence is what a lane knows of whether its target is there. Where silence
// leaves a message in doubt, it keeps the next ones from being spent on finding out.
type presence struct {
	// heard has the stations that have answered since any was silent.
	heard []common.Node
	// Without a probe, the next message waits until retry.
	silences int
	retry    time.Time
	// The latest destination that took a message, and the longest that it took.
	took    common.Address
	longest int
}

var errSilent = common.Errorf(common.ErrTimeout, "the target has stopped answering")

const (
	firstSilence   = 500 * time.Millisecond
	longestSilence = 30 * time.Second
)

func (p *presence) inQuestion(r *common.Request) bool {
	return !slices.Contains(p.heard, r.To.Node) && r.Service != common.Send && r.Service != common.Multicast
}

// check returns an error, with nothing in doubt, if the request should wait.
func (p *presence) check(ctx context.Context, l *link, r *common.Request) error {
	if o := l.open(); o != nil && o.prober != nil {
		// The request itself will tell of any other obstacle.
		if err := o.prober.Probe(ctx, r.To); errors.Is(err, common.ErrTimeout) || ctx.Err() != nil {
			return common.Errorf(common.ErrTimeout, "station %d does not answer", r.To.Node)
		}
	} else if p.silences > 0 && time.Now().Before(p.retry) {
		return errSilent
	}
	return nil
}

func (p *presence) learn(r *common.Request, err error) {
	switch {
	case err == nil:
		if p.took != r.To {
			p.took, p.longest = r.To, 0
		}
		if p.inQuestion(r) {
			p.heard = append(p.heard, r.To.Node)
		}
		p.silences, p.longest = 0, max(p.longest, len(r.Data))
	case maybeSent(err) && causeOf(err).passes() && causeOf(err) != NoResources:
		p.heard, p.retry = p.heard[:0], time.Now().Add(min(firstSilence<<min(p.silences, 8), longestSilence))
		p.silences++
	}
}

// hasTaken reports whether the destination has taken such a request before. If it
// now has no access point for it, its program is restarting, and the request is sound.
func (p *presence) hasTaken(r *common.Request) bool {
	return p.took == r.To && len(r.Data) <= p.longest
}
