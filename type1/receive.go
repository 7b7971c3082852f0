package type1

import (
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/history"
)

// Take implements mac.Host.
func (h host) Take(f *frame.Frame) *frame.Frame {
	switch f.Kind {
	case frame.Reply, frame.Grant:
		h.takeReply(f)
		return nil
	case frame.Data:
		return h.takeData(f)
	case frame.Receipt, frame.Missing:
		h.takeAccount(f)
		return nil
	case frame.Exchange:
		if f.Has(frame.Again) {
			return h.fetchAnswer(f)
		}
	default:
	}
	return h.takeOnce(f)
}

func (e *Entity) takeReply(f *frame.Frame) {
	j := e.asked
	if j == nil || j.frame.Serial != f.Serial {
		// A datagram may come after the wait for it has ended.
		j = e.retrying
	}
	if j != nil && j.frame.Serial == f.Serial && j.frame.Destination == f.Source && f.Destination == e.config.Address &&
		(f.Kind == frame.Grant) == (j.frame.Kind == frame.Reserve) {
		e.finish(j, answered, f)
	}
}

func (e *Entity) source(n Node) *history.Source {
	if e.sources[n] == nil {
		e.sources[n] = new(history.Source)
	}
	return e.sources[n]
}

// takeOnce carries out a frame with a serial number, or repeats the answer to it.
func (e *Entity) takeOnce(f *frame.Frame) *frame.Frame {
	source := e.source(f.Source)
	whole := f.Kind == frame.Exchange || f.Kind == frame.Compel || f.Kind == frame.Reserve
	if verdict := source.See(e.now, f.Serial); verdict != history.Fresh {
		e.counters.duplicates++
		switch {
		case whole:
			return source.Reply(f.Serial)
		case verdict == history.Repeated:
			return e.answer(f, source.Code(f.Serial))
		}
		return nil
	}
	if !whole {
		code := e.carryOut(f)
		source.KeepCode(f.Serial, code)
		return e.answer(f, code)
	}
	if !f.Has(frame.Ask) {
		return nil
	}
	reply := e.serve(f)
	if !f.Has(frame.Scheduled) {
		source.KeepReply(f.Serial, reply)
	}
	return reply
}

// serve carries out a frame whose reply may be more than a code.
func (e *Entity) serve(f *frame.Frame) *frame.Frame {
	switch {
	case f.Kind == frame.Reserve:
		return e.takeReserve(f)
	case f.Kind == frame.Exchange:
		return e.takeExchange(f)
	case f.Tag == 0:
		return e.takePublish(f)
	}
	return e.takeCompel(f)
}

func (e *Entity) carryOut(f *frame.Frame) frame.Code {
	switch f.Kind {
	case frame.Unitdata:
		return e.takeUnitdata(f)
	case frame.Query:
		return e.takeQuery(f)
	case frame.Present:
		e.takePresent(f)
	case frame.Connect:
		return e.takeConnect(f)
	case frame.Accept:
		return e.takeAccept(f)
	case frame.Disconnect:
		e.takeDisconnect(f)
	case frame.Reset:
		return e.takeReset(f)
	case frame.Probe:
		return e.takeProbe(f)
	case frame.Release:
		e.takeRelease(f)
	default:
	}
	return frame.OK
}

// answer returns a reply to f without data. It is valid until the next.
func (e *Entity) answer(f *frame.Frame, code frame.Code) *frame.Frame {
	e.reply = frame.Frame{Kind: frame.Reply, Destination: f.Source, Serial: f.Serial, Code: code}
	return &e.reply
}

// eachCalled offers a frame to every access point that it is addressed to. It
// returns the last one's answer.
func (e *Entity) eachCalled(f *frame.Frame, take func(*sap, *frame.Frame) frame.Code) frame.Code {
	code := frame.Unknown
	if !f.Has(frame.Group) {
		if s := e.called(f); s != nil {
			code = take(s, f)
		}
		return code
	}
	for _, s := range e.groups {
		if s.hears(f) {
			code = take(s, f)
		}
	}
	return code
}

// called returns the access point that a frame to this station alone is for, or nil.
func (e *Entity) called(f *frame.Frame) *sap {
	o, taken := e.selectors[f.To]
	switch {
	case f.Broadcast() || f.To == frame.NoSelector:
		return nil
	case taken:
		return o.sap
	}
	return e.every
}
