package type28

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

const maxSubscribers = 1024

// saps holds the bound access points. A subscriber receives nothing but its
// publisher's data, so it takes no number.
type saps struct {
	bound       [int(frame.DefaultSAP) + 1]*common.DLSAP
	every       *common.DLSAP
	subscribers []*common.DLSAP
}

func (s *saps) find(sap frame.SAP) *common.DLSAP { return cmp.Or(s.bound[sap], s.every) }

// joined reports whether the binding of an access point names a group.
func (s *saps) joined(sap frame.SAP, group frame.NodeID) bool {
	d := s.find(sap)
	return d != nil && slices.Contains(d.Groups, common.Node(group))
}

// Bind implements common.Provider. A Publisher or an Answerer serves CLMDTRRNA;
// they and a Responder serve CLMDTRA; any of them, or a Basic one, the rest.
func (e *Entity) Bind(_ phl.Time, b common.Binding) (*common.DLSAP, error) {
	b.Groups = slices.Clone(b.Groups)
	for _, group := range b.Groups {
		if _, err := ownNode(&common.Address{Node: group, Group: true}); err != nil {
			return nil, err
		}
	}
	sap, err := ownSAP(b.SAP)
	if err != nil {
		return nil, err
	}
	d, err := common.NewDLSAP(b, &e.capabilities, common.MaxDLSDU)
	if err != nil {
		return nil, err
	}
	place := &e.saps.bound[sap]
	switch {
	case b.Role == common.Subscriber:
		return e.subscribe(d)
	case b.EverySAP:
		place = &e.saps.every
	}
	if *place != nil {
		return nil, common.Errorf(common.ErrInUse, "the access point is bound already")
	}
	*place = d
	return d, nil
}

func (e *Entity) subscribe(d *common.DLSAP) (*common.DLSAP, error) {
	_, badNode := ownNode(&common.Address{Node: d.Remote.Node, Via: d.Remote.Via})
	_, badSAP := ownSAP(d.Remote.SAP)
	if err := cmp.Or(badNode, badSAP); err != nil {
		return nil, err
	}
	if len(e.saps.subscribers) == maxSubscribers {
		return nil, common.Errorf(common.ErrNoResources, "the node has %d subscribers already", maxSubscribers)
	}
	e.saps.subscribers = append(e.saps.subscribers, d)
	return d, nil
}

// Unbind implements common.Provider. The requests that the access point has yet
// to answer fail.
func (e *Entity) Unbind(now phl.Time, d *common.DLSAP) {
	e.setTime(now)
	s := &e.saps
	if i := slices.Index(s.bound[:], d); i >= 0 {
		s.bound[i] = nil
	}
	if s.every == d {
		s.every = nil
	}
	s.subscribers = slices.DeleteFunc(s.subscribers, func(o *common.DLSAP) bool { return o == d })
	e.refuseTickets(d)
}

// Details are the parameters of a data indication that common.Indication lacks.
type Details struct {
	Service  frame.Service
	Priority frame.Priority
	// Channel is zero in connectionless mode.
	Channel frame.ChannelID
	// ID is the sender's Ack_ID or Req_ID.
	ID frame.MessageID
}

// DetailsOf returns the details of an indication from a node of this type.
func DetailsOf(in *common.Indication) Details {
	return Details{frame.Service(in.Tag >> 56), frame.Priority(in.Tag >> 48), frame.ChannelID(in.Tag >> 32), frame.MessageID(in.Tag)}
}

func tag(h *frame.Header) uint64 {
	tag := uint64(h.Service)<<56 | uint64(h.Priority)<<48 | uint64(h.ID)
	if h.Service.OnChannel() {
		tag |= uint64(frame.ChannelID(h.Ref)) << 32
	}
	return tag
}

var commonServices = [...]common.Service{
	frame.CLMDTA: common.SendAcked, frame.CLMDTNA: common.Send, frame.CLMDTRA: common.Exchange,
	frame.CLMDTRRNA: common.Publish, frame.CMDTA: common.Stream, frame.CMDTNA: common.Send,
}

// indicate hands a DLSDU to its user, and returns the status to acknowledge it with.
func (e *Entity) indicate(from frame.NodeID, h *frame.Header, data []byte) Status {
	d := e.saps.find(h.DSAP)
	if status := e.acceptance(from, h, d); status != DTSSuccess {
		if h.Service == frame.CLMDTRRNA {
			e.answer(from, h, status, h.Priority, nil)
			return DTSSuccess
		}
		return status
	}
	in := &e.indication
	*in = common.Indication{
		Service: commonServices[h.Service], From: address(from, h.SSAP), To: address(h.To, h.DSAP),
		Priority: commonPriority(h.Priority), Data: data, Received: e.now, Tag: tag(h),
	}
	if in.Service == common.Send && in.To.Group {
		in.Service = common.Multicast
	}
	switch {
	case !h.Service.Replied():
	case d.Role == common.Answerer:
		in.Ticket = e.openTicket(from, h, d)
	default:
		in.Reference = e.answerFromBuffer(from, h, d, DTSSuccess)
	}
	if d.Deliver(e.user, in) != nil {
		e.counters.overflows++
	} else {
		e.counters.delivered++
	}
	return DTSSuccess
}

// acceptance returns why an access point cannot take a DLSDU, or success. A
// publisher publishes even if its user has no room to hear of it.
func (e *Entity) acceptance(from frame.NodeID, h *frame.Header, d *common.DLSAP) Status {
	switch {
	case e.params.State == frame.Paused, h.Service.OnChannel() && !e.receivesOn(from, h):
		return DTSErrConnect
	case h.To.IsGroup() && (h.Service == frame.CLMDTA || h.Service.Replied()):
		return DTSErrPara
	case d == nil, h.Service.Replied() && d.Role == common.Basic, h.Service == frame.CLMDTRRNA && d.Role == common.Responder:
		return DTSNoEntity
	case d.Full() && (h.Service != frame.CLMDTRRNA || d.Role != common.Publisher):
		e.counters.overflows++
		return DTSFailed
	}
	return DTSSuccess
}
