package station

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// call is a request whose caller is waiting.
type call struct {
	id        common.RequestID
	confirm   common.Confirm
	confirmed chan struct{}
}

func (u user) Confirm(confirm *common.Confirm) {
	if waiting := u.calls[confirm.ID]; waiting != nil {
		delete(u.calls, confirm.ID)
		waiting.confirm = *confirm
		waiting.confirm.Data = slices.Clone(confirm.Data)
		close(waiting.confirmed)
	}
}

// Call has submit hand the entity a request, and waits for its confirm. It
// calls op only to describe a failure: "SRD to station 8, SAP 60".
func (c *Core) Call(ctx context.Context, op func() string, submit func(now phl.Time, id common.RequestID) error) (common.Result, error) {
	waiting := &call{confirmed: make(chan struct{})}
	err := ctx.Err()
	if err == nil {
		err = c.submit(waiting, submit)
	}
	if err == nil {
		err = c.await(ctx, waiting)
	}
	if err != nil {
		return common.Result{}, c.label(op(), err)
	}
	confirm := &waiting.confirm
	if class := confirm.Status.Class(); class != nil {
		err = c.label(op(), &common.Error{Class: cmp.Or(confirm.Class, class), Status: confirm.Status, Reason: confirm.Reason, MaybeSent: confirm.MaybeSent})
	}
	return confirm.Result, err
}

func (c *Core) submit(waiting *call, submit func(phl.Time, common.RequestID) error) error {
	var err error
	if closed := c.port.Do(func(now phl.Time) {
		c.lastID++
		waiting.id = c.lastID
		if err = submit(now, waiting.id); err == nil {
			c.calls[waiting.id] = waiting
		}
	}); closed != nil {
		return closed
	}
	return err
}

// await returns nil once the call is confirmed. A confirm that came before the
// cancellation could take effect wins, so that none is lost.
func (c *Core) await(ctx context.Context, waiting *call) error {
	failure := common.Error{Class: common.ErrClosed, MaybeSent: true}
	select {
	case <-waiting.confirmed:
		return nil
	case <-c.life.Done():
	case <-ctx.Done():
		failure.Class = ctx.Err()
		// If the port has closed meanwhile, MaybeSent stays true.
		_ = c.port.Do(func(now phl.Time) {
			if c.calls[waiting.id] != nil {
				delete(c.calls, waiting.id)
				failure.MaybeSent = !c.provider.Cancel(now, waiting.id)
			}
		})
	}
	select {
	case <-waiting.confirmed:
		return nil
	default:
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
	return c.Call(ctx, op, func(now phl.Time, id common.RequestID) error { return c.provider.Request(now, id, &r) })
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
