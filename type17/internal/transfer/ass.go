package transfer

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// stream is what the sender knows of an ASS or MSS sequence.
type stream struct {
	open   bool // the receiver has agreed to it
	broken bool // DLSDUs were abandoned, and no request has been failed for it yet
	untold bool // nor has a Flush
	cause  string
	// missing counts the DLSDUs abandoned since the last that is known to have been delivered.
	missing uint64
	// unanswered counts the time-outs since the receiver was last heard.
	unanswered int
	heard      phl.Time
	began      phl.Time // MSS
	terms      Terms    // of the latest DLSDU
}

// breach is the outcome of a request that follows abandoned DLSDUs.
func (s *stream) breach() Outcome {
	return Outcome{Status: SequenceError, Reason: "not sent, since earlier DLSDUs of the sequence may be lost: " + s.cause}
}

// prepareASS confirms a DLSDU at its first transmission, and keeps it (6.3.5).
func (s *Sender) prepareASS(c *channel, r *request, f *frame.Frame) {
	if r.Header.attempts > 1 {
		if c.resends == 0 {
			f.Flags |= frame.Ask
			s.expectAnswer(c)
		}
		return
	}
	if c.flight, c.terms = append(c.flight, r), r.Header.Terms; len(c.flight) == 1 {
		c.asks, c.heard = 0, s.now
		s.expectAnswer(c)
	}
	s.unacknowledged++
	if c.next()%uint64(max(s.config.Window/4, 1)) == 0 {
		f.Flags |= frame.Ask
	}
	s.host.Confirm(r.ID, Outcome{}, 1, s.now)
}

func (s *Sender) expectAnswer(c *channel) {
	if len(c.flight) > 0 {
		c.askAt = s.now.Add(s.patience(c, c.flight[0], c.asks))
	} else {
		c.askAt = s.now.Add(s.net.Patience(c.peer, c.asks))
	}
	s.wakeAt(c.askAt)
}

// reviewASS opens a sequence, and after a time-out repeats what is missing or
// asks how far the receiver has come.
func (s *Sender) reviewASS(c *channel) {
	var oldest *request
	switch {
	case len(c.flight) > 0:
		oldest = c.flight[0]
	case !c.open && c.waiting.Len() > 0:
		oldest = c.waiting.At(0)
	}
	if oldest == nil || !s.reached(c.askAt) {
		return
	}
	// All that is older may be held for a full queue, and this one not yet due.
	if i := slices.IndexFunc(c.flight, func(r *request) bool { return !r.Header.held }); i > 0 {
		if due := c.flight[i].Header.sent.Add(s.patience(c, c.flight[i], 0)); !s.reached(due) {
			c.askAt = due
			return
		}
	}
	if !c.open && c.asks == 0 {
		c.heard = s.now
	}
	if c.unanswered++; c.unanswered > s.config.Retries && s.now.Sub(c.heard) >= s.config.PeerTimeout {
		o := Outcome{Status: TimeoutBefore, Reason: "the station does not acknowledge"}
		if len(c.flight) == 0 {
			s.failWaiting(c, o)
		}
		s.sever(c, o)
		return
	}
	timeouts, before := c.unanswered, c.resends
	if !c.open {
		timeouts-- // the first poll follows none
	}
	on := s.net.RetryLink(c.peer, timeouts)
	if s.resendAll(c, on); c.resends > before {
		s.net.CountMiss(c.peer, c.link)
	} else {
		f := s.header(c, &oldest.Header.Terms, c.next())
		if f.Flags = frame.Ask; !c.open {
			f.Sequence = min(c.missing, frame.MaxWindow)
		}
		s.net.Send(f, c.peer, on)
	}
	c.asks++
	s.expectAnswer(c)
}

// acknowledgedASS takes the news that so many more DLSDUs have been delivered.
func (s *Sender) acknowledgedASS(c *channel, delivered int, f *frame.Frame) {
	c.unanswered, c.heard, c.used = 0, s.now, s.now
	if delivered > 0 {
		if h := &c.flight[delivered-1].Header; h.attempts == 1 && !h.held {
			c.peer.Measure(s.now.Sub(h.sent))
		}
		repeating := c.resends > 0
		if s.release(c, delivered); repeating && c.resends == 0 { // as for AUS, no second answer will come
			s.net.CountSurplus(c.link)
		}
		c.asks, c.missing = 0, 0
		s.expectAnswer(c)
	} else if c.open && f.Held == (frame.Held{}) {
		s.net.CountSurplus(phl.Link(f.Network))
	}
	switch f.Result {
	case frame.Taken:
		c.open = true
		s.noteHeld(c, &f.Held)
	case frame.Full: // a former sequence still waits for room
	default:
		if len(c.flight) == 0 {
			s.failWaiting(c, refusals[f.Result])
		}
		s.sever(c, refusals[f.Result])
	}
	s.notifySettled(c)
}

func (s *Sender) release(c *channel, count int) {
	for _, r := range c.flight[:count] {
		s.setResend(c, r, false)
		c.waiting.Release(r)
	}
	c.flight, c.base = slices.Delete(c.flight, 0, count), c.base+uint64(count)
	s.unacknowledged -= count
}

func (s *Sender) notifySettled(c *channel) {
	if len(c.flight) == 0 {
		s.host.Settled()
	}
}

// noteHeld repeats, without waiting for a time-out, each DLSDU that a later one
// has overtaken and that has had a round trip to arrive.
func (s *Sender) noteHeld(c *channel, held *frame.Held) {
	if *held == (frame.Held{}) {
		return
	}
	var latest phl.Time
	overtaken := false
	for i, r := range slices.Backward(c.flight) {
		switch h := &r.Header; {
		case held.Has(i):
			h.held, overtaken, latest = true, true, max(latest, h.sent)
			s.setResend(c, r, false)
		case overtaken && !h.held && !h.resend && h.sent <= latest && s.now.Sub(h.sent) > c.peer.RoundTrip()*5/4:
			s.net.CountMiss(c.peer, h.link)
			h.link = c.link
			s.setResend(c, r, true)
		}
	}
}

// failBehind ends the requests that wait behind one that is about to fail, and
// would not fail by themselves. Otherwise the sequence would go on past a hole.
func (s *Sender) failBehind(c *channel, failing func(*request) bool) {
	for i, behind := 0, false; i < c.waiting.Len(); {
		r := c.waiting.At(i)
		if own := failing(r); own || !behind {
			i, behind = i+1, behind || own
			continue
		}
		r.Header.Quota.Waiting--
		s.finish(c, c.waiting.Take(i), Outcome{Status: SequenceError, Reason: "not sent, since an earlier request of the sequence has timed out"})
	}
}

// Outstanding reports whether a sequence has unacknowledged DLSDUs. If it has
// none, it fails as the sequence's next request would, and in its place.
func (s *Sender) Outstanding(r *Request) (bool, Outcome) {
	switch c := s.find(s.keyOf(r)); {
	case c == nil:
	case len(c.flight) > 0:
		return true, Outcome{}
	case c.broken:
		c.broken, c.untold = false, false
		return false, c.breach()
	}
	return false, Outcome{}
}

// abandon gives up confirmed DLSDUs, and makes sure that the user learns of it:
// the requests behind them fail, or else the next one does.
func (s *Sender) abandon(c *channel, cause Outcome) {
	lost := len(c.flight)
	if lost == 0 {
		return
	}
	s.release(c, lost)
	s.abandoned += uint64(lost)
	s.counters.Abandoned += common.Counter(lost)
	s.host.Event(SequenceBroken, common.List{int64(c.to), int64(lost)})
	c.broken, c.missing = c.waiting.Len() == 0, c.missing+uint64(lost)
	c.untold = c.broken
	c.cause = cmp.Or(cause.Reason, "the request was terminated")
	s.failWaiting(c, c.breach())
	s.notifySettled(c)
}
