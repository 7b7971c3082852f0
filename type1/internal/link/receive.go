package link

import (
	"math"
	"slices"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/history"
)

func (h host) Take(f *frame.Frame) *frame.Frame {
	reply := h.take(f)
	if reply != nil && reply.Copies != 0 && f.Has(frame.Ask) {
		h.copyOut(reply)
	}
	return reply
}

func (h host) take(f *frame.Frame) *frame.Frame {
	switch {
	case f.Kind == frame.Beacon:
		h.takeBeacon(f)
		return nil
	case f.Kind == frame.Claim && f.Has(frame.Holds):
		h.holdings = slices.DeleteFunc(h.holdings, func(o holding) bool { return o.shared == f.Shared })
		h.holdings = append(h.holdings, holding{f.Shared, f.Source})
	case f.Kind == frame.Reply || f.Kind == frame.Grant:
		h.takeReply(f)
		return nil
	case f.Kind == frame.Data && h.asked != nil && h.repliesTo(&h.asked.Frame, f):
		h.Finish(h.asked, Answered, f)
	case f.Kind == frame.Relay, f.Kind < frame.Data && (f.Kind != frame.Exchange || !f.Has(frame.Again)):
		return h.takeOnce(f)
	}
	return h.services.Take(f)
}

// Sign makes a common publication the reply to a request. It has no serial
// number to echo, so the lowest bits of its time of production name the request.
func Sign(publication, request *frame.Frame, produced phl.Time) {
	publication.Flags |= frame.Stamped
	publication.Time = produced&^math.MaxUint16 | phl.Time(signature(request.Source, request.Serial))
}

func signature(source frame.Node, serial uint32) uint16 {
	return uint16(source)<<8 | uint16(uint8(serial))
}

// repliesTo reports whether a Data frame is the reply to a request.
func (l *Link) repliesTo(request, f *frame.Frame) bool {
	switch {
	case request.Kind != frame.Compel || request.Destination != f.Source || request.Room == 0:
		return false
	case request.To == frame.NoSelector:
		return f.Tag != 0
	case f.Tag == 0 && f.Has(frame.Stamped) && uint16(f.Time) != signature(l.Address, request.Serial):
		return false
	}
	// A DLCEP takes no data with a compel.
	return f.From == request.To && f.Part == 0 && f.Has(frame.Last) && (f.Tag == 0 || len(request.Data) == 0)
}

func (l *Link) takeReply(f *frame.Frame) {
	j := l.asked
	if j == nil || j.Frame.Serial != f.Serial {
		// A datagram may come after the wait for it has ended.
		j = l.retrying
	}
	if j != nil && j.Frame.Serial == f.Serial && j.Frame.Destination == f.Source && l.Owns(f.Destination) &&
		(f.Kind == frame.Grant) == (j.Frame.Kind == frame.Reserve) {
		l.Finish(j, Answered, f)
	}
}

// History returns what is remembered of the serial numbers of a frame's source.
func (l *Link) History(f *frame.Frame) *history.Source {
	if f.FromLink != 0 && f.Kind != frame.Relay {
		return l.farHistory(f)
	}
	n := f.Source
	if l.sources[n] == nil {
		l.sources[n] = new(history.Source)
	}
	return l.sources[n]
}

// takeOnce carries out a frame with a serial number, or repeats the answer to it.
func (l *Link) takeOnce(f *frame.Frame) *frame.Frame {
	source := l.History(f)
	whole := f.Kind == frame.Exchange || f.Kind == frame.Compel || f.Kind == frame.Reserve
	if verdict := source.See(l.Now, f.Serial); verdict != history.Fresh {
		l.Counts.Duplicates++
		switch {
		case whole:
			return source.Reply(f.Serial)
		case verdict == history.Repeated:
			return l.Answer(f, source.Code(f.Serial))
		}
		return nil
	}
	if whole && !f.Has(frame.Ask) {
		return nil
	}
	var reply *frame.Frame
	if f.Kind == frame.Relay {
		reply = l.Answer(f, l.takeRelay(f))
	} else {
		reply = l.services.Take(f)
	}
	if !whole {
		source.KeepCode(f.Serial, reply.Code)
	} else if !f.Has(frame.Scheduled) {
		source.KeepReply(f.Serial, reply)
	}
	return reply
}

// Answer returns a reply to f without data. It is valid until the next.
func (l *Link) Answer(f *frame.Frame, code frame.Code) *frame.Frame {
	l.Reply = frame.Frame{Kind: frame.Reply, Destination: f.Source, Serial: f.Serial, Code: code}
	return &l.Reply
}
