package type28

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/ticket"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// question is a request that awaits the local user's response.
type question struct {
	outbox.Question
	dlsap *common.DLSAP
}

func (e host) Owes(from frame.NodeID, id frame.MessageID) bool {
	return e.tickets.Find(func(t *ticket.Ticket[question]) bool { return t.Request.From == from && t.Request.ID == id }) != nil
}

func (e *Entity) expireTickets() {
	e.tickets.CloseFunc(func(t *ticket.Ticket[question]) bool {
		if e.node.Now >= t.Expiry {
			e.answerFromBuffer(t.Request, result.Data.Failed)
		}
		return e.node.Now >= t.Expiry
	})
}

// refuseTickets fails the requests that an access point has yet to answer.
func (e *Entity) refuseTickets(d *common.DLSAP) {
	e.tickets.CloseFunc(func(t *ticket.Ticket[question]) bool {
		if q := &t.Request; q.dlsap == d {
			e.outbox.Answer(q.Question, result.Data.Absent, q.Priority, nil)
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
		e.outbox.Answer(q.Question, result.Data.BadData, priority, nil)
	} else {
		e.outbox.Answer(q.Question, result.Data.Success, priority, r.Data)
	}
	e.tickets.Close(t)
	return nil
}

// answerFromBuffer answers with the buffer's data or, if it has none that is
// timely, with none and that status.
func (e *Entity) answerFromBuffer(q question, empty frame.Code) common.Reference {
	sample, ok := q.dlsap.Read(e.node.Now)
	if !ok || !sample.Timely {
		e.outbox.Answer(q.Question, empty, q.Priority, nil)
		return 0
	}
	e.outbox.Answer(q.Question, result.Data.Success, q.Priority, sample.Data)
	return sample.Reference
}
