// Package frame encodes and decodes the DLPDUs and the Sync SPDU of Type 4
// (IEC 61158-4-4, 4.2 and 4.3).
//
//	route (2-30)  Control-status  Data-field-format  data (0-63)  FCS (0-2)
//
// The frames are the standard's, but have not been checked against a device.
// The layout of [ControlStatus] is inferred.
package frame

import (
	"fmt"

	"github.com/fieldbus/fieldbus/internal/enum"
)

// MaxLength is the most octets in a frame.
const MaxLength = MaxElements + 1 + 2 + MaxData + 2

// Kind is the type of a DLPDU (Table 1), or the one type of SPDU.
type Kind uint8

// The kinds.
const (
	Confirmed Kind = iota
	Unconfirmed
	Acknowledge
	ImmediateReply
	Sync
)

// String names the kind.
func (k Kind) String() string {
	return enum.Name(k, "unknown", "confirmed", "unconfirmed", "acknowledge", "immediate-reply", "sync")
}

// Frame is a DLPDU or a stand-alone Sync SPDU.
type Frame struct {
	Format Format
	// Destination and Source are the addresses with that designator, in the
	// order of the wire. So with an Immediate route, Source is the requester,
	// which receives the frame, and Destination is the node that sends it.
	Destination, Source Route
	Control             ControlStatus
	Info                Info
	Data                []byte
}

// Kind applies Table 1.
func (f *Frame) Kind() Kind {
	switch status := f.Control.Status(); {
	case f.Format == Lone:
		return Sync
	case f.Format != Immediate && (f.Source.EndsUnconfirmed() || f.Destination.Contains(Broadcast)):
		return Unconfirmed
	case f.Format != Immediate:
		return Confirmed
	case len(f.Data) == 0 && f.Control.Instruction() > 0 && (status == Wait || status == RCL):
		return Acknowledge
	}
	return ImmediateReply
}

// Sender returns the node that transmits the frame.
func (f *Frame) Sender() Address {
	switch f.Format {
	case Immediate:
		return f.Destination.At(0)
	case IP:
		return f.Source.At(1)
	}
	return f.Source.At(0)
}

// Receiver returns the node that the frame is for. A Sync SPDU is for all.
func (f *Frame) Receiver() Address {
	switch f.Format {
	case Lone:
		return Broadcast
	case Immediate:
		return f.Source.At(0)
	case IP:
		return f.Destination.At(1)
	}
	return f.Destination.At(0)
}

// String explains the frame on one line.
func (f *Frame) String() string {
	kind := f.Kind()
	text := fmt.Sprintf("%v -> %v  %v, %v route", f.Source, f.Destination, kind, f.Format)
	switch {
	case kind == Sync:
		return fmt.Sprintf("sync: %d holds the token", f.Sender())
	case kind == Acknowledge && f.Control.Status() == Wait:
		return fmt.Sprintf("%d -> %d  acknowledge: Wait", f.Sender(), f.Receiver())
	case kind == Acknowledge:
		return fmt.Sprintf("%d -> %d  acknowledge: RCL/ACK", f.Sender(), f.Receiver())
	case kind == ImmediateReply:
		text = fmt.Sprintf("%d -> %d  %v", f.Sender(), f.Receiver(), kind)
	}
	text += fmt.Sprintf(", control-status %02X", uint8(f.Control))
	if f.Info != 0 {
		text += fmt.Sprintf(", info %d", f.Info)
	}
	if len(f.Data) > 0 {
		text += fmt.Sprintf(", data % X", f.Data)
	}
	return text
}
