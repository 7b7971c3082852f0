package type4

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// Unitdata is the DL-UNITDATA request primitive (4.4.1). The routes decide what
// it becomes: it is unconfirmed if Destination holds frame.Broadcast or Source
// ends in frame.NoConfirm.
type Unitdata struct {
	// Link selects one of a router's links.
	Link phl.Link
	// Destination starts with the next node, or on IP with its net and node.
	// Source lacks the node's own address and net, which are put in front.
	Destination, Source frame.Route
	Control             frame.ControlStatus
	Info                frame.Info
	// Priority is the place in the queue: 255 goes first.
	Priority uint8
	// RetryTime is the Maximum retry time, up to 30 s. Zero selects V(DMRT).
	RetryTime time.Duration
	Data      []byte
}

// Indication is the DL-UNITDATA indication primitive (4.4.4): a DLPDU that has
// arrived, or the failure of a confirmed request.
type Indication struct {
	Link phl.Link
	// Destination lacks the node's own address and, on IP, its net.
	Destination, Source frame.Route
	Control             frame.ControlStatus
	Info                frame.Info
	Data                []byte
	// Confirm says that the sender wants a response.
	Confirm bool
	// Status is OK, or why a request failed (4.4.4.3). Control then is that of
	// a failure report, with a code for the reason.
	Status Status
}

// Response returns the request primitive that answers the indication (4.5).
func (in *Indication) Response(control frame.ControlStatus, data []byte) Unitdata {
	return Unitdata{
		Link: in.Link, Destination: in.Source, Source: in.Destination.Append(frame.NoConfirm),
		Control: control, Priority: responsePriority, Data: data,
	}
}

// Observe makes take the DLS-user, in place of the access points, until it is
// called with nil. It gets every indication but those that a router passes on
// and the responses to Submit and Request. An indication is valid only during
// the call. take may call Unitdata and Acknowledge, and nothing else.
func (e *Entity) Observe(take func(*Indication)) { e.listener = take }

// Unitdata is the request primitive. If the node is waiting to answer an
// indication from u.Destination, this is the Immediate-reply; otherwise it is
// queued (4.4.1). A request that is rejected gets an error and no indication.
func (e *Entity) Unitdata(now phl.Time, u *Unitdata) error {
	e.now = now
	l, err := e.link(u.Link)
	if err != nil {
		return err
	}
	if l.waitingFor(u.Destination) {
		return l.dle.Reply(u.Control, u.Info, u.Data)
	}
	if err := checkRetryTime(u.RetryTime); err != nil {
		return err
	}
	return l.dle.Queue(now, 0, phl.Never, &dle.Request{
		Destination: u.Destination, Source: u.Source, Control: u.Control, Info: u.Info,
		Priority: u.Priority, RetryTime: u.RetryTime, Owner: primitive,
	}, u.Data)
}

// Acknowledge is the response primitive (4.4.2). If the node is waiting to
// answer an indication from that route, it sends Wait or RCL/ACK without waiting
// longer. Otherwise nothing happens.
func (e *Entity) Acknowledge(now phl.Time, link phl.Link, destination frame.Route) {
	e.now = now
	if l, err := e.link(link); err == nil && l.waitingFor(destination) {
		l.dle.Acknowledge()
	}
}

func (l *link) waitingFor(route frame.Route) bool {
	serial, source := l.dle.Waiting()
	return serial != 0 && source == route
}

func checkRetryTime(d time.Duration) error {
	if d < 0 || d > maxRetryTime {
		return invalid("retry time is %v; allowed: 0 (the default) to %v", d, maxRetryTime)
	}
	return nil
}

// tell hands the listener an indication, if there is a listener.
func (l *link) tell(in *Indication) bool {
	if l.entity.listener == nil {
		return false
	}
	l.indication = *in
	l.entity.listener(&l.indication)
	return true
}
