// Package frame encodes and decodes the DLPDUs of IEC 61158-4-3 (PROFIBUS),
// clauses 6 and 7. The formats are the standard's.
//
//	SD1  10             DA SA FC            FCS 16
//	SD2  68 LE LEr 68   DA SA FC DATA_UNIT  FCS 16
//	SD3  A2             DA SA FC 8 octets   FCS 16
//	SD4  DC             DA SA
//	SC   E5
//
// Synchronous transmission has the same five formats, called SDL1 to SDL5, each
// ending in a 16-bit CRC in place of the checksum and the end delimiter.
//
// Decoding copies nothing and encoding appends. [Stream] finds frames in
// octets that arrive in any chunks.
package frame

import (
	"fmt"
	"strings"

	"github.com/fieldbus/fieldbus/common"
)

// The limits of 6.2 and 6.6.1.
const (
	// MaxSize is the most octets in a frame.
	MaxSize = 255
	// MaxDataUnit is the most octets of user data and address extensions together.
	MaxDataUnit = 246
)

const (
	endDelimiter  = 0x16
	headerSize    = 3 // DA, SA, FC
	fixedDataUnit = 8 // of SD3
)

// Kind is a frame's format. Its value is the start delimiter.
type Kind uint8

// The formats.
const (
	// Auto has the encoder choose: SD1 if the data unit is empty, else SD2.
	Auto Kind = 0
	SD1  Kind = 0x10 // no data unit
	SD2  Kind = 0x68 // a data unit of 1 to 246 octets
	SD3  Kind = 0xA2 // a data unit of 8 octets
	SD4  Kind = 0xDC // the token
	SC   Kind = 0xE5 // the short acknowledgement
)

// String gives the standard's name for the format.
func (k Kind) String() string {
	switch k {
	case SD1:
		return "SD1"
	case SD2:
		return "SD2"
	case SD3:
		return "SD3"
	case SD4:
		return "SD4"
	case SC:
		return "SC"
	default:
		return fmt.Sprintf("kind %02X", uint8(k))
	}
}

// HasControl reports whether the format has a control octet: all but the token
// and the short acknowledgement do.
func (k Kind) HasControl() bool { return k != SD4 && k != SC }

// Frame is one DLPDU. A token has only addresses, and SC not even those.
type Frame struct {
	Kind   Kind
	DA, SA Address
	FC     Control
	// DSegment and SSegment are the region or segment addresses, if any.
	DSegment, SSegment Segment
	// DSAP and SSAP are the access points. The default one is not transmitted.
	DSAP, SSAP common.SAP
	// Data is the user data, without the address extensions.
	Data []byte
}

// Extensions returns the number of address extension octets.
func (f *Frame) Extensions() int {
	return one(f.DSegment.set) + one(f.SSegment.set) + one(!f.DSAP.IsDefault()) + one(!f.SSAP.IsDefault())
}

func one(present bool) int {
	if present {
		return 1
	}
	return 0
}

// IsRequest reports whether the frame is a send or request DLPDU.
func (f *Frame) IsRequest() bool { return f.Kind.HasControl() && f.FC.IsRequest() }

// String explains the frame on one line: "2:62 > 8:60 SRD high, first".
func (f *Frame) String() string {
	switch f.Kind {
	case SC:
		return "short acknowledgement"
	case SD4:
		return fmt.Sprintf("%d > %d token", f.SA, f.DA)
	}
	var b strings.Builder
	fmt.Fprintf(&b, "%s > %s %v", place(f.SSegment, f.SA, f.SSAP), place(f.DSegment, f.DA, f.DSAP), f.FC)
	if len(f.Data) > 0 {
		fmt.Fprintf(&b, ", data % X", f.Data)
	}
	return b.String()
}

func place(segment Segment, station Address, sap common.SAP) string {
	text := fmt.Sprint(uint8(station))
	if n, ok := segment.Number(); ok {
		text = fmt.Sprintf("%d/%s", n, text)
	}
	if n, ok := sap.Number(); ok {
		text = fmt.Sprintf("%s:%d", text, n)
	}
	return text
}
