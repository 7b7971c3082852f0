package connection

import (
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// This file fails the data that a bridge refuses, or that has no route.

// crossing is how the segments of a DLSDU that gets no receipt fare at the first bridge.
type crossing struct {
	open    int        // how many it has yet to answer
	refusal frame.Code // for one that may not have been passed on, or OK
	lost    bool       // one has certainly not
}

// Passed takes the first bridge's verdict on a segment. The last of a DLSDU brings its confirm.
func (t *Table) Passed(f *frame.Frame, v link.Verdict) {
	for _, c := range t.Ends {
		if c.State == Ready && !c.Acknowledged() && len(f.Data) > 0 && f.Epoch == c.epoch && c.Linked(link.Called(f), f.Tag) {
			c.passed(f.Seq, v)
		}
	}
}

func (c *End) passed(seq uint32, v link.Verdict) {
	s := &c.out
	for i := range min(s.inFlight+1, c.Waiting()) {
		h, sent := &s.requests.At(i).Header, i < s.inFlight
		if at := seq - h.first; !h.begun || sent && at >= h.end-h.first || at >= frame.MaxSegments {
			continue
		}
		if h.crossing.open--; v.Code != frame.OK {
			h.crossing.refusal, h.crossing.lost = v.Code, h.crossing.lost || !v.MaybeSent
		}
		if sent && h.crossing.open == 0 {
			s.inFlight--
			c.Refusal, h.begun = h.crossing.refusal, !h.crossing.lost
			c.confirmData(s.requests.Take(i), link.Sent)
			c.Refusal = frame.OK
		}
		return
	}
}

// watchRoute fails the data that has long had no route. Reliable data that may be half delivered ends the connection.
func (c *End) watchRoute() {
	s := &c.out
	if c.Remote.Link == 0 || c.Waiting() == 0 {
		s.routeBy = 0
		return
	}
	switch c.link.Arm(c.link.Now.Add(link.RoundPause)); {
	case c.State != Ready || c.link.Reaches(c.Remote.Link):
		s.routeBy = 0
	case s.routeBy == 0:
		s.routeBy = c.link.Now.Add(c.link.RouteWait())
	case c.link.Now < s.routeBy:
	case c.Acknowledged() && c.committed():
		c.abortFor(frame.NoRoute, frame.TransientFailure)
	default:
		for c.Refusal = frame.NoRoute; c.Waiting() > s.inFlight; {
			c.confirmData(s.requests.Take(s.inFlight), link.Withdrawn)
		}
		c.Refusal, s.routeBy, s.offset, s.part = frame.OK, 0, 0, 0
	}
}

// committed reports whether a DLSDU cannot be taken back: some of it has left, or no confirm could tell of its loss.
func (c *End) committed() bool {
	for i := range c.Waiting() {
		if h := &c.out.requests.At(i).Header; h.begun || h.relayed {
			return true
		}
	}
	return false
}

// abortFor releases the connection because its frames get no further, and gives its requests that cause.
func (c *End) abortFor(refusal frame.Code, reason frame.Reason) {
	detail := "the station does not answer"
	switch refusal {
	case frame.NoRoute:
		c.Refusal, detail = refusal, "no route to the link"
	case frame.BridgeFull:
		c.Refusal, detail = refusal, "a bridge on the way is full"
	default:
	}
	c.Abort(reason, detail)
}
