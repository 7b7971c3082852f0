package type4

import (
	"bytes"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// octets is a DLSDU that is kept.
type octets struct {
	size int
	data [frame.MaxData]byte
}

func (o *octets) set(data []byte) { o.size = copy(o.data[:], data) }

func (o *octets) bytes() []byte { return o.data[:o.size] }

// ticket is an exchange that waits for its user or, in simple class, for the
// requester to ask again.
type ticket struct {
	id      common.Ticket
	request dle.Indication // without data
	asked   octets
	sap     *common.DLSAP
	until   phl.Time

	held   bool // the response is here
	status Status
	reply  octets
}

// respond answers a confirmed request: at once if the DLE is still waiting, and
// otherwise through the queue (4.4.1).
func (l *link) respond(request *dle.Indication, status Status, data []byte) error {
	control := status.control(request.Control)
	if serial, _ := l.dle.Waiting(); serial == request.Serial {
		return l.dle.Reply(control, 0, data)
	}
	now := l.entity.now
	return l.dle.Queue(now, 0, now.Add(l.responseTime), &dle.Request{
		Destination: request.Source, Source: request.Destination.Append(frame.NoConfirm),
		Control: control, Priority: responsePriority, Owner: ownResponse, Response: true,
	}, data)
}

// respondNow is respond where nobody could be told of a failure.
func (l *link) respondNow(request *dle.Indication, status Status, data []byte) {
	if l.respond(request, status, data) != nil {
		l.entity.counters.undelivered++
	}
}

func (l *link) roomForTicket() bool {
	l.expireTickets()
	return len(l.tickets) < l.depth
}

func (l *link) expireTickets() {
	l.tickets = slices.DeleteFunc(l.tickets, func(t ticket) bool { return l.entity.now >= t.until })
}

func (l *link) issueTicket(got *dle.Indication, d *common.DLSAP) common.Ticket {
	l.entity.lastTicket++
	t := ticket{id: l.entity.lastTicket, request: *got, sap: d, until: l.ticketExpiry()}
	t.request.Data = nil
	t.asked.set(got.Data)
	l.tickets = append(l.tickets, t)
	return t.id
}

// answerTime returns how long a requester with this node's settings would wait.
func (l *link) answerTime() time.Duration {
	if v := l.dle.Variables(); !v.Normal {
		return v.RetryTime
	}
	return l.responseTime
}

func (l *link) ticketExpiry() phl.Time { return l.entity.now.Add(l.answerTime()) }

// resume deals with what is left of earlier requests by the same Simple route,
// and reports whether this is one of them again, after Wait.
func (l *link) resume(got *dle.Indication) bool {
	if !got.Confirm || got.Source.Len() > 1 {
		return false
	}
	l.expireTickets()
	if l.dle.Variables().Normal {
		// The requester has given up any other, and would take its response for this one's.
		l.tickets = slices.DeleteFunc(l.tickets, func(t ticket) bool { return t.request.Source == got.Source })
		l.dle.Withdraw(ownResponse, got.Source)
		return false
	}
	for i := range l.tickets {
		t := &l.tickets[i]
		if r := &t.request; r.Source != got.Source || r.Control != got.Control || r.Info != got.Info || !bytes.Equal(t.asked.bytes(), got.Data) {
			continue
		}
		if t.request.Serial, t.until = got.Serial, l.ticketExpiry(); t.held {
			l.respondNow(got, t.status, t.reply.bytes())
			l.tickets = slices.Delete(l.tickets, i, i+1)
		}
		return true
	}
	return false
}

// Respond implements common.Provider. A response that is too late to be an
// Immediate-reply goes later or, in simple class, when the requester asks again.
func (e *Entity) Respond(now phl.Time, r *common.Response) error {
	e.now = now
	status, data := OK, r.Data
	if r.Refuse {
		status, data = Refused, nil
	}
	if len(data) > frame.MaxData {
		return common.Errorf(common.ErrTooLong, "the reply has %d octets; allowed: up to %d", len(data), frame.MaxData)
	}
	for _, l := range e.links {
		for i := range l.tickets {
			if t := &l.tickets[i]; t.id == r.Ticket && !t.held && now < t.until {
				return l.settleTicket(i, status, data)
			}
		}
	}
	return common.Errorf(common.ErrTimeout, "the requester is no longer waiting for this reply")
}

func (l *link) settleTicket(i int, status Status, data []byte) error {
	t := &l.tickets[i]
	if serial, _ := l.dle.Waiting(); serial != t.request.Serial && !l.dle.Variables().Normal {
		t.held, t.status = true, status
		t.reply.set(data)
		return nil
	}
	err := l.respond(&t.request, status, data)
	l.tickets = slices.Delete(l.tickets, i, i+1)
	return err
}

func (l *link) refuseTickets(d *common.DLSAP) {
	for i := len(l.tickets) - 1; i >= 0; i-- {
		if t := &l.tickets[i]; t.sap == d && !t.held && l.entity.now < t.until && l.settleTicket(i, Refused, nil) != nil {
			l.entity.counters.undelivered++
		}
	}
}
