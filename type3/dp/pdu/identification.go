package pdu

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/fieldbus/fieldbus/common"
)

// CallIndex is the index at which a slot's identification is asked for, by a
// write of [IdentificationCall], and then read.
const CallIndex = 0xFF

// IdentificationCall selects I&M0, which is record 65000.
const IdentificationCall = "\x08\x00\xFD\xE8"

// IdentificationSize is the length of the record that is read: the call, a
// header of 10 octets for the vendor, and the fields.
const IdentificationSize = 68

// Identification is I&M0, a device's type plate.
type Identification struct {
	// Manufacturer is the number that PROFIBUS International gave the vendor.
	Manufacturer uint16
	// Order has at most 20 characters, and Serial 16.
	Order, Serial string
	Hardware      uint16
	Software      Revision
	// Changes counts the changes of the device's parameters.
	Changes              uint16
	Profile, ProfileType uint16
	// Version is that of the record: 0101 for 1.1.
	Version uint16
	// Supported has a bit for each further I&M record.
	Supported uint16
}

// Revision is a software revision, such as V1.2.3.
type Revision struct {
	Letter              byte
	Major, Minor, Patch uint8
}

// String gives the revision as it is printed on a device.
func (r Revision) String() string {
	numbers := fmt.Sprintf("%d.%d.%d", r.Major, r.Minor, r.Patch)
	if r.Letter < 'A' || r.Letter > 'Z' {
		return numbers
	}
	return string(rune(r.Letter)) + numbers
}

// DecodeIdentification reads the record.
func DecodeIdentification(data []byte) (Identification, error) {
	if err := atLeast("I&M0", data, IdentificationSize); err != nil {
		return Identification{}, err
	}
	if !bytes.HasPrefix(data, []byte(IdentificationCall)) {
		return Identification{}, malformed("I&M0", 0, "the call is % X, not % X", data[:4], IdentificationCall)
	}
	word := func(at int) uint16 { return binary.BigEndian.Uint16(data[at:]) }
	text := func(from, to int) string { return strings.TrimRight(string(data[from:to]), " \x00") }
	return Identification{
		Manufacturer: word(14), Order: text(16, 36), Serial: text(36, 52), Hardware: word(52),
		Software: Revision{data[54], data[55], data[56], data[57]},
		Changes:  word(58), Profile: word(60), ProfileType: word(62), Version: word(64), Supported: word(66),
	}, nil
}

// Append appends the record.
func (id *Identification) Append(dst []byte) ([]byte, error) {
	if len(id.Order) > 20 || len(id.Serial) > 16 {
		return dst, common.Errorf(common.ErrInvalid, "the order and serial numbers have %d and %d octets; allowed: 20 and 16", len(id.Order), len(id.Serial))
	}
	dst = append(append(dst, IdentificationCall...), make([]byte, 10)...)
	dst = binary.BigEndian.AppendUint16(dst, id.Manufacturer)
	dst = append(append(dst, id.Order...), strings.Repeat(" ", 20-len(id.Order))...)
	dst = append(append(dst, id.Serial...), strings.Repeat(" ", 16-len(id.Serial))...)
	dst = append(binary.BigEndian.AppendUint16(dst, id.Hardware), id.Software.Letter, id.Software.Major, id.Software.Minor, id.Software.Patch)
	for _, word := range [...]uint16{id.Changes, id.Profile, id.ProfileType, id.Version, id.Supported} {
		dst = binary.BigEndian.AppendUint16(dst, word)
	}
	return dst, nil
}
