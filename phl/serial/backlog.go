package serial

import (
	"slices"

	"github.com/fieldbus/fieldbus/phl"
)

// backlog holds what has happened and not yet been reported.
type backlog struct {
	at      phl.Time
	notices []phl.Event // come before the characters
	unread  []character
	data    []byte // of the latest event
}

func (b *backlog) notify(kind phl.EventKind, fault phl.Fault, err error) {
	b.notices = append(b.notices, phl.Event{Kind: kind, Fault: fault, Err: err})
}

// echoFailed reports a frame that did not come back whole.
func (b *backlog) echoFailed(fault phl.Fault, frame []byte) {
	b.notices = append(b.notices, phl.Event{Kind: phl.SendFailed, Fault: fault, Frame: phl.Frame{Data: slices.Clone(frame)}})
}

// next stores the next event in ev, if there is one.
func (b *backlog) next(ev *phl.Event) bool {
	switch {
	case len(b.notices) > 0:
		*ev = b.notices[0]
		b.notices = slices.Delete(b.notices, 0, 1)
	case len(b.unread) > 0:
		first := b.unread[0]
		b.data = append(b.data[:0], first.octet)
		for _, c := range b.unread[1:] {
			if c.marked || c.fault != first.fault {
				break
			}
			b.data = append(b.data, c.octet)
		}
		b.unread = b.unread[len(b.data):]
		*ev = phl.Event{Frame: phl.Frame{Data: b.data, Marked: first.marked}, Fault: first.fault}
	default:
		return false
	}
	ev.Start, ev.End = b.at, b.at
	return true
}
