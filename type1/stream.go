package type1

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// A stream's sender releases its connection when it has been idle for a while.
// The receiver waits longer, in case the sender has gone without a word.
const (
	senderIdle   = patience
	receiverIdle = 6 * patience
)

// streamTerms are those of a connection for the common stream service: one way, Classical.
func streamTerms(sends bool) frame.Terms {
	data, none := frame.Flow{Delivery: Classical, MaxSize: MaxDLSDU}, frame.Flow{Delivery: NoData}
	if sends {
		return frame.Terms{Class: Peer, Authentication: Ordinary, Send: data, Receive: none}
	}
	return frame.Terms{Class: Peer, Authentication: Ordinary, Send: none, Receive: data}
}

// stream queues a DLSDU on the connection between two access points, which it makes if need be.
func (e *Entity) stream(id common.RequestID, from Selector, to Address, r *common.Request) error {
	var c *cep
	if i := slices.IndexFunc(e.ceps, func(c *cep) bool { return c.stream && c.sap == nil && c.live() && c.called == to && c.out.from == from }); i >= 0 {
		c = e.ceps[i]
	} else {
		if err := e.checkCount(len(e.cepByID), "DLCEPs"); err != nil {
			return err
		}
		c = e.newCEP(nil, outgoing)
		c.stream, c.out.from, c.called, c.remote, c.terms = true, from, to, to, streamTerms(true)
		c.proceedAfter(0)
	}
	return c.enqueue(id, r.Deadline(e.now), dataHeader{kind: commonConfirm, priority: wirePriorities[r.Priority], released: true}, r.Data)
}

// acceptStream takes a stream at a common binding, in place of any from the same sender.
func (s *sap) acceptStream(f *frame.Frame) frame.Code {
	e, own := s.e, streamTerms(false)
	terms, err := agree(&own, &f.Terms)
	if err != nil {
		return frame.NoQoS
	}
	for _, c := range e.ceps {
		if c.stream && c.sap == s && c.live() && c.remote == callingAddress(f) && c.called == calledAddress(f) {
			c.release()
		}
	}
	if len(e.cepByID) >= e.config.MaxObjects {
		return frame.NoResources
	}
	c := e.newCEP(s, completing)
	c.stream, c.called, c.terms = true, calledAddress(f), terms
	c.learn(f)
	c.proceedAfter(0)
	return frame.OK
}

func (c *cep) superviseStream() {
	limit := senderIdle
	if c.sap != nil {
		limit = receiverIdle
	}
	switch left := limit - c.e.now.Sub(c.heard); {
	case c.out.requests.Len() > 0:
		c.proceedAfter(limit)
	case left > 0:
		c.proceedAfter(left)
	default:
		c.close(NormalEnd, nil)
	}
}

// streamRejection is the status of the requests on a stream that could not be set up.
func streamRejection(reason Reason) Status {
	switch reason {
	case AddressUnknown:
		return UnknownAddress
	case UnreachableTransient, TransientFailure:
		return NoAnswer
	case UnreachablePermanent, NoQoSPermanent:
		return IncompatibleCalledRole
	case NoQoSTransient:
		return ResponderLimitation
	default:
		return ResetOrDisconnection
	}
}
