package frame_test

import (
	"math/bits"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/type4/frame"
)

// syndromes returns what inverting each bit of the longest frame, lowest bit of
// each octet first, does to the normal check. The check is made of exclusive-or
// and rotation, so an error passes exactly if its bits' syndromes cancel.
func syndromes() []uint16 {
	var all []uint16
	for bit := range 8 * frame.MaxLength {
		octets := make([]byte, frame.MaxLength)
		octets[bit/8] = 1 << (bit % 8)
		end := len(octets) - 2
		fcs := frame.NormalCheck.Sum(octets[:end])
		all = append(all, uint16(fcs[0]^octets[end])<<8|uint16(fcs[1]^octets[end+1]))
	}
	return all
}

func TestNormalCheckDetectsThreeErrorsIn64Bits(t *testing.T) {
	s := syndromes()
	for i := range s {
		end := min(i+64, len(s))
		require.NotZero(t, s[i])
		for j := i + 1; j < end; j++ {
			if s[i] == s[j] || slices.Contains(s[j+1:end], s[i]^s[j]) {
				t.Fatalf("an error at bits %d and %d, and perhaps one more, passes", i, j)
			}
		}
	}
	assert.Equal(t, s[0], s[64], "two errors 64 bits apart pass, so the window is no wider")
}

// An odd number of syndromes cannot cancel if each has odd parity in the same bits.
func TestNormalCheckDetectsEveryOddNumberOfErrors(t *testing.T) {
	for bit, s := range syndromes() {
		require.Equal(t, 1, bits.OnesCount16(s)%2, "bit %d", bit)
	}
}

// shortestMissedBurst tries every burst of up to 16 bits at every position.
func shortestMissedBurst(s []uint16) int {
	for length := 1; length <= 16; length++ {
		for start := 0; start+length <= len(s); start++ {
			sum := s[start]
			if length > 1 {
				sum ^= s[start+length-1]
			}
			for inner := uint(1); sum != 0 && inner < 1<<max(length-2, 0); inner++ {
				sum ^= s[start+1+bits.TrailingZeros(inner)] // in Gray code, one bit changes at a time
			}
			if sum == 0 {
				return length
			}
		}
	}
	return 0
}

// The claim of 4.2.2.1 about bursts of 15 bits does not hold in a UART's bit order.
func TestNormalCheckDetectsBurstsOf15BitsOnlyIfTheHighBitGoesFirst(t *testing.T) {
	s := syndromes()
	assert.Equal(t, 10, shortestMissedBurst(s))
	for octet := range slices.Chunk(s, 8) {
		slices.Reverse(octet)
	}
	assert.Equal(t, 16, shortestMissedBurst(s))

	octets, err := layouts[0].Append(nil, frame.NormalCheck)
	require.NoError(t, err)
	octets[4], octets[5], octets[6] = octets[4]^0x80, octets[5]^0x81, octets[6]^0x01
	assert.NoError(t, new(frame.Frame).Decode(octets, frame.NormalCheck), "a burst of 10 bits")
}

// A burst of 8 bits touches at most two octets, and a sum does not depend on where they are.
func TestReducedCheckDetectsEveryBurstOf8Bits(t *testing.T) {
	var errors [][2]byte
	for pattern := uint16(1); pattern < 1<<8; pattern += 2 {
		for shift := range 8 {
			errors = append(errors, [2]byte{byte(pattern << shift), byte(pattern << shift >> 8)})
		}
	}
	for value := range 1 << 16 {
		if testing.Short() && value%17 != 0 {
			continue
		}
		a, b := byte(value), byte(value>>8)
		sound := frame.ReducedCheck.Sum([]byte{a, b})
		for _, e := range errors {
			if frame.ReducedCheck.Sum([]byte{a ^ e[0], b ^ e[1]}) == sound {
				t.Fatalf("the error % X in %02X %02X passes", e, a, b)
			}
		}
	}
}
