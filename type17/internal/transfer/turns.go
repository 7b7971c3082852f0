package transfer

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/common"
)

// head returns the DLSDU that a channel would deliver if there were room, or nil.
func (in *inbound) head() *held {
	switch {
	case in.datagrams == nil:
		return in.at(in.next)
	case len(in.unplaced) > 0:
		return in.unplaced[0]
	}
	return nil
}

// block has a channel wait for room, if it has a use for some. Its turn lies
// twice as far ahead for each lower priority, so that an urgent channel gets
// eight places for each one of the least urgent, and none waits for ever.
func (r *Receiver) block(in *inbound) {
	h := in.head()
	if in.blocked || h == nil {
		return
	}
	in.blocked, in.turn = true, r.turn+1<<(uint8(common.Urgent)-h.Priority)
	i, _ := slices.BinarySearchFunc(r.blocked, in.turn+1, func(o *inbound, turn uint64) int { return cmp.Compare(o.turn, turn) })
	r.blocked = slices.Insert(r.blocked, i, in)
}

func (r *Receiver) mayGo(in *inbound) bool {
	h := in.head()
	return h == nil || r.host.Room(&h.Frame) > 0
}

// HasRoom reports whether the user has made room for a DLSDU that waits.
func (r *Receiver) HasRoom() bool {
	return len(r.blocked) > 0 && slices.ContainsFunc(r.blocked, r.mayGo)
}

// unblock gives out the room that the user has made, one place at each turn.
func (r *Receiver) unblock() {
	for i := 0; i < len(r.blocked); {
		in := r.blocked[i]
		if !r.mayGo(in) {
			i++
			continue
		}
		r.blocked, in.blocked, r.turn = slices.Delete(r.blocked, i, i+1), false, max(r.turn, in.turn)
		switch {
		case in.head() == nil:
		case in.datagrams != nil:
			r.placeAUS(in)
		default:
			r.placeASS(in)
		}
		r.block(in)
	}
}
