package transfer

import (
	"math"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// tailPolls is how often a sequence that pauses tells its end, so that the loss
// of its last DLSDUs is seen too.
const tailPolls = 3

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
	c.askAt = s.now.Add(s.net.Patience(nil, c.asks+3))
	s.wakeAt(c.askAt)
}

func (s *Sender) reviewMSS(c *channel) {
	if c.base == 0 || c.asks >= tailPolls || !s.reached(c.askAt) {
		return
	}
	f := s.header(c, &c.terms, c.base)
	f.AgeMillis = s.age(c)
	s.net.Multicast(f)
	c.asks++
	s.pauseMSS(c)
}

// receiveMSS delivers at once and reports gaps. A DLSDU that comes after a later
// one has been counted as lost, and is discarded.
func (r *Receiver) receiveMSS(f *frame.Frame) {
	result, bound := r.host.Admit(f)
	if result != frame.Taken && result != frame.TooLong {
		return
	}
	in, _ := r.inbound(f)
	if in == nil {
		return
	}
	if !in.joined {
		// What was sent before the access point was bound is not missed.
		if in.joined = true; r.now.Sub(bound) < time.Duration(f.AgeMillis)*time.Millisecond {
			in.next = f.Sequence
		}
	}
	if f.Sequence < in.next {
		r.counters.Duplicates += common.Counter(min(len(f.Data), 1))
		return
	}
	r.reportGap(in, f, f.Sequence-in.next)
	if in.next = f.Sequence; len(f.Data) == 0 {
		return
	}
	if in.next++; r.deliver(f, in.gap) == frame.Taken {
		in.gap = false
	} else {
		r.reportGap(in, f, 1)
	}
}

func (r *Receiver) reportGap(in *inbound, f *frame.Frame, lost uint64) {
	if lost > 0 {
		in.gap = true
		r.counters.Lost += common.Counter(lost)
		r.host.Event(SequenceGap, common.List{int64(f.From), int64(lost)})
	}
}
