package type4

import (
	"errors"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// forward is a gateway's route conversion (4.5). The destination loses the port
// to leave by, and the source gains the port of arrival; the two DLEs take off
// and add their own addresses. It returns why a request could not be passed on.
func (e *Entity) forward(in *Indication) Status {
	out := e.port(in.Destination.At(0))
	if out == nil {
		e.counters.notRouted++
		return NoRoute
	}
	r := dle.Request{
		Destination: in.Destination.Drop(1), Source: in.Source.Prepend(portOf(in.Link)),
		Control: in.Control, Info: in.Info, Priority: dle.TransitPriority, Owner: routed,
	}
	switch last := in.Destination.Last(); {
	case in.Confirm:
		e.links[in.Link].supersede(in, out, &r)
	case r.Destination.Contains(frame.Broadcast):
	case !in.Source.EndsUnconfirmed():
		r.Source = unconfirmed(r.Source) // only the broadcast address said so, and that is used up
	case last > defaultSAP && last < frame.Broadcast:
		if e.links[in.Link].dle.Unsent(routed, withoutLast(in.Source), in.Destination) {
			e.counters.strayResponses++ // it answers an earlier request with the same routes and tag
			return OK
		}
		r.Response, r.Priority = true, responsePriority
	}
	if !in.Confirm && simple(&r) && r.Destination.Last() != frame.Broadcast && !out.onIP() {
		r.Destination = r.Destination.Append(defaultSAP) // a Simple route would ask for a response
	}
	// After the response time nobody is waiting for it any more.
	err := out.dle.Queue(e.now, 0, e.now.Add(out.responseTime), &r, in.Data)
	if err == nil {
		e.counters.routed++
		return OK
	}
	e.counters.notRouted++
	if errors.Is(err, common.ErrNoResources) {
		return Busy
	}
	return NoRoute
}

// supersede drops what a gateway has of an earlier request with the same routes
// and tag. Its requester has given it up or restarted, and would take its
// response for this one's.
func (l *link) supersede(in *Indication, out *link, onward *dle.Request) {
	if !endsInTag(in.Source) {
		return
	}
	l.dle.Withdraw(routed, in.Source, in.Destination.Append(frame.NoConfirm))
	out.dle.Withdraw(routed, onward.Destination, onward.Source)
	for i := range out.calls {
		if c := &out.calls[i]; c.Owner == routed && c.Destination == onward.Destination && c.Source == onward.Source {
			c.concluded = true
		}
	}
}
