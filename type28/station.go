package type28

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// Station is a management node or a terminal node on a port. It has the
// standard's services under their own names, and the common ones. All methods
// are safe for concurrent use. [Entity] has the details of each.
//
// A failure matches a class of package common, and a [Status], with errors.Is.
type Station struct {
	common.Station
	core   *station.Core
	entity *Entity
}

// New starts a node on a port. The station owns the port: Close closes it, and
// so does a failure of New.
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

// Submit requests any of the six data services.
func (s *Station) Submit(ctx context.Context, service frame.Service, r Request) (common.Result, error) {
	op := func() string {
		if service.OnChannel() {
			return fmt.Sprintf("%v on channel %d", service, r.Channel)
		}
		return fmt.Sprintf("%v to %v", service, common.Address{Node: common.Node(r.To), SAP: r.DSAP, Group: r.To.IsGroup()})
	}
	return s.core.Call(ctx, op, func(now phl.Time, id common.RequestID) error { return s.entity.Submit(now, id, service, &r) })
}

// CLMDTA sends data to a node and waits for the acknowledgement (4.3.1).
func (s *Station) CLMDTA(ctx context.Context, r Request) error {
	_, err := s.Submit(ctx, frame.CLMDTA, r)
	return err
}

// CLMDTNA sends data to a node, a group or all, and returns when it has left (4.3.2).
func (s *Station) CLMDTNA(ctx context.Context, r Request) error {
	_, err := s.Submit(ctx, frame.CLMDTNA, r)
	return err
}

// CLMDTRA sends a request and returns the response, which it acknowledges (4.3.3).
func (s *Station) CLMDTRA(ctx context.Context, r Request) ([]byte, error) {
	result, err := s.Submit(ctx, frame.CLMDTRA, r)
	return result.Data, err
}

// CLMDTRRNA has a node publish to all who have asked or subscribe, and returns
// the data. Nothing is repeated (4.3.4).
func (s *Station) CLMDTRRNA(ctx context.Context, r Request) ([]byte, error) {
	result, err := s.Submit(ctx, frame.CLMDTRRNA, r)
	return result.Data, err
}

// CMDTA sends data on a channel and waits until every recipient has acknowledged it (4.3.5).
func (s *Station) CMDTA(ctx context.Context, r Request) error {
	_, err := s.Submit(ctx, frame.CMDTA, r)
	return err
}

// CMDTNA sends data on a channel, and returns when it has left (4.3.6).
func (s *Station) CMDTNA(ctx context.Context, r Request) error {
	_, err := s.Submit(ctx, frame.CMDTNA, r)
	return err
}

// ask makes a management request, and decodes any data of its confirm.
func ask[T any, P interface {
	*T
	frame.Body
}](ctx context.Context, s *Station, op string, submit func(phl.Time, common.RequestID) error) (body T, err error) {
	result, err := s.core.Call(ctx, func() string { return op }, submit)
	if err == nil && len(result.Data) > 0 {
		if malformed := frame.DecodeBody(result.Data, P(&body)); malformed != nil {
			err = &common.Error{Op: "type28: " + op, Class: DLMSErrData.Class(), Status: DLMSErrData, Reason: "the reply: " + malformed.Error(), MaybeSent: true}
		}
	}
	return body, err
}

// Configure is [Entity.Configure].
func (s *Station) Configure(ctx context.Context, to frame.NodeID, setting frame.Setting) (frame.Parameters, error) {
	return ask[frame.Parameters](ctx, s, fmt.Sprintf("configure node %d", to),
		func(now phl.Time, id common.RequestID) error { return s.entity.Configure(now, id, to, &setting) })
}

// Discover is [Entity.Discover].
func (s *Station) Discover(ctx context.Context, to frame.NodeID, command DiscoveryCommand) (frame.NodeInfo, error) {
	return ask[frame.NodeInfo](ctx, s, fmt.Sprintf("discovery command %#02x", uint8(command)),
		func(now phl.Time, id common.RequestID) error {
			return s.entity.Discover(now, id, to, command)
		})
}

// Join waits until the node is on a network.
func (s *Station) Join(ctx context.Context) error {
	_, err := ask[frame.NodeInfo](ctx, s, "join", func(now phl.Time, id common.RequestID) error { return s.entity.Discover(now, id, 0, RequestAccess) })
	return err
}

// Leave takes the node off the network and frees its channels. After Close
// alone, that takes until its heartbeats are missed.
func (s *Station) Leave(ctx context.Context) error {
	_, err := ask[frame.NodeInfo](ctx, s, "leave", func(now phl.Time, id common.RequestID) error { return s.entity.Discover(now, id, 0, RequestLeave) })
	return err
}

// Maintain is [Entity.Maintain].
func (s *Station) Maintain(ctx context.Context, to frame.NodeID, command MaintenanceCommand, errorCode uint32) (frame.Diagnosis, error) {
	return ask[frame.Diagnosis](ctx, s, fmt.Sprintf("maintenance command %#02x", uint8(command)),
		func(now phl.Time, id common.RequestID) error {
			return s.entity.Maintain(now, id, to, command, errorCode)
		})
}

// Establish is [Entity.Establish].
func (s *Station) Establish(ctx context.Context, o frame.Order) (frame.Channel, error) {
	return ask[frame.Channel](ctx, s, "establish a channel", func(now phl.Time, id common.RequestID) error { return s.entity.Establish(now, id, o) })
}

// Update is [Entity.Update].
func (s *Station) Update(ctx context.Context, o frame.Order) (frame.Channel, error) {
	return ask[frame.Channel](ctx, s, fmt.Sprintf("update channel %d", o.ID),
		func(now phl.Time, id common.RequestID) error { return s.entity.Update(now, id, o) })
}

// Release is [Entity.Release].
func (s *Station) Release(ctx context.Context, channel frame.ChannelID, sequence uint8) error {
	_, err := ask[frame.Channel](ctx, s, fmt.Sprintf("release channel %d", channel),
		func(now phl.Time, id common.RequestID) error { return s.entity.Release(now, id, channel, sequence) })
	return err
}

// Measure is [Entity.Measure].
func (s *Station) Measure(ctx context.Context, to frame.NodeID, sequence uint16) (frame.Measurement, error) {
	return ask[frame.Measurement](ctx, s, "measure the delay",
		func(now phl.Time, id common.RequestID) error { return s.entity.Measure(now, id, to, sequence) })
}

// Synchronize is [Entity.Synchronize].
func (s *Station) Synchronize(ctx context.Context, to frame.NodeID) (frame.TimeInfo, error) {
	return ask[frame.TimeInfo](ctx, s, "synchronise", func(now phl.Time, id common.RequestID) error { return s.entity.Synchronize(now, id, to) })
}

// SetTime is [Entity.SetTime].
func (s *Station) SetTime(t time.Time) error {
	return s.core.Do("set the time", func(now phl.Time) error { return s.entity.SetTime(now, phl.Time(t.Sub(time.Unix(0, 0)))) })
}

// Interrupt is [Entity.Interrupt]. The interrupts come from NextEvent.
func (s *Station) Interrupt(kind InterruptType, unit InterruptUnit, count uint8) error {
	return s.core.Do("register an interrupt", func(now phl.Time) error { return s.entity.Interrupt(now, kind, unit, count) })
}

// Read is [Entity.Read].
func (s *Station) Read(index Index) (uint32, error) {
	return station.Query(s.core, "read", func(phl.Time) (uint32, error) { return s.entity.Read(index) })
}

// Write is [Entity.Write].
func (s *Station) Write(index Index, value uint32) error {
	return s.core.Do("write", func(now phl.Time) error { return s.entity.Write(now, index, value) })
}

// Parameters is [Entity.Parameters].
func (s *Station) Parameters() (frame.Parameters, error) {
	return inspect(s, "parameters", s.entity.Parameters)
}

// Members is [Entity.Members].
func (s *Station) Members() (frame.NodeSet, error) { return inspect(s, "members", s.entity.Members) }

// Roster is [Entity.Roster].
func (s *Station) Roster() ([]Member, error) { return inspect(s, "roster", s.entity.Roster) }

// Channels is [Entity.Channels].
func (s *Station) Channels() ([]frame.Channel, error) {
	return inspect(s, "channels", s.entity.Channels)
}

// Announcement is [Entity.Announcement]. It fails with common.ErrEmpty if there has been none.
func (s *Station) Announcement() (frame.Announcement, error) {
	return station.Query(s.core, "announcement", func(phl.Time) (frame.Announcement, error) {
		a, heard := s.entity.Announcement()
		if !heard {
			return a, common.ErrEmpty
		}
		return a, nil
	})
}

func inspect[T any](s *Station, op string, read func() T) (T, error) {
	return station.Query(s.core, op, func(phl.Time) (T, error) { return read(), nil })
}
