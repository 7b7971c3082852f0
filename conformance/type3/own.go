package type3

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// Own is the [Implementation] of this module's package type3.
func Own(link phl.Info, setup Setup, user func(Primitive)) (Station, error) {
	s := &ownStation{link: link, setup: setup, user: user, reply: type3.Reply{Status: type3.NR}}
	if err := s.start(); err != nil {
		return nil, errors.New(err.Error()) // not wrapped: this station has every service, so none may skip a case
	}
	return s, nil
}

// start makes the entity anew.
func (s *ownStation) start() (err error) {
	link, config := s.link, ownConfig(s.link, &s.setup)
	s.tuned, s.clock, s.application = link.Rate, nil, nil
	s.saps, s.unread, s.timeEvents = map[common.SAP]*common.DLSAP{}, map[*common.DLSAP]bool{}, map[common.RequestID]phl.Time{}
	if err := s.vary(&link, &config); err != nil {
		return err
	}
	entity, err := type3.NewEntity(link, config)
	if err != nil {
		return err
	}
	s.Entity = entity
	s.Attach(s)
	if s.variant == installed {
		if s.application, err = s.Install(ownApplication{s}, defaultSAP, applicationSAP); err != nil {
			return err
		}
	}
	for _, point := range s.setup.SAPs {
		if s.variant == installed && point.SAP == defaultSAP {
			continue
		}
		if err := s.activate(point); err != nil {
			return err
		}
	}
	if s.setup.ClockInterval > 0 {
		return s.activateClock()
	}
	return nil
}

func ownConfig(link phl.Info, s *Setup) type3.Config {
	bus := timing.Defaults(link.Rate, timing.Strict)
	if link.Framing == phl.Manchester {
		bus = timing.SyncDefaults()
	}
	if s.Latency > 0 {
		bus.Profile, bus.Latency = timing.USB, link.Rate.Duration(s.Latency)
	}
	bus.SlotTime, bus.MinTSDR, bus.MaxTSDR = s.SlotTime, s.MinTSDR, s.MaxTSDR
	bus.QuietTime, bus.SetupTime, bus.TargetRotation = s.QuietTime, s.SetupTime, s.TargetRotation
	bus.GapFactor, bus.Retries, bus.HighestAddress = s.GapFactor, s.Retries, frame.Address(s.HighestAddress)
	c := type3.Config{
		Address: frame.Address(s.Address), Segment: ownSegmentOf(s.Segment), Role: type3.Slave, Bus: bus, RequireSAP: true, RequireRing: true,
		Ident: frame.Ident{Vendor: s.Ident[0], Controller: s.Ident[1], HardwareRelease: s.Ident[2], SoftwareRelease: s.Ident[3]},
		Clock: type3.Clock{Interval: s.ClockInterval, TimeMaster: s.TimeMaster},
		Isochronous: type3.Isochronous{
			Mode: type3.IsochronousMode(s.IsochronousMode), Cycle: s.Cycle, MaxShift: s.MaxShift, Synch: s.Synch,
		},
	}
	if s.Master {
		c.Role = type3.Master
	}
	return c
}

func ownSegmentOf(number uint8) frame.Segment {
	if number == 0 {
		return frame.Segment{}
	}
	return frame.SegmentNumber(number)
}

var (
	ownServices = map[Service]type3.Service{
		SDA: type3.SDA, SDN: type3.SDN, SRD: type3.SRD, MSRD: type3.MSRD, DXM: type3.DXM, Ident: type3.IdentRequest,
		statusService: type3.StatusRequest,
	}
	ownIndications = map[common.Service]Service{
		common.Send: SDN, common.Multicast: SDN, common.SendAcked: SDA, common.Exchange: SRD, common.Publish: MSRD,
	}
	ownVariables = map[Variable]string{"ts": "address", "g": "gap_factor", "max_retry_limit": "retries", "data_rate": "rate", "syncht": "synch"}
)

// ownStation is the user of an entity, and a Station to the suite.
type ownStation struct {
	*type3.Entity
	link       phl.Info
	setup      Setup
	user       func(Primitive)
	saps       map[common.SAP]*common.DLSAP
	unread     map[*common.DLSAP]bool // their indications stay in the queue
	clock      *common.DLSAP
	timeEvents map[common.RequestID]phl.Time // when each was requested

	variant     variant
	tuned       phl.Rate // that of its receiver
	application *type3.Link
	reply       type3.Reply      // the application's
	tickets     [2]common.Ticket // of the last SRD, and of the one before
}

func ownSet(services []Service) (set type3.Service) {
	for _, service := range services {
		set |= ownServices[service]
	}
	return set
}

func ownAccess(only Address) type3.Access {
	if only == 0 {
		return type3.Access{}
	}
	return type3.Only(frame.Address(only))
}

func (s *ownStation) activate(point AccessPoint) error {
	sent := type3.Lengths{Low: point.SendLow, High: point.SendHigh}
	c := type3.SAPConfig{
		SAP: point.SAP, Access: ownAccess(point.Only), Responds: ownSet(point.Services), Initiates: ownSet(point.Initiates),
		Receive: type3.Lengths{Low: point.MaxData, High: point.MaxData}, Reply: sent, Send: sent, Deferred: s.variant == deferred,
	}
	if point.OneBuffer {
		c.Depth = 1
	}
	if point.DataOnly {
		c.Indicate = type3.IndicateData
	}
	d, err := s.Activate(c)
	if err == nil {
		s.saps[point.SAP], s.unread[d] = d, point.OneBuffer
	}
	return err
}

func (s *ownStation) activateClock() error {
	d, err := s.ActivateClock()
	if err == nil {
		s.clock = d
	}
	return err
}

// deactivate has row 28 of Table A.9 to itself: the entity closes an access point by its handle, which an inactive one lacks.
func (s *ownStation) deactivate(now phl.Time, d *common.DLSAP) error {
	if d == nil || d.Unbound {
		return type3.NO
	}
	s.Unbind(now, d)
	return nil
}

func (s *ownStation) access(sap common.SAP) ([]int64, error) {
	c, err := s.SAPStatus(sap)
	if master, ok := c.Access.Master(); ok {
		return []int64{int64(master)}, err
	}
	return []int64{int64(everyone)}, err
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
		err = s.UpdateReply(now, r.SSAP, type3.Update{Data: r.Data, Priority: priority, Single: r.Single, Reference: r.Reference})
	case Reset:
		_, err = s.Management().Act(now, "reset", nil)
	case Activate:
		err = s.activate(r.Point)
	case SetAccess:
		err = s.SetAccess(r.Point.SAP, ownAccess(r.Point.Only))
	case SAPStatus:
		confirm.Values, err = s.access(r.SSAP)
	case Free:
		s.saps[r.SSAP].Inbox.Get()
	case Deactivate:
		err = s.deactivate(now, s.saps[r.SSAP])
		delete(s.saps, r.SSAP)
	case ActivateCS:
		err = s.activateClock()
	case DeactivateCS:
		err = s.deactivate(now, s.clock)
		s.clock = nil
	case GetValue:
		err = s.get(&r, &confirm)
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
	case err != nil: // not wrapped: this station has every service and variable, so none may skip a case
		return errors.New(err.Error())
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
	request := &type3.Request{
		To: frame.Address(r.To), Segment: ownSegmentOf(r.Segment), DSAP: r.DSAP, SSAP: r.SSAP, Priority: priority, Data: r.Data,
	}
	if s.application != nil && r.ID%2 == 1 {
		return s.application.Submit(now, type3.Tag(r.ID), service, request)
	}
	return s.Submit(now, r.ID, service, request)
}

func ownName(v Variable) string { return cmp.Or(ownVariables[v], string(v)) }

func (s *ownStation) get(r *Request, confirm *Primitive) error {
	switch r.Variable {
	case "variant":
		confirm.Data = []byte(s.variant)
		return nil
	case "latency":
		confirm.Values = []int64{int64(s.link.Rate.BitTimes(s.Config().Bus.Latency))}
		return nil
	}
	value, err := s.Management().Get(ownName(r.Variable))
	switch v := value.(type) {
	case common.Number:
		confirm.Values = []int64{int64(v)}
	case common.Flag:
		if confirm.Values = []int64{0}; v {
			confirm.Values[0] = 1
		}
	case common.Text:
		if confirm.Data = []byte(v); r.Variable == "syncht" {
			confirm.Data, err = hex.DecodeString(string(v))
		}
	case common.List:
		if confirm.Values = v; r.Variable == "dlpdu_sent_count_sr" || r.Variable == "error_count" {
			confirm.Values = v[r.To : r.To+1]
		}
	}
	return err
}

func (s *ownStation) set(now phl.Time, r *Request) error {
	var value common.Value = common.Number(r.Value)
	switch r.Variable {
	case "variant":
		s.variant = variant(r.Data)
		return s.start()
	case "reply":
		return s.answer(now, r)
	case "withdrawn":
		if !s.Cancel(now, common.RequestID(r.Value)) {
			return type3.NO
		}
		return nil
	case "in_ring_desired", "medium_redundancy":
		value = common.Flag(r.Value != 0)
	case "hw_release", "sw_release":
		value = common.Text(r.Data)
	case "dlpdu_sent_count_sr", "error_count":
		value = common.List{int64(r.To)}
	case "syncht":
		value = common.Text(hex.EncodeToString(r.Data))
	}
	return s.Management().Set(now, ownName(r.Variable), value)
}

func (s *ownStation) Confirm(c *common.Confirm) {
	p := Primitive{Kind: Confirm, ID: c.ID, Status: Status(c.Status.String()), Data: c.Data}
	if requested, ok := s.timeEvents[c.ID]; ok && c.Status.Class() == nil {
		p.Delay = s.link.Rate.BitTimes(c.Sent.Sub(requested))
	}
	s.user(p)
}

// latest takes the newest indication. An unread access point gets all of its own back, in order.
func (s *ownStation) latest(d *common.DLSAP) (in *common.Indication) {
	if !s.unread[d] {
		return d.Inbox.Get()
	}
	for range d.Inbox.Len() {
		in = new(*d.Inbox.Get())
		in.Data = slices.Clone(in.Data)
		_ = d.Inbox.Put(in) // its place has just been freed
	}
	return in
}

func (s *ownStation) Indicate(d *common.DLSAP) {
	in := s.latest(d)
	if in == nil {
		return
	}
	if in.Service == common.Exchange {
		s.tickets = [2]common.Ticket{in.Ticket, s.tickets[0]}
	}
	p := ownIndication(in)
	switch {
	case d == s.clock:
		p.Service, p.Delay = ClockValue, s.link.Rate.BitTimes(in.Delay)
	case p.Service == MSRD && in.To.Group:
		p.Service = DXM
	}
	s.user(p)
}

func ownIndication(in *common.Indication) Primitive {
	p := Primitive{
		Kind: Indication, Service: ownIndications[in.Service], From: Address(in.From.Node), To: Address(in.To.Node),
		DSAP: in.To.SAP, SSAP: in.From.SAP, High: in.Priority >= type3.High, Data: in.Data, Reference: in.Reference,
	}
	p.Segment, _ = type3.SourceSegment(in).Number()
	if in.Status != nil {
		p.Status = Status(in.Status.String())
	}
	return p
}

func (s *ownStation) Event(e common.Event) { s.user(Primitive{Kind: Event, Event: e.Name}) }
