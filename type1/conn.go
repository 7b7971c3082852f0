package type1

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/internal/connection"
)

// Interruption is a release or a reset that the user did not ask for, as an
// error. It matches common.ErrDisconnected, unless a rejection has a class of its
// own, and io.EOF too if the other user closed the connection.
type Interruption struct {
	// Reset says that the connection goes on, though data may have been lost.
	Reset      bool
	Originator Originator
	Reason     Reason
	// Detail may tell more, and Data is the other user's.
	Detail string
	Data   []byte
}

// Error names the originator and the reason.
func (i *Interruption) Error() string {
	what := "released"
	if i.Reset {
		what = "reset"
	}
	text := fmt.Sprintf("%s by %v: %v", what, i.Originator, i.Reason)
	if i.Detail != "" {
		text += ": " + i.Detail
	}
	return text
}

// Unwrap returns what the interruption matches.
func (i *Interruption) Unwrap() []error {
	switch i.Reason {
	case NormalEnd:
		return []error{common.ErrDisconnected, io.EOF}
	case AddressUnknown, UnreachablePermanent, InvalidCalling:
		return []error{common.ErrNoSAP}
	case UnreachableTransient, ConnectTimedOut:
		return []error{common.ErrTimeout}
	case RejectedQoS, RejectedPermanent, RejectedTransient, NoQoSPermanent, NoQoSTransient:
		return []error{common.ErrRefused}
	default:
		return []error{common.ErrDisconnected}
	}
}

func interruption(p *Primitive) *Interruption {
	return &Interruption{p.Kind == ResetIndication, p.Originator, p.Reason, p.Detail, slices.Clone(p.Data)}
}

// callerGaveUp reports whether a connection failed for no fault of this end's QoS.
func callerGaveUp(err error) bool {
	i, ok := errors.AsType[*Interruption](err)
	return ok && (i.Originator != LocalProvider || i.Reason != NoQoSPermanent && i.Reason != NoQoSTransient && i.Reason != InvalidCalling)
}

// Conn is one end of a connection: a peer, a publisher or a subscriber.
type Conn struct {
	station *Station
	id      CEPID

	// Guarded as the entity is.
	inbox
	cep         *cep
	own         *AccessPoint // an address that is bound for this connection alone
	calling     *AccessPoint // where its call waits to be taken
	established Primitive
	ended       error
}

func (s *Station) newConn(id CEPID) *Conn {
	c := &Conn{station: s, id: id, cep: s.entity.cep(id)}
	c.implicit, c.cep.AnswersResets, c.cep.face = c.cep.in.Inbox, true, c
	return c
}

func (c *Conn) forget() {
	if c.ended == nil {
		c.ended = common.ErrClosed
	}
	if c.calling != nil {
		c.calling.calls = slices.DeleteFunc(c.calling.calls, func(call *Call) bool { return call.conn == c })
	}
	if c.own != nil {
		c.station.entity.UnbindSAP(c.station.entity.link.Now, c.own.id)
	}
	c.changed.Raise()
}

func (c *Conn) indicate(p *Primitive) {
	switch p.Kind {
	case ConnectConfirm, ConnectionEstablished:
		c.established = *p
		c.established.Data = slices.Clone(p.Data)
	case DisconnectIndication:
		c.ended = interruption(p)
	case ResetConfirm:
	default:
		c.add(p, c.station.entity)
	}
	c.changed.Raise()
}

// ID returns the DL-identifier, for an [Action], a [Timeliness] or a merger.
func (c *Conn) ID() CEPID { return c.id }

// Established waits for the connection, and returns its [ConnectConfirm] or
// [ConnectionEstablished]: the remote address, the agreed QoS, the other user's
// data. If the context ends first, the request is abandoned.
func (c *Conn) Established(ctx context.Context) (Primitive, error) {
	if err := c.awaitEstablished(ctx, "connect"); err != nil {
		return Primitive{}, err
	}
	return c.established, nil
}

// request waits until the connection is ready, makes a request, and waits for its confirm.
func (c *Conn) request(ctx context.Context, op string, submit func(now phl.Time, id common.RequestID) error) (common.Result, error) {
	core := c.station.core
	for {
		busy := false
		result, err := core.Call(ctx, func() string { return op }, func(now phl.Time, id common.RequestID) error {
			if c.ended != nil {
				return c.ended
			}
			if busy = c.busy(); busy {
				return IncompatibleState
			}
			return submit(now, id)
		})
		if !busy {
			return result, err
		}
		if err := core.Wait(ctx, op, &c.changed, func(phl.Time) (bool, error) { return !c.busy(), nil }); err != nil {
			return common.Result{}, err
		}
	}
}

// busy reports whether the connection will become ready without the user's doing.
func (c *Conn) busy() bool {
	return c.ended == nil && c.cep.Live() && c.cep.State != connection.Ready && c.cep.State != connection.OtherReset
}

// Send is DL-DATA: it sends one DLSDU, and returns with its confirm. Between
// peers with Classical or Disordered delivery, that means that it was delivered.
func (c *Conn) Send(ctx context.Context, data []byte) error {
	_, err := c.request(ctx, "send", func(now phl.Time, id common.RequestID) error { return c.station.entity.Data(now, id, c.id, data) })
	return err
}

// Receive waits for the next DLSDU, and reads it from the receiving queue or
// buffer if one is bound. A reset is reported once, in its place among the data,
// as an [*Interruption]. After the last DLSDU, the error tells how the connection ended.
func (c *Conn) Receive(ctx context.Context) (Item, error) {
	var item Item
	err := c.station.core.Wait(ctx, "receive", &c.changed, func(now phl.Time) (bool, error) {
		for len(c.waiting) > 0 {
			// Its DLSDU may have been read by other means, or stand behind another DLCEP's.
			if n := &c.waiting[0]; n.queue.holds(n.nth) && c.read(now, n.Store, &item) {
				if !n.queue.holds(n.nth) {
					c.take()
				}
				return true, nil
			}
			switch p, _ := c.take(); {
			case p.Kind == ResetIndication:
				return false, interruption(&p)
			case p.Kind == DataIndication && p.Store == 0:
				item = Item{Data: p.Data, CEP: c.id, User: p.User}
				return true, nil
			case p.Kind == BufferReceived && slices.ContainsFunc(c.waiting, func(later notice) bool { return later.Kind == BufferReceived }):
			case p.Kind == BufferReceived && c.read(now, p.Store, &item):
				return true, nil
			}
		}
		return false, c.ended
	})
	return item, err
}

func (c *Conn) read(now phl.Time, id StoreID, item *Item) bool {
	var err error
	*item, err = c.station.get(now, id)
	return err == nil
}

// Next is Receive for a user who wants every indication as it is: data, buffers
// sent and received, resets and their completion. It reads no queue or buffer.
func (c *Conn) Next(ctx context.Context) (p Primitive, err error) {
	err = c.station.core.Wait(ctx, "next", &c.changed, func(phl.Time) (ok bool, _ error) {
		if p, ok = c.take(); ok {
			return true, nil
		}
		return false, c.ended
	})
	return p, err
}

// Reset is DL-RESET. It returns the data of the peer's response.
func (c *Conn) Reset(ctx context.Context, reason Reason, data []byte) ([]byte, error) {
	result, err := c.request(ctx, "reset", func(now phl.Time, id common.RequestID) error {
		return c.station.entity.Reset(now, id, c.id, reason, data)
	})
	return result.Data, err
}

// HoldResets leaves it to the user to respond to each reset, with
// [Conn.AnswerReset]. Otherwise the connection responds at once, without data.
func (c *Conn) HoldResets() error {
	return c.station.core.Do("hold resets", func(phl.Time) error {
		c.cep.AnswersResets = false
		return nil
	})
}

// AnswerReset is the DL-RESET response.
func (c *Conn) AnswerReset(data []byte) error {
	return c.station.core.Do("answer reset", func(now phl.Time) error { return c.station.entity.ResetResponse(now, c.id, data) })
}

// SubscriberQuery is DL-SUBSCRIBER-QUERY: it returns nil once the publisher is
// known to have a subscriber, and fails when the control delay or the context ends first.
func (c *Conn) SubscriberQuery(ctx context.Context) error {
	_, err := c.request(ctx, "subscriber query", func(now phl.Time, id common.RequestID) error {
		return c.station.entity.SubscriberQuery(now, id, c.id)
	})
	return err
}

// Invite has a publisher call an address for more subscribers; see [Entity.Invite].
func (c *Conn) Invite(ctx context.Context, to Address, data []byte) error {
	_, err := c.request(ctx, fmt.Sprintf("invite %v", to), func(now phl.Time, id common.RequestID) error {
		return c.station.entity.Invite(now, id, c.id, to, data)
	})
	return err
}

// Close is Disconnect with [NormalEnd]. Closing twice, or after the station, does nothing.
func (c *Conn) Close() error {
	if err := c.Disconnect(context.Background(), NormalEnd, nil); !errors.Is(err, common.ErrClosed) {
		return err
	}
	return nil
}

// Disconnect is DL-DISCONNECT, with one of a user's reasons and up to 128
// octets. Blocked calls fail. It returns when the other end has been told or
// cannot be, so that the station may be closed next: that takes a few turns with
// the token, or ten seconds off the link.
func (c *Conn) Disconnect(ctx context.Context, reason Reason, data []byte) error {
	core := c.station.core
	if err := core.Do("disconnect", func(now phl.Time) error { return c.disconnect(now, reason, data) }); err != nil {
		return err
	}
	return core.Wait(ctx, "disconnect", &c.changed, func(phl.Time) (bool, error) { return c.cep.State == connection.Idle, nil })
}

func (c *Conn) disconnect(now phl.Time, reason Reason, data []byte) error {
	if c.cep.Live() {
		if err := c.station.entity.Disconnect(now, c.id, reason, data); err != nil {
			return err
		}
	}
	c.ended, c.waiting = common.ErrClosed, nil
	c.changed.Raise()
	return nil
}
