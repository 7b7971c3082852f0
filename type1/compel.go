package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/connection"
	"github.com/fieldbus/fieldbus/type1/internal/link"
	"github.com/fieldbus/fieldbus/type1/internal/schedule"
)

// ActionClass is what a compel brings about (8.5.2.2.1).
type ActionClass uint8

// The classes.
const (
	LocalDLCEP       ActionClass = iota // the DLCEP sends its buffer, or one deferred DLSDU
	RemoteDLCEP                         // its peer or publisher does
	LocalAddress                        // the address sends one deferred unitdata
	UnitdataExchange                    // the address exchanges data with a responder
)

// Action is a DL-COMPEL-SERVICE request, on its own or as an element of a sequence.
type Action struct {
	Class ActionClass
	// CEP is for the first two classes, and SAP for the others.
	CEP CEPID
	SAP SAPID
	// Remote is the responder of an exchange.
	Remote Address
	// Priority is the least that unitdata or an exchange's data may have. Zero is the lowest.
	Priority Priority
}

// plan checks an action against the objects as they are, and works out its time.
func (e *Entity) plan(a *Action) (schedule.Step, error) {
	switch {
	case a.Class > UnitdataExchange || a.Priority > Urgent:
		return schedule.Step{}, InappropriateRequest.errorf("the action's class is %d and its priority %d; allowed: 0 to %d, and 0 to %d", a.Class, a.Priority, UnitdataExchange, Urgent)
	case a.Class <= RemoteDLCEP:
		return e.planAtDLCEP(a)
	}
	s, floor := e.own(a.SAP), a.Priority.wire()
	switch {
	case s == nil:
		return schedule.Step{}, InappropriateRequest.errorf("no bound address has the identifier %d", a.SAP)
	case a.Class == LocalAddress && (s.Role != Basic || s.defaults().Policy != Explicit):
		return schedule.Step{}, InappropriateRequest.errorf("the address has no deferred unitdata: its role must be Basic, and its policy Explicit")
	case a.Class == LocalAddress:
		size := 0
		for p := floor; p <= frame.Urgent; p++ {
			size = max(size, min(p.Limit(), s.sources[p].sizeOr(frame.MaxData)))
		}
		return schedule.Step{Cost: e.cost(e.link.Number, frame.Unitdata.Size(size), frame.Reply.Size(0)), Transfers: 1}, nil
	case s.Role != Initiator:
		return schedule.Step{}, InappropriateRequest.errorf("only the role Initiator starts an exchange")
	case !a.Remote.individual():
		return schedule.Step{}, InappropriateRequest.errorf("the responder is %v; allowed: one station's address", a.Remote)
	}
	return schedule.Step{Cost: e.cost(a.Remote.Link, frame.Exchange.Size(largest(&s.sources, floor)), frame.Reply.Size(largest(&s.sinks, floor))), Transfers: 1}, nil
}

// cost is the time to allow for a frame and its reply, or for its relay if it may be for another link.
func (e *Entity) cost(to LinkNumber, size, reply int) time.Duration {
	switch own := e.link.Number; {
	case to == 0:
		return e.link.Cost(size, reply)
	case own == 0 || own == to: // it may go either way
		return max(e.link.Cost(size, reply), e.link.RelayCost(size))
	}
	return e.link.RelayCost(size)
}

func (s *store) sizeOr(size int) int {
	if s == nil {
		return size
	}
	return s.MaxSize
}

func (e *Entity) planAtDLCEP(a *Action) (schedule.Step, error) {
	c := e.cep(a.CEP)
	switch {
	case c == nil || !c.Established():
		return schedule.Step{}, InappropriateRequest.errorf("there is no established DLCEP %d", a.CEP)
	case a.Class == RemoteDLCEP && (c.Terms.Class == Publisher || c.Terms.Receive.Delivery == NoData):
		return schedule.Step{}, InappropriateRequest.errorf("DLCEP %d has no peer or publisher that sends to it", a.CEP)
	case a.Class == RemoteDLCEP && c.Remote.Link != 0:
		return schedule.Step{Cost: e.link.RelayCost(frame.Compel.Size(0)), Transfers: 1}, nil
	case a.Class == RemoteDLCEP:
		segments, octets := (int(c.Terms.Receive.MaxSize)-1)/c.Terms.Priority.Limit()+1, frame.Compel.Size(0)
		if segments > 1 {
			octets += connection.FetchSize
		}
		return schedule.Step{Cost: e.link.Cost(octets, frame.Data.Size(c.Room())+frame.StampSize), Transfers: segments}, nil
	case c.Terms.Send.Delivery == NoData || !c.Explicit:
		return schedule.Step{}, InappropriateRequest.errorf("DLCEP %d defers nothing: it must send, with the policy Explicit", a.CEP)
	}
	size, limit, reply := int(c.Terms.Send.MaxSize), c.Terms.Priority.Limit(), 0
	octets := frame.Data.Size(min(size, limit))
	if c.Terms.Stamped {
		octets += frame.StampSize
	}
	if c.Acknowledged() {
		reply = frame.Receipt.Size(0)
	}
	return schedule.Step{Cost: e.cost(c.Remote.Link, octets, reply), Transfers: (size + limit - 1) / limit}, nil
}

// Compel is DL-COMPEL-SERVICE (8.5.2). Success is a commitment, not a delivery.
// With a schedule's identifier, the action waits for that sequence's next run,
// in its spare time; with zero it takes its turn among the unscheduled frames.
func (e *Entity) Compel(now phl.Time, a *Action, in ScheduleID) error {
	e.at(now)
	s, err := e.plan(a)
	switch {
	case err != nil:
		return err
	case in != 0:
		s.Action = &element{e, *a}
		return e.appendTo(in, s)
	case a.Class == LocalAddress:
		if e.own(a.SAP).releaseUnitdata(a.Priority.wire()) == nil {
			return InappropriateRequest.errorf("no unitdata of that priority or above is deferred")
		}
		return nil
	case a.Class == UnitdataExchange:
		if err = e.checkRoom(a.Priority.wire()); err == nil {
			e.own(a.SAP).pushExchange(a, false)
		}
		return err
	}
	switch c := e.cep(a.CEP); {
	case c.State != connection.Ready || c.Doom != 0:
		return InappropriateRequest.errorf("the DLCEP is %s", c.State)
	case a.Class == RemoteDLCEP:
		if err = e.checkRoom(c.Terms.Priority); err == nil {
			c.PushCompel(false)
		}
	case !c.ReleaseData():
		return InappropriateRequest.errorf("no DLSDU is deferred, or %d transmissions are owed already", connection.MaxCompels)
	}
	return err
}

// releaseUnitdata ends the deferral of the most urgent request down to floor, and returns it.
func (s *sap) releaseUnitdata(floor frame.Priority) *link.Job {
	for p := frame.Urgent; p >= floor && p <= frame.Urgent; p-- {
		for j := range s.e.link.Jobs(int(p)) {
			if j.Owner == s && j.Deferred {
				j.Deferred = false
				return j
			}
		}
	}
	return nil
}

// element is an action in a sequence.
type element struct {
	e *Entity
	Action
}

// Void implements schedule.Action.
func (a *element) Void() bool {
	if a.Class <= RemoteDLCEP {
		return a.e.cep(a.CEP) == nil
	}
	return a.e.own(a.SAP) == nil
}

// Take implements schedule.Action. An object that has gone has no frame.
func (a *element) Take(part int) (sends, more bool) {
	var j *link.Job
	switch c, at := a.e.cep(a.CEP), a.e.own(a.SAP); {
	case a.Void() || a.Class <= RemoteDLCEP && (c.State != connection.Ready || c.Doom != 0):
	case a.Class == LocalDLCEP:
		return c.SendReleased(part > 0)
	// A request to another link may outlast the period.
	case a.Class == RemoteDLCEP && c.Remote.Link != 0 && a.e.checkRoom(c.Terms.Priority) != nil,
		a.Class == UnitdataExchange && a.Remote.Link != 0 && a.e.checkRoom(a.Priority.wire()) != nil:
	case a.Class == RemoteDLCEP && part > 0:
		j = c.PushFetch()
	case a.Class == RemoteDLCEP:
		j = c.PushCompel(true)
	case a.Class == LocalAddress:
		j = at.releaseUnitdata(a.Priority.wire())
	default:
		j = at.pushExchange(&a.Action, true)
	}
	sends = j != nil && a.e.link.Send(j)
	return sends, sends
}
