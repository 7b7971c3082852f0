package dle

import (
	"math/rand/v2"
	"time"

	"github.com/fieldbus/fieldbus/type4/frame"
)

// An adapter can hold a frame back for longer than a step of the token, and the
// next master would start into it. The step cannot grow, since all nodes must
// count alike. So masters that share a line use only every nth step. To let a
// turn go is always allowed, and a master that does not can be on the same line.

const (
	// heldCharacters is the most that a port gathers before it hands any over:
	// the 64 of a device server, and its wait for a pause.
	heldCharacters = 68
	// heldTime is the least to allow: the 16 ms of two USB adapters, and the hosts' delays.
	heldTime, hostTime = 40 * time.Millisecond, 14 * time.Millisecond
)

// spacing is what a master knows of the others' turns.
type spacing struct {
	shared bool // another master has been heard
	moved  bool // the token has moved since another master was heard
	// ahead has a bit for each master that has had a turn while a DLPDU was waiting.
	// One that has two uses every step, and outrun says to do the same for a turn.
	ahead  uint64
	outrun bool

	// Since its latest turn it has heard a signal, and a frame that was sound.
	signal, sound bool
	clashes       uint64
}

// stride returns n. It shares no factor with V(NDLE), so each master has one of that many turns.
func (d *DLE) stride() int64 {
	s := &d.token.spacing
	if d.vars.Stretch != d.vars.SpacedAt || !s.shared || s.outrun || !d.token.inSync {
		return 1
	}
	held := max(heldTime, d.link.Duration(heldCharacters)+hostTime)
	step := d.vars.Stretch * TokenStep
	n := int64((d.link.Rate.BitTimes(held) + step - 1) / step)
	for gcd(n, int64(d.vars.Masters)) != 1 {
		n++
	}
	return n
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// noteTurn takes the master that a frame shows to hold the token.
func (d *DLE) noteTurn(holder frame.Address) {
	s := &d.token.spacing
	if holder == d.vars.Address {
		return
	}
	switch {
	case d.queue.Len() == 0:
		s.ahead, s.outrun = 0, false
	case s.moved:
		s.outrun = s.outrun || s.ahead>>holder&1 != 0
		s.ahead |= 1 << holder
	}
	s.shared, s.sound, s.moved = true, true, false
}

// yields takes the master's own turn, and reports whether to let it go. Two that
// both think the turn theirs would collide for ever, and hear only the ends of each
// other's frames. So each tosses a coin that depends on its address.
func (d *DLE) yields() bool {
	s, v := &d.token.spacing, &d.vars
	clash := s.signal && !s.sound && v.SpacedAt != 0 && v.Masters > 1
	if s.ahead, s.outrun, s.signal, s.sound = 0, false, false, false; !clash {
		return false
	}
	s.clashes++
	return rand.NewPCG(uint64(v.Address), s.clashes).Uint64()&1 == 0
}
