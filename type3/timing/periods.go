package timing

import (
	"cmp"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// gap is the idle time that the formulas of 5.6 put between frames.
func (p *Parameters) gap() phl.BitTimes {
	if p.Synchronous {
		return p.QuietTime
	}
	return p.Idle1()
}

// IdleExcess is how much longer each token or message period really is than its
// formula. Equations 59 and 60 leave only TPTG between synchronous frames,
// though equation 42 makes a master wait TID1. Otherwise it is zero.
func (p *Parameters) IdleExcess() phl.BitTimes { return p.Idle1() - p.gap() }

// TokenPeriod is TTP, one pass of the token (equations 52 and 59).
func (p *Parameters) TokenPeriod() phl.BitTimes {
	return p.FrameTime(frame.SD4, 0) + p.LineDelay + p.gap()
}

// MessagePeriod is TMP for a request and a reply of the given frame times, from
// a responder that takes tsdr (equations 53 and 60). Annex C's cyclic, acyclic
// and GAP periods are this with their frames' times.
func (p *Parameters) MessagePeriod(request, tsdr, reply phl.BitTimes) phl.BitTimes {
	return request + tsdr + reply + p.gap() + 2*p.LineDelay
}

// RetryPeriod is TRMP, a request that goes unanswered (equation 54).
func (p *Parameters) RetryPeriod(request phl.BitTimes) phl.BitTimes { return request + p.SlotTime }

// UnansweredPeriod is Annex C's period of an unanswered request, which counts
// the idle time before it as well (equations C.2, C.12 and C.15).
func (p *Parameters) UnansweredPeriod(request phl.BitTimes) phl.BitTimes {
	return p.gap() + p.RetryPeriod(request)
}

// BroadcastPeriod is the period of a frame that nobody answers. The synchronous
// form is equation C.20; the asynchronous one follows from Figure 5.
func (p *Parameters) BroadcastPeriod(request phl.BitTimes) phl.BitTimes {
	if p.Synchronous {
		return request + p.gap() + p.LineDelay
	}
	return request + p.Idle2() + p.LineDelay
}

// Network is the load on a bus, for the formulas that need one.
type Network struct {
	Masters int
	// Slaves are each polled once a cycle.
	Slaves int
	// Request and Reply are the octets in each poll's data units. An empty
	// reply is a short acknowledgement.
	Request, Reply int
	// TSDR is what the slaves take to reply. Zero selects the worst case, max TSDR.
	TSDR phl.BitTimes
	// Retries is the number to allow for in each cycle.
	Retries int
}

// Cycle is what follows from parameters and a network.
type Cycle struct {
	// Message is TMP for one poll, and Retry TRMP.
	Message, Retry phl.BitTimes
	// MessagesPerSecond is RSYS (equation 55).
	MessagesPerSecond float64
	// Polling is the time to poll every slave, with the retries (equation 56).
	Polling phl.BitTimes
	// Rotation is Polling and one pass of the token by each master.
	Rotation phl.BitTimes
	// MinRotation is the least TTR, with the polls at low priority and one
	// poll's time for each high-priority message (equation 11).
	MinRotation phl.BitTimes
	// Reaction is TSR: Polling with one master (equation 56), TTR with several (57).
	Reaction phl.BitTimes
	// MinIsochronous is the least TCT, with one ASP as spare time (equation 58).
	MinIsochronous phl.BitTimes
}

// Cycle applies the formulas to a network.
func (p *Parameters) Cycle(n Network) Cycle {
	request, reply := p.FrameTime(frame.Auto, n.Request), p.FrameTime(frame.SD2, n.Reply)
	if n.Reply == 0 {
		reply = p.FrameTime(frame.SC, 0)
	}
	n.TSDR = cmp.Or(n.TSDR, p.MaxTSDR)
	masters := phl.BitTimes(n.Masters)
	c := Cycle{Message: p.MessagePeriod(request, n.TSDR, reply), Retry: p.RetryPeriod(request)}
	c.MessagesPerSecond = float64(p.Rate) / float64(c.Message)
	c.Polling = phl.BitTimes(n.Slaves)*c.Message + phl.BitTimes(n.Retries)*c.Retry
	c.Rotation = masters*p.TokenPeriod() + c.Polling
	c.MinRotation = c.Rotation + (masters+1)*c.Message
	c.MinIsochronous = p.SynchTime() + p.Idle2() + c.Rotation + p.SpareMessage()
	c.Reaction = c.Polling
	if n.Masters > 1 {
		c.Reaction = p.TargetRotation
	}
	return c
}
