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
)

// sequence is what a receiver knows of an ASS channel.
type sequence struct {
	ack    frame.Frame // all but its sequence and map; a refusal stays in it
	owed   int         // DLSDUs delivered since the last acknowledgement
	ackAt  phl.Time    // if listed
	listed bool        // among those that owe an acknowledgement
	// missing is how many DLSDUs may be lost in the gap before it, if that is known.
	missing uint64
	ended   bool // nothing is left to tell of what follows its last delivery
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
	in.peer, in.link, in.ack.Priority = p, phl.Link(f.Network), f.Priority
	at := r.now
	switch {
	case in.ack.Result != frame.Taken:
	case f.Sequence > in.next+frame.MaxWindow || f.Sequence == in.next+frame.MaxWindow && len(f.Data) > 0:
		r.refuse(in, frame.BadSequence)
	case len(f.Data) == 0:
		in.ended = in.ended || f.Flags&frame.Ask == 0 && f.Sequence == in.next
	case f.Sequence < in.next || in.at(f.Sequence) != nil:
		r.counters.Duplicates++
	case f.Sequence > in.next:
		if r.hold(in, f, phl.Never); in.blocked {
			at = r.now.Add(ackDelay)
		}
	case r.pass(in, f):
		if in.stored == 0 && f.Flags&frame.Ask == 0 {
			at = r.now.Add(ackDelay)
		}
		r.drain(in)
	case in.ack.Result == frame.Taken:
		r.counters.Overflows++
		r.hold(in, f, phl.Never)
	}
	r.block(in)
	r.owe(in, at)
}

func acknowledgement(f *frame.Frame) frame.Frame {
	return frame.Frame{Kind: frame.ASSAck, Priority: f.Priority, Level: f.Level, DSAP: f.DSAP, SSAP: f.SSAP, Channel: f.Channel}
}

// pass delivers the DLSDU whose turn it is, and reports whether it could.
func (r *Receiver) pass(in *inbound, f *frame.Frame) bool {
	switch result := r.host.Deliver(f, in.gap); result {
	case frame.Taken:
		r.counters.Delivered++
		if in.gap {
			r.reportGap(in, in.missing)
		}
		in.gap, in.ended = false, false
		in.next++
		in.owed++
		return true
	case frame.Full:
	default:
		r.refuse(in, result)
	}
	return false
}

func (r *Receiver) drain(in *inbound) {
	for in.head() != nil && r.pass(in, &in.head().Frame) {
		r.drop(in, in.next-1)
	}
}

// refuse ends a sequence for good.
func (r *Receiver) refuse(in *inbound, result frame.Result) {
	r.counters.Refused++
	in.ack.Result = result
	r.discard(in)
}

// owe has an acknowledgement sent no later than at.
func (r *Receiver) owe(in *inbound, at phl.Time) {
	if !in.listed {
		in.listed, in.ackAt, r.owing = true, at, append(r.owing, in)
	}
	in.ackAt = min(in.ackAt, at)
	r.due = min(r.due, in.ackAt)
}

// placeASS delivers the DLSDU that has waited for room.
func (r *Receiver) placeASS(in *inbound) {
	if r.pass(in, &in.head().Frame) {
		r.drop(in, in.next-1)
	}
	if in.ack.Result != frame.Taken || in.owed >= ackEvery {
		r.owe(in, r.now)
	} else {
		r.owe(in, r.now.Add(ackDelay))
	}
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
			if in.at(in.next+uint64(i)) != nil {
				r.out.Held.Set(i)
			}
		}
		r.net.Send(&r.out, in.peer, in.link)
		return true
	})
}
