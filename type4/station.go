package type4

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// Station is a node or a router on a port. It has the standard's services, and
// the common ones. All methods are safe for concurrent use.
//
// A failure matches a class of package common with errors.Is. One that is not a
// refusal at once matches a [Status] too.
type Station struct {
	common.Station
	core   *station.Core
	entity *Entity
	// responses has a place for the response to each call of Confirmed. It is guarded as the entity is.
	responses map[common.RequestID]*Response
	// probed has the neighbours that have answered a probe.
	probed [frame.Service + 1]atomic.Bool
}

// New starts a station on a port. The station owns the port: Close closes it,
// and so does a failure of New.
func New(port phl.Port, config Config) (*Station, error) {
	entity, err := NewEntity(port.Links(), config)
	if err != nil {
		return nil, errors.Join(err, port.Close())
	}
	s := &Station{entity: entity, responses: map[common.RequestID]*Response{}}
	if s.core, err = station.Start(port, provider{entity, s}, config.Logger); err != nil {
		return nil, err
	}
	s.Station = s.core
	return s, nil
}

// provider is the entity, with the station looking at its confirms.
type provider struct {
	*Entity
	station *Station
}

func (p provider) Attach(u common.User) { p.Entity.Attach(responseKeeper{u, p.station}) }

func (p provider) Cancel(now phl.Time, id common.RequestID) bool {
	delete(p.station.responses, id)
	return p.Entity.Cancel(now, id)
}

// responseKeeper keeps the fields of a response that a common confirm has no place for.
type responseKeeper struct {
	common.User
	station *Station
}

func (k responseKeeper) Confirm(c *common.Confirm) {
	if place := k.station.responses[c.ID]; place != nil {
		delete(k.station.responses, c.ID)
		*place = k.station.entity.Response()
	}
	k.User.Confirm(c)
}

func (s *Station) request(ctx context.Context, service Service, r *Request) (Response, error) {
	var response Response
	result, err := s.core.Call(ctx, func() string { return fmt.Sprintf("%v to %v", service, r.To) },
		func(now phl.Time, id common.RequestID) error {
			err := s.entity.Submit(now, id, service, r)
			if err == nil {
				s.responses[id] = &response
			}
			return err
		})
	if result.Status == nil {
		return Response{}, err
	}
	return Response{response.Control, response.Info, result.Data}, err
}

// Confirmed sends a request and returns the response, whether that comes at
// once, after Wait, or later. The response's Control is the remote user's, and
// no error unless it is one of this package's failure reports.
func (s *Station) Confirmed(ctx context.Context, r Request) (Response, error) {
	return s.request(ctx, Confirmed, &r)
}

// Unconfirmed sends data to one node of normal class, or to all nodes. It
// returns when the DLPDU has left and, if it is to be, has been acknowledged.
func (s *Station) Unconfirmed(ctx context.Context, r Request) error {
	_, err := s.request(ctx, Unconfirmed, &r)
	return err
}

// Unitdata is the DL-UNITDATA request primitive; see [Entity.Unitdata]. It does
// not wait. What comes of a confirmed request goes to the [Listener].
func (s *Station) Unitdata(u Unitdata) error {
	return s.core.Do("DL-UNITDATA", func(now phl.Time) error { return s.entity.Unitdata(now, &u) })
}

// Acknowledge is the DL-UNITDATA response primitive; see [Entity.Acknowledge].
func (s *Station) Acknowledge(link phl.Link, destination frame.Route) error {
	return s.core.Do("acknowledge", func(now phl.Time) error {
		s.entity.Acknowledge(now, link, destination)
		return nil
	})
}

// Get implements common.Station.
func (s *Station) Get(name string) (common.Value, error) {
	// The link access counters follow from the time, so the entity is given it first.
	if err := s.core.Do("get", func(phl.Time) error { return nil }); err != nil {
		return nil, err
	}
	return s.core.Get(name)
}

// Listener receives DL-UNITDATA indications, for a program that is its own
// application layer. All methods are safe for concurrent use.
type Listener struct {
	station *Station

	// Guarded as the entity is.
	waiting []Indication
	changed station.Signal
	closed  bool
}

// listenerDepth is how many indications wait for a [Listener].
const listenerDepth = 1024

// Listen makes the caller the DLS-user in place of the access points, as
// [Entity.Observe] does, until the listener is closed. Up to 1,024 indications
// wait to be received; further ones are dropped, and counted as overflows.
func (s *Station) Listen() (*Listener, error) {
	return station.Query(s.core, "listen", func(phl.Time) (*Listener, error) {
		if s.entity.listener != nil {
			return nil, common.Errorf(common.ErrInUse, "the station has a listener already")
		}
		l := &Listener{station: s}
		s.entity.Observe(l.put)
		return l, nil
	})
}

func (l *Listener) put(in *Indication) {
	if len(l.waiting) == listenerDepth {
		l.station.entity.counters.overflows++
		return
	}
	kept := *in
	kept.Data = slices.Clone(in.Data)
	l.waiting = append(l.waiting, kept)
	l.changed.Raise()
}

// Receive waits for the oldest indication. The caller owns its data.
func (l *Listener) Receive(ctx context.Context) (Indication, error) {
	var in Indication
	err := l.station.core.Wait(ctx, "receive", &l.changed, func(phl.Time) (bool, error) {
		switch {
		case l.closed:
			return false, common.ErrClosed
		case len(l.waiting) == 0:
			return false, nil
		}
		in, l.waiting = l.waiting[0], l.waiting[1:]
		return true, nil
	})
	return in, err
}

// Close gives the indications back to the access points. Blocked calls return
// common.ErrClosed. Closing twice, or after the station, does nothing.
func (l *Listener) Close() error {
	// The only failure is that the station is closed already.
	_ = l.station.core.Do("close listener", func(phl.Time) error {
		if !l.closed {
			l.closed, l.waiting = true, nil
			l.station.entity.Observe(nil)
			l.changed.Raise()
		}
		return nil
	})
	return nil
}
