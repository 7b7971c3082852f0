package station

import (
	"context"
	"slices"
	"sync"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/sealed"
	"github.com/fieldbus/fieldbus/phl"
)

// endpoint implements common.Endpoint.
type endpoint struct {
	sealed.Mark
	core  *Core
	dlsap *common.DLSAP
	stop  context.CancelFunc // ends the handler's context
	// draining guards the inbox once the port is closed.
	draining      sync.Mutex
	spareReceipts sync.Pool

	// Guarded by port.Do.
	changed Signal
	seen    uint64 // the buffer's writes when Next last returned
	closed  bool
}

// Open has bind create an access point in the entity, and returns its endpoint.
// A handler, if not nil, is given every indication.
func (c *Core) Open(op string, bind func(now phl.Time) (*common.DLSAP, error), h common.Handler) (common.Endpoint, error) {
	ctx, stop := context.WithCancel(c.life)
	e := &endpoint{core: c, stop: stop}
	if err := c.Do(op, func(now phl.Time) (err error) {
		if e.dlsap, err = bind(now); err == nil {
			c.endpoints[e.dlsap] = e
		}
		return err
	}); err != nil {
		stop()
		return nil, err
	}
	if h != nil {
		go e.serve(ctx, h)
	}
	return e, nil
}

// Bind implements common.Station.
func (c *Core) Bind(b common.Binding) (common.Endpoint, error) { return c.bind(b, nil) }

// Serve implements common.Station.
func (c *Core) Serve(b common.Binding, h common.Handler) (common.Endpoint, error) {
	if h == nil {
		return nil, c.label("serve "+b.SAP.String(), common.Errorf(common.ErrInvalid, "the handler is nil"))
	}
	capabilities := c.Capabilities()
	if _, ok := capabilities.Offer(common.Exchange); ok && b.Role == common.Basic {
		b.Role = common.Answerer
	}
	return c.bind(b, h)
}

func (c *Core) bind(b common.Binding, h common.Handler) (common.Endpoint, error) {
	b.Groups = slices.Clone(b.Groups)
	return c.Open("bind "+b.SAP.String(), func(now phl.Time) (*common.DLSAP, error) { return c.provider.Bind(now, b) }, h)
}

// release ends the endpoint once its access point is unbound.
func (e *endpoint) release() {
	delete(e.core.endpoints, e.dlsap)
	e.closed = true
	e.changed.Raise()
	e.stop()
}

func (e *endpoint) serve(ctx context.Context, h common.Handler) {
	for {
		in, err := e.Receive(ctx)
		if err != nil {
			return
		}
		reply, err := h(ctx, in)
		if in.Ticket == 0 {
			continue
		}
		err = e.Respond(common.Response{Ticket: in.Ticket, Data: reply, Refuse: err != nil})
		if err == nil {
			continue
		}
		// A reply that is too long must not look like an empty one. If it was
		// too late, so is this.
		_ = e.Respond(common.Response{Ticket: in.Ticket, Refuse: true})
		if e.core.log != nil {
			e.core.log.WarnContext(ctx, "the handler's reply was not sent", "from", in.From, "error", err)
		}
	}
}

// do calls f with the access point, unless it is closed.
func (e *endpoint) do(op string, f func(now phl.Time, d *common.DLSAP) error) error {
	return e.core.Do(op, func(now phl.Time) error {
		if e.closed {
			return common.ErrClosed
		}
		return f(now, e.dlsap)
	})
}

func (e *endpoint) wait(ctx context.Context, op string, try func(now phl.Time) bool) error {
	return e.core.Wait(ctx, op, &e.changed, func(now phl.Time) (bool, error) {
		if e.closed {
			return false, common.ErrClosed
		}
		return try(now), nil
	})
}

// receipt is a wait for an indication. It is reused, so that Receive allocates
// only the data.
type receipt struct {
	waiter
	in common.Indication
}

func (e *endpoint) newReceipt() *receipt {
	if r, ok := e.spareReceipts.Get().(*receipt); ok {
		return r
	}
	r := &receipt{}
	r.init(&e.changed, func(phl.Time) (bool, error) {
		if e.closed {
			return false, common.ErrClosed
		}
		oldest := e.dlsap.Inbox.Get()
		if oldest != nil {
			r.in = *oldest
			r.in.Data = slices.Clone(oldest.Data)
		}
		return oldest != nil, nil
	})
	return r
}

// Receive implements common.Endpoint.
func (e *endpoint) Receive(ctx context.Context) (common.Indication, error) {
	r := e.newReceipt()
	if err := e.core.wait(ctx, &r.waiter); err != nil {
		return common.Indication{}, e.core.label("receive", err)
	}
	in := r.in
	r.in.Data = nil
	e.spareReceipts.Put(r)
	return in, nil
}

// Respond implements common.Endpoint.
func (e *endpoint) Respond(r common.Response) error {
	return e.do("respond", func(now phl.Time, _ *common.DLSAP) error {
		e.core.port.Await(false)
		return e.core.provider.Respond(now, &r)
	})
}

// Put implements common.Endpoint.
func (e *endpoint) Put(s common.Sample) error {
	return e.do("put", func(now phl.Time, d *common.DLSAP) error {
		if d.Role == common.Basic || d.Role == common.Subscriber {
			return common.Errorf(common.ErrState, "a %v access point has no buffer to write", d.Role)
		}
		e.changed.Raise()
		return d.Buffer.Put(now, s)
	})
}

// Get implements common.Endpoint.
func (e *endpoint) Get() (common.Sample, error) {
	var s common.Sample
	err := e.do("get", func(now phl.Time, _ *common.DLSAP) error {
		if !e.read(now, &s) {
			return common.ErrEmpty
		}
		return nil
	})
	return s, err
}

// Next implements common.Endpoint.
func (e *endpoint) Next(ctx context.Context) (common.Sample, error) {
	var s common.Sample
	err := e.wait(ctx, "next", func(now phl.Time) bool {
		seen := e.seen
		e.seen = e.dlsap.Buffer.Writes()
		return seen != e.seen && e.read(now, &s)
	})
	return s, err
}

func (e *endpoint) read(now phl.Time, s *common.Sample) (ok bool) {
	*s, ok = e.dlsap.Read(now)
	s.Data = slices.Clone(s.Data)
	return ok
}

// Close implements common.Endpoint. Closing twice, or after the station, does nothing.
func (e *endpoint) Close() error {
	// The only failure is that the endpoint or the station is closed already.
	_ = e.do("unbind", func(now phl.Time, d *common.DLSAP) error {
		e.core.provider.Unbind(now, d)
		e.release()
		return nil
	})
	return nil
}

// Drain implements common.Endpoint.
func (e *endpoint) Drain() []common.Indication {
	var unread []common.Indication
	take := func() {
		for oldest := e.dlsap.Inbox.Get(); oldest != nil; oldest = e.dlsap.Inbox.Get() {
			in := *oldest
			in.Data = slices.Clone(in.Data)
			unread = append(unread, in)
		}
	}
	e.draining.Lock()
	defer e.draining.Unlock()
	if e.core.port.Do(func(now phl.Time) {
		if take(); !e.closed {
			e.core.provider.Unbind(now, e.dlsap)
			e.release()
		}
	}) != nil {
		take()
	}
	return unread
}
