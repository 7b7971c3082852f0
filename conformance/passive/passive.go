// Package passive is what the types' passive checkers share. A [Decoder] turns
// what a listener hears into records, and a [Checker] finds violations of the
// protocol in them. Each type has both in conformance/typeN/checker.
package passive

import (
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Decoder turns what a medium delivered into records, in bounded memory.
type Decoder interface {
	// Feed takes an event of kind phl.Received or phl.Sent. Its times are zero
	// if they are not known.
	Feed(*phl.Event)
	// Idle marks a gap on the line, or the end of the input.
	Idle()
}

// WholeFrames returns the decoder for a medium whose every event is one frame.
// Decode reads an event's octets, and may return the same Frame each time.
func WholeFrames(decode func([]byte) (Frame, error), found func(*Record)) Decoder {
	return &wholeFrames{decode: decode, found: found}
}

type wholeFrames struct {
	decode func([]byte) (Frame, error)
	found  func(*Record)
	record Record
}

func (d *wholeFrames) Feed(ev *phl.Event) {
	d.record = Record{Raw: ev.Data, Start: ev.Start, End: ev.End}
	if ev.Fault != phl.NoFault {
		d.record.Err = errors.New(ev.Fault.String())
	} else if f, err := d.decode(ev.Data); err != nil {
		d.record.Err = err
	} else {
		d.record.Frame = f
	}
	d.found(&d.record)
}

func (d *wholeFrames) Idle() {}

// Record is one frame, or one run of octets that is none. It is valid only
// during the call that passes it.
type Record struct {
	Raw []byte
	// Frame is nil if Err is set. Err names the cause and the offset.
	Frame Frame
	Err   error
	// Start and End are zero if they are not known.
	Start, End phl.Time
}

// Frame is a decoded frame of any type.
type Frame interface {
	// String explains it on one line. Text from the bus is quoted.
	fmt.Stringer
	// AppendJSON appends the type's own JSON members, each after a comma.
	AppendJSON(dst []byte) []byte
	Facts() Facts
}

// Purpose is what a frame is for.
type Purpose uint8

// The purposes.
const (
	Request Purpose = iota // data or a request, whether or not it is answered
	Reply                  // a reply or acknowledgement
	Token                  // hands over the right to send
	Upkeep                 // looks for stations, distributes time, reports status
)

// Facts is what a monitor can say of a frame without knowing its type.
type Facts struct {
	// Kind is the type's name for the frame.
	Kind    string
	Purpose Purpose
	// From and To are valid if the frame names or implies them.
	From, To       common.Node
	HasFrom, HasTo bool
	// Role is what the frame shows its sender to be, if anything: "master".
	Role string
	// Retry says that it repeats an earlier frame.
	Retry bool
	// WantsReply says that the next frame on the medium is due from To.
	WantsReply bool
	// OutOfTurn says that a Token is no part of the rotation.
	OutOfTurn bool
	// Joins says that the sender has had no place in the rotation, and asks for one.
	Joins bool
	// Link is the number that the frame shows its link to have, or 0.
	Link uint8
	// Data is the user data.
	Data []byte
}

// Checker watches records for violations of the protocol.
type Checker interface {
	// Check takes the next record. Findings are about that record.
	Check(*Record)
}

// Finding is one violation.
type Finding struct {
	Clause  string
	Message string
}

// Reporter takes a checker's findings.
type Reporter func(Finding)

// Findf reports a breach of a clause.
func (r Reporter) Findf(clause, format string, args ...any) {
	r(Finding{Clause: clause, Message: fmt.Sprintf(format, args...)})
}
