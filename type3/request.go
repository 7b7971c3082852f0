package type3

import (
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/internal/mac"
)

// Service is one of the standard's services or, joined with |, a set of them.
type Service uint8

// The services.
const (
	SDN  Service = 1 << iota // send data with no acknowledge
	SDA                      // send data with acknowledge
	SRD                      // send and request data
	MSRD                     // SRD whose reply goes to all stations
	DXM                      // receive the replies to other stations' MSRD
	// StatusRequest asks for a station's type. The confirm's one octet is a frame.StationType.
	StatusRequest
	// IdentRequest asks for a station's ident. frame.DecodeIdent reads the confirm's data.
	IdentRequest
	// NoService is the empty set, where zero would select a default.
	NoService
)

// String names the services.
func (s Service) String() string {
	var names []string
	for i, name := range [...]string{"SDN", "SDA", "SRD", "MSRD", "DXM", "status request", "ident request"} {
		if s&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	if names == nil {
		return "no service"
	}
	return strings.Join(names, ", ")
}

// function returns the function code of a single service that can be requested.
func (s Service) function(high bool) (frame.Function, bool) {
	var codes [2]frame.Function
	switch s {
	case SDN:
		codes = [...]frame.Function{frame.SDNLow, frame.SDNHigh}
	case SDA:
		codes = [...]frame.Function{frame.SDALow, frame.SDAHigh}
	case SRD:
		codes = [...]frame.Function{frame.SRDLow, frame.SRDHigh}
	case MSRD:
		return frame.MSRD, true
	case StatusRequest:
		return frame.RequestStatus, true
	case IdentRequest:
		return frame.RequestIdent, true
	default:
		return 0, false
	}
	return codes[level(high)], true
}

// level indexes what is kept for each priority.
func level(high bool) int {
	if high {
		return 1
	}
	return 0
}

// Request is the parameters of a data service.
type Request struct {
	To Address
	// Segment is the destination's region or segment address, if it needs one.
	Segment frame.Segment
	// DSAP and SSAP are the remote and the local access point. Zero is the default one.
	DSAP, SSAP common.SAP
	// Priority is [Low] unless set.
	Priority common.Priority
	// ConfirmDelay bounds the wait for the token. Zero is unlimited.
	ConfirmDelay time.Duration
	// Data has at most 246 octets, less one for each SAP and segment named.
	// SDA and SDN need at least one.
	Data []byte
}

// Submit is common.Provider's Request for the standard's own services.
func (e *Entity) Submit(now phl.Time, id common.RequestID, service Service, r *Request) error {
	e.now = now
	high := r.Priority >= High
	function, ok := service.function(high)
	if !ok {
		return invalid("%v cannot be requested", service)
	}
	h := mac.Header{To: r.To, Segment: r.Segment, DSAP: r.DSAP, SSAP: r.SSAP, Function: function}
	if err := e.checkRequest(service, r, &h); err != nil {
		return err
	}
	if service <= MSRD {
		if err := e.saps.checkInitiator(service, r, e.config.RequireSAP); err != nil {
			return err
		}
	}
	deadline := (&common.Message{ConfirmDelay: r.ConfirmDelay}).Deadline(now)
	return e.enqueue(id, deadline, &h, high, r.Data)
}

// checkRequest applies the CHECK_PAR functions of Table A.10.
func (e *Entity) checkRequest(service Service, r *Request, h *mac.Header) error {
	f := e.mac.Frame(h, r.Data)
	if err := f.Validate(); err != nil {
		return withStatus(IV, err)
	}
	switch {
	case r.Priority > common.Urgent:
		return invalid("priority is %d; allowed: Low, High", r.Priority)
	case r.ConfirmDelay < 0 || r.ConfirmDelay > common.MaxConfirmDelay:
		return invalid("confirm delay is %v; allowed: 0 (unlimited) to %v", r.ConfirmDelay, common.MaxConfirmDelay)
	case r.To == e.config.Address && r.Segment == frame.Segment{}:
		return invalid("%d is the station's own address", r.To)
	case service != SDN && r.To == Broadcast:
		return invalid("destination address is %d; allowed for %v: 0 to %d", r.To, service, frame.MaxStation)
	case service != SDN && r.DSAP == SAP(frame.GlobalSAP):
		return invalid("DSAP is %d; allowed for %v: 0 to %d", frame.GlobalSAP, service, frame.MaxSAP)
	case service <= SDA && len(r.Data) == 0:
		return invalid("data has 0 octets; %v needs 1 to %d", service, frame.MaxDataUnit-f.Extensions())
	case service > MSRD && f.Extensions()+len(r.Data) > 0:
		return invalid("a %v has no SAP, segment or data", service)
	}
	return nil
}

func (e *Entity) enqueue(id common.RequestID, deadline phl.Time, h *mac.Header, high bool, data []byte) error {
	switch e.mac.Submit(e.now, id, deadline, h, high, data) {
	case mac.QueueFull:
		return common.StatusErrorf(LR, "%d requests of this priority are waiting already", e.config.QueueDepth)
	case mac.NotInRing:
		if why := e.mac.Why(); why != "" {
			return common.StatusErrorf(DS, "the station is off line: %s", why)
		}
		return common.StatusErrorf(DS, "the station is in state %v, not in the token ring", e.mac.State())
	default:
		return nil
	}
}

// Request implements common.Provider.
func (e *Entity) Request(now phl.Time, id common.RequestID, r *common.Request) error {
	if err := e.capabilities.Check(r); err != nil {
		return withStatus(IV, err)
	}
	switch to := r.To; {
	case to.Via != "":
		return invalid("Type 3 has no routes")
	case to.Group && to.Node != common.Node(Broadcast):
		return invalid("group is %d; the only one is %d, all stations", to.Node, Broadcast)
	case !to.Group && to.Node > common.Node(frame.MaxStation):
		return invalid("destination address is %d; allowed: 0 to %d", to.Node, frame.MaxStation)
	}
	services := [...]Service{common.Send: SDN, common.SendAcked: SDA, common.Exchange: SRD, common.Multicast: SDN, common.Publish: MSRD}
	return e.Submit(now, id, services[r.Service], &Request{
		To: Address(r.To.Node), DSAP: r.To.SAP, SSAP: r.From, Priority: r.Priority, ConfirmDelay: r.ConfirmDelay, Data: r.Data,
	})
}

// Cancel implements common.Provider.
func (e *Entity) Cancel(_ phl.Time, id common.RequestID) bool {
	withdrawn := e.mac.Cancel(id)
	if withdrawn {
		e.clock.withdrawn(id)
	}
	return withdrawn
}

func (h host) Confirm(o *mac.Outcome) {
	c := &h.confirm
	*c = common.Confirm{}
	c.ID, c.Attempts, c.Sent = o.ID, o.Attempts, o.Sent
	status := OK
	switch o.Ending {
	case mac.Sent:
	case mac.Acknowledged:
		if o.Function != frame.SDALow && o.Function != frame.SDAHigh {
			status = NR
		}
	case mac.Answered:
		status = h.readResponse(o, c)
	case mac.Unanswered:
		status, c.Reason, c.MaybeSent = NA, o.Why, true
	case mac.Disconnected:
		status, c.Reason, c.MaybeSent = DS, o.Why, o.Attempts > 0
	case mac.Expired:
		status = Expired
	}
	if o.Function == frame.TimeEvent || o.Function == frame.ClockValue {
		status = h.clock.confirmed(o, status)
	}
	if c.Status = status; o.ID != timeMasterID && !h.applications.confirm(h.now, c) {
		h.user.Confirm(c)
	}
}

func (e *Entity) readResponse(o *mac.Outcome, c *common.Confirm) Status {
	fc := o.Response.FC
	status := Status(fc.Result())
	c.Data, c.Priority = o.Response.Data, priority(status == DH || status == RDH)
	// A refused retry does not show that the attempt before it was refused too.
	c.MaybeSent = status == UE || status.Class() != nil && o.Attempts > 1
	if o.Function == frame.RequestStatus {
		c.Data = append(e.scratch[:0], byte(fc.StationType()))
	}
	return status
}
