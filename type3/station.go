package type3

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// Station is a master or slave on a port. It has the standard's services under
// their own names, and the common ones. All methods are safe for concurrent use.
//
// A failure matches a class of package common, and a [Status], with errors.Is.
type Station struct {
	common.Station
	core   *station.Core
	entity *Entity
}

// New starts a station on a port. The station owns the port: Close closes it,
// and so does a failure of New.
func New(port phl.Port, config Config) (*Station, error) {
	entity, err := NewEntity(port.Links()[0], config)
	if err != nil {
		return nil, errors.Join(err, port.Close())
	}
	core, err := station.Start(port, entity, config.Logger)
	if err != nil {
		return nil, err
	}
	return &Station{Station: core, core: core, entity: entity}, nil
}

// Reply is the confirm of an SRD or MSRD.
type Reply struct {
	// Status is DL or DH with data, and NR without. RDL and RDH come with both
	// data and an error, because the request's own data was refused.
	Status Status
	Data   []byte
}

const whyOutside = "this master has not been admitted to the token ring; " +
	"its address must be within the other masters' hsa, and its rate and tsl the same as theirs"

// outsideRing reports whether other masters are heard, and this is not one of them.
func (s *Station) outsideRing() bool {
	outside, _ := station.Query(s.core, "ring", func(phl.Time) (bool, error) { return s.entity.mac.LeftOut(), nil })
	return outside
}

func (s *Station) request(ctx context.Context, service Service, r *Request) (Reply, error) {
	result, err := s.core.Call(ctx,
		func() string { return fmt.Sprintf("%v to %v", service, address(r.To, r.DSAP)) },
		func(now phl.Time, id common.RequestID) error { return s.entity.Submit(now, id, service, r) })
	if errors.Is(err, context.DeadlineExceeded) && s.outsideRing() {
		err = fmt.Errorf("%w: %s", err, whyOutside)
	}
	status, ok := result.Status.(Status)
	if !ok {
		if status, ok = errors.AsType[Status](err); !ok {
			status = NO
		}
	}
	return Reply{status, result.Data}, err
}

// SDN sends data with no acknowledge, to one station or to [Broadcast]. It
// returns when the frame has left.
func (s *Station) SDN(ctx context.Context, r Request) error {
	_, err := s.request(ctx, SDN, &r)
	return err
}

// SDA sends data and waits for the acknowledgement.
func (s *Station) SDA(ctx context.Context, r Request) error {
	_, err := s.request(ctx, SDA, &r)
	return err
}

// SRD sends data, which may be empty, and returns the reply.
func (s *Station) SRD(ctx context.Context, r Request) (Reply, error) { return s.request(ctx, SRD, &r) }

// MSRD is SRD to a publisher, whose reply its subscribers hear too.
func (s *Station) MSRD(ctx context.Context, r Request) (Reply, error) {
	return s.request(ctx, MSRD, &r)
}

// RequestStatus asks a station whether it is there, and what it is.
func (s *Station) RequestStatus(ctx context.Context, to Address) (frame.StationType, error) {
	reply, err := s.request(ctx, StatusRequest, &Request{To: to})
	if err != nil {
		return 0, err
	}
	return frame.StationType(reply.Data[0]), nil
}

// Ident is DLM-IDENT: it asks a station, or this one, to describe itself. The
// zero Ident means that the station has no description.
func (s *Station) Ident(ctx context.Context, of Address) (frame.Ident, error) {
	if common.Node(of) == s.Node() {
		return station.Query(s.core, "ident", func(phl.Time) (frame.Ident, error) { return s.entity.config.Ident, nil })
	}
	reply, err := s.request(ctx, IdentRequest, &Request{To: of})
	if err != nil || len(reply.Data) == 0 {
		return frame.Ident{}, err
	}
	id, err := frame.DecodeIdent(reply.Data)
	if err != nil {
		return id, &common.Error{Op: fmt.Sprintf("type3: ident of station %d", of), Class: common.ErrInvalid, Reason: err.Error()}
	}
	return id, nil
}

// Activate opens an access point; closing the endpoint deactivates it. Without
// a handler, read its indications from the endpoint, or the queue fills and the
// station refuses data. A handler takes them all, and answers each SRD.
func (s *Station) Activate(c SAPConfig, h common.Handler) (common.Endpoint, error) {
	c.Deferred = c.Deferred || h != nil
	return s.core.Open("activate "+c.SAP.String(), func(phl.Time) (*common.DLSAP, error) { return s.entity.Activate(c) }, h)
}

// UpdateReply is DL-REPLY-UPDATE: it stores the reply to coming requests at an
// access point. A stored reply is always in time.
func (s *Station) UpdateReply(sap common.SAP, u Update) error {
	return s.core.Do("update reply", func(now phl.Time) error { return s.entity.UpdateReply(now, sap, u) })
}

// SetAccess changes which master may use an access point.
func (s *Station) SetAccess(sap common.SAP, access Access) error {
	return s.core.Do("set access", func(phl.Time) error { return s.entity.SetAccess(sap, access) })
}

// SAPStatus is DLM-DLSAP-STATUS: it returns how a local access point is activated.
func (s *Station) SAPStatus(sap common.SAP) (SAPConfig, error) {
	return station.Query(s.core, "SAP status", func(phl.Time) (SAPConfig, error) { return s.entity.SAPStatus(sap) })
}

// Reset is DLM-RESET. Requests fail with DS, all access points close, and the
// station starts as after power on, with the parameters that it has.
func (s *Station) Reset() error {
	_, err := s.Act("reset", nil)
	return err
}

// TimeEvent broadcasts a time event, and returns the send delay: the time from
// the call to the frame's last bit. Follow it with [Station.ClockValue]. Use the
// two to send a clock value of your own layout; [Clock.TimeMaster] needs neither.
func (s *Station) TimeEvent(ctx context.Context) (time.Duration, error) {
	var requested phl.Time
	result, err := s.core.Call(ctx, func() string { return "time event" }, func(now phl.Time, id common.RequestID) error {
		requested = now
		return s.entity.TimeEvent(now, id)
	})
	if err != nil {
		return 0, err
	}
	return result.Sent.Sub(requested), nil
}

// ClockValue broadcasts the time of the preceding time event.
func (s *Station) ClockValue(ctx context.Context, value [frame.ClockValueSize]byte) error {
	_, err := s.core.Call(ctx, func() string { return "clock value" }, func(now phl.Time, id common.RequestID) error {
		return s.entity.ClockValue(now, id, value)
	})
	return err
}

// ActivateClock opens the access point that receives clock values, in any
// layout. An indication's Status is OK or SV, and its Delay is the time since
// the time event.
func (s *Station) ActivateClock() (common.Endpoint, error) {
	return s.core.Open("activate CS", func(phl.Time) (*common.DLSAP, error) { return s.entity.ActivateClock() }, nil)
}
