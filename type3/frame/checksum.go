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
	at := 0
	for ; at < len(b)-32; at += 32 {
		block := (*[32]byte)(b[at : at+32])
		w0, w1 := binary.LittleEndian.Uint64(block[:]), binary.LittleEndian.Uint64(block[8:])
		w2, w3 := binary.LittleEndian.Uint64(block[16:]), binary.LittleEndian.Uint64(block[24:])
		all += w0 + w1 + w2 + w3
		even += w0&evenOctets + w1&evenOctets + w2&evenOctets + w3&evenOctets
	}
	// Up to three words are left. A loop over so few would cost more than they do.
	if rest := b[at:]; len(rest) > 8 {
		word := binary.LittleEndian.Uint64(rest)
		all, even = all+word, even+word&evenOctets
		if len(rest) > 16 {
			word = binary.LittleEndian.Uint64(rest[8:16])
			all, even = all+word, even+word&evenOctets
		}
		if len(rest) > 24 {
			word = binary.LittleEndian.Uint64(rest[16:24])
			all, even = all+word, even+word&evenOctets
		}
	}
	return addLanes(even + (all-even)>>8)
}

// sumOfWord adds the eight octets of a word.
func sumOfWord(word uint64) byte { return addLanes(word&evenOctets + word>>8&evenOctets) }

func addLanes(lanes uint64) byte { return byte(lanes * 0x0001000100010001 >> 48) }
