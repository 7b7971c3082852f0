package pdu

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// Function is the first octet of a DP-V1 data unit.
type Function uint8

// The functions.
const (
	Idle        Function = 0x48 // keeps a class 2 connection open
	Transport   Function = 0x51 // writes and reads in one, in class 2
	Redirect    Function = 0x56 // the resource manager names the connection's access point
	Initiate    Function = 0x57
	Abort       Function = 0x58
	Acknowledge Function = 0x5C
	Read        Function = 0x5E
	Write       Function = 0x5F

	refusedBit = 0x80
)

// String names the function.
func (f Function) String() string {
	if name, ok := functionNames[f]; ok {
		return name
	}
	return fmt.Sprintf("function %02X", uint8(f))
}

var functionNames = map[Function]string{
	Idle: "idle", Transport: "data transport", Redirect: "redirect", Initiate: "initiate", Abort: "abort",
	Acknowledge: "alarm acknowledgement", Read: "read", Write: "write",
}

// MaxRecord is the most octets that one read or write carries.
const MaxRecord = 240

// Record is the request or the reply of a read, write or data transport.
//
//	function  slot  index  length  data
type Record struct {
	Function    Function
	Slot, Index uint8
	// Length is that of Data. A request to read has the most that is wanted and
	// no data, and the reply to a write what was written and no data.
	Length uint8
	Data   []byte
}

// DecodeRecord reads a request or, if reply is set, a reply. A refusal is
// returned as a [Refusal].
func DecodeRecord(data []byte, reply bool) (Record, error) {
	if err := DecodeRefusal(data); reply && err != nil {
		return Record{}, err
	}
	if err := atLeast("the record", data, 4); err != nil {
		return Record{}, err
	}
	r := Record{Function(data[0]), data[1], data[2], data[3], data[4:]}
	want := int(r.Length)
	switch {
	case r.Function != Read && r.Function != Write && r.Function != Transport:
		return Record{}, malformed("the record", 0, "%v is no read, write or data transport", r.Function)
	case r.Function == Read && !reply, r.Function == Write && reply:
		want = 0
	}
	if len(r.Data) != want {
		return Record{}, malformed("the record", 3, "%d octets follow the length, and %d should", len(r.Data), want)
	}
	return r, nil
}

// Append appends the data unit.
func (r *Record) Append(dst []byte) []byte {
	return append(append(dst, byte(r.Function), r.Slot, r.Index, r.Length), r.Data...)
}

// String explains all but the data.
func (r *Record) String() string {
	return fmt.Sprintf("%v slot %d, index %d, %d octets", r.Function, r.Slot, r.Index, r.Length)
}

// Refusal is a slave's negative reply to a DP-V1 request: its code in the low
// octet, and an octet of the vendor's above it. It matches common.ErrRefused,
// and the constant that has its code.
type Refusal uint16

// The codes.
const (
	ReadError       Refusal = 0xA0
	WriteError      Refusal = 0xA1
	ModuleFailure   Refusal = 0xA2
	VersionConflict Refusal = 0xA8
	Unsupported     Refusal = 0xA9
	InvalidIndex    Refusal = 0xB0
	WrongLength     Refusal = 0xB1
	InvalidSlot     Refusal = 0xB2
	TypeConflict    Refusal = 0xB3
	InvalidArea     Refusal = 0xB4
	StateConflict   Refusal = 0xB5
	AccessDenied    Refusal = 0xB6
	InvalidRange    Refusal = 0xB7
	InvalidValue    Refusal = 0xB8
	InvalidType     Refusal = 0xB9
	ReadConstraint  Refusal = 0xC0
	WriteConstraint Refusal = 0xC1
	Busy            Refusal = 0xC2
	Unavailable     Refusal = 0xC3
)

var refusalWords = map[Refusal]string{
	ReadError: "read error", WriteError: "write error", ModuleFailure: "module failure", VersionConflict: "version conflict",
	Unsupported: "not supported", InvalidIndex: "no such index", WrongLength: "wrong length", InvalidSlot: "no such slot",
	TypeConflict: "type conflict", InvalidArea: "invalid area", StateConflict: "state conflict", AccessDenied: "access denied",
	InvalidRange: "out of range", InvalidValue: "invalid parameter", InvalidType: "invalid type",
	ReadConstraint: "cannot be read at present", WriteConstraint: "cannot be written at present", Busy: "busy", Unavailable: "unavailable",
}

// DecodeRefusal returns the [Refusal] that a reply holds, or nil.
func DecodeRefusal(reply []byte) error {
	if len(reply) < 4 || reply[0]&refusedBit == 0 {
		return nil
	}
	return Refusal(binary.LittleEndian.Uint16(reply[2:]))
}

// Append appends the reply that refuses a function.
func (r Refusal) Append(dst []byte, f Function) []byte {
	return binary.LittleEndian.AppendUint16(append(dst, byte(f)|refusedBit, 0x80), uint16(r))
}

// Error explains the refusal: "refused: no such index (B0)".
func (r Refusal) Error() string {
	words, ok := refusalWords[r&0xFF]
	if !ok {
		words = "the device's own reason"
	}
	if r > 0xFF {
		return fmt.Sprintf("refused: %s (%02X, vendor's code %02X)", words, uint8(r), uint8(r>>8))
	}
	return fmt.Sprintf("refused: %s (%02X)", words, uint8(r))
}

// Is serves errors.Is.
func (r Refusal) Is(target error) bool {
	return target == common.ErrRefused || target == error(r&0xFF)
}

// DescribeAcyclic explains any DP-V1 request or reply. It returns "" for a
// data unit that is none.
func DescribeAcyclic(data []byte, reply bool) string {
	if len(data) == 0 {
		return ""
	}
	f := Function(data[0])
	if err := DecodeRefusal(data); reply && err != nil {
		return fmt.Sprintf("%v %v", f&^refusedBit, err)
	}
	if r, err := DecodeRecord(data, reply); err == nil {
		return r.String()
	}
	switch {
	case f == Acknowledge && len(data) == 4:
		return fmt.Sprintf("acknowledge %v in slot %d", AlarmType(data[2]), data[1])
	case f == Abort && len(data) == 3:
		return AbortReason(data[2]).Error()
	case f == Redirect && len(data) == 4:
		return fmt.Sprintf("connect at SAP %d", data[1])
	case f == Idle || f == Initiate:
		return f.String()
	}
	return ""
}

// centiseconds appends a time in units of 10 ms, rounded up.
func centiseconds(dst []byte, d time.Duration) []byte {
	const unit = 10 * time.Millisecond
	return binary.BigEndian.AppendUint16(dst, uint16(min((d+unit-1)/unit, 0xFFFF)))
}

func readCentiseconds(data []byte) time.Duration {
	return time.Duration(binary.BigEndian.Uint16(data)) * 10 * time.Millisecond
}
