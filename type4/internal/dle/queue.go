package dle

import (
	"cmp"
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// Untagged is the second destination element of a queued response to a Simple
// route. That route has only one element to go back by, and an Unconfirmed
// DLPDU needs two.
const Untagged frame.Address = 65

// Owner is the Local source ID of 4.4.1: the host's note of whose a DLPDU is.
type Owner uint8

// transit owns the datagrams that the DLE passes on by itself.
const transit Owner = 0xFF

// TransitPriority is that of another node's request, since a DLPDU carries none.
const TransitPriority = 128

// Request is a DL-UNITDATA request without its data.
type Request struct {
	// Source lacks the elements that the DLE puts in front.
	Destination, Source frame.Route
	Control             frame.ControlStatus
	Info                frame.Info
	Priority            uint8
	RetryTime           time.Duration
	Owner               Owner
	// Response admits the DLPDU to the part of the queue that requests cannot fill.
	Response bool
	// Unasked says that an Unconfirmed DLPDU is sure to be no response.
	Unasked bool
}

// Header is what the queue keeps with a DLPDU.
type Header struct {
	Request
	Confirmed bool
	// Attempts counts the transmissions, of which the last ended at Sent.
	Attempts int
	Sent     phl.Time
	// Waited says that the responder has answered Wait.
	Waited bool
	// Withdrawn says that it was withdrawn too late, while being sent.
	Withdrawn bool

	dlpdu      frame.Frame // without data
	peer       phl.Addr
	retries    int
	retryUntil phl.Time
	// keptUntil is how long a responder that has answered Wait is sure to know the request.
	keptUntil phl.Time
}

// Job is a queued DLPDU.
type Job = pending.Request[Header]

// Queue forms a Confirmed or Unconfirmed DLPDU and queues it (4.4.1 b). Unless it
// fails or is cancelled, the host's Done follows. The deadline bounds its wait.
func (d *DLE) Queue(now phl.Time, id common.RequestID, deadline phl.Time, r *Request, data []byte) error {
	switch v := &d.vars; {
	case d.down:
		return common.Errorf(common.ErrDisconnected, "%s is down", d.link.Name)
	case d.token.unechoed >= maxUnechoed && now < d.token.deafUntil:
		return common.Errorf(common.ErrDisconnected, "%s returns no echo and no other signal, so the node has left the line; check its receiver", d.link.Name)
	case !v.Normal:
		return common.Errorf(errors.ErrUnsupported, "a node of simple class sends nothing but immediate replies")
	case v.Address == 0 || !v.FullDuplex && v.Masters == 0:
		return common.Errorf(common.ErrState, "address and masters are %d and %d; a node cannot send before both are set", v.Address, v.Masters)
	}
	h := Header{Request: *r, retryUntil: now.Add(cmp.Or(r.RetryTime, d.vars.RetryTime))}
	if err := d.form(now, &h, data); err != nil {
		return err
	}
	room := d.depth
	if r.Response {
		room = withResponses(room)
	}
	if d.queue.Len() >= room {
		return common.Errorf(common.ErrNoResources, "%d DLPDUs are waiting to be sent, which fills the queue", d.queue.Len())
	}
	d.start(now)
	d.queue.Push(id, deadline, h, data)
	d.token.turn = min(d.token.turn, d.nextTurn(now))
	return nil
}

// form is 4.4.1.2.
func (d *DLE) form(now phl.Time, h *Header, data []byte) error {
	f := frame.Frame{Control: h.Control, Info: h.Info, Data: data}
	to, from := h.Destination, h.Source.Prepend(d.vars.Address)
	if to.Len() == 0 {
		return common.Errorf(common.ErrInvalid, "the destination route is empty; allowed: 1 to %d elements", frame.MaxElements-from.Len())
	}
	if d.link.Framing == phl.Datagram {
		via, err := d.locate(now, to, from.EndsUnconfirmed() && !h.Unasked)
		if err != nil {
			return err
		}
		f.Format, f.Destination, f.Source, h.peer.IP = frame.IP, to, from.Prepend(via.ownNet), via.at
	} else {
		if to.Len() == 1 && to.At(0) != frame.Broadcast && from.EndsUnconfirmed() {
			if to = to.Append(Untagged); from.Len() == 2 {
				from = from.Append(frame.NoConfirm)
			}
		}
		f.SetRoute(to, from)
	}
	if err := refusal(&f); err != nil {
		return err
	}
	h.Confirmed = f.Kind() == frame.Confirmed
	// The route keeps its length on the way, and the response adds an element.
	switch n := to.Len() + max(from.Len(), f.Source.Len()); {
	case f.Receiver() == frame.NoConfirm:
		return common.Errorf(common.ErrInvalid, "the node address is 0; allowed: 1 to %d", frame.Service)
	case f.Receiver() == d.vars.Address && (f.Format != frame.IP || to.At(0) == d.vars.IP.Net):
		return common.Errorf(common.ErrInvalid, "%d is the node's own address", f.Receiver())
	case n > frame.MaxElements:
		return common.Errorf(common.ErrInvalid, "the route has %d elements; allowed: up to %d", n, frame.MaxElements)
	case h.Confirmed && n == frame.MaxElements:
		return common.Errorf(common.ErrInvalid, "the route has %d elements; allowed: up to %d, so that the response fits", n, frame.MaxElements-1)
	}
	f.Data = nil
	h.dlpdu = f
	return nil
}

// refusal returns why a frame cannot be sent, in its class.
func refusal(f *frame.Frame) error {
	err := f.Validate()
	if err == nil {
		return nil
	}
	class, reason := common.ErrInvalid, err.Error()
	if len(f.Data) > frame.MaxData {
		class = common.ErrTooLong
	}
	if bad, ok := errors.AsType[*frame.Error](err); ok {
		reason = bad.Reason
	}
	return &common.Error{Class: class, Reason: reason}
}

// Queued returns the length of Q(UR).
func (d *DLE) Queued() int { return d.queue.Len() }

// Cancel withdraws a DLPDU that has never been sent.
func (d *DLE) Cancel(id common.RequestID) bool {
	for i := range d.queue.Len() {
		if job := d.queue.At(i); job.ID == id {
			return job.Header.Attempts == 0 && d.queue.Cancel(id)
		}
	}
	return false
}

// Withdraw removes one owner's queued DLPDUs with those routes.
func (d *DLE) Withdraw(owner Owner, to, from frame.Route) {
	match := func(h *Header) bool { return h.Owner == owner && h.Destination == to && h.Source == from }
	if job := d.transfer.job; job != nil && match(&job.Header) {
		job.Header.Withdrawn = true
	}
	for i := d.queue.Len() - 1; i >= 0; i-- {
		if match(&d.queue.At(i).Header) {
			d.queue.Release(d.queue.Take(i))
		}
	}
}

// Unsent reports whether one owner's DLPDU with those routes has yet to be sent for the first time.
func (d *DLE) Unsent(owner Owner, to, from frame.Route) bool {
	return d.queue.Find(func(h *Header) bool {
		return h.Owner == owner && h.Attempts == 0 && h.Destination == to && h.Source == from
	}) != nil
}

// firstReady returns the position of the oldest DLPDU of the highest priority
// that is ready, or -1.
func (d *DLE) firstReady() int {
	best := -1
	for i := range d.queue.Len() {
		job := d.queue.At(i)
		if (best < 0 || job.Header.Priority > d.queue.At(best).Header.Priority) && d.host.Ready(job) {
			best = i
		}
	}
	return best
}

func (d *DLE) end(job *Job, outcome Outcome, reply *frame.Frame) {
	if job.Header.Owner != transit {
		d.host.Done(job, outcome, reply)
	}
	d.queue.Release(job)
}
