package type28

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/ticket"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

const (
	// responseWait is how long a user has for a response.
	responseWait = 2 * time.Second
	// maxReason bounds the words that come with a management refusal.
	maxReason = 200
)

// question is a request that awaits the local user's response.
type question struct {
	frame.Header
	from  frame.NodeID
	dlsap *common.DLSAP
}

func (e *Entity) openTicket(from frame.NodeID, h *frame.Header, d *common.DLSAP) common.Ticket {
	t := e.tickets.Issue(e.now.Add(responseWait), question{*h, from, d})
	e.wakeAt(t.Expiry)
	return t.Number
}

func (e *Entity) expireTickets() {
	e.tickets.CloseFunc(func(t *ticket.Ticket[question]) bool {
		if q := &t.Request; e.now >= t.Expiry {
			e.answerFromBuffer(q.from, &q.Header, q.dlsap, DTSFailed)
		}
		return e.now >= t.Expiry
	})
	e.wakeAt(e.tickets.Deadline())
}

// refuseTickets fails the requests that an access point has yet to answer.
func (e *Entity) refuseTickets(d *common.DLSAP) {
	e.tickets.CloseFunc(func(t *ticket.Ticket[question]) bool {
		if q := &t.Request; q.dlsap == d {
			e.answer(q.from, &q.Header, DTSNoEntity, q.Priority, nil)
		}
		return t.Request.dlsap == d
	})
}

// Respond implements common.Provider. It is the response primitive of CLMDTRA
// and CLMDTRRNA, and is due within two seconds. A refusal gives DTS_ERR_DATA.
func (e *Entity) Respond(now phl.Time, r *common.Response) error {
	e.setTime(now)
	t := e.tickets.Get(now, r.Ticket)
	switch {
	case t == nil:
		return refuse(DTSFailed, "no request awaits this response")
	case len(r.Data) > common.MaxDLSDU && !r.Refuse:
		return tooLong(r.Data)
	case r.Priority > common.Urgent:
		return refuse(DTSErrPara, "priority is %d; allowed: 0 to %d", r.Priority, common.Urgent)
	}
	q := &t.Request
	if priority := min(q.Priority, PriorityOf(r.Priority)); r.Refuse {
		e.answer(q.from, &q.Header, DTSErrData, priority, nil)
	} else {
		e.answer(q.from, &q.Header, DTSSuccess, priority, r.Data)
	}
	e.tickets.Close(t)
	return nil
}

func tooLong(data []byte) error {
	return outcome{DTSErrPara, common.ErrTooLong, fmt.Sprintf("data has %d octets; allowed: up to %d", len(data), common.MaxDLSDU)}.err()
}

// answerFromBuffer answers with the buffer's data or, if it has none that is
// timely, with none and that status.
func (e *Entity) answerFromBuffer(to frame.NodeID, request *frame.Header, d *common.DLSAP, empty Status) common.Reference {
	sample, ok := d.Read(e.now)
	if !ok || !sample.Timely {
		e.answer(to, request, empty, request.Priority, nil)
		return 0
	}
	e.answer(to, request, DTSSuccess, request.Priority, sample.Data)
	return sample.Reference
}

// answer sends a reply, or for CLMDTRRNA a publication.
func (e *Entity) answer(to frame.NodeID, request *frame.Header, status Status, priority frame.Priority, data []byte) {
	h := frame.Header{
		Service: frame.Reply, To: to, Priority: priority, DSAP: request.SSAP, SSAP: request.DSAP, Ref: uint32(request.ID), Status: frame.Code(status),
	}
	if request.Service == frame.CLMDTRRNA {
		if h.Service = frame.Publication; status.succeeded() {
			h.To = frame.Broadcast
			e.supersede(&h)
		}
	}
	if m := e.post(0, h, data); request.Service.CarriesData() {
		m.rank = dataRank + rank(h.Priority)
	}
}

// supersede withdraws an access point's publication that has not begun, so that
// one response serves all who have asked (4.3.4.1).
func (e *Entity) supersede(h *frame.Header) {
	for _, m := range e.outbox.messages {
		if m.Service == frame.Publication && m.phase == queued && m.To == h.To && m.SSAP == h.SSAP {
			h.Priority = min(h.Priority, m.Priority)
			e.finish(m, outcome{status: DTSFailed})
		}
	}
}

// answerManagement replies with a body, or with the reason for a failure.
func (e *Entity) answerManagement(to frame.NodeID, request *frame.Header, o outcome, body frame.Body) {
	var data []byte
	switch {
	case !o.status.succeeded():
		data = []byte(o.reason[:min(len(o.reason), maxReason)])
	case body != nil:
		data = frame.AppendBody(nil, body)
	}
	e.answer(to, request, o.status, 0, data)
}

// remind takes a repeated request, and reports whether its reply is still to
// come. A reply that is out of retries is sent once more (4.3.3.1).
func (e *Entity) remind(from frame.NodeID, id frame.MessageID) bool {
	for _, m := range e.outbox.messages {
		if m.Service == frame.Reply && m.To == from && m.Ref == uint32(id) {
			coming := m.phase == queued || m.phase == sending
			if m.phase == parked {
				e.resend(m)
			}
			return coming
		}
	}
	return e.tickets.Find(func(t *ticket.Ticket[question]) bool { return t.Request.from == from && t.Request.ID == id }) != nil ||
		e.manager != nil && slices.ContainsFunc(e.manager.jobs, func(j *job) bool { return j.owed && j.requester == from && j.request.ID == id })
}

// answers reports whether a reply or publication is the one that a message awaits.
func answers(m *message, from frame.NodeID, h *frame.Header) bool {
	switch {
	case m.phase == done || !m.awaiting.Has(from) || !m.Service.Replied():
		return false
	case h.Service == frame.Publication:
		return m.Service == frame.CLMDTRRNA && m.phase == waiting && m.DSAP == h.SSAP && (h.To.IsGroup() || h.Ref == uint32(m.ID))
	}
	return h.Service == frame.Reply && m.Service != frame.CLMDTRRNA && h.Ref == uint32(m.ID)
}

// answerArriving keeps the requests waiting while a long answer comes in.
func (e *Entity) answerArriving(from frame.NodeID, h *frame.Header) {
	for _, m := range e.outbox.messages {
		if answers(m, from, h) {
			e.progressed(m)
		}
	}
}

// answerLost fails the requests whose answer is too long to be reassembled.
func (e *Entity) answerLost(from frame.NodeID, h *frame.Header) {
	for _, m := range e.outbox.messages {
		if answers(m, from, h) {
			e.answered(m, from, outcome{familyOf(m.Service).noRoom, common.ErrNoResources, fmt.Sprintf("there is no room for a reply of %d octets", h.Total)})
		}
	}
}

// replied ends the requests that a reply or publication answers.
func (e *Entity) replied(from frame.NodeID, h *frame.Header, data []byte) {
	for _, m := range e.outbox.messages {
		if !answers(m, from, h) {
			continue
		}
		o := outcome{status: familyOf(m.Service).read(h.Status)}
		switch {
		case o.status.succeeded():
			if !m.To.IsGroup() {
				m.reply, m.replyPriority = append(m.reply[:0], data...), h.Priority
			}
		case o.status == DTSFailed:
			o.reason = "the remote user did not respond in time, or has no room"
		case m.Service.CarriesData():
			o = refusal(&dataFamily, o.status, from)
		default:
			quoted := strconv.QuoteToGraphic(string(data[:min(len(data), maxReason)]))
			o.reason = quoted[1 : len(quoted)-1]
		}
		e.answered(m, from, o)
	}
}

// wantsPublication reports whether the node has asked for it, or subscribes (4.3.4.2).
func (e *Entity) wantsPublication(from frame.NodeID, sap frame.SAP) bool {
	return slices.ContainsFunc(e.saps.subscribers, func(d *common.DLSAP) bool { return subscribes(d, from, sap) }) ||
		slices.ContainsFunc(e.outbox.messages, func(m *message) bool {
			return m.Service == frame.CLMDTRRNA && m.phase == waiting && m.To == from && m.DSAP == sap
		})
}

func subscribes(d *common.DLSAP, from frame.NodeID, sap frame.SAP) bool {
	return d.Remote.Node == common.Node(from) && d.Remote.SAP == address(from, sap).SAP
}

func (e *Entity) published(from frame.NodeID, h *frame.Header, data []byte) {
	e.replied(from, h, data)
	if Status(h.Status) != DTSSuccess || e.params.State == frame.Paused {
		return
	}
	for _, d := range e.saps.subscribers {
		if subscribes(d, from, h.SSAP) && d.Buffer.Put(e.now, common.Sample{Data: data, Timely: true}) == nil {
			e.counters.delivered++
			e.user.Indicate(d)
		}
	}
}
