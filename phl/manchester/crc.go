package manchester

import (
	"encoding/binary"
	"iter"
)

// polynomial is the generator of IEC 61158-4-3, Table 1. Equation 4 of that
// text lacks the term x^7 and does not give the residue that the table states.
const polynomial = 0x1DCF

// crcTables[n] gives the remainder of an octet with n zeros after it, so that
// several octets can be looked up at once.
var crcTables = func() (tables [8][256]uint16) {
	for octet := range 256 {
		crc := uint16(octet) << 8
		for n := range tables {
			for range 8 {
				crc = crc<<1 ^ polynomial*(crc>>15)
			}
			tables[n][octet] = crc
		}
	}
	return tables
}()

func step(crc uint16, octet byte) uint16 { return crc<<8 ^ crcTables[0][byte(crc>>8)^octet] }

// CRC returns the frame check sequence that frames on this line end with, high
// octet first (IEC 61158-4-3, 4.1).
func CRC(data []byte) uint16 {
	crc, t := uint16(0xFFFF), &crcTables
	for ; len(data) >= 8; data = data[8:] {
		rest := t[5][data[2]] ^ t[4][data[3]] ^ t[3][data[4]] ^ t[2][data[5]] ^ t[1][data[6]] ^ t[0][data[7]]
		crc = t[7][data[0]^byte(crc>>8)] ^ t[6][data[1]^byte(crc)] ^ rest
	}
	if len(data) >= 4 {
		crc, data = t[3][data[0]^byte(crc>>8)]^t[2][data[1]^byte(crc)]^t[1][data[2]]^t[0][data[3]], data[4:]
	}
	if len(data) >= 2 {
		crc, data = t[1][data[0]^byte(crc>>8)]^t[0][data[1]^byte(crc)], data[2:]
	}
	if len(data) == 1 {
		crc = step(crc, data[0])
	}
	return ^crc
}

// Ends yields each length at which the octets end in the CRC of those before.
func Ends(data []byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		crc := uint16(0xFFFF)
		for i := 0; i+2 <= len(data); i++ {
			if ^crc == binary.BigEndian.Uint16(data[i:]) && !yield(i+2) {
				return
			}
			crc = step(crc, data[i])
		}
	}
}
