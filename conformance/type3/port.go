package type3

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// portLine is a line behind a port, in real time.
type portLine struct {
	*rig.Port
	patience phl.BitTimes
	received int // octets in this case
	unread   []byte
	readAt   phl.BitTimes
	fault    phl.Fault // among the unread octets
}

// begin hands the line to a case, without what arrived before it.
func (l *portLine) begin(t *conformance.T, patience phl.BitTimes) {
	*l = portLine{Port: l.Port, patience: patience}
	l.Begin(t)
}

func (l *portLine) now() phl.BitTimes { return l.Now() }

func (l *portLine) transmit(octets []byte) burst { return burstOf(l.Transmit(phl.Frame{Data: octets})) }

// read waits until a time for more octets.
func (l *portLine) read(by phl.BitTimes) bool {
	ev, ok := l.Read(by)
	if ok {
		l.received += len(ev.Data)
		l.fault = cmp.Or(l.fault, ev.Fault)
		l.unread, l.readAt = append(l.unread, ev.Data...), l.now()
	}
	return ok
}

// receive cuts frames by their own length, since a driver keeps no gaps. What
// is no frame is returned as it came.
func (l *portLine) receive(by phl.BitTimes) (burst, bool) {
	if len(l.unread) == 0 && !l.read(by) {
		return burst{}, false
	}
	from := l.readAt
	size := func() int {
		header, body, trailer := asynchronous.layout(l.unread)
		return header + body + trailer
	}
	for limit := from + l.patience + l.Info.Bits(maxData); len(l.unread) < size(); {
		if !l.read(limit) {
			break
		}
	}
	n := min(size(), len(l.unread))
	if n == 0 {
		n = len(l.unread)
	}
	x := burst{octets: slices.Clone(l.unread[:n]), from: from, to: l.readAt, fault: l.fault}
	l.unread, l.fault = l.unread[n:], phl.NoFault
	return x, true
}
