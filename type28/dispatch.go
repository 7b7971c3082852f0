package type28

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// manage takes a management or clock message, and returns the status to acknowledge it with.
func (e *Entity) manage(from frame.NodeID, h *frame.Header, data []byte) Status {
	f := familyOf(h.Service)
	if !e.permitted(from, h.Service) {
		if f == &clockFamily {
			return DLCSSNotSupport
		}
		return DLMSNotSupport
	}
	body := frame.NewBody(h.Service)
	if body != nil && frame.DecodeBody(data, body) != nil {
		e.counters.malformed++
		if f == &clockFamily {
			return DLCSSErrTime
		}
		return DLMSErrData
	}
	switch body := body.(type) {
	case *frame.Order:
		return e.takeOrder(from, h, body)
	case *frame.Setting:
		e.answerManagement(from, h, managementOutcome(e.configured(from, h, body)), &e.params)
	case *frame.NodeSet:
		e.event(EventNodeStates, nodeList(*body))
	case *frame.Diagnosis:
		e.event(EventAlarm, common.List{int64(from), int64(body.ErrorCode), int64(body.Warnings)})
	case *frame.Announcement:
		e.health.announcement, e.health.announced = *body, true
		e.event(EventAnnouncement, common.Number(from))
	case *frame.TimeInfo:
		e.synchronizeAsked(from, h)
	default:
		return e.takeCommand(from, h)
	}
	return f.success
}

// permitted reports whether a message has the management node at the end where it belongs.
func (e *Entity) permitted(from frame.NodeID, s frame.Service) bool {
	fromManager := from == e.network.manager
	switch s {
	case frame.Establish, frame.Update, frame.Release:
		return e.manager != nil
	case frame.Assign, frame.Revoke, frame.NodeStates, frame.Announce:
		return fromManager
	case frame.Query:
		return fromManager || from == e.address
	case frame.Leave, frame.Measure, frame.Synchronize:
		return fromManager != (e.manager != nil)
	}
	return true
}

func (e *Entity) takeOrder(from frame.NodeID, h *frame.Header, o *frame.Order) Status {
	switch h.Service {
	case frame.Assign:
		return e.assign(o)
	case frame.Revoke:
		e.dropEnds(func(c *end) bool { return c.Is(o.ID, o.Sequence) })
		return DLMSSuccess
	}
	return e.acceptOrder(from, h, o)
}

// takeCommand takes the messages that have no body.
func (e *Entity) takeCommand(from frame.NodeID, h *frame.Header) Status {
	success := outcome{status: DLMSSuccess}
	switch h.Service {
	case frame.Measure:
		return e.measureAsked(from, h)
	case frame.Leave:
		if e.manager != nil {
			e.expel(from)
		} else {
			e.lose("the management node has left")
		}
	case frame.Query:
		e.answerManagement(from, h, success, e.nodeInfo())
		e.event(EventQueried, common.Number(from))
	case frame.Diagnose:
		command := MaintenanceCommand(h.Ref)
		if h.Ref != uint32(StatusQuery) && h.Ref != uint32(FaultDiagnosis) && h.Ref != uint32(HeartbeatCheck) {
			return DLMSErrPara
		}
		if command == HeartbeatCheck && e.manager == nil && e.Joined() {
			e.uplink.heartbeat = true
		}
		e.answerManagement(from, h, success, e.diagnosis(command))
		e.event(EventDiagnosed, common.List{int64(from), int64(command)})
	}
	return DLMSSuccess
}

func nodeList(s frame.NodeSet) common.List {
	list := common.List{}
	for n := range s.All() {
		list = append(list, int64(n))
	}
	return list
}
