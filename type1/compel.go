package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// maxCompels bounds the transmissions that one buffer can be owed.
const maxCompels = 256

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

// step is an action with the link time that it may take: so many transfers of one cost.
type step struct {
	Action
	cost      time.Duration
	transfers int
}

func (s *step) duration() time.Duration { return time.Duration(s.transfers) * s.cost }

// plan checks an action against the objects as they are, and works out its time.
func (e *Entity) plan(a *Action) (step, error) {
	switch {
	case a.Class > UnitdataExchange || a.Priority > Urgent:
		return step{}, InappropriateRequest.errorf("the action's class is %d and its priority %d; allowed: 0 to %d, and 0 to %d", a.Class, a.Priority, UnitdataExchange, Urgent)
	case a.Class <= RemoteDLCEP:
		return e.planAtDLCEP(a)
	}
	s, floor := e.own(a.SAP), a.Priority.wire()
	switch {
	case s == nil:
		return step{}, InappropriateRequest.errorf("no bound address has the identifier %d", a.SAP)
	case a.Class == LocalAddress && (s.Role != Basic || s.defaults().Policy != Explicit):
		return step{}, InappropriateRequest.errorf("the address has no deferred unitdata: its role must be Basic, and its policy Explicit")
	case a.Class == LocalAddress:
		size := 0
		for p := floor; p <= frame.Urgent; p++ {
			size = max(size, min(p.Limit(), s.sources[p].sizeOr(frame.MaxData)))
		}
		return step{*a, e.mac.Cost(frame.Unitdata.Size(size), frame.Reply.Size(0)), 1}, nil
	case s.Role != Initiator:
		return step{}, InappropriateRequest.errorf("only the role Initiator starts an exchange")
	case !a.Remote.individual():
		return step{}, InappropriateRequest.errorf("the responder is %v; allowed: one station's address", a.Remote)
	}
	return step{*a, e.mac.Cost(frame.Exchange.Size(largest(&s.sources, floor)), frame.Reply.Size(largest(&s.sinks, floor))), 1}, nil
}

func (s *store) sizeOr(size int) int {
	if s == nil {
		return size
	}
	return s.MaxSize
}

func (e *Entity) planAtDLCEP(a *Action) (step, error) {
	c := e.cep(a.CEP)
	switch {
	case c == nil || !c.established():
		return step{}, InappropriateRequest.errorf("there is no established DLCEP %d", a.CEP)
	case a.Class == RemoteDLCEP && (c.terms.Class == Publisher || c.terms.Receive.Delivery == NoData):
		return step{}, InappropriateRequest.errorf("DLCEP %d has no peer or publisher that sends to it", a.CEP)
	case a.Class == RemoteDLCEP:
		return step{*a, e.mac.Cost(frame.Compel.Size(0), frame.Data.Size(c.room())+frame.StampSize), 1}, nil
	case c.terms.Send.Delivery == NoData || !c.out.explicit:
		return step{}, InappropriateRequest.errorf("DLCEP %d defers nothing: it must send, with the policy Explicit", a.CEP)
	}
	size, limit, reply := int(c.terms.Send.MaxSize), c.terms.Priority.Limit(), 0
	octets := frame.Data.Size(min(size, limit))
	if c.terms.Stamped {
		octets += frame.StampSize
	}
	if c.acknowledged() {
		reply = frame.Receipt.Size(0)
	}
	return step{*a, e.mac.Cost(octets, reply), (size + limit - 1) / limit}, nil
}

// room is the most data in one frame that the DLCEP receives.
func (c *cep) room() int { return min(int(c.terms.Receive.MaxSize), c.terms.Priority.Limit()) }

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
		return e.appendTo(in, &s)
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
	case c.state != ready || c.doom != 0:
		return InappropriateRequest.errorf("the DLCEP is %s", stateNames[c.state])
	case a.Class == RemoteDLCEP:
		if err = e.checkRoom(c.terms.Priority); err == nil {
			c.pushCompel(false)
		}
	case !c.releaseData():
		return InappropriateRequest.errorf("no DLSDU is deferred, or %d transmissions are owed already", maxCompels)
	}
	return err
}

// releaseUnitdata ends the deferral of the most urgent request down to floor, and returns it.
func (s *sap) releaseUnitdata(floor frame.Priority) *job {
	for p := frame.Urgent; p >= floor && p <= frame.Urgent; p-- {
		for _, j := range s.e.jobs[p] {
			if j.sap == s && j.deferred {
				j.deferred = false
				return j
			}
		}
	}
	return nil
}

// releaseData has the buffer sent once more, or ends the deferral of the oldest DLSDU.
func (c *cep) releaseData() bool {
	s := &c.out
	switch {
	case !s.explicit || c.terms.Send.Delivery == NoData || s.compelled == maxCompels:
		return false
	case c.terms.Send.Buffered:
		s.compelled++
		return true
	}
	for i := s.inFlight; i < s.requests.Len(); i++ {
		if h := &s.requests.At(i).Header; !h.released {
			h.released = true
			return true
		}
	}
	return c.relay()
}

// pushCompel queues the frame that has the other end send. In a sequence, it sends at once.
func (c *cep) pushCompel(scheduled bool) *job {
	f := frame.Frame{
		Kind: frame.Compel, Flags: frame.Ask, Priority: c.terms.Priority, Destination: c.remote.Node,
		From: frame.NoSelector, To: frame.NoSelector, Tag: c.peer,
	}
	if scheduled {
		f.Flags, f.Floor, f.Room = f.Flags|frame.Scheduled, f.Priority, uint16(c.room())
	}
	j := c.e.push(int(f.Priority), &f, c.e.deadline(c.terms.DataDelay))
	j.cep = c
	return j
}

// takeCompel has a DLCEP send at the request of its peer or of a subscriber.
func (e *Entity) takeCompel(f *frame.Frame) *frame.Frame {
	c := e.tagged(f.Tag)
	if c == nil || c.terms.Class != Publisher && (c.terms.Class != Peer || c.peer == 0 || c.remote.Node != f.Source) {
		return e.answer(f, frame.Unknown)
	}
	return c.takeCompel(f)
}

// takeCompel releases a DLSDU, and makes its first segment the reply if there is
// room. For the common service, whose confirm has the data, that must be all of it.
func (c *cep) takeCompel(f *frame.Frame) *frame.Frame {
	e := c.e
	if c.state == ready && c.doom == 0 && c.releaseData() && f.Room > 0 && c.hasSegment() {
		c.build(segment, &e.reply)
		if whole := e.reply.Part == 0 && e.reply.Has(frame.Last); len(e.reply.Data) <= int(f.Room) && (whole || f.Tag != 0) {
			e.reply.Flags &^= frame.Ask
			c.commit(segment, &e.reply)
			return &e.reply
		}
	}
	return e.answer(f, frame.OK)
}
