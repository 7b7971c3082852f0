package type1

import (
	"cmp"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// Bind implements common.Provider. The access point takes unitdata and streams
// and, by its role, exchanges. A subscriber takes no selector.
func (e *Entity) Bind(now phl.Time, b common.Binding) (*common.DLSAP, error) {
	e.at(now)
	shared, err := common.NewDLSAP(b, &e.capabilities, MaxDLSDU)
	if err != nil {
		return nil, err
	}
	if b.Role != common.Subscriber { // the others send theirs in one frame
		if shared.Buffer, err = common.NewBuffer(common.Retentive, frame.MaxData); err != nil {
			return nil, err
		}
	}
	selector, err := selectorOf(b.SAP)
	for _, group := range b.Groups {
		if _, groupErr := AddressOf(common.Address{Node: group, Group: true}); err == nil {
			err = groupErr
		}
	}
	if err = cmp.Or(err, e.checkCount(len(e.saps), "bound addresses")); err != nil {
		return nil, err
	}
	s := &sap{SAPConfig: SAPConfig{Address: e.local(selector)}, e: e, shared: shared}
	if err := s.occupy(); err != nil {
		return nil, err
	}
	s.id = SAPID(e.newID())
	e.saps[s.id] = s
	return shared, nil
}

// occupy gives a common binding its place among those that frames are for.
func (s *sap) occupy() (err error) {
	switch e := s.e; {
	case s.shared.Role == common.Subscriber:
		if s.Remote, err = AddressOf(s.shared.Remote); err != nil || s.Remote.Group {
			return InvalidRemoteAddress.errorf("the publisher is %v; allowed: station 1 to 255, with SAP 1 to %d or the default one", s.shared.Remote, MaxSelector)
		}
		e.followers, s.following = append(e.followers, s), new(following)
	case s.shared.EverySAP && e.every != nil:
		return status.ClassErrorf(InvalidAddress, common.ErrInUse, "there is a binding for every SAP already")
	case s.shared.EverySAP:
		e.every, e.groups = s, append(e.groups, s)
	default:
		if err = e.checkSelector(s.Address.Selector); err == nil {
			e.selectors[s.Address.Selector], e.groups = occupant{sap: s}, append(e.groups, s)
		}
	}
	return err
}

// Unbind implements common.Provider.
func (e *Entity) Unbind(now phl.Time, d *common.DLSAP) {
	e.at(now)
	for _, s := range e.saps {
		if s.shared == d && d != nil {
			s.unbind()
			return
		}
	}
}

// deliver queues a frame's data at a common binding.
func (s *sap) deliver(service common.Service, f *frame.Frame, ticket common.Ticket) frame.Code {
	return s.indicate(service, callingAddress(f), calledAddress(f), f.Priority, f.Data, ticket)
}

func (s *sap) indicate(service common.Service, from, to Address, p frame.Priority, data []byte, ticket common.Ticket) frame.Code {
	e := s.e
	e.indication = common.Indication{
		Service: service, From: from.common(), To: to.common(), Priority: fromWire(p).common(), Data: data, Received: e.now, Ticket: ticket,
	}
	if s.shared.Deliver(e.user, &e.indication) != nil {
		e.counters.discarded++
		return frame.NoResources
	}
	return frame.OK
}

// respond answers an exchange at a common binding. Untimely data is withheld.
func (s *sap) respond(f *frame.Frame) *frame.Frame {
	if s.shared.Role == common.Answerer {
		return s.e.answer(f, s.issueTicket(f))
	}
	sample, _ := s.shared.Read(s.e.now)
	if !sample.Timely {
		sample.Data = nil
	}
	reply := s.e.answer(f, s.takePoll(common.Exchange, f, sample.Data))
	if reply.Code == frame.OK {
		reply.Priority, reply.Data = f.Floor, sample.Data
	}
	return reply
}

// takePoll takes any data that comes with a request for a buffer's content.
func (s *sap) takePoll(service common.Service, f *frame.Frame, content []byte) frame.Code {
	switch {
	case len(content) > int(f.Room):
		return frame.NoRoom
	case len(f.Data) == 0:
		return frame.OK
	}
	return s.deliver(service, f, 0)
}
