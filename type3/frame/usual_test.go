package frame

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// edgyFrame returns a frame whose fields are near their limits, on either side.
func edgyFrame(r *rand.Rand) Frame {
	pick := func(values ...int) int { return values[r.IntN(len(values))] }
	sap := func() common.SAP {
		if r.IntN(2) == 0 {
			return common.SAP{}
		}
		return common.SAPNumber(uint16(pick(0, 1, 62, 63, 64, 256)))
	}
	f := Frame{
		Kind: Kind(pick(0, 0x10, 0x68, 0x68, 0xA2, 0xDC, 0xE5, 1)), FC: Control(r.Uint32()), DSAP: sap(), SSAP: sap(),
		DA: Address(pick(0, 5, 126, 127, 128)), SA: Address(pick(0, 5, 126, 127)),
		Data: make([]byte, pick(0, 0, 0, 1, 6, 7, 8, 8, r.IntN(247), 244, 245, 246, 247)),
	}
	if r.IntN(10) == 0 {
		f.DSegment = SegmentNumber(uint8(pick(0, 63)))
	}
	for i := range f.Data {
		f.Data[i] = byte(pick(0, 62, 63, 64, 0xFF, r.IntN(256)))
	}
	return f
}

func TestTheUsualPathsAgreeWithTheGeneralOnes(t *testing.T) {
	testenv.Sweep(t, 2, func(t *testing.T, seed uint64) {
		r := rand.New(rand.NewPCG(seed, 0))
		encoded, decoded := 0, 0
		for range 20_000 {
			f := edgyFrame(r)
			want, err := f.appendAny(nil)
			room := make([]byte, r.IntN(2*MaxSize))
			start := min(len(room), r.IntN(3))
			got, gotErr := f.Append(room[:start])
			require.Equal(t, err, gotErr)
			require.Equal(t, string(want), string(got[start:]))
			if n := min(len(got), len(room)); n == len(got) && err == nil {
				encoded++
				require.Equal(t, make([]byte, len(room)-n), room[n:], "nothing is written beyond the frame")
			}
			if err != nil {
				continue
			}
			// A changed octet is made up for in the checksum, so that the other checks decide.
			if at, change := r.IntN(len(want)), byte(1<<r.IntN(9)); len(want) > 2 {
				want[at] += change
				want[len(want)-2] += change * byte(r.IntN(2))
			}
			usual, general := f, Frame{}
			if n, _ := usual.decodeUsual(want[:len(want)-r.IntN(8)/7], false); n > 0 {
				decoded++
				length, w := general.decode(want)
				require.NoError(t, w.err(), "% X", want)
				require.Equal(t, length, n)
				require.Equal(t, general, usual)
			}
		}
		require.Greater(t, min(encoded, decoded), 200)
	})
}
