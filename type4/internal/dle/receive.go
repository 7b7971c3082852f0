package dle

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// receiver gathers a DLPDU from characters (4.2.1).
type receiver struct {
	open   bool
	length int
	octets [frame.MaxLength]byte
	frame  frame.Frame
}

func (d *DLE) addressed(a frame.Address) bool {
	return a == d.vars.Address && a != 0 || a == frame.Broadcast || a == frame.Service
}

func (d *DLE) receiveCharacters(now phl.Time, ev *phl.Event) {
	r := &d.receiver
	switch {
	case len(ev.Data) == 0 && ev.Fault == phl.NoFault:
		return
	case ev.Fault != phl.NoFault:
		if d.Counters.LineErrors++; r.open {
			d.Counters.Malformed++
		}
		r.open = false
	case ev.Marked:
		d.startFrame(ev.Data[0])
	}
	if !r.open {
		return
	}
	r.length += copy(r.octets[r.length:], ev.Data)
	length, err := frame.Measure(r.octets[:r.length], d.vars.Check)
	if err == nil && r.length < length {
		return
	}
	if r.open = false; err != nil || r.frame.Decode(r.octets[:length], d.vars.Check) != nil {
		d.Counters.Malformed++
		return
	}
	d.takeFrame(now, &r.frame)
}

// startFrame takes a START-OF-ACTIVITY. Other nodes' DLPDUs are skipped
// (4.1.2.5 a), except where they tell who holds the token, or that there was no clash.
func (d *DLE) startFrame(octet byte) {
	d.abandonFrame()
	d.missReply()
	first, isSync := frame.Element(octet)
	if isSync {
		d.token.unchecked = 0
		d.hearSync(first)
	}
	d.receiver.length = 0
	d.receiver.open = d.addressed(first) || d.transfer.job != nil && !d.vars.FullDuplex || d.stretched() ||
		d.master() && (!d.token.inSync || d.vars.SpacedAt != 0)
}

// abandonFrame drops a DLPDU that was cut short. One source octet is a whole SPDU.
func (d *DLE) abandonFrame() {
	r := &d.receiver
	if _, isSync := frame.Element(r.octets[0]); r.open && (r.length > 1 || !isSync) {
		d.Counters.Malformed++
	}
	r.open = false
}

// mayAnswer reports whether a DLPDU could be the response to the one that is being sent.
func (d *DLE) mayAnswer(f *frame.Frame) bool {
	return d.transfer.job != nil && d.transfer.job.Header.Confirmed && f.Kind() != frame.Confirmed
}

func (d *DLE) takeFrame(now phl.Time, f *frame.Frame) {
	if d.token.spacing.sound = true; f.Format == frame.Immediate {
		d.takeReply(now, f)
		return
	}
	switch {
	case !d.vars.FullDuplex:
		d.finish(Unanswered, nil) // another master acts as if it held the token
	case !d.link.Exact && (d.link.Pacing != phl.Paced || d.mayAnswer(f)):
		d.finish(Sent, nil) // a medium that does not truly pace octets can answer before the computed end
	}
	if d.stretched() {
		d.follow(f.Sender())
	} else {
		d.hearRequest(f.Sender())
	}
	if d.addressed(f.Receiver()) {
		d.takeRequest(f)
	} else {
		d.responder.repeatable = false
	}
}
