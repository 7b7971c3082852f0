// Package manchester is the line code of the synchronous 31.25 kbit/s medium
// that Types 1 and 3 share.
//
//	| preamble | start delimiter | octets, high bit first | end delimiter |
//	  10101010   1 N+ N- 1 0 N- N+ 0                        1 N+ N- N+ N- 1 0 1
//
// Each bit is two half-bit levels. A one is high then low, a zero low then
// high. N+ and N- hold one level for a whole bit, so they occur only in the
// delimiters. IEC 61158-2 defines the code; the patterns here are those that
// vendors' manuals publish. The simulated line is phl/sim's.
package manchester

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/phl"
)

// Rate is the data rate of the line.
const Rate phl.Rate = 31250

// DelimiterBits is the length of the start and the end delimiter together.
const DelimiterBits phl.BitTimes = 16

// Symbol is one bit period: the level of its first half in bit 1, and of its
// second half in bit 0.
type Symbol uint8

// The four symbols.
const (
	NonDataLow  Symbol = 0b00 // N-
	Zero        Symbol = 0b01
	One         Symbol = 0b10
	NonDataHigh Symbol = 0b11 // N+
)

var (
	startDelimiter = [8]Symbol{One, NonDataHigh, NonDataLow, One, Zero, NonDataLow, NonDataHigh, Zero}
	endDelimiter   = [8]Symbol{One, NonDataHigh, NonDataLow, NonDataHigh, NonDataLow, One, Zero, One}
)

// The reasons why symbols are not a frame.
var (
	ErrNoStart       = errors.New("no start delimiter")
	ErrNoEnd         = errors.New("no end delimiter")
	ErrCodeViolation = errors.New("code violation")
)

// Append appends the symbols of one frame, with a preamble of so many bits.
func Append(dst []Symbol, preamble phl.BitTimes, data []byte) []Symbol {
	for left := preamble; left > 0; left-- {
		dst = append(dst, bit(left%2 == 0))
	}
	dst = append(dst, startDelimiter[:]...)
	for _, octet := range data {
		for mask := byte(0x80); mask != 0; mask >>= 1 {
			dst = append(dst, bit(octet&mask != 0))
		}
	}
	return append(dst, endDelimiter[:]...)
}

func bit(set bool) Symbol {
	if set {
		return One
	}
	return Zero
}

// Decode appends the octets of the first frame in symbols to dst. Whatever
// precedes the start delimiter is taken for preamble. On an error the result
// holds the octets up to it.
func Decode(dst []byte, symbols []Symbol) ([]byte, error) {
	at := 0
	for !startsWith(symbols[at:], &startDelimiter) {
		if at++; at+8 > len(symbols) {
			return dst, ErrNoStart
		}
	}
	for at += 8; at+8 <= len(symbols); at += 8 {
		if startsWith(symbols[at:], &endDelimiter) {
			return dst, nil
		}
		var octet byte
		for i, s := range symbols[at : at+8] {
			if s != One && s != Zero {
				return dst, fmt.Errorf("bit %d: %w", at+i, ErrCodeViolation)
			}
			octet = octet<<1 | byte(s>>1)
		}
		dst = append(dst, octet)
	}
	return dst, ErrNoEnd
}

func startsWith(symbols []Symbol, delimiter *[8]Symbol) bool {
	return len(symbols) >= 8 && slices.Equal(symbols[:8], delimiter[:])
}
