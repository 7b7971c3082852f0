package type4

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestTheTestersChecksAreThoseOfTheStandard(t *testing.T) {
	body := testenv.Hex(t, "05 81 02 03 00 10 04")
	assert.Equal(t, []byte{0x91, 0x96}, NormalCheck.seal(body)[len(body):])
	assert.Equal(t, []byte{0x61}, ReducedCheck.seal(body)[len(body):])
	assert.Equal(t, body, NoCheck.seal(body))
}

func TestTheTesterReadsAndWritesEveryRowOfTable1(t *testing.T) {
	for octets, want := range map[string]string{
		"05 81 02 03 00 10 04":             "Confirmed (Simple) from 1 to 5",
		"05 06 81 82 02 C3 00 10 04":       "Confirmed (Extended) from 1.2 to 5.6",
		"05 06 03 07 81 82 02 03 00 10 04": "Confirmed (Complex) from 1.2 to 5.6.7",
		"7E 81 02 03 00 10 04":             "Unconfirmed (Simple) from 1 to 126",
		"7E 06 81 82 02 03 00 10 04":       "Unconfirmed (Extended) from 1.2 to 126.6",
		"05 06 03 7E 81 82 02 03 00 10 04": "Unconfirmed (Complex) from 1.2 to 5.6.126",
		"05 06 02 81 80 02 00":             "Unconfirmed (Complex) from 1.0 to 5.6",
		"81 05 42 00":                      "Wait from 5 to 1",
		"81 05 DA 00":                      "RCL/ACK from 5 to 1",
		"81 05 50 00":                      "Immediate-reply from 5 to 1",
		"81 05 52 01 00":                   "Immediate-reply from 5 to 1",
		"81":                               "Sync of 1",
	} {
		p, err := NoCheck.decode(testenv.Hex(t, octets))
		require.NoError(t, err, octets)
		assert.Equal(t, want, p.String())
		assert.Equal(t, testenv.Hex(t, octets), NoCheck.encode(p))
	}
}

func TestTheTesterNamesWhatIsWrongWithAFrame(t *testing.T) {
	for octets, want := range map[string]string{
		"":                                 "call for 4",
		"05":                               "call for 4",
		"81 05 02 00 00":                   "call for 4",
		"81 85 02 00":                      "none of the formats",
		"05 06 81 02 02 03 00 10 04":       "none of the formats",
		"05 06 00 02 00":                   "none of the formats",
		"05 06 03 81 07 82 02 03 00 10 04": "none of the formats",
		"05 06 81 80 02 00":                "Extended route ends in 0",
		"05 81 02 02 00 10":                "fewer than 3",
	} {
		_, err := NoCheck.decode(testenv.Hex(t, octets))
		assert.ErrorContains(t, err, want, octets)
	}
	_, err := NormalCheck.decode(testenv.Hex(t, "05 81 02 03 00 10 04 91 97"))
	assert.ErrorContains(t, err, "is 91 97, computed 91 96")
}

func FuzzTheTestersCodecWritesWhatItReads(f *testing.F) {
	f.Add(testenv.Hex(f, "05 06 03 07 81 82 02 03 00 10 04"))
	f.Fuzz(func(t *testing.T, octets []byte) {
		if p, err := NoCheck.decode(octets); err == nil {
			require.Equal(t, octets, NoCheck.encode(p), p.String())
		}
	})
}
