package type3

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestTheTestersCodecAgreesWithDeviceLogs(t *testing.T) {
	frames := testenv.ReferenceFrames(t, "traffic/dp-et200s-conversation.txt")
	require.NotEmpty(t, frames)
	for _, octets := range frames {
		p, err := asynchronous.decode(octets)
		require.NoError(t, err, "% X", octets)
		assert.Equal(t, octets, asynchronous.encode(p))
	}
}

func TestSynchronousFramesLeaveTheResidueOfTable1(t *testing.T) {
	for _, p := range []pdu{shortAck, token(2, 4), status(2, 8), clockValueFrom(1)} {
		assert.Equal(t, uint16(0b1110_0011_1001_0100), remainder(synchronous.encode(p)), p)
	}
}

func TestTheTesterRefusesEveryPrefixAndEveryWrongBit(t *testing.T) {
	p := pdu{start: sd2, da: 8, sa: 2, fc: srdLow, dsap: openSAP, ssap: sourceSAP, data: rig.Pattern(5)}.across(1, 2)
	for _, mode := range []transmission{asynchronous, synchronous} {
		octets := mode.encode(p)
		decoded, err := mode.decode(octets)
		require.NoError(t, err)
		assert.Equal(t, p, decoded)
		for i := range octets {
			_, err := mode.decode(octets[:i])
			assert.Error(t, err, "%d octets", i)
			for bit := range 8 {
				_, err := mode.decode(flipped(octets, i, 1<<bit))
				assert.Error(t, err, "octet %d, bit %d", i, bit)
			}
		}
	}
}
