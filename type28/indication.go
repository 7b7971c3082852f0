package type28

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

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

func (e host) Deliver(from frame.NodeID, h *frame.Header, data []byte) frame.Code {
	switch q := (outbox.Question{Header: *h, From: from}); {
	case h.Service == frame.Reply, h.Service == frame.Publication:
		if e.outbox.Replied(from, h, data); h.Service == frame.Publication && h.Status == result.Data.Success && !e.node.Paused() {
			e.publish(from, h.SSAP, data)
		}
		return result.Data.Success
	case h.Service.Replied() && e.outbox.Answers+e.tickets.Len() >= e.config.QueueDepth:
		e.node.Counters.Overflows++
		return result.FamilyOf(h.Service).NoRoom
	case h.Service.CarriesData():
		return e.indicate(question{q, e.saps.find(h.DSAP)}, data)
	default:
		return e.manage(q, data)
	}
}

func (e *Entity) publish(from frame.NodeID, sap frame.SAP, data []byte) {
	for _, d := range e.saps.subscribers {
		if subscribes(d, from, sap) && d.Buffer.Put(e.node.Now, common.Sample{Data: data, Timely: true}) == nil {
			e.node.Counters.Delivered++
			e.node.User.Indicate(d)
		}
	}
}

// indicate hands a DLSDU to its user, and returns the status to acknowledge it with.
func (e *Entity) indicate(q question, data []byte) frame.Code {
	if code := frame.Code(e.acceptance(&q)); code != result.Data.Success {
		if q.Service != frame.CLMDTRRNA {
			return code
		}
		e.outbox.Answer(q.Question, code, q.Priority, nil)
		return result.Data.Success
	}
	in := &e.indication
	*in = common.Indication{
		Service: commonServices[q.Service], From: address(q.From, q.SSAP), To: address(q.To, q.DSAP),
		Priority: outbox.CommonPriority(q.Priority), Data: data, Received: e.node.Now, Tag: tag(&q.Header),
	}
	switch {
	case in.Service == common.Send && in.To.Group:
		in.Service = common.Multicast
	case q.Service == frame.CMDTA && q.Status != 0:
		in.Status = e.continuity(&q)
	case !q.Service.Replied():
	case q.dlsap.Role == common.Answerer:
		in.Ticket = e.tickets.Issue(e.node.Now.Add(outbox.ResponseWait.Duration()), q).Number
	default:
		in.Reference = e.answerFromBuffer(q, result.Data.Success)
	}
	if q.dlsap.Deliver(e.node.User, in) != nil {
		e.node.Counters.Overflows++
	} else {
		e.node.Counters.Delivered++
	}
	return result.Data.Success
}

// continuity returns why DLSDUs may be missing before this one of a stream, or nil.
func (e *Entity) continuity(q *question) (gap common.Status) {
	s := outbox.Stream{Node: q.From, SAP: q.DSAP}
	switch first := q.Status == result.Data.Offline; {
	case q.Status == result.Data.Failed:
		gap = DTSFailed
	case first == e.streams[s]: // only one end knows of earlier ones
		gap = DTSErrConnect
	}
	if e.streams[s] = true; gap != nil {
		e.node.Event(EventStreamGap, common.Number(q.From))
	}
	return gap
}

// acceptance returns why an access point cannot take a DLSDU, or success. A
// publisher publishes even if its user has no room to hear of it.
func (e *Entity) acceptance(q *question) Status {
	switch d := q.dlsap; {
	case e.node.Paused(), q.Service.OnChannel() && !e.receivesOn(q):
		return DTSErrConnect
	case q.To.IsGroup() && (q.Service == frame.CLMDTA || q.Service.Replied()):
		return DTSErrPara
	case d == nil, q.Service.Replied() && d.Role == common.Basic, q.Service == frame.CLMDTRRNA && d.Role == common.Responder:
		return DTSNoEntity
	case (q.Service != frame.CLMDTRRNA || d.Role != common.Publisher) && !e.claims.admit(e.node.Tick, q):
		e.node.Counters.Overflows++
		return DTSFailed
	}
	return DTSSuccess
}

// receivesOn reports whether a DLSDU came on a channel that leads here. The
// members of a group are not told of its channels.
func (e *Entity) receivesOn(q *question) bool {
	c := e.mac.Ends.Find(frame.ChannelID(q.Ref), 0)
	return q.To.IsGroup() || q.From == e.node.Address || c != nil && c.From == q.From && c.To == e.node.Address
}

// manage takes a management or clock message, and returns the status to acknowledge it with.
func (e *Entity) manage(q outbox.Question, data []byte) frame.Code {
	f, body, from := result.FamilyOf(q.Service), frame.NewBody(q.Service), int64(q.From)
	if !e.permitted(q.From, q.Service) {
		return f.Unsupported
	}
	if body != nil && frame.DecodeBody(data, body) != nil {
		e.node.Counters.Malformed++
		return f.BadData
	}
	switch body := body.(type) {
	case *frame.Order:
		return e.takeOrder(q, body)
	case *frame.Setting:
		e.outbox.AnswerBody(q, outcomeOf(e.configured(q.From, &q.Header, body)), &e.node.Params)
	case *frame.NodeSet:
		e.node.Event(EventNodeStates, station.List(body.All()))
	case *frame.Diagnosis:
		e.node.Event(EventAlarm, common.List{from, int64(body.ErrorCode), int64(body.Warnings)})
	case *frame.Announcement:
		e.announcement = body
		e.node.Event(EventAnnouncement, common.Number(from))
	case *frame.TimeInfo:
		t := e.timeInfo()
		e.outbox.AnswerBody(q, result.Outcome{Status: f.Success}, t)
		e.node.Event(EventSynchronized, common.List{from, int64(t.Time), int64(t.Precision)})
	default:
		return e.takeCommand(q)
	}
	return f.Success
}

// permitted reports whether a message has the management node at the end where it belongs.
func (e *Entity) permitted(from frame.NodeID, s frame.Service) bool {
	switch fromManager := from == e.node.ManagerID; s {
	case frame.Establish, frame.Update, frame.Release:
		return e.Managing()
	case frame.Assign, frame.Revoke, frame.NodeStates, frame.Announce:
		return fromManager
	case frame.Query:
		return fromManager || from == e.node.Address
	case frame.Leave, frame.Measure, frame.Synchronize:
		return fromManager != e.Managing()
	}
	return true
}

// takeCommand takes the messages that have no body.
func (e *Entity) takeCommand(q outbox.Question) frame.Code {
	switch {
	case q.Service == frame.Measure:
		e.measureAsked(q)
	case q.Service == frame.Diagnose:
		return e.diagnosisAsked(q)
	case q.Service == frame.Query:
		e.outbox.AnswerBody(q, result.Of(nil), &frame.NodeInfo{Nodes: uint16(e.node.Members.Len()), State: e.node.Params.State, MAC: e.config.MAC, Needs: e.config.Needs})
		e.node.Event(EventQueried, common.Number(q.From))
	case e.Managing(): // only Leave is left
		e.mac.Manager.Expel(q.From)
	default:
		e.mac.Lose("the management node has left")
	}
	return result.FamilyOf(q.Service).Success
}
