package station

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// call is a request whose caller is waiting. Calls are reused, with their
// channel and the function that the port runs, so a request allocates nothing.
type call struct {
	core    *Core
	submit  func(phl.Time, common.RequestID) error // nil stands for request
	request common.Request
	start   func(phl.Time)

	id      common.RequestID
	refusal error
	confirm common.Confirm
	// settled is set by the confirm and by the caller, whichever comes first. So
	// a confirm that comes while the request is made needs no channel.
	settled   atomic.Bool
	confirmed chan struct{} // holds one
	// alone says that no other call was waiting, and rings that the caller waits at the bell.
	alone bool
	rings atomic.Bool
}

// callList is the calls that await their confirm. A lone one needs no map.
type callList struct {
	latest  *call
	earlier map[common.RequestID]*call
}

func (l *callList) add(w *call) {
	if l.latest != nil {
		l.earlier[l.latest.id] = l.latest
	}
	l.latest = w
}

// take removes a call and returns it, or nil.
func (l *callList) take(id common.RequestID) *call {
	w := l.latest
	if w != nil && w.id == id {
		l.latest = nil
		return w
	}
	w = l.earlier[id]
	delete(l.earlier, id)
	return w
}

func (c *Core) newCall() *call {
	if waiting, ok := c.spareCalls.Get().(*call); ok {
		return waiting
	}
	waiting := &call{core: c, confirmed: make(chan struct{}, 1)}
	waiting.start = waiting.begin
	return waiting
}

func (w *call) begin(now phl.Time) {
	c := w.core
	c.lastID++
	if w.id = c.lastID; w.submit != nil {
		w.refusal = w.submit(now, w.id)
	} else {
		w.refusal = c.provider.Request(now, w.id, &w.request)
	}
	if w.refusal == nil {
		w.alone = c.calls.latest == nil && len(c.calls.earlier) == 0
		c.calls.add(w)
	}
}

func (u user) Confirm(confirm *common.Confirm) {
	if waiting := u.calls.take(confirm.ID); waiting != nil {
		waiting.confirm = *confirm
		waiting.confirm.Data = slices.Clone(confirm.Data)
		if waiting.settled.Swap(true) {
			rings := waiting.rings.Load() // the call may be reused once it is confirmed
			if waiting.confirmed <- struct{}{}; rings {
				u.bell.ring()
			}
		}
	}
}

// Call has submit hand the entity a request, and waits for its confirm. It
// calls op only to describe a failure: "SRD to station 8, SAP 60".
func (c *Core) Call(ctx context.Context, op func() string, submit func(now phl.Time, id common.RequestID) error) (common.Result, error) {
	waiting := c.newCall()
	waiting.submit = submit
	return c.perform(ctx, op, waiting)
}

func (c *Core) perform(ctx context.Context, op func() string, waiting *call) (common.Result, error) {
	err := ctx.Err()
	if err == nil {
		err = c.port.Do(waiting.start)
	}
	return c.finish(ctx, op, waiting, err)
}

// CallAll is Call for count requests, which submit is asked for in turn until it
// refuses one. The entity gets them together, so their frames can share a system
// call. It waits for them all, and returns how many succeeded before the first
// failure, and that failure.
func (c *Core) CallAll(ctx context.Context, count int, op func(i int) string, submit func(i int, now phl.Time, id common.RequestID) error) (int, error) {
	if count == 0 {
		return 0, nil
	}
	calls := make([]*call, 0, count)
	next := func(now phl.Time, id common.RequestID) error { return submit(len(calls)-1, now, id) }
	err := ctx.Err()
	if err == nil {
		err = c.port.Do(func(now phl.Time) {
			for refused := false; len(calls) < count && !refused; {
				waiting := c.newCall()
				calls, waiting.submit = append(calls, waiting), next
				waiting.begin(now)
				refused = waiting.refusal != nil
			}
		})
	}
	if err != nil {
		return 0, c.label(op(0), err)
	}
	done := count
	for i, waiting := range calls {
		if _, failure := c.finish(ctx, func() string { return op(i) }, waiting, nil); failure != nil && err == nil {
			done, err = i, failure
		}
	}
	return done, err
}

// finish waits for the confirm of a call, unless that could not be started.
func (c *Core) finish(ctx context.Context, op func() string, waiting *call, err error) (common.Result, error) {
	if err = cmp.Or(err, waiting.refusal); err == nil {
		err = c.await(ctx, waiting)
	}
	if err != nil {
		return common.Result{}, c.label(op(), err)
	}
	confirm := &waiting.confirm
	if class := confirm.Status.Class(); class != nil {
		err = c.label(op(), &common.Error{Class: cmp.Or(confirm.Class, class), Status: confirm.Status, Reason: confirm.Reason, MaybeSent: confirm.MaybeSent})
	}
	result := confirm.Result
	waiting.submit, waiting.request.Data, confirm.Data = nil, nil, nil
	waiting.settled.Store(false)
	c.spareCalls.Put(waiting)
	return result, err
}

// await returns nil once the call is confirmed. A confirm that came before the
// cancellation could take effect wins, so that none is lost.
func (c *Core) await(ctx context.Context, waiting *call) error {
	if waiting.settled.Load() {
		return nil
	}
	// Among many callers the threads are awake anyway, and the poller is asked last.
	rings := waiting.alone && c.bell != nil && c.bell.TryLock()
	waiting.rings.Store(rings)
	settled := waiting.settled.Swap(true)
	if rings {
		if !settled {
			c.bell.wait(ctx, waiting.confirmed)
		}
		c.bell.Unlock()
	}
	if settled {
		return nil
	}
	select {
	case <-waiting.confirmed:
		return nil
	case <-c.life.Done():
		return c.giveUp(waiting, common.ErrClosed)
	case <-ctx.Done():
		return c.giveUp(waiting, ctx.Err())
	}
}

func (c *Core) giveUp(waiting *call, class error) error {
	failure := common.Error{Class: class, MaybeSent: true}
	// If the port has closed, MaybeSent stays true.
	_ = c.port.Do(func(now phl.Time) {
		if c.calls.take(waiting.id) != nil {
			failure.MaybeSent = !c.provider.Cancel(now, waiting.id)
		}
	})
	if len(waiting.confirmed) > 0 {
		<-waiting.confirmed
		return nil
	}
	failure.Reason = failure.Class.Error() + "; nothing was sent"
	if failure.MaybeSent {
		failure.Reason = failure.Class.Error() + "; the request may have been sent"
	}
	return &failure
}

// Request implements common.Station.
func (c *Core) Request(ctx context.Context, r common.Request) (common.Result, error) {
	op := func() string {
		name, capabilities := r.Service.String(), c.Capabilities()
		if offer, ok := capabilities.Offer(r.Service); ok {
			name = offer.Name
		}
		return fmt.Sprintf("%s to %v", name, r.To)
	}
	waiting := c.newCall()
	waiting.request = r
	return c.perform(ctx, op, waiting)
}

// Send implements common.Station.
func (c *Core) Send(ctx context.Context, m common.Message) error {
	service := common.Send
	if m.To.Group {
		service = common.Multicast
	}
	_, err := c.Request(ctx, common.Request{Service: service, Message: m})
	return err
}

// SendAcked implements common.Station.
func (c *Core) SendAcked(ctx context.Context, m common.Message) error {
	_, err := c.Request(ctx, common.Request{Service: common.SendAcked, Message: m})
	return err
}

// Exchange implements common.Station.
func (c *Core) Exchange(ctx context.Context, m common.Message) ([]byte, error) {
	result, err := c.Request(ctx, common.Request{Service: common.Exchange, Message: m})
	return result.Data, err
}
