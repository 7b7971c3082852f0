package type1

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// pushExchange queues a unitdata exchange (7.5.2). Its data is chosen when it is sent.
func (s *sap) pushExchange(a *Action, scheduled bool) *job {
	floor := a.Priority.wire()
	f := frame.Frame{Kind: frame.Exchange, Priority: floor, From: s.Address.Selector, Floor: floor, Room: uint16(floor.Limit())}
	if a.Remote.aim(&f, true); scheduled {
		f.Flags, f.Room = f.Flags|frame.Scheduled, uint16(largest(&s.sinks, floor))
	}
	j := s.e.push(int(floor), &f, s.e.deadline(s.defaults().RemoteDelay))
	j.sap = s
	return j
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
			if sample, ok := source.buffer.Peek(); ok && len(sample.Data) <= p.Limit() {
				return source, p, sample.Data
			}
		}
	}
	return nil, floor, nil
}

func (s *sap) prepareExchange(j *job) {
	var data []byte
	if j.source, j.frame.Priority, data = s.offered(j.frame.Floor); j.source != nil {
		j.writes = j.source.buffer.Writes()
	}
	j.carry(data)
}

// exchangeEnded tells the initiator's user (7.5.2.2.4.1).
func (s *sap) exchangeEnded(j *job, o outcome) {
	p := s.primitive(ExchangeIndication, calledAddress(&j.frame))
	if p.Status, p.Detail = o.status, o.detail; o.status == ReplyTooLong {
		p.Status = InitiatorLimitation
	}
	if j.source != nil && j.attempts > 0 {
		p.SentPriority = fromWire(j.frame.Priority)
		// Data that was put meanwhile has not been sent, and stays.
		if o.status == Success && j.source.buffer.Writes() == j.writes {
			j.source.buffer.Get()
		}
	}
	if o.status == Success && len(o.reply.Data) > 0 && !s.keepFor(p, o.reply) {
		p.Status = InitiatorLimitation
	}
	s.indicateExchange(p)
}

// keepFor stores the data of an exchange, and notes that in its indication.
func (s *sap) keepFor(p *Primitive, f *frame.Frame) bool {
	sink := s.keep(p.Remote, f)
	if sink != nil {
		sink.name(p)
		p.Priority = fromWire(f.Priority)
	}
	return sink != nil
}

func (s *sap) indicateExchange(p *Primitive) {
	if s.IndicateNull || p.Status != Success || p.Priority != 0 || p.SentPriority != 0 {
		s.e.observe(p)
	}
}

// takeExchange is the responder's part (7.5.2.2.4.2).
func (e *Entity) takeExchange(f *frame.Frame) *frame.Frame {
	s := e.called(f)
	switch {
	case s == nil:
		return e.answer(f, frame.Unknown)
	case s.shared != nil && s.shared.Role != common.Basic:
		return s.respond(f)
	case s.Role < ConstrainedResponder:
		return e.answer(f, frame.WrongRole)
	case s.Role == ConstrainedResponder && s.Remote != callingAddress(f):
		return e.answer(f, frame.WrongInitiator)
	}
	p := s.primitive(ExchangeIndication, callingAddress(f))
	reply := e.answer(f, frame.OK)
	if len(f.Data) > 0 && !s.keepFor(p, f) {
		p.Status, reply.Code = ResponderLimitation, frame.NoResources
	} else if source, priority, data := s.offered(f.Floor); len(data) > int(f.Room) {
		reply.Code = frame.NoRoom
	} else if source != nil {
		reply.Priority, reply.Data, p.SentPriority = priority, data, fromWire(priority)
		source.buffer.Get()
	}
	s.indicateExchange(p)
	return reply
}
