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
	if last := in.Destination.Last(); in.Source.EndsUnconfirmed() && last > defaultSAP && last < frame.Broadcast {
		r.Response, r.Priority = true, responsePriority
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
