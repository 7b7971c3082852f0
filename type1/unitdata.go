package type1

import (
	"cmp"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// Unitdata is a connectionless DLSDU to send (7.5.1).
type Unitdata struct {
	To Address
	// Priority limits the data to 64, 128 or 256 octets. Zero takes the address's default.
	Priority Priority
	// ConfirmDelay bounds the time to the confirm. Zero takes the address's default.
	ConfirmDelay time.Duration
	// RemoteConfirm has the remote entity confirm that it took the data.
	RemoteConfirm bool
	Data          []byte
}

// Unitdata is the DL-UNITDATA request, from a bound address.
func (e *Entity) Unitdata(now phl.Time, id common.RequestID, from SAPID, u *Unitdata) error {
	e.at(now)
	s := e.own(from)
	switch {
	case s == nil:
		return InvalidCallingID.errorf("no bound address has the identifier %d", from)
	case s.Role != Basic:
		return IncompatibleCallingRole.errorf("only the role Basic sends unitdata")
	case u.RemoteConfirm && u.To.Group:
		return IncompatibleCalledRole.errorf("a group cannot confirm")
	case len(u.Data) == 0:
		return NoUserData.errorf("unitdata needs at least one octet")
	}
	if err := cmp.Or(u.To.check(), checkLevels(u.Priority, 0, 0), checkDelays(u.ConfirmDelay, 0)); err != nil {
		return err
	}
	d := s.defaults()
	f := frame.Frame{Kind: frame.Unitdata, Priority: cmp.Or(u.Priority, d.Priority).wire(), From: s.Address.Selector, Data: u.Data}
	u.To.aim(&f, u.RemoteConfirm)
	if err := s.checkUnitdata(&f); err != nil {
		return err
	}
	delay := d.LocalDelay
	if u.RemoteConfirm {
		delay = d.RemoteDelay
	}
	e.submit(id, &f, e.link.After(cmp.Or(u.ConfirmDelay, delay)), s).Deferred = d.Policy == Explicit
	return nil
}

func (s *sap) checkUnitdata(f *frame.Frame) error {
	source, unconfirmed := s.sources[f.Priority], 0
	if source == nil {
		return cmp.Or(QoSUnavailable.checkSize(f.Data, 1, f.Priority.Limit()), s.e.checkRoom(f.Priority))
	}
	if err := QoSUnavailable.checkSize(f.Data, 1, min(f.Priority.Limit(), source.MaxSize)); err != nil {
		return err
	}
	for j := range s.e.link.Jobs(int(f.Priority)) {
		if j.Owner == s {
			unconfirmed++
		}
	}
	return checkDepth(unconfirmed, source.Depth)
}

// Ended ends a round of the address's unitdata or exchange.
func (s *sap) Ended(j *link.Job, end link.Ending, reply *frame.Frame) (kept bool) {
	switch {
	case s.e.awaitAnswer(j, end, reply):
		return true
	case j.Frame.Kind == frame.Exchange:
		s.exchangeEnded(j, outcome(j, end, reply), reply)
	case end == link.Unanswered && j.Deadline != phl.Never:
		return s.e.link.Persist(j) // the user's confirm delay bounds the effort (6.3.2.4)
	default:
		s.e.confirm(UnitdataConfirm, nil, outcome(j, end, reply))
	}
	return false
}

func (s *sap) takeUnitdata(f *frame.Frame) frame.Code {
	switch {
	case s.shared && f.Has(frame.Group):
		return s.deliver(common.Multicast, f, 0)
	case s.shared && f.Has(frame.Ask):
		return s.deliver(common.SendAcked, f, 0)
	case s.shared:
		return s.deliver(common.Send, f, 0)
	case s.Role > Group:
		return frame.WrongRole
	}
	p := s.primitive(UnitdataIndication, callingAddress(f))
	if !s.keep(p, f) {
		return frame.NoResources
	}
	s.issue(p)
	return frame.OK
}

// pushExchange queues a unitdata exchange (7.5.2). Its data is chosen when it is sent.
func (s *sap) pushExchange(a *Action, scheduled bool) *link.Job {
	floor := a.Priority.wire()
	f := frame.Frame{Kind: frame.Exchange, Priority: floor, From: s.Address.Selector, Floor: floor, Room: uint16(floor.Limit())}
	if a.Remote.aim(&f, true); scheduled {
		f.Flags, f.Room = f.Flags|frame.Scheduled, uint16(largest(&s.sinks, floor))
	}
	return s.e.link.Push(int(floor), &f, s.e.link.After(s.defaults().RemoteDelay), s)
}

// largest returns the most data that one of the stores takes or gives in a frame of at least that priority.
func largest(stores *[frame.Urgent + 1]*store, floor frame.Priority) (size int) {
	for p := floor; p <= frame.Urgent; p++ {
		if stores[p] != nil {
			size = max(size, min(stores[p].MaxSize, p.Limit()))
		}
	}
	return size
}

// offered returns the sending buffer of the highest priority, down to floor,
// that has data which a frame of that priority holds (7.5.2.2.4).
func (s *sap) offered(floor frame.Priority) (*store, frame.Priority, []byte) {
	for p := frame.Urgent; p >= floor && p <= frame.Urgent; p-- {
		if source := s.sources[p]; source != nil {
			if sample, ok := source.Buffer.Peek(); ok && len(sample.Data) <= p.Limit() {
				return source, p, sample.Data
			}
		}
	}
	return nil, floor, nil
}

// Prepare chooses the data of an exchange.
func (s *sap) Prepare(j *link.Job) {
	if j.Frame.Kind != frame.Exchange {
		return
	}
	source, priority, data := s.offered(j.Frame.Floor)
	if j.Frame.Priority, j.Writes = priority, 0; source != nil {
		j.Writes = source.Buffer.Writes()
	}
	j.Carry(data)
}

// exchangeEnded tells the initiator's user (7.5.2.2.4.1).
func (s *sap) exchangeEnded(j *link.Job, o common.Confirm, reply *frame.Frame) {
	p := s.primitive(ExchangeIndication, calledAddress(&j.Frame))
	if p.Status, p.Detail = o.Status.(Status), o.Reason; o.Status == ReplyTooLong {
		p.Status = InitiatorLimitation
	}
	if source := s.sources[j.Frame.Priority]; j.Writes != 0 && j.Attempts > 0 {
		p.SentPriority = fromWire(j.Frame.Priority)
		// Data that was put meanwhile has not been sent, and stays.
		if o.Status == Success && source.Buffer.Writes() == j.Writes {
			source.Buffer.Get()
		}
	}
	if o.Status == Success && len(reply.Data) > 0 && !s.keep(p, reply) {
		p.Status = InitiatorLimitation
	}
	s.indicateExchange(p)
}

func (s *sap) indicateExchange(p *Primitive) {
	if s.IndicateNull || p.Status != Success || p.Priority != 0 || p.SentPriority != 0 {
		s.issue(p)
	}
}
