package type4

import (
	"cmp"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// portLine is a link behind a port, in real time.
type portLine struct {
	*rig.Port
	check Check
	// sync is the device's Sync SPDU, the only frame that is whole after one octet.
	sync byte
	// patience is how long the rest of a frame is waited for.
	patience phl.BitTimes
	// unread has characters that begin the next frame.
	unread phl.Event
}

func (l *portLine) begin(t *conformance.T) {
	l.Begin(t)
	l.unread = phl.Event{}
}

// fill waits until a time for unread characters.
func (l *portLine) fill(by phl.BitTimes) bool {
	if len(l.unread.Data) == 0 {
		l.unread, _ = l.Read(by)
	}
	return len(l.unread.Data) > 0
}

// Receive cuts frames by their own length and at address characters, since a
// driver keeps no gaps. What is no frame is returned as it came.
func (l *portLine) Receive(by phl.BitTimes) (rig.Burst, bool) {
	if !l.fill(by) {
		return rig.Burst{}, false
	}
	x := rig.Burst{Frame: l.unread.Frame, From: l.Now(), Fault: l.unread.Fault}
	if !x.Marked {
		l.unread, x.To = phl.Event{}, x.From
		return x, true
	}
	limit := x.From + l.patience
	x.From, x.Data = x.From-l.Info.Bits(len(x.Data)), nil
	for {
		x.Fault = cmp.Or(x.Fault, l.unread.Fault)
		x.Data, x.To = append(x.Data, l.unread.Data[0]), l.Now()
		l.unread.Data, l.unread.Marked = l.unread.Data[1:], false
		whole := x.Data[0] == l.sync && len(l.unread.Data) == 0 && len(x.Data) == 1 || len(x.Data) == l.check.length(x.Data)
		if whole || !l.fill(limit) || l.unread.Marked {
			return x, true
		}
	}
}
