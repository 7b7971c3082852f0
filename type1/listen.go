package type1

import (
	"context"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/phl"
)

// AccessPoint is a bound DL(SAP)-address of a [Station]. It sends and receives
// connectionless data, and dials and accepts connections, as its role allows.
type AccessPoint struct {
	station *Station
	id      SAPID
	address Address

	// Guarded as the entity is.
	inbox
	calls  []*Call
	closed bool
}

// Listen binds a selector with the role Basic, to accept connections there.
func (s *Station) Listen(at Selector) (*AccessPoint, error) {
	return s.BindSAP(SAPConfig{Address: Address{Selector: at}})
}

// BindSAP is DL-BIND.
func (s *Station) BindSAP(c SAPConfig) (*AccessPoint, error) {
	return station.Query(s.core, fmt.Sprintf("bind selector %d", c.Address.Selector), func(phl.Time) (*AccessPoint, error) { return s.bind(c) })
}

func (s *Station) bind(c SAPConfig) (*AccessPoint, error) {
	id, err := s.entity.BindSAP(c)
	if err != nil {
		return nil, err
	}
	own := s.entity.saps[id]
	a := &AccessPoint{station: s, id: id, address: own.Address}
	a.implicit, own.busy, own.face = own.dlsap.Inbox, func() bool { return len(a.calls) >= inboxDepth }, a
	return a, nil
}

// ID returns the DL-identifier, for an [Action] or a [ConnectResponse].
func (a *AccessPoint) ID() SAPID { return a.id }

// Address returns the address that is bound.
func (a *AccessPoint) Address() Address { return a.address }

func (a *AccessPoint) indicate(p *Primitive) {
	s := a.station
	if p.Kind != ConnectIndication {
		a.add(p, s.entity)
		return
	}
	call := &Call{Remote: p.Remote, Offer: p.Offer, Data: slices.Clone(p.Data), conn: s.newConn(p.CEP)}
	call.conn.calling = a
	a.calls = append(a.calls, call)
	a.changed.Raise()
}

// Unitdata is DL-UNITDATA. It returns when the data has left or, if the message
// asks for that, when the remote entity has taken it.
func (a *AccessPoint) Unitdata(ctx context.Context, u Unitdata) error {
	_, err := a.station.core.Call(ctx, func() string { return fmt.Sprintf("UNITDATA to %v", u.To) },
		func(now phl.Time, id common.RequestID) error { return a.station.entity.Unitdata(now, id, a.id, &u) })
	return err
}

// Next waits for the oldest [UnitdataIndication] or [ExchangeIndication]. While
// 64 DLSDUs are unread, the address refuses more.
func (a *AccessPoint) Next(ctx context.Context) (p Primitive, err error) {
	err = a.wait(ctx, "receive", func() (ok bool) {
		p, ok = a.take()
		return ok
	})
	return p, err
}

func (a *AccessPoint) wait(ctx context.Context, op string, try func() bool) error {
	return a.station.core.Wait(ctx, op, &a.changed, func(phl.Time) (bool, error) {
		if a.closed {
			return false, common.ErrClosed
		}
		return try(), nil
	})
}

// NextCall waits for the oldest connect indication, which the user must accept, merge or reject.
func (a *AccessPoint) NextCall(ctx context.Context) (call *Call, err error) {
	err = a.wait(ctx, "accept", func() bool {
		if len(a.calls) > 0 {
			call = a.calls[0]
			a.calls = slices.Delete(a.calls, 0, 1)
		}
		return call != nil
	})
	return call, err
}

// Accept waits for a connection and agrees to it. The zero QoS takes what the
// caller asks for. A call that comes to nothing is passed over, unless the cause
// is that this end cannot have the QoS.
func (a *AccessPoint) Accept(ctx context.Context, qos QoS) (*Conn, error) {
	for {
		call, err := a.NextCall(ctx)
		if err != nil {
			return nil, err
		}
		conn, err := call.Accept(ctx, ConnectResponse{QoS: qos})
		if err == nil || !callerGaveUp(err) {
			if err != nil {
				_ = call.Reject(RejectedQoS, nil) // it may have ended already
			}
			return conn, err
		}
	}
}

// Close is DL-UNBIND. The address's connections end, and blocked calls fail.
func (a *AccessPoint) Close() error {
	// The only failure is that the station is closed already.
	_ = a.station.core.Do("unbind", func(now phl.Time) error {
		a.station.entity.UnbindSAP(now, a.id)
		return nil
	})
	return nil
}

func (a *AccessPoint) forget() {
	a.closed = true
	a.changed.Raise()
}

// Call is a connect indication that awaits the user's response.
type Call struct {
	Remote Address
	// Offer is the caller's QoS, seen from there.
	Offer QoS
	Data  []byte
	conn  *Conn
}

// Accept is the DL-CONNECT response. It returns once the connection is
// established. With r.Merge, it returns that DLCEP's connection at once.
func (c *Call) Accept(ctx context.Context, r ConnectResponse) (*Conn, error) {
	conn, s := c.conn, c.conn.station
	op := fmt.Sprintf("accept from %v", c.Remote)
	err := s.core.Do(op, func(now phl.Time) error {
		if conn.ended != nil {
			return conn.ended
		}
		if err := s.entity.ConnectResponse(now, conn.id, &r); err != nil || r.Merge == 0 {
			return err
		}
		conn = s.entity.cep(r.Merge).face.(*Conn)
		return nil
	})
	if err == nil && r.Merge == 0 {
		err = conn.awaitEstablished(ctx, op)
	}
	if err != nil {
		return nil, err
	}
	return conn, nil
}

// Reject refuses the connection, with one of a user's reasons and up to 128 octets.
func (c *Call) Reject(reason Reason, data []byte) error {
	s := c.conn.station
	return s.core.Do("reject", func(now phl.Time) error { return s.entity.Disconnect(now, c.conn.id, reason, data) })
}
