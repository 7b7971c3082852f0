package frame

import (
	"encoding/binary"

	"github.com/fieldbus/fieldbus/phl"
)

// ClockValueSize is the length of a clock value (Table A.10).
const ClockValueSize = 18

// clockTag ends a [Clock], to tell it from another layout. Its low octet is a version.
const clockTag = 0xFB01

// Clock is a clock value in this project's own layout. IEC 61158-4-3 fixes the
// length and what is conveyed (8.3.2), but not how. Other vendors' devices do
// not understand this layout.
//
//	| Time, 8 octets | Previous, 8 octets | FB 01 |
//
// The times are signed nanoseconds since the Unix epoch, high octet first.
type Clock struct {
	// Time is when the last bit of the preceding time event was sent.
	Time phl.Time
	// Previous is the Time of the clock value before this one.
	Previous phl.Time
}

// Encode returns the user data of a CV DLPDU.
func (c Clock) Encode() (data [ClockValueSize]byte) {
	binary.BigEndian.PutUint64(data[0:], uint64(c.Time))
	binary.BigEndian.PutUint64(data[8:], uint64(c.Previous))
	binary.BigEndian.PutUint16(data[16:], clockTag)
	return data
}

// DecodeClock reads the user data of a CV DLPDU, or returns false if that has
// another layout.
func DecodeClock(data []byte) (Clock, bool) {
	if len(data) != ClockValueSize || binary.BigEndian.Uint16(data[16:]) != clockTag {
		return Clock{}, false
	}
	return Clock{phl.Time(binary.BigEndian.Uint64(data)), phl.Time(binary.BigEndian.Uint64(data[8:]))}, true
}
