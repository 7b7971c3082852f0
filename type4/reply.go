package type4

import (
	"bytes"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/ticket"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// exchange is a request that waits for its user or, in simple class, for the
// requester to ask again. Its ticket's data is the request's, then the response's.
type exchange struct {
	dle.Indication // without data
	link           *link
	sap            *common.DLSAP
	size           int // of the request's data

	held   bool // the response is here
	status Status
}

type exchangeTicket = ticket.Ticket[exchange]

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
	open := 0
	for _, t := range l.entity.tickets.All() {
		if t.Request.link == l {
			open++
		}
	}
	return open < l.depth
}

// closeTickets closes the link's tickets that match.
func (l *link) closeTickets(match func(*exchangeTicket) bool) {
	l.entity.tickets.CloseFunc(func(t *exchangeTicket) bool { return t.Request.link == l && match(t) })
}

func (l *link) expireTickets() {
	l.closeTickets(func(t *exchangeTicket) bool { return l.entity.now >= t.Expiry })
}

func (l *link) issueTicket(got *dle.Indication, d *common.DLSAP) common.Ticket {
	t := l.entity.tickets.Issue(l.ticketExpiry(), exchange{Indication: *got, link: l, sap: d, size: len(got.Data)})
	t.Request.Data, t.Data = nil, append(t.Data, got.Data...)
	return t.Number
}

// answerTime returns how long a requester with this node's settings would wait.
func (l *link) answerTime() time.Duration {
	if v := l.dle.Variables(); !v.Normal {
		return v.RetryTime
	}
	return l.responseTime
}

func (l *link) ticketExpiry() phl.Time { return l.entity.now.Add(l.answerTime()) }

// resume deals with what is left of earlier requests by the same Simple route
// or tag, and reports whether this is one of them again, after Wait.
func (l *link) resume(got *dle.Indication) bool {
	if !got.Confirm || got.Source.Len() > 1 && !endsInTag(got.Source) {
		return false
	}
	l.expireTickets()
	if l.dle.Variables().Normal {
		// The requester has given up any other, and would take its response for this one's.
		l.closeTickets(func(t *exchangeTicket) bool {
			return t.Request.Source == got.Source && t.Request.Destination == got.Destination
		})
		l.dle.Withdraw(ownResponse, got.Source, got.Destination.Append(frame.NoConfirm))
		return false
	}
	t := l.entity.tickets.Find(func(t *exchangeTicket) bool {
		x := &t.Request
		return x.link == l && x.Source == got.Source && x.Control == got.Control && x.Info == got.Info && bytes.Equal(t.Data[:x.size], got.Data)
	})
	if t == nil {
		return false
	}
	x := &t.Request
	if x.Serial, t.Expiry = got.Serial, l.ticketExpiry(); x.held {
		l.respondNow(got, x.status, t.Data[x.size:])
		l.entity.tickets.Close(t)
	}
	return true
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
	if t := e.tickets.Get(now, r.Ticket); t != nil && !t.Request.held {
		return t.Request.link.settleTicket(t, status, data)
	}
	return common.Errorf(common.ErrTimeout, "the requester is no longer waiting for this reply")
}

func (l *link) settleTicket(t *exchangeTicket, status Status, data []byte) error {
	x := &t.Request
	if serial, _ := l.dle.Waiting(); serial != x.Serial && !l.dle.Variables().Normal {
		x.held, x.status, t.Data = true, status, append(t.Data, data...)
		return nil
	}
	defer l.entity.tickets.Close(t)
	err := l.respond(&x.Indication, status, data)
	if err != nil {
		l.entity.counters.undelivered++
	}
	return err
}

func (l *link) refuseTickets(d *common.DLSAP) {
	for _, t := range slices.Backward(slices.Clone(l.entity.tickets.All())) {
		if x := &t.Request; x.link == l && x.sap == d && !x.held && l.entity.now < t.Expiry {
			_ = l.settleTicket(t, Refused, nil) // a failure is counted, and there is no one else to tell
		}
	}
}
