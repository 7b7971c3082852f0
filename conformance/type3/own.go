package type3

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// Own is the [Implementation] of this module's package type3.
func Own(link phl.Info, setup Setup, user func(Primitive)) (Station, error) {
	entity, err := type3.NewEntity(link, ownConfig(link, &setup))
	if err != nil {
		return nil, err
	}
	s := &ownStation{
		Entity: entity, rate: link.Rate, user: user,
		saps: map[common.SAP]*common.DLSAP{}, unread: map[*common.DLSAP]bool{}, timeEvents: map[common.RequestID]phl.Time{},
	}
	entity.Attach(s)
	for _, point := range setup.SAPs {
		if err := s.activate(point); err != nil {
			return nil, err
		}
	}
	if setup.ClockInterval > 0 {
		s.clock, err = entity.ActivateClock()
	}
	return s, err
}

func ownConfig(link phl.Info, s *Setup) type3.Config {
	bus := timing.Defaults(link.Rate, timing.Strict)
	if link.Framing == phl.Manchester {
		bus = timing.SyncDefaults()
	}
	bus.SlotTime, bus.MinTSDR, bus.MaxTSDR = s.SlotTime, s.MinTSDR, s.MaxTSDR
	bus.QuietTime, bus.SetupTime, bus.TargetRotation = s.QuietTime, s.SetupTime, s.TargetRotation
	bus.GapFactor, bus.Retries, bus.HighestAddress = s.GapFactor, s.Retries, frame.Address(s.HighestAddress)
	c := type3.Config{
		Address: frame.Address(s.Address), Role: type3.Slave, Bus: bus, RequireSAP: true, RequireRing: true,
		Ident: frame.Ident{Vendor: s.Ident[0], Controller: s.Ident[1], HardwareRelease: s.Ident[2], SoftwareRelease: s.Ident[3]},
		Clock: type3.Clock{Interval: s.ClockInterval, TimeMaster: s.TimeMaster},
		Isochronous: type3.Isochronous{
			Mode: type3.IsochronousMode(s.IsochronousMode), Cycle: s.Cycle, MaxShift: s.MaxShift, Synch: s.Synch,
		},
	}
	if s.Master {
		c.Role = type3.Master
	}
	if s.Segment != 0 {
		c.Segment = frame.SegmentNumber(s.Segment)
	}
	return c
}

var (
	ownServices = map[Service]type3.Service{
		SDA: type3.SDA, SDN: type3.SDN, SRD: type3.SRD, MSRD: type3.MSRD, DXM: type3.DXM, Ident: type3.IdentRequest,
	}
	ownIndications = map[common.Service]Service{
		common.Send: SDN, common.Multicast: SDN, common.SendAcked: SDA, common.Exchange: SRD, common.Publish: MSRD,
	}
	ownVariables = map[Variable]string{"ts": "address", "g": "gap_factor", "max_retry_limit": "retries"}
)

// ownStation is the user of an entity, and a Station to the suite.
type ownStation struct {
	*type3.Entity
	rate       phl.Rate
	user       func(Primitive)
	saps       map[common.SAP]*common.DLSAP
	unread     map[*common.DLSAP]bool // their one indication stays in the queue
	clock      *common.DLSAP
	timeEvents map[common.RequestID]phl.Time // when each was requested
}

func (s *ownStation) activate(point AccessPoint) error {
	c := type3.SAPConfig{SAP: point.SAP, Receive: type3.Lengths{Low: point.MaxData, High: point.MaxData}}
	for _, service := range point.Services {
		c.Responds |= ownServices[service]
	}
	if point.Only != 0 {
		c.Access = type3.Only(frame.Address(point.Only))
	}
	if point.OneBuffer {
		c.Depth = 1
	}
	d, err := s.Activate(c)
	s.saps[point.SAP], s.unread[d] = d, point.OneBuffer
	return err
}

func (s *ownStation) Request(now phl.Time, r Request) error {
	priority := type3.Low
	if r.High {
		priority = type3.High
	}
	confirm := Primitive{Kind: Confirm, ID: r.ID, Status: "OK"}
	var err error
	switch r.Service {
	case ReplyUpdate:
		err = s.UpdateReply(now, r.SSAP, type3.Update{Data: r.Data, Priority: priority, Single: r.Single})
	case Reset:
		_, err = s.Management().Act(now, "reset", nil)
	case Deactivate:
		s.Unbind(now, s.saps[r.SSAP])
	case GetValue:
		confirm.Values, err = s.get(&r)
	case SetValue:
		err = s.set(now, &r)
	default:
		if err = s.submit(now, &r, priority); err == nil {
			return nil
		}
	}
	switch status, ok := errors.AsType[type3.Status](err); {
	case ok:
		confirm.Status = Status(status.String())
	case errors.Is(err, common.ErrInvalid):
		confirm.Status = "IV"
	case err != nil:
		return err
	}
	s.user(confirm)
	return nil
}

func (s *ownStation) submit(now phl.Time, r *Request, priority common.Priority) error {
	switch r.Service {
	case TimeEvent:
		s.timeEvents[r.ID] = now
		return s.TimeEvent(now, r.ID)
	case ClockValue:
		var value [frame.ClockValueSize]byte
		copy(value[:], r.Data)
		return s.ClockValue(now, r.ID, value)
	}
	service, ok := ownServices[r.Service]
	if !ok {
		return fmt.Errorf("service %s: %w", r.Service, errors.ErrUnsupported)
	}
	return s.Submit(now, r.ID, service, &type3.Request{To: frame.Address(r.To), DSAP: r.DSAP, SSAP: r.SSAP, Priority: priority, Data: r.Data})
}

func ownName(v Variable) string { return cmp.Or(ownVariables[v], string(v)) }

func (s *ownStation) get(r *Request) ([]int64, error) {
	value, err := s.Management().Get(ownName(r.Variable))
	switch v := value.(type) {
	case common.Number:
		return []int64{int64(v)}, nil
	case common.List:
		if r.To != 0 && int(r.To) < len(v) {
			return v[r.To : r.To+1], nil
		}
		return v, nil
	}
	return nil, err
}

func (s *ownStation) set(now phl.Time, r *Request) error {
	var value common.Value = common.Number(r.Value)
	if r.Variable == "in_ring_desired" {
		value = common.Flag(r.Value != 0)
	}
	return s.Management().Set(now, ownName(r.Variable), value)
}

func (s *ownStation) Confirm(c *common.Confirm) {
	p := Primitive{Kind: Confirm, ID: c.ID, Status: Status(c.Status.String()), Data: c.Data}
	if requested, ok := s.timeEvents[c.ID]; ok && c.Status.Class() == nil {
		p.Delay = s.rate.BitTimes(c.Sent.Sub(requested))
	}
	s.user(p)
}

func (s *ownStation) Indicate(d *common.DLSAP) {
	take := d.Inbox.Get
	if s.unread[d] {
		take = d.Inbox.Peek
	}
	in := take()
	if in == nil {
		return
	}
	p := Primitive{
		Kind: Indication, Service: ownIndications[in.Service], From: Address(in.From.Node),
		DSAP: in.To.SAP, SSAP: in.From.SAP, High: in.Priority >= type3.High, Data: in.Data,
	}
	switch {
	case d == s.clock:
		p.Service, p.Status, p.Delay = ClockValue, Status(in.Status.String()), s.rate.BitTimes(in.Delay)
	case p.Service == MSRD && in.To.Group:
		p.Service = DXM
	}
	s.user(p)
}

func (s *ownStation) Event(e common.Event) { s.user(Primitive{Kind: Event, Event: e.Name}) }
