package transfer

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// maxHeld bounds the DLSDUs that are held for all channels together. Beyond it a
// channel may hold only the one that it is to deliver next, so none loses its turn.
const maxHeld = 8192

// held is a DLSDU that is early, or that found the queue full.
type held struct {
	frame.Frame
	until phl.Time // AUS: it is dropped; MSS: what it has overtaken is given up
}

// store is the DLSDUs that an ASS or MSS channel holds, by sequence.
type store struct {
	slots  *[frame.MaxWindow]*held
	stored int
}

// at returns the DLSDU that is held for a sequence within the window, or nil.
func (s *store) at(n uint64) *held {
	if s.stored == 0 {
		return nil
	}
	return s.slots[n%frame.MaxWindow]
}

// keep copies a frame, into storage that is reused.
func (r *Receiver) keep(f *frame.Frame, until phl.Time) *held {
	var h *held
	if last := len(r.spare) - 1; last >= 0 {
		h, r.spare = r.spare[last], r.spare[:last]
	} else {
		h = new(held)
	}
	data := append(h.Data[:0], f.Data...)
	h.Frame, h.until = *f, until
	h.Data = data
	r.held++
	return h
}

func (r *Receiver) free(h *held) {
	r.spare = append(r.spare, h)
	r.held--
}

// hold stores a DLSDU of a sequence, and reports whether there was room.
func (r *Receiver) hold(in *inbound, f *frame.Frame, until phl.Time) bool {
	if r.held >= maxHeld && f.Sequence != in.next {
		return false
	}
	if in.slots == nil {
		in.slots = new([frame.MaxWindow]*held)
	}
	in.slots[f.Sequence%frame.MaxWindow] = r.keep(f, until)
	in.stored++
	return true
}

func (r *Receiver) drop(in *inbound, n uint64) {
	r.free(in.at(n))
	in.slots[n%frame.MaxWindow] = nil
	in.stored--
}

// discard drops all that a channel holds.
func (r *Receiver) discard(in *inbound) {
	for n := in.next; in.stored > 0; n++ {
		if in.at(n) != nil {
			r.drop(in, n)
		}
	}
	if in.slots = nil; in.datagrams != nil {
		r.dropAUS(in, func(*held) bool { return true })
	}
}
