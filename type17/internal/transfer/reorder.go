package transfer

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/network"
)

const (
	// ackDelay is the longest that an acknowledgement waits for more to acknowledge.
	ackDelay = time.Millisecond
	// ackEvery is the most DLSDUs that leave the store without one.
	ackEvery = 32
	// maxHeld bounds the DLSDUs stored for all sequences together. Any more are
	// dropped, and their sender repeats them.
	maxHeld = 8192
)

// sequence is what a receiver knows of an ASS channel.
type sequence struct {
	peer *network.Peer
	ack  frame.Frame // all but its sequence and map; a refusal stays in it
	link phl.Link
	// store holds DLSDUs that are early, or that found the queue full.
	store   *[frame.MaxWindow]*frame.Frame
	stored  int
	owed    int      // DLSDUs delivered since the last acknowledgement
	ackAt   phl.Time // if listed
	listed  bool     // among those that owe an acknowledgement
	blocked bool     // and among those that wait for room
}

// receiveASS delivers in order. Only delivery moves the sender's window, so a
// full queue holds the sender back.
func (r *Receiver) receiveASS(p *network.Peer, f *frame.Frame) {
	in, result := r.inbound(f)
	if in == nil {
		r.out = acknowledgement(f)
		r.out.Result = result
		r.net.Send(&r.out, p, phl.Link(f.Network))
		return
	}
	if in.sequence == nil {
		in.sequence = &sequence{ack: acknowledgement(f)}
	}
	in.peer, in.link, in.ack.Priority = p, phl.Link(f.Network), f.Priority
	at := r.now
	switch {
	case in.ack.Result != frame.Taken:
	case f.Sequence > in.next+frame.MaxWindow || f.Sequence == in.next+frame.MaxWindow && len(f.Data) > 0:
		r.refuse(in, frame.BadSequence)
	case len(f.Data) == 0:
	case f.Sequence < in.next || in.holds(f.Sequence):
		r.counters.Duplicates++
	case f.Sequence > in.next:
		if r.hold(in, f); in.blocked {
			at = r.now.Add(ackDelay)
		}
	case r.pass(in, f):
		if in.stored == 0 && f.Flags&frame.Ask == 0 {
			at = r.now.Add(ackDelay)
		}
		r.drain(in)
	case in.ack.Result == frame.Taken:
		r.counters.Overflows++
		r.hold(in, f)
	}
	r.owe(in, at)
}

func acknowledgement(f *frame.Frame) frame.Frame {
	return frame.Frame{Kind: frame.ASSAck, Priority: f.Priority, Level: f.Level, DSAP: f.DSAP, SSAP: f.SSAP, Channel: f.Channel}
}

func (s *sequence) holds(n uint64) bool { return s.stored > 0 && s.store[n%frame.MaxWindow] != nil }

// pass delivers the DLSDU whose turn it is, and reports whether it could.
func (r *Receiver) pass(in *inbound, f *frame.Frame) bool {
	switch result := r.host.Deliver(f, false); result {
	case frame.Taken:
		r.counters.Delivered++
		in.next++
		in.owed++
		return true
	case frame.Full:
		if !in.blocked {
			in.blocked, r.blocked = true, append(r.blocked, in)
		}
	default:
		r.refuse(in, result)
	}
	return false
}

func (r *Receiver) hold(in *inbound, f *frame.Frame) {
	if r.held == maxHeld {
		return
	}
	if in.store == nil {
		in.store = new([frame.MaxWindow]*frame.Frame)
	}
	var kept *frame.Frame
	if last := len(r.spare) - 1; last >= 0 {
		kept, r.spare = r.spare[last], r.spare[:last]
	} else {
		kept = new(frame.Frame)
	}
	data := append(kept.Data[:0], f.Data...)
	*kept = *f
	kept.Data, in.store[f.Sequence%frame.MaxWindow] = data, kept
	in.stored++
	r.held++
}

func (r *Receiver) drop(in *inbound, n uint64) {
	slot := &in.store[n%frame.MaxWindow]
	r.spare, *slot = append(r.spare, *slot), nil
	in.stored--
	r.held--
}

func (r *Receiver) drain(in *inbound) {
	for in.holds(in.next) && r.pass(in, in.store[in.next%frame.MaxWindow]) {
		r.drop(in, in.next-1)
	}
}

// refuse ends a sequence for good.
func (r *Receiver) refuse(in *inbound, result frame.Result) {
	r.counters.Refused++
	in.ack.Result = result
	r.discard(in)
}

func (r *Receiver) discard(in *inbound) {
	for n := in.next; in.sequence != nil && in.stored > 0; n++ {
		if in.holds(n) {
			r.drop(in, n)
		}
	}
}

// owe has an acknowledgement sent no later than at.
func (r *Receiver) owe(in *inbound, at phl.Time) {
	if !in.listed {
		in.listed, in.ackAt, r.owing = true, at, append(r.owing, in)
	}
	in.ackAt = min(in.ackAt, at)
	r.due = min(r.due, in.ackAt)
}

// unblock delivers what the user has made room for.
func (r *Receiver) unblock() {
	r.blocked = slices.DeleteFunc(r.blocked, func(in *inbound) bool {
		next := in.next
		switch r.drain(in); {
		case in.ack.Result != frame.Taken || in.owed >= ackEvery:
			r.owe(in, r.now)
		case in.next > next:
			r.owe(in, r.now.Add(ackDelay))
		}
		in.blocked = in.holds(in.next)
		return !in.blocked
	})
}

// Settle has all acknowledgements sent without further delay.
func (r *Receiver) Settle(now phl.Time) {
	for _, in := range r.owing {
		r.owe(in, now)
	}
}

func (r *Receiver) acknowledge() {
	r.owing = slices.DeleteFunc(r.owing, func(in *inbound) bool {
		if r.now < in.ackAt {
			r.due = min(r.due, in.ackAt)
			return false
		}
		r.out = in.ack
		r.out.Sequence, in.listed, in.owed = in.next, false, 0
		for i := 0; in.stored > 0 && i < frame.MaxWindow; i++ {
			if in.holds(in.next + uint64(i)) {
				r.out.Held.Set(i)
			}
		}
		r.net.Send(&r.out, in.peer, in.link)
		return true
	})
}
