// Package window keeps the segments of one direction of a connection: those
// that may have to be sent again, and those that wait to be put together.
package window

import (
	"math/bits"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// Size is the most segments that a sender or a receiver keeps.
const Size = 32

// Segment is the part of a DLSDU that one frame carries.
type Segment struct {
	Priority frame.Priority
	Flags    frame.Flags
	Part     uint8
	Produced phl.Time
	Data     []byte
}

func (s *Segment) copyOf(f *frame.Frame) {
	*s = Segment{f.Priority, f.Flags &^ frame.Ask, f.Part, f.Time, append(s.Data[:0], f.Data...)}
}

// Before reports whether sequence number a precedes b.
func Before(a, b uint32) bool { return int32(a-b) < 0 }

// Sender keeps what has been sent from Base up to Next.
type Sender struct {
	Base, Next uint32
	again      uint32 // bit i: Base+i is to be sent again
	ring       [Size]Segment
}

// Clear starts again at number 0.
func (s *Sender) Clear() { s.Base, s.Next, s.again = 0, 0, 0 }

// Full reports whether keeping one more would push out the oldest.
func (s *Sender) Full() bool { return s.Next-s.Base >= Size }

// Keep stores the frame as segment Next.
func (s *Sender) Keep(f *frame.Frame) {
	if s.Full() {
		s.Base, s.again = s.Base+1, s.again>>1
	}
	s.ring[s.Next%Size].copyOf(f)
	s.Next++
}

// Acknowledge takes a peer's account: it has delivered all before base, and
// holds those in the mask. An account that is stale or impossible is ignored.
func (s *Sender) Acknowledge(base, held uint32) bool {
	if base-s.Base > s.Next-s.Base {
		return false
	}
	s.Base, s.again = base, 0
	return s.Repeat(base, held)
}

// Repeat marks for sending again what a receiver at base lacks. It reports
// false if that is no longer kept.
func (s *Sender) Repeat(base, held uint32) bool {
	if base-s.Base > s.Next-s.Base {
		return false
	}
	s.again |= (1<<(s.Next-base) - 1) &^ held << (base - s.Base)
	return true
}

// Again returns the oldest segment that is to be sent again, or nil.
func (s *Sender) Again() (*Segment, uint32) {
	if s.again == 0 {
		return nil, 0
	}
	seq := s.Base + uint32(bits.TrailingZeros32(s.again))
	return &s.ring[seq%Size], seq
}

// SentAgain says that the segment from [Sender.Again] has left.
func (s *Sender) SentAgain() { s.again &= s.again - 1 }

// Receiver holds segments from Base on until their DLSDUs are delivered.
type Receiver struct {
	// Base is the oldest number not yet delivered, and End follows the newest heard of.
	Base, End  uint32
	held, done uint32 // bit i is about Base+i
	ring       [Size]Segment
	whole      Segment
}

// Start forgets all segments, and expects seq next.
func (r *Receiver) Start(seq uint32) { r.Base, r.End, r.held, r.done = seq, seq, 0, 0 }

// Held has bit i set if segment Base+i has arrived.
func (r *Receiver) Held() uint32 { return r.held }

// Lacks reports whether a segment before End has not arrived.
func (r *Receiver) Lacks() bool { return uint32(bits.OnesCount32(r.held)) < r.End-r.Base }

// Expect notes that all numbers before end have been sent. It reports false if
// the oldest of those that are undelivered has left the sender's window.
func (r *Receiver) Expect(end uint32) bool {
	if Before(r.Base+Size, end) {
		return false
	}
	if Before(r.End, end) {
		r.End = end
	}
	return true
}

// Skip gives up all before seq.
func (r *Receiver) Skip(seq uint32) {
	if !Before(r.Base, seq) {
		return
	}
	n := seq - r.Base
	r.Base, r.held, r.done = seq, r.held>>n, r.done>>n
	if Before(r.End, seq) {
		r.End = seq
	}
}

// Hold stores a segment, unless it is a duplicate or outside the window.
func (r *Receiver) Hold(f *frame.Frame) bool {
	i := f.Seq - r.Base
	if i >= Size || r.held&(1<<i) != 0 {
		return false
	}
	r.held |= 1 << i
	r.ring[f.Seq%Size].copyOf(f)
	r.Expect(f.Seq + 1)
	return true
}

// Whole returns the oldest complete DLSDU, with the numbers from first up to end,
// or nil. If inOrder is set, it must be the next. It is valid until the next call.
func (r *Receiver) Whole(inOrder bool) (dlsdu *Segment, first, end uint32) {
	// The tail of a DLSDU that began before the receiver did is of no use.
	for r.held&1 != 0 && r.ring[r.Base%Size].Part != 0 {
		r.Done(r.Base, r.Base+1)
	}
	waiting := r.held &^ r.done
	for left := waiting; left != 0; left &= left - 1 {
		i := uint32(bits.TrailingZeros32(left))
		if inOrder && i > 0 {
			break
		}
		if n := r.length(i, waiting); n > 0 {
			return r.join(r.Base+i, n), r.Base + i, r.Base + i + n
		}
	}
	return nil, 0, 0
}

// length counts the segments of the DLSDU at offset i, or is 0 if it is incomplete.
func (r *Receiver) length(i, waiting uint32) uint32 {
	for n := uint32(0); waiting>>(i+n)&1 != 0; n++ {
		s := &r.ring[(r.Base+i+n)%Size]
		if uint32(s.Part) != n {
			break
		}
		if s.Flags&frame.Last != 0 {
			return n + 1
		}
	}
	return 0
}

func (r *Receiver) join(first, n uint32) *Segment {
	if n == 1 {
		return &r.ring[first%Size]
	}
	data := r.whole.Data[:0]
	for i := range n {
		r.whole = r.ring[(first+i)%Size]
		data = append(data, r.whole.Data...)
	}
	r.whole.Data = data
	return &r.whole
}

// Done marks the numbers from first up to end as delivered.
func (r *Receiver) Done(first, end uint32) {
	r.done |= (1<<(end-first) - 1) << (first - r.Base)
	r.Skip(r.Base + uint32(bits.TrailingZeros32(^r.done)))
}
