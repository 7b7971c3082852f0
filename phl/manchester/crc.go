package manchester

import (
	"encoding/binary"
	"iter"
)

// polynomial is the generator of IEC 61158-4-3, Table 1. Equation 4 of that
// text lacks the term x^7 and does not give the residue that the table states.
const polynomial = 0x1DCF

var crcTable = func() (table [256]uint16) {
	for i := range table {
		crc := uint16(i) << 8
		for range 8 {
			crc = crc<<1 ^ polynomial*(crc>>15)
		}
		table[i] = crc
	}
	return table
}()

// CRC returns the frame check sequence that frames on this line end with, high
// octet first (IEC 61158-4-3, 4.1).
func CRC(data []byte) uint16 {
	crc := uint16(0xFFFF)
	for _, octet := range data {
		crc = crc<<8 ^ crcTable[byte(crc>>8)^octet]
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
			crc = crc<<8 ^ crcTable[byte(crc>>8)^data[i]]
		}
	}
}
