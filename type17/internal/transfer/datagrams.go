package transfer

import (
	"slices"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/network"
	"github.com/fieldbus/fieldbus/type17/internal/window"
)

// datagrams is what a receiver knows of an AUS channel.
type datagrams struct {
	taken, refused window.Window
	// unplaced is the DLSDUs that were answered Full, oldest first.
	unplaced []*held
}

// receiveAUS delivers a DLSDU unless it has been before, and answers.
func (r *Receiver) receiveAUS(p *network.Peer, f *frame.Frame) {
	in, result := r.inbound(f)
	if in != nil {
		in.peer, in.link = p, phl.Link(f.Network)
		if result = r.judgeAUS(in, f); result == frame.Full {
			r.holdAUS(in, f)
		} else if len(in.unplaced) > 0 {
			r.dropAUS(in, func(h *held) bool { return h.Sequence == f.Sequence })
		}
	}
	r.answerAUS(f, result, p, phl.Link(f.Network))
}

func (r *Receiver) answerAUS(f *frame.Frame, result frame.Result, p *network.Peer, on phl.Link) {
	r.out = frame.Frame{
		Kind: frame.AUSAck, Priority: f.Priority, Level: f.Level,
		DSAP: f.DSAP, SSAP: f.SSAP, Channel: f.Channel, Sequence: f.Sequence, Result: result,
	}
	r.net.Send(&r.out, p, on)
}

func (r *Receiver) judgeAUS(in *inbound, f *frame.Frame) frame.Result {
	switch taken, refused := in.taken.Check(f.Sequence), in.refused.Check(f.Sequence); {
	case taken == window.Seen:
		r.counters.Duplicates++
		return frame.Taken
	case refused == window.Seen:
		return frame.NoRoom
	case taken == window.TooOld || refused == window.TooOld:
		return frame.BadSequence
	}
	result := r.deliver(f, false)
	switch {
	case result == frame.Taken:
		in.taken.Mark(f.Sequence)
	case result == frame.Full && f.Flags&frame.Last != 0:
		in.refused.Mark(f.Sequence)
		return frame.NoRoom
	}
	return result
}

// holdAUS lets a DLSDU wait its turn for as long as its repeats keep coming. If
// it had to find room just as one came, a stream would always be quicker.
func (r *Receiver) holdAUS(in *inbound, f *frame.Frame) {
	until := r.now.Add(r.net.Patience(in.peer, frame.MaxWindow) * 9 / 8)
	r.dropAUS(in, func(h *held) bool { return h.until <= r.now && h.Sequence != f.Sequence })
	switch i := slices.IndexFunc(in.unplaced, func(h *held) bool { return h.Sequence == f.Sequence }); {
	case i >= 0:
		in.unplaced[i].until = until
	case len(in.unplaced) == 0 || len(in.unplaced) < frame.MaxWindow && r.held < maxHeld:
		in.unplaced = append(in.unplaced, r.keep(f, until))
	}
	r.block(in)
}

// placeAUS delivers the DLSDU that has waited longest for room, and says so.
func (r *Receiver) placeAUS(in *inbound) {
	r.dropAUS(in, func(h *held) bool { return h.until <= r.now })
	if first := in.head(); first != nil {
		if r.judgeAUS(in, &first.Frame) == frame.Taken {
			r.answerAUS(&first.Frame, frame.Taken, in.peer, in.link)
		}
		r.dropAUS(in, func(h *held) bool { return h == first })
	}
}

func (r *Receiver) dropAUS(in *inbound, match func(*held) bool) {
	in.unplaced = slices.DeleteFunc(in.unplaced, func(h *held) bool {
		if !match(h) {
			return false
		}
		r.free(h)
		return true
	})
}
