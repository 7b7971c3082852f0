package connection

import (
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
	"github.com/fieldbus/fieldbus/type1/internal/window"
)

// owesAccount reports whether the sender should hear, unasked, what has been received.
func (c *End) owesAccount() bool {
	r := &c.in
	if c.Terms.Class == frame.Peer {
		return r.resumed
	}
	return c.Terms.Receive.Delivery.Reliable() && r.window.Lacks() && c.link.Now >= r.complainAt
}

func (c *End) buildAccount(f *frame.Frame) {
	w := &c.in.window
	*f = frame.Frame{Kind: frame.Receipt, Priority: c.Terms.Priority, Tag: c.peer, Epoch: c.epoch, Seq: w.Base, Mask: w.Held()}
	if c.Remote.Reach(f); c.Terms.Class == frame.Subscriber {
		f.Kind = frame.Missing
	}
}

func (c *End) sentAccount() {
	r := &c.in
	if r.resumed = false; c.Terms.Class == frame.Peer {
		return
	}
	r.complaints++
	if r.complainAt = c.link.Now.Add(c.backoff(r.complaints)); r.complaints > roundsToReset*c.link.AttemptLimit() {
		c.FailReset(frame.TooManyRetries)
	}
}

// takeAccount takes a peer's Receipt or a subscriber's Missing.
func (t *Table) takeAccount(f *frame.Frame) {
	if f.Code == frame.Unknown {
		// That station knows no DLCEP by the tag, which is therefore its own.
		for _, c := range t.Ends {
			if (c.Tag == t.link.Polled || f.FromLink != 0) && c.Linked(link.Calling(f), f.Tag) && c.Live() {
				c.vanish()
			}
		}
		return
	}
	switch c := t.Tagged(f.Tag); {
	case c == nil || c.State != Ready || f.Epoch != c.epoch || !c.Terms.Send.Delivery.Reliable() || f.Broadcast():
	case f.Kind == frame.Missing && c.Terms.Class == frame.Publisher:
		if !c.out.window.Repeat(f.Seq, f.Mask) {
			// Its position will show the subscriber that the data is gone.
			c.out.reports, c.out.reportAt = max(c.out.reports, 1), t.link.Now
		}
	case f.Kind == frame.Receipt && c.Terms.Class == frame.Peer && c.Remote.Sent(f):
		c.takeReceipt(f)
	}
}

func (c *End) takeReceipt(f *frame.Frame) {
	s := &c.out
	progress := f.Seq != s.window.Base || f.Mask&^s.held != 0
	switch c.heard = c.link.Now; {
	case window.Before(s.window.Next, f.Seq):
		c.FailReset(frame.SequenceError)
		return
	case !s.window.Acknowledge(f.Seq, f.Mask):
		return // an old one
	case c.link.Polled == c.Tag:
		c.link.Polled = 0
	}
	again, _ := s.window.Again()
	if s.held = f.Mask; progress || again == nil {
		s.fruitless = 0
	}
	if again == nil {
		// All has arrived. What is not delivered yet waits for room, and the peer will say when.
		s.pollAt = c.link.Now.Add(link.RoundPause)
	}
	for ; s.inFlight > 0 && !window.Before(s.window.Base, s.requests.At(0).Header.end); s.inFlight-- {
		c.confirmData(s.requests.Take(0), link.Answered)
	}
}
