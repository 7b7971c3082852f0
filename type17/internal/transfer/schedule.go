package transfer

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// head returns what the channel would send next, and its place in the flight.
func (s *Sender) head(c *channel) (*request, int) {
	switch {
	case !c.routed:
	case c.resends > 0:
		i := slices.IndexFunc(c.flight, func(r *request) bool { return r != nil && r.Header.resend })
		return c.flight[i], i
	case !c.service.IsMultipoint() && !s.net.LinkUp(c.link): // its confirm would speak of a transmission (6.3.5, 6.7.5)
	case c.open && c.waiting.Len() > 0 && len(c.flight) < s.config.Window:
		return c.waiting.At(0), len(c.flight)
	}
	return nil, 0
}

// enlist puts a channel in the line of its priority, if it has something to send.
func (s *Sender) enlist(c *channel) {
	if c.ready {
		return
	}
	if r, _ := s.head(c); r != nil {
		c.ready, s.pacedUntil = true, s.now
		s.lines[r.Header.Priority] = append(s.lines[r.Header.Priority], c)
	}
}

// Transmit sends the most urgent DLSDU that may go now, if there is one (6.4.2).
// Channels of one priority take turns.
func (s *Sender) Transmit() {
	for priority := len(s.lines) - 1; priority >= 0; priority-- {
		for line := &s.lines[priority]; len(*line) > 0; {
			c := (*line)[0]
			r, i := s.head(c)
			may := r != nil && s.inWindow(c, r)
			if may {
				if s.pacedUntil = s.freeAt(c, r); s.pacedUntil > s.now {
					return
				}
			}
			*line, c.ready = slices.Delete(*line, 0, 1), false
			if may {
				s.send(c, r, i)
				s.enlist(c)
				return
			}
		}
	}
}

func (s *Sender) freeAt(c *channel, r *request) phl.Time {
	switch {
	case c.service.IsMultipoint():
		return max(s.net.FreeAt(0), s.net.FreeAt(1))
	case r.Header.resend:
		return s.net.FreeAt(r.Header.link)
	}
	return s.net.FreeAt(c.link)
}

// inWindow reports whether a DLSDU's transmission window is open (6.4.6), and
// otherwise has the sender woken when it opens.
func (s *Sender) inWindow(c *channel, r *request) bool {
	w, cycle := r.Header.Window, s.config.MacroCycle
	if w.Length == 0 {
		return true
	}
	t, ok := s.net.Time()
	if !ok {
		// The time may be about to come, as it is just after the start.
		if s.reached(r.Header.queued.Add(s.config.PeerTimeout)) {
			o := Outcome{Status: QoSUnavailable, Reason: "a transmission window needs network time, and there is no time master"}
			s.sever(c, o)
			s.failWaiting(c, o)
		}
		return false
	}
	into := ((time.Duration(t)-w.Start)%cycle + cycle) % cycle
	if into >= w.Length {
		s.wakeAt(s.now.Add(cycle - into))
	}
	return into < w.Length
}

// header starts a frame of the channel.
func (s *Sender) header(c *channel, t *Terms, sequence uint64) *frame.Frame {
	s.out = frame.Frame{
		Kind: c.service, Priority: uint8(t.Priority), Level: t.Level, To: c.to,
		DSAP: c.dsap, SSAP: c.ssap, Channel: c.id, Sequence: sequence,
	}
	return &s.out
}

// send transmits a DLSDU whose place in the flight is i.
func (s *Sender) send(c *channel, r *request, i int) {
	h := &r.Header
	f := s.header(c, &h.Terms, c.base+uint64(i))
	f.Data, c.used, h.sent = r.Data, s.now, s.now
	if h.attempts++; h.resend {
		s.setResend(c, r, false)
		f.Flags = frame.Retry
		s.counters.Retransmissions++
	} else {
		s.take(c)
		h.link = c.link
	}
	switch c.service {
	case frame.AUS:
		s.prepareAUS(c, r, f)
	case frame.ASS:
		s.prepareASS(c, r, f)
	case frame.MSS:
		s.prepareMSS(c, r, f)
	}
	if c.service.IsMultipoint() {
		s.net.Multicast(f)
	} else {
		s.net.Use(c.peer)
		s.net.Send(f, c.peer, h.link)
	}
	if c.service != frame.AUS && c.service != frame.ASS {
		s.finish(c, r, Outcome{})
	}
}

func (s *Sender) setResend(c *channel, r *request, resend bool) {
	switch {
	case resend == r.Header.resend:
	case resend:
		c.resends++
	default:
		c.resends--
	}
	r.Header.resend = resend
}

// resendAll has all that the receiver is not known to have sent again, on a network.
func (s *Sender) resendAll(c *channel, on phl.Link) {
	for _, r := range c.flight {
		if r != nil && !r.Header.held && (c.service == frame.ASS || r.Header.attempts <= s.config.Retries) {
			r.Header.link = on
			s.setResend(c, r, true)
		}
	}
}
