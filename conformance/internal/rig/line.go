package rig

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

// Line is the tester's end of a medium. Its times count from the start of the case.
type Line interface {
	Now() phl.BitTimes
	// Transmit sends a frame from now on.
	Transmit(phl.Frame) Burst
	// Receive returns what the device has begun to send by a time, once that is complete.
	Receive(by phl.BitTimes) (Burst, bool)
}

// Cutter is a line behind a port. It cuts frames by their own length, since a
// driver keeps no gaps. What is no frame is returned as it came.
type Cutter struct {
	*Port
	// Size is the least length of the frame that starts with the octets, or zero if none does.
	Size func(octets []byte) int
	// Patience is how long the rest of a frame is waited for.
	Patience phl.BitTimes
	// Received counts the octets of this case.
	Received int

	unread []byte
	readAt phl.BitTimes
	fault  phl.Fault // among the unread octets
}

// Begin hands the line to a case, without what arrived before it.
func (c *Cutter) Begin(t *conformance.T) {
	*c = Cutter{Port: c.Port, Size: c.Size, Patience: c.Patience}
	c.Port.Begin(t)
}

// read waits until a time for more octets.
func (c *Cutter) read(by phl.BitTimes) bool {
	ev, ok := c.Read(by)
	if ok {
		c.Received += len(ev.Data)
		c.fault = cmp.Or(c.fault, ev.Fault)
		c.unread, c.readAt = append(c.unread, ev.Data...), c.Now()
	}
	return ok
}

// Receive implements Line.
func (c *Cutter) Receive(by phl.BitTimes) (Burst, bool) {
	if len(c.unread) == 0 && !c.read(by) {
		return Burst{}, false
	}
	from := c.readAt - c.Info.Bits(len(c.unread))
	for limit := c.readAt + c.Patience; len(c.unread) < c.Size(c.unread); {
		if !c.read(limit) {
			break
		}
	}
	n := cmp.Or(min(c.Size(c.unread), len(c.unread)), len(c.unread))
	x := Burst{Frame: phl.Frame{Data: slices.Clone(c.unread[:n])}, From: from, To: from + c.Info.Bits(n), Fault: c.fault}
	c.unread, c.fault = c.unread[n:], phl.NoFault
	x.To = max(x.To, c.readAt-c.Info.Bits(len(c.unread)))
	return x, true
}
