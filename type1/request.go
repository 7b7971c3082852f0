package type1

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/connection"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

func capabilities() common.Capabilities {
	var single, segmented [common.Urgent + 1]int
	for i, p := range wirePriorities {
		single[i], segmented[i] = p.Limit(), frame.MaxSegments*p.Limit()
	}
	return common.Capabilities{
		Type: 1,
		Offers: []common.Offer{
			{Service: common.Send, Name: "UNITDATA", MinSize: 1, MaxSize: single},
			{Service: common.SendAcked, Name: "confirmed UNITDATA", MinSize: 1, MaxSize: single},
			{Service: common.Exchange, Name: "UNITDATA-EXCHANGE", MaxSize: single, AnswerTime: answerTime},
			{Service: common.Multicast, Name: "UNITDATA", MinSize: 1, MaxSize: single},
			{Service: common.Publish, Name: "COMPEL-SERVICE", MaxSize: single},
			{Service: common.Stream, Name: "DATA", MinSize: 1, MaxSize: segmented},
			{Service: common.NetworkTime, Name: "DL-TIME"},
		},
		Priorities: []common.Priority{common.TimeAvailable, common.Normal, common.Urgent},
		Everyone:   common.Address{Group: true},
	}
}

// Request implements common.Provider.
func (e *Entity) Request(now phl.Time, id common.RequestID, r *common.Request) error {
	e.at(now)
	if err := e.capabilities.Check(r); err != nil {
		return err
	}
	to, toErr := AddressOf(r.To)
	from, fromErr := selectorOf(r.From)
	offer, _ := e.capabilities.Offer(r.Service)
	if err := cmp.Or(toErr, fromErr, QoSUnavailable.checkSize(r.Data, 0, offer.MaxSize[r.Priority])); err != nil {
		return err
	}
	f := frame.Frame{Kind: frame.Unitdata, Priority: wirePriorities[r.Priority], From: from, Data: r.Data}
	switch r.Service {
	case common.Stream:
		return e.stream(id, from, to, &f, r.Deadline(now))
	case common.Exchange:
		f.Kind, f.Floor, f.Room = frame.Exchange, f.Priority, uint16(f.Priority.Limit())
	case common.Publish:
		f.Kind, f.Floor, f.Room = frame.Compel, f.Priority, uint16(f.Priority.Limit())
	default:
	}
	if err := e.checkRoom(f.Priority); err != nil {
		return err
	}
	to.aim(&f, r.Service != common.Send)
	e.submit(id, &f, r.Deadline(now), host{e})
	return nil
}

// checkRoom refuses a request for which the implicit queue has no room.
func (e *Entity) checkRoom(p frame.Priority) error {
	if n := e.link.Waiting(int(p)); n >= e.config.QueueDepth {
		return QueueFull.errorf("%d %v requests are waiting", n, p)
	}
	return nil
}

// submit queues the frame of a request that has a confirm.
func (e *Entity) submit(id common.RequestID, f *frame.Frame, deadline phl.Time, owner link.Owner) *link.Job {
	j := e.link.Push(int(f.Priority), f, deadline, owner)
	j.ID, j.Requested = id, true
	return j
}

// Cancel implements common.Provider. It also withdraws a request of the type's
// own services for unitdata, data or an invitation, and any query.
func (e *Entity) Cancel(now phl.Time, id common.RequestID) (withdrawn bool) {
	e.at(now)
	if j := e.link.Find(func(j *link.Job) bool { return j.Requested && j.ID == id }); j != nil {
		if withdrawn = j.Attempts == 0 || j.Frame.Kind == frame.Query; withdrawn {
			e.link.Drop(j)
		}
		return withdrawn
	}
	return slices.ContainsFunc(e.ends.Ends, func(c *connection.End) bool { return c.Cancel(id) })
}

func (host) Prepare(*link.Job) {}

// Ended ends a round of a request that no address or DLCEP has made.
func (h host) Ended(j *link.Job, end link.Ending, reply *frame.Frame) (kept bool) {
	switch {
	case j.Frame.Kind == frame.Query:
		return h.queryEnded(ListenerQueryConfirm, nil, j, end, reply)
	case h.awaitAnswer(j, end, reply):
		return true
	}
	h.confirm(commonConfirm, nil, outcome(j, end, reply))
	return false
}

var replyStatuses = map[frame.Code]Status{
	frame.OK: Success, frame.Unknown: UnknownAddress, frame.NoResources: ResponderLimitation, frame.WrongRole: IncompatibleCalledRole,
	frame.WrongInitiator: DifferentInitiator, frame.NoRoom: ReplyTooLong, frame.Late: TimeoutAfterSending,
	frame.NoRoute: NoRoute, frame.BridgeFull: BridgeFull, frame.Silent: NoAnswer,
}

// outcome is the confirm of a connectionless transfer.
func outcome(j *link.Job, end link.Ending, reply *frame.Frame) common.Confirm {
	o := verdict(j.ID, Success, false)
	switch o.Attempts = j.Attempts; {
	case end == link.Sent:
	case end == link.Answered:
		status, known := replyStatuses[reply.Code]
		if !known {
			status = ResponderFault
		}
		o.Status, o.Data, o.Priority = status, reply.Data, commonPriorities[reply.Priority]
		o.Stale = len(o.Data) > 0 && reply.Kind == frame.Data && !reply.Has(frame.Timely)
		o.MaybeSent = status != Success && (!known || j.Frame.Has(frame.Again) || reply.Code >= frame.NoRoute && j.Attempts > j.Refusals)
		return o
	case end == link.Withdrawn:
		o.Status = TerminatedByUnbind
	case j.Attempts == 0:
		o.Status = TimeoutBeforeSending
	case j.Deadline == phl.Never:
		o.Status, o.Reason = NoAnswer, fmt.Sprintf("no reply to %d attempts", j.Attempts)
	default:
		o.Status = TimeoutAfterSending
	}
	o.MaybeSent = end != link.Sent && j.Attempts > 0
	return o
}

// verdict is the confirm of a request, of which some has left if begun is set.
func verdict(id common.RequestID, status Status, begun bool) common.Confirm {
	o := common.Confirm{ID: id, Result: common.Result{Status: status}}
	if begun {
		o.Attempts, o.MaybeSent = 1, status != Success
	}
	return o
}

// confirm ends a request, which was made at the DLCEP if that is not nil. The
// type's own services show the confirm as a primitive.
func (e *Entity) confirm(kind Kind, c *cep, o common.Confirm) {
	if kind == commonConfirm {
		e.confirmed = o
		e.user.Confirm(&e.confirmed)
		return
	}
	p := e.primitive(kind)
	if c != nil {
		p.CEP, p.User = c.id, c.user
	}
	p.Request, p.Status, p.Detail, p.MaybeSent, p.Data = o.ID, o.Status.(Status), o.Reason, o.MaybeSent, o.Data
	e.observe(p)
}
