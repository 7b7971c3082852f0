package gateway

import (
	"cmp"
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

// link keeps one endpoint's station or side open.
type link struct {
	Endpoint
	can   common.Capabilities // empty without a station
	paths int                 // the station's redundant links
	log   *slog.Logger
	// unrouted counts the messages from senders that no route takes.
	unrouted atomic.Uint64
	current  atomic.Pointer[opening]
	stop     context.CancelFunc
	running  sync.WaitGroup

	mu       sync.Mutex
	opens    uint64
	problem  error         // why it is not open
	reopened chan struct{} // closed, and replaced, by each opening
}

func newLink(e Endpoint, at *site, log *slog.Logger) *link {
	l := &link{Endpoint: e, paths: at.links, log: log.With("endpoint", e.Name), reopened: make(chan struct{})}
	if e.At != nil {
		l.can = *at.Capabilities()
	}
	return l
}

func (l *link) start(ctx context.Context, opened func()) {
	ctx, l.stop = context.WithCancel(ctx)
	l.running.Go(func() { l.run(ctx, opened) })
}

func closeAll(links []*link) {
	for _, l := range links {
		l.stop()
	}
	for _, l := range links {
		l.running.Wait()
	}
}

// opening is one life of a station, a session or both, from Open to Close.
type opening struct {
	common.Station
	// prober and flusher are the station, if it can do that.
	prober  prober
	flusher flusher
	session Session
	// attached is held for reading by each end of the session.
	attached sync.RWMutex
	// life ends, with the cause, when the station is given up.
	life   context.Context
	giveUp context.CancelCauseFunc
	// doubt is set while the station seems to be off its link.
	doubt atomic.Pointer[doubt]
}

// flusher is a station that confirms a stream's data as it leaves, and can wait
// until that has been acknowledged.
type flusher interface {
	FlushStream(ctx context.Context, from common.SAP, to common.Address) error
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
	if err == nil && r.Service == common.Stream && o.flusher != nil {
		if err = o.flusher.FlushStream(ctx, r.From, r.To); err != nil {
			err = &common.Error{Class: cmp.Or(ctx.Err(), common.ErrTimeout), Reason: err.Error(), MaybeSent: true}
		}
	}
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
	defer opened() // one that a reload removes is no longer waited for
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

// live opens the station or side, and returns why it had to be closed.
func (l *link) live(ctx context.Context, opened func()) error {
	o := &opening{}
	o.life, o.giveUp = context.WithCancelCause(ctx)
	defer o.giveUp(nil)
	if err := l.connect(ctx, o); err != nil {
		return err
	}
	l.mu.Lock()
	l.opens++
	l.problem = nil
	l.current.Store(o)
	close(l.reopened)
	l.reopened = make(chan struct{})
	l.mu.Unlock()
	opened()
	if o.Station != nil {
		l.watch(o)
	}
	<-o.life.Done()
	l.current.Store(nil)
	o.trust()
	if err := o.close(); err != nil { // a stream's unacknowledged data, for one
		l.log.Warn("endpoint did not close cleanly", "error", err)
	}
	return context.Cause(o.life)
}

func (l *link) connect(ctx context.Context, o *opening) (err error) {
	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	log := l.log
	if l.At != nil {
		if o.Station, err = l.At.Open(ctx); err != nil {
			return err
		}
		o.prober, _ = o.Station.(prober)
		o.flusher, _ = o.Station.(flusher)
		log = log.With("type", l.can.Type, "address", o.Node())
	}
	if l.Side != nil {
		session, err := l.Side.Open(ctx, Host{Log: l.log, Fail: o.giveUp, Station: o.Station})
		if err != nil {
			return errors.Join(err, o.close())
		}
		o.session = session
	}
	log.Info("endpoint is open")
	return nil
}

func (o *opening) close() (err error) {
	o.attached.Lock()
	defer o.attached.Unlock()
	if o.session != nil {
		err = o.session.Close()
	}
	if o.Station != nil {
		err = errors.Join(err, o.Close())
	}
	return err
}

var errLinkDown = common.Errorf(common.ErrDisconnected, "the link is down")

// leaving explains the events with which a station that sends may leave its network,
// where they do not explain themselves.
var leaving = map[common.EventName]string{
	"duplicate_address":  "another station has this one's address; change one of them",
	"hsa_error":          "another master's address is above hsa; raise it",
	"faulty_transceiver": "the station does not hear its own frames",
	"own_echo":           "the adapter echoes",
	"too_slow":           "the station cannot keep the slot time",
}

// rejoined is the event with which a master is back.
const rejoined common.EventName = "in_ring"

// watch reads the station's events until it is given up.
func (l *link) watch(o *opening) {
	down := map[string]bool{}
	sending, _ := l.can.Offer(common.SendAcked)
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
		case leaving[ev.Name] != "" && !sending.Passive:
			why := leaving[ev.Name]
			if detail, ok := ev.Detail.(common.Text); ok {
				why = string(detail)
			}
			l.log.Warn("station is off line", "event", ev.Name, "error", why)
			o.trust() // this explains any earlier doubt
			o.suspect(common.Errorf(common.ErrDisconnected, "%s", why))
		case ev.Name == rejoined:
			o.trust()
			fallthrough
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
