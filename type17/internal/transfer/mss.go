package transfer

import (
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// A sequence that pauses tells its end, so that the loss of its last DLSDUs is
// seen too: tailPolls times at once, and then every pollPeriod.
const (
	tailPolls  = 3
	pollPeriod = 5 * time.Second
)

func (s *Sender) prepareMSS(c *channel, r *request, f *frame.Frame) {
	if c.base == 0 {
		c.began = s.now
	}
	c.base++
	c.terms, c.asks, f.AgeMillis = r.Header.Terms, 0, s.age(c)
	s.pauseMSS(c)
}

func (s *Sender) age(c *channel) uint32 {
	return uint32(min(s.now.Sub(c.began).Milliseconds(), math.MaxUint32))
}

func (s *Sender) pauseMSS(c *channel) {
	pause := pollPeriod
	if c.asks < tailPolls {
		pause = min(pause, s.net.Patience(nil, c.asks+3))
	}
	c.askAt = s.now.Add(pause)
	s.wakeAt(c.askAt)
}

func (s *Sender) pollMSS(c *channel) {
	f := s.header(c, &c.terms, c.base)
	f.AgeMillis = s.age(c)
	s.net.Multicast(f)
}

func (s *Sender) reviewMSS(c *channel) {
	if c.base == 0 || !s.reached(c.askAt) {
		return
	}
	s.pollMSS(c)
	c.asks = min(c.asks+1, tailPolls)
	s.pauseMSS(c)
}

// receiveMSS delivers in order and reports gaps. A DLSDU that comes after it has
// been counted as lost is discarded.
func (r *Receiver) receiveMSS(f *frame.Frame) {
	result, bound := r.host.Admit(f)
	if result == frame.NoSAP {
		r.passOver(f)
	}
	if result != frame.Taken && result != frame.TooLong {
		return
	}
	in, _ := r.inbound(f)
	if in == nil {
		return
	}
	if !in.joined {
		r.join(in, f, bound)
	}
	switch near := f.Sequence-in.next < frame.MaxWindow; {
	case f.Sequence < in.next, near && len(f.Data) > 0 && in.at(f.Sequence) != nil:
		r.counters.Duplicates += common.Counter(min(len(f.Data), 1))
	case len(f.Data) == 0:
		r.giveUp(in, f.Sequence)
	case f.Sequence == in.next || !near || !r.awaitTwin(in, f):
		r.giveUp(in, f.Sequence)
		r.passMSS(in, f)
		r.giveUp(in, in.next)
	}
}

// passOver keeps the place in a sequence whose access point has been unbound, so
// that one bound later does not miss what was sent meanwhile.
func (r *Receiver) passOver(f *frame.Frame) {
	if in := r.channelOf(f); in != nil {
		r.discard(in)
		in.next, in.gap = max(in.next, f.Sequence+uint64(min(len(f.Data), 1))), false
	}
}

// channelOf returns the channel of an MSS frame if it is known, and makes none.
func (r *Receiver) channelOf(f *frame.Frame) *inbound {
	if in := r.channels[inboundKey{keyOf(f.To, f.Kind, f), uint64(f.Source)}]; in != nil && in.id == f.Channel {
		return in
	}
	return nil
}

// join finds the place in a sequence that is heard for the first time, or again
// after it was forgotten. What was sent before the binding is not missed.
func (r *Receiver) join(in *inbound, f *frame.Frame, bound phl.Time) {
	in.joined = true
	began := r.now.Add(-time.Duration(f.AgeMillis) * time.Millisecond)
	if began >= max(bound, r.forgot) || f.Sequence == 0 {
		return
	}
	// A sender is never silent for so long, so some of its frames did not arrive.
	if in.next = f.Sequence; r.now.Sub(bound) > 2*pollPeriod {
		r.reportGap(in, uncounted)
	}
}

// awaitTwin holds a DLSDU that has overtaken others, which the other network may
// still bring. No more are held than the queue could take at once.
func (r *Receiver) awaitTwin(in *inbound, f *frame.Frame) bool {
	until := r.now.Add(r.net.Patience(nil, 0))
	if !r.net.LinkUp(0) || !r.net.LinkUp(1) || f.Sequence-in.next >= uint64(r.host.Room(f)) || !r.hold(in, f, until) {
		return false
	}
	if r.due = min(r.due, until); !slices.Contains(r.overtaken, in) {
		r.overtaken = append(r.overtaken, in)
	}
	return true
}

// TakeTwin takes the other network's copy of a multicast. If the first is held,
// both networks have passed over what that waits for.
func (r *Receiver) TakeTwin(now phl.Time, f *frame.Frame) {
	if len(r.overtaken) == 0 || f.Kind != frame.MSS || len(f.Data) == 0 {
		return
	}
	in := r.channelOf(f)
	if r.now = now; in == nil || f.Sequence-in.next >= frame.MaxWindow {
		return
	}
	if h := in.at(f.Sequence); h != nil && h.Network != f.Network {
		r.giveUp(in, f.Sequence)
	}
}

func (r *Receiver) passMSS(in *inbound, f *frame.Frame) {
	if in.next++; r.deliver(f, in.gap) == frame.Taken {
		in.gap = false
	} else {
		r.lose(in, 1)
	}
}

// giveUp counts what is missing before a sequence as lost, and delivers all that can then go.
func (r *Receiver) giveUp(in *inbound, before uint64) {
	for in.stored > 0 {
		first := in.next
		for in.at(first) == nil {
			first++
		}
		if first > max(before, in.next) {
			break
		}
		r.lose(in, first-in.next)
		in.next = first
		r.passMSS(in, &in.at(first).Frame)
		r.drop(in, first)
	}
	if in.next < before {
		r.lose(in, before-in.next)
		in.next = before
	}
}

// giveUpBy ends the waits of a channel that are over by t.
func (r *Receiver) giveUpBy(in *inbound, t phl.Time) {
	for n, end := in.next, in.next+frame.MaxWindow; n < end && in.stored > 0; n = max(n+1, in.next) {
		if h := in.at(n); h != nil && h.until <= t {
			r.giveUp(in, n)
		} else if h != nil {
			r.due = min(r.due, h.until)
		}
	}
}

// stopWaiting gives up what neither network has brought in time.
func (r *Receiver) stopWaiting() {
	r.overtaken = slices.DeleteFunc(r.overtaken, func(in *inbound) bool {
		r.giveUpBy(in, r.now)
		return in.stored == 0
	})
}
