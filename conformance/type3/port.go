package type3

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

// backlog bounds the events that wait for the tester. More are dropped: only a
// device that nobody is listening to, or one that babbles, sends so many.
const backlog = 256

// portLine is a line behind a port, in real time. The port's entity only
// passes events on; all else belongs to the running case.
type portLine struct {
	port        phl.Port
	info        phl.Info
	transmitter transmitter
	events      chan phl.Event
	lost        chan phl.Event

	t        *conformance.T
	began    time.Time
	patience phl.BitTimes
	received int // octets in this case
	unread   []byte
	readAt   phl.BitTimes
	fault    phl.Fault // among the unread octets
}

func newPortLine(port phl.Port) (*portLine, error) {
	l := &portLine{port: port, info: port.Links()[0], events: make(chan phl.Event, backlog), lost: make(chan phl.Event, 1)}
	return l, phl.Wrap(port, phl.Tap(l.see)).Run(&l.transmitter)
}

func (l *portLine) see(ev *phl.Event) {
	to := l.events
	switch {
	case ev.Kind == phl.LinkDown:
		to = l.lost
	case ev.Kind != phl.Received || len(ev.Data) == 0:
		return
	}
	kept := *ev
	kept.Data = slices.Clone(ev.Data)
	select {
	case to <- kept:
	default:
	}
}

// begin hands the line to a case, without what arrived before it.
func (l *portLine) begin(t *conformance.T, patience phl.BitTimes) {
	l.t, l.began, l.patience, l.unread, l.fault = t, time.Now(), patience, nil, phl.NoFault
	l.received = 0
	for range len(l.events) {
		<-l.events
	}
}

func (l *portLine) now() phl.BitTimes { return l.info.Rate.BitTimes(time.Since(l.began)) }

func (l *portLine) transmit(octets []byte) burst {
	if err := l.port.Do(func(phl.Time) { l.transmitter.next = &phl.Frame{Data: octets} }); err != nil {
		l.t.Abortf("the tester's port failed: %v", err)
	}
	now := l.now()
	return burst{octets: octets, from: now, to: now + l.info.Bits(len(octets))}
}

// read waits until a time for more octets.
func (l *portLine) read(by phl.BitTimes) bool {
	timer := time.NewTimer(l.info.Rate.Duration(max(0, by-l.now())))
	defer timer.Stop()
	var ev phl.Event
	select {
	case ev = <-l.events:
	case ev = <-l.lost:
		l.t.Abortf("the target is unplugged: %v", ev.Err)
	case <-l.t.Context().Done():
		l.t.Inconclusivef("the run was interrupted")
	case <-timer.C:
		if len(l.events) == 0 {
			return false
		}
		ev = <-l.events
	}
	l.received += len(ev.Data)
	l.fault = cmp.Or(l.fault, ev.Fault)
	l.unread, l.readAt = append(l.unread, ev.Data...), l.now()
	return true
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
	for limit := from + l.patience + l.info.Bits(maxData); len(l.unread) < size(); {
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
