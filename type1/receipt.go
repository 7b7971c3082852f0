package type1

import (
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/window"
)

// owesAccount reports whether the sender should hear, unasked, what has been received.
func (c *cep) owesAccount() bool {
	r := &c.in
	if c.terms.Class == Peer {
		return r.resumed
	}
	return c.terms.Receive.Delivery.Reliable() && r.window.Lacks() && c.e.now >= r.complainAt
}

func (c *cep) buildAccount(f *frame.Frame) {
	w := &c.in.window
	*f = frame.Frame{Kind: frame.Receipt, Priority: c.terms.Priority, Destination: c.remote.Node, Tag: c.peer, Epoch: c.epoch, Seq: w.Base, Mask: w.Held()}
	if c.terms.Class == Subscriber {
		f.Kind = frame.Missing
	}
}

func (c *cep) sentAccount() {
	r := &c.in
	if r.resumed = false; c.terms.Class == Peer {
		return
	}
	r.complaints++
	if r.complainAt = c.e.now.Add(c.backoff(r.complaints)); r.complaints > roundsToReset*c.e.attemptLimit() {
		c.failReset(TooManyRetries)
	}
}

// takeAccount takes a peer's Receipt or a subscriber's Missing.
func (e *Entity) takeAccount(f *frame.Frame) {
	if f.Code == frame.Unknown {
		// That station knows no DLCEP by the tag, which is therefore its own.
		if c := e.polled; c != nil && c.linked(f.Source, f.Tag) && c.live() {
			c.vanish()
		}
		return
	}
	switch c := e.tagged(f.Tag); {
	case c == nil || c.state != ready || f.Epoch != c.epoch || !c.terms.Send.Delivery.Reliable() || f.Broadcast():
	case f.Kind == frame.Missing && c.terms.Class == Publisher:
		if !c.out.window.Repeat(f.Seq, f.Mask) {
			// Its position will show the subscriber that the data is gone.
			c.out.reports, c.out.reportAt = max(c.out.reports, 1), e.now
		}
	case f.Kind == frame.Receipt && c.terms.Class == Peer && c.remote.Node == f.Source:
		c.takeReceipt(f)
	}
}

func (c *cep) takeReceipt(f *frame.Frame) {
	s, e := &c.out, c.e
	progress := f.Seq != s.window.Base || f.Mask&^s.held != 0
	switch c.heard = e.now; {
	case window.Before(s.window.Next, f.Seq):
		c.failReset(SequenceError)
		return
	case !s.window.Acknowledge(f.Seq, f.Mask):
		return // an old one
	case e.polled == c:
		e.polled = nil
	}
	again, _ := s.window.Again()
	if s.held = f.Mask; progress || again == nil {
		s.fruitless = 0
	}
	if again == nil {
		// All has arrived. What is not delivered yet waits for room, and the peer will say when.
		s.pollAt = e.now.Add(roundPause)
	}
	for ; s.inFlight > 0 && !window.Before(s.window.Base, s.requests.At(0).Header.end); s.inFlight-- {
		c.confirmData(s.requests.Take(0), Success)
	}
}
