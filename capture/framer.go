package capture

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

const (
	// IdleGap is the silence that ends a frame where times are not exact. A
	// shorter one may be only a driver or a device server holding octets back.
	IdleGap = 100 * time.Millisecond

	// maxRun bounds a record on a line whose address bit never comes.
	maxRun = 4096
)

// Framer turns a medium's events into records of one frame each. Characters with
// even parity are cut as Type 3 frames, and those with an address bit at that
// bit. It is not safe for concurrent use.
type Framer struct {
	// Found is given each record, which is valid only during the call.
	Found func(*Record)

	lines  []*line // by link; nil where there have been no characters
	lost   bool
	record Record
}

// line gathers the characters of one link.
type line struct {
	framer    *Framer
	info      phl.Info
	link      phl.Link
	stream    frame.Stream
	run       []byte
	pieces    []piece // of the octets that are in no record yet
	direction Direction
	end       phl.Time
	continued bool
}

// piece is what remains of an event.
type piece struct {
	octets     int
	start, end phl.Time
	fault      phl.Fault
	marked     bool
}

// Feed takes an event on a link. It ignores all but phl.Received and phl.Sent.
func (f *Framer) Feed(link *phl.Info, ev *phl.Event) {
	direction := Received
	switch {
	case ev.Kind == phl.Sent:
		direction = Sent
	case ev.Kind != phl.Received:
		return
	}
	if link.Framing.Characters() {
		f.line(link, ev.Link).feed(ev, direction)
		return
	}
	f.record = Record{Data: ev.Data, Link: ev.Link, Peer: ev.Peer, Direction: direction, Start: ev.Start, End: ev.End, Fault: ev.Fault}
	f.report(link)
}

// Idle reports the octets that are waiting for more. Call it at the end, and
// when nothing has come for [IdleGap].
func (f *Framer) Idle() {
	for _, l := range f.lines {
		if l != nil {
			l.idle()
		}
	}
}

// Lost says that events were dropped before the next one.
func (f *Framer) Lost() {
	f.Idle()
	f.lost = true
}

func (f *Framer) report(link *phl.Info) {
	r := &f.record
	r.Framing, r.Rate, r.Exact = link.Framing, link.Rate, link.Exact
	r.Damaged = r.Damaged || r.Fault != phl.NoFault
	r.AfterLoss, f.lost = f.lost, false
	f.Found(r)
}

func (f *Framer) line(info *phl.Info, link phl.Link) *line {
	for len(f.lines) <= int(link) {
		f.lines = append(f.lines, nil)
	}
	l := f.lines[link]
	if l == nil {
		l = &line{framer: f, link: link}
		l.stream.Found = func(item *frame.Item) { l.report(item.Raw, item.Err != nil) }
		f.lines[link] = l
	}
	if l.info != *info {
		l.idle()
		l.info = *info
	}
	return l
}

func (l *line) feed(ev *phl.Event, direction Direction) {
	if len(ev.Data) == 0 {
		return
	}
	if gap := ev.Start.Sub(l.end); direction != l.direction || gap > IdleGap || l.info.Exact && gap > 0 {
		l.idle()
	}
	if ev.Marked || len(l.run) >= maxRun {
		l.endRun()
	}
	l.direction, l.end = direction, ev.End
	l.pieces = append(l.pieces, piece{len(ev.Data), ev.Start, ev.End, ev.Fault, ev.Marked})
	switch {
	case l.info.Framing == phl.AddressBit:
		l.run = append(l.run, ev.Data...)
	case ev.Fault != phl.NoFault:
		l.stream.Fault(ev.Data, ev.Fault)
	default:
		l.stream.Feed(ev.Data)
	}
}

func (l *line) idle() {
	l.stream.Idle()
	l.endRun()
	l.continued = false
}

func (l *line) endRun() {
	if len(l.run) > 0 {
		l.report(l.run, false)
		l.run = l.run[:0]
	}
}

// report makes a record of the oldest octets.
func (l *line) report(data []byte, damaged bool) {
	r := &l.framer.record
	*r = Record{
		Data: data, Link: l.link, Direction: l.direction, Damaged: damaged, Continued: l.continued,
		Start: l.pieces[0].start, Marked: l.pieces[0].marked,
	}
	used := 0
	for at := 0; at < len(data); {
		p := &l.pieces[used]
		if r.Fault == phl.NoFault && p.fault != phl.NoFault {
			r.Fault, r.FaultAt = p.fault, at
		}
		n := min(p.octets, len(data)-at)
		r.End = p.start.Add(p.end.Sub(p.start) * time.Duration(n) / time.Duration(p.octets))
		at, p.start, p.octets = at+n, r.End, p.octets-n
		if p.octets == 0 {
			used++
		}
	}
	l.pieces, l.continued = append(l.pieces[:0], l.pieces[used:]...), true
	l.framer.report(&l.info)
}
