package type1

import (
	"context"
	"fmt"

	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/phl"
)

// Dial connects to a DLSAP-address, from a selector of the connection's own. The
// zero QoS gives an Unordered connection between peers.
func (s *Station) Dial(ctx context.Context, to Address, qos QoS) (*Conn, error) {
	return s.Connect(ctx, ConnectRequest{To: to, QoS: qos})
}

// Publish opens a publisher at a DLCEP-address, which subscribers join without
// its user's doing. It returns once that is announced on the link.
func (s *Station) Publish(ctx context.Context, at Selector, qos QoS) (*Conn, error) {
	qos.Class = Publisher
	return s.Connect(ctx, ConnectRequest{DLCEP: at, QoS: qos})
}

// Subscribe joins the publisher at a DLCEP-address, and waits for it if need be.
func (s *Station) Subscribe(ctx context.Context, publisher Address, qos QoS) (*Conn, error) {
	qos.Class = Subscriber
	return s.Connect(ctx, ConnectRequest{To: publisher, ToDLCEP: true, QoS: qos})
}

// Connect is DL-CONNECT with all its parameters. If r.From is zero, the
// connection has the highest free selector as its calling address while it lasts.
func (s *Station) Connect(ctx context.Context, r ConnectRequest) (*Conn, error) {
	conn, err := s.BeginConnect(r)
	if err == nil {
		err = conn.awaitEstablished(ctx, connectOp(&r))
	}
	if err != nil {
		return nil, err
	}
	return conn, nil
}

// BeginConnect is Connect without the wait, for a user who may have to merge a
// crossing call into the request. The connection's methods do the waiting.
func (s *Station) BeginConnect(r ConnectRequest) (*Conn, error) {
	return station.Query(s.core, connectOp(&r), func(now phl.Time) (_ *Conn, err error) {
		var own *AccessPoint
		if r.From == 0 {
			if own, err = s.bind(SAPConfig{Address: Address{Selector: s.freeSelector(r.DLCEP)}}); err != nil {
				return nil, err
			}
			// Nobody listens there.
			r.From, s.entity.saps[own.id].busy = own.id, func() bool { return true }
		}
		id, err := s.entity.Connect(now, &r)
		if err != nil {
			if own != nil {
				s.entity.UnbindSAP(now, own.id)
			}
			return nil, err
		}
		conn := s.newConn(id)
		conn.own = own
		return conn, nil
	})
}

func connectOp(r *ConnectRequest) string {
	if r.To == (Address{}) {
		return fmt.Sprintf("connect at selector %d", r.DLCEP)
	}
	return fmt.Sprintf("connect to %v", r.To)
}

func (s *Station) freeSelector(except Selector) Selector {
	free := MaxSelector
	for free == except || s.entity.checkSelector(free) != nil {
		free--
	}
	return free
}

// awaitEstablished gives the connection up if the wait fails.
func (c *Conn) awaitEstablished(ctx context.Context, op string) error {
	s := c.station
	err := s.core.Wait(ctx, op, &c.changed, func(phl.Time) (bool, error) {
		if c.ended != nil && c.established.Kind == 0 {
			return false, c.ended
		}
		return c.established.Kind != 0, nil
	})
	if err != nil {
		// It may have ended already, and so may the station.
		_ = s.core.Do(op, func(now phl.Time) error { return c.disconnect(now, AbnormalEnd, nil) })
	}
	return err
}
