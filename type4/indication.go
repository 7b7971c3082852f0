package type4

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// Indicate implements dle.Host. A DLPDU is a response that is awaited, or for
// another link, or the listener's, or for an access point.
func (l *link) Indicate(got *dle.Indication) {
	e := l.entity
	in := Indication{
		Link: l.number, Destination: got.Destination, Source: got.Source,
		Control: got.Control, Info: got.Info, Data: got.Data, Confirm: got.Confirm,
	}
	onward, status := in.Destination.Len() > 1, OK
	switch {
	case in.Source.EndsUnconfirmed() && l.takeResponse(&in):
	case onward && len(e.links) > 1:
		if status = e.forward(&in); status == OK {
			l.dle.Acknowledge()
		}
	case l.tell(&in):
	case onward:
		e.counters.notRouted++
		status = NoRoute
	case in.Source.EndsUnconfirmed() && in.Destination.At(0) == dle.Untagged && !isUntagged(&in):
		got.Destination = frame.RouteOf(defaultSAP) // a gateway's DLE has filled in for an access point
		status = l.deliver(got)
	case in.Source.EndsUnconfirmed() && in.Destination.At(0) > defaultSAP:
		e.counters.strayResponses++
	default:
		status = l.deliver(got)
	}
	if status != OK && in.Confirm {
		l.respondNow(got, status, nil)
	}
}

func serviceOf(got *dle.Indication) common.Service {
	switch {
	case got.Broadcast:
		return common.Multicast
	case !got.Confirm:
		return common.Send
	case got.Control.Instruction() == sendInstruction.Instruction():
		return common.SendAcked
	}
	return common.Exchange
}

// deliver gives a request to its access point, and responds or has the user
// respond. It returns why it did not.
func (l *link) deliver(got *dle.Indication) Status {
	if l.resume(got) {
		return OK
	}
	e, service, element := l.entity, serviceOf(got), defaultSAP
	if got.Destination.Len() > 0 {
		element = got.Destination.At(0)
	}
	d := e.accessPoint(element)
	if d == nil || service == common.Exchange && d.Role == common.Basic {
		e.counters.refused++
		return NoSAP
	}
	deferred := service == common.Exchange && d.Role == common.Answerer
	if d.Full() || deferred && !l.roomForTicket() {
		e.counters.overflows++
		return Busy
	}
	in := &e.indication
	*in = common.Indication{
		Service: service, From: l.sender(got.Source), Data: got.Data, Received: e.now,
		To: common.Address{Node: common.Node(l.dle.Variables().Address), SAP: sapOf(element)},
	}
	switch {
	case got.Broadcast:
		in.To.Node, in.To.Group = common.Node(frame.Broadcast), true
	case deferred:
		in.Ticket = l.issueTicket(got, d)
	case service == common.SendAcked:
		l.respondNow(got, OK, nil)
	case service == common.Exchange:
		var reply []byte
		if sample, ok := d.Read(e.now); ok && sample.Timely { // a DLPDU cannot mark data as stale
			reply, in.Reference = sample.Data, sample.Reference
		}
		l.respondNow(got, OK, reply)
	}
	_ = d.Deliver(e.user, in) // there is room, and no DLPDU is too long for it
	return OK
}
