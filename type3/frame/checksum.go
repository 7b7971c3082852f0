package frame

import "encoding/binary"

// A word's even octets, and its odd ones, are added in four lanes of 16 bits.
// The 31 words of the longest frame cannot overflow a lane.
const evenOctets = 0x00FF00FF00FF00FF

// checksum adds octets modulo 256 (6.5.1).
func checksum(b []byte) byte {
	if len(b) < 8 {
		var sum byte
		for _, octet := range b {
			sum += octet
		}
		return sum
	}
	// The last word overlaps the others, and is shifted to lose what they hold.
	all := binary.LittleEndian.Uint64(b[len(b)-8:]) >> (-uint(len(b)) % 8 * 8)
	even := all & evenOctets
	for ; len(b) > 32; b = b[32:] {
		w0, w1 := binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[8:])
		w2, w3 := binary.LittleEndian.Uint64(b[16:]), binary.LittleEndian.Uint64(b[24:])
		all += w0 + w1 + w2 + w3
		even += w0&evenOctets + w1&evenOctets + w2&evenOctets + w3&evenOctets
	}
	for ; len(b) > 8; b = b[8:] {
		word := binary.LittleEndian.Uint64(b)
		all += word
		even += word & evenOctets
	}
	return addLanes(even + (all-even)>>8)
}

// sumOfWord adds the eight octets of a word.
func sumOfWord(word uint64) byte { return addLanes(word&evenOctets + word>>8&evenOctets) }

func addLanes(lanes uint64) byte { return byte(lanes * 0x0001000100010001 >> 48) }
