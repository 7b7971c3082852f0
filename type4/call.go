package type4

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// call is a request that has left the queue. A link keeps those whose response
// comes later, which the DLE has forgotten by then (4.1.2.7 d).
type call struct {
	dle.Request
	id       common.RequestID
	attempts int
	sent     phl.Time
	deadline phl.Time // of the confirm delay
	until    phl.Time // the end of the response time
	// concluded says that the requester has been told of a failure. The call
	// stays, so that its response is not taken for another's.
	concluded bool
	// once says that only this node's own retries can have repeated the request:
	// a neighbour on a line answers it.
	once bool
}

// simple reports whether a request has a Simple route, and so loses its source route.
func simple(r *dle.Request) bool { return r.Destination.Len() == 1 }

// awaitsResponse reports whether the link keeps a request as a call. A router
// needs that only where the response cannot bring its own way back.
func awaitsResponse(h *dle.Header) bool {
	return h.Confirmed && (h.Owner <= commonRequest || h.Owner == routed && simple(&h.Request))
}

// confusable reports whether a response to the request would look like one to a call.
func (l *link) confusable(r *dle.Request) bool {
	for i := range l.calls {
		if c := &l.calls[i]; c.Destination == r.Destination && (simple(r) || c.Source == r.Source) {
			return true
		}
	}
	return false
}

// Ready implements dle.Host.
func (l *link) Ready(job *dle.Job) bool {
	return !l.resting(job) && (!awaitsResponse(&job.Header) || len(l.calls) < l.depth && !l.confusable(&job.Header.Request))
}

// Done implements dle.Host.
func (l *link) Done(job *dle.Job, outcome dle.Outcome, reply *frame.Frame) {
	h := &job.Header
	c := call{Request: h.Request, id: job.ID, attempts: h.Attempts, sent: h.Sent, deadline: job.Deadline, concluded: h.Withdrawn}
	c.once = !l.onIP() && (outcome == dle.Replied || h.Destination.Len() <= 2)
	switch status := outcomes[outcome]; {
	case !h.Confirmed && h.Owner <= commonRequest:
		l.entity.conclude(&c, status, Response{})
	case !h.Confirmed && status != OK:
		l.entity.counters.undelivered++
	case outcome == dle.Replied:
		l.answer(&c, OK, Response{reply.Control, reply.Info, reply.Data})
	case status != OK:
		l.restUnanswered(job)
		l.fail(c, status)
	case awaitsResponse(h):
		c.until = l.entity.now.Add(l.responseTime)
		l.calls, l.callExpiry = append(l.calls, c), min(l.callExpiry, c.deadline, c.until)
	}
}

func (l *link) fail(c call, status Status) { l.answer(&c, status, Response{}) }

// answer gives a confirmed request's response or failure to whoever made it.
func (l *link) answer(c *call, status Status, r Response) {
	switch {
	case c.concluded:
		return
	case c.Owner <= commonRequest:
		l.entity.conclude(c, status, r)
		return
	case status != OK && c.Owner == routed:
		r.Control = Unreachable.control(c.Control)
	case status != OK:
		r.Control = status.control(c.Control)
	}
	// 4.4.4.2 and 4.4.4.3.
	in := Indication{
		Link: l.number, Destination: c.Source, Source: c.Destination.Append(frame.NoConfirm),
		Control: r.Control, Info: r.Info, Data: r.Data, Status: status,
	}
	switch {
	case c.Owner == routed:
		_ = l.entity.forward(&in) // a failure is counted, and there is no one else to tell
	case !l.tell(&in):
		l.entity.counters.strayResponses++
	}
}

// takeResponse ends the call that an Unconfirmed DLPDU responds to, if there is one.
func (l *link) takeResponse(in *Indication) bool {
	for i := range l.calls {
		if l.calls[i].answeredBy(in) {
			c := l.takeCall(i)
			l.answer(&c, OK, Response{in.Control, in.Info, in.Data})
			return true
		}
	}
	l.endRest(in)
	return false
}

// isUntagged reports whether a DLPDU is a later response to a Simple route. That
// comes from a neighbour, and so has passed no gateway.
func isUntagged(in *Indication) bool {
	return in.Destination == frame.RouteOf(dle.Untagged) && in.Source.Len() <= 3
}

// answeredBy reports whether a DLPDU has the call's routes, swapped (4.5).
func (c *call) answeredBy(in *Indication) bool {
	if simple(&c.Request) {
		if !isUntagged(in) {
			return false
		}
	} else if in.Destination != c.Source || in.Source.Len() != c.Destination.Len()+1 {
		return false
	}
	for i := range c.Destination.Len() {
		if asked := c.Destination.At(i); asked != in.Source.At(i) && asked != frame.Service {
			return false
		}
	}
	return true
}

func (l *link) takeCall(i int) call {
	c := l.calls[i]
	l.calls = slices.Delete(l.calls, i, i+1)
	return c
}

// giveUp ends a call without its response.
func (l *link) giveUp(i int, status Status) {
	c := l.takeCall(i)
	l.restTag(&c)
	l.fail(c, status)
}

func (l *link) expireCalls(now phl.Time) {
	if now < l.callExpiry {
		return
	}
	l.callExpiry = l.expireRests(now)
	for i := 0; i < len(l.calls); {
		c := &l.calls[i]
		if now >= c.until {
			l.giveUp(i, NoResponse)
			continue
		}
		if now >= c.deadline {
			l.fail(*c, Expired)
			c.concluded, c.deadline = true, phl.Never
		}
		l.callExpiry = min(l.callExpiry, c.deadline, c.until)
		i++
	}
}
