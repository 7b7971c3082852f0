package transfer

import "github.com/fieldbus/fieldbus/type17/frame"

// route follows a change of the destination's node or network.
func (s *Sender) route(c *channel) {
	was := c.routed
	if c.service.IsMultipoint() {
		c.routed = s.net.CanMulticast()
	} else {
		p := s.net.Route(c.to)
		switch {
		case c.peer == nil || c.peer == p:
		case c.peer.Lost():
			s.sever(c, Outcome{TimeoutAfter, "the station has stopped answering", true})
		default:
			s.sever(c, Outcome{SequenceError, "the station has restarted, or its other node has taken over", true})
		}
		if c.peer = p; p != nil && p.Link() != c.link {
			c.link = p.Link()
			s.resendAll(c, c.link)
		}
		c.routed = p != nil && s.net.LinkUp(c.link) || len(c.flight) > 0
	}
	if was != c.routed {
		c.unrouted, c.askAt, c.asks = s.now, s.now, 0
	}
}

// search looks for a destination, and ends the requests that have waited too long for it.
func (s *Sender) search(c *channel) {
	overdue := func(r *request) bool { return s.reached(max(c.unrouted, r.Header.queued).Add(s.config.PeerTimeout)) }
	if c.service == frame.ASS && c.waiting.Len() > 0 && overdue(c.waiting.At(0)) {
		s.failBehind(c, overdue)
	}
	for c.waiting.Len() > 0 && overdue(c.waiting.At(0)) {
		reason := "the station does not answer: check its address, port and key"
		if !s.net.LinkUp(0) && !s.net.LinkUp(1) {
			reason = "the link is down"
		}
		s.finish(c, s.take(c), Outcome{Status: TimeoutBefore, Reason: reason})
	}
	if c.waiting.Len() > 0 && !c.service.IsMultipoint() && s.reached(c.askAt) {
		s.net.Solicit(c.to)
		s.askAgain(c)
	}
}

func (s *Sender) askAgain(c *channel) {
	c.askAt = s.now.Add(s.net.Patience(c.peer, c.asks))
	c.asks++
	s.wakeAt(c.askAt)
}
