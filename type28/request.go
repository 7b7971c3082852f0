package type28

import (
	"cmp"
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// Request is the request primitive of the six data services (4.3).
type Request struct {
	// To is a node or, for CLMDTNA, a group or frame.Broadcast too. On a channel
	// it may be left zero, unless the node has set that up for a stream.
	To frame.NodeID
	// DSAP and SSAP are the remote and the local access point, numbered 0 to 254.
	DSAP, SSAP common.SAP
	// Channel is that of CMDTA and CMDTNA.
	Channel frame.ChannelID
	// Priority orders the node's DLSDUs. The smaller value goes first.
	Priority frame.Priority
	// ConfirmDelay bounds the time to the confirm. Zero is unlimited.
	ConfirmDelay time.Duration
	// Data is copied. It has up to 65,535 octets.
	Data []byte
}

// PriorityOf returns the priority at which a common one is sent: 0, 64, 128 or 192.
func PriorityOf(p common.Priority) frame.Priority {
	return frame.Priority(common.Urgent-min(p, common.Urgent)) * outbox.PriorityBand
}

func ownSAP(s common.SAP) (frame.SAP, error) {
	n, numbered := s.Number()
	switch {
	case !numbered:
		return frame.DefaultSAP, nil
	case n >= uint16(frame.DefaultSAP):
		return 0, refuse(DTSErrPara, "the SAP is %d; allowed: 0 to %d", n, frame.DefaultSAP-1)
	}
	return frame.SAP(n), nil
}

func address(n frame.NodeID, sap frame.SAP) common.Address {
	a := common.Address{Node: common.Node(n), Group: n.IsGroup()}
	if sap != frame.DefaultSAP {
		a.SAP = common.SAPNumber(uint16(sap))
	}
	return a
}

func ownNode(a *common.Address) (frame.NodeID, error) {
	n := frame.NodeID(a.Node)
	switch {
	case a.Via != "":
		return 0, refuse(DTSErrPara, "Type 28 has no routes")
	case a.Group && (a.Node > common.Node(frame.Broadcast) || !n.IsGroup()):
		return 0, refuse(DTSErrPara, "the group is %d; allowed: %d to %d, and %d", a.Node, frame.FirstGroup, frame.LastGroup, frame.Broadcast)
	case !a.Group && (a.Node < 1 || a.Node > common.Node(frame.MaxNode)):
		return 0, refuse(DTSErrPara, "the node is %d; allowed: 1 to %d", a.Node, frame.MaxNode)
	}
	return n, nil
}

var ownServices = [...]frame.Service{
	common.Send: frame.CLMDTNA, common.SendAcked: frame.CLMDTA, common.Exchange: frame.CLMDTRA,
	common.Multicast: frame.CLMDTNA, common.Publish: frame.CLMDTRRNA, common.Stream: frame.CMDTA,
}

// Request implements common.Provider.
func (e *Entity) Request(now phl.Time, id common.RequestID, r *common.Request) error {
	if err := e.capabilities.Check(r); err != nil {
		if refusal, ok := errors.AsType[*common.Error](err); ok {
			refusal.Status = DTSErrPara
		}
		return err
	}
	to, err := ownNode(&r.To)
	if err != nil {
		return err
	}
	own := Request{To: to, DSAP: r.To.SAP, SSAP: r.From, Priority: PriorityOf(r.Priority), ConfirmDelay: r.ConfirmDelay, Data: r.Data}
	m, err := e.submit(now, id, ownServices[r.Service], &own)
	if err == nil && r.Service == common.Stream {
		e.outbox.Append(m)
		e.mac.Ends.TendStreams()
	}
	return err
}

// Submit requests one of the six data services. CLMDTNA and CMDTNA are confirmed
// when the DLSDU has left, CLMDTA and CMDTA when it is acknowledged, and CLMDTRA
// and CLMDTRRNA with the response's data.
func (e *Entity) Submit(now phl.Time, id common.RequestID, service frame.Service, r *Request) error {
	own := *r
	switch {
	case !service.CarriesData():
		return refuse(DTSErrPara, "the service is %v; allowed: the six data services", service)
	case !service.OnChannel() && r.Channel != 0:
		return refuse(DTSErrPara, "%v takes no channel", service)
	case service.OnChannel():
		end := e.mac.Ends.Find(r.Channel, 0)
		if end == nil || end.From != e.node.Address {
			return refuse(DTSErrConnect, "the node has no channel %d to send on", r.Channel)
		}
		if end.Automatic && r.To == frame.NoNode {
			return refuse(DTSErrConnect, "channel %d is a stream's, and takes only requests that name their destination", r.Channel)
		}
		if own.To = end.To; r.To != frame.NoNode && r.To != end.To {
			return refuse(DTSErrPara, "channel %d leads to %d, not %d", r.Channel, end.To, r.To)
		}
	}
	_, err := e.submit(now, id, service, &own)
	return err
}

func (e *Entity) submit(now phl.Time, id common.RequestID, service frame.Service, r *Request) (*outbox.Message, error) {
	dsap, badDSAP := ownSAP(r.DSAP)
	ssap, badSSAP := ownSAP(r.SSAP)
	switch {
	case badDSAP != nil || badSSAP != nil:
		return nil, cmp.Or(badDSAP, badSSAP)
	case len(r.Data) > common.MaxDLSDU:
		return nil, tooLong(r.Data)
	case r.ConfirmDelay < 0 || r.ConfirmDelay > common.MaxConfirmDelay:
		return nil, refuse(DTSErrPara, "confirm delay is %v; allowed: 0 (unlimited) to %v", r.ConfirmDelay, common.MaxConfirmDelay)
	case r.To == frame.NoNode, r.To.IsGroup() && service != frame.CLMDTNA && !service.OnChannel():
		return nil, refuse(DTSErrPara, "the destination is %d; allowed for %v: a node from 1 to %d", r.To, service, frame.MaxNode)
	case e.node.Paused():
		return nil, refuse(DTSErrConnect, "the node is paused")
	}
	if err := e.check(now, service, r.To); err != nil {
		return nil, err
	}
	m := e.outbox.Post(id, frame.Header{Service: service, To: r.To, Priority: r.Priority, DSAP: dsap, SSAP: ssap, Ref: uint32(r.Channel)}, r.Data)
	if r.ConfirmDelay > 0 {
		e.outbox.SetDeadline(m, now.Add(r.ConfirmDelay))
	}
	return m, nil
}

// check refuses a request to a group that is not valid, or that the node cannot take.
func (e *Entity) check(now phl.Time, service frame.Service, to frame.NodeID) error {
	switch f, local := result.FamilyOf(service), to == frame.NoNode || to == e.node.Address; {
	case to.IsGroup() && !e.node.Params.HasGroup(to):
		return refuse(Status(f.Invalid), "the group is %d; allowed: the %d down from %d, and %d", to, e.node.Params.GroupCount, frame.LastGroup, frame.Broadcast)
	case e.node.Params.State == frame.Offline && (!local || !outbox.StandsAlone(service)):
		return explain(f.Disconnected("the node is offline"))
	}
	return e.room(now, service)
}

func (e *Entity) room(now phl.Time, service frame.Service) error {
	if e.setTime(now); e.outbox.Requests >= e.config.QueueDepth {
		return explain(result.FamilyOf(service).Full("%d requests are waiting already", e.outbox.Requests))
	}
	return nil
}

func tooLong(data []byte) error {
	return status.ClassErrorf(DTSErrPara, common.ErrTooLong, "data has %d octets; allowed: up to %d", len(data), common.MaxDLSDU)
}

// Cancel implements common.Provider, for the requests of every service. Leaving
// and Release take effect here before they are sent, so they are not withdrawn.
func (e *Entity) Cancel(now phl.Time, id common.RequestID) bool {
	e.setTime(now)
	return e.outbox.Cancel(id)
}
