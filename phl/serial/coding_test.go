package serial

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
)

func TestTheEscapeIsThatOfPARMRK(t *testing.T) {
	require.Equal(t, testenv.Hex(t, "FF 00 FF 01 FF FF 00"), appendEscaped(nil, []byte{0xFF, 1, 0xFF, 0}, true))
	require.Equal(t, testenv.Hex(t, "FF FF 00 05"), appendEscaped(nil, []byte{0xFF, 0, 5}, false))
}

func TestAMarkIsAFaultOrAnAddressBitAsTheCodingHasIt(t *testing.T) {
	octets := testenv.Hex(t, "FF 00 41 FF FF FF 00 00 FF 07")
	broken := character{octet: 7, fault: phl.FramingError}
	for c, want := range map[coding][]character{
		markedFaults: {{octet: 0x41, fault: phl.ParityError}, {octet: 0xFF}, {fault: phl.FramingError}, broken},
		markedParity: {{octet: 0x41, marked: true}, {octet: 0xFF}, {marked: true}, broken},
	} {
		require.Equal(t, want, (&decoder{coding: c}).append(nil, octets))
	}
	require.Len(t, (&decoder{coding: plain}).append(nil, octets), len(octets))
}

func TestEscapedFramesSurviveAnyChunking(t *testing.T) {
	testenv.Sweep(t, 20, func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		var (
			octets    []byte
			want, got []character
		)
		for range 50 {
			data, marked := make([]byte, 1+random.IntN(5)), random.IntN(2) == 0
			for i := range data {
				data[i] = []byte{0, 0xFF, 7}[random.IntN(3)]
				want = append(want, character{octet: data[i], marked: marked && i == 0})
			}
			octets = appendEscaped(octets, data, marked)
		}
		for d := (decoder{coding: inBand}); len(octets) > 0; {
			n := min(len(octets), 1+random.IntN(4))
			got, octets = d.append(got, octets[:n]), octets[n:]
		}
		require.Equal(t, want, got)
	})
}

func FuzzCoding(f *testing.F) {
	f.Add([]byte{0xFF, 0, 0xFF, 1, 0xFF, 0xFF, 0}, uint8(2), true)
	f.Fuzz(func(t *testing.T, octets []byte, cut uint8, marked bool) {
		at := min(int(cut), len(octets))
		for c := plain; c <= inBand; c++ {
			whole, pieces := decoder{coding: c}, decoder{coding: c}
			require.Equal(t, whole.append(nil, octets), pieces.append(pieces.append(nil, octets[:at]), octets[at:]))
		}
		d := decoder{coding: inBand}
		characters := d.append(nil, appendEscaped(nil, octets, marked))
		require.Len(t, characters, len(octets))
		for i, c := range characters {
			require.Equal(t, character{octet: octets[i], marked: marked && i == 0}, c)
		}
	})
}

func FuzzTelnet(f *testing.F) {
	f.Add([]byte{iac, beginSub, optionComPort, 101, iac, iac, iac, endSub, 1, iac, will, iac}, uint8(5))
	f.Fuzz(func(t *testing.T, octets []byte, cut uint8) {
		decoder := func() *telnetDecoder {
			return &telnetDecoder{negotiated: func(_, _ byte) {}, subnegotiated: func(s []byte) { require.LessOrEqual(t, len(s), longestSub) }}
		}
		at, pieces := min(int(cut), len(octets)), decoder()
		got := append(pieces.strip(bytes.Clone(octets[:at])), pieces.strip(bytes.Clone(octets[at:]))...)
		require.Equal(t, string(decoder().strip(bytes.Clone(octets))), string(got))
		require.Equal(t, string(octets), string(decoder().strip(appendTelnet(nil, octets))))
	})
}
