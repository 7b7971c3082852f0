package type1

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/connection"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// streamRejections are the statuses of the requests on a stream that could not be set up.
var streamRejections = map[Reason]Status{
	AddressUnknown: UnknownAddress, UnreachableTransient: NoAnswer, TransientFailure: NoAnswer,
	UnreachablePermanent: IncompatibleCalledRole, NoQoSPermanent: IncompatibleCalledRole, NoQoSTransient: ResponderLimitation,
}

// streamEnd names one end of a stream, whatever its connection.
type streamEnd struct {
	sends           bool
	called, calling link.Address
}

func (c *cep) streamEnd() streamEnd {
	if c.sap == nil {
		return streamEnd{sends: true, called: c.Called, calling: link.Address{Selector: c.From}}
	}
	return streamEnd{called: c.Called, calling: c.Remote}
}

// holes are the streams whose receiver has yet to be told that DLSDUs may have been lost.
type holes struct {
	open map[streamEnd]bool
	// countless says that there were too many to remember, so any new connection may follow one.
	countless bool
}

func (h *holes) note(s streamEnd) {
	if h.open == nil {
		h.open = map[streamEnd]bool{}
	}
	if len(h.open) < maxObjects {
		h.open[s] = true
	} else {
		h.countless = true
	}
}

func (h *holes) has(s streamEnd) bool { return h.open[s] || h.countless }

// told says that a DLSDU of the connection has been delivered, with word of any hole before it.
func (c *cep) told() {
	if c.AfterHole {
		c.AfterHole = false
		delete(c.e.holes.open, c.streamEnd())
	}
}

// streamTerms are those of a connection for the common stream service: one way, Classical.
func streamTerms(sends bool) frame.Terms {
	data, none := frame.Flow{Delivery: Classical, MaxSize: MaxDLSDU}, frame.Flow{Delivery: NoData}
	if sends {
		return frame.Terms{Class: Peer, Authentication: Ordinary, Send: data, Receive: none}
	}
	return frame.Terms{Class: Peer, Authentication: Ordinary, Send: none, Receive: data}
}

// stream queues a frame's DLSDU on the connection between two access points, which it makes if need be.
func (e *Entity) stream(id common.RequestID, from Selector, to Address, f *frame.Frame, deadline phl.Time) error {
	for c := range e.ceps {
		if c.Stream && c.sap == nil && e.link.Local(c.Called) == e.link.Local(link.Address(to)) && c.From == from {
			return c.enqueue(id, deadline, f.Priority, f.Data)
		}
	}
	if err := e.checkCount(e.ends.Len(), "DLCEPs"); err != nil {
		return err
	}
	c := e.newCEP(nil, connection.Outgoing)
	c.Stream, c.From, c.Called, c.Remote, c.Terms = true, from, link.Address(to), link.Address(to), streamTerms(true)
	c.AfterHole = e.holes.has(c.streamEnd())
	c.Start(nil)
	return c.enqueue(id, deadline, f.Priority, f.Data)
}

// acceptStream takes a stream at a common binding, in place of any from the same sender.
func (s *sap) acceptStream(f *frame.Frame) frame.Code {
	e, own := s.e, streamTerms(false)
	terms, err := connection.Agree(&own, &f.Terms)
	if err != nil {
		return frame.NoQoS
	}
	if c := s.findCEP(func(c *cep) bool { return c.Live() && c.Remote == link.Calling(f) && c.Called == link.Called(f) }); c != nil {
		e.holes.note(c.streamEnd())
		c.Release()
	}
	if e.ends.Len() >= e.config.MaxObjects {
		return frame.NoResources
	}
	c := e.newCEP(s, connection.Completing)
	c.Stream, c.From, c.Called, c.Terms, c.in = true, s.Address.Selector, link.Called(f), terms, s.dlsap
	c.Learn(f)
	c.AfterHole = f.Epoch != 0 || e.holes.has(c.streamEnd())
	c.Start(nil)
	return frame.OK
}
