package transfer

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/network"
)

// maxLife ends a DLSDU's repeats while its receiver is still sure to remember it.
const maxLife = network.Memory / 3

// patience returns how long to wait for the answer to a DLSDU.
func (s *Sender) patience(c *channel, r *request, timeouts int) time.Duration {
	return s.net.Patience(c.peer, timeouts) + s.net.Passage(len(r.Data))
}

func (s *Sender) prepareAUS(c *channel, r *request, f *frame.Frame) {
	h := &r.Header
	if h.attempts == 1 {
		c.flight, r.Deadline = append(c.flight, r), min(r.Deadline, s.now.Add(maxLife))
	}
	if h.attempts > s.config.Retries {
		f.Flags |= frame.Last
	}
	timeouts := h.attempts - 1
	if f.Flags&frame.Last != 0 {
		timeouts = frame.MaxWindow // nothing follows, so the answer gets the longest wait
	}
	h.retryAt = s.now.Add(s.patience(c, r, timeouts))
	s.wakeAt(min(h.retryAt, r.Deadline))
}

// reviewAUS repeats or gives up the DLSDUs that have had no answer (6.3.4).
func (s *Sender) reviewAUS(c *channel) {
	for i, r := range c.flight {
		if r == nil {
			continue
		}
		h := &r.Header
		expired, overdue := s.reached(r.Deadline), !h.resend && s.reached(h.retryAt)
		switch {
		case expired && h.held:
			s.settle(c, i, refusals[frame.Full])
		case expired, overdue && h.attempts > s.config.Retries:
			s.settle(c, i, Outcome{Status: TimeoutAfter, MaybeSent: true})
		case overdue && h.held:
			h.link = c.link
			s.setResend(c, r, true)
		case overdue:
			s.net.CountMiss(c.peer, h.link)
			h.link = s.net.RetryLink(c.peer, h.attempts)
			s.setResend(c, r, true)
		}
	}
	c.trim()
}

func (s *Sender) settle(c *channel, i int, o Outcome) {
	s.setResend(c, c.flight[i], false)
	s.finish(c, c.flight[i], o)
	c.flight[i] = nil
}

// trim moves the window past the DLSDUs that are done.
func (c *channel) trim() {
	done := 0
	for done < len(c.flight) && c.flight[done] == nil {
		done++
	}
	c.flight, c.base = slices.Delete(c.flight, 0, done), c.base+uint64(done)
}

// Acknowledged takes an acknowledgement.
func (s *Sender) Acknowledged(now phl.Time, p *network.Peer, f *frame.Frame) {
	s.now = now
	service := frame.AUS
	if f.Kind == frame.ASSAck {
		service = frame.ASS
	}
	c := s.find(keyOf(f.From, service, f))
	if c == nil || c.peer != p || c.id != f.Channel || f.Sequence > c.next() {
		return
	}
	switch i := int(f.Sequence - c.base); {
	case f.Sequence >= c.base && service == frame.ASS:
		s.acknowledgedASS(c, i, f)
	case f.Sequence >= c.base && i < len(c.flight) && c.flight[i] != nil:
		s.acknowledgedAUS(c, i, f.Result)
	default:
		s.net.CountSurplus(phl.Link(f.Network))
	}
	s.enlist(c)
}

func (s *Sender) acknowledgedAUS(c *channel, i int, result frame.Result) {
	h := &c.flight[i].Header
	if h.attempts == 1 && !h.held {
		c.peer.Measure(s.now.Sub(h.sent))
	}
	if h.resend && !h.held { // the repeat has not left, so no second answer will show that this one was only late
		s.net.CountSurplus(c.link)
	}
	if result == frame.Full {
		h.held = true
		return
	}
	o := refusals[result]
	// Only NoRoom is sure to be remembered, and so to bar an earlier copy.
	o.MaybeSent = o.MaybeSent || result > frame.NoRoom && h.attempts > 1
	s.settle(c, i, o)
	c.trim()
}
