package type1

import (
	"cmp"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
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
	source := s.sources[f.Priority]
	if err := e.checkUnitdata(&f, source); err != nil {
		return err
	}
	delay := d.LocalDelay
	if u.RemoteConfirm {
		delay = d.RemoteDelay
	}
	j := e.push(int(f.Priority), &f, e.deadline(cmp.Or(u.ConfirmDelay, delay)))
	j.request, j.sap, j.source, j.deferred = request{UnitdataConfirm, id}, s, source, d.Policy == Explicit
	if source != nil {
		source.unconfirmed++
	}
	return nil
}

func (e *Entity) checkUnitdata(f *frame.Frame, source *store) error {
	if source == nil {
		return cmp.Or(QoSUnavailable.checkSize(f.Data, 1, f.Priority.Limit()), e.checkRoom(f.Priority))
	}
	if err := QoSUnavailable.checkSize(f.Data, 1, min(f.Priority.Limit(), source.MaxSize)); err != nil {
		return err
	}
	if source.unconfirmed >= source.Depth {
		return QueueFull.errorf("%d requests are unconfirmed, which is the queue's depth", source.unconfirmed)
	}
	return nil
}

// transferEnded ends a round of a unitdata, an exchange or a compel.
func (e *Entity) transferEnded(j *job, end ending, reply *frame.Frame) (kept bool) {
	switch {
	case end == answered && reply.Code == frame.Wait && j.frame.Kind == frame.Exchange:
		return e.awaitAnswer(j)
	case end == unanswered && j.deadline != phl.Never && j.request.kind == UnitdataConfirm:
		// The user's confirm delay bounds the effort (6.3.2.4).
		if e.resume(j, roundPause); e.outdated(j) {
			j.notBefore = phl.Never
		}
		return true
	case j.frame.Kind == frame.Exchange && j.sap != nil:
		j.sap.exchangeEnded(j, j.outcome(end, reply))
	case j.cep != nil:
		if end == answered && reply.Code == frame.Unknown && j.cep.live() {
			j.cep.suspect()
		}
	default:
		e.confirm(j.request, nil, j.outcome(end, reply))
	}
	return false
}

func (e *Entity) takeUnitdata(f *frame.Frame) frame.Code {
	return e.eachCalled(f, (*sap).takeUnitdata)
}

func (s *sap) takeUnitdata(f *frame.Frame) frame.Code {
	switch {
	case s.shared != nil && f.Has(frame.Group):
		return s.deliver(common.Multicast, f, 0)
	case s.shared != nil && f.Has(frame.Ask):
		return s.deliver(common.SendAcked, f, 0)
	case s.shared != nil:
		return s.deliver(common.Send, f, 0)
	case s.Role > Group:
		return frame.WrongRole
	}
	p := s.primitive(UnitdataIndication, callingAddress(f))
	switch p.Priority = fromWire(f.Priority); {
	case s.sinks[f.Priority] != nil:
		sink := s.keep(p.Remote, f)
		if sink == nil {
			return frame.NoResources
		}
		sink.name(p)
	case s.isFull():
		s.e.counters.discarded++
		return frame.NoResources
	default:
		p.Data = f.Data
	}
	s.e.observe(p)
	return frame.OK
}
