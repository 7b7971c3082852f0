package serial

import "github.com/fieldbus/fieldbus/phl"

// coding is the way that a wire's octets stand for characters.
type coding uint8

const (
	plain        coding = iota // as they are, both ways
	markedFaults               // received with PARMRK: a mark is a bad character
	markedParity               // received with PARMRK and space parity: a mark is the address bit
	inBand                     // escaped both ways: a mark is the address bit
)

// escape starts a sequence: FF FF is a plain FF, and FF 00 x a marked x.
const escape = 0xFF

// character is one octet with what the receiver knows about it.
type character struct {
	octet  byte
	marked bool
	fault  phl.Fault
}

// appendEscaped appends a frame in the in-band coding.
func appendEscaped(dst, data []byte, marked bool) []byte {
	for i, octet := range data {
		switch {
		case marked && i == 0:
			dst = append(dst, escape, 0)
		case octet == escape:
			dst = append(dst, escape)
		}
		dst = append(dst, octet)
	}
	return dst
}

// decoder turns a wire's octets into characters, however they are chunked.
type decoder struct {
	coding coding
	held   int // octets of an unfinished sequence
}

func (d *decoder) append(dst []character, octets []byte) []character {
	for _, octet := range octets {
		c := character{octet: octet}
		switch {
		case d.coding == plain:
		case d.held == 0 && octet == escape, d.held == 1 && octet == 0:
			d.held++
			continue
		case d.held == 1 && octet != escape:
			c.fault = phl.FramingError // no such sequence
		case d.held == 2:
			c = d.mark(octet)
		}
		d.held, dst = 0, append(dst, c)
	}
	return dst
}

// mark reads FF 00 octet. The kernel writes a break as a marked zero, and does
// not tell a bad stop bit from bad parity.
func (d *decoder) mark(octet byte) character {
	switch {
	case d.coding != markedFaults:
		return character{octet: octet, marked: true}
	case octet == 0:
		return character{fault: phl.FramingError}
	}
	return character{octet: octet, fault: phl.ParityError}
}
