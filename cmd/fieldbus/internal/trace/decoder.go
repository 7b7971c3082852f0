// Package trace turns captures, logs and live traffic into decoded frames, for
// the commands that show or judge them.
package trace

import (
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
)

// Entry is one frame, or one run of octets that is none, and where it came from.
// It is valid only during the call that passes it.
type Entry struct {
	// The record's times are zero unless they are those on the wire.
	*passive.Record
	Type *linktype.Type
	// Origin is what the medium or the file gave. It has times if Timed is set.
	Origin *capture.Record
	Timed  bool
	// Number counts from 1. In a capture it is Wireshark's.
	Number int
	// Line is where the frame begins in a text log, and otherwise zero.
	Line int
}

// Captured returns the entry as a record of its own. The octets are the entry's.
func (e *Entry) Captured() capture.Record {
	record := *e.Origin
	if len(e.Raw) < len(record.Data) { // the record holds several frames
		record.Data, record.Fault, record.FaultAt = e.Raw, phl.NoFault, 0
	}
	record.Type, record.Damaged = e.Type.Number, e.Err != nil
	return record
}

// Decoder makes entries of records. It keeps the ports of a capture apart.
type Decoder struct {
	// Found is given each entry.
	Found func(*Entry)

	decoders map[source]passive.Decoder
	latest   source
	decoder  passive.Decoder // the latest source's
	entry    Entry
	event    phl.Event
}

type source struct {
	kind    *linktype.Type
	port    uint8
	framing phl.Framing
}

// Decode takes a record of a type, with times.
func (d *Decoder) Decode(t *linktype.Type, r *capture.Record) { d.decode(t, r, true, 0) }

func (d *Decoder) decode(t *linktype.Type, r *capture.Record, timed bool, line int) {
	d.entry = Entry{Type: t, Origin: r, Timed: timed, Number: d.entry.Number, Line: line}
	d.choose(source{t, r.Port, r.Framing})
	ev := &d.event
	*ev = phl.Event{Frame: phl.Frame{Data: r.Data, Peer: r.Peer, Link: r.Link, Marked: r.Marked}}
	if r.Direction == capture.Sent {
		ev.Kind = phl.Sent
	}
	if r.Exact {
		ev.Start, ev.End = r.Start, r.End
	}
	if r.Fault != phl.NoFault && r.FaultAt > 0 && r.Framing.Characters() {
		ev.Data = r.Data[:r.FaultAt]
		d.decoder.Feed(ev)
		ev.Data, ev.Marked = r.Data[r.FaultAt:], false
	}
	ev.Fault = r.Fault
	d.decoder.Feed(ev)
	d.decoder.Idle()
	if d.entry.Record == nil && len(r.Data) == 0 {
		d.report(&passive.Record{Err: errors.New("the record is empty")})
	}
}

func (d *Decoder) choose(s source) {
	if s == d.latest {
		return
	}
	if d.decoders == nil {
		d.decoders = map[source]passive.Decoder{}
	}
	if d.decoders[s] == nil {
		d.decoders[s] = s.kind.NewDecoder(s.framing, d.report)
	}
	d.latest, d.decoder = s, d.decoders[s]
}

func (d *Decoder) report(r *passive.Record) {
	if n := d.entry.Origin.Snapped; n > 0 && r.Err != nil {
		r.Err = fmt.Errorf("the capture's snap length left out the last %d octets; capture again with a greater one", n)
	}
	d.entry.Record = r
	d.entry.Number++
	d.Found(&d.entry)
}
