package ofdm

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	// HeaderSize is the length of the place and the payload's length. They
	// stand for what a receiver learns from the signal, and take no symbols.
	HeaderSize = 12
	// MaxPayload lets every block fit one Ethernet frame, with IP and UDP headers.
	MaxPayload = MaxBlock - HeaderSize - crcSize
	// MaxBlock is the length of the longest block, with its header and CRC.
	MaxBlock = 1472

	crcSize = 4
	format  = 0x28
)

// Error says why octets are not a code block, or not what one should hold.
type Error = phl.DecodeError

// Append appends a code block:
//
//	0       1      2-5    6      7      8-9           10-11   12...    last 4
//	format  bands  frame  start  count  upper, lower  length  payload  CRC-32
//
// The place must be valid, and the payload at most [MaxPayload] octets.
func Append(dst []byte, at Place, payload []byte) []byte {
	from := len(dst)
	dst = binary.BigEndian.AppendUint32(append(dst, format, byte(at.Bands)), uint32(at.Frame))
	dst = append(dst, byte(at.Start), byte(at.Count), byte(at.Modes.Upper), byte(at.Modes.Lower))
	dst = append(binary.BigEndian.AppendUint16(dst, uint16(len(payload))), payload...)
	return binary.BigEndian.AppendUint32(dst, crc32.ChecksumIEEE(dst[from:]))
}

// Decode checks a code block, and returns its place and its payload, which is
// part of data. Padding after the CRC is ignored. A failure is an [*Error]; if
// only the CRC is wrong, the place is returned with it.
func Decode(data []byte) (Place, []byte, error) {
	at, end, err := decodeHeader(data)
	if err != nil {
		return Place{}, nil, err
	}
	if sent, computed := binary.BigEndian.Uint32(data[end:]), crc32.ChecksumIEEE(data[:end]); sent != computed {
		return at, nil, &Error{Offset: end, Reason: fmt.Sprintf("CRC is %08X, computed %08X", sent, computed)}
	}
	return at, data[HeaderSize:end], nil
}

// Measure returns the length of the block at the start of data, and whether it is
// sound. The length is zero if no block starts so, and exceeds that of data if it
// takes at least so many octets to tell.
func Measure(data []byte) (length int, sound bool) {
	switch {
	case len(data) > 0 && data[0] != format:
		return 0, false
	case len(data) < HeaderSize:
		return HeaderSize, false
	}
	if length = HeaderSize + int(binary.BigEndian.Uint16(data[HeaderSize-2:])) + crcSize; length > MaxBlock {
		return 0, false
	}
	_, _, err := Decode(data)
	return length, err == nil
}

// decodeHeader returns the place, and the offset of the CRC.
func decodeHeader(data []byte) (Place, int, error) {
	if len(data) < HeaderSize {
		return Place{}, 0, &Error{Offset: len(data), Reason: fmt.Sprintf("the block ends within its header of %d octets", HeaderSize)}
	}
	if data[0] != format {
		return Place{}, 0, &Error{Offset: 0, Reason: fmt.Sprintf("format is %02X; allowed: %02X", data[0], format)}
	}
	at := Place{
		Bands: Bands(data[1]), Frame: FrameNumber(binary.BigEndian.Uint32(data[2:])),
		Start: Symbols(data[6]), Count: Symbols(data[7]), Modes: Modes{Mode(data[8]), Mode(data[9])},
	}
	if err := at.Validate(); err != nil {
		return Place{}, 0, &Error{Offset: 1, Reason: err.Error()}
	}
	switch length := int(binary.BigEndian.Uint16(data[10:])); {
	case length > MaxPayload:
		return Place{}, 0, &Error{Offset: 10, Reason: fmt.Sprintf("length is %d; allowed: 0 to %d", length, MaxPayload)}
	case HeaderSize+length+crcSize > len(data):
		return Place{}, 0, &Error{Offset: len(data), Reason: fmt.Sprintf("the block ends early; its length of %d needs %d octets", length, HeaderSize+length+crcSize)}
	default:
		return at, HeaderSize + length, nil
	}
}
