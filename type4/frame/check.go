package frame

import (
	"math/bits"

	"github.com/fieldbus/fieldbus/internal/enum"
)

// Check is a frame check method, V(FCM) (4.2.2).
type Check uint8

// The methods.
const (
	NormalCheck  Check = iota // two octets, FCA and FCB
	ReducedCheck              // one octet that brings the sum to zero
	NoCheck                   // on IP, which has its own
)

// String names the method.
func (c Check) String() string { return enum.Name(c, "unknown", "normal", "reduced", "none") }

// Size returns the length of the frame check sequence.
func (c Check) Size() int { return int(NoCheck - min(c, NoCheck)) }

// Sum returns the frame check sequence of a DLPDU, in its first Size octets.
func (c Check) Sum(dlpdu []byte) (fcs [2]byte) {
	fcs[0], fcs[1] = c.sum(dlpdu)
	return fcs
}

func (c Check) sum(dlpdu []byte) (a, b byte) {
	switch c {
	case NormalCheck:
		for _, octet := range dlpdu {
			a, b = a^octet, bits.RotateLeft8(b^octet, 1)
		}
		b = bits.RotateLeft8(b^a, 1)
	case ReducedCheck:
		for _, octet := range dlpdu {
			a -= octet
		}
	}
	return a, b
}
