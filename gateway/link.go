package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

const (
	openTimeout = 10 * time.Second
	// patience is how long a station may be off its link before it is opened
	// afresh. Media and protocols mend most faults by themselves, and sooner.
	patience = 10 * time.Second
)

// link keeps one endpoint's station open.
type link struct {
	name   string
	opener common.Opener
	can    common.Capabilities
	paths  int // the station's redundant links
	log    *slog.Logger
	// unrouted counts the messages from senders that no route takes.
	unrouted atomic.Uint64
	current  atomic.Pointer[opening]

	mu       sync.Mutex
	opens    uint64
	problem  error         // why it is not open
	reopened chan struct{} // closed, and replaced, by each opening
}

// opening is one life of a station, from Open to Close.
type opening struct {
	common.Station
	// life ends, with the cause, when the station is given up.
	life   context.Context
	giveUp context.CancelCauseFunc
	// doubt is set while the station seems to be off its link.
	doubt atomic.Pointer[doubt]
}

type doubt struct {
	cause error
	timer *time.Timer
}

// suspect gives the station up unless something shows in time that it works.
func (o *opening) suspect(cause error) {
	if o.doubt.Load() != nil {
		return
	}
	d := &doubt{cause, time.AfterFunc(patience, func() { o.giveUp(cause) })}
	if !o.doubt.CompareAndSwap(nil, d) {
		d.timer.Stop()
	}
}

func (o *opening) trust() {
	if d := o.doubt.Load(); d != nil && o.doubt.CompareAndSwap(d, nil) {
		d.timer.Stop()
	}
}

// request makes a request, and learns from it how the station is. Only a refusal
// at once, which has no confirm, shows that the station itself is disconnected:
// a confirm, or a stream, may tell of its peer.
func (o *opening) request(ctx context.Context, r *common.Request) (common.Result, error) {
	result, err := o.Request(ctx, *r)
	switch {
	case err == nil:
		o.trust()
	case errors.Is(err, common.ErrClosed):
		o.giveUp(err)
	case errors.Is(err, common.ErrDisconnected) && result.Status == nil && r.Service != common.Stream:
		o.suspect(err)
	}
	return result, err
}

// run opens the station again and again until the context ends.
func (l *link) run(ctx context.Context, opened func()) {
	for pause := reopening(); ; {
		began := time.Now()
		err := l.live(ctx, opened)
		if ctx.Err() != nil {
			return
		}
		if time.Since(began) > 2*patience {
			pause = reopening()
		}
		if l.setProblem(err) {
			l.log.Warn("endpoint is down; reopening with back-off", "error", err)
		}
		if !pause.wait(ctx) {
			return
		}
	}
}

// live opens the station, and returns why it had to be closed.
func (l *link) live(ctx context.Context, opened func()) error {
	limited, cancel := context.WithTimeout(ctx, openTimeout)
	station, err := l.opener.Open(limited)
	cancel()
	if err != nil {
		return err
	}
	o := &opening{Station: station}
	o.life, o.giveUp = context.WithCancelCause(ctx)
	l.mu.Lock()
	l.opens++
	l.problem = nil
	l.current.Store(o)
	close(l.reopened)
	l.reopened = make(chan struct{})
	l.mu.Unlock()
	l.log.Info("endpoint is open", "type", l.can.Type, "address", station.Node())
	opened()
	l.watch(o)
	l.current.Store(nil)
	o.trust()
	if err := station.Close(); err != nil { // a stream's unacknowledged data, for one
		l.log.Warn("station did not close cleanly", "error", err)
	}
	return context.Cause(o.life)
}

var errLinkDown = common.Errorf(common.ErrDisconnected, "the link is down")

// watch reads the station's events until it is given up.
func (l *link) watch(o *opening) {
	down := map[string]bool{}
	for o.life.Err() == nil {
		ev, err := o.NextEvent(o.life)
		switch {
		case err != nil:
			o.giveUp(err)
		case ev.Name == common.LinkDown:
			l.log.Warn("link is down", "event", ev.String())
			if down[fmt.Sprint(ev.Detail)] = true; len(down) >= l.paths {
				o.suspect(errLinkDown)
			}
		case ev.Name == common.LinkUp:
			l.log.Info("link is up", "event", ev.String())
			delete(down, fmt.Sprint(ev.Detail))
			o.trust()
		default:
			l.log.Debug("event", "event", ev.String())
		}
	}
}

// setProblem reports whether the problem is a new one.
func (l *link) setProblem(err error) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	known := l.problem != nil && l.problem.Error() == err.Error()
	l.problem = err
	return !known
}

// open returns the station, or nil if there is none to use.
func (l *link) open() *opening {
	if o := l.current.Load(); o != nil && o.life.Err() == nil {
		return o
	}
	return nil
}

var errNotOpen = common.Errorf(common.ErrDisconnected, "the endpoint is not open")

// request makes a request of the station, if there is one.
func (l *link) request(ctx context.Context, r *common.Request) (common.Result, error) {
	o := l.open()
	if o == nil {
		return common.Result{}, errNotOpen
	}
	return o.request(ctx, r)
}

// down reports whether the station is closed or seems to be off its link.
func (l *link) down() bool {
	o := l.open()
	return o == nil || o.doubt.Load() != nil
}

// await returns the station once it is open, or nil if the context ends first.
func (l *link) await(ctx context.Context) *opening {
	for ctx.Err() == nil {
		l.mu.Lock()
		reopened := l.reopened
		l.mu.Unlock()
		if o := l.open(); o != nil {
			return o
		}
		select {
		case <-reopened:
		case <-ctx.Done():
		}
	}
	return nil
}

// keepBound binds an access point in each life of the station, and calls use,
// which returns when the access point or the context has ended.
func (l *link) keepBound(ctx context.Context, b common.Binding, bound func(), use func(*opening, common.Endpoint)) {
	pause := reopening()
	for o := l.await(ctx); o != nil; o = l.await(ctx) {
		e, err := o.Bind(b)
		switch {
		case err == nil:
			bound()
			use(o, e)
			_ = e.Close() // it cannot fail
			pause = reopening()
		case errors.Is(err, common.ErrClosed):
			o.giveUp(err)
		default:
			l.log.Warn("access point cannot be bound", "error", err)
			pause.wait(ctx)
		}
	}
}
